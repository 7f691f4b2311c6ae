//! Conditions, loops and blocks, whose assignments may or may not have run once they are over.
//!
//! Inside a block an assignment holds, so a call to vkCreateImage there sees it. At the block's end,
//! a struct keeps only what is true whether the block ran in full, in part or not at all.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use crate::case::scan::objects::{Access, Defaults, Object};
use crate::case::scan::tokens::{ELSE, END_IF, IF};
use crate::case::scan::{Scanned, Scanner};

const KEYWORDS: [&str; 13] = [
    "if", "else", "elif", "for", "foreach", "while", "do", "loop", "switch", "match", "try",
    "catch", "except",
];

/// The most tokens of a line that begins a block.
const MAX_HEADER: usize = 64;

#[derive(Default)]
pub struct Flow<'a> {
    /// The first token that has not been followed.
    at: usize,
    blocks: Vec<Block>,
    /// The indices of the blocks that a directive will end.
    directives: Vec<usize>,
    /// The variables that an inner one hides, each with the token that ends the inner one's scope.
    hidden: Vec<(usize, String, Option<usize>)>,
    /// The labels that a `goto` has named.
    labels: HashSet<&'a str>,
    /// The body of the last closure that a variable keeps, and that may therefore run at any later time.
    kept_closure: Range<usize>,
    /// An ellipsis has followed the objects before this one.
    first_unelided: usize,
}

struct Block {
    end: End,
    /// It is a condition or a loop, and not the body of a function. A variable that the text does not
    /// declare is older than such a block, and may be local to a function.
    is_branch: bool,
    /// The objects from this one on were made inside it.
    first_object: usize,
    /// By object, what was true before each of the block's changes to it.
    earlier: BTreeMap<usize, Object>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    After(usize),
    /// At a line that is indented no more than this.
    Outdent(u32),
    Directive,
}

impl Flow<'_> {
    pub fn is_in_branch(&self) -> bool {
        self.blocks.last().is_some_and(|it| it.is_branch)
    }
}

impl Scanner<'_, '_> {
    /// The object of a program, for a change that the block at hand may or may not make.
    pub(in crate::case::scan) fn change(
        &mut self,
        object: usize,
        at: usize,
    ) -> Scanned<&mut Object> {
        let (it, closure) = (&mut self.objects.all[object], &self.program.flow.kept_closure);
        if closure.contains(&at) && it.start < closure.start && it.is_declared {
            it.forget();
            it.access = Access::Aliased;
        }
        if let Some(block) = self.program.flow.blocks.last_mut()
            && (object < block.first_object || block.is_branch && !it.is_declared)
        {
            self.source.spend(at, it.size())?;
            block
                .earlier
                .entry(object)
                .and_modify(|earlier| earlier.join(it))
                .or_insert_with(|| it.clone());
        }
        Ok(it)
    }

    /// Whether the token is in a program, under a condition.
    pub(in crate::case::scan) fn is_conditional(&self, at: usize) -> bool {
        let token = self.source.get(at);
        let is_designated = self.source.before(at, 1).text == ".";
        token.branch != 0 && (token.is_in_statement || is_designated)
            || token.is_in_statement && self.program.flow.is_in_branch()
    }

    /// Gives a name to an object, or to nothing of ours, until the end of the block around `at`.
    pub(super) fn bind(&mut self, name: String, binding: Option<Option<usize>>, at: usize) {
        let (source, variables) = (self.source, &mut self.objects.variables);
        let hidden = match binding {
            Some(object) => variables.insert(name.clone(), object),
            None => variables.remove(&name),
        };
        // The scope of a parameter is the body after its list.
        let scope = match source.opener(at) {
            Some(list) if source.text(list) == "(" => Some(source.stop(source.after_group(list))),
            block => block,
        };
        if let Some(hidden) = hidden
            && let Some(end) = scope.and_then(|it| source.get(it).closer)
        {
            self.program.flow.hidden.push((end as usize, name, hidden));
        }
    }

    /// Takes note of every token up to this one.
    pub(in crate::case::scan) fn follow_flow(&mut self, until: usize) -> Scanned<()> {
        while self.program.flow.at <= until {
            let at = self.program.flow.at;
            self.program.flow.at += 1;
            self.leave_blocks(at);
            self.follow_token(at)?;
        }
        Ok(())
    }

    pub(in crate::case::scan) fn end_flow(&mut self) -> Scanned<()> {
        self.follow_flow(self.source.len())?;
        while let Some(block) = self.program.flow.blocks.pop() {
            self.settle(block.earlier);
        }
        Ok(())
    }

    fn leave_blocks(&mut self, at: usize) {
        let token = self.source.get(at);
        let is_over = |block: &mut Block| match block.end {
            End::After(last) => last < at,
            End::Outdent(indent) => token.starts_line && token.indent <= indent,
            End::Directive => false,
        };
        while let Some(block) = self.program.flow.blocks.pop_if(is_over) {
            self.settle(block.earlier);
        }
        while let Some((_, name, object)) = self.program.flow.hidden.pop_if(|it| it.0 < at) {
            self.objects.variables.insert(name, object);
        }
    }

    fn settle(&mut self, earlier: BTreeMap<usize, Object>) {
        for (object, earlier) in earlier {
            self.objects.all[object].join(&earlier);
        }
    }

    /// Ends one arm of a block, where the next begins.
    fn next_arm(&mut self, block: Option<usize>) {
        if let Some(block) = block {
            let earlier = std::mem::take(&mut self.program.flow.blocks[block].earlier);
            self.settle(earlier);
        }
    }

    fn enter(&mut self, end: End, is_branch: bool) {
        let (first_object, earlier) = (self.objects.all.len(), BTreeMap::new());
        self.program.flow.blocks.push(Block { end, is_branch, first_object, earlier });
    }

    fn follow_token(&mut self, at: usize) -> Scanned<()> {
        let (source, token) = (self.source, self.source.get(at));
        let flow = &mut self.program.flow;
        // What is left out may set any member. Those that the text shows are the ones that it is about.
        if token.follows_ellipsis {
            for object in &mut self.objects.all[flow.first_unelided..] {
                object.defaults = Defaults::Unknown;
            }
            flow.first_unelided = self.objects.all.len();
        }
        let (before, after) = (source.before(at, 1).text, source.text(at + 1));
        let begins_statement = token.starts_line || before == "=" || source.begins_statement(at);
        let innermost = flow.blocks.len().checked_sub(1);
        match token.text {
            IF => {
                flow.directives.push(flow.blocks.len());
                self.enter(End::Directive, true);
            }
            ELSE => match flow.directives.last() {
                Some(block) => {
                    let block = *block;
                    self.next_arm(Some(block));
                }
                None => {
                    flow.directives.push(flow.blocks.len());
                    self.enter(End::Directive, true);
                }
            },
            END_IF => {
                if let Some(block) = flow.directives.pop() {
                    flow.blocks[block].end = End::After(at);
                }
            }
            "case" | "default" if flow.is_in_branch() && begins_statement => {
                self.next_arm(innermost)
            }
            // A piece of a `switch` or of a `match` may be all that was pasted.
            "case" if begins_statement && source.text(source.path(at + 1).1) == ":" => {
                let last = source.opener(at).and_then(|it| source.get(it).closer);
                self.enter(End::After(last.map_or(source.len(), |it| it as usize)), true);
            }
            "=>" if flow.is_in_branch() => self.next_arm(innermost),
            "cfg" if before == "[" => {
                let statement = source.after_group(at - 1);
                self.enter(self.end_of_branch(statement), true);
            }
            "goto" => _ = flow.labels.insert(after),
            label if after == ":" && flow.labels.remove(label) => self.arrive_at_label(at)?,
            "{" => self.enter_braces(at),
            word if KEYWORDS.contains(&word) && (begins_statement || after == "(") => {
                self.enter(self.end_of_branch(at), true);
            }
            _ => {}
        }
        Ok(())
    }

    /// A jump may have come from anywhere before.
    fn arrive_at_label(&mut self, at: usize) -> Scanned<()> {
        self.source.spend(at, self.objects.all.len())?;
        for object in 0..self.objects.all.len() {
            if self.objects.all[object].is_code {
                self.change(object, at)?.forget();
            }
        }
        Ok(())
    }

    /// Braces after anything but another statement may be the body of a lambda or of a macro's loop.
    fn enter_braces(&mut self, at: usize) {
        let end =
            End::After(self.source.get(at).closer.map_or(self.source.len(), |it| it as usize));
        let is_entered = self.program.flow.blocks.last().is_some_and(|it| it.end == end);
        let always_runs =
            matches!(self.source.before(at, 1).text, "" | ";" | "{" | "}" | "=" | "unsafe");
        if !is_entered && !always_runs {
            self.enter(end, false);
        }
        let source = self.source;
        let line = (1..MAX_HEADER).map(|back| at.wrapping_sub(back));
        let mut line = line.take_while(|it| {
            !source.get(it.wrapping_add(1)).starts_line && source.text(*it) != ";"
        });
        let is_kept = line.any(|it| {
            source.text(it) == "=" && matches!(source.text(it + 1), "[" | "|" | "||" | "move")
        });
        if is_kept && !self.program.flow.kept_closure.contains(&at) {
            self.program.flow.kept_closure = at..source.after_group(at);
        }
    }

    /// A function begins with its parameters, whose bracket is at `list`.
    pub(super) fn enter_function(&mut self, list: usize) {
        let source = self.source;
        let body = source.stop(source.after_group(list));
        if source.text(body) == "{" {
            self.enter_braces(body);
        }
    }

    /// Where the statement or the block under this keyword ends.
    fn end_of_branch(&self, keyword: usize) -> End {
        let source = self.source;
        let stop = source.stop(keyword);
        let next_line = (keyword + 1..keyword + MAX_HEADER).find(|it| source.get(*it).starts_line);
        match next_line {
            Some(next) if next <= stop && source.before(next, 1).text == ":" => {
                End::Outdent(source.get(keyword).indent)
            }
            _ if source.text(stop) != "{" => End::After(stop),
            _ => End::After(source.get(stop).closer.map_or(source.len(), |it| it as usize)),
        }
    }
}

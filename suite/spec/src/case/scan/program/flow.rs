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
    hidden: Vec<Hidden>,
    /// The labels that a `goto` has named.
    labels: HashSet<&'a str>,
    /// The body of the last closure that a variable keeps, and that may therefore run at any later time.
    kept_closure: Range<usize>,
    /// The index of the first object that no ellipsis has followed yet.
    first_unelided: usize,
}

/// What a declaration makes of a variable's name.
#[derive(Clone, Copy)]
pub enum Binding {
    Object(usize),
    /// The variable is known not to be one of our structs.
    OtherType,
    /// The declaration does not show the type, so the variable's members will have to tell.
    Undecided,
}

/// A variable that an inner one of the same name hides.
struct Hidden {
    /// The token that ends the scope of the inner variable.
    until: usize,
    name: String,
    /// The hidden variable's object, if it is one of our structs.
    object: Option<usize>,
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
    /// Returns an object so that the program can change it. The block at hand may or may not run,
    /// so this first remembers what the object was.
    pub(in crate::case::scan) fn change(
        &mut self,
        object: usize,
        at: usize,
    ) -> Scanned<&mut Object> {
        let changed = &mut self.objects.all[object];
        let closure = &self.program.flow.kept_closure;
        if closure.contains(&at) && changed.start < closure.start && changed.is_declared {
            changed.forget();
            changed.access = Access::Aliased;
        }
        if let Some(block) = self.program.flow.blocks.last_mut()
            && (object < block.first_object || block.is_branch && !changed.is_declared)
        {
            self.source.spend(at, changed.size())?;
            block
                .earlier
                .entry(object)
                .and_modify(|earlier| earlier.join(changed))
                .or_insert_with(|| changed.clone());
        }
        Ok(changed)
    }

    /// Whether the token is in a program, under a condition.
    pub(in crate::case::scan) fn is_conditional(&self, at: usize) -> bool {
        let token = self.source.get(at);
        let is_designated = self.source.before(at, 1).text == ".";
        token.branch != 0 && (token.is_in_statement || is_designated)
            || token.is_in_statement && self.program.flow.is_in_branch()
    }

    /// Gives a name to an object, or to nothing of ours, until the end of the block around `at`.
    pub(super) fn bind(&mut self, name: String, binding: Binding, at: usize) {
        let source = self.source;
        let variables = &mut self.objects.variables;
        let hidden = match binding {
            Binding::Object(object) => variables.insert(name.clone(), Some(object)),
            Binding::OtherType => variables.insert(name.clone(), None),
            Binding::Undecided => variables.remove(&name),
        };
        // The scope of a parameter is the body after its list.
        let scope = match source.opener(at) {
            Some(list) if source.text(list) == "(" => Some(source.stop(source.after_group(list))),
            block => block,
        };
        if let Some(object) = hidden
            && let Some(end) = scope.and_then(|open| source.get(open).closer)
        {
            self.program.flow.hidden.push(Hidden { until: end as usize, name, object });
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
        while let Some(hidden) = self.program.flow.hidden.pop_if(|hidden| hidden.until < at) {
            self.objects.variables.insert(hidden.name, hidden.object);
        }
    }

    /// After a block, keeps of each object only what was also true before each of the block's
    /// changes.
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
        let first_object = self.objects.all.len();
        self.program.flow.blocks.push(Block {
            end,
            is_branch,
            first_object,
            earlier: BTreeMap::new(),
        });
    }

    fn follow_token(&mut self, at: usize) -> Scanned<()> {
        let source = self.source;
        let token = source.get(at);
        let flow = &mut self.program.flow;
        // What is left out may set any member. Those that the text shows are the ones that it is about.
        if token.follows_ellipsis {
            for object in &mut self.objects.all[flow.first_unelided..] {
                object.defaults = Defaults::Unknown;
            }
            flow.first_unelided = self.objects.all.len();
        }
        let before = source.before(at, 1).text;
        let after = source.text(at + 1);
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
                let last =
                    source.opener(at).map_or(source.len(), |open| source.closer_or_end(open));
                self.enter(End::After(last), true);
            }
            "=>" if flow.is_in_branch() => self.next_arm(innermost),
            "cfg" if before == "[" => {
                let statement = source.after_group(at - 1);
                self.enter(self.end_of_branch(statement), true);
            }
            "goto" => {
                flow.labels.insert(after);
            }
            label if after == ":" && flow.labels.remove(label) => self.arrive_at_label(at)?,
            "{" => self.enter_braces(at),
            word if KEYWORDS.contains(&word) && (begins_statement || after == "(") => {
                self.enter(self.end_of_branch(at), true);
            }
            _ => {}
        }
        Ok(())
    }

    /// Makes every struct of the program unknown, since a jump to a label may have come from
    /// anywhere before.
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
        let end = End::After(self.source.closer_or_end(at));
        let is_entered = self.program.flow.blocks.last().is_some_and(|it| it.end == end);
        let always_runs =
            matches!(self.source.before(at, 1).text, "" | ";" | "{" | "}" | "=" | "unsafe");
        if !is_entered && !always_runs {
            self.enter(end, false);
        }
        if self.opens_kept_closure(at) && !self.program.flow.kept_closure.contains(&at) {
            self.program.flow.kept_closure = at..self.source.after_group(at);
        }
    }

    /// Whether the line up to this brace assigns a closure to a variable, as `auto f = [&] {` does.
    fn opens_kept_closure(&self, brace: usize) -> bool {
        let source = self.source;
        for back in 1..MAX_HEADER {
            let token = source.before(brace, back);
            let next = source.before(brace, back - 1);
            if next.starts_line || token.text == ";" {
                break;
            }
            if token.text == "=" && matches!(next.text, "[" | "|" | "||" | "move") {
                return true;
            }
        }
        false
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
            // In Python, a colon ends the line and the block is indented.
            Some(next) if next <= stop && source.before(next, 1).text == ":" => {
                End::Outdent(source.get(keyword).indent)
            }
            _ if source.text(stop) != "{" => End::After(stop),
            _ => End::After(source.closer_or_end(stop)),
        }
    }
}

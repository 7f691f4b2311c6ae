//! A path such as `info.extent.width`: whose member it is, and what the program does to it.

use super::fields::{Setting, TELLING};
use crate::case::scan::assign::Relation;
use crate::case::scan::constants::{WRITES, may_change};
use crate::case::scan::objects::{Access, Defaults, Object, Origin};
use crate::case::scan::source::{MAX_PATH, Source, Style};
use crate::case::scan::vocabulary::{
    axis, is_member, key, member_of, struct_named, struct_of_s_type,
};
use crate::case::scan::{Scanned, Scanner};
use crate::registry::structs;

/// The most tokens of an index that is part of a variable's name, as in `infos[i + 1]`.
const MAX_INDEX: usize = 8;

/// The most tokens between the `?` of a condition and its `:` that are looked at.
const MAX_TERNARY: usize = 32;

/// One word of a path, with its index.
#[derive(Clone, Copy)]
struct Step {
    word: usize,
    end: usize,
}

/// The steps of the path that begins at `at`, up to any method.
fn steps(source: &Source, mut at: usize) -> Vec<Step> {
    let mut steps = Vec::new();
    let is_call = |word: usize| source.text(word + 1) == "(" && source.get(word + 1).is_glued;
    while steps.len() < MAX_PATH && source.get(at).is_word() && !is_call(at) {
        let has_index = source.text(at + 1) == "["
            && source.get(at + 1).is_glued
            && source.after_group(at + 1) <= at + MAX_INDEX;
        let end = if has_index { source.after_group(at + 1) } else { at + 1 };
        steps.push(Step { word: at, end });
        if !source.joins(end) {
            break;
        }
        at = end + 1;
    }
    steps
}

/// The name of the variable that these steps lead to.
fn name_of(source: &Source, steps: &[Step]) -> String {
    let mut parts: Vec<String> = Vec::new();
    for step in steps {
        if source.text(step.word) != "this" {
            parts.push((step.word..step.end).map(|at| source.text(at)).collect());
        }
    }
    parts.join(".")
}

impl Scanner<'_, '_> {
    /// The object of the variable that the path at `at` names, and the token after that path.
    pub(super) fn whole_variable(&self, at: usize) -> Option<(usize, usize)> {
        let steps = steps(self.source, at);
        Some((self.objects.named(&name_of(self.source, &steps))?, steps.last()?.end))
    }

    pub(super) fn read_variable(&mut self, at: usize) -> Scanned<()> {
        let source = self.source;
        let steps = steps(source, at);
        let Some(Step { word: last, end }) = steps.last().copied() else { return Ok(()) };
        let is_known =
            |count: &usize| self.objects.named(&name_of(source, &steps[..*count])).is_some();
        let is_struct_assigned =
            matches!(source.text(end), "=" | ":=") && self.begins_struct(end + 1);
        // The first `count` steps name the variable, and the rest name its member.
        let count = match (1..=steps.len()).find(is_known) {
            Some(count) => count,
            None if is_struct_assigned || source.is_method(end) => steps.len(),
            // In `info.extent.width`, the last two steps name the member.
            None if steps.len() > 1
                && axis(source.text(last)).is_some()
                && key(source.before(last, 2).text) == "EXTENT" =>
            {
                steps.len() - 2
            }
            None => steps.len() - 1,
        };
        let (owner, members) = steps.split_at(count);
        let name = name_of(source, owner);
        // A message names the members of the command's parameter, and a sentence those of the type.
        let is_prose = matches!(name.as_str(), "pCreateInfo" | "pImageFormatInfo")
            && !source.get(at).is_in_statement
            || struct_named(source.text(at)).is_some();
        if members.is_empty() {
            self.read_whole(name, at, end)
        } else if name.is_empty() || is_prose {
            self.lose_parts(&name_of(source, &steps), at, end)
        } else {
            self.read_member_of(name, at, members)
        }
    }

    /// Whether a literal of ours or a variable of ours begins here.
    fn begins_struct(&self, at: usize) -> bool {
        let source = self.source;
        let start = at + usize::from(matches!(source.text(at), "(" | "new"));
        let (last, end) = source.path(start);
        let is_made = matches!(source.text(end), "{" | "(") || source.text(end + 1) == "{";
        let is_literal =
            is_made && (start..=last).any(|word| struct_named(source.text(word)).is_some());
        is_literal || self.whole_variable(at).is_some()
    }

    /// Reads a mention of a whole variable, which ends at `end`: an assignment, a chain of setters
    /// or a use.
    fn read_whole(&mut self, name: String, at: usize, end: usize) -> Scanned<()> {
        let source = self.source;
        if matches!(source.text(end), "=" | ":=") {
            return self.reassign(name, end + 1);
        }
        let is_setter = source.is_method(end)
            && source.text(end + 3) != ")"
            && member_of(&structs::IMAGE_CREATE_INFO, &key(source.text(end + 1))).is_some();
        let object = if is_setter { self.object_of(&name, at) } else { self.objects.named(&name) };
        let Some(object) = object else {
            if is_setter {
                self.claim_statement(end);
            }
            return self.lose_parts(&name, at, end);
        };
        let made = self.apply_setters(object, end)?;
        if made.end > end {
            self.claim_until(made.end);
            if !self.is_unconditional(at) && source.call_around(at, made.end).is_none() {
                self.change(made.object, at)?.forget();
            }
        }
        self.hand_over(made, at)
    }

    /// The object of a variable. One that the text does not declare is a guess at a create info.
    fn object_of(&mut self, name: &str, at: usize) -> Option<usize> {
        if let Some(known) = self.objects.variables.get(name) {
            return *known;
        }
        let guess =
            Object { is_code: true, ..Object::new(&structs::IMAGE_CREATE_INFO, at, Origin::Guess) };
        let object = self.objects.add(guess);
        self.objects.variables.insert(name.to_owned(), Some(object));
        if let Some((root, _)) = name.split_once(['.', '[']) {
            self.program.parts.entry(root.to_owned()).or_default().push(object);
        }
        Some(object)
    }

    /// Whatever may change a variable may change the structs inside it.
    fn lose_parts(&mut self, name: &str, at: usize, end: usize) -> Scanned<()> {
        let Some(parts) = self.program.parts.get(name).cloned() else { return Ok(()) };
        self.source.spend(at, parts.len())?;
        if may_change(self.source, at, end) && name != "self" {
            for object in parts {
                self.lose(object, at)?;
            }
        }
        Ok(())
    }

    /// Whether an expression that begins here runs whenever its statement does.
    fn is_unconditional(&self, at: usize) -> bool {
        let source = self.source;
        let is_in_ternary = source.before(at, 1).text == ":"
            && source.get(at).is_in_statement
            && (2..MAX_TERNARY)
                .map(|back| source.before(at, back).text)
                .take_while(|text| *text != ";")
                .any(|text| text == "?");
        let is_in_brackets = source.is_inside(at, "(") && source.get(at).is_in_statement;
        !matches!(source.before(at, 1).text, "?" | "&&" | "||" | "#")
            && !is_in_ternary
            && !is_in_brackets
    }

    fn read_member_of(&mut self, name: String, at: usize, members: &[Step]) -> Scanned<()> {
        let source = self.source;
        let first = members[0];
        let last = members[members.len() - 1];
        let token = source.get(at);
        let operator = source.text(last.end);
        let is_statement =
            token.is_in_statement || token.starts_line || source.before(at, 1).text == ";";
        let is_certain =
            last.end == last.word + 1 && first.end == first.word + 1 && self.is_unconditional(at);
        let said = if token.is_in_statement { None } else { self.connector(last.word) };
        let mut setting = match (operator, said) {
            ("=", _) if is_certain => Setting::To(last.end + 1, Relation::Is),
            ("|=", _) if is_certain => Setting::To(last.end + 1, Relation::Gains),
            (_, Some((value, Relation::Is))) if is_certain => Setting::To(value, Relation::Is),
            _ if may_change(source, at, last.end) => Setting::Unknown,
            _ => {
                self.program.claim(last.end);
                return Ok(());
            }
        };
        let is_written = WRITES.contains(&operator);
        let key = key(source.text(first.word));
        if key == "STYPE"
            && let Setting::To(value, _) = setting
        {
            self.read_s_type(&name, at, value);
        }
        let is_ours = is_member(&key) || matches!(key.as_str(), "PNEXT" | "STYPE");
        let is_set = is_written || matches!(setting, Setting::To(..));
        let object =
            if is_ours && is_set { self.object_of(&name, at) } else { self.objects.named(&name) };
        if object.is_none() && is_set {
            // No create info has such a member, or else the variable is known to be something else.
            self.objects.variables.insert(name.clone(), None);
            if TELLING.contains(&key.as_str()) {
                self.note(at, format!("`{name}` is left out, since it is no VkImageCreateInfo"));
            }
        }
        if is_written {
            self.claim_statement(last.end + 1)
        } else {
            self.program.claim(last.end)
        }
        let Some(object) = object else { return Ok(()) };
        if !is_written && self.objects.all[object].access == Access::Constant {
            return Ok(());
        }
        // A sentence may tell of several values, in any order.
        if !(is_statement && is_written)
            && let Setting::To(..) = setting
        {
            source.style.set(Style::Listing);
            if !self.is_stated(at) {
                return Ok(());
            }
            if self.is_said(object, last.word) {
                setting = Setting::Unknown;
            }
        }
        if !self.set_member(object, first.word, last.word, setting)? && is_written {
            self.disown(object, name, first.word)?;
        }
        Ok(())
    }

    /// Whether the text has given the member whose name ends at `last`.
    fn is_said(&mut self, object: usize, last: usize) -> bool {
        let owner = &mut self.objects.all[object];
        member_of(owner.schema, &key(self.source.text(last)))
            .is_some_and(|(member, _)| owner.slot(member).is_some())
    }

    /// The variable has a member that its struct lacks, so it is another struct unless it is declared.
    fn disown(&mut self, object: usize, name: String, member: usize) -> Scanned<()> {
        let owner = self.change(object, member)?;
        if owner.is_typed {
            owner.defaults = Defaults::Unknown;
            return Ok(());
        }
        let was_an_image = owner.origin == Origin::Certain;
        *owner = Object::new(owner.schema, owner.start, Origin::Guess);
        if was_an_image {
            let member_name = self.source.text(member);
            self.note(
                member,
                format!("`{name}` is left out, since a VkImageCreateInfo has no `{member_name}`"),
            );
        }
        self.objects.variables.insert(name, None);
        Ok(())
    }

    /// Reads an assignment to `sType`, which gives away the type of a variable that the text does
    /// not declare.
    fn read_s_type(&mut self, name: &str, at: usize, value: usize) {
        let word = self.source.text(self.source.path(value).0);
        let known = self.objects.named(name);
        if known.is_some_and(|it| self.objects.all[it].is_typed) {
            return;
        }
        let named = struct_of_s_type(word);
        let object = match (known, named) {
            (Some(known), Some(named))
                if std::ptr::eq(self.objects.all[known].schema, named.schema) =>
            {
                let confirmed = &mut self.objects.all[known];
                confirmed.origin = if named.is_query { Origin::Query } else { Origin::Certain };
                confirmed.is_typed = true;
                return;
            }
            (_, Some(named)) => {
                let object = self.new_struct(named, at);
                self.objects.all[object].is_declared = false;
                Some(object)
            }
            (_, None) => None,
        };
        if let Some(guess) = known {
            self.objects.all[guess] = Object::new(&structs::IMAGE_CREATE_INFO, at, Origin::Guess);
        }
        self.objects.variables.insert(name.to_owned(), object);
    }
}

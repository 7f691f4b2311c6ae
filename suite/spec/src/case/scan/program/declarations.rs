//! Reads the declaration of a variable, and the assignment of a new value to a whole struct.

use super::flow::Binding;
use super::literals::Made;
use crate::case::scan::constants::is_const;
use crate::case::scan::objects::{Access, Defaults};
use crate::case::scan::vocabulary::{Named, is_description, is_member, key, struct_named};
use crate::case::scan::{Scanned, Scanner};

/// The words that declare a variable without its type.
pub const KEYWORDS: [&str; 5] = ["let", "auto", "var", "val", "const"];
/// The words that stand before a variable, and declare none.
const NOT_TYPES: [&str; 11] =
    ["return", "else", "do", "case", "goto", "new", "mut", "in", "ref", "out", "sizeof"];
/// The most marks and qualifiers between a type and its variable.
const MAX_QUALIFIERS: usize = 4;

#[derive(Clone, Copy)]
struct Declaration {
    /// The last word of the type, or else the keyword.
    kind: usize,
    name: usize,
    /// The token after the name, and after a type that follows it.
    after: usize,
    is_reference: bool,
}

impl Scanner<'_, '_> {
    /// Returns whether a declaration begins at `at`.
    pub(super) fn read_declaration(&mut self, at: usize) -> Scanned<bool> {
        let source = self.source;
        let Some(declaration) = self.declaration(at) else { return Ok(false) };
        let Declaration { kind, name, after, is_reference } = declaration;
        for token in [name, kind] {
            if token > at {
                self.program.understood.insert(token);
            }
        }
        let is_assigned = source.text(after) == "=";
        let is_array = source.text(after) == "[";
        let is_keyword = KEYWORDS.contains(&source.text(kind));
        let named = if is_array { None } else { struct_named(source.text(kind)) };
        if named.is_some() && source.is_inside(name, "(") {
            let list = source.opener(name).unwrap_or(name);
            let function = source.before(list, 1).text;
            *self.program.only_reads.entry(function).or_insert(true) &= is_const(source, name);
            self.enter_function(list);
        }
        let made = match named {
            // A reference makes no new struct. What it refers to is read later, as one more
            // mention.
            _ if is_reference && is_assigned => None,
            Some(named) => Some(self.initial_value(named, &declaration)?),
            None if is_assigned && is_keyword => self.struct_value(after + 1)?,
            None => None,
        };
        let binding = match made {
            Some(Made { object, end }) => {
                let is_rust = source.text(at) == "let";
                let declared = &mut self.objects.all[object];
                if !is_reference && is_const(source, name) {
                    declared.access = Access::Constant;
                } else if is_rust {
                    declared.access = Access::Borrowed;
                }
                // An attribute may take the declaration away, and leave an earlier one in force.
                if is_rust && source.before(at, 1).text == "]" {
                    declared.forget();
                }
                self.claim_until(end);
                Binding::Object(object)
            }
            None if named.is_some() => Binding::Undecided,
            None if is_keyword && !self.names_other_type(after + 1) => Binding::Undecided,
            None => Binding::OtherType,
        };
        // Each branch of a directive may declare the variable, and what follows then sets them all.
        if source.get(name).branch != 0
            && let Some(other) = self.objects.named(source.text(name))
        {
            self.change(other, name)?.forget();
        }
        self.bind(source.text(name).to_owned(), binding, name);
        match source.text(after) {
            "=" | "[" => self.claim_statement(source.after_group(after)),
            "{" | "(" => self.claim_until(source.after_group(after)),
            _ => self.claim_until(after),
        }
        Ok(true)
    }

    fn declaration(&self, at: usize) -> Option<Declaration> {
        let source = self.source;
        let first = source.get(at);
        let (mut kind, mut name) = source.path(at);
        let mut is_reference = false;
        for _ in 0..MAX_QUALIFIERS {
            match source.text(name) {
                "*" | "&" | "&&" => is_reference = true,
                "const" | "mut" => {}
                _ => break,
            }
            name += 1;
        }
        let word = source.text(kind);
        let variable = source.get(name);
        let is_keyword = KEYWORDS.contains(&word);
        let is_struct = word.starts_with("Vk") || is_description(word);
        let is_code = first.is_in_statement
            || is_keyword && first.starts_line
            || is_struct && !is_member(&key(variable.text));
        // Between two variables, an ampersand or a star is arithmetic.
        let is_operand = is_reference && !is_keyword && !word.starts_with(char::is_uppercase);
        if !variable.is_word()
            || variable.starts_line
            || !is_code
            || is_operand
            || NOT_TYPES.contains(&word)
        {
            return None;
        }
        let mut after = name + 1;
        // Rust and its like put the type after the name.
        if is_keyword && word != "auto" && source.text(after) == ":" {
            (kind, after) = source.path(after + 1);
        }
        let next = source.get(after);
        let is_declared = match next.text {
            "=" | "{" => true,
            ";" | "(" | "[" => next.is_glued,
            // A parameter stands where an argument would.
            "," | ")" => {
                let start = if source.before(at, 1).text == "const" { at - 1 } else { at };
                source.call_around(start, after).is_some()
            }
            _ => is_keyword && kind > name,
        };
        if is_declared { Some(Declaration { kind, name, after, is_reference }) } else { None }
    }

    /// Whether the value at `at` shows its type, and that is none of ours.
    fn names_other_type(&self, at: usize) -> bool {
        let source = self.source;
        let (last, end) = source.path(at);
        let is_literal =
            source.text(last).starts_with(char::is_uppercase) && source.text(end) == "{";
        let is_constructed = source.text(at) == "new"
            || last > at && matches!(source.text(last), "new" | "default" | "builder");
        is_literal || is_constructed || self.is_foreign_literal(at)
    }

    /// The struct that a variable of one of our types begins as.
    fn initial_value(&mut self, named: Named, declaration: &Declaration) -> Scanned<Made> {
        let source = self.source;
        let Declaration { kind, name, after, is_reference } = *declaration;
        let is_function =
            source.text(after) == "(" && source.text(source.after_group(after)) != ";";
        match (source.text(after), source.text(after + 1)) {
            _ if is_reference || is_function => {}
            ("{" | "(", _) => return self.initialise(named, kind, after),
            ("=", "{") => return self.initialise(named, kind, after + 1),
            // C# may leave out the type after `new`.
            ("=", "new") if source.text(after + 2) == "(" => {
                return self.initialise(named, kind, after + 2);
            }
            ("=", _) => {
                if let Some(made) = self.struct_value(after + 1)?
                    && std::ptr::eq(self.objects.all[made.object].schema, named.schema)
                {
                    return Ok(made);
                }
            }
            _ => {}
        }
        let object = self.new_struct(named, name);
        self.objects.all[object].braces = self.braces_of(kind);
        if source.text(after) == ";" && !is_reference && self.is_of_module(kind) {
            self.objects.all[object].defaults = Defaults::Hpp;
            self.forget_size_of_query(object);
        }
        Ok(Made { object, end: after })
    }

    /// Follows `variable = value`, where the value begins at `at`.
    pub(super) fn reassign(&mut self, variable: String, at: usize) -> Scanned<()> {
        let source = self.source;
        let old = self.objects.named(&variable);
        let made = match old {
            Some(old) if source.text(at) == "{" => {
                let object = self.objects.add(self.objects.all[old].blank(at));
                Some(self.fill(object, at, self.objects.all[old].braces)?)
            }
            _ => self.struct_value(at)?,
        };
        let Some(old) = old else {
            if let Some(made) = made {
                self.claim_until(made.end);
                self.objects.variables.insert(variable, Some(made.object));
                // It had some value before, which a condition may leave it with.
                let new = self.objects.all[made.object].clone();
                let earlier = &mut self.objects.all[made.object];
                earlier.forget();
                earlier.is_declared = false;
                self.change(made.object, at)?.take_values(new);
            }
            return Ok(());
        };
        self.claim_statement(made.map_or(at, |made| made.end));
        let new = made.map(|made| self.objects.spend_as_copy(made.object));
        let assigned = self.change(old, at)?;
        match new {
            Some(new)
                if std::ptr::eq(new.schema, assigned.schema)
                    && assigned.access != Access::Aliased =>
            {
                assigned.take_values(new);
                assigned.is_set = true;
                assigned.is_spent = false;
            }
            _ => assigned.forget(),
        }
        Ok(())
    }
}

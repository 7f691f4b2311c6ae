//! The variables of a program that keep one value.
//!
//! A name is a constant if it is defined once, and if every other mention of it is known only to read
//! it.

use std::collections::HashMap;

use super::source::Source;
use super::vocabulary::{self, is_command, is_member, is_type, key, struct_named};

/// The operators that change what stands before them.
pub const WRITES: [&str; 12] =
    ["=", ":=", "|=", "&=", "^=", "+=", "-=", "*=", "/=", "%=", "++", "--"];

/// Words before a round bracket that change nothing inside it.
const READERS: [&str; 24] = [
    "if",
    "while",
    "switch",
    "return",
    "sizeof",
    "size",
    "countof",
    "_countof",
    "ARRAY_SIZE",
    "len",
    "assert",
    "printf",
    "fprintf",
    "min",
    "max",
    "log2",
    "floor",
    "clamp",
    "Some",
    "from_ref",
    "Extent3D",
    "VkExtent3D",
    "from_raw",
    "data",
];

/// Methods that change nothing.
const GETTERS: [&str; 8] = ["data", "size", "len", "as_ptr", "as_raw", "into", "clone", "contains"];

/// The most tokens between the start of a declaration and its name, or its name and its value.
const MAX_TYPE: usize = 12;
/// How many tokens before its brace the keyword `struct` or `class` is looked for.
const MAX_STRUCT_HEADER: usize = 5;
/// How many tokens before its bracket the keyword `static_cast` is looked for.
const MAX_CAST: usize = 7;

#[derive(Default)]
pub struct Constants<'a>(HashMap<&'a str, Definition>);

#[derive(Clone, Copy)]
struct Definition {
    name: usize,
    value: usize,
    /// The language keeps it from changing, whoever gets its address.
    is_fixed: bool,
}

impl<'a> Constants<'a> {
    pub fn of(source: &Source<'a>) -> Self {
        let is_name = |at: &usize| {
            source.get(*at).is_word() && !matches!(source.before(*at, 1).text, "." | "->" | "::")
        };
        let mut all = HashMap::new();
        for at in (0..source.len()).filter(is_name) {
            if let Some(definition) = definition(source, at) {
                all.insert(source.text(at), definition);
            }
        }
        for at in (0..source.len()).filter(is_name) {
            if let Some(definition) = all.get(source.text(at))
                && definition.name != at
                && !only_reads(source, at, definition.is_fixed)
            {
                all.remove(source.text(at));
            }
        }
        Self(all)
    }

    /// Where the value of the name at `at` stands, if that is a constant which is in scope there.
    pub fn value_of(&self, source: &Source, at: usize) -> Option<usize> {
        let Definition { name, value, is_fixed } = *self.0.get(source.text(at))?;
        let block_end = source.opener(name).and_then(|open| source.get(open).closer);
        let is_in_scope = (is_fixed || name < at) && block_end.is_none_or(|end| at < end as usize);
        let branch = source.get(name).branch;
        let is_in_branch = branch == 0 || branch == source.get(at).branch;
        if is_in_scope && is_in_branch { Some(value) } else { None }
    }
}

/// The definition that begins with the name at `name`, if the name gets its first value there.
fn definition(source: &Source, name: usize) -> Option<Definition> {
    let before = source.before(name, 1);
    if before.text == "define" {
        let value = source.get(name + 1);
        // A macro may have no value, or have parameters.
        if value.starts_line || value.is_glued {
            return None;
        }
        return Some(Definition { name, value: name + 1, is_fixed: true });
    }
    let equals = match source.text(name + 1) {
        "[" => source.after_group(name + 1),
        ":" if declares(before.text) => {
            let mut at = name + 2;
            while at < name + MAX_TYPE && !matches!(source.text(at), "=" | ";") {
                at = source.after_group(at);
            }
            at
        }
        _ => name + 1,
    };
    let has_type = (before.is_word() || before.text == ">") && !source.get(name).starts_line;
    // The default of a parameter is not its value.
    if source.text(equals) != "="
        || !has_type
        || before.text == "else"
        || source.is_inside(name, "(")
    {
        return None;
    }
    // A sentence may have the same words, but not the same end.
    let stop = source.stop(equals);
    let end = if source.text(stop) == "{" { source.after_group(stop) } else { stop };
    if source.text(end) != ";" || !source.get(name).is_in_statement && !is_typed(source, name) {
        return None;
    }
    let is_fixed = before.text == "let" || is_const(source, name);
    // The default of a struct's member is not its value.
    let is_in_struct = source.opener(name).is_some_and(|brace| {
        (2..=MAX_STRUCT_HEADER)
            .any(|back| matches!(source.before(brace, back).text, "struct" | "class"))
    });
    if is_in_struct && !is_fixed {
        return None;
    }
    Some(Definition { name, value: equals + 1, is_fixed })
}

fn declares(word: &str) -> bool {
    matches!(word, "let" | "const" | "static" | "mut" | "var" | "auto")
}

fn is_typed(source: &Source, name: usize) -> bool {
    let before = source.before(name, 1).text;
    declares(before) || is_type(before) || source.before(name, 2).text == "::"
}

/// Whether the declaration of the name at `at` says that it is constant.
pub fn is_const(source: &Source, name: usize) -> bool {
    for back in 1..MAX_TYPE {
        let token = source.before(name, back);
        if matches!(token.text, "const" | "constexpr") {
            return true;
        }
        if token.starts_line || matches!(token.text, ";" | "," | "(" | "{" | "}") {
            break;
        }
    }
    false
}

/// Whether the call with this bracket is known to leave its arguments as they are.
pub fn leaves_arguments(source: &Source, open: usize) -> bool {
    let callee = source.before(open, 1).text;
    let is_cast =
        callee == ">" && (2..=MAX_CAST).any(|back| source.before(open, back).text == "static_cast");
    let is_constructor =
        [callee, source.before(open, 2).text].iter().any(|word| struct_named(word).is_some());
    // A free function may be named as a setter is, and fill in its argument.
    let is_setter = matches!(source.before(open, 2).text, "." | "->") && is_member(&key(callee));
    let is_macro_of_rust = callee == "!";
    let is_integer = vocabulary::is_type_of(callee, crate::registry::Type::U32);
    READERS.contains(&callee)
        || is_cast
        || is_constructor
        || is_setter
        || is_macro_of_rust
        || is_integer
}

/// Whether the variable or member from `start` up to `end` may be changed where it stands.
pub fn may_change(source: &Source, start: usize, end: usize) -> bool {
    let before = source.before(start, 1);
    let after = source.text(end);
    let is_shifted = matches!(after, "<<" | ">>") && source.text(end + 1) == "=";
    // After an operand, an ampersand takes no address. One after a bracket may follow a cast.
    let earlier = source.before(start, 2);
    let follows_operand = earlier.is_word() && earlier.text != "return" || earlier.is_numeral();
    let is_addressed = before.text == "&" && !follows_operand;
    let is_bound = before.text == "=" && source.before(start, 3).text == "&";
    let is_method =
        after == "." && source.text(end + 2) == "(" && !GETTERS.contains(&source.text(end + 1));
    let is_written =
        WRITES.contains(&after) || is_shifted || matches!(before.text, "++" | "--" | ">>" | "mut");
    let open = source.opener(start).unwrap_or(start);
    let is_last = after == ")";
    // A loop may take its elements by reference, and a tuple may be assigned as a whole.
    let is_iterated = before.text == ":" && is_last && source.before(open, 1).text == "for";
    let is_in_tuple = source.text(open) == "(" && source.text(source.after_group(open)) == "=";
    if is_iterated || is_in_tuple {
        return true;
    }
    match source.call_around(start, end) {
        // A command of Vulkan's takes a member by value, whereas a lone name may be that of an array.
        Some(open) if is_command(source.before(open, 1).text) => {
            before.text == "&" || end == start + 1
        }
        Some(open) => before.text == "mut" || !leaves_arguments(source, open),
        None => is_written || is_addressed || is_bound || is_method,
    }
}

/// Whether this mention of a constant's name is known to leave its value as it is.
fn only_reads(source: &Source, at: usize, is_fixed: bool) -> bool {
    let before = source.before(at, 1).text;
    let after = source.text(at + 1);
    // A parameter, a loop or a pattern makes another variable of the same name.
    let is_parameter = after == ":" && source.is_inside(at, "(");
    let is_declared = !source.get(at).starts_line && (declares(before) || is_type(before));
    if is_parameter || is_declared || matches!(before, "define" | "undef" | "for") {
        return false;
    }
    let mut end = at + 1;
    for _ in 0..MAX_TYPE {
        match source.text(end) {
            "[" => end = source.after_group(end),
            "." if source.joins(end) && source.text(end + 2) != "(" => end += 2,
            _ => break,
        }
    }
    if is_fixed { !WRITES.contains(&source.text(end)) } else { !may_change(source, at, end) }
}

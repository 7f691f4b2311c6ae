//! Reads the value of one member: a number, a name, or several of them joined by `|`.
//!
//! A value is known only if all of its expression is understood, up to a token that may end one.

use super::Scanned;
use super::source::{MAX_PATH, Source, Style};
use super::vocabulary::{is_type, is_type_of};
use crate::case::spelling::{self, unknown_name};
use crate::case::{Value, names};
use crate::registry::{Enumeration, Format, Type};

/// How much of a value a text gives.
#[derive(Clone, Debug, PartialEq)]
pub enum Given {
    Whole(Value),
    /// Some of a mask's bits, or of an array's elements.
    Part(Value),
    Nothing,
}

impl Given {
    /// A mask that has at least these bits.
    pub fn some_bits(bits: u64) -> Self {
        if bits == 0 { Self::Nothing } else { Self::Part(bits.into()) }
    }

    /// The bits that a mask is known to have.
    pub fn bits(&self) -> u64 {
        match self {
            Self::Whole(value) | Self::Part(value) => value.int(),
            Self::Nothing => 0,
        }
    }

    /// What is known of a member that may have either value.
    pub fn or(self, other: Self, kind: Type) -> Self {
        match kind {
            _ if self == other => self,
            Type::Mask(_) => Self::some_bits(self.bits() & other.bits()),
            _ => Self::Nothing,
        }
    }
}

/// A value, and the index of the token after it.
pub type Read<T = Given> = Scanned<(T, usize)>;

/// How deep brackets and constants may nest in one value.
pub const MAX_NESTING: u32 = 16;

/// Methods without arguments that give the value that they are called on.
const IDENTITIES: [&str; 6] = ["into", "as_raw", "as_ptr", "data", "build", "clone"];

/// Words of a sentence or of Python that make a value one of several.
const ALTERNATIVES: [&str; 4] = ["or", "if", "else", "unless"];
/// Words of a sentence that do arithmetic on a number.
const ARITHMETIC: [&str; 11] =
    ["x", "to", "times", "plus", "minus", "more", "less", "fewer", "larger", "smaller", "k"];

impl Source<'_> {
    /// Reads a value. It is unknown if what follows it could change it, as `+ 1` would.
    pub fn value(&self, at: usize, kind: Type) -> Read {
        let (given, end) = self.nested(at, || match kind {
            Type::Pointer { to, .. } => self.array(at, *to),
            Type::Struct(schema) => self.structure(at, schema),
            _ => self.union(at, kind),
        })?;
        Ok((if self.ends_value(at, end) { given } else { Given::Nothing }, end))
    }

    /// Calls `read` one level deeper. At the limit of nesting, the value is unknown.
    fn nested(&self, at: usize, read: impl FnOnce() -> Read) -> Read {
        self.spend(at, 1)?;
        if self.nesting.get() == MAX_NESTING {
            return Ok((Given::Nothing, at));
        }
        self.nesting.update(|depth| depth + 1);
        let read = read();
        self.nesting.update(|depth| depth - 1);
        read
    }

    /// Whether the token at `end` is one that may follow the whole of a value which began at `start`.
    pub fn ends_value(&self, start: usize, end: usize) -> bool {
        let last = self.before(end, 1);
        let next = self.get(end);
        let after = self.get(end + 1);
        let is_program = self.style.get() == Style::Program;
        // What follows a closing bracket in prose is the rest of the sentence.
        if !is_program && self.get(start).opens() && self.after_group(start) == end {
            return true;
        }
        match next.text {
            "" | ";" | ")" | "]" | "}" => true,
            "," => {
                let is_in_list = matches!(self.before(start, 1).text, "(" | "[" | "{" | ",");
                // In `16,384` the comma is part of the number.
                let has_thousands = last.is_numeral()
                    && after.is_numeral()
                    && after.is_glued
                    && after.text.len() == 3;
                is_in_list || !has_thousands
            }
            // A `#` that stands apart begins a comment in Python, a heading or a `#define`.
            "#" => !next.is_glued,
            _ if next.is_directive() => self.before(start, 2).text == "define",
            "." => !after.is_glued || !is_program && !next.is_glued,
            // Only a program's lines, or indented ones, go on with an operator.
            _ if next.starts_line && !next.is_word() => {
                let is_indented = next.indent > last.indent && self.style.get() != Style::Message;
                next.text == "[" || !is_program && !is_indented
            }
            _ if next.starts_line => true,
            word if next.is_word() => {
                let goes_on = ALTERNATIVES.contains(&word)
                    || last.is_numeral() && (ARITHMETIC.contains(&word) || word.starts_with("VK_"));
                !(goes_on || is_program && next.is_in_statement)
            }
            "(" | "[" => !(next.is_glued || is_program && next.is_in_statement),
            ":" | "!" | "|" => !is_program,
            // A chained struct follows, as `explain` prints one.
            "+" => !next.is_glued && after.is_glued && after.text.starts_with("Vk"),
            _ => false,
        }
    }

    /// Reads one number or name, or several that are joined by `|`.
    pub fn union(&self, start: usize, kind: Type) -> Read {
        let mut at = start;
        let mut bits = 0;
        let mut is_whole = true;
        loop {
            let (mut term, end) = self.annotated(at, kind)?;
            // Next to a `|`, a number at the start of a line may be a line number.
            let token = self.get(at);
            let is_among_bars = at > start || self.text(end) == "|";
            if is_among_bars && token.starts_line && token.text.parse::<u32>().is_ok() {
                term = Given::Nothing;
            }
            is_whole &= matches!(term, Given::Whole(_));
            bits |= term.bits();
            // In a message, a `|` may also separate two fields, as in `a = 1 | b = 2`.
            let is_field =
                self.style.get() == Style::Message && matches!(self.text(end + 2), "=" | ":" | "(");
            if self.text(end) != "|" || is_field {
                let given = match kind {
                    _ if is_whole => Given::Whole(bits.into()),
                    Type::Mask(_) => Given::some_bits(bits),
                    _ => Given::Nothing,
                };
                return Ok((given, end));
            }
            at = end + 1;
        }
    }

    /// The token after any conversions that leave a value as it is.
    pub fn after_conversions(&self, mut at: usize) -> usize {
        for _ in 0..MAX_PATH {
            let is_call = self.text(at + 2) == "(" && self.text(at + 3) == ")";
            if self.text(at) == "." && is_call && IDENTITIES.contains(&self.text(at + 1)) {
                at += 4;
            } else if self.text(at) == "as"
                && matches!(self.text(at + 1), "_" | "u32" | "u64" | "usize")
            {
                at += 2;
            } else {
                break;
            }
        }
        at
    }

    /// Reads a term. A dump may give its value twice, and the two then have to agree, as in
    /// `20 (SAMPLED | COLOR_ATTACHMENT)`.
    fn annotated(&self, at: usize, kind: Type) -> Read {
        let (term, end) = self.term(at, kind)?;
        let end = self.after_conversions(end);
        let has_remark = end > at && self.text(end) == "(" && !self.get(end).starts_line;
        if !has_remark || self.style.get() == Style::Message {
            return Ok((term, end));
        }
        let is_named = |at: usize| self.get(at).is_word();
        match (&term, self.group(end, kind)?) {
            // A number that another number follows is one with a remark, such as its limit.
            (Given::Whole(one), (Given::Whole(other), after))
                if is_named(at) != is_named(end + 1) && self.text(end + 1) != ")" =>
            {
                if *one == other {
                    return Ok((term, after));
                }
                let [one, other] = [one, &other].map(|value| crate::case::text::value(value, kind));
                Err(self.mistake(at, format!("this value has two readings, {one} and {other}")))
            }
            _ => Ok((term, end)),
        }
    }

    /// Reads one value in brackets, or several that are bits of one mask. Empty brackets mean zero.
    fn group(&self, open: usize, kind: Type) -> Read {
        let end = self.after_group(open);
        let mut at = if self.text(open + 1) == "=" { open + 2 } else { open + 1 };
        let mut bits = 0;
        while at + 1 < end {
            let (item, after) = self.value(at, kind)?;
            let is_last = after + 1 == end || after + 2 == end && self.text(after) == ",";
            let goes_on = self.text(after) == "," && matches!(kind, Type::Mask(_));
            match item {
                Given::Whole(value) if is_last || goes_on => bits |= value.int(),
                Given::Part(_) if is_last => return Ok((item, end)),
                _ => return Ok((Given::Nothing, end)),
            }
            at = after + 1;
        }
        Ok((if end > open + 1 { Given::Whole(bits.into()) } else { Given::Nothing }, end))
    }

    /// Reads one operand of a `|`: a number, a name, a constant, a cast or a value in brackets.
    fn term(&self, at: usize, kind: Type) -> Read {
        self.spend(at, 1)?;
        let token = self.get(at);
        if token.opens() {
            let is_cast = self.text(at + 2) == ")" && is_type(self.text(at + 1));
            return self.nested(at, || {
                if is_cast { self.term(at + 3, kind) } else { self.group(at, kind) }
            });
        }
        if token.is_numeral() {
            return Ok((self.numeral(at, kind)?, at + 1));
        }
        if !token.is_word() {
            let end = if token.text == "?" { at + 1 } else { at };
            return Ok((Given::Nothing, end));
        }
        if matches!(kind, Type::U32)
            && let Some(length) = self.length(at)?
        {
            return Ok(length);
        }
        let (last, end) = self.path(at);
        if matches!(self.text(end), "(" | "{")
            && self.get(end).is_glued
            && self.converts(at, last, kind)
        {
            return self.group(end, kind);
        }
        if last == at
            && let Some(value) = self.constants.value_of(self, at)
        {
            return Ok((self.defined(value, || self.value(value, kind))?, end));
        }
        if let Some(value) = self.name(at, last, kind) {
            return Ok((Given::Whole(value.into()), end));
        }
        match kind {
            Type::Enum(names) | Type::Mask(names) if self.text(last).starts_with(names.prefix) => {
                self.broken_name(last, names)
            }
            _ => Ok((Given::Nothing, self.after_operand(end))),
        }
    }

    /// Reads the value of a constant. Its definition is read as a program, even if its name is used
    /// in prose.
    pub fn defined(&self, value: usize, read: impl FnOnce() -> Read) -> Scanned<Given> {
        let style = self.style.replace(Style::Program);
        let read = read();
        self.style.set(style);
        let (given, end) = read?;
        let is_macro = self.before(value, 2).text == "define";
        let is_over = matches!(self.text(end), ";" | ",")
            || is_macro && (self.get(end).starts_line || end == self.len());
        Ok(if is_over { given } else { Given::Nothing })
    }

    /// The token after the members, calls and indices that follow a name.
    fn after_operand(&self, mut at: usize) -> usize {
        for _ in 0..MAX_PATH {
            if self.joins(at) {
                at += 2;
            } else if self.get(at).opens() && self.get(at).is_glued {
                at = self.after_group(at);
            } else {
                break;
            }
        }
        at
    }

    fn numeral(&self, at: usize, kind: Type) -> Scanned<Given> {
        let token = self.get(at);
        // Some enums have names such as `420` and `8`, and the name then wins over the number.
        let (named, is_wide) = match kind {
            Type::Enum(names) | Type::Mask(names) => {
                (names::value_of(token.text, names), names.wide)
            }
            _ => (None, !matches!(kind, Type::U32 | Type::Bool)),
        };
        match named.or(token.number()) {
            Some(value) if !is_wide && value > u32::MAX.into() => {
                Err(self.mistake(at, format!("{} does not fit in 32 bits", token.text)))
            }
            Some(value) => Ok(Given::Whole(value.into())),
            None => Ok(Given::Nothing),
        }
    }

    /// Whether the path from `at` to `last` names a function that returns its argument, or zero if
    /// it gets none.
    fn converts(&self, at: usize, last: usize, kind: Type) -> bool {
        let is_of_own_type = last == at || is_type_of(self.text(last - 2), kind);
        match self.text(last) {
            "static_cast" | "Some" => true,
            "empty" | "from_raw" => is_of_own_type,
            // The default of anything but a mask depends on the binding.
            "default" => {
                matches!(kind, Type::Mask(_)) && (is_of_own_type || self.text(at) == "Default")
            }
            word => is_type_of(word, kind),
        }
    }

    /// The value of the path from `at` to `last`, if it is a name of Vulkan's and not the program's own.
    fn name(&self, at: usize, last: usize, kind: Type) -> Option<u64> {
        let word = self.text(last);
        let (Type::Enum(names) | Type::Mask(names)) = kind else { return constant(word, kind) };
        let is_of_hpp =
            word.strip_prefix('e').is_some_and(|rest| !rest.starts_with(char::is_lowercase));
        let is_vulkans = if word.starts_with("VK_") || std::ptr::eq(names, Format::NAMES) {
            true
        } else if last > at {
            self.text(last - 2) == "vk" || is_type_of(self.text(last - 2), kind)
        } else {
            is_of_hpp || !(self.style.get() == Style::Program && self.get(at).is_in_statement)
        };
        // A word in small letters is a variable's, but for the names of vulkan.hpp.
        let is_variable = word.starts_with(char::is_lowercase) && !is_of_hpp;
        if !is_vulkans {
            return None;
        }
        if !is_variable && let Some(value) = names::value_of(word, names) {
            return Some(value);
        }
        constant(word, kind)
    }

    /// Reads a name that has the enum's prefix but is unknown. Either a terminal has wrapped it
    /// onto the next line, or it is a mistake.
    fn broken_name(&self, at: usize, names: &Enumeration) -> Read {
        let joined = [self.text(at), self.text(at + 1)].concat();
        let is_wrapped = self.get(at + 1).starts_line;
        match names::value_of(&joined, names) {
            Some(value) if is_wrapped => Ok((Given::Whole(value.into()), at + 2)),
            _ => Err(self.mistake(at, unknown_name(self.text(at), names))),
        }
    }
}

/// The value of a well-known name that is not an enumerant, such as `VK_TRUE` or `nullptr`.
fn constant(word: &str, kind: Type) -> Option<u64> {
    match (word, kind) {
        (
            "zero" | "VK_FALSE" | "false" | "VK_NULL_HANDLE" | "NULL" | "nullptr" | "None" | "NONE",
            _,
        ) => Some(0),
        ("VK_TRUE" | "true", Type::Bool) => Some(1),
        (_, Type::U64) => names::modifier(word),
        (_, Type::U32) if word.starts_with("STD_") => spelling::std_profile(&word.into()).ok(),
        _ => None,
    }
}

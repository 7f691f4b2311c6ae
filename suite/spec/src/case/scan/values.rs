//! Reads the value of one member: a number, names joined by bars, an array, or a small struct.

use std::cell::Cell;
use std::collections::HashMap;

use super::tokens::{Token, tokens};
use super::{Mistake, Scanned};
use crate::case::names::{self, squashed};
use crate::case::spelling::{self, unknown_name};
use crate::case::{MAX_ARRAY, Struct, Value};
use crate::registry::{Enumeration, Schema, Type};

/// How much of a value a text gives.
#[derive(Clone, Debug, PartialEq)]
pub enum Given {
    Whole(Value),
    /// Some of a mask's bits, or of an array's elements.
    Part(Value),
    Nothing,
}

/// A value, and the index of the token after it.
pub type Read<T = Given> = Scanned<(T, usize)>;

/// How deep brackets and constants may nest in one value.
const MAX_NESTING: u32 = 16;

pub struct Source<'a> {
    tokens: Vec<Token<'a>>,
    /// Where the value of each name stands, if it gets one and only one.
    constants: HashMap<&'a str, Option<usize>>,
    /// What is left of the steps that a text of this length may take, which keeps the time linear.
    steps: Cell<usize>,
    nesting: Cell<u32>,
    /// In prose, a number in brackets after a name may be anything.
    pub is_prose: Cell<bool>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let tokens = tokens(text);
        let steps = Cell::new(4096 + 32 * tokens.len());
        let (constants, nesting, is_prose) = Default::default();
        let mut source = Self { tokens, constants, steps, nesting, is_prose };
        for at in 0..source.tokens.len() {
            if let Some(value) = source.definition(at) {
                let name = source.text(at);
                source.constants.entry(name).and_modify(|it| *it = None).or_insert(value);
            }
        }
        source
    }

    /// Where the value of the variable at `at` stands, if it is defined there. The inner `None` is
    /// for anything else that may change it.
    fn definition(&self, at: usize) -> Option<Option<usize>> {
        let before = self.before(at, 1).text;
        (self.get(at).is_word() && !matches!(before, "." | "->" | "::")).then_some(())?;
        let is_declared = matches!(before, "let" | "const" | "static" | "mut");
        let after = match self.text(at + 1) {
            "[" => self.after_group(at + 1),
            ":" if is_declared => (at + 2..at + 12).find(|it| self.text(*it) == "=")?,
            _ => at + 1,
        };
        match (self.text(after), self.text(after + 1)) {
            _ if before == "define" => Some(Some(at + 1)),
            ("=", _) if self.before(at, 1).is_word() && before != "else" => Some(Some(after + 1)),
            ("=" | "|=", _)
            | ("+" | "-" | "*" | "/" | "&" | ">" | "<", "=" | "+" | "-" | ">=" | "<=") => {
                Some(None)
            }
            // A function may write through the address, and a member may be assigned.
            ("," | ")", _)
                if before == "&" && self.text(at + 2) != "." && self.before(at, 2).text == "," =>
            {
                Some(None)
            }
            (".", _) if self.text(after + 2) == "=" => Some(None),
            _ => None,
        }
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    /// Past the end there are empty ones.
    pub fn get(&self, at: usize) -> Token<'a> {
        self.tokens.get(at).copied().unwrap_or_default()
    }

    pub fn before(&self, at: usize, count: usize) -> Token<'a> {
        self.get(at.wrapping_sub(count))
    }

    pub fn text(&self, at: usize) -> &'a str {
        self.get(at).text
    }

    /// The token after this one, or after the bracket that closes it.
    pub fn after_group(&self, at: usize) -> usize {
        self.get(at).closer.map_or(at, |it| it as usize) + 1
    }

    pub fn mistake(&self, at: usize, problem: impl ToString) -> Mistake {
        let last = self.tokens.len().saturating_sub(1);
        Mistake { line: self.get(at.min(last)).line.max(1), problem: problem.to_string() }
    }

    pub fn spend(&self, at: usize, steps: usize) -> Scanned<()> {
        let left = self.steps.get().checked_sub(steps);
        left.map(|it| self.steps.set(it))
            .ok_or_else(|| self.mistake(at, "this is too tangled to read"))
    }

    /// A value that no arithmetic follows.
    pub fn value(&self, at: usize, kind: Type) -> Read {
        self.spend(at, 1)?;
        if self.nesting.get() == MAX_NESTING {
            return Ok((Given::Nothing, at));
        }
        self.nesting.update(|it| it + 1);
        let read = match kind {
            Type::Pointer { to, .. } => self.array(at, *to),
            Type::Struct(schema) => self.structure(at, schema),
            _ => self.union(at, kind),
        };
        self.nesting.update(|it| it - 1);
        let (given, end) = read?;
        let (next, is_spaced) = (self.get(end), !self.get(end + 1).is_glued);
        let is_setter = self.text(at) == "(" && self.before(at, 1).is_word();
        let goes_on = match next.text {
            "?" | "*" | "/" | "%" | "&" | "^" | "<" | "==" | "!=" => true,
            "+" | "-" | ">" => next.is_glued || is_spaced || self.get(end + 1).number().is_some(),
            "." => {
                next.is_glued
                    && !(is_spaced || is_setter)
                    && !["into", "as_ptr", "data", "build"].contains(&self.text(end + 1))
            }
            _ => false,
        };
        // What follows a closing bracket in prose is the rest of the sentence.
        let is_closed =
            self.is_prose.get() && (self.get(at).opens() || next.text == "." || next.starts_line);
        Ok((if goes_on && !is_closed { Given::Nothing } else { given }, end))
    }

    /// One number or name, or several that bars join.
    pub fn union(&self, mut at: usize, kind: Type) -> Read {
        let (mut bits, mut is_whole) = (0, true);
        loop {
            let (term, end) = self.annotated(at, kind)?;
            is_whole &= matches!(term, Given::Whole(_));
            if let Given::Whole(value) | Given::Part(value) = term {
                bits |= value.int();
            }
            // In a log, a bar may as well part two fields.
            let is_field = self.is_prose.get() && matches!(self.text(end + 2), "=" | ":" | "(");
            if self.text(end) != "|" || is_field {
                let is_part = bits != 0 && matches!(kind, Type::Mask(_));
                let part = if is_part { Given::Part(bits.into()) } else { Given::Nothing };
                return Ok((if is_whole { Given::Whole(bits.into()) } else { part }, end));
            }
            at = end + 1;
        }
    }

    /// A dump gives a value twice, as in `20 (SAMPLED | COLOR_ATTACHMENT)`.
    fn annotated(&self, at: usize, kind: Type) -> Read {
        let (term, mut end) = self.term(at, kind)?;
        if self.text(end) == "as" {
            end += 2;
        }
        if end == at || self.text(end) != "(" || self.get(end).starts_line || self.is_prose.get() {
            return Ok((term, end));
        }
        match (&term, self.group(end, kind)?) {
            (Given::Whole(one), (Given::Whole(other), _))
                if *one != other && self.text(end + 1) != ")" =>
            {
                let [one, other] = [one, &other].map(|it| crate::case::text::value(it, kind));
                Err(self.mistake(at, format!("this value has two readings, {one} and {other}")))
            }
            (_, (_, end)) => Ok((term, end)),
        }
    }

    /// One value in brackets, or several that are bits of one mask. None at all is zero.
    fn group(&self, open: usize, kind: Type) -> Read {
        let (end, mut at) = (self.after_group(open), open + 1);
        at += usize::from(self.text(at) == "=");
        let mut all = Given::Whole(0u64.into());
        while at + 1 < end {
            let (item, after) = self.value(at, kind)?;
            let is_last = after + 1 == end || after + 2 == end && self.text(after) == ",";
            let goes_on = self.text(after) == "," && matches!(kind, Type::Mask(_));
            all = match (all, item) {
                (Given::Whole(a), Given::Whole(b)) if is_last || goes_on => {
                    Given::Whole((a.int() | b.int()).into())
                }
                (_, part @ Given::Part(_)) => return Ok((part, end)),
                _ => return Ok((Given::Nothing, end)),
            };
            at = after + 1;
        }
        Ok((if end > open + 1 { all } else { Given::Nothing }, end))
    }

    /// The last word of a path such as `vk::Format::eR8Unorm`, and the token after any `<T>`.
    pub fn path(&self, mut at: usize) -> (usize, usize) {
        let is_dot =
            |at: usize| self.text(at) == "." && self.get(at).is_glued && self.get(at + 1).is_glued;
        while (self.text(at + 1) == "::"
            || is_dot(at + 1) && self.text(at).starts_with(char::is_uppercase))
            && self.get(at + 2).is_word()
            && self.spend(at, 1).is_ok()
        {
            at += 2;
        }
        let generic =
            (at + 3..at + 7).find(|it| self.text(*it) == ">").filter(|_| self.text(at + 1) == "<");
        (at, generic.unwrap_or(at) + 1)
    }

    fn term(&self, at: usize, kind: Type) -> Read {
        self.spend(at, 1)?;
        let (token, whole) =
            (self.get(at), |value: u64, end| Ok((Given::Whole(value.into()), end)));
        let names =
            if let Type::Enum(names) | Type::Mask(names) = kind { Some(names) } else { None };
        if token.opens() {
            let is_cast = self.text(at + 2) == ")" && is_type(self.text(at + 1));
            return if is_cast { self.value(at + 3, kind) } else { self.group(at, kind) };
        }
        // `420` and `8` are names where there are such.
        let named = |word| names.and_then(|names| names::value_of(word, names));
        if token.text.starts_with(|it: char| it.is_ascii_digit()) {
            let Some(value) = named(token.text).or(token.number()) else {
                return Ok((Given::Nothing, at + 1));
            };
            let is_wide = names.is_some_and(|it| it.wide)
                || names.is_none() && !matches!(kind, Type::U32 | Type::Bool);
            if !is_wide && value > u32::MAX.into() {
                return Err(self.mistake(at, format!("{} does not fit in 32 bits", token.text)));
            }
            return whole(value, at + 1);
        }
        if !token.is_word() {
            return Ok((Given::Nothing, at + usize::from(token.text == "?")));
        }
        let (last, end) = self.path(at);
        let word = self.text(last);
        // A word in small letters is a variable's, but for the names of vulkan.hpp.
        let is_variable = word.starts_with(char::is_lowercase)
            && !word.strip_prefix('e').is_some_and(|it| {
                it.starts_with(|it: char| it.is_ascii_uppercase() || it.is_ascii_digit())
            });
        if let Some(value) = named(word).filter(|_| !is_variable).or_else(|| constant(word, kind)) {
            return whole(value, end);
        }
        match (names, self.constants.get(word)) {
            _ if matches!(self.text(end), "(" | "{")
                && (is_type(word) || CONVERSIONS.contains(&word))
                && self.get(end).is_glued =>
            {
                self.group(end, kind)
            }
            (_, Some(Some(value))) if last == at && self.text(end) != "(" => {
                Ok((self.value(*value, kind)?.0, end))
            }
            (Some(names), _) if word.starts_with(names.prefix) => self.broken_name(last, names),
            _ if self.text(end) == "(" && self.get(end).is_glued => {
                Ok((Given::Nothing, self.after_group(end)))
            }
            _ => Ok((Given::Nothing, end)),
        }
    }

    /// One that a terminal has wrapped, or else one that is wrong.
    fn broken_name(&self, at: usize, names: &Enumeration) -> Read {
        let joined = [self.text(at), self.text(at + 1)].concat();
        match names::value_of(&joined, names).filter(|_| self.get(at + 1).starts_line) {
            Some(value) => Ok((Given::Whole(value.into()), at + 2)),
            None => Err(self.mistake(at, unknown_name(self.text(at), names))),
        }
    }

    /// The bracket that opens a literal, past any `&`, cast, type or constant's name before it, and
    /// the token after all that.
    fn literal(&self, start: usize) -> Option<(usize, usize)> {
        let mut at = start + usize::from(self.text(start) == "&");
        if self.text(at) == "(" && self.get(self.after_group(at)).text == "{" {
            at = self.after_group(at);
        } else if self.get(at).is_word() {
            let (last, end) = self.path(at);
            if let Some(Some(value)) = self.constants.get(self.text(last)) {
                let is_nested = self.nesting.replace(self.nesting.get() + 1) >= MAX_NESTING;
                let inner = (!is_nested).then(|| self.literal(*value));
                self.nesting.update(|it| it - 1);
                return Some((inner??.0, end));
            }
            let is_macro = self.text(end) == "!";
            (is_macro || self.text(last).starts_with(char::is_uppercase)).then_some(())?;
            at = end + usize::from(is_macro);
        }
        while self.text(at) == "("
            && self.text(at + 1) == "{"
            && self.after_group(at + 1) + 1 == self.after_group(at)
        {
            at += 1;
        }
        let end = self.after_group(at)
            + usize::from(self.text(at) == "{" && self.before(at, 1).text == "(" && at > start);
        self.get(at).closer.map(|_| (at, end))
    }

    /// Where each item between these brackets begins.
    pub fn items(&self, open: usize) -> Scanned<Vec<usize>> {
        let (end, mut at, mut starts) = (self.after_group(open) - 1, open + 1, Vec::new());
        while at < end {
            self.spend(at, 1)?;
            starts.extend((at == open + 1 || self.before(at, 1).text == ",").then_some(at));
            at = self.after_group(at);
        }
        Ok(starts)
    }

    /// The value of an item, which has to be all of it.
    pub fn item(&self, at: usize, kind: Type) -> Scanned<Given> {
        let (given, end) = self.value(at, kind)?;
        Ok(if matches!(self.text(end), "," | ")" | "]" | "}") { given } else { Given::Nothing })
    }

    fn array(&self, at: usize, element: Type) -> Read {
        if self.is_null(at) {
            return Ok((Given::Whole(Value::Null), at + 1));
        }
        // The brackets of a call, as in `view_formats(&[A, B])`.
        let is_wrapped = self.text(at) == "(" && self.text(self.after_group(at)) != "{";
        let Some((open, end)) = self.literal(at + usize::from(is_wrapped)) else {
            return Ok((Given::Nothing, at));
        };
        let items = self.items(open)?;
        if items.len() > MAX_ARRAY {
            return Err(self.mistake(at, format!("an array may hold at most {MAX_ARRAY} elements")));
        }
        let mut known = Vec::new();
        for item in &items {
            if let Given::Whole(value) = self.item(*item, element)? {
                known.push(value);
            }
        }
        let given = match known.len() {
            all if all == items.len() => Given::Whole(Value::List(known)),
            0 => Given::Nothing,
            _ => Given::Part(Value::List(known)),
        };
        Ok((given, if is_wrapped { self.after_group(at) } else { end }))
    }

    pub fn is_null(&self, at: usize) -> bool {
        let at = at + usize::from(self.text(at) == "(");
        let word = self.text(self.path(at).0).to_ascii_lowercase();
        ["null", "nullptr", "null_mut", "de_null", "unused", "none", "nil"].contains(&word.as_str())
            || self.get(at).number() == Some(0)
    }

    fn structure(&self, at: usize, schema: &Schema) -> Read {
        let Some((members, end)) = self.members(at, schema)? else {
            return Ok((Given::Nothing, at));
        };
        let whole =
            members.into_iter().map(|it| if let Given::Whole(it) = it { Some(it) } else { None });
        let members = whole.collect::<Option<_>>().filter(|_| schema.s_type.is_none());
        let whole = |members| Given::Whole(Struct { members, ..Struct::zeroed(schema) }.into());
        Ok((members.map_or(Given::Nothing, whole), end))
    }

    /// The members of a plain struct's literal, by their names or their order.
    pub fn members(&self, at: usize, schema: &Schema) -> Scanned<Option<(Vec<Given>, usize)>> {
        // The brackets of a call, as in `extent(Extent3D { .. })`.
        let inner = self
            .literal(at + 1)
            .filter(|(_, end)| self.text(at) == "(" && end + 1 == self.after_group(at));
        let inner = inner.map(|(open, end)| (open, end + 1));
        let Some((open, end)) = inner.or_else(|| self.literal(at)) else { return Ok(None) };
        let items = self.items(open)?;
        let is_short = self.text(open) != "{" && items.len() != schema.members.len();
        if is_short
            || self.text(end) == "."
                && self.get(end + 1).is_glued
                && self.get(end).is_glued
                && self.text(end + 1).len() < 7
                && schema.members.iter().any(|it| it.name == self.text(end + 1))
        {
            return Ok(None);
        }
        let mut members: Vec<_> =
            schema.members.iter().map(|it| Given::Whole(Value::zero(it.kind))).collect();
        for (position, item) in items.into_iter().enumerate() {
            let name = item + usize::from(self.text(item) == ".");
            // Some layers print an extent as `w = 4, h = 2, d = 1`.
            let is_named =
                |it: &str| squashed(it) == squashed(self.text(name)) || it[..1] == *self.text(name);
            let index = schema.members.iter().position(|it| is_named(it.name));
            let (index, value) = match index.filter(|_| matches!(self.text(name + 1), "=" | ":")) {
                Some(index) => (index, name + 2),
                None if self.text(item) == ".."
                    && self.text(self.path(item + 1).0) == "default" =>
                {
                    continue;
                }
                None if position < members.len() && !matches!(self.text(item), ".." | ".") => {
                    (position, item)
                }
                None => return Ok(None),
            };
            members[index] = self.item(value, schema.members[index].kind)?;
        }
        Ok(Some((members, end)))
    }
}

/// Functions that give their argument, or zero without one.
const CONVERSIONS: [&str; 6] = ["empty", "default", "from_raw", "static_cast", "Some", "as_raw"];

pub fn is_type(word: &str) -> bool {
    let is_integer = word.ends_with("_t") || ["int", "unsigned", "u32", "deUint32"].contains(&word);
    let is_mask = ["Flags", "FlagBits", "ImageUsage"].iter().any(|it| word.contains(it));
    is_integer || word.starts_with("Vk") || word.starts_with(char::is_uppercase) && is_mask
}

/// A name that is no enumerant's.
fn constant(word: &str, kind: Type) -> Option<u64> {
    match (word, kind) {
        (
            "zero" | "VK_FALSE" | "false" | "VK_NULL_HANDLE" | "NULL" | "nullptr" | "None" | "NONE",
            _,
        ) => Some(0),
        ("VK_TRUE" | "true", Type::Bool) => Some(1),
        (_, Type::U64) => names::modifier(word),
        (_, Type::U32) => {
            spelling::std_profile(&word.into()).ok().filter(|_| word.starts_with("STD_"))
        }
        _ => None,
    }
}

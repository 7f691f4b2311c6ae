//! Reads the values that have parts: an array, and a plain struct such as an extent.
//!
//! A literal is read only if the text shows all of it, without an ellipsis or a directive inside.

use super::Scanned;
use super::source::Source;
use super::values::{Given, MAX_NESTING, Read};
use super::vocabulary::{key, stem};
use crate::case::{MAX_ARRAY, Struct, Value};
use crate::registry::{Schema, Type};

/// The types and macros that make an array of their arguments.
const ARRAYS: [&str; 5] = ["ARRAY", "VEC", "VECTOR", "SMALLVEC", "TOARRAY"];
/// The functions, macros and methods that count an array's elements, as [`key`] gives them.
const LENGTHS: [&str; 5] = ["SIZE", "LEN", "ARRAYSIZE", "ARRAYLEN", "COUNTOF"];

/// Where a literal's parts are.
#[derive(Clone, Copy)]
struct Literal {
    open: usize,
    /// The token after the literal, or after the name of the constant that holds it.
    end: usize,
}

impl Source<'_> {
    /// The literal that begins here, past any `&`, cast, constant's name or name of its type.
    fn literal(
        &self,
        start: usize,
        is_own_type: &dyn Fn(&str) -> bool,
        depth: u32,
    ) -> Option<Literal> {
        let mut at = start + usize::from(matches!(self.text(start), "&" | "new"));
        if self.text(at) == "(" && self.text(self.after_group(at)) == "{" {
            at = self.after_group(at);
        } else if self.get(at).is_word() {
            if depth < MAX_NESTING
                && let Some(value) = self.constants.value_of(self, at)
            {
                let inner = self.literal(value, is_own_type, depth + 1)?;
                let is_all = self.text(inner.end) == ";"
                    || self.get(inner.end).starts_line && self.text(inner.end) != ".";
                if !is_all {
                    return None;
                }
                return Some(Literal { end: self.after_conversions(at + 1), ..inner });
            }
            let (last, end) = self.path(at);
            if !is_own_type(self.text(last)) {
                return None;
            }
            at = self.skip_if(end, "!");
        }
        // The literal needs a bracket that is closed.
        self.get(at).closer?;
        let end = self.after_group(at);
        // The brackets may be doubled, as in `Extent3D({4, 2, 1})`.
        let is_doubled =
            self.text(at) == "(" && self.text(at + 1) == "{" && self.after_group(at + 1) + 1 == end;
        let open = if is_doubled { at + 1 } else { at };
        Some(Literal { open, end: self.after_conversions(end) })
    }

    /// The items of the array that begins here, and the token after it.
    fn elements(&self, at: usize) -> Scanned<Option<(Vec<usize>, usize)>> {
        let is_array_type = |word: &str| ARRAYS.contains(&key(word).as_str());
        let Some(Literal { open, end }) = self.literal(at, &is_array_type, 0) else {
            return Ok(None);
        };
        // C fills up an array whose declared length is more than its items.
        let items = self.items(open)?;
        let declared =
            if self.before(open, 2).text == "]" { self.before(open, 3).number() } else { None };
        let is_filled = declared.is_none_or(|length| length == items.len() as u64);
        // Rust repeats an element with a semicolon.
        let lists_each_item = self.text(open) == "{" || self.text(self.stop(open + 1)) != ";";
        if is_filled && lists_each_item && self.is_complete(open)? {
            Ok(Some((items, end)))
        } else {
            Ok(None)
        }
    }

    /// The length of an array, as in `ARRAY_SIZE(formats)` or `formats.len()`.
    pub(super) fn length(&self, at: usize) -> Scanned<Option<(Given, usize)>> {
        let (last, open) = self.path(at);
        let counts =
            |at| LENGTHS.contains(&key(self.text(at)).as_str()) && self.text(at + 1) == "(";
        let (array, end) = if counts(last) && self.text(open + 2) == ")" {
            (open + 1, open + 3)
        } else if self.text(at + 1) == "." && counts(at + 2) && self.text(at + 4) == ")" {
            (at, at + 5)
        } else {
            return Ok(None);
        };
        let Some((items, _)) = self.elements(array)? else { return Ok(None) };
        Ok(Some((Given::Whole((items.len() as u64).into()), end)))
    }

    /// The value of an item, which has to be all of it.
    fn item(&self, at: usize, kind: Type) -> Scanned<Given> {
        let (given, end) = self.value(at, kind)?;
        Ok(if matches!(self.text(end), "," | ")" | "]" | "}") { given } else { Given::Nothing })
    }

    pub(super) fn array(&self, at: usize, element: Type) -> Read {
        if let Some(end) = self.after_null(at) {
            return Ok((Given::Whole(Value::Null), end));
        }
        let Some((items, end)) = self.elements(at)? else { return Ok((Given::Nothing, at)) };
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
        Ok((given, end))
    }

    /// The token after the null pointer that begins here.
    pub fn after_null(&self, start: usize) -> Option<usize> {
        const NULLS: [&str; 7] = ["NULL", "NULLPTR", "NULLMUT", "DENULL", "UNUSED", "NONE", "NIL"];
        let at = self.skip_if(start, "(");
        let (last, end) = self.path(at);
        if !NULLS.contains(&key(self.text(last)).as_str()) && self.get(at).number() != Some(0) {
            return None;
        }
        let is_call = self.text(end) == "(" && self.text(end + 1) == ")";
        if at > start {
            Some(self.after_group(start))
        } else if is_call {
            Some(end + 2)
        } else {
            Some(end)
        }
    }

    pub(super) fn structure(&self, at: usize, schema: &Schema) -> Read {
        let Some((members, end)) = self.members(at, schema)? else {
            return Ok((Given::Nothing, at));
        };
        let mut read = Struct::zeroed(schema);
        for (slot, given) in read.members.iter_mut().zip(members) {
            match given {
                Given::Whole(value) if schema.s_type.is_none() => *slot = value,
                _ => return Ok((Given::Nothing, end)),
            }
        }
        Ok((Given::Whole(read.into()), end))
    }

    /// The members of a plain struct, from a literal or from a builder, and the token after it.
    pub fn members(&self, at: usize, schema: &Schema) -> Scanned<Option<(Vec<Given>, usize)>> {
        let is_own_type = |word: &str| stem(word) == stem(schema.name);
        let mut members: Vec<_> =
            schema.members.iter().map(|member| Given::Whole(Value::zero(member.kind))).collect();
        let (last, after) = self.path(at);
        let is_builder = matches!(self.text(last), "default" | "builder")
            && is_own_type(self.before(last, 2).text);
        let mut end = if is_builder {
            self.after_group(after)
        } else {
            let Some(Literal { open, end }) = self.literal(at, &is_own_type, 0) else {
                return Ok(None);
            };
            if !self.read_items(open, schema, &mut members)? {
                return Ok(None);
            }
            end
        };
        while self.text(end) == "."
            && self.text(end + 2) == "("
            && let Some(index) = index_of(schema, self.text(end + 1))
        {
            members[index] = self.item(end + 3, schema.members[index].kind)?;
            end = self.after_conversions(self.after_group(end + 2));
        }
        Ok(Some((members, end)))
    }

    /// Reads members by their names or their order. Returns whether each item is one.
    fn read_items(&self, open: usize, schema: &Schema, members: &mut [Given]) -> Scanned<bool> {
        let items = self.items(open)?;
        // Only braces fill up with zeros.
        let is_short = self.text(open) != "{" && ![0, members.len()].contains(&items.len());
        if is_short || !self.is_complete(open)? {
            return Ok(false);
        }
        // Rust names a variable alone for the member of the same name, in any order.
        let has_rust_item =
            items.iter().any(|&item| self.text(item + 1) == ":" || self.text(item) == "..");
        let has_rust_brace =
            self.text(open) == "{" && !self.get(open).is_glued && self.before(open, 1).is_word();
        let is_rust = has_rust_item || has_rust_brace;
        for (position, item) in items.into_iter().enumerate() {
            let name = self.skip_if(item, ".");
            let has_name = matches!(self.text(name + 1), "=" | ":");
            let (index, value) = match index_of(schema, self.text(name)) {
                Some(index) if has_name => (index, name + 2),
                Some(index) if is_rust && matches!(self.text(name + 1), "," | "}") => (index, name),
                _ if self.text(item) == ".." && self.text(self.path(item + 1).0) == "default" => {
                    continue;
                }
                _ if has_name || matches!(self.text(item), ".." | ".") => return Ok(false),
                _ if position < members.len() => (position, item),
                _ => return Ok(false),
            };
            members[index] = self.item(value, schema.members[index].kind)?;
        }
        Ok(true)
    }
}

/// The index of the member that a word names. Its first letter is enough, since some layers print
/// an extent as `w = 4, h = 2, d = 1`.
fn index_of(schema: &Schema, word: &str) -> Option<usize> {
    let key = key(word);
    schema
        .members
        .iter()
        .position(|member| member.name.eq_ignore_ascii_case(&key) || member.name[..1] == *word)
}

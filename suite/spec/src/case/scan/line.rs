//! Reads back the one line in which vkimage prints a case.
//!
//! Such a line gives the whole case. Once it is recognised, a mistake in it is an error, and not an
//! unknown value.

use super::source::Source;
use super::values::Given;
use crate::case::read::MAX_CHAIN;
use crate::case::write::{DANGLING, UNKNOWN};
use crate::case::{Case, MAX_ARRAY, Struct, Value, names};
use crate::registry::{
    Enumeration, Field, Format, ImageType, SType, Schema, Tiling, Type, structs,
};

/// The parentheses of a line's structs have to nest less deep than this, which bounds the
/// recursion.
const NESTING_LIMIT: usize = 8;
/// A line begins with the format, the image type, the extent and the tiling, as one token each.
const HEAD_TOKENS: usize = 4;

/// What [`read`] finds at a token.
pub enum OwnLine {
    /// No line of a case begins there.
    Absent,
    /// `end` is the token after the line.
    Case { case: Case, end: usize },
    /// A line begins there, but cannot be read from the token `at` on.
    Broken { at: usize },
}

pub fn read(source: &Source, at: usize) -> OwnLine {
    match head(source, at) {
        Some(case) => Line { source, at: at + HEAD_TOKENS, nesting: 0 }.rest(&case),
        None => OwnLine::Absent,
    }
}

/// Reads the start of a line, as in `R8_UNORM 2D 64x64 OPTIMAL`.
fn head(source: &Source, at: usize) -> Option<Case> {
    let mut extent = [1; 3];
    for (axis, size) in source.text(at + 2).splitn(3, 'x').enumerate() {
        extent[axis] = size.parse().ok()?;
    }
    Some(Case {
        image_type: ImageType(printed_enumerant(source, at + 1, ImageType::NAMES)?),
        tiling: Tiling(printed_enumerant(source, at + 3, Tiling::NAMES)?),
        format: Format(printed_enumerant(source, at, Format::NAMES)?),
        extent,
        ..Case::default()
    })
}

/// The value of a token that is spelt exactly as vkimage prints one: a short name, or a hexadecimal
/// number.
fn printed_enumerant(source: &Source, at: usize, names: &Enumeration) -> Option<u32> {
    let token = source.get(at);
    if token.text.starts_with("0x")
        && let Some(number) = token.number()
    {
        return u32::try_from(number).ok();
    }
    let value = names::value_of(token.text, names)?;
    if names.short(value) == token.text { u32::try_from(value).ok() } else { None }
}

struct Line<'s, 'a> {
    source: &'s Source<'a>,
    at: usize,
    nesting: usize,
}

impl Line<'_, '_> {
    /// Moves past the next token if it is `text`, and returns whether it was.
    fn take(&mut self, text: &str) -> bool {
        let is_there = self.source.text(self.at) == text;
        if is_there {
            self.at += 1;
        }
        is_there
    }

    fn broken(&self) -> OwnLine {
        OwnLine::Broken { at: self.at }
    }

    /// Reads the members and the chain that follow the head of a line.
    fn rest(&mut self, head: &Case) -> OwnLine {
        let members = structs::IMAGE_CREATE_INFO.members;
        let mut info = head.to_struct();
        let mut has_usage = false;
        while self.source.text(self.at + 1) == "="
            && let Some(index) =
                members.iter().position(|member| member.name == self.source.text(self.at))
        {
            self.at += 2;
            let field = Field::new(info.s_type, index);
            let Some(value) = self.value(members[index].kind) else { return self.broken() };
            info.set(field, value);
            has_usage |= field == Field::IMAGE_CREATE_INFO_USAGE;
            if field == Field::IMAGE_CREATE_INFO_SHARING_MODE && self.source.text(self.at) == "[" {
                let families = Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES;
                let Some(value) = self.value(members[families.index].kind) else {
                    return self.broken();
                };
                info.set(families, value);
            }
        }
        // vkimage always prints the usage, so this is some other text.
        if !has_usage {
            return OwnLine::Absent;
        }
        while self.source.get(self.at + 1).is_glued && self.take("+") {
            match self.link() {
                Some(link) if info.chain.len() < MAX_CHAIN => info.chain.push(link),
                _ => return self.broken(),
            }
        }
        OwnLine::Case { case: Case::from_struct(info), end: self.at }
    }

    fn link(&mut self) -> Option<Struct> {
        let token = self.source.get(self.at);
        self.at += 1;
        let mut schemas =
            SType::NAMES.values.iter().filter_map(|known| SType(known.value as u32).schema());
        match schemas.find(|schema| schema.short == token.text) {
            Some(schema) => self.members(schema),
            None if token.text == UNKNOWN => Some(Struct::new(SType::UNKNOWN)),
            None => {
                let value = token.number().or_else(|| names::value_of(token.text, SType::NAMES))?;
                Some(Struct::new(SType(value.try_into().ok()?)))
            }
        }
    }

    /// Reads a struct's members in parentheses. A count is left out where it is the length of the
    /// array after it.
    fn members(&mut self, schema: &Schema) -> Option<Struct> {
        self.nesting += 1;
        if self.nesting >= NESTING_LIMIT || !self.take("(") {
            return None;
        }
        let mut read = Struct::zeroed(schema);
        let mut is_counted = false;
        for (index, member) in schema.members.iter().enumerate() {
            if schema.is_count(index) {
                is_counted = self.source.get(self.at).number().is_some();
                if !is_counted {
                    continue;
                }
            }
            let value = self.value(member.kind)?;
            if let Type::Pointer { count: Some(count), .. } = member.kind
                && !is_counted
            {
                read.members[count] = (value.elements().len() as u64).into();
            }
            read.members[index] = value;
            self.take(",");
        }
        while read.chain.len() < MAX_CHAIN && self.take("+") {
            read.chain.push(self.link()?);
            self.take(",");
        }
        self.nesting -= 1;
        if self.take(")") { Some(read) } else { None }
    }

    fn value(&mut self, kind: Type) -> Option<Value> {
        match kind {
            Type::Struct(schema) => self.members(schema).map(Value::from),
            Type::Pointer { .. } if self.take("NULL") => Some(Value::Null),
            Type::Pointer { .. } if self.take(DANGLING) => Some(Value::Dangling),
            Type::Pointer { to, count } => {
                if !self.take("[") {
                    return None;
                }
                let is_array = count.is_some();
                let max_items = if is_array { MAX_ARRAY } else { 1 };
                let mut items = Vec::new();
                while !self.take("]") {
                    let item = self.value(*to)?;
                    if items.len() >= max_items {
                        return None;
                    }
                    items.push(item);
                    self.take(",");
                }
                if is_array || items.len() == 1 { Some(Value::List(items)) } else { None }
            }
            _ => {
                let (Given::Whole(value), end) = self.source.union(self.at, kind).ok()? else {
                    return None;
                };
                self.at = end;
                Some(value)
            }
        }
    }
}

//! Reads back the one line in which vkimage prints a case.

use super::source::Source;
use super::values::Given;
use crate::case::read::MAX_CHAIN;
use crate::case::write::{DANGLING, UNKNOWN};
use crate::case::{Case, Struct, Value, names};
use crate::registry::{
    Enumeration, Field, Format, ImageType, SType, Schema, Tiling, Type, structs,
};

/// `None` where no such line begins, and otherwise the case or the token that is wrong, with the
/// token after the line's last.
pub fn read(source: &Source, at: usize) -> Option<(Result<Case, usize>, usize)> {
    let short = |at: usize, names: &Enumeration| {
        let text = source.text(at);
        let number = source.get(at).number().filter(|_| text.starts_with("0x"));
        let value =
            number.or_else(|| names::value_of(text, names).filter(|it| names.short(*it) == text));
        u32::try_from(value?).ok()
    };
    let sizes: Vec<u32> =
        source.text(at + 2).splitn(3, 'x').map(|it| it.parse().ok()).collect::<Option<_>>()?;
    let case = Case {
        image_type: ImageType(short(at + 1, ImageType::NAMES)?),
        tiling: Tiling(short(at + 3, Tiling::NAMES)?),
        format: Format(short(at, Format::NAMES)?),
        extent: [0, 1, 2].map(|axis| sizes.get(axis).copied().unwrap_or(1)),
        ..Case::default()
    };
    let mut line = Line { source, at: at + 4, nesting: 0 };
    let case = line.rest(&case)?;
    Some((case.ok_or(line.at), line.at))
}

struct Line<'s, 'a> {
    source: &'s Source<'a>,
    at: usize,
    nesting: usize,
}

impl Line<'_, '_> {
    fn take(&mut self, text: &str) -> bool {
        let is_there = self.source.text(self.at) == text;
        self.at += usize::from(is_there);
        is_there
    }

    /// The outer `None` is for a line without a usage, which vkimage has not written.
    fn rest(&mut self, start: &Case) -> Option<Option<Case>> {
        let (mut info, members, mut has_usage) =
            (start.to_struct(), structs::IMAGE_CREATE_INFO.members, false);
        while self.source.text(self.at + 1) == "="
            && let Some(index) = members.iter().position(|it| it.name == self.source.text(self.at))
        {
            self.at += 2;
            let field = Field::new(info.s_type, index);
            let Some(value) = self.value(members[index].kind) else { return Some(None) };
            info.set(field, value);
            has_usage |= field == Field::IMAGE_CREATE_INFO_USAGE;
            if field == Field::IMAGE_CREATE_INFO_SHARING_MODE && self.source.text(self.at) == "[" {
                let families = Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES;
                let Some(value) = self.value(members[families.index].kind) else {
                    return Some(None);
                };
                info.set(families, value);
            }
        }
        has_usage.then_some(())?;
        while self.source.get(self.at + 1).is_glued && self.take("+") {
            let link = self.link().filter(|_| info.chain.len() < MAX_CHAIN);
            let Some(link) = link else { return Some(None) };
            info.chain.push(link);
        }
        Some(Some(Case::from_struct(info)))
    }

    fn link(&mut self) -> Option<Struct> {
        let token = self.source.get(self.at);
        self.at += 1;
        let mut schemas =
            SType::NAMES.values.iter().filter_map(|it| SType(it.value as u32).schema());
        match schemas.find(|it| it.short == token.text) {
            Some(schema) => self.members(schema),
            None if token.text == UNKNOWN => Some(Struct::new(SType::UNKNOWN)),
            None => {
                let value = token.number().or_else(|| names::value_of(token.text, SType::NAMES))?;
                Some(Struct::new(SType(value.try_into().ok()?)))
            }
        }
    }

    /// A count is left out where it is the length of the array after it.
    fn members(&mut self, schema: &Schema) -> Option<Struct> {
        self.nesting += 1;
        (self.nesting < 8 && self.take("(")).then_some(())?;
        let (mut it, mut is_counted) = (Struct::zeroed(schema), false);
        for (index, member) in schema.members.iter().enumerate() {
            if schema.is_count(index) {
                is_counted = self.source.get(self.at).number().is_some();
                if !is_counted {
                    continue;
                }
            }
            let value = self.value(member.kind)?;
            if let (Type::Pointer { count: Some(count), .. }, false) = (member.kind, is_counted) {
                it.members[count] = (value.first(u64::MAX).len() as u64).into();
            }
            it.members[index] = value;
            self.take(",");
        }
        while it.chain.len() < MAX_CHAIN && self.take("+") {
            it.chain.push(self.link()?);
            self.take(",");
        }
        self.nesting -= 1;
        self.take(")").then_some(it)
    }

    fn value(&mut self, kind: Type) -> Option<Value> {
        match kind {
            Type::Struct(schema) => self.members(schema).map(Value::from),
            Type::Pointer { .. } if self.take("NULL") => Some(Value::Null),
            Type::Pointer { .. } if self.take(DANGLING) => Some(Value::Dangling),
            Type::Pointer { to, count } => {
                self.take("[").then_some(())?;
                let (mut items, most) = (Vec::new(), count.map_or(1, |_| crate::case::MAX_ARRAY));
                while !self.take("]") {
                    items.push(self.value(*to).filter(|_| items.len() < most)?);
                    self.take(",");
                }
                (count.is_some() || items.len() == 1).then_some(Value::List(items))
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

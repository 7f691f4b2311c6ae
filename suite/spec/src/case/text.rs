//! A case in one line, for people. It says all of the case, and [`scan`](super::scan) reads it back.

use std::fmt;

use super::{Case, Struct, Value};
use crate::registry::{Layout, SType, Schema, Sharing, Type};

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = self.extent.iter().rposition(|&size| size != 1).map_or(0, |last| last + 1);
        let extent = &self.extent[..shown.max(self.image_type.axes())];
        let extent: Vec<_> = extent.iter().map(u32::to_string).collect();
        write!(f, "{} {} {} {}", self.format, self.image_type, extent.join("x"), self.tiling)?;
        let counts = [
            ("mipLevels", self.mip_levels),
            ("arrayLayers", self.array_layers),
            ("samples", self.samples),
        ];
        for (name, count) in counts.into_iter().filter(|(_, count)| *count != 1) {
            write!(f, " {name}={count}")?;
        }
        write!(f, " usage={}", self.plain_usage)?;
        if !self.plain_flags.is_empty() {
            write!(f, " flags={}", self.plain_flags)?;
        }
        let (families, kind) =
            (&self.queue_families, Type::Pointer { to: &Type::U32, count: None });
        match families {
            Value::List(_) if self.sharing != Sharing::EXCLUSIVE => {
                write!(f, " sharingMode={}{}", self.sharing, value(families, kind))?
            }
            _ => {
                if self.sharing != Sharing::EXCLUSIVE {
                    write!(f, " sharingMode={}", self.sharing)?;
                }
                if *families != Value::Null {
                    write!(f, " pQueueFamilyIndices={}", value(families, kind))?;
                }
            }
        }
        if self.queue_family_count as usize != families.first(u64::MAX).len() {
            write!(f, " queueFamilyIndexCount={}", self.queue_family_count)?;
        }
        if self.initial_layout != Layout::UNDEFINED {
            write!(f, " initialLayout={}", self.initial_layout)?;
        }
        self.chain.iter().try_for_each(|link| write!(f, " +{link}"))
    }
}

/// The JSON form, so that a failed property prints something that `vkimage replay` reads.
impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

/// A chained struct, as `NAME(member, member)`.
impl fmt::Display for Struct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.s_type.schema() {
            Some(schema) => write!(f, "{}{}", schema.short, members(self, schema)),
            None if self.s_type == SType::UNKNOWN => f.write_str(super::write::UNKNOWN),
            None => write!(f, "{}", self.s_type),
        }
    }
}

fn members(inner: &Struct, schema: &Schema) -> String {
    let is_implied = |index: usize| {
        let length = inner.members.get(index + 1).map(|next| next.first(u64::MAX).len() as u64);
        schema.is_count(index) && length == Some(inner.members[index].int())
    };
    let members = inner.members.iter().zip(schema.members).enumerate();
    let shown = members.filter(|(index, _)| !is_implied(*index));
    let shown = shown.map(|(_, (it, member))| value(it, member.kind));
    let chain = inner.chain.iter().map(|link| format!("+{link}"));
    format!("({})", shown.chain(chain).collect::<Vec<_>>().join(", "))
}

pub fn value(it: &Value, kind: Type) -> String {
    match (it, kind) {
        (Value::Dangling, _) => super::write::DANGLING.to_owned(),
        (Value::List(items), Type::Pointer { to, .. }) => {
            let items: Vec<_> = items.iter().map(|item| value(item, *to)).collect();
            format!("[{}]", items.join(", "))
        }
        (Value::Struct(inner), Type::Struct(schema)) => members(inner, schema),
        (Value::Int(value), Type::Enum(names)) => names.short(*value),
        (Value::Int(mask), Type::Mask(names)) => names.short_mask(*mask),
        (Value::Int(value), _) if *value > u32::MAX.into() => format!("{value:#x}"),
        (Value::Int(value), _) => value.to_string(),
        _ => "NULL".to_owned(),
    }
}

//! Writes a case as one line, for people.
//!
//! The line leaves out nothing but defaults, and [`scan`](super::scan) reads it back.

use std::fmt;

use super::{Case, Struct, Value};
use crate::registry::{Layout, SType, Schema, Sharing, Type};

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The axes that the image's type lacks are shown only if they are not 1.
        let axes_in_use =
            self.extent.iter().rposition(|&size| size != 1).map_or(0, |last| last + 1);
        let extent = &self.extent[..axes_in_use.max(self.image_type.axes())];
        let extent: Vec<_> = extent.iter().map(u32::to_string).collect();
        write!(f, "{} {} {} {}", self.format, self.image_type, extent.join("x"), self.tiling)?;
        let counts = [
            ("mipLevels", self.mip_levels),
            ("arrayLayers", self.array_layers),
            ("samples", self.samples),
        ];
        for (name, count) in counts {
            if count != 1 {
                write!(f, " {name}={count}")?;
            }
        }
        write!(f, " usage={}", self.plain_usage)?;
        if !self.plain_flags.is_empty() {
            write!(f, " flags={}", self.plain_flags)?;
        }
        let families = &self.queue_families;
        let kind = Type::Pointer { to: &Type::U32, count: None };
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
        if self.queue_family_count as usize != families.elements().len() {
            write!(f, " queueFamilyIndexCount={}", self.queue_family_count)?;
        }
        if self.initial_layout != Layout::UNDEFINED {
            write!(f, " initialLayout={}", self.initial_layout)?;
        }
        for link in &self.chain {
            write!(f, " +{link}")?;
        }
        Ok(())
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

/// The members of a struct and its own chain, in parentheses.
fn members(inner: &Struct, schema: &Schema) -> String {
    let mut shown = Vec::new();
    for (index, (member_value, member)) in inner.members.iter().zip(schema.members).enumerate() {
        // A count is left out if it is the length of the array that follows it.
        let next_length = inner.members.get(index + 1).map(|next| next.elements().len() as u64);
        let is_implied = schema.is_count(index) && next_length == Some(member_value.int());
        if !is_implied {
            shown.push(value(member_value, member.kind));
        }
    }
    shown.extend(inner.chain.iter().map(|link| format!("+{link}")));
    format!("({})", shown.join(", "))
}

/// The value of one member, as a case's line has it.
pub fn value(member: &Value, kind: Type) -> String {
    match (member, kind) {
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

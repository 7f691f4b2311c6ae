//! A create info of which a text gives only a part.
//!
//! A [`Partial`] lists what the text leaves open, so that no verdict has to rest on a guessed
//! value.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Case, Struct, Value, text};
use crate::registry::{Field, SType, Type, structs};

/// Something that the text does not give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unknown {
    /// A member, by its struct and index. Of a mask or an array, the case has the part that is known.
    Member(SType, usize),
    /// One axis of the extent.
    Extent(usize),
    /// Whether the chain has further structs.
    Chain,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Partial {
    /// Where a number or an enum is unknown, the case holds a placeholder that means nothing.
    pub case: Case,
    pub unknown: Vec<Unknown>,
    /// The VUIDs that the text names. They are about another device, and decide nothing.
    pub cited: Vec<String>,
}

const AXES: [&str; 3] = ["width", "height", "depth"];

impl From<Case> for Partial {
    fn from(case: Case) -> Self {
        Self { case, unknown: Vec::new(), cited: Vec::new() }
    }
}

impl From<Field> for Unknown {
    fn from(field: Field) -> Self {
        Self::Member(field.s_type, field.index)
    }
}

impl Partial {
    pub fn is_whole(&self) -> bool {
        self.unknown.is_empty()
    }

    pub fn lacks(&self, member: impl Into<Unknown>) -> bool {
        self.unknown.contains(&member.into())
    }

    /// Whether the text gives nothing of the member of the create info that has this name.
    pub fn is_silent_on(&self, name: &str) -> bool {
        let members = structs::IMAGE_CREATE_INFO.members;
        let Some(index) = members.iter().position(|member| member.name == name) else {
            return false;
        };
        self.known(&self.case.to_struct(), index).is_none()
    }

    /// The extent with a question mark for each unknown axis, as in `512x384x?`.
    pub fn extent(&self) -> String {
        let size_along = |axis| {
            if self.lacks(Unknown::Extent(axis)) {
                "?".to_owned()
            } else {
                self.case.extent[axis].to_string()
            }
        };
        [0, 1, 2].map(size_along).join("x")
    }

    /// What is known of a member, as text, or `None` if nothing is.
    fn known(&self, owner: &Struct, index: usize) -> Option<String> {
        let field = Field::new(owner.s_type, index);
        let value = &owner.members[index];
        let kind = owner.s_type.schema()?.members[index].kind;
        if field == Field::IMAGE_CREATE_INFO_EXTENT {
            let extent = self.extent();
            return if extent == "?x?x?" { None } else { Some(extent) };
        }
        if !self.lacks(field) {
            return Some(text::value(value, kind));
        }
        match kind {
            Type::Mask(_) if value.int() != 0 => Some(text::value(value, kind) + "|?"),
            Type::Pointer { .. } if *value != Value::Null => {
                Some(text::value(value, kind).replace(']', ", ?]"))
            }
            _ => None,
        }
    }

    /// Each member of `owner` of which something is known, as `name=value`.
    fn known_members(&self, owner: &Struct) -> Vec<String> {
        let Some(schema) = owner.s_type.schema() else { return Vec::new() };
        let mut words = Vec::new();
        for (index, member) in schema.members.iter().enumerate() {
            if let Some(value) = self.known(owner, index) {
                words.push(format!("{}={value}", member.name));
            }
        }
        words
    }

    /// Each member that was unknown, with the value that it has in `whole`, which completes this
    /// create info.
    pub fn chosen_in(&self, whole: &Case) -> Vec<String> {
        let info = whole.to_struct();
        let chosen = |unknown: &Unknown| match *unknown {
            Unknown::Extent(axis) => Some(format!("{unknown}={}", whole.extent[axis])),
            Unknown::Chain => {
                let added = whole.chain.iter().filter(|link| !self.case.has(link.s_type));
                let added: Vec<_> = added.map(|link| format!("+{link}")).collect();
                Some(if added.is_empty() { "no further struct".into() } else { added.join(" ") })
            }
            Unknown::Member(s_type, index) => {
                let owner = if s_type == info.s_type { &info } else { whole.link(s_type)? };
                let kind = s_type.schema()?.members[index].kind;
                Some(format!("{unknown}={}", text::value(&owner.members[index], kind)))
            }
        };
        self.unknown.iter().filter_map(chosen).collect()
    }
}

impl fmt::Display for Unknown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Extent(axis) => write!(f, "extent.{}", AXES[axis]),
            Self::Chain => f.write_str("pNext"),
            Self::Member(s_type, index) => {
                let schema = s_type.schema().ok_or(fmt::Error)?;
                if s_type != SType::IMAGE_CREATE_INFO {
                    write!(f, "{}.", schema.name)?;
                }
                f.write_str(schema.members[index].name)
            }
        }
    }
}

/// A whole create info is shown as its case. Any other is shown as the members that are known.
impl fmt::Display for Partial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_whole() {
            return self.case.fmt(f);
        }
        let mut words = self.known_members(&self.case.to_struct());
        words
            .retain(|word| word != "queueFamilyIndexCount=0" && word != "pQueueFamilyIndices=NULL");
        for link in &self.case.chain {
            words.push(match link.s_type.schema() {
                Some(schema) => {
                    format!("+{}({})", schema.name, self.known_members(link).join(", "))
                }
                None => format!("+{link}"),
            });
        }
        if words.is_empty() {
            f.write_str("no value is given")
        } else {
            f.write_str(&words.join(" "))
        }
    }
}

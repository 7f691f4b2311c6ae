//! A create info of which a text gives only a part.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Case, Struct, Value, text};
use crate::registry::{Field, SType, Type, structs};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unknown {
    /// A member, by its struct and index. Of a mask or an array, the case has the part that is known.
    Member(SType, usize),
    Extent(usize),
    /// Whether the chain has further structs.
    Chain,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Partial {
    /// What it has in the place of an unknown number or enum means nothing.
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
        let mut members = structs::IMAGE_CREATE_INFO.members.iter();
        members
            .position(|it| it.name == name)
            .is_some_and(|index| self.known(&self.case.to_struct(), index).is_none())
    }

    /// As `512x384x?`.
    pub fn extent(&self) -> String {
        let axis = |at| match self.lacks(Unknown::Extent(at)) {
            true => "?".to_owned(),
            false => self.case.extent[at].to_string(),
        };
        [0, 1, 2].map(axis).join("x")
    }

    /// What is known of a member, as text.
    fn known(&self, of: &Struct, index: usize) -> Option<String> {
        let (field, value) = (Field::new(of.s_type, index), &of.members[index]);
        let kind = of.s_type.schema()?.members[index].kind;
        match (kind, self.lacks(field)) {
            _ if field == Field::IMAGE_CREATE_INFO_EXTENT => {
                Some(self.extent()).filter(|it| it != "?x?x?")
            }
            (_, false) => Some(text::value(value, kind)),
            (Type::Mask(_), true) if value.int() != 0 => Some(text::value(value, kind) + "|?"),
            (Type::Pointer { .. }, true) if *value != Value::Null => {
                Some(text::value(value, kind).replace(']', ", ?]"))
            }
            (_, true) => None,
        }
    }

    /// Each member that was unknown, with the value that this completion has for it.
    pub fn chosen_in(&self, whole: &Case) -> Vec<String> {
        let info = whole.to_struct();
        let chosen = |it: &Unknown| match *it {
            Unknown::Extent(axis) => Some(format!("{it}={}", whole.extent[axis])),
            Unknown::Chain => {
                let added = whole.chain.iter().filter(|link| !self.case.has(link.s_type));
                let added: Vec<_> = added.map(|link| format!("+{link}")).collect();
                Some(if added.is_empty() { "no further struct".into() } else { added.join(" ") })
            }
            Unknown::Member(s_type, index) => {
                let owner = if s_type == info.s_type { &info } else { whole.link(s_type)? };
                let kind = s_type.schema()?.members[index].kind;
                Some(format!("{it}={}", text::value(&owner.members[index], kind)))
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

/// A whole one as its case, and any other as the members that are known.
impl fmt::Display for Partial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_whole() {
            return self.case.fmt(f);
        }
        let members = |of: &Struct| {
            let names = of.s_type.schema().map_or(&[][..], |it| it.members).iter().enumerate();
            let known = |(index, member): (_, &crate::registry::Member)| {
                Some(format!("{}={}", member.name, self.known(of, index)?))
            };
            names.filter_map(known).collect::<Vec<_>>()
        };
        let mut words = members(&self.case.to_struct());
        words.retain(|it| it != "queueFamilyIndexCount=0" && it != "pQueueFamilyIndices=NULL");
        words.extend(self.case.chain.iter().map(|link| match link.s_type.schema() {
            Some(schema) => format!("+{}({})", schema.name, members(link).join(", ")),
            None => format!("+{link}"),
        }));
        f.write_str(&if words.is_empty() { "no value is given".into() } else { words.join(" ") })
    }
}

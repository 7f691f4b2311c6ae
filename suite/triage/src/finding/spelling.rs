//! Prints a condition as text, and parses that text. Parsing ignores the case of names, and
//! suggests the nearest name for a misspelt one.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

use super::class::{Class, any_of};
use super::condition::{Condition, type_of};
use crate::case::suggestion;
use crate::generate::Axis;
use crate::registry::{
    Enumeration, Field, Flags, Format, ImageType, Layout, SType, Sharing, Tiling, Type, Usage,
    structs,
};

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Format(class) => write!(f, "format={class}"),
            Self::Type(types) => write!(f, "imageType={}", any_of(types)),
            Self::Tiling(tilings) => write!(f, "tiling={}", any_of(tilings)),
            Self::Usage(usage) => write!(f, "usage={usage}"),
            Self::Flag(flags) => write!(f, "flags={flags}"),
            Self::Link(s_type) => match s_type.schema() {
                Some(schema) => write!(f, "pNext={}", schema.short),
                None => write!(f, "pNext={s_type}"),
            },
            Self::Member(field, values) => {
                let schema = field.s_type.schema().ok_or(fmt::Error)?;
                let spell = |value: &u64| match names_of(*field) {
                    Some(names) if *value != 0 || names.get(0).is_some() => names.short(*value),
                    _ => value.to_string(),
                };
                let values: Vec<_> = values.iter().map(spell).collect();
                let member = schema.members[field.index].name;
                write!(f, "{}.{member}={}", schema.short, any_of(&values))
            }
            Self::View(class) => write!(f, "viewFormat={class}"),
            Self::OtherView => f.write_str("viewFormat=other"),
            Self::Modifier(values) => {
                let values: Vec<_> = values.iter().map(|it| format!("{it:#x}")).collect();
                write!(f, "modifier={}", any_of(&values))
            }
            Self::Sharing(sharing) => write!(f, "sharingMode={sharing}"),
            Self::Layout(layout) => write!(f, "initialLayout={layout}"),
            Self::Exactly(axis, value) => write!(f, "{}={value}", axis.name()),
            Self::AtLeast(axis, 2) => write!(f, "{}>1", axis.name()),
            Self::AtLeast(axis, value) => write!(f, "{}>={value}", axis.name()),
            Self::Bytes(power) => write!(f, "texelBytes>=2^{power}"),
            Self::Padded(power) => write!(f, "paddedBytes>=2^{power}"),
            Self::Dangling => f.write_str("pointer=dangling"),
            Self::DanglingFamilies => f.write_str("pQueueFamilyIndices=dangling"),
            Self::Not(inner) => match &**inner {
                Self::AtLeast(axis, value) => write!(f, "{}<{value}", axis.name()),
                Self::Bytes(_) | Self::Padded(_) => {
                    f.write_str(&inner.to_string().replacen(">=", "<", 1))
                }
                _ => f.write_str(&inner.to_string().replacen('=', "!=", 1)),
            },
            Self::Share(2) => f.write_str("share<=1/2"),
            Self::Share(quarters) => write!(f, "share<={quarters}/4"),
            Self::Sporadic => f.write_str("sporadic"),
            Self::Flaky => f.write_str("flaky"),
            Self::DeviceLost => f.write_str("device-lost"),
        }
    }
}

/// What stands between a key and its value.
pub const RELATIONS: [char; 4] = ['=', '>', '<', '!'];

const KEYS: &str = "format imageType tiling usage flags pNext sharingMode initialLayout viewFormat \
    modifier texelBytes paddedBytes share sporadic pointer pQueueFamilyIndices flaky device-lost";

impl FromStr for Condition {
    type Err = anyhow::Error;

    fn from_str(word: &str) -> Result<Self> {
        let (typed, rest) = word.split_at(word.find(RELATIONS).unwrap_or(word.len()));
        let (relation, value) =
            rest.split_at(rest.find(|c| !RELATIONS.contains(&c)).unwrap_or(rest.len()));
        match (relation, typed.split_once('.')) {
            ("!=", _) => return format!("{typed}={value}").parse().map(Self::negated),
            ("<", _) => return format!("{typed}>={value}").parse().map(Self::negated),
            ("=", Some((name, member))) => return of_member(name, member, value),
            _ => {}
        }
        let keys = || KEYS.split(' ').chain(Axis::ALL.map(Axis::name));
        let Some(key) = keys().find(|key| key.eq_ignore_ascii_case(typed)) else {
            bail!(
                "{typed:?} is no condition{}",
                suggestion(typed, keys().chain(["kind", "call", "with", "at", "any"]))
            );
        };
        let number = |digits: &str| {
            digits
                .parse::<u32>()
                .with_context(|| format!("{word:?} needs a whole number of at most 32 bits"))
        };
        let power = || match value.strip_prefix("2^").map(number).transpose()? {
            Some(power @ ..128) => Ok(power),
            _ => bail!("{word:?} needs a power of two, as in {key}>=2^30"),
        };
        let axis = Axis::ALL.into_iter().find(|axis| axis.name() == key);
        Ok(match (key, relation, axis) {
            (_, "=", Some(axis)) => Self::Exactly(axis, number(value)?),
            (_, ">=", Some(axis)) => Self::AtLeast(axis, number(value)?),
            (_, ">", Some(axis)) => Self::AtLeast(axis, number(value)?.saturating_add(1)),
            ("format", "=", _) => Self::Format(class(value)?),
            ("imageType", "=", _) => {
                Self::Type(values(value, ImageType::NAMES, |it| ImageType(it as u32))?)
            }
            ("tiling", "=", _) => {
                Self::Tiling(values(value, Tiling::NAMES, |it| Tiling(it as u32))?)
            }
            ("usage", "=", _) => Self::Usage(Usage::of(&values(value, Usage::NAMES, Usage)?)),
            ("flags", "=", _) => Self::Flag(Flags::of(&values(value, Flags::NAMES, Flags)?)),
            ("pNext", "=", _) => Self::Link(link(value)?),
            ("sharingMode", "=", _) => Self::Sharing(Sharing(one(value, Sharing::NAMES)? as u32)),
            ("initialLayout", "=", _) => Self::Layout(Layout(one(value, Layout::NAMES)? as u32)),
            ("viewFormat", "=", _) if value.eq_ignore_ascii_case("other") => Self::OtherView,
            ("viewFormat", "=", _) => Self::View(class(value)?),
            ("modifier", "=", _) => Self::Modifier(integers(value)?),
            ("texelBytes", ">=", _) => Self::Bytes(power()?),
            ("paddedBytes", ">=", _) => Self::Padded(power()?),
            ("share", "<=", _) => match value {
                "1/4" => Self::Share(1),
                "1/2" => Self::Share(2),
                "3/4" => Self::Share(3),
                _ => bail!("{word:?} needs 1/4, 1/2 or 3/4"),
            },
            ("sporadic", "", _) => Self::Sporadic,
            ("pointer", "=", _) if value.eq_ignore_ascii_case("dangling") => Self::Dangling,
            ("pQueueFamilyIndices", "=", _) if value.eq_ignore_ascii_case("dangling") => {
                Self::DanglingFamilies
            }
            ("flaky", "", _) => Self::Flaky,
            ("device-lost", "", _) => Self::DeviceLost,
            _ => bail!("{word:?} is not a form that {key} takes"),
        })
    }
}

impl From<Condition> for String {
    fn from(condition: Condition) -> Self {
        condition.to_string()
    }
}

impl TryFrom<String> for Condition {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

fn names_of(field: Field) -> Option<&'static Enumeration> {
    match type_of(field)? {
        Type::Enum(names) | Type::Mask(names) => Some(names),
        _ => None,
    }
}

fn of_member(name: &str, member: &str, text: &str) -> Result<Condition> {
    let s_type = link(name)?;
    let members = s_type.schema().map_or(&[][..], |it| it.members);
    ensure!(!members.is_empty(), "the members of {name:?} are not known");
    let index = members.iter().position(|it| it.name.eq_ignore_ascii_case(member));
    let index = index.with_context(|| {
        let nearest = suggestion(member, members.iter().map(|it| it.name));
        format!("{name} has no member {member:?}{nearest}")
    })?;
    let field = Field::new(s_type, index);
    let read = |text: &str| match names_of(field) {
        Some(names) if text != "0" => one(text, names),
        _ => integer(text),
    };
    Ok(Condition::Member(field, sorted(text.split('|').map(read))?))
}

fn integer(text: &str) -> Result<u64> {
    let number = match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    number.with_context(|| format!("{text:?} is no number of at most 64 bits"))
}

fn integers(text: &str) -> Result<Vec<u64>> {
    sorted(text.split('|').map(integer))
}

fn sorted<T: Ord>(values: impl Iterator<Item = Result<T>>) -> Result<Vec<T>> {
    let mut values = values.collect::<Result<Vec<_>>>()?;
    values.sort();
    Ok(values)
}

/// The value of one enumerant or bit, given by its name or in hexadecimal.
fn one(name: &str, names: &Enumeration) -> Result<u64> {
    let number = || u64::from_str_radix(name.strip_prefix("0x")?, 16).ok();
    if let Some(value) = names.find(name).or_else(number) {
        return Ok(value);
    }
    let mut known: Vec<_> = names.values.iter().map(|value| value.short).collect();
    if std::ptr::eq(names, Format::NAMES) {
        known.extend(Class::names());
    }
    bail!("{name:?} is not a {}{}", names.name, suggestion(name, known.into_iter()))
}

fn values<T: Ord>(text: &str, names: &Enumeration, wrap: impl Fn(u64) -> T) -> Result<Vec<T>> {
    sorted(text.split('|').map(|name| one(name, names).map(&wrap)))
}

fn class(text: &str) -> Result<Class> {
    match Class::named(text) {
        Some(class) => Ok(class),
        None => values(text, Format::NAMES, |value| Format(value as u32)).map(Class::These),
    }
}

fn link(name: &str) -> Result<SType> {
    let is_name = |known: &str| known.eq_ignore_ascii_case(name);
    let schema = structs::LINKS.iter().find(|schema| is_name(schema.short) || is_name(schema.name));
    if let Some(s_type) = schema.and_then(|schema| schema.s_type) {
        return Ok(s_type);
    }
    if let Ok(value) = one(name, SType::NAMES) {
        return Ok(SType(value as u32));
    }
    let nearest = suggestion(name, structs::LINKS.iter().map(|schema| schema.short));
    bail!("{name:?} is no struct of the chain{nearest}")
}

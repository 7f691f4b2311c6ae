//! One thing that a case has to have for a finding to occur, and its text.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail};

use super::class::{Class, Featureless};
use crate::case::{Case, nearest};
use crate::generate::Axis;
use crate::registry::{
    Enumeration, Flags, Format, ImageType, Layout, SType, Sharing, Tiling, Usage, structs,
};

/// Where there are several values, any of them meets the condition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    Format(Class),
    Type(Vec<ImageType>),
    Tiling(Vec<Tiling>),
    Usage(Usage),
    Flag(Flags),
    Link(SType),
    Sharing(Sharing),
    Layout(Layout),
    Exactly(Axis, u32),
    AtLeast(Axis, u32),
    /// The texels take at least 2 to this power bytes.
    Bytes(u32),
    /// A pointer that the driver has to ignore points nowhere.
    Dangling,
    /// The failure did not recur in a process of its own, so no case tells.
    Flaky,
}

impl Condition {
    /// One condition for each way, but format and size, in which the case is not the simplest.
    pub fn on_kind(case: &Case) -> Vec<Self> {
        let (plain, mut all) = (Case::default(), Vec::new());
        all.extend(
            (case.image_type != plain.image_type).then(|| Self::Type(vec![case.image_type])),
        );
        all.extend((case.tiling != plain.tiling).then(|| Self::Tiling(vec![case.tiling])));
        all.extend(case.usage().bits().map(Self::Usage).filter(|_| case.usage() != plain.usage()));
        all.extend(case.flags().bits().map(Self::Flag));
        // DRM tiling has to come with this list or with an explicit modifier.
        let links = case
            .chain
            .iter()
            .map(|it| it.s_type)
            .filter(|it| *it != SType::DRM_FORMAT_MODIFIER_LIST);
        all.extend(links.collect::<BTreeSet<_>>().into_iter().map(Self::Link));
        all.extend((case.sharing != plain.sharing).then_some(Self::Sharing(case.sharing)));
        all.extend(
            (case.initial_layout != plain.initial_layout)
                .then_some(Self::Layout(case.initial_layout)),
        );
        all.extend(case.dangles().then_some(Self::Dangling));
        all
    }

    /// Conditions that little but this case meets.
    pub fn describing(case: &Case) -> Vec<Self> {
        let sizes = Axis::ALL
            .into_iter()
            .filter(|axis| axis.get(case) > 1)
            .map(|axis| Self::Exactly(axis, axis.get(case)));
        [Self::Format(Class::These(vec![case.format]))]
            .into_iter()
            .chain(Self::on_kind(case))
            .chain(sizes)
            .collect()
    }

    pub fn is_on_size(&self) -> bool {
        matches!(self, Self::Exactly(..) | Self::AtLeast(..) | Self::Bytes(_))
    }

    pub fn is_met(&self, case: &Case, featureless: &Featureless) -> bool {
        match self {
            Self::Format(class) => class.contains(case.format, featureless),
            Self::Type(types) => types.contains(&case.image_type),
            Self::Tiling(tilings) => tilings.contains(&case.tiling),
            Self::Usage(usage) => case.usage().any(*usage),
            Self::Flag(flags) => case.flags().any(*flags),
            Self::Link(s_type) => case.has(*s_type),
            Self::Sharing(sharing) => case.sharing == *sharing,
            Self::Layout(layout) => case.initial_layout == *layout,
            Self::Exactly(axis, value) => axis.get(case) == *value,
            Self::AtLeast(axis, value) => axis.get(case) >= *value,
            Self::Bytes(power) => case.texel_bytes() >> power > 0,
            Self::Dangling => case.dangles(),
            Self::Flaky => true,
        }
    }

    /// Whether every case that meets this one meets the other.
    pub fn implies(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Format(own), Self::Format(other)) => own.is_within(other),
            (Self::Type(own), Self::Type(other)) => own.iter().all(|it| other.contains(it)),
            (Self::Tiling(own), Self::Tiling(other)) => own.iter().all(|it| other.contains(it)),
            (Self::Usage(own), Self::Usage(other)) => other.has(*own),
            (Self::Exactly(axis, own) | Self::AtLeast(axis, own), Self::AtLeast(same, other)) => {
                axis == same && own >= other
            }
            (Self::Bytes(own), Self::Bytes(other)) => own >= other,
            _ => self == other,
        }
    }
}

pub fn any_of<T: ToString>(values: &[T]) -> String {
    values.iter().map(T::to_string).collect::<Vec<_>>().join("|")
}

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
            Self::Sharing(sharing) => write!(f, "sharingMode={sharing}"),
            Self::Layout(layout) => write!(f, "initialLayout={layout}"),
            Self::Exactly(axis, value) => write!(f, "{}={value}", axis.name()),
            Self::AtLeast(axis, 2) => write!(f, "{}>1", axis.name()),
            Self::AtLeast(axis, value) => write!(f, "{}>={value}", axis.name()),
            Self::Bytes(power) => write!(f, "texelBytes>=2^{power}"),
            Self::Dangling => f.write_str("pointer=dangling"),
            Self::Flaky => f.write_str("flaky"),
        }
    }
}

const KEYS: [&str; 11] = [
    "format",
    "imageType",
    "tiling",
    "usage",
    "flags",
    "pNext",
    "sharingMode",
    "initialLayout",
    "texelBytes",
    "pointer",
    "flaky",
];

impl FromStr for Condition {
    type Err = anyhow::Error;

    fn from_str(word: &str) -> Result<Self> {
        let (typed, rest) = word.split_at(word.find(['=', '>']).unwrap_or(word.len()));
        let (relation, value) =
            rest.split_at(rest.find(|c| !"=>".contains(c)).unwrap_or(rest.len()));
        let keys = || KEYS.into_iter().chain(Axis::ALL.map(Axis::name));
        let Some(key) = keys().find(|key| key.eq_ignore_ascii_case(typed)) else {
            bail!(
                "{typed:?} is no condition; did you mean {:?}?",
                nearest(typed, keys().chain(["kind", "call", "any"]))
            );
        };
        let number = |digits: &str| {
            digits
                .parse::<u32>()
                .with_context(|| format!("{word:?} needs a whole number of at most 32 bits"))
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
            ("texelBytes", ">=", _) => match value.strip_prefix("2^").map(number).transpose()? {
                Some(power @ ..128) => Self::Bytes(power),
                _ => bail!("{word:?} needs a power of two, as in texelBytes>=2^30"),
            },
            ("pointer", "=", _) if value.eq_ignore_ascii_case("dangling") => Self::Dangling,
            ("flaky", "", _) => Self::Flaky,
            _ => bail!("{word:?} is not a form that {key} takes"),
        })
    }
}

fn one(name: &str, names: &Enumeration) -> Result<u64> {
    let number = || u64::from_str_radix(name.strip_prefix("0x")?, 16).ok();
    names.find(name).or_else(number).ok_or_else(|| {
        let known = names.values.iter().map(|it| it.short);
        let classes = Class::names().filter(|_| std::ptr::eq(names, Format::NAMES));
        anyhow!(
            "{name:?} is not a {}; did you mean {:?}?",
            names.name,
            nearest(name, known.chain(classes))
        )
    })
}

fn values<T: Ord>(text: &str, names: &Enumeration, wrap: impl Fn(u64) -> T) -> Result<Vec<T>> {
    let mut values =
        text.split('|').map(|name| one(name, names).map(&wrap)).collect::<Result<Vec<_>>>()?;
    values.sort();
    Ok(values)
}

fn class(text: &str) -> Result<Class> {
    Class::named(text)
        .map_or_else(|| values(text, Format::NAMES, |it| Format(it as u32)).map(Class::These), Ok)
}

fn link(name: &str) -> Result<SType> {
    let is_it = |it: &str| it.eq_ignore_ascii_case(name);
    let by_name =
        structs::LINKS.iter().find(|it| is_it(it.short) || is_it(it.name)).and_then(|it| it.s_type);
    by_name.or_else(|| one(name, SType::NAMES).ok().map(|it| SType(it as u32))).ok_or_else(|| {
        anyhow!(
            "{name:?} is no struct of the chain; did you mean {:?}?",
            nearest(name, structs::LINKS.iter().map(|it| it.short))
        )
    })
}

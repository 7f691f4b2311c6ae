//! The sets of formats that a signature can name.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::oracle::Facts;
use crate::registry::{Format, FormatInfo};

/// The formats for which a device reports no feature at all.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Featureless(Vec<Format>);

impl Featureless {
    pub fn of(facts: &dyn Facts) -> Self {
        Self(
            Format::all()
                .filter(|it| facts.format(*it).is_some_and(|it| it.is_featureless()))
                .collect(),
        )
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Class {
    These(Vec<Format>),
    Featureless,
    /// An index into [`KINDS`].
    Kind(usize),
}

type Kind = (&'static str, fn(&FormatInfo) -> bool);

/// How many of [`KINDS`] are broad enough to describe a failure that comes and goes with the size.
const BROAD: usize = 4;

static KINDS: [Kind; 20] = [
    ("color", FormatInfo::is_plain_color),
    ("depth-stencil", FormatInfo::is_depth_stencil),
    ("compressed", FormatInfo::is_compressed),
    ("ycbcr", FormatInfo::is_ycbcr),
    ("depth", FormatInfo::has_depth),
    ("stencil", FormatInfo::has_stencil),
    ("multi-planar", FormatInfo::is_multi_planar),
    ("bc", |it| it.compression == Some("BC")),
    ("etc2", |it| matches!(it.compression, Some("ETC2" | "EAC"))),
    ("astc", |it| it.compression.is_some_and(|it| it.starts_with("ASTC"))),
    ("integer", |it| it.integer),
    ("1-byte", |it| it.block_bytes == 1),
    ("2-byte", |it| it.block_bytes == 2),
    ("4-byte", |it| it.block_bytes == 4),
    ("8-byte", |it| it.block_bytes == 8),
    ("16-byte", |it| it.block_bytes == 16),
    ("32-byte", |it| it.block_bytes == 32),
    ("non-power-of-two", |it| !it.block_bytes.is_power_of_two()),
    ("uncompressed", |it| !it.is_compressed()),
    ("not-depth-stencil", |it| !it.is_depth_stencil()),
];

/// More formats than this are named by their class.
const MOST_LISTED: usize = 6;

impl Class {
    pub fn contains(&self, format: Format, featureless: &Featureless) -> bool {
        match self {
            Self::These(formats) => formats.contains(&format),
            Self::Featureless => featureless.0.binary_search(&format).is_ok(),
            Self::Kind(index) => KINDS[*index].1(format.info()),
        }
    }

    /// The smallest class that has all these formats, if any has.
    pub fn around(formats: &[Format], broad: bool, featureless: &Featureless) -> Option<Self> {
        let has_all = |class: &Self| formats.iter().all(|it| class.contains(*it, featureless));
        // That a driver does not support a format says more than what the format is made of.
        if formats.len() > 1 && has_all(&Self::Featureless) {
            return Some(Self::Featureless);
        }
        if !broad && formats.len() <= MOST_LISTED {
            let mut formats = formats.to_vec();
            formats.sort();
            return Some(Self::These(formats));
        }
        let kinds = (0..if broad { BROAD } else { KINDS.len() }).map(Self::Kind).filter(has_all);
        kinds
            .min_by_key(|class| Format::all().filter(|it| class.contains(*it, featureless)).count())
    }

    /// Whether each format of this class is in the other, on every device.
    pub fn is_within(&self, other: &Self) -> bool {
        let none = Featureless::default();
        match (self, other) {
            (Self::Featureless, _) | (_, Self::Featureless) => self == other,
            (Self::These(formats), _) => formats.iter().all(|it| other.contains(*it, &none)),
            _ => Format::all().all(|it| !self.contains(it, &none) || other.contains(it, &none)),
        }
    }

    /// The class with this name. A list of formats is not one.
    pub fn named(name: &str) -> Option<Self> {
        let kind = KINDS.iter().position(|(known, _)| known.eq_ignore_ascii_case(name));
        kind.map(Self::Kind)
            .or(name.eq_ignore_ascii_case("featureless").then_some(Self::Featureless))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        KINDS.iter().map(|(name, _)| *name).chain(["featureless"])
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::These(formats) => f.write_str(&super::condition::any_of(formats)),
            Self::Featureless => f.write_str("featureless"),
            Self::Kind(index) => f.write_str(KINDS[*index].0),
        }
    }
}

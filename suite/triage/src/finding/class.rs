//! The sets of formats that a signature can name.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::oracle::Facts;
use crate::registry::{Format, FormatInfo, Tiling};

/// The formats and tilings for which a device reports no feature that any usage needs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Featureless(Vec<(Format, Tiling)>);

impl Featureless {
    pub fn of(facts: &dyn Facts) -> Self {
        let tilings = [Tiling::OPTIMAL, Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER];
        let all = Format::all().flat_map(|format| tilings.map(|tiling| (format, tiling)));
        Self(all.filter(|(format, tiling)| Self::on(facts, *format, *tiling)).collect())
    }

    /// Whether the device reports no such feature for this format and tiling.
    pub fn on(facts: &dyn Facts, format: Format, tiling: Tiling) -> bool {
        let Some(properties) = facts.format(format) else { return false };
        if tiling == Tiling::DRM_FORMAT_MODIFIER {
            !properties.modifiers.iter().any(|modifier| modifier.features.serve_a_usage())
        } else {
            !properties.features(tiling, [].into_iter()).serve_a_usage()
        }
    }
}

/// A set of formats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Class {
    These(Vec<Format>),
    Featureless,
    /// A class that is the same on every device, by its index in [`NAMED_CLASSES`].
    Kind(usize),
}

/// A class's name in a signature, and the test for its formats.
type NamedClass = (&'static str, fn(&FormatInfo) -> bool);

static NAMED_CLASSES: [NamedClass; 20] = [
    ("color", FormatInfo::is_plain_color),
    ("depth-stencil", FormatInfo::is_depth_stencil),
    ("compressed", FormatInfo::is_compressed),
    ("ycbcr", FormatInfo::is_ycbcr),
    ("depth", FormatInfo::has_depth),
    ("stencil", FormatInfo::has_stencil),
    ("multi-planar", FormatInfo::is_multi_planar),
    ("bc", |it| it.compression == Some("BC")),
    ("etc2", |it| matches!(it.compression, Some("ETC2" | "EAC"))),
    ("astc", |it| it.compression.is_some_and(|scheme| scheme.starts_with("ASTC"))),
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

impl Class {
    pub fn these(formats: &[Format]) -> Self {
        let mut formats = formats.to_vec();
        formats.sort();
        formats.dedup();
        Self::These(formats)
    }

    /// The formats that a driver is likely to lay out as it does this one.
    pub fn family(format: Format) -> Option<Self> {
        let names =
            ["multi-planar", "ycbcr", "depth-stencil", "compressed", "non-power-of-two", "color"];
        for name in names {
            for (index, (known, contains)) in NAMED_CLASSES.iter().enumerate() {
                if *known == name && contains(format.info()) {
                    return Some(Self::Kind(index));
                }
            }
        }
        None
    }

    /// Every class that has a name.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Featureless].into_iter().chain((0..NAMED_CLASSES.len()).map(Self::Kind))
    }

    pub fn contains(&self, format: Format, tiling: Tiling, featureless: &Featureless) -> bool {
        match self {
            Self::These(formats) => formats.contains(&format),
            Self::Featureless => featureless.0.binary_search(&(format, tiling)).is_ok(),
            Self::Kind(index) => NAMED_CLASSES[*index].1(format.info()),
        }
    }

    /// Whether each format of this class is in the other, on every device.
    pub fn is_within(&self, other: &Self) -> bool {
        let has =
            |class: &Self, format| class.contains(format, Tiling::OPTIMAL, &Featureless::default());
        match (self, other) {
            (Self::Featureless, _) | (_, Self::Featureless) => self == other,
            (Self::These(formats), _) => formats.iter().all(|it| has(other, *it)),
            _ => Format::all().all(|it| !has(self, it) || has(other, it)),
        }
    }

    /// Whether the two have no format in common, on any device.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        let has =
            |class: &Self, format| class.contains(format, Tiling::OPTIMAL, &Featureless::default());
        match (self, other) {
            (Self::Featureless, _) | (_, Self::Featureless) => false,
            (Self::These(formats), _) => !formats.iter().any(|format| has(other, *format)),
            _ => !Format::all().any(|format| has(self, format) && has(other, format)),
        }
    }

    /// The class with this name. A list of formats is not one.
    pub fn named(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("featureless") {
            return Some(Self::Featureless);
        }
        NAMED_CLASSES.iter().position(|(known, _)| known.eq_ignore_ascii_case(name)).map(Self::Kind)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED_CLASSES.iter().map(|(name, _)| *name).chain(["featureless"])
    }
}

/// Spells alternatives as a signature does, with `|` between them.
pub fn any_of<T: ToString>(values: &[T]) -> String {
    values.iter().map(T::to_string).collect::<Vec<_>>().join("|")
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::These(formats) => f.write_str(&any_of(formats)),
            Self::Featureless => f.write_str("featureless"),
            Self::Kind(index) => f.write_str(NAMED_CLASSES[*index].0),
        }
    }
}

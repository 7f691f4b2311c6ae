//! The sweep: a numbered list of every format, type, tiling and single usage, first with no create
//! flag and then with each single one.
//!
//! It draws nothing at random, so a run that gets to its end has met every such combination.

use super::candidate::with_prerequisites;
use super::choices::formats_by_simplicity;
use crate::case::{Case, Value};
use crate::oracle::Facts;
use crate::registry::{Field, Flags, Format, ImageType, Tiling, Usage};

pub struct Sweep {
    /// Each format with each tiling. Under DRM tiling, the third element has the format's
    /// modifiers.
    formats: Vec<(Format, Tiling, Vec<u64>)>,
    usages: Vec<Usage>,
    /// No flag, and then each single one.
    flags: Vec<Flags>,
}

impl Sweep {
    /// Takes in every value that the device knows, whether or not it supports it.
    pub fn new(facts: &dyn Facts) -> Self {
        let device = facts.profile();
        let mut formats = Vec::new();
        for format in formats_by_simplicity().filter(|it| device.knows(*it)) {
            formats.push((format, Tiling::OPTIMAL, Vec::new()));
            formats.push((format, Tiling::LINEAR, Vec::new()));
            if let Some(support) = facts.format(format).filter(|it| !it.modifiers.is_empty()) {
                let modifiers = support.modifiers.iter().map(|it| it.value).collect();
                formats.push((format, Tiling::DRM_FORMAT_MODIFIER, modifiers));
            }
        }
        let flags = Flags(Flags::NAMES.allowed_bits(&device.extensions)).bits();
        let usages = Usage(Usage::NAMES.allowed_bits(&device.extensions)).bits().collect();
        Self { formats, usages, flags: [Flags::EMPTY].into_iter().chain(flags).collect() }
    }

    /// How many entries have no flag. They come first.
    pub fn flagless(&self) -> u64 {
        (self.formats.len() * ImageType::ALL.len() * self.usages.len()) as u64
    }

    pub fn size(&self) -> u64 {
        self.flagless() * self.flags.len() as u64
    }

    /// The entry with this index, which the image format query may be asked about, or `None` past
    /// the end. The format varies fastest, so that even a short run meets every one.
    pub fn get(&self, index: u64) -> Option<Case> {
        let mut rest = index;
        let mut digit = |count: usize| {
            let digit = rest % count as u64;
            rest /= count as u64;
            digit as usize
        };
        let (format, tiling, modifiers) = &self.formats[digit(self.formats.len())];
        let image_type = ImageType::ALL[digit(ImageType::ALL.len())];
        let usage = self.usages[digit(self.usages.len())];
        let flag = *self.flags.get(rest as usize)?;

        // The modifiers take turns, so that they do not multiply the size of the sweep.
        let turn = (index / self.formats.len() as u64) as usize;
        let modifier = modifiers.get(turn % modifiers.len().max(1)).copied();
        let kind = Case { format: *format, tiling: *tiling, image_type, ..Case::default() };
        Some(probe(kind, modifier, usage, flag))
    }
}

/// Gives a case of some format, type and tiling one usage and one flag, and what they cannot do
/// without.
pub fn probe(mut case: Case, modifier: Option<u64>, usage: Usage, flag: Flags) -> Case {
    case.plain_flags = with_prerequisites(flag, &case);
    case.plain_usage = usage;
    if usage == Usage::TRANSIENT_ATTACHMENT {
        let is_depth_stencil = case.format.info().is_depth_stencil();
        case.add_usage(if is_depth_stencil {
            Usage::DEPTH_STENCIL_ATTACHMENT
        } else {
            Usage::COLOR_ATTACHMENT
        });
    }
    if let Some(modifier) = modifier {
        case.set_modifiers([modifier]);
        if case.plain_flags.has(Flags::MUTABLE_FORMAT) {
            case.set(Field::FORMAT_LIST, Value::list([case.format]));
        }
    }
    case
}

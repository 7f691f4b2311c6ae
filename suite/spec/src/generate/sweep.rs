//! Every format x type x tiling x single usage x single flag, or no flag.

use super::candidate::with_prerequisites;
use super::choices::formats_by_simplicity;
use crate::case::{Case, Value};
use crate::oracle::Facts;
use crate::registry::{Field, Flags, Format, ImageType, Tiling, Usage};

pub struct Sweep {
    /// Each with the modifiers that it has, if any.
    kinds: Vec<(Format, Tiling, Vec<u64>)>,
    usages: Vec<Usage>,
    /// The first is empty.
    flags: Vec<Flags>,
}

impl Sweep {
    /// Takes in every value that the device knows, whether or not it supports it.
    pub fn new(facts: &dyn Facts) -> Self {
        let device = facts.profile();
        let mut kinds = Vec::new();
        for format in formats_by_simplicity().filter(|it| device.knows(*it)) {
            kinds.extend(
                [Tiling::OPTIMAL, Tiling::LINEAR].map(|tiling| (format, tiling, Vec::new())),
            );
            if let Some(support) = facts.format(format).filter(|it| !it.modifiers.is_empty()) {
                let modifiers = support.modifiers.iter().map(|it| it.value).collect();
                kinds.push((format, Tiling::DRM_FORMAT_MODIFIER, modifiers));
            }
        }
        let flags = Flags(Flags::NAMES.allowed_bits(&device.extensions)).bits();
        let usages = Usage(Usage::NAMES.allowed_bits(&device.extensions)).bits().collect();
        Self { kinds, usages, flags: [Flags::EMPTY].into_iter().chain(flags).collect() }
    }

    /// How many entries have no flag. They come first.
    pub fn flagless(&self) -> u64 {
        (self.kinds.len() * ImageType::ALL.len() * self.usages.len()) as u64
    }

    pub fn size(&self) -> u64 {
        self.flagless() * self.flags.len() as u64
    }

    /// A case that the query may be asked about, with what its usage and flag cannot do without.
    /// The format varies fastest, so that even a short run meets every one.
    pub fn get(&self, index: u64) -> Option<Case> {
        let mut rest = index;
        let mut digit = |count: usize| {
            let digit = rest % count as u64;
            rest /= count as u64;
            digit as usize
        };
        let (format, tiling, modifiers) = &self.kinds[digit(self.kinds.len())];
        let (image_type, usage) = (ImageType::ALL[digit(3)], self.usages[digit(self.usages.len())]);
        let flag = *self.flags.get(rest as usize)?;

        let turn = (index / self.kinds.len() as u64) as usize;
        let modifier = modifiers.get(turn % modifiers.len().max(1)).copied();
        let kind = Case { format: *format, tiling: *tiling, image_type, ..Case::default() };
        Some(probe(kind, modifier, usage, flag))
    }
}

/// Gives a case of some format, type and tiling one usage and one flag, and what they cannot do
/// without.
pub fn probe(mut case: Case, modifier: Option<u64>, usage: Usage, flag: Flags) -> Case {
    (case.plain_usage, case.plain_flags) = (usage, with_prerequisites(flag, &case));
    if usage == Usage::TRANSIENT_ATTACHMENT {
        let depth = case.format.info().is_depth_stencil();
        case.add_usage(if depth {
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

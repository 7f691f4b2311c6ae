//! Findings about the use of sparse images.
//!
//! No guard band can surround a sparse image, whose address range is the driver's own. A driver
//! that gets its layout wrong writes over whatever lies beyond, which shows at few sizes, in any
//! call, or only later. So such a finding is not explored. It stands for all sparse images of a
//! family of formats, and those are not used again.

use super::class::Class;
use super::{Condition, Featureless, Signature};
use crate::case::Case;
use crate::promises::{Failure, Stage};
use crate::registry::{Flags, ImageType};

impl Signature {
    /// Of a case that has not been shrunk, nothing says that it needs more than sparse binding.
    pub fn of_sparse_use(failure: &Failure, is_shrunk: bool) -> Self {
        let case = &failure.case;
        let is_resident = is_shrunk && case.flags().has(Flags::SPARSE_RESIDENCY);
        let flag = if is_resident { Flags::SPARSE_RESIDENCY } else { Flags::SPARSE_BINDING };
        let is_any_format = is_shrunk && case.format == Case::default().format;
        let family = Class::family(case.format).filter(|_| !is_any_format).map(Condition::Format);
        // Whether an overrun is fatal is luck, so the type of a crash's case is an accident.
        let is_typed =
            is_any_format && failure.fatal_call().is_none() && case.image_type != ImageType::D2;
        let image_type = is_typed.then(|| Condition::Type(vec![case.image_type]));
        Self::new(
            failure,
            family.into_iter().chain(image_type).chain([Condition::Flag(flag)]).collect(),
        )
    }

    /// For a failure that could not be searched.
    pub fn unsearched(failure: &Failure) -> Self {
        match failure.is_of_sparse_use() {
            true => Self::of_sparse_use(failure, false),
            false => Self::describing(failure),
        }
    }

    /// Whether it is such a finding.
    pub fn is_of_sparse_use(&self) -> bool {
        let is_sparse =
            |it: &Condition| matches!(it, Condition::Flag(flags) if Flags::SPARSE.has(*flags));
        let is_of_use = || self.stage() == Stage::Bound || self.is_flaky() && self.is_fatal();
        self.conditions.iter().any(is_sparse) && is_of_use()
    }

    /// Whether whatever goes wrong in using this case belongs to it.
    pub fn spoils_use_of(&self, case: &Case) -> bool {
        case.flags().any(Flags::SPARSE)
            && self.is_of_sparse_use()
            && self.is_met(case, &Featureless::default())
    }
}

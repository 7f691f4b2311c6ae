//! Findings after which a driver writes out of bounds, and the calls that do so.
//!
//! Such a write damages whatever lies beyond, which shows at few sizes, in any call, or only
//! later. So a run skips those calls, and gives the finding whatever else goes wrong in them.
//!
//! There are two kinds. A promise may say which calls overrun where it is broken. And any failure
//! in the use of a sparse image counts as an overrun, since no guard band can surround an address
//! range that is the driver's own.

use super::class::Class;
use super::{Condition, Signature};
use crate::call::Variant;
use crate::case::Case;
use crate::promises::{Failure, Stage};
use crate::registry::{Command, Flags, ImageType};

/// The commands that take the MEMCPY flag.
const HOST_COPIES: [Command; 3] =
    [Command::vkCopyMemoryToImage, Command::vkCopyImageToMemory, Command::vkCopyImageToImage];

impl Signature {
    /// The signature of a failure in the use of a sparse image. Trials on other sparse images would
    /// damage their own process, so it stands for the whole family of the case's format.
    pub fn of_sparse_use(failure: &Failure, is_shrunk: bool) -> Self {
        let case = &failure.case;
        let mut conditions = Vec::new();
        // Until the case is shrunk, nothing says that it needs more than sparse binding.
        if is_shrunk && case.flags().has(Flags::SPARSE_RESIDENCY) {
            conditions.push(Condition::Flag(Flags::SPARSE_RESIDENCY));
        } else {
            conditions.push(Condition::Flag(Flags::SPARSE_BINDING));
        }
        let needs_its_format = !is_shrunk || case.format != Case::default().format;
        if needs_its_format {
            conditions.extend(Class::family(case.format).map(Condition::Format));
        } else if failure.fatal_call().is_none() && case.image_type != ImageType::D2 {
            // Whether an overrun is fatal is luck, so the type of a crash's case is an accident.
            conditions.push(Condition::Type(vec![case.image_type]));
        }
        Self::new(failure, conditions)
    }

    /// Whether this is the signature of a failure in the use of a sparse image.
    pub fn is_of_sparse_use(&self) -> bool {
        let is_sparse = |condition: &Condition| match condition {
            Condition::Flag(flags) => Flags::SPARSE.has(*flags),
            _ => false,
        };
        if !self.conditions.iter().any(is_sparse) || self.promise.get().renders() {
            return false;
        }
        self.stage() == Stage::Bound || (self.is_flaky() && self.is_fatal())
    }

    /// The calls to skip because they overrun. There are none for any other finding.
    pub fn overrun_triggers(&self) -> Vec<Self> {
        let trigger = |command: Command, variant| {
            let mut trigger = Self { symptom: command.name().to_owned(), variant, ..self.clone() };
            trigger.place = None;
            trigger.conditions.retain(Condition::is_on_case);
            trigger
        };
        if self.is_of_sparse_use() {
            // An image that is not bound cannot be used.
            vec![trigger(Command::vkQueueBindSparse, None)]
        } else if self.promise.get().overruns == Some(Variant::Memcpy) {
            HOST_COPIES.map(|command| trigger(command, Some(Variant::Memcpy))).to_vec()
        } else {
            Vec::new()
        }
    }
}

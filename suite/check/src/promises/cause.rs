//! Which broken promises follow from which others, so that one bug gives one finding.
//!
//! An image whose size is too small has a wrong layout too. Before triage examines a failure, it
//! checks each promise that may be its *cause*. If one of those is broken too, only the cause is
//! triaged. A promise declares itself a cause with `.causes(rank, effects, search)` in its row.
//!
//! # Choosing a rank
//!
//! Only the order of the ranks matters, and it decides two things:
//!
//! - A failure's possible causes are tried from the lowest rank up, and the first broken one wins.
//! - A promise that has a rank can follow only from one that comes before it in that order, so there
//!   is no cycle. Equal ranks keep the order of the table. A promise without a rank can follow
//!   from a cause of any rank.
//!
//! So give a new cause a rank above each promise that may explain its failures, and below each
//! ranked promise among its effects. With a higher rank, that effect is silently ignored. Two causes
//! may share a rank if neither explains the other. If no number is free, renumber the later ones,
//! since no rank is stored anywhere. The ranks follow the life of an image:
//!
//! | Ranks | Promises about |
//! |---|---|
//! | 1 to 2 | Whether the query should have accepted the image |
//! | 3 to 7 | Sizes, limits and layouts |
//! | 10 to 11 | Creating views |
//! | 12 to 19 | Binding and copies, on which the later checks rely to write and read texels |
//! | 20 to 23 | Shaders |
//! | 24 to 30 | Render passes and resolves |
//!
//! For example, `mem-size-covers-texels` has rank 3 and `layout-pitches-fit` has rank 5. A pitch that
//! is too small is therefore blamed on a size that is too small, and never the other way round.
//!
//! # Symptoms of one promise
//!
//! Ranks order different promises. Within one promise, each [`Symptom`](super::Symptom) gives findings
//! of its own, unless the row has `.led_by(symptom)`. That names the *leading symptom*, where `""` is the
//! main one. For a failure with another symptom and no cause, triage then looks for the leading
//! symptom on the same case, at other sizes and on simpler kinds of image. If it shows there, only that
//! failure is triaged. Use `led_by` where one bug shows different symptoms on similar images. A size
//! that overflows is too small for most huge images, and happens to be zero for a few.

use std::sync::LazyLock;

use super::{PromiseId, Stage};

/// The part of an image's arithmetic that a promise is about. Each part depends on those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Measure {
    /// The size in the memory requirements.
    Size,
    /// Where the subresources and their texels lie in that memory.
    Offsets,
    /// One size against another, or against the blocks that it is made of.
    Comparison,
}

/// Says which failures of other promises may follow from a failure of this one.
#[derive(Clone, Copy)]
pub struct Cause {
    /// The lowest rank is tried first. The module's documentation says how to choose one.
    pub rank: u8,
    pub search: CauseSearch,
    pub effects: Effects,
}

/// The cases on which triage looks for the cause of a failure.
#[derive(Clone, Copy)]
pub enum CauseSearch {
    /// Only the failing case.
    SameCase,
    /// The failing case, other sizes of it and simpler kinds of image. Padding may hide at one size
    /// what is wrong at all sizes.
    Neighbours,
    /// The failing case, and the same image with the usages that let a check read its texels.
    WithTransfers,
    /// A plain image of the failing case's format and tiling, for each usage.
    Usages,
}

/// The failures that may follow from a cause.
#[derive(Clone, Copy)]
pub enum Effects {
    /// Every failure in one of these stages.
    In(&'static [Stage]),
    /// The failures of the promises that are about one of these measures.
    About(&'static [Measure]),
    /// The failures of the promises with these ids.
    These(&'static [&'static str]),
}

/// Every cause, in the order in which triage tries them. The sort is stable.
static CAUSES: LazyLock<Vec<(PromiseId, Cause)>> = LazyLock::new(|| {
    let mut all: Vec<_> = PromiseId::all().filter_map(|id| Some((id, id.get().cause?))).collect();
    all.sort_by_key(|(_, cause)| cause.rank);
    all
});

impl PromiseId {
    /// The promises that a failure of this one in this stage may follow from, the lowest rank first.
    pub fn causes(self, stage: Stage) -> impl Iterator<Item = (Self, CauseSearch)> {
        let lower = CAUSES.iter().take_while(move |(id, _)| *id != self);
        let applying = lower.filter(move |(_, cause)| match cause.effects {
            Effects::In(stages) => stages.contains(&stage),
            Effects::About(measures) => {
                self.get().measure.is_some_and(|own| measures.contains(&own))
            }
            Effects::These(ids) => ids.contains(&self.get().id),
        });
        applying.map(|(id, cause)| (*id, cause.search))
    }

    /// Whether a finding of this promise that needs a huge image also owns the other promise's failures
    /// on such images. One number that overflows breaks several promises, each at sizes of its own, and
    /// the size itself may still look right.
    pub fn overflows_into(self, other: Self) -> bool {
        self.get().measure.is_some() && self.get().measure <= other.get().measure
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_effect_is_a_promise() {
        let mut ids = Vec::new();
        for (_, cause) in CAUSES.iter() {
            if let Effects::These(named) = cause.effects {
                ids.extend_from_slice(named);
            }
        }
        assert!(!ids.is_empty() && ids.iter().all(|id| PromiseId::find(id).is_some()), "{ids:?}");
    }

    /// lavapipe 25 has a bug in multisampled draws, which would hide any bug in its resolves.
    #[test]
    fn a_resolve_of_cleared_samples_follows_from_clears_and_not_from_draws() {
        let resolve = PromiseId::find("resolve-equal-samples").unwrap();
        let causes: Vec<_> = resolve.causes(Stage::Bound).map(|(id, _)| id.get().id).collect();
        assert!(causes.contains(&"attachment-clear"), "{causes:?}");
        assert!(!causes.contains(&"attachment-draw"), "{causes:?}");
        assert!(!causes.contains(&"attachment-depth-stencil"), "{causes:?}");
    }
}

//! Which broken promises follow from which others.

use std::sync::LazyLock;

use super::{PromiseId, Stage};

/// What a promise is about, where that is an image's arithmetic. Each rests on those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Measure {
    Size,
    Offsets,
    /// One size against another, or against the blocks that it is made of.
    Comparison,
}

/// How the failures of other promises may follow from one.
#[derive(Clone, Copy)]
pub struct Cause {
    /// The lowest is looked for first, and no cause follows from a higher one.
    pub rank: u8,
    pub reach: Reach,
    pub effects: Effects,
}

/// Where, from a failing case, its cause is looked for.
#[derive(Clone, Copy)]
pub enum Reach {
    SameCase,
    /// That too, other sizes and simpler kinds: padding may hide in one what is wrong in all.
    Neighbours,
    /// That too, and the same image with the usages that read it, without which no check can tell.
    WithTransfers,
    /// The plain images of its format and tiling.
    Usages,
}

#[derive(Clone, Copy)]
pub enum Effects {
    In(&'static [Stage]),
    About(&'static [Measure]),
    These(&'static [&'static str]),
}

static CAUSES: LazyLock<Vec<(PromiseId, Cause)>> = LazyLock::new(|| {
    let mut all: Vec<_> = PromiseId::all().filter_map(|id| Some((id, id.get().cause?))).collect();
    all.sort_by_key(|(_, cause)| cause.rank);
    all
});

impl PromiseId {
    /// What a failure of this promise in this stage may follow from.
    pub fn causes(self, stage: Stage) -> impl Iterator<Item = (Self, Reach)> {
        let lower = CAUSES.iter().take_while(move |(id, _)| *id != self);
        let applying = lower.filter(move |(_, cause)| match cause.effects {
            Effects::In(stages) => stages.contains(&stage),
            Effects::About(all) => self.get().measure.is_some_and(|it| all.contains(&it)),
            Effects::These(ids) => ids.contains(&self.get().id),
        });
        applying.map(|(id, cause)| (*id, cause.reach))
    }

    /// Whether a finding of this promise that needs a huge image takes in the other's failures on
    /// such images. One number that overflows breaks them all, each at sizes of its own, and the
    /// size itself may still look right.
    pub fn overflows_into(self, other: Self) -> bool {
        self.get().measure.is_some() && self.get().measure <= other.get().measure
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_effect_is_a_promise() {
        let named =
            |it: &(_, Cause)| if let Effects::These(ids) = it.1.effects { ids } else { &[] };
        let ids: Vec<_> = CAUSES.iter().flat_map(named).collect();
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

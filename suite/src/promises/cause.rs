//! Which broken promises follow from which others.

use std::sync::LazyLock;

use super::{PromiseId, Scope};

/// Where, from a failing case, its cause is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    SameCase,
    /// That too, other sizes and simpler kinds: padding may hide in one what is wrong in all.
    Neighbours,
    /// The plain images of its format and tiling.
    Usages,
}

#[derive(Clone, Copy)]
pub struct Cause {
    pub promise: PromiseId,
    pub scope: Scope,
    pub reach: Reach,
}

const SIZE: &str = "mem-size-covers-texels";

/// The promises that offsets and pitches keep.
const LAYOUTS: &[&str] = &[
    "layout-pitches-fit",
    "layout-layer-stride",
    "layout-in-bounds",
    "layout-no-overlap",
    "layout-aspects-distinct",
    "drm-explicit-echo",
];

/// Those that compare one size with another, or with the blocks that it is made of.
const SIZES: &[&str] = &[
    "mem-size-monotone",
    "mem-device-query-agrees",
    "tiling-control-size",
    "host-copy-same-layout",
    "sparse-block-bytes",
    "sparse-tail-multiple",
    "sparse-tail-start",
];

enum Effects {
    /// Every promise about a supported query or an image.
    All,
    OfImages,
    These(&'static [&'static str]),
}

/// A cause, where it shows, and what follows from it. The deepest come first, and no cause follows
/// from a later one.
const TABLE: [(&str, Scope, Reach, Effects); 10] = [
    ("query-featureless-refused", Scope::Query, Reach::Usages, Effects::All),
    ("query-usage-needs-feature", Scope::Query, Reach::SameCase, Effects::OfImages),
    (SIZE, Scope::Image, Reach::Neighbours, Effects::These(LAYOUTS)),
    (SIZE, Scope::Image, Reach::Neighbours, Effects::These(SIZES)),
    ("layout-invariant", Scope::Image, Reach::SameCase, Effects::These(LAYOUTS)),
    ("layout-pitches-fit", Scope::Image, Reach::SameCase, Effects::These(LAYOUTS)),
    (
        "layout-in-bounds",
        Scope::Image,
        Reach::SameCase,
        Effects::These(&["layout-aspects-distinct", "drm-explicit-echo"]),
    ),
    (
        "dedicated-only-when-allowed",
        Scope::Image,
        Reach::SameCase,
        Effects::These(&["dedicated-not-sparse"]),
    ),
    (
        "sparse-block-bytes",
        Scope::Image,
        Reach::Neighbours,
        Effects::These(&["sparse-tail-multiple", "sparse-tail-start"]),
    ),
    ("extent-shape", Scope::Query, Reach::SameCase, Effects::These(&["mips-full-chain"])),
];

static PROMISES: LazyLock<Vec<PromiseId>> = LazyLock::new(|| {
    TABLE.iter().map(|row| PromiseId::find(row.0).expect("a test checks the ids")).collect()
});

impl PromiseId {
    /// What a breach of this promise in this scope may follow from, the deepest first.
    pub fn causes(self, scope: Scope) -> impl Iterator<Item = Cause> {
        let rows = PROMISES.iter().zip(&TABLE).take_while(move |(id, _)| **id != self);
        let applies = move |effects: &Effects| match effects {
            Effects::All => matches!(scope, Scope::Query | Scope::Image),
            Effects::OfImages => scope == Scope::Image,
            Effects::These(ids) => ids.contains(&self.get().id),
        };
        rows.filter(move |(_, row)| applies(&row.3)).map(|(id, (_, scope, reach, _))| Cause {
            promise: *id,
            scope: *scope,
            reach: *reach,
        })
    }

    /// Whether a finding of this promise that needs a huge image takes in the other's failures on
    /// such images. One number that overflows breaks them all, each at sizes of its own, and the
    /// size itself may still look right.
    pub fn overflows_into(self, other: Self) -> bool {
        let depth =
            |id: Self| [&[SIZE], LAYOUTS, SIZES].iter().position(|it| it.contains(&id.get().id));
        depth(self).zip(depth(other)).is_some_and(|(own, other)| own <= other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_id_is_a_promise() {
        for (cause, _, _, effects) in &TABLE {
            let effects = if let Effects::These(ids) = effects { *ids } else { &[] };
            for id in effects.iter().chain([cause]) {
                assert!(PromiseId::find(id).is_some(), "{id}");
            }
        }
    }
}

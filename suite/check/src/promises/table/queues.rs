//! The promise that an image keeps its texels when it goes from one queue family to another.

use super::prelude::*;
use crate::oracle::Access;
use crate::registry::Layout;
use crate::texels::Path;

pub static PROMISES: &[Promise] = &[promise(
    "transfer-any-queue",
    "The texels of {image} change on their way to another queue family",
    (Derived, Memory),
    "synchronization-queue-transfers",
    "A copy on each queue family that may make it reads what a copy on another has written.",
    &[Test::bound(families_agree).costly()],
)];

fn families_agree(cx: &BoundContext) -> Check {
    let has = |access| cx.usable.moves_texels(access, Path::Transfer, Layout::GENERAL);
    given(has(Access::Read) && has(Access::Write))?;
    let own = some(cx.usable.family)?;
    let others = (0..cx.profile.queue_families.len() as u32)
        .filter(|family| *family != own && cx.usable.on_family(*family).is_some());
    each(others, |other| {
        let mut used = cx.prepare(cx.valid)?;
        each([other, own], |reader| {
            used.write(Path::Transfer, used.whole())?;
            let acquire = used.image.transfer_ownership(reader)?;
            // Wrong texels are charged to the change of family, unless the model is already unsure.
            if used.last_change.is_some() {
                used.last_change = Some(acquire);
            }
            cx.verify(&mut used, &[Path::Transfer], Symptom::default())
        })
    })
}

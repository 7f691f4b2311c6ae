//! Promises about binding an image, and about what it does to memory that it shares with others.
//!
//! A *guard band* is memory before and behind the image in its allocation, which no operation on the
//! image may change. A *twin* is a second image from the same create info.

use super::prelude::*;
use crate::call::{BindEntry, Binding, Copying, Placement};
use crate::driver::{BoundImage, Done, Omission};
use crate::generate::operations::{clears, copies, parts, subresources};
use crate::oracle::{Access, Valid};
use crate::promises::Stage;
use crate::promises::stage::ModelledImage;
use crate::registry::{Layout, bits};
use crate::texels::{Path, Region, Regions, SubresourceRange};

pub static PROMISES: &[Promise] = &[
    promise(
        "bind-succeeds",
        "Binding {image} fails",
        (Derived, Misleading),
        "vkBindImageMemory",
        "Binding succeeds at any aligned offset that leaves room, in each allowed memory type, by \
         either call.",
        &[Test::bound(succeeds_anywhere)],
    ),
    promise(
        "bind-disjoint-planes",
        "Binding the planes of {image} one by one goes wrong",
        (Derived, Memory),
        "VkBindImagePlaneMemoryInfo",
        "Planes bind in any order, to one allocation or several, and each keeps to its own range.",
        &[Test::bound(planes_bind_anywhere)],
    )
    .causes(12, Effects::In(&[Stage::Bound]), WithTransfers),
    promise(
        "bind-sparse",
        "{image} does not act like an ordinary one when it is wholly bound",
        (Derived, Memory),
        "sparsememory-fully-resident",
        "With its whole range bound opaquely, a sparse image acts like an ordinary one.",
        &[Test::bound(sparse_acts_ordinary)],
    )
    .causes(12, Effects::In(&[Stage::Bound]), WithTransfers),
    promise(
        "guard-bands-intact",
        "Using {image} changes memory outside it",
        (Derived, Memory),
        "resources-memory-aliasing",
        "No operation on an image changes its allocation outside its offset and size.",
        &[Test::bound(guards_are_intact).costly()],
    )
    .about(Offsets)
    .causes(15, Effects::These(&["mapped-layout-agrees", "alias-twins-agree"]), SameCase),
    promise(
        "alias-twins-agree",
        "{image} and its alias do not see the same texels",
        (Must, Memory),
        "resources-memory-aliasing-consistency",
        "Two ALIAS images with equal parameters that are bound alike read each other's writes. So \
         do a disjoint plane and its single-plane equivalent, and an image in imported memory and \
         the one that it was exported from.",
        &[Test::bound(twins_agree), Test::bound(planes_agree), Test::bound(imports_agree)],
    ),
];

/// Binds the image, and requires that this succeeds or runs out of memory.
fn is_bound<'a>(cx: &BoundContext<'a>, binding: Binding) -> Result<BoundImage<'a>, Stop> {
    let bound = cx.bind(cx.valid, binding, None)?;
    given(!bound.status.is_out_of_memory())?;
    require!(
        cx,
        bound.status == Status::SUCCESS,
        [bound],
        "SUCCESS, or out of memory",
        "bound_result == VK_SUCCESS || OUT_OF_MEMORY(bound_result)"
    )?;
    Ok(bound.value)
}

fn succeeds_anywhere(cx: &BoundContext) -> Check {
    use {BindEntry::*, Placement::*};
    given(!cx.flags.any(Flags::SPARSE))?;
    // The memory types take turns at the two forms of the call.
    let mut bindings = Vec::new();
    for (bit, entry) in bits(cx.memory_types.into()).zip([V1, V2].into_iter().cycle()) {
        bindings.push(Binding { entry, placement: Guarded, memory_type: Some(bit.ilog2()) });
    }
    bindings.push(Binding { entry: V2, placement: Guarded, memory_type: None });
    bindings.push(Binding { entry: V1, placement: Dedicated, memory_type: None });
    each(bindings, |binding| is_bound(cx, binding).map(drop))
}

/// Requires that the image keeps its texels and its guard bands through each step of [`exercise`].
/// A failure counts only if an image without these flags passes the same steps.
fn acts_like_one_without(cx: &BoundContext, flags: Flags, placement: Placement) -> Check {
    let is_sound = |used: &ModelledImage| {
        if used.is_right() == Some(false) {
            return false;
        }
        match used.image.guards() {
            Ok(guards) => guards.changed == 0,
            Err(_) => true,
        }
    };
    let mut used = ModelledImage::new(is_bound(cx, Binding::at(placement))?, 0)?.made_general()?;
    let mut steps = 0;
    if cx.memory_types & cx.profile.mappable_types() == 0 {
        cx.device.omit(Omission::NoGuardBands);
    }
    exercise(cx, &mut used, &mut |used, step| {
        steps += 1;
        if is_sound(used) {
            return Ok(());
        }
        let plain = cx.sibling(|case| case.drop_flags(flags))?;
        let mut plain_is_sound = Vec::new();
        exercise(cx, &mut cx.prepare(&plain)?, &mut |plain_used, _| {
            plain_is_sound.push(is_sound(plain_used));
            Ok(())
        })?;
        given(plain_is_sound.iter().take(steps).all(|is_sound| *is_sound))?;
        match used.image.guards() {
            Ok(guards) if guards.changed > 0 => require!(
                cx,
                false,
                [step, guards],
                "no change outside the ranges that it is bound to",
                "guards_changed == 0"
            ),
            _ => cx.verify(used, &Path::ALL, Symptom::default()),
        }
    })
}

fn planes_bind_anywhere(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::DISJOINT) && cx.info.is_multi_planar())?;
    let placements = [Placement::Guarded, Placement::Reversed, Placement::Apart];
    each(placements, |placement| acts_like_one_without(cx, Flags::DISJOINT, placement))
}

fn sparse_acts_ordinary(cx: &BoundContext) -> Check {
    given(cx.flags.any(Flags::SPARSE))?;
    acts_like_one_without(cx, Flags::SPARSE, Placement::Guarded)
}

/// One operation of [`exercise`].
enum Step {
    Write(Path, Regions),
    Copy(Copying, [Region; 2]),
    Clear(SubresourceRange, u8),
}

/// Lists each kind of write, copy and clear that may change the image.
fn steps_for(cx: &BoundContext, used: &ModelledImage) -> Vec<Step> {
    let case = used.image.case();
    let aspects = cx.usable.aspects;
    let mut written = vec![used.whole()];
    for part in parts(case, aspects, cx.profile) {
        if part.is_shifted {
            written.push(Regions::Part(part));
        }
    }

    let mut steps = Vec::new();
    for (path, how) in [(Path::Host, Copying::Host), (Path::Transfer, Copying::Transfer)] {
        for regions in &written {
            steps.push(Step::Write(path, *regions));
        }
        let allows = |access| cx.usable.allows(access, path, Layout::GENERAL);
        if !allows(Access::Read) || !allows(Access::Write) {
            continue;
        }
        for [from, to] in copies(case, aspects, cx.profile) {
            if from == to {
                steps.push(Step::Copy(how, [from, to]));
            }
        }
        if path == Path::Host
            && let Some(last_subresource) = subresources(case, aspects).pop()
        {
            for region in last_subresource {
                steps.push(Step::Copy(Copying::Memcpy, [region; 2]));
            }
        }
    }
    if let Some((whole_range, ones)) = clears(case, aspects).pop() {
        steps.push(Step::Clear(whole_range, ones));
    }
    steps
}

/// Changes the image in each possible way, and calls `inspect` after each step that was executed.
/// The commands are recorded even for a queue that executes none, since recording can crash.
fn exercise<'a: 't, 't>(
    cx: &BoundContext<'a>,
    used: &mut ModelledImage<'t>,
    inspect: &mut dyn FnMut(&mut ModelledImage, Traced<Done>) -> Check,
) -> Check {
    let case = used.image.case();
    let steps = steps_for(cx, used);
    // The source of the copies is made when the first copy needs it.
    let mut source = None;
    each(steps, |step| {
        let done = match step {
            Step::Write(path, regions) => used.write(path, regions)?,
            Step::Clear(range, ones) => used.clear(range, ones)?,
            Step::Copy(how, regions) => {
                let source = source.get_or_insert_with(|| cx.filled(case, 1).ok());
                used.copy(how, some(source.as_ref())?, regions)?
            }
        };
        given(*done == Done::Executed)?;
        inspect(used, done)
    })
}

fn guards_are_intact(cx: &BoundContext) -> Check {
    let mut used = cx.guarded(cx.valid)?;
    if !used.image.has_guard_bands() {
        return neighbours_are_intact(cx);
    }
    let mut inspect = |used: &mut ModelledImage, step: Traced<Done>| {
        let guards = used.image.guards()?;
        // Within its pages of bufferImageGranularity, an optimal image has to spare only another
        // optimal image. So a change there is merely suspect, unless it also harms such a neighbour.
        let is_in_doubt =
            guards.changed > 0 && guards.are_in_its_pages && cx.case.tiling != Tiling::LINEAR;
        if is_in_doubt && let broken @ Err(Stop::Broken(_)) = neighbours_are_intact(cx) {
            return broken;
        }
        require!(
            cx,
            guards.changed == 0,
            [step, guards],
            "no change outside the image's offset and size",
            "guards_changed == 0",
            suspect_if(is_in_doubt, "page")
        )
    };
    let first = used.leave_initial_layout()?;
    if *first == Done::Executed {
        inspect(&mut used, first)?;
    }
    exercise(cx, &mut used, &mut inspect)
}

/// Binds two twins side by side, and requires that each keeps its texels while the other changes.
fn neighbours_are_intact(cx: &BoundContext) -> Check {
    let Ok(first) = cx.bind(cx.valid, Binding::at(Placement::FirstOfTwo), None) else {
        cx.device.omit(Omission::NoGuardBands);
        // Nothing can be compared, but the commands may still crash.
        return exercise(cx, &mut cx.prepare(cx.valid)?, &mut |_, _| given(false));
    };
    let first = ModelledImage::new(first.value, 0)?.made_general()?;
    let second = cx.bind(cx.valid, Binding::at(Placement::SecondOfTwo), Some(&first.image))?;
    let mut twins = [first, ModelledImage::new(second.value, 2)?.made_general()?];
    each(0..2, |_| {
        twins.swap(0, 1);
        let [changing, still] = &mut twins;
        still.fill();
        given(still.is_right() != Some(false))?;
        exercise(cx, changing, &mut |_, _| Ok(()))?;
        cx.verify(still, &Path::ALL, Symptom::default())
    })
}

/// Binds the twin to the image's memory. Then each of the two writes in turn, and the other reads.
fn aliases_agree(cx: &BoundContext, twin: &Valid, placement: Placement, symptom: Symptom) -> Check {
    let (own, plane) = match placement {
        Placement::Aliased(plane) => (Placement::Guarded, plane),
        _ => (Placement::Exported(some(placement.handle_type())?), Aspects::EMPTY),
    };
    let first = ModelledImage::new(cx.bind(cx.valid, Binding::at(own), None)?.value, 0)?;
    let second = cx.bind(twin, Binding::at(placement), Some(&first.image))?;
    let modifier = |bound: &BoundImage| bound.image.modifier().map(|reply| reply.0);
    given(modifier(&first.image) == modifier(&second))?;
    // Leaving UNDEFINED may wipe what they share, so both do that first.
    let mut first = first.made_general()?;
    let mut second = ModelledImage::new(second.value, 1)?.made_general()?;
    let shared = if plane.is_empty() { first.whole() } else { Regions::Whole(plane) };
    first.fill();
    given(first.is_right() != Some(false))?;
    second.model.write(second.whole(), &first.model.read(shared));
    second.last_change = first.last_change;
    cx.verify(&mut second, &Path::ALL, symptom)?;

    second.fill();
    given(second.is_right() != Some(false))?;
    first.model.write(shared, &second.model.read(second.whole()));
    first.last_change = second.last_change;
    cx.verify(&mut first, &Path::ALL, symptom)
}

fn twins_agree(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::ALIAS))?;
    aliases_agree(cx, cx.valid, Placement::Aliased(Aspects::EMPTY), Symptom::default())
}

/// An external handle type makes two images consistent aliases, as the ALIAS flag does.
fn imports_agree(cx: &BoundContext) -> Check {
    each(cx.case.handle_types().bits(), |handle_type| {
        aliases_agree(cx, cx.valid, Placement::Imported(handle_type), symptom_named("imported"))
    })
}

fn planes_agree(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::ALIAS | Flags::DISJOINT) && cx.info.is_multi_planar())?;
    each(cx.info.aspects().bits(), |plane| {
        let twin = cx.sibling(|twin| {
            twin.format = cx.case.aspect_format(plane).0.format;
            twin.extent = cx.case.aspect_extent(plane, 0);
        })?;
        aliases_agree(cx, &twin, Placement::Aliased(plane), symptom_named("plane"))
    })
}

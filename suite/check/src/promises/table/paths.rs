//! Promises that texels which are written by one path come out the same by that path or another.
//!
//! A *path* is a transfer command, a host image copy or mapped memory. The other checks of the use
//! stage write and read by these paths, so a bug here is the cause of their failures.

use super::prelude::*;
use crate::driver::{Done, Expected};
use crate::generate::operations::parts;
use crate::oracle::Access;
use crate::promises::Stage;
use crate::registry::Layout;
use crate::texels::{Path, Regions};

const REST_OF_USE_STAGE: Effects = Effects::In(&[Stage::Bound]);

pub static PROMISES: &[Promise] = &[
    promise(
        "transfer-round-trip",
        "Texels that are copied from a buffer to {image} and back come out wrong",
        (Must, Memory),
        "copies-buffers-images-addressing",
        "A copy from a buffer changes its region as addressed and no other texel, and a copy to a \
         buffer returns its region.",
        &[Test::bound(|cx| exchange(cx, Path::Transfer, Path::Transfer))],
    )
    .causes(13, REST_OF_USE_STAGE, WithTransfers),
    promise(
        "host-copy-round-trip",
        "Texels that the host copies to {image} and back come out wrong",
        (Must, Memory),
        "vkCopyMemoryToImage",
        "A write by host image copy changes its region as addressed and no other texel, and a read \
         returns its region.",
        &[
            Test::bound(|cx| exchange(cx, Path::Host, Path::Host)),
            Test::bound(unmapping_does_no_harm).costly(),
        ],
    )
    .causes(14, REST_OF_USE_STAGE, WithTransfers),
    promise(
        "mapped-layout-agrees",
        "The texels of {image} are not where its layout says",
        (Must, Memory),
        "VkSubresourceLayout",
        "In a linear image, each texel is at the address that its layout gives.",
        &[Test::bound(mapping_agrees)],
    )
    .about(Offsets)
    .causes(16, REST_OF_USE_STAGE, SameCase),
    promise(
        "copy-paths-agree",
        "Host copies and transfers disagree about the texels of {image}",
        (Derived, Memory),
        "vkCopyImageToMemory",
        "A transfer reads what the host wrote, and the host reads what a transfer wrote.",
        &[Test::bound(host_and_transfer_agree).costly()],
    )
    .causes(17, REST_OF_USE_STAGE, SameCase),
    promise(
        "copy-padding-untouched",
        "Reading {image} writes outside the regions of the destination",
        (Derived, Memory),
        "copies-buffers-images-addressing",
        "A read into a buffer or into host memory writes only the bytes that it addresses.",
        &[Test::bound(padding_is_untouched).costly()],
    ),
    promise(
        "transition-keeps-texels",
        "A layout transition changes the texels of {image}",
        (Must, Memory),
        "resources-image-layouts",
        "A layout transition keeps the contents, on the host and in a barrier.",
        &[Test::bound(transitions_keep_texels).costly(), Test::bound(preinitialized_texels_stay)],
    ),
];

fn has(cx: &BoundContext, access: Access, path: Path) -> bool {
    cx.usable.moves_texels(access, path, Layout::GENERAL)
}

/// Writes the whole image by one path, and reads it by another or the same. It then reads and writes
/// parts too. Between two different paths, it leaves out the parts of a path that can both write and
/// read, since that path's own round trip covers them.
fn exchange(cx: &BoundContext, writer: Path, reader: Path) -> Check {
    given(has(cx, Access::Write, writer) && has(cx, Access::Read, reader))?;
    let mut used = cx.prepare(cx.valid)?;
    used.write(writer, used.whole())?;
    cx.verify(&mut used, &[reader], Symptom::default())?;

    let parts = parts(cx.case, cx.usable.aspects, cx.profile).into_iter().map(Regions::Part);
    let needs_parts =
        |path, opposite| path != Path::Mapping && (writer == reader || !has(cx, opposite, path));
    if needs_parts(reader, Access::Write) {
        for part in parts.clone() {
            if let Some(last) = used.last_change
                && let Some(read) = used.read(reader, part)
                && !read.is_equal()
            {
                let whole = used.read(reader, used.whole());
                cx.report_wrong_texels(&last, &read, whole.as_ref(), symptom_named("read"))?;
            }
        }
    }
    if needs_parts(writer, Access::Read) {
        for part in parts {
            if used.last_change.is_some() && used.write(writer, part).is_ok() {
                or_skip(cx.verify(&mut used, &[reader], Symptom::default()))?;
            }
        }
    }
    Ok(())
}

/// A driver may copy through a mapping of its own, which must outlast the application's.
fn unmapping_does_no_harm(cx: &BoundContext) -> Check {
    given(has(cx, Access::Write, Path::Host))?;
    let mut used = cx.filled(cx.valid, 0)?;
    given(used.is_right() == Some(true))?;
    used.image.unmap()?;
    used.write(Path::Host, used.whole())?;
    cx.verify(&mut used, &[Path::Host], symptom_named("unmapped"))
}

fn both_ways(cx: &BoundContext, one: Path, other: Path) -> Check {
    each([(one, other), (other, one)], |(writer, reader)| exchange(cx, writer, reader))
}

fn host_and_transfer_agree(cx: &BoundContext) -> Check {
    both_ways(cx, Path::Host, Path::Transfer)
}

fn mapping_agrees(cx: &BoundContext) -> Check {
    given(has(cx, Access::Read, Path::Mapping))?;
    match each([Path::Host, Path::Transfer], |other| both_ways(cx, Path::Mapping, other)) {
        // With no other path, the mapping alone can still show that two texels share an address.
        Err(Stop::NotApplicable) => {
            let mut used = cx.guarded(cx.valid)?;
            if used.image.layout() != Layout::PREINITIALIZED {
                used.leave_initial_layout()?;
            }
            used.write(Path::Mapping, used.whole())?;
            cx.verify(&mut used, &[Path::Mapping], Symptom::default())
        }
        checked => checked,
    }
}

fn padding_is_untouched(cx: &BoundContext) -> Check {
    let paths =
        [Path::Host, Path::Transfer].into_iter().filter(|path| has(cx, Access::Read, *path));
    given(paths.clone().count() > 0)?;
    let used = cx.filled(cx.valid, 0)?;
    // A lossy image has no round trip that could be the cause of a misplaced row, so that row would
    // become a finding of its own here.
    given(used.is_lossless)?;
    let parts = parts(cx.case, cx.usable.aspects, cx.profile).into_iter().map(Regions::Part);
    each(paths, |path| {
        each(parts.clone().chain([used.whole()]), |regions| {
            if let Some(read) = used.image.read_later(path, regions, || Expected::NoSpill) {
                return given(read.is_ok());
            }
            let read = used.image.read(path, regions)?;
            given(read.done == Done::Executed)?;
            require!(
                cx,
                read.spilled.is_none(),
                [read],
                "no byte written outside the regions",
                "read_spilled == 0"
            )
        })
    })
}

/// Moves the image through each layout that its usage allows and that the path can enter and leave.
fn transitions_keep_texels(cx: &BoundContext) -> Check {
    each([Path::Host, Path::Transfer], |path| {
        let is_round_trip = |layout: &Layout| {
            cx.usable.may_transition(path, *layout, Layout::GENERAL)
                && cx.usable.may_transition(path, Layout::GENERAL, *layout)
        };
        let layouts: Vec<_> = cx.usable.layouts().filter(is_round_trip).collect();
        given(!layouts.is_empty())?;
        let mut used = cx.filled(cx.valid, 0)?;
        each(layouts, |layout| {
            used.transition(path, layout)?;
            let kept = cx.verify(&mut used, &Path::ALL, Symptom::default());
            // What is written in this layout may be compressed, and has to survive the next one.
            if layout == Layout::TRANSFER_DST_OPTIMAL && !matches!(kept, Err(Stop::Broken(_))) {
                let _ = used.write(path, used.whole());
            }
            kept
        })
    })
}

fn preinitialized_texels_stay(cx: &BoundContext) -> Check {
    given(cx.case.initial_layout == Layout::PREINITIALIZED)?;
    given(has(cx, Access::Write, Path::Mapping))?;
    each([Path::Host, Path::Transfer], |path| {
        let mut used = cx.guarded(cx.valid)?;
        used.write(Path::Mapping, used.whole())?;
        used.transition(path, Layout::GENERAL)?;
        cx.verify(&mut used, &Path::ALL, Symptom::default())
    })
}

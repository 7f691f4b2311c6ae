//! Promises about images with SPARSE_RESIDENCY whose blocks are bound one by one.

use super::prelude::*;
use crate::call::{Binding, Placement};
use crate::generate::rendering::{Dimensions, level_views};
use crate::oracle::Access;
use crate::promises::stage::ModelledImage;
use crate::registry::Layout;
use crate::texels::{Path, Precision, Regions};

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-blocks-bind",
        "{image} loses texels when it is bound block by block",
        (Must, Memory),
        "sparsememory-partially-resident-images",
        "With SPARSE_RESIDENCY, blocks and mip tails that are bound one by one, in any order, each keep \
         their texels.",
        &[Test::bound(blocks_keep_their_texels)],
    )
    .causes(19, Effects::These(&["sparse-unbound-harmless"]), SameCase),
    promise(
        "sparse-unbound-harmless",
        "An unbound block of {image} does harm",
        (Must, Memory),
        "sparsememory-accessing-unbound",
        "An access to an unbound block changes no bound one. With residencyNonResidentStrict, such a \
         block reads as zero bits.",
        &[
            Test::bound(|cx| an_unbound_block_is_harmless(cx, Reader::Copy)),
            Test::rendering(|cx| an_unbound_block_is_harmless(cx, Reader::Shader)),
        ],
    ),
];

/// What reads the image with the unbound block.
#[derive(Clone, Copy, PartialEq)]
enum Reader {
    Copy,
    Shader,
}

/// Binds the image with this placement, and writes all of it by a transfer.
fn written<'a>(cx: &BoundContext<'a>, placement: Placement) -> Result<ModelledImage<'a>, Stop> {
    let has = |access| cx.usable.moves_texels(access, Path::Transfer, Layout::GENERAL);
    given(cx.flags.has(Flags::SPARSE_RESIDENCY) && has(Access::Read) && has(Access::Write))?;
    let mut used = ModelledImage::new(cx.bind(cx.valid, Binding::at(placement), None)?.value, 1)?;
    used.transition(Path::Transfer, Layout::GENERAL)?;
    used.write(Path::Transfer, used.whole())?;
    Ok(used)
}

fn blocks_keep_their_texels(cx: &BoundContext) -> Check {
    cx.verify(&mut written(cx, Placement::Blocks)?, &[Path::Transfer], Symptom::default())
}

fn an_unbound_block_is_harmless(cx: &BoundContext, reader: Reader) -> Check {
    given(reader == Reader::Copy || cx.usage.has(Usage::SAMPLED))?;
    let mut used = written(cx, Placement::BlocksButOne)?;
    let block = used.image.image.first_sparse_block()?;
    // This write goes to the unbound block alone. A write to the whole image would repair any bound
    // block that it had damaged.
    used.write(Path::Transfer, Regions::Part(block))?;
    used.model.write(Regions::Part(block), &vec![0; block.bytes(cx.case)]);
    let is_strict = cx.profile.sparse.residency_non_resident_strict != 0;
    let precision = if is_strict { Precision::Exact } else { Precision::Unknown };
    used.model.set_precision(Regions::Part(block), precision);
    if reader == Reader::Copy {
        return cx.verify(&mut used, &[Path::Transfer], Symptom::default());
    }
    let view = level_views(cx.case, Dimensions::Own, cx.case.format, block.aspect)[0];
    cx.inspect(&mut used, view, Symptom::default())
}

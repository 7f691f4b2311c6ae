//! Promises about sampled images and storage images, through views in the image's own format.
//!
//! The helpers here also serve `reinterpretation.rs`, which uses views in other formats.

use super::prelude::*;
use crate::driver::Done;
use crate::generate::rendering::{
    Dimensions, level_views, other_formats, sampled_views, whole_dispatch,
};
use crate::operation::{Dispatch, ShaderAccess};
use crate::oracle::{Access, Restriction, View};
use crate::promises::stage::ModelledImage;
use crate::registry::{Layout, ViewType};
use crate::texels::{Path, Reading, Region, Regions};

/// The promises whose checks use a shader to read back what they have written.
const READ_BY_SHADERS: Effects = Effects::These(&[
    "sampled-nearest",
    "storage-writes-texels",
    "attachment-keeps-texels",
    "attachment-clear",
    "attachment-draw",
    "attachment-depth-stencil",
    "mutable-same-bits",
    "extended-usage-works",
    "block-texel-same-bits",
    "cube-faces-are-layers",
    "slices-are-layers",
    "samples-distinct",
    "resolve-equal-samples",
    "sparse-unbound-harmless",
]);

pub static PROMISES: &[Promise] = &[
    promise(
        "sampled-reads-texels",
        "A shader fetches wrong texels from {image}",
        (Must, Memory),
        "images-reads",
        "With SAMPLED, a fetch returns the texel of the view's level, layer and aspect, filled up with \
         (0, 0, 0, 1) and swizzled.",
        &[
            Test::rendering(|cx| plain_views_read(cx, ShaderAccess::Fetch, false)),
            Test::rendering(|cx| plain_views_read(cx, ShaderAccess::Fetch, true)),
        ],
    )
    .causes(20, READ_BY_SHADERS, WithTransfers),
    promise(
        "sampled-nearest",
        "A NEAREST sampler returns wrong texels of {image}",
        (Derived, Memory),
        "textures-texel-nearest-filtering",
        "A NEAREST sampler at a texel's centre, with a whole LOD, returns what a fetch does.",
        &[Test::rendering(|cx| plain_views_read(cx, ShaderAccess::Sample, cx.info.is_compressed()))],
    )
    .causes(21, Effects::These(&["cube-faces-are-layers"]), WithTransfers),
    promise(
        "storage-reads-texels",
        "A shader loads wrong texels from {image}",
        (Must, Memory),
        "images-spirv-reads",
        "With STORAGE, a load returns the texel.",
        &[Test::rendering(|cx| plain_views_read(cx, ShaderAccess::Load, false))],
    )
    .causes(22, READ_BY_SHADERS, WithTransfers),
    promise(
        "storage-writes-texels",
        "A shader's store leaves wrong texels in {image}",
        (Must, Memory),
        "images-writes",
        "A store changes its texel and no other.",
        &[Test::rendering(plain_views_store)],
    )
    .causes(23, super::reinterpretation::THROUGH_OTHER_VIEWS, WithTransfers),
    promise(
        "view-size-query",
        "A shader sees a wrong size for a view of {image}",
        (Must, Memory),
        "images-spirv-queries",
        "A shader sees the view's own extent, layers, levels and samples.",
        &[
            Test::rendering(plain_views_have_their_size),
            Test::rendering(|cx| reinterpreted_views_have_their_size(cx, ShaderAccess::Fetch)),
            Test::rendering(|cx| reinterpreted_views_have_their_size(cx, ShaderAccess::Load)),
        ],
    ),
];

/// The views that an access may go through, for each aspect that a descriptor can have.
pub(super) fn views_for(
    cx: &BoundContext,
    access: ShaderAccess,
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
) -> Vec<View> {
    let of_aspect = if access.usage() == Usage::SAMPLED { sampled_views } else { level_views };
    let mut all: Vec<_> =
        aspects.bits().flat_map(|aspect| of_aspect(cx.case, dimensions, format, aspect)).collect();
    all.retain(|view| !dispatches(cx, *view, access).is_empty());
    all
}

fn plain_views(cx: &BoundContext, access: ShaderAccess) -> Vec<View> {
    views_for(cx, access, Dimensions::Own, cx.case.format, cx.case.barrier_aspects())
}

/// The valid accesses to a view's first and last level. A storage view of the image's last level is
/// also accessed by a shader that names no format.
fn dispatches(cx: &BoundContext, view: View, access: ShaderAccess) -> Vec<Dispatch> {
    let mut all = vec![whole_dispatch(cx.case, view, access, 0)];
    if view.range.levels[1] > 1 {
        all.push(whole_dispatch(cx.case, view, access, view.range.levels[1] - 1));
    }
    let is_last_view = view.range.levels[0] == cx.case.mip_levels - 1;
    if access.usage() == Usage::STORAGE && is_last_view && !all[0].is_formatless {
        all.push(Dispatch { is_formatless: true, ..all[0] });
    }
    all.retain(|dispatch| cx.usable.descriptor(view, *dispatch).is_some());
    all
}

/// Requires that a shader reads, through each view, what a copy or a clear has written.
pub(super) fn views_read(
    cx: &BoundContext,
    views: &[View],
    access: ShaderAccess,
    symptom: Symptom,
) -> Check {
    cx.looks_for(symptom)?;
    given(!views.is_empty())?;
    let mut used = cx.blank(cx.valid, 0)?;
    used.fill_without_a_view()?;
    each(views, |&view| {
        each(dispatches(cx, view, access), |dispatch| {
            if view.format.info().is_compressed() {
                return reads_like_a_twin(cx, view, dispatch);
            }
            let read = used.read_in_shader(view, dispatch)?;
            let last = some(used.last_change)?;
            if read.is_equal() {
                Ok(())
            } else {
                cx.report_wrong_texels(&last, &read, None, symptom)
            }
        })
    })
}

fn plain_views_read(cx: &BoundContext, access: ShaderAccess, is_compressed: bool) -> Check {
    given(cx.info.is_compressed() == is_compressed)?;
    views_read(cx, &plain_views(cx, access), access, Symptom::default())
}

/// The model cannot decode a compressed format. So the view is compared with what a shader reads from
/// a plain 2D image that holds the same blocks.
fn reads_like_a_twin(cx: &BoundContext, view: View, dispatch: Dispatch) -> Check {
    given(cx.usable.moves_texels(Access::Write, Path::Transfer, Layout::GENERAL))?;
    let region = view.region(cx.case, dispatch.level);
    let [width, height, layers] = dispatch.count;
    let twin = cx.plain(|twin| {
        twin.format = view.format;
        twin.extent = [width, height, 1];
        twin.array_layers = layers;
        twin.add_usage(Usage::SAMPLED);
    })?;
    let mut twin_view = level_views(&twin, Dimensions::Own, view.format, Aspects::COLOR)[0];
    twin_view.is_swizzled = view.is_swizzled;
    let twin_dispatch = whole_dispatch(&twin, twin_view, ShaderAccess::Fetch, 0);

    let mut used = cx.blank(cx.valid, 0)?;
    let mut twin_used = cx.blank(&twin, 0)?;
    // Regions of one size get the same blocks from one seed.
    for (used, region) in [(&mut used, region), (&mut twin_used, twin_view.region(&twin, 0))] {
        used.fill_without_a_view()?;
        used.write(Path::Transfer, Regions::Part(region))?;
    }
    // The image is read even if its twin cannot be, since the read may crash.
    let expected = twin_used.words_in_shader(twin_view, twin_dispatch);
    let words = used.words_in_shader(view, dispatch)?;
    let expected = expected?;
    let read = words.map(|words| {
        let reading = Reading {
            format: view.format,
            is_swizzled: view.is_swizzled,
            region: Region { count: dispatch.count, ..region },
            first_sample: 0,
            words: &words,
        };
        reading.compare_with_twin(cx.case, &expected)
    });
    // The specification lets a decoder's results vary, and does not say that they are the same twice.
    if read.is_equal() {
        Ok(())
    } else {
        cx.report_wrong_texels(
            &some(used.last_change)?,
            &read,
            None,
            suspect_if(true, "compressed"),
        )
    }
}

/// Stores to a part of each view, and compares the whole image with its model. `are_exact` is as for
/// a [palette](crate::texels::palette::Values).
pub(super) fn views_store(
    cx: &BoundContext,
    views: &[View],
    are_exact: bool,
    symptom: Symptom,
) -> Check {
    cx.looks_for(symptom)?;
    given(cx.can_inspect())?;
    each(views, |&view| {
        each(dispatches(cx, view, ShaderAccess::Store), |mut dispatch| {
            // The store reaches the far corner, where a level ends inside a tile.
            dispatch.first = dispatch.count.map(|count| (count + 1) / 4);
            dispatch.count = [0, 1, 2].map(|axis| dispatch.count[axis] - dispatch.first[axis]);
            dispatch.values.are_exact = are_exact;
            let mut used = cx.blank(cx.valid, 0)?;
            if used.fill_without_a_view().is_err() {
                used.fill_by_a_store(view)?;
            }
            used.store(view, dispatch)?;
            cx.inspect(&mut used, view, symptom)
        })
    })
}

fn plain_views_store(cx: &BoundContext) -> Check {
    views_store(cx, &plain_views(cx, ShaderAccess::Store), false, Symptom::default())
}

fn has_its_size(
    cx: &BoundContext,
    used: &mut ModelledImage,
    view: View,
    dispatch: Dispatch,
    symptom: Symptom,
) -> Check {
    const FACES_PER_CUBE: u32 = 6;
    let [width, height, mut layers] = dispatch.count;
    if view.is_cube() {
        layers /= FACES_PER_CUBE;
    }
    let is_storage = dispatch.access == ShaderAccess::Load;
    // The last word is the number of samples or of levels. A storage image has no levels to count.
    let last =
        if cx.case.samples > 1 || is_storage { cx.case.samples } else { view.range.levels[1] };
    // A dispatch that samples has to cover a whole level. The other accesses need only one texel.
    let count = if dispatch.access == ShaderAccess::Sample { dispatch.count } else { [1; 3] };
    used.enter(if is_storage { Layout::GENERAL } else { Layout::SHADER_READ_ONLY_OPTIMAL })?;
    let read = used.image.dispatch(view, Dispatch { count, ..dispatch })?;
    given(read.done == Done::Executed)?;
    let depth = if view.view_type == ViewType::D3 {
        "depth"
    } else if view.is_cube() {
        "cubes"
    } else {
        "layers"
    };
    let counted = if cx.case.samples > 1 { "samples" } else { "levels" };
    require!(
        cx,
        read.size == [width, height, layers, last],
        [read],
        "[{width}, {height}, {layers}, {last}] for the width, height, {depth} and {counted}",
        "read_size[0] == {width} && read_size[1] == {height} && read_size[2] == {layers} && read_size[3] == {last}",
        symptom
    )
}

fn views_have_their_size(
    cx: &BoundContext,
    views: &[View],
    access: ShaderAccess,
    symptom: Symptom,
) -> Check {
    cx.looks_for(symptom)?;
    given(!views.is_empty())?;
    let mut used = cx.blank(cx.valid, 0)?;
    let is_plain =
        |view: &&View| !view.is_swizzled && view.restriction != Some(Restriction::MinLod);
    each(views.iter().filter(is_plain), |&view| {
        // A shader goes without a format here only if SPIR-V has no name for it.
        let mut accesses = dispatches(cx, view, access);
        accesses.retain(|dispatch| !dispatch.is_formatless || !view.format.info().spirv);
        each(accesses, |dispatch| has_its_size(cx, &mut used, view, dispatch, symptom))
    })
}

fn plain_views_have_their_size(cx: &BoundContext) -> Check {
    // SPIR-V has no fetch from a cube.
    let all = [
        (Dimensions::Own, ShaderAccess::Fetch),
        (Dimensions::Cubes, ShaderAccess::Sample),
        (Dimensions::Slices, ShaderAccess::Fetch),
        (Dimensions::SlicedVolume, ShaderAccess::Fetch),
    ];
    each(all, |(dimensions, sampled)| {
        given(cx.case.is_3d() || matches!(dimensions, Dimensions::Own | Dimensions::Cubes))?;
        each([sampled, ShaderAccess::Load], |access| {
            let views =
                views_for(cx, access, dimensions, cx.case.format, cx.case.barrier_aspects());
            views_have_their_size(cx, &views, access, Symptom::default())
        })
    })
}

/// A view of blocks or of a plane has another extent than its image.
fn reinterpreted_views_have_their_size(cx: &BoundContext, access: ShaderAccess) -> Check {
    given(cx.flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) || cx.info.is_multi_planar())?;
    given(cx.usage.has(access.usage()))?;
    let symptom = symptom_named(if cx.info.is_multi_planar() { "plane" } else { "block-view" });
    each(cx.info.aspects().bits(), |aspect| {
        let views = |format: Format| views_for(cx, access, Dimensions::Own, format, aspect);
        let own = cx.case.aspect_format(aspect).0;
        let formats = other_formats(cx.case, |format| {
            own.has_block_view(format.info()) && !views(format).is_empty()
        });
        let format = *some(formats.first())?;
        views_have_their_size(cx, &views(format), access, symptom)
    })
}

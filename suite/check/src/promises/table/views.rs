//! Promises that the views which an image's flags and format list allow can be created.
//!
//! The checks propose more views than are valid, and the oracle drops the invalid ones before any call.
//! `reinterpretation.rs` checks what such views read and write.

use super::prelude::*;
use crate::call::Binding;
use crate::driver::BoundImage;
use crate::generate::operations::views;
use crate::oracle::View;
use crate::registry::ViewType;

/// The promises about special views, which fail too if not even a plain view can be created.
const SPECIAL_VIEWS: [&str; 7] = [
    "view-mutable",
    "view-format-list",
    "view-cube",
    "view-2d-of-3d",
    "view-block-texel",
    "view-plane",
    "view-remaining",
];

pub static PROMISES: &[Promise] = &[
    promise(
        "view-succeeds",
        "A view of {image} cannot be created",
        (Derived, Misleading),
        "resources-image-views-compatibility",
        "A view in the image's own format can be made, of each type, aspect and range that fits.",
        &[Test::views(in_own_format)],
    )
    .causes(10, Effects::These(&SPECIAL_VIEWS), SameCase),
    promise(
        "view-mutable",
        "A view of {image} in a compatible format cannot be created",
        (Derived, Misleading),
        "formats-compatibility-classes",
        "With MUTABLE_FORMAT, so can one in each format of the same class.",
        &[Test::views(in_each_compatible_format)],
    ),
    promise(
        "view-format-list",
        "A view of {image} in a listed format cannot be created",
        (Derived, Misleading),
        "VkImageFormatListCreateInfo",
        "So can one in each format that the image lists.",
        &[Test::views(in_each_listed_format)],
    ),
    promise(
        "view-cube",
        "A cube view of {image} cannot be created",
        (Derived, Misleading),
        "VkImageCreateFlagBits",
        "CUBE_COMPATIBLE gives cube views of any six layers in a row, and cube arrays.",
        &[Test::views(as_cubes)],
    ),
    promise(
        "view-2d-of-3d",
        "A 2D view of {image} cannot be created",
        (Derived, Misleading),
        "VkImageCreateFlagBits",
        "2D_ARRAY_COMPATIBLE gives 2D and 2D array views of a level's slices, and \
         2D_VIEW_COMPATIBLE gives 2D views.",
        &[Test::views(of_slices)],
    ),
    promise(
        "view-block-texel",
        "An uncompressed view of {image} cannot be created",
        (Derived, Misleading),
        "formats-size-compatibility",
        "BLOCK_TEXEL_VIEW_COMPATIBLE gives uncompressed views, in which a texel is a block.",
        &[Test::views(of_blocks)],
    )
    .causes(11, Effects::These(&["view-format-list"]), SameCase),
    promise(
        "view-plane",
        "A view of a plane of {image} cannot be created",
        (Derived, Misleading),
        "formats-compatible-planes",
        "A mutable multi-planar image gives views of each plane, in that plane's class.",
        &[Test::views(of_planes)],
    )
    .causes(11, Effects::These(&["view-format-list"]), SameCase),
    promise(
        "view-remaining",
        "A view of the remaining levels or layers of {image} cannot be created",
        (Derived, Misleading),
        "VkImageSubresourceRange",
        "REMAINING_MIP_LEVELS and REMAINING_ARRAY_LAYERS work wherever the number does.",
        &[Test::views(with_remaining)],
    ),
];

/// The bound image that all checks of views share. An image that is only for copies can have no view.
fn image<'t, 'a>(cx: &'t BoundContext<'a>) -> Result<&'t BoundImage<'a>, Stop> {
    let bind = || cx.bind(cx.valid, Binding::default(), None).ok().map(|it| it.value);
    given(cx.usage != cx.usage & oracle::COPYING)?;
    some(cx.viewed.get_or_init(bind).as_ref())
}

fn can_be_made(cx: &BoundContext, wanted: impl IntoIterator<Item = View>) -> Check {
    each(wanted, |wanted| {
        let view = image(cx)?.view(wanted)?;
        require!(
            cx,
            view.value == Status::SUCCESS || view.is_out_of_memory(),
            [view],
            "SUCCESS, or out of memory",
            "view_result == VK_SUCCESS || OUT_OF_MEMORY(view_result)"
        )
    })
}

/// The view types of the image's own dimensions, the array last.
fn own_types(case: &Case) -> &'static [ViewType] {
    match case.image_type {
        ImageType::D1 => &[ViewType::D1, ViewType::D1_ARRAY],
        ImageType::D2 => &[ViewType::D2, ViewType::D2_ARRAY],
        _ => &[ViewType::D3],
    }
}

/// The aspects that stand for the image as a whole.
fn whole(cx: &BoundContext) -> Aspects {
    cx.case.barrier_aspects()
}

/// The views of these types. They are in the image's own format, unless its format list leaves that
/// out. Then they are in the first format of the list.
fn of_types(cx: &BoundContext, types: &[ViewType]) -> Vec<View> {
    let listed = cx.case.view_formats();
    let format = if listed.clone().any(|format| format == cx.case.format) {
        cx.case.format
    } else {
        listed.clone().next().unwrap_or(cx.case.format)
    };
    types.iter().flat_map(|view_type| views(cx.case, *view_type, format, whole(cx))).collect()
}

/// Creates a view of every range in the first format that has any, and one view in each later format.
fn in_formats(cx: &BoundContext, aspects: Aspects, formats: impl Iterator<Item = Format>) -> Check {
    let mut is_first = true;
    each(formats, |format| {
        let view_types = own_types(cx.case).iter().rev();
        let all = view_types.flat_map(|view_type| views(cx.case, *view_type, format, aspects));
        if is_first {
            can_be_made(cx, all)?;
            is_first = false;
            return Ok(());
        }
        for view in all {
            match can_be_made(cx, [view]) {
                Err(Stop::NotApplicable) => {}
                checked => return checked,
            }
        }
        Err(Stop::NotApplicable)
    })
}

fn in_own_format(cx: &BoundContext) -> Check {
    let mut choices = Vec::new();
    if cx.info.has_depth() && cx.info.has_stencil() {
        choices.extend(cx.info.aspects().bits());
    }
    choices.push(whole(cx));
    each(choices, |aspects| in_formats(cx, aspects, [cx.case.format].into_iter()))
}

fn in_each_compatible_format(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::MUTABLE_FORMAT) && cx.case.view_formats().count() == 0)?;
    let others =
        Format::all().filter(|it| *it != cx.case.format && it.info().is_compatible(cx.info));
    in_formats(cx, whole(cx), others)
}

fn in_each_listed_format(cx: &BoundContext) -> Check {
    let mut choices = vec![whole(cx)];
    if cx.info.is_multi_planar() {
        choices.extend(cx.info.aspects().bits());
    }
    each(choices, |aspects| in_formats(cx, aspects, cx.case.view_formats()))
}

fn as_cubes(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::CUBE_COMPATIBLE))?;
    can_be_made(cx, of_types(cx, &[ViewType::CUBE, ViewType::CUBE_ARRAY]))
}

fn of_slices(cx: &BoundContext) -> Check {
    given(cx.case.is_3d())?;
    can_be_made(cx, of_types(cx, &[ViewType::D2, ViewType::D2_ARRAY]))
}

fn of_blocks(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE))?;
    in_formats(cx, Aspects::COLOR, Format::all().filter(|it| cx.info.has_block_view(it.info())))
}

fn of_planes(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::MUTABLE_FORMAT))?;
    each(cx.info.planes.iter().enumerate(), |(at, plane)| {
        let is_alike = |other: &Format| {
            *other != plane.format && other.info().is_compatible(plane.format.info())
        };
        let formats = [plane.format].into_iter().chain(Format::all().filter(is_alike));
        in_formats(cx, Aspects::plane(at), formats)
    })
}

fn with_remaining(cx: &BoundContext) -> Check {
    let types = if cx.case.is_3d() {
        vec![ViewType::D3, ViewType::D2_ARRAY]
    } else {
        [own_types(cx.case), &[ViewType::CUBE, ViewType::CUBE_ARRAY]].concat()
    };
    each(of_types(cx, &types), |view| {
        let range = view.range.remaining(cx.case.mip_levels, view.layers_in(cx.case));
        given(range != view.range && image(cx)?.view(view)?.value == Status::SUCCESS)?;
        can_be_made(cx, [View { range, ..view }])
    })
}

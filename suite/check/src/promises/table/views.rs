//! The views that an image's flags and format list promise.

use super::prelude::*;
use crate::call::Binding;
use crate::driver::BoundImage;
use crate::generate::operations::views;
use crate::oracle::View;
use crate::registry::ViewType;

const SPECIAL: [&str; 7] = [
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
    .causes(10, Effects::These(&SPECIAL), SameCase),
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

/// In the image's own format, or else in the first that it lists.
fn of_types(cx: &BoundContext, types: &[ViewType]) -> Vec<View> {
    let listed = cx.case.view_formats();
    let format = listed.clone().find(|it| *it == cx.case.format).or(listed.clone().next());
    let of_type = |it: &ViewType| views(cx.case, *it, format.unwrap_or(cx.case.format), whole(cx));
    types.iter().flat_map(of_type).collect()
}

/// Every range in the first format that has a view, and one range in each of the others.
fn in_formats(cx: &BoundContext, aspects: Aspects, formats: impl Iterator<Item = Format>) -> Check {
    let mut is_first = true;
    each(formats, |format| {
        let mut all =
            own_types(cx.case).iter().rev().flat_map(|it| views(cx.case, *it, format, aspects));
        if is_first {
            return can_be_made(cx, all).inspect(|()| is_first = false);
        }
        let mut checks = all.by_ref().map(|view| can_be_made(cx, [view]));
        some(checks.find(|it| !matches!(it, Err(Stop::NotApplicable))))?
    })
}

fn in_own_format(cx: &BoundContext) -> Check {
    let alone = cx.info.aspects().bits().filter(|_| cx.info.has_depth() && cx.info.has_stencil());
    each(alone.chain([whole(cx)]), |aspects| in_formats(cx, aspects, [cx.case.format].into_iter()))
}

fn in_each_compatible_format(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::MUTABLE_FORMAT) && cx.case.view_formats().count() == 0)?;
    let others =
        Format::all().filter(|it| *it != cx.case.format && it.info().is_compatible(cx.info));
    in_formats(cx, whole(cx), others)
}

fn in_each_listed_format(cx: &BoundContext) -> Check {
    let planes = cx.info.aspects().bits().filter(|_| cx.info.is_multi_planar());
    each([whole(cx)].into_iter().chain(planes), |it| in_formats(cx, it, cx.case.view_formats()))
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
        let is_alike =
            |it: &Format| *it != plane.format && it.info().is_compatible(plane.format.info());
        in_formats(
            cx,
            Aspects::plane(at),
            [plane.format].into_iter().chain(Format::all().filter(is_alike)),
        )
    })
}

fn with_remaining(cx: &BoundContext) -> Check {
    let types = [own_types(cx.case), &[ViewType::CUBE, ViewType::CUBE_ARRAY]].concat();
    let types = if cx.case.is_3d() { &[ViewType::D3, ViewType::D2_ARRAY] } else { &types[..] };
    each(of_types(cx, types), |view| {
        let range = view.range.remaining(cx.case.mip_levels, view.layers_in(cx.case));
        given(range != view.range && image(cx)?.view(view)?.value == Status::SUCCESS)?;
        can_be_made(cx, [View { range, ..view }])
    })
}

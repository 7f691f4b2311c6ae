//! The views, render passes and dispatches with which an image is rendered to and read by shaders.
//!
//! Like the [other operations](super::operations), they follow from the case by fixed rules.

use crate::case::Case;
use crate::operation::{Dispatch, Layers, Pass, Rect, ShaderAccess, Work};
use crate::oracle::{Restriction, View};
use crate::registry::{Aspects, Format, ImageType, ViewType};
use crate::texels::SubresourceRange;
use crate::texels::palette::Values;

/// How a group of views sees the image. Each has one view type for a single layer or cube, and one
/// for several.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dimensions {
    /// The views have as many dimensions as the image.
    Own,
    Cubes,
    /// The slices of a 3D image, as layers.
    Slices,
    /// Some of the slices of a 3D image, as a 3D view.
    SlicedVolume,
}

impl Dimensions {
    /// The view type for a single layer or cube, and the one for several.
    pub fn view_types(self, case: &Case) -> [ViewType; 2] {
        match (self, case.image_type) {
            (Self::Cubes, _) => [ViewType::CUBE, ViewType::CUBE_ARRAY],
            (Self::Own, ImageType::D1) => [ViewType::D1, ViewType::D1_ARRAY],
            (Self::Own, ImageType::D3) | (Self::SlicedVolume, _) => [ViewType::D3; 2],
            (Self::Own | Self::Slices, _) => [ViewType::D2, ViewType::D2_ARRAY],
        }
    }
}

/// Views of one level: the first with all its layers, the second with its later layers, and the
/// last with its last layer. No two have the same range. The oracle tells which are valid.
pub fn level_views(
    case: &Case,
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
) -> Vec<View> {
    let [single, array] = dimensions.view_types(case);
    let layers_per_element = if dimensions == Dimensions::Cubes { 6 } else { 1 };
    let last_level = case.mip_levels - 1;
    let mut all: Vec<View> = Vec::new();
    for (level, wanted_first) in [(0, 0), (last_level.min(1), 1), (last_level, u32::MAX)] {
        let range = SubresourceRange { aspects, levels: [level, 1], layers: [0, 1] };
        let mut view =
            View { view_type: array, format, range, is_swizzled: false, restriction: None };
        if dimensions == Dimensions::SlicedVolume {
            view.restriction = Some(Restriction::Slices);
        }
        let Some(latest_first) = view.layers_in(case).checked_sub(layers_per_element) else {
            continue;
        };
        let first = wanted_first.min(latest_first);
        let elements = 1 + (latest_first - first) / layers_per_element;
        view.range.layers = [first, elements * layers_per_element];
        // The second view stays an array even with one layer, so that such arrays are tested too.
        let stays_array = wanted_first == 1 && dimensions == Dimensions::Own;
        if elements == 1 && !stays_array {
            view.view_type = single;
        }
        if all.iter().all(|other| other.range != view.range) {
            all.push(view);
        }
    }
    all
}

/// The [`level_views`], each extended to all later levels where it may have them. The last is
/// repeated with a swizzle, and the first with a minimum LOD.
pub fn sampled_views(
    case: &Case,
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
) -> Vec<View> {
    let mut all = level_views(case, dimensions, format, aspects);
    for view in &mut all {
        if !view.is_of_slices(case) && !view.is_of_blocks(case) {
            view.range.levels[1] = case.mip_levels - view.range.levels[0];
        }
    }
    if let [first, ..] = all[..]
        && let [.., last] = all[..]
    {
        all.push(View { is_swizzled: true, ..last });
        if first.range.levels[1] > 1 {
            all.push(View { restriction: Some(Restriction::MinLod), ..first });
        }
    }
    all
}

/// Two passes over all of a view that only load and store. The first uses a VkRenderPass, and the
/// second dynamic rendering.
pub fn empty_passes(case: &Case, view: View) -> [Pass; 2] {
    let [width, height, layers] = view.extent(case, 0);
    [false, true].map(|is_dynamic| Pass {
        is_dynamic,
        aspects: view.range.aspects,
        area: Rect { offset: [0, 0], extent: [width, height] },
        layers: Layers::Count(layers),
        clear: None,
        work: Work::Nothing,
        values: Values { seed: 1, are_exact: false },
    })
}

/// The pass, and its variants that cover less of the view. Each comes with a word for how it
/// differs.
pub fn with_its_parts(whole: Pass) -> Vec<(&'static str, Pass)> {
    let mut all = vec![("", whole)];
    if whole.area.inner() != whole.area {
        all.push(("area", Pass { area: whole.area.inner(), ..whole }));
    }
    if let Layers::Count(layers @ 2..) = whole.layers {
        all.push(("layers", Pass { layers: Layers::Count(layers / 2), ..whole }));
    }
    if let Some(pass) = with_view_mask(whole) {
        all.push(("multiview", pass));
    }
    if whole.aspects.bits().count() > 1 {
        all.extend(whole.aspects.bits().map(|aspects| ("aspect", Pass { aspects, ..whole })));
    }
    all
}

/// The pass with a view mask that leaves out the first layer, and has a gap where there is room for
/// one.
pub fn with_view_mask(whole: Pass) -> Option<Pass> {
    let Layers::Count(layers @ 2..) = whole.layers else { return None };
    let mask = if layers < 4 { 0b10 } else { 0b1010 };
    Some(Pass { layers: Layers::ViewMask(mask), ..whole })
}

/// vkCmdClearAttachments on the middle of a pass's area, in its later layers.
pub fn inner_clear(pass: Pass, entry: u8) -> Work {
    let count = if let Layers::Count(count) = pass.layers { count } else { 1 };
    Work::Clear { rect: pass.area.inner(), layers: [count / 2, count - count / 2], entry }
}

/// A dispatch over all of one level of a view. The shader declares the format of a storage image if
/// SPIR-V has a name for it.
pub fn whole_dispatch(case: &Case, view: View, access: ShaderAccess, level: u32) -> Dispatch {
    let is_storage = matches!(access, ShaderAccess::Load | ShaderAccess::Store);
    Dispatch {
        access,
        is_formatless: is_storage && !view.format.info().spirv,
        level,
        first: [0; 3],
        count: view.extent(case, level),
        values: Values { seed: 2, are_exact: false },
    }
}

/// The other formats in which an aspect of a mutable image is viewed. Of those that `is_possible`
/// allows, it takes the one that differs from the image's only in being sRGB or not, a UINT format
/// whose bits a shader sees unchanged, the last and the first.
pub fn other_formats(case: &Case, is_possible: impl Fn(Format) -> bool) -> Vec<Format> {
    let possible: Vec<_> =
        Format::all().filter(|format| *format != case.format && is_possible(*format)).collect();
    let linear_name = |format: Format| format.to_string().replace("SRGB", "UNORM");
    let srgb_twin =
        possible.iter().find(|format| linear_name(**format) == linear_name(case.format));
    let integer = possible.iter().find(|format| format.to_string().ends_with("_UINT"));
    let mut chosen = Vec::new();
    for format in [srgb_twin, integer, possible.last(), possible.first()].into_iter().flatten() {
        if !chosen.contains(format) {
            chosen.push(*format);
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn views_vary_their_first_level_and_layer() {
        let case = Case { extent: [8, 8, 1], mip_levels: 4, array_layers: 13, ..Case::default() };
        let ranges = |dimensions| -> Vec<_> {
            let views = level_views(&case, dimensions, case.format, Aspects::COLOR);
            views
                .iter()
                .map(|view| (view.view_type, view.range.levels[0], view.range.layers))
                .collect()
        };
        assert_eq!(
            ranges(Dimensions::Own),
            [
                (ViewType::D2_ARRAY, 0, [0, 13]),
                (ViewType::D2_ARRAY, 1, [1, 12]),
                (ViewType::D2, 3, [12, 1])
            ]
        );
        assert_eq!(
            ranges(Dimensions::Cubes),
            [
                (ViewType::CUBE_ARRAY, 0, [0, 12]),
                (ViewType::CUBE_ARRAY, 1, [1, 12]),
                (ViewType::CUBE, 3, [7, 6])
            ]
        );
    }

    #[test]
    fn a_block_view_has_the_blocks_of_its_own_level() {
        // Level 0 has 5 blocks across. Halving those would give 2.
        let case = Case {
            format: Format::BC1_RGB_UNORM_BLOCK,
            extent: [20, 4, 1],
            mip_levels: 2,
            ..Case::default()
        };
        let views = level_views(&case, Dimensions::Own, Format::R32G32_UINT, Aspects::COLOR);
        assert_eq!(views[1].extent(&case, 0), [3, 1, 1]);
    }
}

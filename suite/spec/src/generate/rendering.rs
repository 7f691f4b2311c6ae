//! The views, render passes and dispatches with which an image is rendered to and read by shaders.
//!
//! Like the [other operations](super::operations), they follow from the case by fixed rules.

use crate::case::Case;
use crate::operation::{Dispatch, Layers, Pass, Rect, ShaderAccess, Work};
use crate::oracle::{Restriction, View};
use crate::registry::{Aspects, Format, ImageType, ViewType};
use crate::texels::SubresourceRange;
use crate::texels::palette::Values;

/// Which view types some views have. Each has one type for a single layer or cube, and one for several.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dimensions {
    /// Those of the image's own type.
    Own,
    Cubes,
    /// The slices of a 3D image, as layers.
    Slices,
    /// Some of the slices of a 3D image, as a 3D view.
    SlicedVolume,
}

impl Dimensions {
    pub fn view_types(self, case: &Case) -> [ViewType; 2] {
        match (self, case.image_type) {
            (Self::Cubes, _) => [ViewType::CUBE, ViewType::CUBE_ARRAY],
            (Self::Own, ImageType::D1) => [ViewType::D1, ViewType::D1_ARRAY],
            (Self::Own, ImageType::D3) | (Self::SlicedVolume, _) => [ViewType::D3; 2],
            (Self::Own | Self::Slices, _) => [ViewType::D2, ViewType::D2_ARRAY],
        }
    }
}

/// Views of one level: the first with all its layers, the second with its later layers, and the last
/// with its last layer. No two have the same range. The oracle tells which are valid.
pub fn level_views(
    case: &Case,
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
) -> Vec<View> {
    let [single, array] = dimensions.view_types(case);
    let unit = if dimensions == Dimensions::Cubes { 6 } else { 1 };
    let last_level = case.mip_levels - 1;
    let mut all: Vec<View> = Vec::new();
    for (level, first_layer) in [(0, 0), (last_level.min(1), 1), (last_level, u32::MAX)] {
        let range = SubresourceRange { aspects, levels: [level, 1], layers: [0, 1] };
        let mut view =
            View { view_type: array, format, range, is_swizzled: false, restriction: None };
        if dimensions == Dimensions::SlicedVolume {
            view.restriction = Some(Restriction::Slices);
        }
        let Some(last_layer) = view.layers_in(case).checked_sub(unit) else { continue };
        let first = first_layer.min(last_layer);
        view.range.layers = [first, unit + (last_layer - first) / unit * unit];
        // The second is an array even of one layer.
        if view.range.layers[1] == unit && (first_layer != 1 || dimensions != Dimensions::Own) {
            view.view_type = single;
        }
        if all.iter().all(|other| other.range != view.range) {
            all.push(view);
        }
    }
    all
}

/// Those, each with all later levels too where it can have them, and again with a swizzle and with a
/// minimum LOD.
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

/// A pass over all of a view that only loads and stores, as an object and with dynamic rendering.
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

/// The pass, and each way in which a pass may take less of its view. Each has the word for that.
pub fn with_its_parts(whole: Pass) -> Vec<(&'static str, Pass)> {
    let mut all = vec![("", whole)];
    if whole.area.inner() != whole.area {
        all.push(("area", Pass { area: whole.area.inner(), ..whole }));
    }
    if let Layers::Count(layers @ 2..) = whole.layers {
        all.push(("layers", Pass { layers: Layers::Count(layers / 2), ..whole }));
    }
    all.extend(with_view_mask(whole).map(|pass| ("multiview", pass)));
    if whole.aspects.bits().count() > 1 {
        all.extend(whole.aspects.bits().map(|aspects| ("aspect", Pass { aspects, ..whole })));
    }
    all
}

/// The pass with a view mask that leaves out the first layer, and has a gap where there is room for one.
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

/// An access to all of one level of a view. A storage image has its format named if SPIR-V can do that.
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

/// The formats other than its own in which an aspect of a mutable image is viewed. `is_possible` says
/// which ones the image allows. They are the first, the last, one whose bits a shader sees as they
/// are, and the one that differs from the image's only in being sRGB.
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

//! The regions, ranges and views with which an image is used.
//!
//! They follow from the case by fixed rules, so that a case file is the whole input, and a smaller
//! image is used in much the same way.

use crate::case::Case;
use crate::oracle::{Profile, View};
use crate::registry::{Aspects, Feature, Format, ViewType};
use crate::texels::{Region, SubresourceRange};

/// The region from a third of the way into level 0 to its far corner.
fn far_corner(case: &Case, aspect: Aspects, device: &Profile) -> Region {
    let all = Region::level(case, aspect, 0);
    let first = all.count.map(|it| (it + 1) / 3);
    Region {
        first,
        count: [0, 1, 2].map(|axis| all.count[axis] - first[axis]),
        is_remaining: device.has(Feature::maintenance5) && !case.is_3d(),
        ..all
    }
}

/// Regions to write and read. Each of an aspect's four is laid out in the buffer in another way.
pub fn parts(case: &Case, aspects: Aspects, device: &Profile) -> Vec<Region> {
    let last_level = case.mip_levels - 1;
    let mut all = Vec::new();
    for aspect in aspects.bits() {
        // The far corner has padding after each row and each slice.
        let corner = far_corner(case, aspect, device);
        all.push(Region {
            row_length: corner.count[0] + 3,
            image_height: corner.count[1] + 2,
            is_shifted: true,
            ..corner
        });

        // The last level is tightly packed, and states its pitches all the same.
        let last = Region::level(case, aspect, last_level);
        all.push(Region { row_length: last.count[0], image_height: last.count[1], ..last });

        // The centre of the second level has padding only after each slice.
        let second = Region::level(case, aspect, last_level.min(1));
        let half = second.count.map(|size| size.div_ceil(2));
        all.push(Region {
            first: second.count.map(|size| size / 4),
            count: half,
            image_height: half[1] + 1,
            ..second
        });

        // The right half of the last slice of a middle level has the row length of the whole level.
        let middle = Region::level(case, aspect, last_level / 2);
        let [width, height, slices] = middle.count;
        all.push(Region {
            first: [width / 2, 0, slices - 1],
            count: [width.div_ceil(2), (height - 1).max(1), 1],
            row_length: width,
            ..middle
        });
    }
    all
}

/// The blocks of a level that lie wholly inside it. Only those may be copied to another place.
fn whole_blocks(case: &Case, aspect: Aspects, level: u32) -> [u32; 3] {
    let extent = case.aspect_extent(aspect, level);
    let block = case.aspect_format(aspect).0.block;
    [extent[0] / block[0], extent[1] / block[1], extent[2] / block[2] * case.array_layers]
}

/// Pairs of a source and a destination region, for copies between two images of the same case.
pub fn copies(case: &Case, aspects: Aspects, device: &Profile) -> Vec<[Region; 2]> {
    let mut all = Vec::new();
    for aspect in aspects.bits() {
        all.push([far_corner(case, aspect, device); 2]);
        let level = (case.mip_levels - 1).min(1);
        let source_blocks = whole_blocks(case, aspect, 0);
        let destination_blocks = whole_blocks(case, aspect, level);
        let count = destination_blocks.map(|blocks| blocks.div_ceil(2));
        let from = Region {
            first: [0, 1, 2].map(|axis| source_blocks[axis] - count[axis]),
            count,
            ..Region::level(case, aspect, 0)
        };
        let to = Region { level, first: destination_blocks.map(|blocks| blocks / 4), ..from };
        if !count.contains(&0) {
            all.push([from, to]);
        }
    }
    let is_mipmapped_color = case.mip_levels > 1 && aspects == Aspects::COLOR;
    if aspects.has(Aspects::DEPTH | Aspects::STENCIL) || is_mipmapped_color {
        all.push([Region::level(case, aspects, case.mip_levels - 1); 2]);
    }
    all
}

/// The first and the last subresource, each as one region for every aspect.
pub fn subresources(case: &Case, aspects: Aspects) -> Vec<Vec<Region>> {
    let mut levels_and_layers = vec![(0, 0), (case.mip_levels - 1, case.array_layers - 1)];
    levels_and_layers.dedup();
    let mut all = Vec::new();
    for (level, layer) in levels_and_layers {
        let of_aspect = |aspect| {
            let mut region = Region::level(case, aspect, level);
            if !case.is_3d() {
                region.first[2] = layer;
                region.count[2] = 1;
            }
            region
        };
        all.push(aspects.bits().map(of_aspect).collect());
    }
    all
}

/// Ranges to clear, each with a mask of the components of its clear value that are not zero. The
/// last range is the whole image.
pub fn clears(case: &Case, aspects: Aspects) -> Vec<(SubresourceRange, u8)> {
    let levels = case.mip_levels;
    let layers = case.array_layers;
    let rest = SubresourceRange::REMAINING;
    let of_aspect = |aspects| {
        let inner = SubresourceRange {
            aspects,
            levels: [(levels - 1) / 2, 1],
            layers: [layers / 4, layers.div_ceil(2)],
        };
        let last =
            SubresourceRange { aspects, levels: [levels / 2, rest], layers: [layers / 2, rest] };
        [(inner, 0b0101), (last, 0b1010)]
    };
    let parts = aspects.bits().flat_map(of_aspect);
    parts.chain([(SubresourceRange::all(aspects), 0b1001)]).collect()
}

/// Views of this type with all, the first, the last and the later levels and layers. The oracle
/// tells which of them are valid.
pub fn views(case: &Case, view_type: ViewType, format: Format, aspects: Aspects) -> Vec<View> {
    let is_cube = [ViewType::CUBE, ViewType::CUBE_ARRAY].contains(&view_type);
    let layers_per_element = if is_cube { 6 } else { 1 };
    let is_array =
        [ViewType::D1_ARRAY, ViewType::D2_ARRAY, ViewType::CUBE_ARRAY].contains(&view_type);
    let levels = case.mip_levels;
    let later = (levels - 1).min(1);
    // Each has the first level and the level count, and then the first layer that is wanted.
    let ranges = [
        ([0, levels], 0),
        ([0, 1], 0),
        ([later, levels - later], 1),
        ([later, 1], 1),
        ([levels - 1, 1], u32::MAX),
    ];
    let mut all = Vec::new();
    for (levels, wanted_first) in ranges {
        let range = SubresourceRange { aspects, levels, layers: [0, 1] };
        let is_swizzled = wanted_first == 1;
        let mut view = View { view_type, format, range, is_swizzled, restriction: None };
        let Some(latest_first) = view.layers_in(case).checked_sub(layers_per_element) else {
            continue;
        };
        let first = wanted_first.min(latest_first);
        let elements = if is_array { 1 + (latest_first - first) / layers_per_element } else { 1 };
        view.range.layers = [first, elements * layers_per_element];
        if !all.contains(&view) {
            all.push(view);
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::registry::ImageType;

    #[test]
    fn every_region_is_inside_its_image() {
        let mut device = Profile::default();
        let mut checked = 0;
        device.features.set(Feature::maintenance5, true);
        let shapes = [
            (ImageType::D2, [2, 2, 1], 1),
            (ImageType::D2, [38, 6, 1], 5),
            (ImageType::D3, [14, 10, 7], 1),
        ];
        for (format, (image_type, extent, array_layers)) in
            Format::all().flat_map(|it| shapes.map(|shape| (it, shape)))
        {
            let mut case = Case { format, image_type, extent, array_layers, ..Case::default() };
            case.mip_levels = if format.info().is_ycbcr() { 1 } else { case.full_mip_chain() };
            let aspects = format.info().aspects();
            let copied = copies(&case, aspects, &device).concat();
            for region in
                [parts(&case, aspects, &device), copied, subresources(&case, aspects).concat()]
                    .concat()
            {
                assert!(region.is_inside(&case), "{region:?} of {case}");
                checked += 1;
            }
        }
        assert!(checked > 5000);
    }
}

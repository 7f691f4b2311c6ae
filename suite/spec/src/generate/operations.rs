//! The regions, ranges and views with which an image is used.
//!
//! They follow from the case by fixed rules, so that a case file is the whole input, and a smaller
//! image is used in much the same way.

use crate::case::Case;
use crate::oracle::{Profile, View};
use crate::registry::{Aspects, Feature, Format, ViewType};
use crate::texels::{Region, SubresourceRange};

/// From a third of the way in to the far corner of level 0.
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

/// Regions to write and read, each with another way to lie in the buffer.
pub fn parts(case: &Case, aspects: Aspects, device: &Profile) -> Vec<Region> {
    let last = case.mip_levels - 1;
    let of_aspect = |aspect| {
        let corner = far_corner(case, aspect, device);
        let [smallest, second, middle] =
            [last, last.min(1), last / 2].map(|level| Region::level(case, aspect, level));
        let (inner, [width, height, slices]) =
            (second.count.map(|it| it.div_ceil(2)), middle.count);
        [
            Region {
                row_length: corner.count[0] + 3,
                image_height: corner.count[1] + 2,
                is_shifted: true,
                ..corner
            },
            Region { row_length: smallest.count[0], image_height: smallest.count[1], ..smallest },
            Region {
                first: second.count.map(|it| it / 4),
                count: inner,
                image_height: inner[1] + 1,
                ..second
            },
            Region {
                first: [width / 2, 0, slices - 1],
                count: [width.div_ceil(2), (height - 1).max(1), 1],
                row_length: width,
                ..middle
            },
        ]
    };
    aspects.bits().flat_map(of_aspect).collect()
}

/// The blocks of a level that lie wholly inside it. Only those may be copied to another place.
fn whole_blocks(case: &Case, aspect: Aspects, level: u32) -> [u32; 3] {
    let (extent, block) = (case.aspect_extent(aspect, level), case.aspect_format(aspect).0.block);
    [extent[0] / block[0], extent[1] / block[1], extent[2] / block[2] * case.array_layers]
}

/// Sources and destinations for copies between twins.
pub fn copies(case: &Case, aspects: Aspects, device: &Profile) -> Vec<[Region; 2]> {
    let mut all = Vec::new();
    for aspect in aspects.bits() {
        all.push([far_corner(case, aspect, device); 2]);
        let level = (case.mip_levels - 1).min(1);
        let [from, to] = [0, level].map(|level| whole_blocks(case, aspect, level));
        let count = to.map(|it| it.div_ceil(2));
        let from = Region {
            first: [0, 1, 2].map(|axis| from[axis] - count[axis]),
            count,
            ..Region::level(case, aspect, 0)
        };
        let to = Region { level, first: to.map(|it| it / 4), ..from };
        all.extend((!count.contains(&0)).then_some([from, to]));
    }
    if aspects.has(Aspects::DEPTH | Aspects::STENCIL)
        || case.mip_levels > 1 && aspects == Aspects::COLOR
    {
        all.push([Region::level(case, aspects, case.mip_levels - 1); 2]);
    }
    all
}

/// The first and the last subresource, each as one region for every aspect.
pub fn subresources(case: &Case, aspects: Aspects) -> Vec<Vec<Region>> {
    let mut places = vec![(0, 0), (case.mip_levels - 1, case.array_layers - 1)];
    places.dedup();
    let one = |aspect, (level, layer)| {
        let mut region = Region::level(case, aspect, level);
        if !case.is_3d() {
            (region.first[2], region.count[2]) = (layer, 1);
        }
        region
    };
    places.into_iter().map(|place| aspects.bits().map(|it| one(it, place)).collect()).collect()
}

/// Ranges to clear, each with the components that are not zero. The last is the whole image.
pub fn clears(case: &Case, aspects: Aspects) -> Vec<(SubresourceRange, u8)> {
    let (levels, layers, rest) = (case.mip_levels, case.array_layers, SubresourceRange::REMAINING);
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
    let unit = if [ViewType::CUBE, ViewType::CUBE_ARRAY].contains(&view_type) { 6 } else { 1 };
    let is_array =
        [ViewType::D1_ARRAY, ViewType::D2_ARRAY, ViewType::CUBE_ARRAY].contains(&view_type);
    let (levels, mut all) = (case.mip_levels, Vec::new());
    let later = (levels - 1).min(1);
    let places = [
        ([0, levels], 0),
        ([0, 1], 0),
        ([later, levels - later], 1),
        ([later, 1], 1),
        ([levels - 1, 1], u32::MAX),
    ];
    for (levels, base) in places {
        let range = SubresourceRange { aspects, levels, layers: [0, 1] };
        let mut view = View { view_type, format, range, is_swizzled: base == 1, restriction: None };
        let Some(last) = view.layers_in(case).checked_sub(unit) else { continue };
        let base = base.min(last);
        view.range.layers = [base, unit + if is_array { (last - base) / unit * unit } else { 0 }];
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
        let (mut device, mut checked) = (Profile::default(), 0);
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

//! Extent, layers, levels and samples: drawn toward the edges, and kept within the limits.

use std::fmt;

use serde::Serialize;

use super::planes;
use super::recipe::{Gene, Recipe, Slot};
use super::simpler::Axis;
use crate::case::Case;
use crate::oracle::{CreationLimits, Facts, fits_address_space};
use crate::registry::{Feature, Flags, HandleTypes, ImageType, Usage, bits};

/// The sizes that an image of one kind may have.
pub struct SizeLimits {
    /// By [`Axis`].
    least: [u32; 4],
    most: [u32; 4],
    levels: u32,
    sample_counts: u32,
    layers_if_multisampled: u32,
    sparse_space: Option<u64>,
}

/// [`SizeLimits`] for people.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LargestSizes {
    extent: [u32; 3],
    mip_levels: u32,
    array_layers: u32,
    /// Each count that is supported.
    samples: Vec<u64>,
}

impl fmt::Display for LargestSizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { extent: [width, height, depth], mip_levels, array_layers, samples } = self;
        let samples: Vec<_> = samples.iter().map(u64::to_string).collect();
        write!(f, "extent={width}x{height}x{depth} mipLevels={mip_levels} ")?;
        write!(f, "arrayLayers={array_layers} samples={}", samples.join("|"))
    }
}

impl SizeLimits {
    pub fn new(case: &Case, creation: &CreationLimits, facts: &dyn Facts) -> Self {
        let (device, limits, flags) = (facts.profile(), creation.limits, case.flags());
        let usage = case.usage() | case.stencil_usage().unwrap_or_default();
        let [width, height, depth] = limits.extent;
        let mut most = [width, height, depth, limits.array_layers];
        most[case.image_type.axes()..3].fill(1);
        let mut cap = |flat: [u32; 2]| {
            [0, 1].into_iter().for_each(|axis| most[axis] = most[axis].min(flat[axis]))
        };
        if usage.any(Usage::ATTACHMENT | Usage::TRANSIENT_ATTACHMENT) {
            cap([device.limits.max_framebuffer_width, device.limits.max_framebuffer_height]);
        }
        if usage.has(Usage::FRAGMENT_DENSITY_MAP) && !device.has(Feature::fragmentDensityMapOffset)
        {
            cap(device.max_density_map());
        }
        if let Some(profile) = case.profiles().next().filter(|_| usage.any(Usage::QUANTIZATION_MAP))
        {
            cap(facts.video_support(profile).unwrap_or_default().max_map_extent);
        }

        let [across, down] = case.format.info().subsampling();
        let mut least = [across, down, 1, 1];
        let (cube, split) =
            (flags.has(Flags::CUBE_COMPATIBLE), flags.has(Flags::SPLIT_INSTANCE_BIND_REGIONS));
        if cube {
            let side = most[0].min(most[1]);
            (least, most[0], most[1]) = ([across, across, 1, 6], side, side);
        }
        if flags.has(Flags::CORNER_SAMPLED) {
            least[..case.image_type.axes()].fill(2);
        }
        if case.image_type == ImageType::D3 || split {
            most[3] = 1;
        }

        let ycbcr = device.needs_conversion(case.format);
        let buffer = case
            .handle_types()
            .any(HandleTypes::ANDROID_HARDWARE_BUFFER | HandleTypes::SCREEN_BUFFER);
        let one_level = ycbcr || split || buffer || flags.has(Flags::SUBSAMPLED);
        let one_sample = ycbcr
            || cube
            || case.image_type != ImageType::D2
            || case.maybe_linear()
            || flags.has(Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED)
            || usage.any(
                Usage::FRAGMENT_DENSITY_MAP
                    | Usage::FRAGMENT_SHADING_RATE_ATTACHMENT
                    | Usage::QUANTIZATION_MAP,
            )
            || usage.has(Usage::STORAGE) && !device.has(Feature::shaderStorageImageMultisample);
        let allowed_samples = match () {
            () if one_sample => 1,
            () if flags.has(Flags::SPARSE_RESIDENCY) => device.residency_samples(),
            () => u32::MAX,
        };
        Self {
            least,
            most,
            levels: if one_level { limits.mip_levels.min(1) } else { limits.mip_levels },
            sample_counts: limits.sample_counts & allowed_samples,
            layers_if_multisampled: if device.subset_lacks(Feature::multisampleArrayImage) {
                1
            } else {
                u32::MAX
            },
            sparse_space: flags
                .has(Flags::SPARSE_BINDING)
                .then_some(device.limits.sparse_address_space_size),
        }
    }

    /// The most of each size, taken one at a time.
    pub fn largest(&self) -> LargestSizes {
        let [width, height, depth, array_layers] = self.most;
        let extent = [width, height, depth];
        let full_chain = u32::BITS - width.max(height).max(depth).leading_zeros();
        let samples = bits(self.sample_counts.into()).collect();
        LargestSizes { extent, mip_levels: self.levels.min(full_chain), array_layers, samples }
    }

    /// Moves each size to the nearest that is allowed. `None` if there is none.
    pub fn clamp(&self, case: &mut Case) -> Option<()> {
        self.clamp_counts(case)?;
        while self.sparse_space.is_some_and(|space| fits_address_space(case, space) != Some(true)) {
            let slack = |axis: &Axis| axis.get(case) / self.least[*axis as usize];
            let largest =
                Axis::SIZES.into_iter().max_by_key(slack).filter(|axis| slack(axis) > 1)?;
            largest.set(case, largest.get(case) / 2);
            self.clamp_counts(case)?;
        }
        planes::lay_out(case);
        Some(())
    }

    fn clamp_counts(&self, case: &mut Case) -> Option<()> {
        let lower = self.sample_counts & (case.samples | case.samples.wrapping_sub(1));
        case.samples = match lower {
            0 => 1u32.checked_shl(self.sample_counts.trailing_zeros())?,
            _ => 1 << lower.ilog2(),
        };
        if case.samples > 1 {
            (case.mip_levels, case.array_layers) =
                (1, case.array_layers.min(self.layers_if_multisampled));
        }
        let (info, cube) = (case.format.info(), case.flags().has(Flags::CUBE_COMPATIBLE));
        if cube {
            let side = case.extent[0].min(case.extent[1]);
            case.extent[..2].fill(side);
        }
        for axis in Axis::SIZES {
            let (least, most) = (self.least[axis as usize], self.most[axis as usize]);
            axis.set(case, (least <= most).then(|| axis.get(case).clamp(least, most))?);
        }
        if info.is_ycbcr() || info.is_compressed() {
            let [across, down] = info.subsampling();
            for (size, step) in
                case.extent.iter_mut().zip([across, if cube { across } else { down }])
            {
                *size = if info.is_pvrtc1() { 1 << size.ilog2() } else { *size / step * step };
            }
        }
        case.mip_levels = case.mip_levels.min(self.levels).min(case.full_mip_chain()).max(1);
        Some(())
    }
}

pub fn draw(
    case: &mut Case,
    room: &SizeLimits,
    creation: &CreationLimits,
    recipe: &Recipe,
) -> Option<()> {
    let cap = match recipe.gene(Slot::Shape).below(8) {
        0 | 1 => 32,
        2 => 1024,
        _ => u32::MAX,
    };
    let slots = [Slot::Width, Slot::Height, Slot::Depth, Slot::Layers];
    for (axis, slot) in Axis::SIZES.into_iter().zip(slots) {
        let mut gene = recipe.gene(slot);
        let most =
            if axis == Axis::Layers && !gene.one_in(2) { 1 } else { room.most[axis as usize] };
        axis.set(case, near_an_edge(gene, most.min(cap)));
    }
    if case.flags().has(Flags::CUBE_COMPATIBLE) {
        case.extent[1] = case.extent[0];
    }
    let mut gene = recipe.gene(Slot::Samples);
    case.samples = if gene.one_in(2) { gene.bit_of(room.sample_counts.into()) as u32 } else { 1 };
    let (mut gene, full) = (recipe.gene(Slot::Levels), case.full_mip_chain());
    case.mip_levels = match gene.below(4) {
        0 | 1 => 1,
        2 => full,
        _ => 1 + gene.below(full),
    };
    if let Some(target) = target(recipe, creation) {
        room.clamp_counts(case)?;
        // Padding may carry a size over the edge from well below it.
        let share =
            f64::from((128 - recipe.gene(Slot::Target).stream().u32(..88)).min(100)) / 100.0;
        steer(case, room, target as f64 * share / case.texel_bytes().max(1) as f64, recipe);
    }
    room.clamp(case)?;
    planes::draw(case, recipe.gene(Slot::Planes));
    Some(())
}

/// A size from 1 to `most`.
pub fn near_an_edge(mut gene: Gene, most: u32) -> u32 {
    if most <= 1 {
        return 1;
    }
    let style = gene.below(12);
    let power = 1u32 << gene.below(most.ilog2() + 1);
    let size = match style {
        0 => 1,
        1 | 2 => 1 + gene.below(17),
        3 | 4 => power,
        5 => power - 1,
        6 => power + 1,
        7 => most - gene.below(3) / 2,
        8 | 9 => power + gene.below(power),
        _ => 1 + gene.below(most),
    };
    size.clamp(1, most)
}

/// The total size that the recipe steers toward, if any.
pub fn target(recipe: &Recipe, creation: &CreationLimits) -> Option<u64> {
    let mut gene = recipe.gene(Slot::Shape);
    (gene.below(8) >= 6)
        .then(|| [1 << 32, 1 << 31, creation.limits.resource_size][gene.below(3) as usize])
}

/// Scales the image's size by `factor`, and lands just below that or just above.
pub fn steer(case: &mut Case, room: &SizeLimits, mut factor: f64, recipe: &Recipe) {
    let mut gene = recipe.gene(Slot::Target);
    let (first, above) = (gene.below(4) as usize, gene.one_in(2));
    let cube = case.flags().has(Flags::CUBE_COMPATIBLE);
    for axis in (first..first + 4).map(|index| Axis::SIZES[index % 4]) {
        let is_side = cube && matches!(axis, Axis::Width | Axis::Height);
        let before = f64::from(axis.get(case).max(1));
        let wanted = before * if is_side { factor.sqrt() } else { factor };
        let after = (if above { wanted.ceil() } else { wanted.floor() } as u32)
            .clamp(1, room.most[axis as usize].max(1));
        match is_side {
            true => case.extent[..2].fill(after),
            false => axis.set(case, after),
        }
        factor /= (f64::from(after) / before).powi(if is_side { 2 } else { 1 });
    }
}

//! Draws the extent, layers, levels and samples of an image, and keeps them within its limits.
//!
//! The draws favour *edges*, where a driver's arithmetic is most likely to be wrong: 1, a power of
//! two and its neighbours, a limit, and a total size near 2^31, 2^32 or `maxResourceSize` bytes.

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
    /// `least` and `most` are indexed like [`Axis::SIZES`].
    least: [u32; 4],
    most: [u32; 4],
    levels: u32,
    sample_counts: u32,
    layers_if_multisampled: u32,
    /// For a sparse image, the address space that it has to fit in.
    sparse_space: Option<u64>,
}

/// The upper bounds of [`SizeLimits`], in the form in which they are shown to the user.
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
        let device = facts.profile();
        let limits = creation.limits;
        let flags = case.flags();
        let usage = case.usage() | case.stencil_usage().unwrap_or_default();
        let [width, height, depth] = limits.extent;
        let mut most = [width, height, depth, limits.array_layers];
        most[case.image_type.axes()..3].fill(1);
        let mut cap = |[max_width, max_height]: [u32; 2]| {
            most[0] = most[0].min(max_width);
            most[1] = most[1].min(max_height);
        };
        if usage.any(Usage::ATTACHMENT | Usage::TRANSIENT_ATTACHMENT) {
            cap([device.limits.max_framebuffer_width, device.limits.max_framebuffer_height]);
        }
        if usage.has(Usage::FRAGMENT_DENSITY_MAP) && !device.has(Feature::fragmentDensityMapOffset)
        {
            cap(device.max_density_map());
        }
        if usage.any(Usage::QUANTIZATION_MAP)
            && let Some(profile) = case.profiles().next()
        {
            cap(facts.video_support(profile).unwrap_or_default().max_map_extent);
        }

        let [across, down] = case.format.info().subsampling();
        let mut least = [across, down, 1, 1];
        let cube = flags.has(Flags::CUBE_COMPATIBLE);
        let split = flags.has(Flags::SPLIT_INSTANCE_BIND_REGIONS);
        if cube {
            let side = most[0].min(most[1]);
            most[..2].fill(side);
            // A cube has square faces, and a layer for each of the six.
            least = [across, across, 1, 6];
        }
        if flags.has(Flags::CORNER_SAMPLED) {
            least[..case.image_type.axes()].fill(2);
        }
        if case.image_type == ImageType::D3 || split {
            most[Axis::Layers as usize] = 1;
        }

        let ycbcr = device.needs_conversion(case.format);
        let is_native_buffer = case
            .handle_types()
            .any(HandleTypes::ANDROID_HARDWARE_BUFFER | HandleTypes::SCREEN_BUFFER);
        let one_level = ycbcr || split || is_native_buffer || flags.has(Flags::SUBSAMPLED);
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
            || (usage.has(Usage::STORAGE) && !device.has(Feature::shaderStorageImageMultisample));
        let allowed_samples = if one_sample {
            1
        } else if flags.has(Flags::SPARSE_RESIDENCY) {
            device.residency_samples()
        } else {
            u32::MAX
        };
        let layers_if_multisampled =
            if device.subset_lacks(Feature::multisampleArrayImage) { 1 } else { u32::MAX };
        let sparse_space = if flags.has(Flags::SPARSE_BINDING) {
            Some(device.limits.sparse_address_space_size)
        } else {
            None
        };
        Self {
            least,
            most,
            levels: if one_level { limits.mip_levels.min(1) } else { limits.mip_levels },
            sample_counts: limits.sample_counts & allowed_samples,
            layers_if_multisampled,
            sparse_space,
        }
    }

    /// The upper bound of each size on its own. An image need not be able to reach them all at
    /// once.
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
        // A sparse image is halved until it fits, each time on the axis farthest above its minimum.
        while self.sparse_space.is_some_and(|space| fits_address_space(case, space) != Some(true)) {
            let slack = |axis: &Axis| axis.get(case) / self.least[*axis as usize];
            let largest = Axis::SIZES.into_iter().max_by_key(slack)?;
            if slack(&largest) <= 1 {
                return None;
            }
            largest.set(case, largest.get(case) / 2);
            self.clamp_counts(case)?;
        }
        planes::lay_out(case);
        Some(())
    }

    /// The part of [`SizeLimits::clamp`] that leaves out the address space and the plane layouts.
    fn clamp_counts(&self, case: &mut Case) -> Option<()> {
        // Take the highest supported count up to the wanted one, or else the lowest of all.
        let counts_up_to_wanted =
            self.sample_counts & (case.samples | case.samples.wrapping_sub(1));
        case.samples = match counts_up_to_wanted {
            0 => 1u32.checked_shl(self.sample_counts.trailing_zeros())?,
            _ => 1 << counts_up_to_wanted.ilog2(),
        };
        if case.samples > 1 {
            case.mip_levels = 1;
            case.array_layers = case.array_layers.min(self.layers_if_multisampled);
        }
        let info = case.format.info();
        let cube = case.flags().has(Flags::CUBE_COMPATIBLE);
        if cube {
            let side = case.extent[0].min(case.extent[1]);
            case.extent[..2].fill(side);
        }
        for axis in Axis::SIZES {
            let (least, most) = (self.least[axis as usize], self.most[axis as usize]);
            if least > most {
                return None;
            }
            axis.set(case, axis.get(case).clamp(least, most));
        }
        if info.is_ycbcr() || info.is_compressed() {
            let [across, down] = info.subsampling();
            let steps = [across, if cube { across } else { down }];
            for (size, step) in case.extent.iter_mut().zip(steps) {
                // PVRTC1 needs powers of two, and a subsampled format a multiple of its step.
                *size = if info.is_pvrtc1() { 1 << size.ilog2() } else { *size / step * step };
            }
        }
        case.mip_levels = case.mip_levels.min(self.levels).min(case.full_mip_chain()).max(1);
        Some(())
    }
}

/// Gives the case its sizes and its plane layouts. Returns `None` if the limits allow no size.
pub fn draw(
    case: &mut Case,
    limits: &SizeLimits,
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
            if axis == Axis::Layers && !gene.one_in(2) { 1 } else { limits.most[axis as usize] };
        axis.set(case, near_an_edge(gene, most.min(cap)));
    }
    if case.flags().has(Flags::CUBE_COMPATIBLE) {
        case.extent[1] = case.extent[0];
    }
    let mut gene = recipe.gene(Slot::Samples);
    case.samples = if gene.one_in(2) { gene.bit_of(limits.sample_counts.into()) as u32 } else { 1 };
    let mut gene = recipe.gene(Slot::Levels);
    let full = case.full_mip_chain();
    case.mip_levels = match gene.below(4) {
        0 | 1 => 1,
        2 => full,
        _ => 1 + gene.below(full),
    };
    if let Some(target) = target(recipe, creation) {
        limits.clamp_counts(case)?;
        // A driver's padding may carry an image over the target from well below it. So about a
        // third of the draws aim the texels at the target itself, and the others at 41% to 99% of
        // it.
        let percent = (128 - recipe.gene(Slot::Target).stream().u32(..88)).min(100);
        let wanted_bytes = target as f64 * (f64::from(percent) / 100.0);
        steer(case, limits, wanted_bytes / case.texel_bytes().max(1) as f64, recipe);
    }
    limits.clamp(case)?;
    planes::draw(case, recipe.gene(Slot::Planes));
    Some(())
}

/// A size from 1 to `most`. Most draws are small, next to a power of two, or at the limit.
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

/// The total size in bytes that the recipe aims at. A quarter of the recipes have one.
pub fn target(recipe: &Recipe, creation: &CreationLimits) -> Option<u64> {
    // `draw` reads the same digit for its cap, so an image with a target is never capped.
    let mut gene = recipe.gene(Slot::Shape);
    if gene.below(8) < 6 {
        return None;
    }
    let targets = [1 << 32, 1 << 31, creation.limits.resource_size];
    Some(targets[gene.below(3) as usize])
}

/// Scales the image's size by `factor`, and lands just below that or just above.
///
/// It scales one axis after another. Each takes on what rounding and the limits have left over from
/// the axes before it.
pub fn steer(case: &mut Case, limits: &SizeLimits, mut factor: f64, recipe: &Recipe) {
    let mut gene = recipe.gene(Slot::Target);
    let first = gene.below(4) as usize;
    let rounds_up = gene.one_in(2);
    let cube = case.flags().has(Flags::CUBE_COMPATIBLE);
    for index in first..first + 4 {
        let axis = Axis::SIZES[index % 4];
        // A cube's width and height change together, so each takes the square root of the factor.
        let is_cube_side = cube && matches!(axis, Axis::Width | Axis::Height);
        let before = f64::from(axis.get(case).max(1));
        let wanted = before * if is_cube_side { factor.sqrt() } else { factor };
        let rounded = if rounds_up { wanted.ceil() } else { wanted.floor() };
        let after = (rounded as u32).clamp(1, limits.most[axis as usize].max(1));
        if is_cube_side {
            case.extent[..2].fill(after);
        } else {
            axis.set(case, after);
        }
        factor /= (f64::from(after) / before).powi(if is_cube_side { 2 } else { 1 });
    }
}

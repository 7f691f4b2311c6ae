//! The same kind of image at other sizes, for failures that come and go with the size.

use fastrand::Rng;

use super::Trial;
use crate::case::Case;
use crate::generate::Axis;
use crate::registry::ImageType;

/// An image that is 2 to this power bytes once padded is *huge*: some number in its layout may pass
/// 2^31 or 2^32. The rest of the way is room for what a driver adds.
pub const HUGE: u32 = 30;

/// A failure that needs texels of 2 to this power bytes is taken to be about the image's total
/// size, and not about any one axis.
pub const LARGE: u32 = 20;

/// What the image takes in tiles of 64 KiB, 16 slices deep, with a mip chain as large as its first
/// level. That is no driver's layout, but more than most.
pub fn padded_bytes(case: &Case) -> u128 {
    let slices = if case.image_type == ImageType::D3 { 16 } else { 1 };
    let of_aspect = |aspect| {
        let blocks = case.blocks(aspect, 0);
        let bytes = blocks.bytes_each.next_power_of_two();
        let tile = [256 >> (bytes.ilog2() / 2), 256 >> bytes.ilog2().div_ceil(2), slices];
        let sides = blocks.count.into_iter().zip(tile);
        sides.fold(u128::from(bytes), |all, (count, tile)| {
            all * u128::from(u64::from(count).next_multiple_of(tile))
        })
    };
    let layer: u128 = case.format.info().aspects().bits().map(of_aspect).sum();
    let copies = [case.array_layers, case.samples, case.mip_levels.min(2)];
    copies.into_iter().fold(layer, |all, count| all.saturating_mul(count.into()))
}

pub fn is_huge(case: &Case) -> bool {
    padded_bytes(case) >> HUGE > 0
}

pub fn is_large(case: &Case) -> bool {
    case.texel_bytes() >> LARGE > 0 || is_huge(case)
}

/// Whether the image has more than its format's smallest extent.
pub fn has_extent(case: &Case) -> bool {
    let least = case.format.info().subsampling().into_iter().chain([1]);
    case.extent.iter().zip(least).any(|(size, least)| *size > least)
}

/// The case at endless other sizes, which are huge or are not. Of its layers, levels and samples,
/// those that are 1 stay so, lest the search wander into another bug. The same case always gets
/// the same sizes.
pub fn resized(case: &Case, huge: bool) -> impl Iterator<Item = Case> + use<> {
    let (mut random, case) = (Rng::with_seed(0), crate::generate::planes::loosened(case));
    std::iter::repeat_with(move || {
        case.with(|it| {
            for axis in Axis::ALL {
                if axis <= Axis::Depth || axis.get(&case) > 1 || axis == Axis::Layers && huge {
                    axis.set(it, draw(&mut random, axis, axis.get(&case)));
                }
            }
            bring_to_scale(it, huge, &mut random);
        })
    })
}

/// A value for the axis, which is now and then `near` itself.
pub(super) fn draw(random: &mut Rng, axis: Axis, near: u32) -> u32 {
    let power = 1 << random.u32(0..14);
    match (axis, random.u8(..6)) {
        (_, 0) => near,
        (Axis::Samples, _) => 1 << random.u32(1..5),
        (Axis::Levels, 1 | 2) => near,
        (Axis::Levels, _) => random.u32(2..16),
        (_, 1) => random.u32(1..=2),
        (_, 2) => random.u32(1..=near.saturating_mul(2).clamp(34, 1 << 14)),
        (_, 3) => power + random.u32(0..=1),
        _ => random.u32(power..2 * power),
    }
}

/// Makes the case huge, or keeps it from being so.
pub(super) fn bring_to_scale(case: &mut Case, huge: bool, random: &mut Rng) {
    case.extent[case.image_type.axes()..].fill(1);
    if case.image_type == ImageType::D3 {
        case.array_layers = 1;
    }
    if huge {
        return enlarge(case, random);
    }
    while is_huge(case) {
        let axes = Axis::SIZES.into_iter().filter(|axis| axis.get(case) > 2);
        let Some(axis) = random.choice(axes.collect::<Vec<_>>()) else { return };
        axis.set(case, axis.get(case).div_ceil(2));
    }
}

/// To just below a 32-bit edge, where padding carries it over, or else long and thin, where
/// padding counts most.
fn enlarge(case: &mut Case, random: &mut Rng) {
    let solid = case.image_type == ImageType::D3;
    let mut axes = Axis::SIZES[..case.image_type.axes()].to_vec();
    random.shuffle(&mut axes);
    if !solid && random.u8(..3) == 0 {
        case.array_layers = 1;
    } else if !solid {
        axes.insert(random.usize(..=axes.len()), Axis::Layers);
    }
    let most = |axis| if solid || axis == Axis::Layers { 1 << 11 } else { 1 << 14 };
    if random.u8(..4) == 0 && axes.len() > 1 {
        return axes[1..].iter().for_each(|axis| axis.set(case, 1 << 16));
    }
    axes.iter().for_each(|axis| axis.set(case, axis.get(case).min(most(*axis))));
    let edge = (1u128 << [31, 32, 32, 33][random.usize(..4)]) as f64;
    let bytes = edge * (1.0 - random.f64().powi(3) * 0.75);
    for axis in axes {
        let wanted = f64::from(axis.get(case)) * bytes / case.texel_bytes().max(1) as f64;
        axis.set(case, (wanted as u32).clamp(1, most(axis)));
    }
}

/// How many trials failed, of those to which the promise applied.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub failed: u32,
    pub applied: u32,
}

impl Share {
    pub fn add(&mut self, trial: &Trial) {
        self.failed += u32::from(matches!(trial, Trial::Broken(_)));
        self.applied += u32::from(!matches!(trial, Trial::NotApplicable));
    }

    pub fn held(self) -> u32 {
        self.applied - self.failed
    }

    pub fn value(self) -> f64 {
        f64::from(self.failed) / f64::from(self.applied.max(1))
    }

    /// At how many other sizes this kind of image fails. It stops early where that is plainly few.
    pub fn of_kind(case: &Case, mut test: impl FnMut(Case) -> Trial) -> Self {
        const SIZES: usize = 64;
        let mut share = Self::default();
        for other in resized(case, false).take(SIZES) {
            share.add(&test(other));
            if share.applied >= 12 * (share.failed + 1) {
                break;
            }
        }
        share
    }

    /// Whether it is more than so many quarters, on enough trials to tell.
    pub fn exceeds(self, quarters: u32) -> bool {
        self.applied >= 24 && self.failed * 4 > self.applied * quarters
    }
}

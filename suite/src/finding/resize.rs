//! The same kind of image at other sizes, for failures that come and go with the size.

use fastrand::Rng;

use crate::case::Case;
use crate::generate::{self, Axis};
use crate::registry::ImageType;

/// A failure that needs texels of 2 to this power bytes is taken to be about the image's total
/// size, and not about any one axis. It is this low because padding multiplies a thin image's size.
pub const LARGE: u32 = 20;

pub fn is_large(case: &Case) -> bool {
    case.texel_bytes() >> LARGE > 0
}

/// Whether the image has more than its format's smallest extent.
pub fn has_extent(case: &Case) -> bool {
    let least = case.format.info().subsampling().into_iter().chain([1]);
    case.extent.iter().zip(least).any(|(size, least)| *size > least)
}

/// The case as large as the model, and then at `count` other sizes. What is 1 in a small model
/// stays 1, so that the search does not wander into another bug.
pub fn resized(case: Case, model: &Case, count: u32) -> impl Iterator<Item = Case> + use<> {
    let (mut random, model) = (Rng::with_seed(case.format.0.into()), model.clone());
    let (large, has_extent, bytes) = (is_large(&model), has_extent(&model), model.texel_bytes());
    let first = case.with(|it| {
        if large && it.texel_bytes() < bytes {
            generate::rescale(it, bytes);
        }
    });
    let others = (0..count).map(move |_| {
        let mut other = case.clone();
        for axis in Axis::ALL {
            let is_free = axis <= Axis::Depth && has_extent || axis == Axis::Layers && large;
            if is_free || axis.get(&model) > 1 {
                axis.set(&mut other, draw(&mut random, axis, axis.get(&model)));
            }
        }
        if large {
            enlarge(&mut other, bytes, &mut random);
        }
        other
    });
    [first].into_iter().chain(others)
}

fn draw(random: &mut Rng, axis: Axis, near: u32) -> u32 {
    let power = 1 << random.u32(0..14);
    match (axis, random.u8(..6)) {
        (Axis::Samples, _) => 1 << random.u32(0..5),
        (Axis::Levels, 0 | 1) => 1,
        (Axis::Levels, 2 | 3) => random.u32(2..16),
        (Axis::Levels, _) | (_, 0) => near,
        (_, 1) => random.u32(1..=2),
        (_, 2) => random.u32(1..=near.saturating_mul(2).max(34)),
        (_, 3) => power + random.u32(0..=1),
        _ => random.u32(power..2 * power),
    }
}

/// Toward the model's size or a 32-bit edge, or else long and thin, where padding counts most.
fn enlarge(case: &mut Case, bytes: u128, random: &mut Rng) {
    case.extent[case.image_type.axes()..].fill(1);
    if case.image_type == ImageType::D3 {
        case.array_layers = 1;
    }
    let edge = match random.u8(..4) {
        0 => {
            return Axis::SIZES
                .into_iter()
                .filter(|_| random.bool())
                .for_each(|axis| axis.set(case, 1 << 16));
        }
        1 => bytes * 2,
        _ => 1 << random.u32(31..=32),
    };
    generate::rescale(case, edge / 128 * random.u128(32..=128));
}

//! Which images are huge: large enough that a driver's 32-bit arithmetic may overflow.

use crate::case::Case;
use crate::registry::ImageType;

/// An image is huge if it takes 2 to this power bytes once it is padded. Numbers overflow at 2^31
/// and 2^32, and the rest of the way is room for what a driver adds.
pub const HUGE: u32 = 30;

/// What the image takes in tiles of 64 KiB, 16 slices deep, with a mip chain as large as its first
/// level. That is no driver's layout, but more than most. An explicit layout may take more still.
pub fn padded_bytes(case: &Case) -> u128 {
    let slices = if case.image_type == ImageType::D3 { 16 } else { 1 };
    let of_aspect = |aspect| {
        let blocks = case.blocks(aspect, 0);
        let bytes = blocks.bytes_each.next_power_of_two();
        // A tile of 256x256 single bytes halves its height and its width in turn as blocks grow.
        let tile = [256 >> (bytes.ilog2() / 2), 256 >> bytes.ilog2().div_ceil(2), slices];
        let mut padded = u128::from(bytes);
        for (count, tile_side) in blocks.count.into_iter().zip(tile) {
            padded *= u128::from(u64::from(count).next_multiple_of(tile_side));
        }
        padded
    };
    let mut tiled: u128 = case.format.info().aspects().bits().map(of_aspect).sum();
    for copies in [case.array_layers, case.samples, case.mip_levels.min(2)] {
        tiled = tiled.saturating_mul(copies.into());
    }
    tiled.max(end_of_explicit_layout(case))
}

/// Where the planes end by their offsets and array pitches. It is zero without an explicit modifier.
fn end_of_explicit_layout(case: &Case) -> u128 {
    let mut end = 0;
    for plane in case.plane_layouts() {
        let layers = u128::from(plane.array_pitch) * u128::from(case.array_layers);
        end = end.max(u128::from(plane.offset) + layers);
    }
    end
}

/// Whether the image may take so much memory, once padded, that a driver's sizes could overflow.
pub fn is_huge(case: &Case) -> bool {
    padded_bytes(case) >> HUGE > 0
}

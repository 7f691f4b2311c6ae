//! Converts a clear colour to a texel.

use ash::vk;

use crate::registry::Format;

/// Rounds toward zero, and takes only numbers that are normal or zero.
fn small_float(value: f32, mantissa_bits: u32) -> u64 {
    let bits = value.abs().to_bits();
    u64::from((bits >> (23 - mantissa_bits)).saturating_sub((127 - 15) << mantissa_bits))
}

pub fn encode(format: &Format, color: vk::ClearColorValue) -> Vec<u8> {
    // SAFETY: each member of the union takes any bits.
    let (floats, integers) = unsafe { (color.float32, color.uint32) };
    let mut texel = 0u128;
    for &(channel, offset, bits) in format.channels {
        let (value, most) = (floats[usize::from(channel)], ((1u64 << bits) - 1) as f64);
        let stored = match (format.numeric, bits) {
            // The curve of sRGB is left out, since it keeps 0 and 1.
            ("UNORM" | "SRGB", _) => (f64::from(value.clamp(0.0, 1.0)) * most).round() as u64,
            ("SNORM", _) => {
                (f64::from(value.clamp(-1.0, 1.0)) * (most - 1.0) / 2.0).round() as i64 as u64
            }
            ("SFLOAT", 16) => small_float(value, 10) | u64::from(value < 0.0) << 15,
            ("UFLOAT", _) => small_float(value, u32::from(bits) - 5),
            _ => integers[usize::from(channel)].into(),
        };
        texel |= u128::from(stored & most as u64) << offset;
    }
    texel.to_le_bytes()[..format.bytes as usize].to_vec()
}

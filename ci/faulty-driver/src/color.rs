//! Converts a clear colour to the bytes of one texel, for vkCmdClearColorImage.

use ash::vk;

use crate::registry::Format;

const F32_MANTISSA_BITS: u32 = 23;
const F32_EXPONENT_BIAS: u32 = 127;
/// Vulkan's floats of 16, 11 and 10 bits all have the same exponent.
const SMALL_EXPONENT_BITS: u32 = 5;
const SMALL_EXPONENT_BIAS: u32 = 15;
const HALF_MANTISSA_BITS: u32 = 10;
const HALF_SIGN_BIT: u32 = 15;

/// Encodes the magnitude of `value` as a float of 16 bits or fewer. It rounds toward zero, and is
/// right only if the result is a normal number or zero.
fn small_float(value: f32, mantissa_bits: u32) -> u64 {
    let truncated = value.abs().to_bits() >> (F32_MANTISSA_BITS - mantissa_bits);
    let bias_difference = (F32_EXPONENT_BIAS - SMALL_EXPONENT_BIAS) << mantissa_bits;
    u64::from(truncated.saturating_sub(bias_difference))
}

pub fn encode(format: &Format, color: vk::ClearColorValue) -> Vec<u8> {
    // SAFETY: each member of the union takes any bits.
    let (floats, integers) = unsafe { (color.float32, color.uint32) };
    let mut texel = 0u128;
    for &(channel, offset, bits) in format.channels {
        let value = floats[usize::from(channel)];
        let max_code = ((1u64 << bits) - 1) as f64;
        let stored = match (format.numeric, bits) {
            // The sRGB transfer function is left out, since it does not change 0 and 1.
            ("UNORM" | "SRGB", _) => (f64::from(value.clamp(0.0, 1.0)) * max_code).round() as u64,
            ("SNORM", _) => {
                (f64::from(value.clamp(-1.0, 1.0)) * (max_code - 1.0) / 2.0).round() as i64 as u64
            }
            ("SFLOAT", 16) => {
                small_float(value, HALF_MANTISSA_BITS) | u64::from(value < 0.0) << HALF_SIGN_BIT
            }
            ("UFLOAT", _) => small_float(value, u32::from(bits) - SMALL_EXPONENT_BITS),
            _ => integers[usize::from(channel)].into(),
        };
        texel |= u128::from(stored & max_code as u64) << offset;
    }
    texel.to_le_bytes()[..format.bytes as usize].to_vec()
}

//! Converts between the *codes* that a texel stores and the values that a shader sees.
//!
//! Each direction has its tolerances, which docs/rendering.md lists with their sources.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::Components;
use super::components::{Component, Numeric, SMALL_EXPONENT_BIAS, SMALL_EXPONENT_BITS};

/// A value that misses its tolerance by up to this many codes is only in doubt, since the
/// specification may leave that much precision open.
const DOUBTFUL_CODES: i64 = 4;

/// The steepest slope of the sRGB decoding curve, which is at its top.
const STEEPEST_SRGB: f64 = 2.3;

/// The least normal number with five bits of exponent. A device may flush what lies below it.
const LEAST_NORMAL_HALF: f64 = 1.0 / 16384.0;

const F32_EXPONENT_BITS: usize = 8;
const F32_MANTISSA_BITS: usize = 23;
const F64_EXPONENT_BIAS: i64 = 1023;
const F64_MANTISSA_BITS: usize = 52;

/// The bits in each mantissa of the shared-exponent format, E5B9G9R9.
const SHARED_MANTISSA_BITS: i32 = 9;

/// The type in which a shader sees a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum NumericType {
    Float,
    Uint,
    Sint,
}

/// Adding up equal floats in their own precision may lose half an ULP of the average for each, and an image
/// has at most 64 samples.
const ULPS_IN_A_SUM: i64 = 32;

/// How a texel got its codes, and so how far they may be from those of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    /// They were copied.
    Exact,
    /// They were converted from the values of a shader, a clear or a blit.
    Converted,
    /// They are the average of equal samples.
    Averaged,
    /// They may be anything, and are not compared.
    Unknown,
}

/// The values that a shader may read from one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
    /// A value that misses the bounds by no more than this is only in doubt.
    pub doubt: f64,
}

impl Precision {
    /// The model stores a precision as its index in this array.
    pub(super) const ALL: [Self; 4] = [Self::Exact, Self::Converted, Self::Averaged, Self::Unknown];
}

impl NumericType {
    pub fn value_of(self, word: u32) -> f64 {
        match self {
            Self::Float => f32::from_bits(word).into(),
            Self::Uint => word.into(),
            Self::Sint => word.cast_signed().into(),
        }
    }

    pub fn word_of(self, value: f64) -> u32 {
        match self {
            Self::Float => (value as f32).to_bits(),
            Self::Uint => value as u32,
            Self::Sint => (value as i32).cast_unsigned(),
        }
    }
}

impl Bounds {
    /// Bounds that allow every value, even a NaN.
    pub const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, doubt: 0.0 };

    pub const fn exactly(value: f64) -> Self {
        Self { low: value, high: value, doubt: 0.0 }
    }

    pub fn allows(self, value: f64) -> bool {
        (self.low <= value && value <= self.high) || self == Self::ANY
    }

    /// Whether the value is inside the bounds, or so near them that the miss is in doubt.
    pub fn may_allow(self, value: f64) -> bool {
        self.low - self.doubt <= value && value <= self.high + self.doubt
    }
}

/// The sRGB transfer function, from an encoded value to a linear one.
fn decode_srgb(encoded: f64) -> f64 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

/// The linear values of 8-bit sRGB, in steps of half a code from 0 to 255.
static SRGB_HALVES: LazyLock<Vec<f64>> =
    LazyLock::new(|| (0..=510).map(|halves| decode_srgb(f64::from(halves) / 510.0)).collect());

/// A texel of up to 16 bytes as one number.
pub(super) fn bits_of(texel: &[u8]) -> u128 {
    let mut bytes = [0; 16];
    bytes[..texel.len()].copy_from_slice(texel);
    u128::from_le_bytes(bytes)
}

impl Component {
    /// The index of the component among a shader's four words. Depth and stencil are the first.
    pub fn channel(self) -> Option<usize> {
        match self.name {
            'R' | 'D' | 'S' => Some(0),
            'G' => Some(1),
            'B' => Some(2),
            'A' => Some(3),
            _ => None,
        }
    }

    pub fn is_signed_integer(self) -> bool {
        matches!(self.numeric, Numeric::Snorm | Numeric::Sscaled | Numeric::Sint)
    }

    pub fn is_normalized(self) -> bool {
        matches!(self.numeric, Numeric::Unorm | Numeric::Srgb | Numeric::Snorm)
    }

    pub fn is_float(self) -> bool {
        matches!(self.numeric, Numeric::Sfloat | Numeric::Ufloat)
    }

    pub fn highest_code(self) -> i64 {
        (1 << (self.bits - usize::from(self.is_signed_integer()))) - 1
    }

    pub fn lowest_code(self) -> i64 {
        if self.is_signed_integer() { -self.highest_code() - 1 } else { 0 }
    }

    pub fn code(self, texel: u128) -> i64 {
        // Shifting up and down again drops the bits above the component, and extends its sign.
        let at_top = ((texel >> self.offset) as u64) << (64 - self.bits);
        if self.is_signed_integer() {
            at_top.cast_signed() >> (64 - self.bits)
        } else {
            (at_top >> (64 - self.bits)).cast_signed()
        }
    }

    pub fn with_code(self, texel: u128, code: i64) -> u128 {
        let mask = (1 << self.bits) - 1;
        texel & !(mask << self.offset) | (u128::from(code.cast_unsigned()) & mask) << self.offset
    }

    fn mantissa_bits(self) -> usize {
        if self.bits == 32 {
            F32_MANTISSA_BITS
        } else {
            let sign_bits = usize::from(self.numeric == Numeric::Sfloat);
            self.bits - SMALL_EXPONENT_BITS - sign_bits
        }
    }

    /// The code of 1.0, or of the highest integer.
    pub fn code_of_one(self) -> i64 {
        if !self.is_float() {
            self.highest_code()
        } else if self.bits == 32 {
            1f32.to_bits().into()
        } else {
            SMALL_EXPONENT_BIAS.cast_signed() << self.mantissa_bits()
        }
    }

    /// Decodes a float. Returns `None` for an infinity, a NaN or a denormal, which a device need
    /// not keep.
    fn float_value(self, code: i64) -> Option<f64> {
        let mantissa_bits = self.mantissa_bits();
        let exponent_bits = if self.bits == 32 { F32_EXPONENT_BITS } else { SMALL_EXPONENT_BITS };
        let highest_exponent = (1 << exponent_bits) - 1;
        let mantissa = code & ((1 << mantissa_bits) - 1);
        let exponent = (code >> mantissa_bits) & highest_exponent;
        if exponent == 0 && mantissa == 0 {
            return Some(0.0);
        }
        if exponent == 0 || exponent == highest_exponent {
            return None;
        }
        // Build the same number with the exponent and the mantissa of an f64.
        let sign = (code >> (mantissa_bits + exponent_bits)) & 1;
        let bias = highest_exponent / 2;
        let exponent = exponent - bias + F64_EXPONENT_BIAS;
        let mantissa = mantissa << (F64_MANTISSA_BITS - mantissa_bits);
        Some(f64::from_bits(((sign << 63) | (exponent << F64_MANTISSA_BITS) | mantissa) as u64))
    }

    /// The value of a normalized component at the code `halves / 2`, which may lie between two
    /// codes.
    fn normalized_value(self, halves: i64) -> f64 {
        let most = 2 * self.highest_code();
        match self.numeric {
            Numeric::Srgb => SRGB_HALVES[halves.clamp(0, most) as usize],
            Numeric::Snorm => halves.clamp(-most, most) as f64 / most as f64,
            _ => halves.clamp(0, most) as f64 / most as f64,
        }
    }

    /// Whether a normalized component is 0, 1 or -1, each of which converts exactly.
    fn is_at_an_end(self, code: i64) -> bool {
        code == 0 || code.abs() >= self.highest_code()
    }

    /// How many codes a texel of this precision may be away from the model's.
    pub fn tolerance(self, code: i64, precision: Precision) -> i64 {
        let of_conversion = match self.bits {
            _ if !self.is_normalized() || self.is_at_an_end(code) => 0,
            // A 32-bit float alone loses half of such a code.
            24 => 2,
            _ => 1,
        };
        match precision {
            Precision::Exact | Precision::Unknown => 0,
            Precision::Converted => of_conversion,
            Precision::Averaged if self.is_float() && self.bits == 32 => ULPS_IN_A_SUM,
            Precision::Averaged if self.is_normalized() || self.is_float() => of_conversion + 1,
            Precision::Averaged => of_conversion,
        }
    }

    /// No precision explains a miss by more than an eighth of a small component's range.
    fn most_doubtful_codes(self) -> i64 {
        DOUBTFUL_CODES.min(self.highest_code() / 8)
    }

    /// By how many codes a value may miss its tolerance and still be only in doubt.
    pub fn doubtful_codes(self, precision: Precision) -> i64 {
        let is_rounded = match precision {
            Precision::Exact | Precision::Unknown => false,
            Precision::Converted => self.is_normalized(),
            Precision::Averaged => self.is_normalized() || self.is_float(),
        };
        if is_rounded { self.most_doubtful_codes() } else { 0 }
    }

    /// What a shader may read from a normalized component. `is_padded` says that X bits fill it up
    /// to 16 bits, and a device may then read it as if it had all 16.
    fn normalized_bounds(self, code: i64, precision: Precision, is_padded: bool) -> Bounds {
        // How far the read itself may be off, in halves of a code. docs/rendering.md gives the
        // reasons.
        let halves_in_reading = match self.bits {
            _ if self.numeric == Numeric::Srgb => 3,
            24 => 5,
            _ if is_padded => 3,
            _ if self.is_at_an_end(code) => 0,
            16 => 3,
            _ => 1,
        };
        let halves = halves_in_reading + 2 * self.tolerance(code, precision);
        let slope = if self.numeric == Numeric::Srgb { STEEPEST_SRGB } else { 1.0 };
        Bounds {
            low: self.normalized_value(2 * code - halves),
            high: self.normalized_value(2 * code + halves),
            doubt: slope * (self.most_doubtful_codes() as f64).max(0.25)
                / self.highest_code() as f64,
        }
    }

    fn float_bounds(self, code: i64, precision: Precision) -> Option<Bounds> {
        let tolerance = self.tolerance(code, precision);
        if tolerance == 0 || code == 0 {
            return Some(Bounds::exactly(self.float_value(code)?));
        }
        let one = self.float_value(code - tolerance)?;
        let other = self.float_value(code + tolerance)?;
        let doubt = (one - other).abs() / 2.0 * DOUBTFUL_CODES as f64;
        Some(Bounds { low: one.min(other), high: one.max(other), doubt })
    }
}

impl Components {
    /// `None` for a format that the suite's shaders cannot take, such as one of 64 bits.
    pub fn numeric_type(&self) -> Option<NumericType> {
        match self.numeric {
            _ if self.list.iter().any(|component| component.bits > 32) => None,
            Numeric::Other => None,
            Numeric::Uint => Some(NumericType::Uint),
            Numeric::Sint => Some(NumericType::Sint),
            _ => Some(NumericType::Float),
        }
    }

    /// The value of one component of a texel, or `None` if a device need not keep that value.
    pub(super) fn value(&self, component: Component, texel: u128) -> Option<f64> {
        let code = component.code(texel);
        if self.has_shared_exponent() {
            // The exponent is the first component.
            let exponent = self.list[0].code(texel) as i32 - SMALL_EXPONENT_BIAS as i32;
            return Some(code as f64 * 2f64.powi(exponent - SHARED_MANTISSA_BITS));
        }
        if component.is_float() {
            component.float_value(code)
        } else if component.is_normalized() {
            Some(component.normalized_value(2 * code))
        } else {
            Some(code as f64)
        }
    }

    /// Whether two texels mean the same in one component, as 0 and -0 do.
    pub(super) fn has_same_value(&self, component: Component, texels: [u128; 2]) -> bool {
        let is_same = |component: &Component| {
            let [one, other] = texels.map(|texel| self.value(*component, texel));
            one.is_some() && one == other
        };
        if self.has_shared_exponent() {
            self.list[1..].iter().all(is_same)
        } else {
            is_same(&component)
        }
    }

    /// What a shader may read from a texel, before any swizzle.
    pub(super) fn bounds(&self, texel: u128, precision: Precision) -> [Bounds; 4] {
        let mut all = [0.0, 0.0, 0.0, 1.0].map(Bounds::exactly);
        let is_padded = self.list.iter().any(|component| component.name == 'X');
        for &component in &self.list {
            let Some(channel) = component.channel() else { continue };
            let code = component.code(texel);
            all[channel] = if self.has_shared_exponent() {
                let high = self.value(component, texel).unwrap_or_default();
                Bounds { low: if high < LEAST_NORMAL_HALF { 0.0 } else { high }, high, doubt: 0.0 }
            } else if component.is_normalized() {
                component.normalized_bounds(code, precision, is_padded)
            } else if component.is_float() {
                component.float_bounds(code, precision).unwrap_or(Bounds::ANY)
            } else {
                Bounds::exactly(code as f64)
            };
        }
        all
    }

    /// Whether a device that takes the texel for one of this format may change its bits: a NaN, a
    /// denormal, a second code for one value, or anything in its X bits.
    pub(super) fn may_change(&self, texel: u128) -> bool {
        if self.has_shared_exponent() {
            // A colour has only one encoding if the top bit of some mantissa is set.
            let top_bit = 1 << (SHARED_MANTISSA_BITS - 1);
            let has_full_mantissa =
                self.list[1..].iter().any(|mantissa| mantissa.code(texel) >= top_bit);
            return !has_full_mantissa;
        }
        self.list.iter().any(|&component| {
            let code = component.code(texel);
            match component.numeric {
                _ if component.name == 'X' => code != 0,
                _ if component.bits > 32 => false,
                Numeric::Snorm => code == component.lowest_code(),
                Numeric::Sfloat | Numeric::Ufloat => {
                    code != 0 && component.float_value(code).is_none_or(|value| value == 0.0)
                }
                _ => false,
            }
        })
    }

    /// Whether a texel of this precision has exactly the model's bits.
    pub(super) fn is_exact(&self, texel: u128, precision: Precision) -> bool {
        let is_exact = |component: &Component| {
            component.name != 'X' && component.tolerance(component.code(texel), precision) == 0
        };
        precision == Precision::Exact || self.list.iter().all(is_exact)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::registry::Format;

    fn red(format: Format, texel: u128, precision: Precision) -> Bounds {
        Components::of(format.info()).bounds(texel, precision)[0]
    }

    #[rstest]
    #[case(Format::R8_UNORM, 0xff, 1.0)]
    #[case(Format::R8_SNORM, 0x80, -1.0)]
    #[case(Format::R8_SNORM, 0x81, -1.0)]
    #[case(Format::R8_SINT, 0xfe, -2.0)]
    #[case(Format::R16_SSCALED, 0x8000, -32768.0)]
    #[case(Format::R16_SFLOAT, 0xc100, -2.5)]
    #[case(Format::R32_SFLOAT, 0x3e80_0000, 0.25)]
    #[case(Format::B10G11R11_UFLOAT_PACK32, 0x3e0, 1.5)]
    #[case(Format::E5B9G9R9_UFLOAT_PACK32, 16 << 27 | 0x180, 1.5)]
    #[case(Format::A8_UNORM, 0x55, 0.0)]
    fn these_read_exactly(#[case] format: Format, #[case] texel: u128, #[case] value: f64) {
        let bounds = red(format, texel, Precision::Converted);
        assert_eq!((bounds.low, bounds.high), (value, value));
    }

    #[rstest]
    #[case::nan(0x7e00)]
    #[case::denormal(0x0001)]
    fn these_may_read_as_anything(#[case] texel: u128) {
        assert!(red(Format::R16_SFLOAT, texel, Precision::Exact).allows(f64::NAN));
    }

    #[test]
    fn a_converted_code_may_be_either_neighbour_and_a_copied_one_may_not() {
        let allowed = |precision| {
            let bounds = red(Format::R8_UNORM, 100, precision);
            (90..110).filter(|code| bounds.allows(f64::from(*code) / 255.0)).collect::<Vec<_>>()
        };
        assert_eq!(allowed(Precision::Exact), [100]);
        assert_eq!(allowed(Precision::Converted), [99, 100, 101]);
    }

    #[test]
    fn a_padded_component_may_be_read_as_one_of_16_bits() {
        assert!(
            red(Format::R10X6_UNORM_PACK16, 0xffc0, Precision::Exact).allows(65472.0 / 65535.0)
        );
    }

    #[test]
    fn srgb_is_decoded_and_its_alpha_is_not() {
        let bounds =
            Components::of(Format::R8G8B8A8_SRGB.info()).bounds(0x8000_0080, Precision::Exact);
        assert!(bounds[0].allows(0.2158) && !bounds[0].may_allow(0.5));
        assert!(bounds[3].allows(0.502));
    }
}

//! The bits of a texel, as its format's name gives them ("Identification of Formats").
//!
//! From those follow the masks that keep random texels clear of values which a driver may change,
//! and the clear values whose stored bits are known exactly.

use std::sync::LazyLock;

use super::region::ALIGNMENT;
use crate::registry::{Format, FormatInfo};

/// The bits of 1.0 as a 16-bit float.
const HALF_FLOAT_ONE: u64 = 0x3c00;

/// Floats of 10, 11 and 16 bits have an exponent of this many bits, and so has E5B9G9R9.
pub(super) const SMALL_EXPONENT_BITS: usize = 5;
/// The bias of an exponent of [`SMALL_EXPONENT_BITS`].
pub(super) const SMALL_EXPONENT_BIAS: u64 = 15;

/// The numeric format, as the specification calls it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Numeric {
    Unorm,
    Srgb,
    Snorm,
    Uscaled,
    Sscaled,
    Uint,
    Sint,
    Sfloat,
    Ufloat,
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Component {
    /// The letter in the format's name: R, G, B, A, D, S, X for unused bits, or E for a shared
    /// exponent.
    pub name: char,
    /// The offset in bits, from the lowest bit of the texel's first byte.
    pub offset: usize,
    pub bits: usize,
    /// The format's numeric format, but UNORM for the alpha of an SRGB format.
    pub numeric: Numeric,
}

/// The components of one format's texel. Each mask repeats over as many texels as fill a length
/// that every block size divides.
pub struct Components {
    pub(super) list: Vec<Component>,
    pub(super) numeric: Numeric,
    pub(super) bytes: usize,
    /// Random data gets the bits of `cleared` cleared, and those of `set` set. It then has no NaN,
    /// denormal or lowest SNORM value, which a driver may change, and no depth outside 0 to 1.
    pub cleared: [u8; ALIGNMENT],
    pub set: [u8; ALIGNMENT],
    /// The X bits, which hold nothing after a copy.
    pub undefined: [u8; ALIGNMENT],
}

/// A clear value that converts to its texel exactly.
#[derive(Debug, PartialEq, Eq)]
pub struct ClearValue {
    /// The words of a VkClearColorValue. A depth or a stencil value is in the first word.
    pub words: [u32; 4],
    pub texel: Vec<u8>,
}

static ALL: LazyLock<Vec<Components>> =
    LazyLock::new(|| Format::all().map(|format| Components::parse(format.info())).collect());

/// The components in one word of a format's name. `R10X6` gives `R` of 10 bits and `X` of 6. A word
/// of another shape gives `None`.
fn components_named_in(word: &str) -> Option<Vec<(char, usize)>> {
    let letters: Vec<_> =
        word.char_indices().filter(|(_, letter)| !letter.is_ascii_digit()).collect();
    let mut components = Vec::new();
    for (index, &(start, name)) in letters.iter().enumerate() {
        if !"RGBADSXE".contains(name) {
            return None;
        }
        let end = letters.get(index + 1).map_or(word.len(), |(next_start, _)| *next_start);
        components.push((name, word[start + 1..end].parse().ok()?));
    }
    Some(components)
}

/// Sets the bits of `value` in `bytes`, starting at the bit `offset`.
fn put(bytes: &mut [u8], offset: usize, value: u64) {
    for bit in (0..64).filter(|bit| value >> bit & 1 == 1) {
        bytes[(offset + bit) / 8] |= 1 << ((offset + bit) % 8);
    }
}

impl Components {
    /// The format has to have one plane and one aspect.
    pub fn of(format: &FormatInfo) -> &'static Self {
        &ALL[format.format.index().unwrap_or(0)]
    }

    fn parse(info: &FormatInfo) -> Self {
        let name = info.format.to_string();
        let bytes = info.block_bytes as usize;
        let numeric = name.split('_').find_map(|word| match word {
            "UNORM" => Some(Numeric::Unorm),
            "SRGB" => Some(Numeric::Srgb),
            "SNORM" => Some(Numeric::Snorm),
            "USCALED" => Some(Numeric::Uscaled),
            "SSCALED" => Some(Numeric::Sscaled),
            "UINT" => Some(Numeric::Uint),
            "SINT" => Some(Numeric::Sint),
            "SFLOAT" if !name.contains("FPENCODING") => Some(Numeric::Sfloat),
            "UFLOAT" => Some(Numeric::Ufloat),
            _ => None,
        });
        let numeric = numeric.unwrap_or(Numeric::Other);
        let is_opaque = info.is_compressed() || info.aspects().bits().count() > 1;
        let list = if is_opaque { Vec::new() } else { Self::place_components(&name, numeric) };
        let mut components = Self {
            list,
            numeric,
            bytes,
            cleared: [0; ALIGNMENT],
            set: [0; ALIGNMENT],
            undefined: [0; ALIGNMENT],
        };
        for texel in 0..ALIGNMENT / bytes {
            components.fill_masks(texel * bytes * 8);
        }
        components
    }

    /// The components that a format's name lists, each with its place in the texel.
    fn place_components(format_name: &str, numeric: Numeric) -> Vec<Component> {
        let packed_word_bits =
            format_name.rsplit_once("PACK").and_then(|(_, bits)| bits.parse::<usize>().ok());
        let mut list = Vec::new();
        let mut start = 0;
        for (name, bits) in format_name.split('_').filter_map(components_named_in).flatten() {
            let offset = match packed_word_bits {
                // A packed word has its first component in its highest bits.
                Some(word_bits) => {
                    let word_end = start / word_bits * word_bits + word_bits;
                    word_end - start % word_bits - bits
                }
                None => start,
            };
            let is_linear_alpha = numeric == Numeric::Srgb && name == 'A';
            let numeric = if is_linear_alpha { Numeric::Unorm } else { numeric };
            list.push(Component { name, offset, bits, numeric });
            start += bits;
        }
        list
    }

    pub(super) fn has_shared_exponent(&self) -> bool {
        self.list.iter().any(|it| it.name == 'E')
    }

    /// Fills in the three masks for the texel that begins at this bit.
    fn fill_masks(&mut self, first_bit: usize) {
        let is_shared = self.has_shared_exponent();
        for &Component { name, offset, bits, .. } in &self.list {
            let low = first_bit + offset;
            let top = low + bits - 1;
            match (name, self.numeric) {
                ('X', _) => {
                    put(&mut self.cleared, low, (1 << bits) - 1);
                    put(&mut self.undefined, low, (1 << bits) - 1);
                }
                // With one full mantissa, no other bits mean the same colour.
                _ if is_shared => put(&mut self.set, top, (name == 'R').into()),
                // The lowest SNORM code is even, so an odd code is never that one.
                (_, Numeric::Snorm) => put(&mut self.set, low, 1),
                // An exponent that begins with 010 is that of a normal number below 1.
                (_, Numeric::Sfloat | Numeric::Ufloat) => {
                    let sign_bits = usize::from(self.numeric == Numeric::Sfloat);
                    let exponent = top - sign_bits - 2;
                    // A depth may not be negative, so its sign bit is cleared too.
                    put(&mut self.cleared, exponent, if name == 'D' { 0b1101 } else { 0b101 });
                    put(&mut self.set, exponent, 0b010);
                }
                _ => {}
            }
        }
    }

    pub fn has_undefined_bits(&self) -> bool {
        self.undefined != [0; ALIGNMENT]
    }

    /// `ones` has a bit for each of R, G, B and A. A component whose bit is set is 1, or a small
    /// integer, and the others are 0. Depth and stencil take the bit of R. Returns `None` if the
    /// stored texel cannot be predicted.
    pub fn clear_value(&self, ones: u8) -> Option<ClearValue> {
        if self.numeric == Numeric::Other || self.has_shared_exponent() {
            return None;
        }
        let mut value = ClearValue { words: [0; 4], texel: vec![0; self.bytes] };
        for &Component { name, offset, bits, .. } in self.list.iter().filter(|it| it.name != 'X') {
            let index = "RGBA".find(name).unwrap_or(0);
            if ones >> index & 1 == 0 {
                continue;
            }
            let mask = u64::MAX >> (64 - bits);
            let stored = match (self.numeric, bits) {
                (Numeric::Unorm | Numeric::Srgb, _) => mask,
                (Numeric::Snorm, _) => mask >> 1,
                (Numeric::Uint | Numeric::Sint, 4..) => 2 + index as u64,
                (Numeric::Sfloat, 16) => HALF_FLOAT_ONE,
                (Numeric::Sfloat, 32) => 1f32.to_bits().into(),
                (Numeric::Sfloat, _) => 1f64.to_bits(),
                (Numeric::Ufloat, _) => SMALL_EXPONENT_BIAS << (bits - SMALL_EXPONENT_BITS),
                _ => 1,
            };
            put(&mut value.texel, offset, stored);
            match (self.numeric, bits) {
                (_, 64) => {
                    let halves = value.words.get_mut(2 * index..2 * index + 2)?;
                    halves.copy_from_slice(&[stored as u32, (stored >> 32) as u32]);
                }
                (Numeric::Uint | Numeric::Sint, _) => value.words[index] = stored as u32,
                _ => value.words[index] = 1f32.to_bits(),
            }
        }
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[test]
    fn each_name_accounts_for_all_its_bits() {
        let is_simple = |it: &&FormatInfo| !it.is_compressed() && it.aspects().bits().count() == 1;
        let simple: Vec<_> = Format::all().map(Format::info).filter(is_simple).collect();
        assert!(simple.len() > 150);
        for info in simple {
            let bits: usize = Components::of(info).list.iter().map(|it| it.bits).sum();
            assert_eq!(bits, info.block_bytes as usize * 8, "{}", info.format);
        }
    }

    #[rstest]
    #[case(Format::X8_D24_UNORM_PACK32, &[0, 0, 0, 0xff])]
    #[case(Format::R10X6G10X6_UNORM_2PACK16, &[0x3f, 0, 0x3f, 0])]
    #[case(Format::R12X4_UNORM_PACK16, &[0x0f, 0])]
    #[case(Format::BC1_RGB_UNORM_BLOCK, &[0; 8])]
    fn x_bits_are_undefined(#[case] format: Format, #[case] undefined: &[u8]) {
        assert!(Components::of(format.info()).undefined.starts_with(undefined));
    }

    #[rstest]
    #[case(Format::B8G8R8A8_UNORM, &[0, 0, 0xff, 0xff])]
    #[case(Format::A2B10G10R10_SNORM_PACK32, &[0xff, 0x01, 0, 0x40])]
    #[case(Format::B10G11R11_UFLOAT_PACK32, &[0xc0, 0x03, 0, 0])]
    #[case(Format::R16G16_SFLOAT, &[0, 0x3c, 0, 0])]
    #[case(Format::R8G8B8A8_SINT, &[2, 0, 0, 5])]
    #[case(Format::D32_SFLOAT, &[0, 0, 0x80, 0x3f])]
    fn opaque_red_is_stored_so(#[case] format: Format, #[case] texel: &[u8]) {
        assert_eq!(Components::of(format.info()).clear_value(0b1001).unwrap().texel, texel);
    }
}

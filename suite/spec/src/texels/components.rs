//! The bits of a texel, as its format's name gives them ("Identification of Formats").

use std::sync::LazyLock;

use super::region::ALIGNMENT;
use crate::registry::{Format, FormatInfo};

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
    pub name: char,
    /// From the lowest bit of the first byte.
    pub offset: usize,
    pub bits: usize,
    /// That of its format, but UNORM for the alpha of an SRGB format.
    pub numeric: Numeric,
}

/// One format's texel. The masks repeat it to a length that every block size divides.
pub struct Components {
    pub(super) list: Vec<Component>,
    pub(super) numeric: Numeric,
    pub(super) bytes: usize,
    /// Random data gets these bits cleared, and those set. It then has no NaN, denormal or lowest
    /// SNORM value, which a driver may change, and no depth outside 0 to 1.
    pub cleared: [u8; ALIGNMENT],
    pub set: [u8; ALIGNMENT],
    /// The X bits, which hold nothing after a copy.
    pub undefined: [u8; ALIGNMENT],
}

/// A value that converts exactly.
#[derive(Debug, PartialEq, Eq)]
pub struct ClearValue {
    /// The words of a VkClearColorValue, or in the first the depth or the stencil.
    pub words: [u32; 4],
    pub texel: Vec<u8>,
}

static ALL: LazyLock<Vec<Components>> =
    LazyLock::new(|| Format::all().map(|it| Components::parse(it.info())).collect());

/// `R10X6` gives `R` of 10 bits and `X` of 6. A word of another shape gives nothing.
fn named_in(word: &str) -> Option<Vec<(char, usize)>> {
    let starts: Vec<_> = word.match_indices(|c: char| !c.is_ascii_digit()).collect();
    let ends = starts.iter().skip(1).map(|(at, _)| *at).chain([word.len()]);
    let component = |(&(at, name), end): (&(usize, &str), usize)| {
        let name = name.chars().next().filter(|it| "RGBADSXE".contains(*it))?;
        Some((name, word[at + 1..end].parse().ok()?))
    };
    starts.iter().zip(ends).map(component).collect()
}

fn put(bytes: &mut [u8], offset: usize, value: u64) {
    for bit in (0..64).filter(|bit| value >> bit & 1 == 1) {
        bytes[(offset + bit) / 8] |= 1 << ((offset + bit) % 8);
    }
}

impl Components {
    /// Of a format with one plane and one aspect.
    pub fn of(format: &FormatInfo) -> &'static Self {
        &ALL[format.format.index().unwrap_or(0)]
    }

    fn parse(info: &FormatInfo) -> Self {
        let (name, bytes) = (info.format.to_string(), info.block_bytes as usize);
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
        let named = name.split('_').filter(|_| !is_opaque).filter_map(named_in).flatten();
        let word = name.rsplit_once("PACK").and_then(|(_, bits)| bits.parse::<usize>().ok());
        let mut next = 0;
        let place = |(name, bits)| {
            let start = next;
            next += bits;
            // A packed word has its first component in its highest bits.
            let offset =
                word.map_or(start, |word| start / word * word + word - start % word - bits);
            let is_linear_alpha = numeric == Numeric::Srgb && name == 'A';
            let numeric = if is_linear_alpha { Numeric::Unorm } else { numeric };
            Component { name, offset, bits, numeric }
        };
        let list = named.map(place).collect();
        let [cleared, set, undefined] = [[0; ALIGNMENT]; 3];
        let mut it = Self { list, numeric, bytes, cleared, set, undefined };
        (0..ALIGNMENT / bytes).for_each(|texel| it.constrain(texel * bytes * 8));
        it
    }

    pub(super) fn has_shared_exponent(&self) -> bool {
        self.list.iter().any(|it| it.name == 'E')
    }

    fn constrain(&mut self, texel: usize) {
        let is_shared = self.has_shared_exponent();
        for &Component { name, offset, bits, .. } in &self.list {
            let (low, top) = (texel + offset, texel + offset + bits - 1);
            match (name, self.numeric) {
                ('X', _) => {
                    put(&mut self.cleared, low, (1 << bits) - 1);
                    put(&mut self.undefined, low, (1 << bits) - 1);
                }
                // With one full mantissa, no other bits mean the same colour.
                _ if is_shared => put(&mut self.set, top, (name == 'R').into()),
                (_, Numeric::Snorm) => put(&mut self.set, low, 1),
                // An exponent that begins with 010 is that of a normal number below 1.
                (_, Numeric::Sfloat | Numeric::Ufloat) => {
                    let exponent = top - 2 - usize::from(self.numeric == Numeric::Sfloat);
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

    /// `ones` has a bit for each of R, G, B and A. Such a component is 1, or a small integer, and
    /// the others are 0. Depth and stencil go by R. `None` where the texel cannot be predicted.
    pub fn clear_value(&self, ones: u8) -> Option<ClearValue> {
        let mut value = ClearValue { words: [0; 4], texel: vec![0; self.bytes] };
        (self.numeric != Numeric::Other && !self.has_shared_exponent()).then_some(())?;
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
                (Numeric::Sfloat, 16) => 0x3c00,
                (Numeric::Sfloat, 32) => 1f32.to_bits().into(),
                (Numeric::Sfloat, _) => 1f64.to_bits(),
                (Numeric::Ufloat, _) => 15 << (bits - 5),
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

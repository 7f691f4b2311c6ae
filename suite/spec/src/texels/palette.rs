//! The values that shaders and the clears of a render pass write.
//!
//! A shader picks each texel's value from a short *palette* by the texel's position. So it needs to
//! know no format, and a reproducer can list all of its input.

use serde::{Deserialize, Serialize};

use super::Components;
use super::components::Numeric;
use super::conversion::bits_of;
use crate::registry::FormatInfo;

/// A position's hash picks an entry by its highest bits.
pub const PALETTE_BITS: u32 = 4;
pub const PALETTE_ENTRIES: usize = 1 << PALETTE_BITS;

/// The factors of x, y and z in a position's hash. A step along any axis changes its highest bits.
pub const HASH_FACTORS: [u32; 3] = [0x9e37_79b1, 0x3c6e_f373, 0xc2b2_ae35];

/// Random texels do not compress, so every second square tile has one value all over. A tile's side
/// is 2 to this power, so that it holds whole blocks of AMD's DCC and of Qualcomm's UBWC.
pub const FLAT_TILE_BITS: u32 = 4;

/// The parameters from which a palette is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Values {
    pub seed: u16,
    /// Whether normalized components are only 0, 1 or -1. Their bits are then exact, even when they
    /// are read in another format.
    pub are_exact: bool,
}

pub struct Palette {
    /// For each entry, the four words that a shader or a clear is given.
    pub words: [[u32; 4]; PALETTE_ENTRIES],
    /// For each entry, the texel that the image should then store.
    texels: [[u8; 16]; PALETTE_ENTRIES],
    texel_bytes: usize,
}

impl Values {
    /// The start value of a position's hash. It gives each sample of a texel another entry.
    pub fn salt(self, sample: u32) -> u32 {
        (u32::from(self.seed) + sample) << (u32::BITS - PALETTE_BITS)
    }

    /// The entry that is the stencil reference of the draw for this sample.
    pub fn stencil_entry(self, sample: u32) -> usize {
        (usize::from(Palette::FIRST_RANDOM) + usize::from(self.seed) + sample as usize)
            % PALETTE_ENTRIES
    }

    /// The entry for a texel. The shaders compute the same.
    pub fn entry_at(self, [mut x, mut y, z]: [u32; 3], sample: u32) -> usize {
        let is_in_flat_tile = ((x ^ y) >> FLAT_TILE_BITS) & 1 == 1;
        if is_in_flat_tile {
            // Every texel of the tile takes the position of its corner.
            x = x >> FLAT_TILE_BITS << FLAT_TILE_BITS;
            y = y >> FLAT_TILE_BITS << FLAT_TILE_BITS;
        }
        let mut hash = self.salt(sample);
        for (coordinate, factor) in [x, y, z].into_iter().zip(HASH_FACTORS) {
            hash = hash.wrapping_add(coordinate.wrapping_mul(factor));
        }
        (hash >> (u32::BITS - PALETTE_BITS)) as usize
    }
}

impl Palette {
    // The first three entries are the colours that a driver has a fast clear for. The rest are
    // random.
    pub const ZEROS: u8 = 0;
    pub const ONES: u8 = 1;
    pub const OPAQUE_BLACK: u8 = 2;
    pub const FIRST_RANDOM: u8 = 3;

    /// The format has to have a [numeric type](Components::numeric_type).
    pub fn new(format: &FormatInfo, values: Values) -> Self {
        let components = Components::of(format);
        let mut random = fastrand::Rng::with_seed(values.seed.into());
        let mut palette = Self {
            words: Default::default(),
            texels: Default::default(),
            texel_bytes: components.bytes,
        };
        for entry in 0..PALETTE_ENTRIES {
            let texel = draw_entry(components, entry as u8, values.are_exact, &mut random);
            palette.texels[entry] = texel.to_le_bytes();
            for &component in &components.list {
                if let Some(channel) = component.channel()
                    && let Some(value) = components.value(component, texel)
                    && let Some(numeric) = components.numeric_type()
                {
                    palette.words[entry][channel] = numeric.word_of(value);
                }
            }
        }
        palette
    }

    pub fn texel(&self, entry: usize) -> &[u8] {
        &self.texels[entry][..self.texel_bytes]
    }
}

/// Draws the bits of the texel for one entry of a palette.
fn draw_entry(
    components: &Components,
    entry: u8,
    is_exact: bool,
    random: &mut fastrand::Rng,
) -> u128 {
    let cleared = bits_of(&components.cleared[..16]);
    let set = bits_of(&components.set[..16]);
    let mut texel = (random.u128(..) & !cleared) | set;
    if components.has_shared_exponent() {
        return texel;
    }
    for &component in components.list.iter().filter(|it| it.name != 'X') {
        let one = component.code_of_one();
        // A tolerance of one code would prove nothing about so few bits.
        let has_only_ends = component.is_normalized() && (is_exact || component.bits <= 2);
        let code = match entry {
            Palette::ZEROS => 0,
            Palette::ONES => one,
            Palette::OPAQUE_BLACK if component.name == 'A' => one,
            Palette::OPAQUE_BLACK => 0,
            _ if has_only_ends && component.numeric == Numeric::Snorm => one * random.i64(-1..=1),
            _ if has_only_ends => one * random.i64(0..=1),
            _ => continue,
        };
        texel = component.with_code(texel, code);
    }
    texel
}

#[cfg(test)]
mod tests {
    use super::super::Precision;
    use super::*;
    use crate::registry::Format;

    #[test]
    fn each_entry_reads_back_as_its_words_and_no_device_may_change_it() {
        let mut checked = 0;
        for info in Format::all().map(Format::info).filter(|info| info.is_plain_color()) {
            let components = Components::of(info);
            let Some(numeric) = components.numeric_type() else { continue };
            let palette = Palette::new(info, Values { seed: 7, are_exact: false });
            for (entry, words) in palette.words.iter().enumerate() {
                let texel = bits_of(palette.texel(entry));
                assert!(!components.may_change(texel), "{}", info.format);
                for channel in components.list.iter().filter_map(|it| it.channel()) {
                    let bounds = components.bounds(texel, Precision::Exact)[channel];
                    assert!(bounds.allows(numeric.value_of(words[channel])), "{}", info.format);
                    checked += 1;
                }
            }
        }
        assert!(checked > 4000);
    }

    #[test]
    fn neighbours_and_samples_differ_outside_the_flat_tiles() {
        let entry = |position, sample| Values::default().entry_at(position, sample);
        for (x, y) in (0..15).flat_map(|x| (0..15).map(move |y| (x, y))) {
            let others = [
                entry([x + 1, y, 0], 0),
                entry([x, y + 1, 0], 0),
                entry([x, y, 1], 0),
                entry([x, y, 0], 1),
            ];
            assert!(!others.contains(&entry([x, y, 0], 0)));
            assert_eq!(entry([16 + x, y, 0], 0), entry([16, 0, 0], 0));
        }
    }
}

//! Compares texels with the model where they need not be equal to it: codes that a device has
//! rounded, and the values that a shader has read.
//!
//! A value inside its tolerance counts as right. A value just outside it is *in doubt*, since the
//! specification may leave that much precision open.

use super::components::Component;
use super::conversion::bits_of;
use super::{
    Bounds, Comparison, Components, Model, NumericType, Precision, Region, Regions, WrongValue,
    gather,
};
use crate::case::Case;
use crate::registry::{Aspects, Format, FormatInfo};

/// A shader gives four words for each texel.
const READ_BYTES: usize = 16;

const CHANNELS: [char; 4] = ['R', 'G', 'B', 'A'];

/// The most bytes that [`bits_of`] takes. A larger texel is compared in pieces of this size.
const PIECE_BYTES: usize = size_of::<u128>();
const PIECE_BITS: usize = 8 * PIECE_BYTES;

/// The name of a component that is just one byte of a texel, in a format that is compared byte by
/// byte.
const RAW_BYTE: char = '#';

/// Some texels as a shader has read them through a view.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// The view's format.
    pub format: Format,
    /// Whether the view's component mapping is B, ONE, R, ZERO.
    pub is_swizzled: bool,
    pub region: Region,
    /// The first sample that was read. `words` has the whole region for it, and then for any others.
    pub first_sample: u32,
    pub words: &'a [u8],
}

impl Reading<'_> {
    /// Compares each value with the bounds that `expected` gives for the texel's index and sample.
    fn compare(
        &self,
        case: &Case,
        numeric: NumericType,
        expected: impl Fn(usize, usize) -> [Bounds; 4],
    ) -> Comparison {
        let mut comparison = Comparison::new("texels");
        let texels: usize = self.region.count.iter().map(|count| *count as usize).product();
        for (number, observed) in self.words.chunks(texels * READ_BYTES).enumerate() {
            let sample = self.first_sample as usize + number;
            // Each wrong value is replaced by a right one here, so the two differ only in wrong
            // texels.
            let mut corrected = observed.to_vec();
            for (index, position) in self.region.positions().enumerate() {
                for (channel, bounds) in expected(index, sample).into_iter().enumerate() {
                    let start = index * READ_BYTES + 4 * channel;
                    let word = bits_of(&observed[start..start + 4]) as u32;
                    let value = numeric.value_of(word);
                    if bounds.allows(value) {
                        continue;
                    }
                    let allowed = [bounds.low, bounds.high].map(|end| numeric.word_of(end));
                    let middle = numeric.word_of(bounds.low.midpoint(bounds.high));
                    corrected[start..start + 4].copy_from_slice(&middle.to_le_bytes());
                    comparison.add_value(bounds.may_allow(value), || {
                        let of_sample = if case.samples > 1 {
                            format!(" of sample {sample}")
                        } else {
                            String::new()
                        };
                        WrongValue {
                            name: format!("{}{of_sample} at {position:?}", CHANNELS[channel]),
                            region: 0,
                            bits: [8 * (number * texels * READ_BYTES + start), 32],
                            numeric,
                            observed: word,
                            allowed: vec![allowed],
                        }
                    });
                }
            }
            comparison.add_region(case, self.region, &[0; READ_BYTES], [&corrected, observed]);
        }
        comparison
    }

    /// Compares a reading of a compressed format, which the model cannot decode, with that of a
    /// *twin*: a plain 2D image that has the same blocks and was read in the same way. The region
    /// counts texels here, and not blocks.
    pub fn compare_with_twin(&self, case: &Case, twin_words: &[u8]) -> Comparison {
        let name = self.format.to_string();
        let numeric = NumericType::Float;
        let without_alpha = ["BC1_RGB_", "BC4", "BC5", "BC6", "ETC2_R8G8B8_", "EAC"];
        let is_opaque =
            !self.is_swizzled && without_alpha.iter().any(|start| name.starts_with(start));
        let uncompressed = Case { format: Format::R32G32B32A32_SFLOAT, ..case.clone() };
        self.compare(&uncompressed, numeric, |index, _| {
            let mut bounds = [0, 1, 2, 3].map(|channel| {
                let word = bits_of(&twin_words[index * READ_BYTES + 4 * channel..][..4]);
                let value = numeric.value_of(word as u32);
                if value.is_finite() { Bounds::exactly(value) } else { Bounds::ANY }
            });
            if is_opaque {
                bounds[3] = Bounds::exactly(1.0);
            }
            bounds
        })
    }
}

/// The components in which a format is compared. A compressed or very wide format is compared byte
/// by byte.
fn parts_of(components: &Components) -> Vec<Component> {
    if !components.list.is_empty() && components.numeric_type().is_some() {
        return components.list.iter().filter(|it| it.name != 'X').copied().collect();
    }
    let byte = Components::of(Format::R8_UINT.info()).list[0];
    (0..components.bytes)
        .map(|index| Component { name: RAW_BYTE, offset: 8 * index, ..byte })
        .collect()
}

/// The lowest and the highest code that `part` may have, if the model has the texel `right`.
fn allowed_codes(part: Component, right: u128, precision: Precision) -> [i64; 2] {
    let code = part.code(right);
    let tolerance = part.tolerance(code, precision);
    [(code - tolerance).max(part.lowest_code()), (code + tolerance).min(part.highest_code())]
}

impl Model<'_> {
    /// Whether the image's format or a view's format may have changed the bits of a texel. The
    /// format in which the texel is now read, `read_in`, does not count.
    fn may_have_changed(&self, aspect: Aspects, texel: u128, read_in: Option<Format>) -> bool {
        let formats = [self.case.aspect_format(aspect).0, self.converted_in(aspect)];
        let changes = |format: &FormatInfo| {
            Some(format.format) != read_in && Components::of(format).may_change(texel)
        };
        formats.into_iter().any(changes)
    }

    fn precisions_of(&self, region: Region) -> Vec<u8> {
        if self.precisions.is_empty() {
            return vec![Precision::Exact as u8; region.bytes(self.case)];
        }
        gather(&self.spans(Regions::Part(region)), &self.precisions)
    }

    fn samples_of(&self, region: Region) -> Vec<Vec<u8>> {
        let spans = self.spans(Regions::Part(region));
        self.samples.iter().map(|sample| gather(&spans, sample)).collect()
    }

    /// Compares what a shader has read with the values that the model's texels may convert to.
    pub fn compare_reading(&self, reading: Reading) -> Comparison {
        let region = reading.region;
        let aspect = region.aspect;
        let is_color = !self.case.format.info().is_depth_stencil();
        let format =
            if is_color { reading.format.info() } else { self.case.aspect_format(aspect).0 };
        let components = Components::of(format);
        let converted_in = self.converted_in(aspect);
        let samples = self.samples_of(region);
        let precisions = self.precisions_of(region);
        let has_two_formats = self.view_format.is_some() || reading.format != self.case.format;

        let numeric = components.numeric_type().unwrap_or(NumericType::Uint);
        reading.compare(self.case, numeric, |index, sample| {
            let start = index * components.bytes;
            let texel = bits_of(&samples[sample][start..start + components.bytes]);
            let mut precision = Precision::ALL[usize::from(precisions[start])];
            if precision == Precision::Unknown {
                return [Bounds::ANY; 4];
            }
            if has_two_formats && self.may_have_changed(aspect, texel, Some(format.format)) {
                return [Bounds::ANY; 4];
            }
            if converted_in.format != format.format {
                // Only a copy sets the bits that a format does not use, and none fills a multisampled image.
                let is_copied = precision == Precision::Exact && self.case.samples == 1;
                let converted = Components::of(converted_in);
                let has_unknown_bits = converted.has_undefined_bits() && !is_copied;
                if !converted.is_exact(texel, precision) || has_unknown_bits {
                    return [Bounds::ANY; 4];
                }
                precision = Precision::Exact;
            }
            let [red, green, blue, alpha] = components.bounds(texel, precision);
            if !is_color && reading.is_swizzled {
                // ONE is undefined there without depthStencilSwizzleOneSupport.
                [Bounds::ANY, Bounds::ANY, red, Bounds::exactly(0.0)]
            } else if !is_color {
                [red, Bounds::ANY, Bounds::ANY, Bounds::ANY]
            } else if reading.is_swizzled {
                [blue, Bounds::exactly(1.0), red, Bounds::exactly(0.0)]
            } else {
                [red, green, blue, alpha]
            }
        })
    }

    /// Compares what a copy has read. Each component may come from any of the first `samples`
    /// samples.
    pub fn compare_codes(
        &self,
        regions: Regions,
        mut observed: &[u8],
        samples: usize,
    ) -> Comparison {
        let mut comparison = Comparison::of(self.case, &[], &[], &[]);
        for (number, region) in regions.list(self.case).into_iter().enumerate() {
            let observed = observed.split_off(..region.bytes(self.case)).unwrap_or_default();
            let mut expected = self.samples_of(region);
            expected.truncate(samples);
            let mut corrected = observed.to_vec();
            if expected[0] != observed {
                self.find_wrong_codes(number, region, &expected, &mut corrected, &mut comparison);
            }
            let none_undefined = vec![0; region.block_bytes(self.case)];
            comparison.add_region(self.case, region, &none_undefined, [&corrected, observed]);
        }
        comparison
    }

    /// Notes each wrong code of `texels` in the comparison, and replaces its texel by the right
    /// one. `expected` has the model's texels for each sample that a component may come from.
    fn find_wrong_codes(
        &self,
        region_number: usize,
        region: Region,
        expected: &[Vec<u8>],
        texels: &mut [u8],
        comparison: &mut Comparison,
    ) {
        let aspect = region.aspect;
        let bytes = region.block_bytes(self.case);
        let precisions = self.precisions_of(region);
        let own = Components::of(self.case.aspect_format(aspect).0);
        let converted = Components::of(self.converted_in(aspect));
        let own_parts = parts_of(own);
        let converted_parts = parts_of(converted);
        for (index, position) in region.positions().enumerate() {
            let place = index * bytes..(index + 1) * bytes;
            let precision = Precision::ALL[usize::from(precisions[place.start])];
            if precision == Precision::Unknown
                || texels[place.clone()] == expected[0][place.clone()]
            {
                continue;
            }
            let (components, parts) = if precision == Precision::Exact {
                (own, &own_parts)
            } else {
                (converted, &converted_parts)
            };
            let mut is_wrong = false;
            for &part in parts {
                // From here on, the part's offset counts from the start of the piece that holds it.
                let start = place.start + part.offset / PIECE_BITS * PIECE_BYTES;
                let piece = start..place.end.min(start + PIECE_BYTES);
                let part = Component { offset: part.offset % PIECE_BITS, ..part };

                let observed = bits_of(&texels[piece.clone()]);
                let code = part.code(observed);
                let rights = expected.iter().map(|sample| bits_of(&sample[piece.clone()]));
                let allowed = rights.clone().map(|right| allowed_codes(part, right, precision));
                let distances = allowed.clone().map(|[low, high]| (low - code).max(code - high));
                let miss = distances.min().unwrap_or(0);
                let is_excused = |right: u128| {
                    if precision != Precision::Exact
                        && components.has_same_value(part, [right, observed])
                    {
                        return true;
                    }
                    self.view_format.is_some() && self.may_have_changed(aspect, right, None)
                };
                if miss <= 0 || rights.clone().any(is_excused) {
                    continue;
                }

                is_wrong = true;
                let is_in_doubt = miss <= part.doubtful_codes(precision);
                comparison.add_value(is_in_doubt, || {
                    let first_bit = 8 * start + part.offset;
                    let subject = match part.name {
                        RAW_BYTE => format!("byte {}", first_bit / 8 - place.start),
                        name => format!("the code of {name}"),
                    };
                    let numeric = if part.is_signed_integer() {
                        NumericType::Sint
                    } else {
                        NumericType::Uint
                    };
                    WrongValue {
                        name: format!("{subject} at {position:?} of level {}", region.level),
                        region: region_number,
                        bits: [first_bit, part.bits],
                        numeric,
                        observed: code as u32,
                        allowed: allowed.map(|range| range.map(|end| end as u32)).collect(),
                    }
                });
            }
            if is_wrong {
                texels[place.clone()].copy_from_slice(&expected[0][place]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    /// Compares one texel. Returns whether `observed` counts as right, and whether a miss is in
    /// doubt.
    fn judge(format: Format, precision: Precision, right: &[u8], observed: &[u8]) -> (bool, bool) {
        let case = Case { format, ..Case::default() };
        let mut model = Model::new(&case);
        let whole = Regions::Whole(format.info().aspects());
        model.write(whole, right);
        model.set_precision(whole, precision);
        let comparison = model.compare(whole, observed);
        (comparison.is_equal(), comparison.is_in_doubt())
    }

    const RIGHT: (bool, bool) = (true, false);
    const SUSPECT: (bool, bool) = (false, true);
    const WRONG: (bool, bool) = (false, false);

    #[rstest]
    #[case(Format::R8_UNORM, Precision::Converted, &[100], &[99], RIGHT)]
    #[case(Format::R8_UNORM, Precision::Converted, &[100], &[101], RIGHT)]
    #[case(Format::R8_UNORM, Precision::Converted, &[100], &[102], SUSPECT)]
    #[case(Format::R8_UNORM, Precision::Converted, &[100], &[120], WRONG)]
    #[case(Format::R8_UNORM, Precision::Converted, &[255], &[254], SUSPECT)]
    #[case(Format::A1R5G5B5_UNORM_PACK16, Precision::Converted, &[0, 0x80], &[0, 0], WRONG)]
    #[case(Format::R8_UNORM, Precision::Exact, &[100], &[101], WRONG)]
    #[case(Format::R8_UNORM, Precision::Unknown, &[100], &[0], RIGHT)]
    #[case(Format::R8_SNORM, Precision::Converted, &[0xff], &[0], RIGHT)]
    #[case(Format::R8_SNORM, Precision::Converted, &[0x81], &[0x80], RIGHT)]
    #[case(Format::R8_UINT, Precision::Averaged, &[100], &[101], WRONG)]
    #[case(Format::R16_SFLOAT, Precision::Converted, &[0, 0], &[0, 0x80], RIGHT)]
    #[case(Format::R16_SFLOAT, Precision::Converted, &[1, 0x3c], &[2, 0x3c], WRONG)]
    #[case(Format::R16_SFLOAT, Precision::Averaged, &[1, 0x3c], &[2, 0x3c], RIGHT)]
    #[case(Format::R32_SFLOAT, Precision::Averaged, &[9, 0, 0, 0x3f], &[7, 0, 0, 0x3f], RIGHT)]
    #[case(Format::R32_SFLOAT, Precision::Averaged, &[9, 0, 0, 0x3f], &[9, 1, 0, 0x3f], WRONG)]
    #[case(Format::X8_D24_UNORM_PACK32, Precision::Converted, &[5, 1, 1, 0], &[7, 1, 1, 9], RIGHT)]
    #[case(Format::BC1_RGB_UNORM_BLOCK, Precision::Exact, &[0; 8], &[0, 0, 0, 0, 0, 0, 0, 1], WRONG)]
    fn a_code_is_judged_by_how_it_was_written(
        #[case] format: Format,
        #[case] precision: Precision,
        #[case] right: &[u8],
        #[case] observed: &[u8],
        #[case] verdict: (bool, bool),
    ) {
        assert_eq!(judge(format, precision, right, observed), verdict);
    }

    #[test]
    fn a_nan_in_the_format_of_a_view_may_change() {
        let case = Case { format: Format::R16_UINT, extent: [2, 1, 1], ..Case::default() };
        let mut model = Model::new(&case);
        let whole = Regions::Whole(Aspects::COLOR);
        model.forget();
        model.write(whole, &[1, 0x7e, 1, 0x3c]);
        model.note_view_format(Format::R16_SFLOAT);
        assert!(model.compare(whole, &[0, 0x7e, 1, 0x3c]).is_equal());
        assert!(!model.compare(whole, &[1, 0x7e, 0, 0x3c]).is_equal());

        let region = whole.list(&case)[0];
        let mut copy = Model::new(&case);
        copy.copy(region, &model, region);
        assert!(copy.compare(whole, &[0, 0x7e, 1, 0x3c]).is_equal());
    }

    #[rstest]
    #[case::copied(1, Precision::Exact, false)]
    #[case::drawn(1, Precision::Converted, true)]
    #[case::cleared(4, Precision::Exact, true)]
    fn another_format_may_see_anything_in_unused_bits_that_were_not_copied(
        #[case] samples: u32,
        #[case] precision: Precision,
        #[case] is_right: bool,
    ) {
        let case = Case { format: Format::R10X6_UNORM_PACK16, samples, ..Case::default() };
        let mut model = Model::new(&case);
        let region = Region::level(&case, Aspects::COLOR, 0);
        model.write(Regions::Part(region), &[0xc0, 0xff]);
        model.set_precision(Regions::Part(region), precision);
        let words = &[0xffff, 0, 0, 1].map(u32::to_le_bytes).concat();
        let reading = Reading {
            format: Format::R16_UINT,
            is_swizzled: false,
            region,
            first_sample: 0,
            words,
        };
        assert_eq!(model.compare_reading(reading).is_equal(), is_right);
    }

    #[test]
    fn a_reading_is_filled_up_and_swizzled() {
        let case = Case { format: Format::R8_UINT, ..Case::default() };
        let mut model = Model::new(&case);
        let region = Region::level(&case, Aspects::COLOR, 0);
        model.write(Regions::Part(region), &[7]);
        let compare = |is_swizzled, words: [u32; 4]| {
            let words = &words.map(u32::to_le_bytes).concat();
            model.compare_reading(Reading {
                format: case.format,
                is_swizzled,
                region,
                first_sample: 0,
                words,
            })
        };
        assert!(compare(false, [7, 0, 0, 1]).is_equal() && compare(true, [0, 1, 7, 0]).is_equal());
        let wrong = compare(false, [7, 0, 0, 0]).to_string();
        assert!(wrong.ends_with("A at [0, 0, 0] is 0, not 1"), "{wrong}");
    }
}

//! The model of what an image should hold, and the random texels that are written to it.
//!
//! A check applies each command to the model as well as to the image, and then compares the two.
//! The random texels depend only on the case, the regions and a seed, so a reproducer can draw them
//! too.

use super::region::ALIGNMENT;
use super::{
    Comparison, Components, Precision, Region, Regions, Span, SubresourceRange, gather, scatter,
};
use crate::case::{Case, SubresourceLayout};
use crate::registry::Format;

/// The expected texels of every level of every aspect, tightly packed.
#[derive(Clone)]
pub struct Model<'a> {
    pub(super) case: &'a Case,
    /// Where each level of each aspect lies in the bytes of a sample.
    levels: Vec<Span>,
    /// The bytes of the whole image, once for each sample.
    pub(super) samples: Vec<Vec<u8>>,
    /// For each byte of a sample, the [`Precision`] of its texel. It is empty while all are exact.
    pub(super) precisions: Vec<u8>,
    /// The other format in which a view has written or loaded texels. A check uses at most one.
    pub(super) view_format: Option<Format>,
}

/// The step of SplitMix64.
const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// Random texels for these regions. They avoid the values that a driver may change, so every copy
/// has to keep them.
pub fn pattern(case: &Case, regions: Regions, seed: u32) -> Vec<u8> {
    let mut texels = Vec::new();
    for (region, state) in pattern_states(case, regions, seed) {
        draw(&mut texels, case, region, state);
    }
    texels
}

/// Each of the regions, with the state of SplitMix64 from which its part of the [`pattern`] is drawn.
pub fn pattern_states(case: &Case, regions: Regions, seed: u32) -> Vec<(Region, u64)> {
    let mut state = u64::from(seed);
    let mut states = Vec::new();
    for region in regions.list(case) {
        states.push((region, state));
        let words = region.bytes(case).div_ceil(8) as u64;
        state = state.wrapping_add(GOLDEN_GAMMA.wrapping_mul(words));
    }
    states
}

/// Appends one region's texels. A reproducer that has too many to list draws them in the same way.
fn draw(texels: &mut Vec<u8>, case: &Case, region: Region, mut state: u64) {
    let next_word = || {
        // This is SplitMix64.
        state = state.wrapping_add(GOLDEN_GAMMA);
        let word = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (word ^ word >> 31).to_le_bytes()
    };
    let start = texels.len();
    let bytes = region.bytes(case);
    texels.resize(start + bytes.next_multiple_of(8), 0);
    texels[start..].as_chunks_mut().0.fill_with(next_word);
    texels.truncate(start + bytes);
    let Components { cleared, set, .. } = Components::of(case.aspect_format(region.aspect).0);
    let has_masks = *cleared != [0; ALIGNMENT] || *set != [0; ALIGNMENT];
    if has_masks {
        for chunk in texels[start..].chunks_mut(ALIGNMENT) {
            let masks = cleared.iter().zip(set);
            for (byte, (bits_to_clear, bits_to_set)) in chunk.iter_mut().zip(masks) {
                *byte = (*byte & !bits_to_clear) | bits_to_set;
            }
        }
    }
}

impl<'a> Model<'a> {
    pub fn new(case: &'a Case) -> Self {
        let mut levels = Vec::new();
        let mut end = 0;
        for level in Regions::Whole(case.format.info().aspects()).list(case) {
            let row_bytes = level.block_bytes(case) * level.count[0] as usize;
            let slice_pitch = row_bytes * level.count[1] as usize;
            levels.push(Span {
                region: level,
                start: end,
                row_bytes,
                row_pitch: row_bytes,
                slice_pitch,
            });
            end += slice_pitch * level.count[2] as usize;
        }
        let samples = vec![vec![0; end]; case.samples.max(1) as usize];
        Self { case, levels, samples, precisions: Vec::new(), view_format: None }
    }

    /// Where the regions lie in the bytes of a sample. A region outside the image is left out.
    pub(super) fn spans(&self, regions: Regions) -> Vec<Span> {
        let mut spans = Vec::with_capacity(self.levels.len());
        for level in &self.levels {
            match regions {
                Regions::Whole(aspects) if aspects.has(level.region.aspect) => spans.push(*level),
                Regions::Part(part)
                    if (part.aspect, part.level) == (level.region.aspect, level.region.level) =>
                {
                    let layout = SubresourceLayout {
                        offset: level.start as u64,
                        size: 0,
                        row_pitch: level.row_pitch as u64,
                        array_pitch: level.slice_pitch as u64,
                        depth_pitch: level.slice_pitch as u64,
                    };
                    spans.extend(part.within(self.case, &layout, level.end() as u64));
                }
                Regions::Whole(_) | Regions::Part(_) => {}
            }
        }
        spans
    }

    /// Gives every sample these texels.
    pub fn write(&mut self, regions: Regions, texels: &[u8]) {
        let spans = self.spans(regions);
        for sample in &mut self.samples {
            scatter(&spans, texels, sample);
        }
        if !self.precisions.is_empty() {
            self.set_precision(regions, Precision::Exact);
        }
    }

    /// Returns the texels of the first sample.
    pub fn read(&self, regions: Regions) -> Vec<u8> {
        gather(&self.spans(regions), &self.samples[0])
    }

    /// Copies sample by sample. If the source has more samples, the further ones are ignored.
    pub fn copy(&mut self, to: Region, source: &Model, from: Region) {
        self.copy_with(to, source, from, |texels, _| texels);
    }

    /// Copies like [`Model::copy`], but `arrange` may reorder the texels of each aspect and sample
    /// on the way. Its second argument is the size of a texel in bytes.
    pub(super) fn copy_with(
        &mut self,
        to: Region,
        source: &Model,
        from: Region,
        arrange: impl Fn(Vec<u8>, usize) -> Vec<u8>,
    ) {
        // A view's conversions stay in the texels when they are copied.
        self.view_format = self.view_format.or(source.view_format);
        for (to_aspect, from_aspect) in to.aspect.bits().zip(from.aspect.bits()) {
            let to = Region { aspect: to_aspect, ..to };
            let from = Region { aspect: from_aspect, ..from };
            let spans = self.spans(Regions::Part(to));
            let source_spans = source.spans(Regions::Part(from));
            let take =
                |bytes: &[u8]| arrange(gather(&source_spans, bytes), to.block_bytes(self.case));
            for (sample, source_sample) in self.samples.iter_mut().zip(&source.samples) {
                scatter(&spans, &take(source_sample), sample);
            }
            if !source.precisions.is_empty() {
                self.precisions.resize(self.samples[0].len(), Precision::Exact as u8);
                scatter(&spans, &take(&source.precisions), &mut self.precisions);
            } else if !self.precisions.is_empty() {
                self.set_precision(Regions::Part(to), Precision::Exact);
            }
        }
    }

    /// Clears the range to the value that [`Components::clear_value`] gives for `ones`.
    pub fn clear(&mut self, range: SubresourceRange, ones: u8) {
        let Some(range) = range.resolved(self.case.mip_levels, self.case.array_layers) else {
            return;
        };
        let levels = range.levels[0]..range.levels[0] + range.levels[1];
        for mut region in Regions::Whole(range.aspects).list(self.case) {
            if !self.case.is_3d() {
                let [base_layer, layer_count] = range.layers;
                region.first[2] = base_layer;
                region.count[2] = layer_count;
            }
            if levels.contains(&region.level) {
                let components = Components::of(self.case.aspect_format(region.aspect).0);
                let texel = components.clear_value(ones).map_or(vec![0], |value| value.texel);
                let texels = texel.repeat(region.bytes(self.case) / texel.len());
                self.write(Regions::Part(region), &texels);
            }
        }
    }

    /// Whether each texel has just one right value, which [`Model::read`] gives.
    pub fn is_exact(&self) -> bool {
        self.precisions.is_empty()
    }

    pub fn compare(&self, regions: Regions, observed: &[u8]) -> Comparison {
        if !self.is_exact() {
            return self.compare_codes(regions, observed, 1);
        }
        Comparison::of(self.case, &regions.list(self.case), &self.read(regions), observed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::registry::{Aspects, Format};

    #[test]
    fn random_depth_is_normal_and_below_one() {
        let case = Case { format: Format::D32_SFLOAT, extent: [50, 50, 1], ..Case::default() };
        let texels = pattern(&case, Regions::Whole(Aspects::DEPTH), 1);
        let depths: Vec<_> =
            texels.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it)).collect();
        assert_eq!(depths.len(), 2500);
        assert!(depths.iter().all(|it| it.is_normal() && (0.0..1.0).contains(it)));
    }

    #[test]
    fn a_difference_is_named_by_its_box_and_x_bits_make_none() {
        let format = Format::D24_UNORM_S8_UINT;
        let case = Case { format, extent: [4, 2, 1], array_layers: 2, ..Case::default() };
        let whole = Regions::Whole(format.info().aspects());
        let mut model = Model::new(&case);
        let mut texels = pattern(&case, whole, 1);
        model.write(whole, &texels);
        texels[3] ^= 0xff;
        assert!(model.compare(whole, &texels).is_equal());

        // The stencil begins at byte 64, and its second layer at 72.
        texels[72 + 1] ^= 1;
        texels[72 + 6] ^= 1;
        let comparison = model.compare(whole, &texels);
        let words = "2 of 32 texels differ, in STENCIL, level 0, layer 1, 2x2x1 at (1, 0, 0);";
        assert!(comparison.to_string().starts_with(words), "{comparison}");
        assert_eq!(comparison.picture().unwrap().wrong, [".x..", "..x."]);
    }
}

//! What render passes, shaders, blits and resolves do to the model.
//!
//! Unlike a copy, each of these may round. So the model notes a [`Precision`] for every texel that
//! they write, from which a later comparison takes its tolerance.

use super::{Components, Model, Precision, Region, Regions, gather, scatter};
use crate::registry::{Aspects, Format, FormatInfo};

impl Model<'_> {
    pub fn set_precision(&mut self, regions: Regions, precision: Precision) {
        self.change_precision(regions, |_| precision);
    }

    /// Lowers the precision of each texel to `best`. A texel with a worse precision keeps it.
    fn limit_precision(&mut self, regions: Regions, best: Precision) {
        self.change_precision(regions, |own| own.max(best));
    }

    fn change_precision(&mut self, regions: Regions, change: impl Fn(Precision) -> Precision) {
        let changed = Precision::ALL.map(|precision| change(precision) as u8);
        self.precisions.resize(self.samples[0].len(), Precision::Exact as u8);
        for row in self.spans(regions).into_iter().flat_map(|span| span.rows()) {
            for precision in &mut self.precisions[row] {
                *precision = changed[usize::from(*precision)];
            }
        }
    }

    /// Marks every texel as unknown, so that only the texels which are written afterwards are
    /// compared.
    pub fn forget(&mut self) {
        self.precisions = vec![Precision::Unknown as u8; self.samples[0].len()];
    }

    /// Notes that a view in this format has written or loaded texels, and so may have converted
    /// them.
    pub fn note_view_format(&mut self, format: Format) {
        if format != self.case.format {
            self.view_format = Some(format);
        }
    }

    /// The format in which an aspect's texels were converted.
    pub(super) fn converted_in(&self, aspect: Aspects) -> &'static FormatInfo {
        let own = self.case.aspect_format(aspect).0;
        match self.view_format.map(Format::info) {
            Some(viewed) if viewed.block_bytes == own.block_bytes => viewed,
            _ => own,
        }
    }

    /// Replaces each texel of a region. `write` gets the texel's position in the level, its sample
    /// and its bytes.
    pub fn overwrite(&mut self, region: Region, write: impl Fn([u32; 3], u32, &mut [u8])) {
        self.set_precision(Regions::Part(region), Precision::Converted);
        self.update(region, write);
    }

    /// Like [`Model::overwrite`], but each new texel depends on the old one, so its precision
    /// cannot improve.
    pub fn update(&mut self, region: Region, write: impl Fn([u32; 3], u32, &mut [u8])) {
        self.limit_precision(Regions::Part(region), Precision::Converted);
        let spans = self.spans(Regions::Part(region));
        let bytes = region.block_bytes(self.case);
        for (number, sample) in self.samples.iter_mut().enumerate() {
            let mut texels = gather(&spans, sample);
            for (texel, position) in texels.chunks_mut(bytes).zip(region.positions()) {
                write(position, number as u32, texel);
            }
            scatter(&spans, &texels, sample);
        }
    }

    /// Applies a blit at scale 1 within one format. `flips` says along which axes it mirrors the
    /// texels.
    pub fn blit(&mut self, to: Region, source: &Model, from: Region, flips: [bool; 3]) {
        let flipped = |texels: Vec<u8>, bytes: usize| {
            let [width, height, _] = to.count.map(|count| count as usize);
            let mut arranged = Vec::with_capacity(texels.len());
            for position in (Region { first: [0; 3], ..to }).positions() {
                let [x, y, z] = [0, 1, 2].map(|axis| {
                    let coordinate = position[axis];
                    let mirrored = to.count[axis] - 1 - coordinate;
                    (if flips[axis] { mirrored } else { coordinate }) as usize
                });
                let start = ((z * height + y) * width + x) * bytes;
                arranged.extend_from_slice(&texels[start..start + bytes]);
            }
            arranged
        };
        self.copy_with(to, source, from, flipped);
        for aspect in to.aspect.bits() {
            self.limit_precision(Regions::Part(Region { aspect, ..to }), Precision::Converted);
        }
    }

    /// Applies a resolve by taking the source's first sample. That is also the average, provided
    /// that the source's samples are equal.
    pub fn resolve(&mut self, to: Region, source: &Model, from: Region) {
        self.copy(to, source, from);
        for aspect in to.aspect.bits() {
            // Depth is resolved with SAMPLE_ZERO, which may still convert it.
            let is_averaged = aspect == Aspects::COLOR
                && !Components::of(self.converted_in(aspect)).has_shared_exponent();
            let precision = if is_averaged { Precision::Averaged } else { Precision::Converted };
            self.limit_precision(Regions::Part(Region { aspect, ..to }), precision);
        }
    }
}

//! Which formats take which usages, for drawing.

use super::Snapshot;
use super::sheet::{ACCEPTS, RESULT};

/// The image types that a format takes for one usage, 1D in the lowest bit: under optimal tiling,
/// linear tiling, and any DRM modifier.
pub type Types = [u8; 3];

pub struct Picture<'a> {
    pub usages: Vec<String>,
    /// Each format that takes some usage, with a cell for every usage.
    pub rows: Vec<(&'a str, Vec<Types>)>,
}

impl Snapshot {
    /// Of the questions without flag or handle type.
    pub fn picture(&self) -> Picture<'_> {
        let usages: Vec<_> = self.listed("usage").collect();
        let mut rows = Vec::new();
        for (format, sheet) in &self.formats {
            let accepted = &sheet.region(RESULT, ACCEPTS) & &sheet.grid.plain();
            let mut cells = vec![Types::default(); usages.len()];
            for [_, tiling, kind, usage] in sheet.grid.cells(&accepted) {
                cells[usage][tiling.min(2)] |= 1 << kind;
            }
            rows.extend((!accepted.is_empty()).then_some((&**format, cells)));
        }
        Picture { usages, rows }
    }
}

//! Summarises which formats support which usages, so that a report can draw them.

use serde::{Deserialize, Serialize};

use super::Snapshot;
use super::sheet::{ACCEPTS, RESULT};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Picture {
    pub usages: Vec<String>,
    /// The formats that support at least one usage.
    pub formats: Vec<Row>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub format: String,
    /// A word for each usage, of three digits: for optimal tiling, linear tiling and any modifier.
    /// A digit is the sum of 1 for 1D, 2 for 2D and 4 for 3D.
    pub types: String,
}

impl Snapshot {
    /// Summarises the queries that have no flag and no handle type.
    pub fn picture(&self) -> Picture {
        let usages: Vec<_> = self.listed("usage").collect();
        let mut formats = Vec::new();
        for (format, sheet) in &self.formats {
            let accepted = &sheet.region(RESULT, ACCEPTS) & &sheet.grid.plain();
            let mut cells = vec![[0u8; 3]; usages.len()];
            for [_, tiling, image_type, usage] in sheet.grid.cells(&accepted) {
                // All the modifiers share the last digit.
                cells[usage][tiling.min(2)] |= 1 << image_type;
            }
            if !accepted.is_empty() {
                let words: Vec<_> = cells
                    .iter()
                    .map(|[optimal, linear, drm]| format!("{optimal}{linear}{drm}"))
                    .collect();
                formats.push(Row { format: format.clone(), types: words.join(" ") });
            }
        }
        Picture { usages, formats }
    }
}

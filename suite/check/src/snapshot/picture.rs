//! Which formats take which usages, for drawing.

use serde::{Deserialize, Serialize};

use super::Snapshot;
use super::sheet::{ACCEPTS, RESULT};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Picture {
    pub usages: Vec<String>,
    /// Those that take some usage.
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
    /// Of the questions without flag or handle type.
    pub fn picture(&self) -> Picture {
        let usages: Vec<_> = self.listed("usage").collect();
        let mut formats = Vec::new();
        for (format, sheet) in &self.formats {
            let accepted = &sheet.region(RESULT, ACCEPTS) & &sheet.grid.plain();
            let mut cells = vec![[0u8; 3]; usages.len()];
            for [_, tiling, kind, usage] in sheet.grid.cells(&accepted) {
                cells[usage][tiling.min(2)] |= 1 << kind;
            }
            if !accepted.is_empty() {
                let words: Vec<_> = cells.iter().map(|[a, b, c]| format!("{a}{b}{c}")).collect();
                formats.push(Row { format: format.clone(), types: words.join(" ") });
            }
        }
        Picture { usages, formats }
    }
}

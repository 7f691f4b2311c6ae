//! A [`Sheet`] holds all that a snapshot says about one format. Each key, such as `extent`, has
//! exactly one value in each cell of the format's grid.

use std::collections::BTreeMap;

use super::grid::{CellSet, Grid};

/// The usual values of the key [`RESULT`]. Any other value is one of [`FATAL_QUERIES`], followed by
/// a colon and details.
pub const ACCEPTS: &str = "accepts";
pub const REFUSES: &str = "refuses";
pub const FATAL_QUERIES: [&str; 3] = ["crashes", "hangs", "fails"];
pub const RESULT: &str = "result";
/// The default value of every key but [`RESULT`].
pub const NONE: &str = "none";
/// The key of the buffer features, beside the tilings in [`Sheet::features`].
pub const BUFFER: &str = "buffer";

/// A part of the queries' answers that has lines of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Result,
    Limits,
    External,
    Sparse,
}

impl Topic {
    pub const ALL: [Self; 4] = [Self::Result, Self::Limits, Self::External, Self::Sparse];

    pub fn word(self) -> &'static str {
        match self {
            Self::Result => RESULT,
            Self::Limits => "limits",
            Self::External => "external",
            Self::Sparse => "sparse",
        }
    }

    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Result => &[RESULT],
            Self::Limits => &["extent", "levels", "layers", "samples", "size"],
            Self::External => &["memory", "compatible"],
            Self::Sparse => &["1x", "2x", "4x", "8x", "16x", "32x", "64x"],
        }
    }

    /// The value wherever no line says otherwise.
    pub fn default(self) -> &'static str {
        if self == Self::Result { REFUSES } else { NONE }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sheet {
    pub grid: Grid,
    /// The name and plane count of each DRM modifier, in the grid's order.
    pub modifiers: Vec<(String, u32)>,
    /// The format features by tiling, modifier or [`BUFFER`].
    pub features: BTreeMap<String, Vec<String>>,
    /// For each key, the region of each of its values. The default value is not stored.
    answers: BTreeMap<&'static str, BTreeMap<String, CellSet>>,
}

impl Sheet {
    pub fn new(grid: Grid, modifiers: Vec<(String, u32)>) -> Self {
        Self { grid, modifiers, features: BTreeMap::new(), answers: BTreeMap::new() }
    }

    /// Gives a key this value throughout the region, whatever it had there.
    pub fn paint(&mut self, key: &'static str, value: &str, region: &CellSet) {
        let values = self.answers.entry(key).or_default();
        for held in values.values_mut() {
            *held = &*held - region;
        }
        if value != NONE && value != REFUSES {
            let held = values.entry(value.to_owned()).or_insert_with(|| self.grid.nothing());
            *held = &*held | region;
        }
    }

    /// The cells in which a key has this value.
    pub fn region(&self, key: &str, value: &str) -> CellSet {
        let values = self.answers.get(key);
        if value != NONE && value != REFUSES {
            let held = values.and_then(|values| values.get(value));
            return held.cloned().unwrap_or_else(|| self.grid.nothing());
        }
        // The default holds wherever no other value does.
        let mut rest = self.grid.everything();
        for (_, held) in values.into_iter().flatten() {
            rest = &rest - held;
        }
        rest
    }

    /// The cells in which a topic has a meaning.
    pub fn domain(&self, topic: Topic) -> CellSet {
        match topic {
            Topic::Result => self.grid.everything(),
            Topic::Limits | Topic::External => self.region(RESULT, ACCEPTS),
            Topic::Sparse => &self.region(RESULT, ACCEPTS) & &self.grid.plain(),
        }
    }

    /// Splits `within` by the value of one of the topic's keys.
    pub fn split(&self, topic: Topic, key: &str, within: &CellSet) -> Vec<(&str, CellSet)> {
        let values = self.answers.get(key).into_iter().flatten().map(|(value, _)| &**value);
        let values = values.chain([topic.default()]);
        let parts = values.map(|value| (value, &self.region(key, value) & within));
        parts.filter(|(_, part)| !part.is_empty()).collect()
    }

    /// The same sheet on a grid that has only some of its queries.
    pub fn narrowed(&self, grid: &Grid) -> Self {
        let mut narrow = Self { grid: grid.clone(), ..self.clone() };
        for region in narrow.answers.values_mut().flat_map(BTreeMap::values_mut) {
            *region = grid.adopt(region, &self.grid);
        }
        narrow
    }
}

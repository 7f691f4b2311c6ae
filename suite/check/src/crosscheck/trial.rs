//! A case with the oracle's verdict on it, ready to be compared with the layer's.

use crate::case::Case;
use crate::driver::Enable;
use crate::oracle::{Facts, Outcome};

pub struct Trial<'a> {
    pub case: &'a Case,
    pub facts: &'a dyn Facts,
    pub enabled: Enable,
    pub outcome: Outcome,
}

impl Trial<'_> {
    pub fn breaks(&self, vuid: &str) -> bool {
        self.outcome.broken.rules().iter().any(|rule| rule.vuid == vuid)
    }
}

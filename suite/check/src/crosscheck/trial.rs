//! A case with the oracle's verdict on it, ready to be compared with the layer's.

use crate::case::Case;
use crate::driver::EnableLevel;
use crate::oracle::{Facts, RuleResults};

pub struct Trial<'a> {
    pub case: &'a Case,
    pub facts: &'a dyn Facts,
    pub enabled: EnableLevel,
    pub outcome: RuleResults,
}

impl Trial<'_> {
    pub fn breaks(&self, vuid: &str) -> bool {
        self.outcome.broken.rules().iter().any(|rule| rule.vuid == vuid)
    }
}

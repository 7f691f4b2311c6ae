//! Counts how many cases each rule applied to.

use crate::oracle::{Rule, RuleSet};

/// The sizes of one kind of image mostly meet the same rules, so such a run of cases is counted at once.
#[derive(Default)]
pub struct RuleCounts {
    /// The number of cases for each rule, without the current run of cases.
    counts: Vec<u64>,
    rules_of_run: RuleSet,
    cases_in_run: u64,
}

impl RuleCounts {
    pub fn add_case(&mut self, applied: RuleSet) {
        if applied != self.rules_of_run {
            self.end_run();
            self.rules_of_run = applied;
        }
        self.cases_in_run += 1;
    }

    /// The number of cases for each rule. The list is empty if there was no case.
    pub fn into_counts(mut self) -> Vec<u64> {
        self.end_run();
        self.counts
    }

    fn end_run(&mut self) {
        let cases = std::mem::take(&mut self.cases_in_run);
        if cases > 0 {
            self.counts.resize(Rule::all().len(), 0);
            self.rules_of_run.for_each(|rule| self.counts[rule] += cases);
        }
    }
}

//! The generator and its shrinking, as proptest wants them.

use std::collections::HashSet;

use proptest::prelude::Rng;
use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use super::Device;
use crate::case::Case;
use crate::generate::{self, PASSES, Recipe, complexity};

#[derive(Clone, Debug)]
pub struct ValidCases(pub Device);

impl Strategy for ValidCases {
    type Tree = Shrinking;
    type Value = Case;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let (harness, recipe) = (&self.0.0.harness, Recipe::seeded(runner.rng().next_u64(), 0));
        let valid = harness.draw(&recipe);
        Ok(Shrinking {
            device: self.0.clone(),
            failing: valid.ok_or("the device supports no image at all")?.into_case(),
            on_trial: None,
            untried: Vec::new().into_iter(),
            next_pass: 0,
            passes_left: PASSES.len(),
            tried: HashSet::new(),
        })
    }
}

/// Goes round [`PASSES`] until a whole round finds no simpler case that fails.
pub struct Shrinking {
    device: Device,
    /// The simplest case that is known to fail.
    failing: Case,
    on_trial: Option<Case>,
    /// What is left of the pass in hand.
    untried: std::vec::IntoIter<Case>,
    next_pass: usize,
    passes_left: usize,
    tried: HashSet<Case>,
}

impl Shrinking {
    fn next_candidate(&mut self) -> Option<Case> {
        let limit = complexity(&self.failing);
        loop {
            let device = &self.device.0.harness.device;
            let mut fitted = (self.untried.by_ref())
                .filter_map(|case| Some(generate::fit(case, device)?.into_case()));
            let found = fitted.find(|it| complexity(it) < limit && self.tried.insert(it.clone()));
            if found.is_some() {
                return found;
            }
            self.passes_left = self.passes_left.checked_sub(1)?;
            self.untried = PASSES[self.next_pass % PASSES.len()](&self.failing).into_iter();
            self.next_pass += 1;
        }
    }
}

impl ValueTree for Shrinking {
    type Value = Case;

    fn current(&self) -> Case {
        self.on_trial.as_ref().unwrap_or(&self.failing).clone()
    }

    /// The current case has failed.
    fn simplify(&mut self) -> bool {
        if let Some(simpler) = self.on_trial.take() {
            // The pass that found it may find more.
            self.next_pass -= 1;
            (self.failing, self.untried) = (simpler, Vec::new().into_iter());
            self.passes_left = PASSES.len();
        }
        self.on_trial = self.next_candidate();
        self.on_trial.is_some()
    }

    /// The current case has passed. After the last candidate comes the failing case again.
    fn complicate(&mut self) -> bool {
        let was_on_trial = self.on_trial.is_some();
        if was_on_trial {
            self.on_trial = self.next_candidate();
        }
        was_on_trial
    }
}

//! Adapts the generator and its shrinking passes to proptest's `Strategy` and `ValueTree`.
//!
//! Every case that proptest sees is valid on the device, also while it shrinks. Shrinking ends,
//! since each step has to lower the case's [`complexity`].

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
        let Self(device) = self;
        let recipe = Recipe::seeded(runner.rng().next_u64(), 0);
        let valid = device.0.harness.draw(&recipe);
        Ok(Shrinking {
            device: device.clone(),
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
    /// The simpler case that proptest is testing now.
    on_trial: Option<Case>,
    /// The candidates of the current pass that have not been looked at yet.
    untried: std::vec::IntoIter<Case>,
    /// How many passes have begun. The next one is at this index, modulo the number of passes.
    next_pass: usize,
    /// Shrinking ends when this many more passes have found nothing.
    passes_left: usize,
    tried: HashSet<Case>,
}

impl Shrinking {
    fn next_candidate(&mut self) -> Option<Case> {
        let limit = complexity(&self.failing);
        loop {
            let device = &self.device.0.harness.device;
            for candidate in self.untried.by_ref() {
                // A pass may propose an invalid case, so the nearest valid one takes its place.
                let Some(valid) = generate::fit(candidate, device) else { continue };
                let case = valid.into_case();
                if complexity(&case) < limit && self.tried.insert(case.clone()) {
                    return Some(case);
                }
            }
            self.passes_left = self.passes_left.checked_sub(1)?;
            let pass = PASSES[self.next_pass % PASSES.len()];
            self.untried = pass(&self.failing).into_iter();
            self.next_pass += 1;
        }
    }
}

impl ValueTree for Shrinking {
    type Value = Case;

    fn current(&self) -> Case {
        self.on_trial.as_ref().unwrap_or(&self.failing).clone()
    }

    /// proptest calls this when the current case has failed.
    fn simplify(&mut self) -> bool {
        if let Some(simpler) = self.on_trial.take() {
            // The pass that found this case runs again, since it may find a simpler one still.
            self.next_pass -= 1;
            self.failing = simpler;
            self.untried = Vec::new().into_iter();
            self.passes_left = PASSES.len();
        }
        self.on_trial = self.next_candidate();
        self.on_trial.is_some()
    }

    /// proptest calls this when the current case has passed. Once no candidate is left, the
    /// simplest failing case becomes the current one again.
    fn complicate(&mut self) -> bool {
        if self.on_trial.is_none() {
            return false;
        }
        self.on_trial = self.next_candidate();
        true
    }
}

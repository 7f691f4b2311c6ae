//! The tests of one stage, and which of them a case gets.
//!
//! The choice depends only on the [`Selection`] and the case's premises. Cheap tests come first, then
//! costly and then rare ones, each in the order of the table.

use std::cell::OnceCell;

use super::Selection;
use crate::promises::PromiseId;
use crate::promises::Stage;
use crate::promises::premise::Premises;
use crate::promises::promise::{Cost, Test};
use crate::registry::Feature;

/// One test of one promise.
#[derive(Clone, Copy)]
pub struct Row<F> {
    pub promise: PromiseId,
    pub feature: Option<Feature>,
    pub test: Test,
    pub stage: Stage,
    pub check: F,
    /// Identifies the test among the tests of all promises.
    pub number: usize,
}

impl<F> Row<F> {
    pub fn new(number: usize, promise: PromiseId, test: Test, check: F) -> Self {
        Self { promise, feature: promise.get().feature, test, stage: test.stage(), check, number }
    }

    pub fn is_in(&self, selection: Selection) -> bool {
        match selection {
            Selection::Only(promise) => promise == self.promise,
            Selection::Paced(is_paced) => is_paced == self.test.is_paced,
            _ => true,
        }
    }
}

pub struct Rows<F> {
    cheap: Vec<Row<F>>,
    /// By [`Premises::index`], the cheap tests that may apply. Each list is made when it is first needed.
    cheap_by_premises: Vec<OnceCell<Vec<Row<F>>>>,
    costly: Vec<Row<F>>,
    rare: Vec<Row<F>>,
    /// Each costly test runs once in this many turns. The argument is the number of costly tests.
    period: fn(usize) -> usize,
}

impl<F: Copy> Rows<F> {
    pub fn new(period: fn(usize) -> usize) -> Self {
        Self {
            cheap: Vec::new(),
            cheap_by_premises: vec![OnceCell::new(); Premises::COMBINATIONS],
            costly: Vec::new(),
            rare: Vec::new(),
            period,
        }
    }

    pub fn add(&mut self, row: Row<F>) {
        match row.test.cost {
            Cost::Cheap => self.cheap.push(row),
            Cost::Costly => self.costly.push(row),
            Cost::Rare => self.rare.push(row),
        }
    }

    /// The cheap tests whose premise is among these.
    pub fn cheap(&self, premises: Premises) -> &[Row<F>] {
        self.cheap_by_premises[premises.index()].get_or_init(|| {
            let mut rows = self.cheap.clone();
            rows.retain(|row| premises.contains(row.test.premise));
            rows
        })
    }

    /// The costly tests whose turn it is, followed by the rare tests if it is their turn.
    pub fn in_turn(&self, selection: Selection) -> impl Iterator<Item = &Row<F>> {
        let (first, step) = match selection {
            Selection::Sampled(turn) => {
                let period = (self.period)(self.costly.len()).max(1);
                (turn as usize % period, period)
            }
            Selection::Cheap => (self.costly.len(), 1),
            _ => (0, 1),
        };
        let has_rare = match selection {
            Selection::Sampled(turn) | Selection::Common(turn) => is_turn_of_rare_tests(turn),
            Selection::Cheap => false,
            _ => true,
        };
        let costly = self.costly.get(first..).unwrap_or_default();
        let rare = if has_rare { &self.rare[..] } else { &[] };
        costly.iter().step_by(step).chain(rare)
    }

    pub fn selected(&self, selection: Selection) -> Vec<&Row<F>> {
        let all = self.cheap.iter().chain(self.in_turn(selection));
        all.filter(|row| row.is_in(selection)).collect()
    }
}

/// Rare tests get one turn in 256. The turn's lowest byte chooses among the costly tests, so its
/// second byte decides this.
fn is_turn_of_rare_tests(turn: u32) -> bool {
    turn.to_le_bytes()[1] == u8::MAX
}

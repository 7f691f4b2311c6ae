//! The oracle against the Khronos validation layer. The two were written apart from each other, so
//! where they agree both are likely to be right.

mod compare;
pub mod differences;
mod tally;
#[cfg(test)]
mod tests;
mod trial;

use std::rc::Rc;

use anyhow::{Result, bail};

pub use compare::Comparison;
pub use tally::Tally;
use trial::Trial;

use crate::call::CallHook;
use crate::case::Case;
use crate::driver::{Adapter, Device, Enable};
use crate::generate::{Generator, Recipe};
use crate::oracle::{self, Platform, Rule, Valid};

/// One physical device under the validation layer, opened in several ways: a rule that asks for a
/// feature or an extension can be broken only on a device without it.
pub struct Crosscheck {
    adapter: Adapter,
    stages: Vec<Stage>,
}

struct Stage {
    enabled: Enable,
    device: Device,
    generator: Generator,
    platform: Platform,
    /// The rules that can be broken here by a case that may be put to the layer.
    rules: Vec<usize>,
}

impl Crosscheck {
    /// Opens the device with this index or with this in its name, or else the first.
    ///
    /// # Errors
    /// If there is no such device, or the layer is missing or too old.
    pub fn open(device: Option<&str>, hook: Option<Rc<dyn CallHook>>) -> Result<Self> {
        let adapter = Adapter::select_under_layer(device)?;
        let stages = [Enable::All, Enable::Extensions, Enable::Nothing];
        let stages = stages.into_iter().map(|it| Stage::open(&adapter, it, hook.clone()));
        Ok(Self { stages: stages.collect::<Result<_>>()?, adapter })
    }

    /// An empty tally that names the layer.
    pub fn tally(&self) -> Tally {
        Tally::under(self.adapter.layer_version().unwrap_or_default())
    }

    fn draw(&self, recipe: &Recipe) -> (&Stage, Case) {
        let turn = recipe.turn() as usize;
        let stage = &self.stages[[0, 0, 0, 0, 0, 1, 1, 2][turn % 8]];
        (stage, stage.draw(recipe, turn / 8))
    }

    /// What it means that another process ended, in this way, while it created the recipe's case.
    /// `None` for a valid case: that is the driver's fault.
    pub fn explain_death(&self, recipe: &Recipe, end: &str) -> Option<Comparison> {
        let (stage, case) = self.draw(recipe);
        stage.trial(&case).fatal(end)
    }

    /// Puts the recipe's case to the oracle and to the layer.
    ///
    /// # Safety
    /// An invalid case that the layer misses, against all records, reaches the driver. So the
    /// process has to be one that may be lost, as a worker's or a fuzzer's is.
    pub unsafe fn compare(&self, recipe: &Recipe) -> Comparison {
        let (stage, case) = self.draw(recipe);
        let trial = stage.trial(&case);
        let of_queries = self.adapter.layer_messages();
        if !of_queries.is_empty() {
            return trial.with_refused_query(of_queries);
        }
        if !trial.may_be_sent() {
            return trial.withheld();
        }
        // SAFETY: the case is valid, or the layer is expected to stop it, or else by the promise.
        let _ = unsafe { stage.device.try_create(&case) };
        trial.against(self.adapter.layer_messages())
    }
}

impl Stage {
    fn open(adapter: &Adapter, enabled: Enable, hook: Option<Rc<dyn CallHook>>) -> Result<Self> {
        let device = adapter.clone().open_with(enabled, hook);
        if let Some(layer_message) = adapter.layer_messages().first() {
            bail!("the layer objects to how the device is opened: {}", layer_message.text);
        }
        let (device, platform) = (device?, Platform::without_objects());
        let generator = Generator::new(&device);
        if let Some(layer_message) = adapter.layer_messages().first() {
            bail!("the layer objects to a query of the generator's: {}", layer_message.text);
        }
        let mut stage = Self { enabled, device, generator, platform, rules: Vec::new() };
        let is_of_use = |rule: &usize| {
            let mut cases = (0..4).map_while(|at| stage.violate(*rule, &Recipe::seeded(0, at)));
            cases.any(|case| stage.trial(&case).may_be_sent())
        };
        stage.rules = (0..Rule::all().len()).filter(is_of_use).collect();
        // The same queries come up again among the cases, where a message has its context.
        adapter.layer_messages();
        Ok(stage)
    }

    fn violate(&self, rule: usize, recipe: &Recipe) -> Option<Case> {
        self.generator.violate(rule, recipe, &self.device, &self.platform).ok()
    }

    /// A quarter of the cases are valid. Half the rest are violations, and half mutations.
    fn draw(&self, recipe: &Recipe, turn: usize) -> Case {
        let case = match turn % 8 {
            0 | 1 => self.generator.draw(recipe, &self.device).map(Valid::into_case),
            2..5 => (self.rules.get(turn / 8 % self.rules.len().max(1)))
                .and_then(|rule| self.violate(*rule, recipe)),
            _ => None,
        };
        case.unwrap_or_else(|| self.generator.mutate(recipe, &self.device))
    }

    fn trial<'a>(&'a self, case: &'a Case) -> Trial<'a> {
        let outcome = oracle::outcome(case, &self.device, &self.platform);
        Trial { case, facts: &self.device, enabled: self.enabled, outcome }
    }
}

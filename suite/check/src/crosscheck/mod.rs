//! Checks the oracle against the Khronos validation layer. The two were written independently, so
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
use crate::driver::{Adapter, Device, EnableLevel};
use crate::generate::{Generator, Recipe};
use crate::oracle::{self, Platform, Rule, Valid};

/// Which of [`Crosscheck::setups`] takes each turn. Most cases go to the device with everything
/// enabled.
const SETUP_OF_TURN: [usize; 8] = [0, 0, 0, 0, 0, 1, 1, 2];

/// How often the generator tries to break a rule, to see whether a setup can test that rule.
const ATTEMPTS_PER_RULE: u64 = 4;

/// One physical device under the validation layer, opened in several ways: a rule that asks for a
/// feature or an extension can be broken only on a device without it.
pub struct Crosscheck {
    adapter: Adapter,
    setups: Vec<OpenDevice>,
}

/// One of the ways in which the device is opened, with the generator for it.
struct OpenDevice {
    enabled: EnableLevel,
    device: Device,
    generator: Generator,
    platform: Platform,
    /// The rules that can be broken here by a case that may be put to the layer.
    rules: Vec<usize>,
}

impl Crosscheck {
    /// Opens the device whose index is `device` or whose name contains it. The default is the first
    /// device.
    ///
    /// # Errors
    /// If there is no such device, or the layer is missing or too old.
    pub fn open(device: Option<&str>, hook: Option<Rc<dyn CallHook>>) -> Result<Self> {
        let adapter = Adapter::select_under_layer(device)?;
        let mut setups = Vec::new();
        for enabled in [EnableLevel::All, EnableLevel::Extensions, EnableLevel::Nothing] {
            setups.push(OpenDevice::open(&adapter, enabled, hook.clone())?);
        }
        Ok(Self { adapter, setups })
    }

    /// An empty tally that names the layer.
    pub fn tally(&self) -> Tally {
        Tally::under(self.adapter.layer_version().unwrap_or_default())
    }

    fn draw(&self, recipe: &Recipe) -> (&OpenDevice, Case) {
        let turn = recipe.turn() as usize;
        let setup = &self.setups[SETUP_OF_TURN[turn % SETUP_OF_TURN.len()]];
        (setup, setup.draw(recipe, turn / SETUP_OF_TURN.len()))
    }

    /// Judges the death of another process while it created the recipe's case. `end` says how it
    /// died. Returns `None` for a valid case, since the death is then the driver's fault.
    pub fn explain_death(&self, recipe: &Recipe, end: &str) -> Option<Comparison> {
        let (setup, case) = self.draw(recipe);
        setup.trial(&case).fatal(end)
    }

    /// Puts the recipe's case to the oracle and to the layer.
    ///
    /// # Safety
    /// If the layer unexpectedly misses an invalid case, that case reaches the driver. So the
    /// process has to be one that may crash, such as a worker or a fuzzer.
    pub unsafe fn compare(&self, recipe: &Recipe) -> Comparison {
        let (setup, case) = self.draw(recipe);
        let trial = setup.trial(&case);
        let of_queries = self.adapter.layer_messages();
        if !of_queries.is_empty() {
            return trial.with_refused_query(of_queries);
        }
        if !trial.may_be_sent() {
            return trial.withheld();
        }
        // SAFETY: the case is valid or the layer is expected to stop it, and the caller allows a
        // crash.
        let _ = unsafe { setup.device.try_create(&case) };
        trial.against(self.adapter.layer_messages())
    }
}

impl OpenDevice {
    fn open(
        adapter: &Adapter,
        enabled: EnableLevel,
        hook: Option<Rc<dyn CallHook>>,
    ) -> Result<Self> {
        let device = adapter.clone().open_with(enabled, hook);
        if let Some(layer_message) = adapter.layer_messages().first() {
            bail!("the layer objects to how the device is opened: {}", layer_message.text);
        }
        let device = device?;
        let platform = Platform::without_objects();
        let generator = Generator::new(&device);
        if let Some(layer_message) = adapter.layer_messages().first() {
            bail!("the layer objects to a query of the generator's: {}", layer_message.text);
        }
        let mut setup = Self { enabled, device, generator, platform, rules: Vec::new() };
        setup.rules = (0..Rule::all().len()).filter(|&rule| setup.can_test(rule)).collect();
        // These messages are dropped. The same queries come up again among the cases, where a
        // message has its context.
        adapter.layer_messages();
        Ok(setup)
    }

    /// Whether the generator can break the rule here with a case that may be put to the layer.
    fn can_test(&self, rule: usize) -> bool {
        for attempt in 0..ATTEMPTS_PER_RULE {
            let Some(case) = self.violate(rule, &Recipe::seeded(0, attempt)) else { return false };
            if self.trial(&case).may_be_sent() {
                return true;
            }
        }
        false
    }

    fn violate(&self, rule: usize, recipe: &Recipe) -> Option<Case> {
        self.generator.violate(rule, recipe, &self.device, &self.platform).ok()
    }

    /// A quarter of the cases are valid. Half the rest are violations, and half mutations.
    fn draw(&self, recipe: &Recipe, turn: usize) -> Case {
        const CYCLE: usize = 8;
        let case = match turn % CYCLE {
            0 | 1 => self.generator.draw(recipe, &self.device).map(Valid::into_case),
            2..5 if !self.rules.is_empty() => {
                let rule = self.rules[turn / CYCLE % self.rules.len()];
                self.violate(rule, recipe)
            }
            _ => None,
        };
        case.unwrap_or_else(|| self.generator.mutate(recipe, &self.device))
    }

    fn trial<'a>(&'a self, case: &'a Case) -> Trial<'a> {
        let outcome = oracle::outcome(case, &self.device, &self.platform);
        Trial { case, facts: &self.device, enabled: self.enabled, outcome }
    }
}

//! A device with its generator and promises: everything that checks cases inside one process.

mod lab;
mod ledger;
mod solo;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

pub use lab::fit_for;
pub use ledger::Ledger;
pub use solo::Solo;

use crate::case::Case;
use crate::driver::{Adapter, Device, Watch};
use crate::finding::{Featureless, Signature};
use crate::generate::{self, Generator, Kind, Recipe, Sweep};
use crate::oracle::{Rule, Valid};
use crate::promises::{Checked, Checker, Observed, Pick, PromiseId};
use crate::registry::Format;

/// What a stretch of work came to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The draws and stored cases that were valid and reached vkCreateImage. Siblings and entries
    /// of the sweep are not counted.
    pub cases: u64,
    pub swept: u64,
    /// By promise, how often it applied.
    pub evaluated: Vec<u64>,
    /// By rule, how many of the cases it applied to.
    pub rules: Vec<u64>,
    /// By signature, as they were given to [`Harness::learn`]: the failures that had it, or for a
    /// crash or a hang the calls that were not made because of it.
    pub hits: Vec<u64>,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.cases += other.cases;
        self.swept += other.swept;
        for (all, more) in [
            (&mut self.evaluated, &other.evaluated),
            (&mut self.rules, &other.rules),
            (&mut self.hits, &other.hits),
        ] {
            all.resize(all.len().max(more.len()), 0);
            all.iter_mut().zip(more).for_each(|(all, more)| *all += more);
        }
    }
}

pub struct Harness {
    pub device: Device,
    checker: Checker,
    ledger: Rc<Ledger>,
    /// These ask about every format, so they wait until the calls that crash are known.
    generator: OnceCell<Generator>,
    sweep: OnceCell<Sweep>,
    tally: RefCell<Tally>,
}

impl Harness {
    /// `watch` may consult the ledger, so as to bar the calls that are known to crash.
    pub fn open(
        adapter: Adapter,
        ledger: Rc<Ledger>,
        watch: Option<Rc<dyn Watch>>,
    ) -> Result<Self> {
        Ok(Self {
            device: adapter.open(watch)?,
            checker: Checker::default(),
            ledger,
            generator: OnceCell::new(),
            sweep: OnceCell::new(),
            tally: RefCell::default(),
        })
    }

    /// Failures that have one of these signatures are from now on only counted. `None` keeps a
    /// place in [`Tally::hits`].
    pub fn learn(&self, signatures: Vec<Option<Signature>>) {
        let needs_formats = signatures.iter().flatten().any(Signature::names_featureless);
        self.ledger.replace(signatures);
        if needs_formats {
            self.ledger.set_featureless(Featureless::of(&self.device));
        }
    }

    /// Checks only this promise from now on, and on every case.
    pub fn check_only(&self, only: Option<PromiseId>) {
        self.checker.restrict(only);
    }

    pub fn generator(&self) -> &Generator {
        self.generator.get_or_init(|| Generator::new(&self.device))
    }

    pub fn sweep(&self) -> &Sweep {
        self.sweep.get_or_init(|| Sweep::new(&self.device))
    }

    pub fn cases(&self) -> u64 {
        self.tally.borrow().cases
    }

    /// The counts since the last call.
    pub fn take_tally(&self) -> Tally {
        Tally {
            evaluated: self.checker.take_evaluated(),
            hits: self.ledger.take_hits(),
            ..self.tally.take()
        }
    }

    /// The promises about the device and about each format.
    pub fn check_device(&self) -> Checked<()> {
        self.checker.device(&self.device, self.ledger.next_case(), Pick::All)?;
        [Format::UNDEFINED].into_iter().chain(Format::all()).try_for_each(|format| {
            self.checker.format(&self.device, self.ledger.next_case(), format, Pick::All)
        })
    }

    /// One entry of the sweep, at a size from the recipe. An entry without a flag gets every promise.
    pub fn check_sweep(&self, index: u64, recipe: &Recipe) -> Checked<()> {
        let Some(case) = self.sweep().get(index) else { return Ok(()) };
        let (device, known) = (&self.device, self.ledger.next_case());
        let pick =
            if index < self.sweep().flagless() { Pick::All } else { Pick::Lucky(recipe.luck()) };
        if self.checker.query(device, known, &case, pick)? == Some(true)
            && let Some(valid) = generate::resize(case, recipe, device)
        {
            self.checker.image(device, known, &valid, pick)?;
        }
        self.tally.borrow_mut().swept += 1;
        Ok(())
    }

    /// Draws a case and checks it. Returns it with what the driver made of it, if it got that far.
    pub fn check_recipe(&self, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        self.check_kind(recipe)?.map_or(Ok(None), |kind| self.check_size(&kind, recipe))
    }

    /// Draws a kind of image, and checks the queries about it and about the wish behind it.
    pub fn check_kind(&self, recipe: &Recipe) -> Checked<Option<Kind>> {
        let (device, known, pick) =
            (&self.device, self.ledger.next_case(), Pick::Lucky(recipe.luck()));
        let wish = self.generator().wish(recipe, device);
        self.checker.query(device, known, &wish, pick)?;
        let kind = self.generator().grant(wish, recipe, device);
        if let Some(kind) = kind.as_ref().filter(|it| !it.is_as_wished) {
            self.checker.query(device, known, &kind.case, pick)?;
        }
        Ok(kind)
    }

    /// Gives the kind a size from the recipe, and checks that image.
    pub fn check_size(&self, kind: &Kind, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        let (device, known, pick) =
            (&self.device, self.ledger.next_case(), Pick::Lucky(recipe.luck()));
        let Some(valid) = kind.draw(recipe, device) else { return Ok(None) };
        let Some(observed) = self.checker.image(device, known, &valid, pick)? else {
            return Ok(None);
        };
        self.count(&valid);
        if let Some(aimed) =
            observed.memory.and_then(|it| generate::aim(&valid, it.size, recipe, device))
        {
            self.checker.image(device, self.ledger.next_case(), &aimed, pick)?;
        }
        Ok(Some((valid, observed)))
    }

    /// Every promise on a stored case. Returns whether it is valid; if not, only the queries that
    /// may be called about it are.
    pub fn check_case(&self, case: &Case) -> Checked<bool> {
        let (device, known) = (&self.device, self.ledger.next_case());
        // A finding about the device or a format has such a case.
        if *case == Case::default() {
            self.checker.device(device, known, Pick::All)?;
        }
        if *case == (Case { format: case.format, ..Case::default() }) {
            self.checker.format(device, known, case.format, Pick::All)?;
        }
        self.checker.query(device, known, case, Pick::All)?;
        let Some(valid) = Valid::new(case.clone(), device) else { return Ok(false) };
        if self.checker.image(device, known, &valid, Pick::All)?.is_some() {
            self.count(&valid);
        }
        Ok(true)
    }

    fn count(&self, valid: &Valid) {
        let mut tally = self.tally.borrow_mut();
        tally.cases += 1;
        tally.rules.resize(Rule::all().len(), 0);
        valid.applied().for_each(|index| tally.rules[index] += 1);
    }
}

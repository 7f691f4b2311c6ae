//! A device with its generator and promises: everything that checks cases inside one process.

mod area;
mod blame;
mod lab;
mod ledger;
mod pace;
mod probe;
mod seek;
mod solo;
mod tally;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;

pub use area::Areas;
pub use lab::Outcome;
use ledger::{Guard, Ledger};
pub use ledger::{Knowledge, KnownFinding, Trigger};
use pace::Pace;
use probe::AllKnown;
pub use probe::fit_for;
pub use solo::Solo;
pub use tally::{Avoided, Consequence, Tally};

use crate::call::Watch;
use crate::case::Case;
use crate::driver::{Adapter, Device};
use crate::finding::{Featureless, Signature};
use crate::generate::{self, Generator, Kind, Recipe, Sweep};
use crate::oracle::{Facts, Rule, Valid};
use crate::promises::{Checked, Checker, Observed, Pick, PromiseId};
use crate::registry::{Format, Status};

pub struct Harness {
    pub device: Device,
    checker: Checker,
    /// For trials, which are not counted as evaluations.
    prober: Checker,
    pub ledger: Rc<Ledger>,
    pub ignores_suspects: Cell<bool>,
    /// Present where time is shared by cost.
    pace: RefCell<Option<Pace>>,
    /// These ask about every format, so they wait until the calls that crash are known.
    generator: OnceCell<Generator>,
    sweep: OnceCell<Sweep>,
    tally: RefCell<Tally>,
}

impl Harness {
    /// `watch` is told of each call that is not known to crash.
    pub fn open(adapter: Adapter, watch: Rc<dyn Watch>) -> Result<Self> {
        let ledger = Rc::<Ledger>::default();
        let guard = Rc::new(Guard { ledger: ledger.clone(), inner: watch });
        let (device, mut tally) = (adapter.open(Some(guard))?, Tally::default());
        tally.areas.advertise(device.profile());
        Ok(Self {
            device,
            checker: Checker::default(),
            prober: Checker::default(),
            ledger,
            ignores_suspects: Cell::new(false),
            pace: RefCell::default(),
            generator: OnceCell::new(),
            sweep: OnceCell::new(),
            tally: RefCell::new(tally),
        })
    }

    /// Failures that belong to one of its findings are from now on only counted.
    pub fn learn(&self, knowledge: Knowledge) {
        let findings = knowledge.findings.iter().map(|it| &it.signature);
        let mut signatures = findings.chain(knowledge.triggers.iter().map(|it| &it.signature));
        let needs_formats = signatures.any(Signature::names_featureless);
        if let Some(slow) = &knowledge.slow {
            let mut pace = self.pace.borrow_mut();
            let pace = pace.get_or_insert_with(Pace::new);
            slow.iter().for_each(|kind| pace.learn(kind.clone()));
        }
        self.ledger.replace(knowledge);
        if needs_formats {
            let featureless = Featureless::of(&self.device);
            self.ledger.featureless.replace(featureless);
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

    /// The cases and the entries of the sweep since the last tally.
    pub fn progress(&self) -> [u64; 2] {
        let tally = self.tally.borrow();
        [tally.cases, tally.swept]
    }

    /// The counts since the last call.
    pub fn take_tally(&self) -> Tally {
        let mut pace = self.pace.borrow_mut();
        let kinds = pace.iter_mut().flat_map(|it| &mut it.kinds);
        let slow = kinds.map(|(kind, count)| (kind.clone(), std::mem::take(count))).collect();
        let mut tally =
            Tally { evaluated: self.checker.take_evaluated(), slow, ..self.ledger.take_counts() };
        tally.add(self.tally.take());
        self.tally.borrow_mut().areas.advertise(self.device.profile());
        tally
    }

    /// Itself, as what tells old failures from new ones, for a case that has not been counted yet.
    fn next_case(&self) -> &Self {
        self.ledger.next_case();
        self
    }

    /// Creates a drawn image and checks it, unless it is slow and its kind has had its time.
    fn check_drawn(&self, valid: &Valid, pick: Pick) -> Checked<Option<Observed>> {
        let (device, mut pace) = (&self.device, self.pace.borrow_mut());
        if pace.as_mut().is_some_and(|it| !it.admits(valid)) {
            return Ok(None);
        }
        let started = pace.is_some().then(Instant::now);
        let observed = self.checker.image(device, self, valid, pick)?;
        if let Some((pace, started)) = pace.as_mut().zip(started) {
            pace.note(valid, started.elapsed(), |case| {
                let (valid, started) = (generate::fit(case, device)?, Instant::now());
                self.prober.image(device, &AllKnown, &valid, Pick::Cheap).ok()??;
                Some((valid.into_case(), started.elapsed()))
            });
        }
        if observed.is_some_and(|it| it.status == Status::SUCCESS) {
            self.tally.borrow_mut().areas.create(valid);
        }
        Ok(observed)
    }

    /// The promises about the device and about each format.
    pub fn check_device(&self) -> Checked<()> {
        self.checker.device(&self.device, self.next_case(), Pick::All)?;
        [Format::UNDEFINED].into_iter().chain(Format::all()).try_for_each(|format| {
            self.checker.format(&self.device, self.next_case(), format, Pick::All)
        })
    }

    /// One entry of the sweep, at a size from the recipe. An entry without a flag gets every promise.
    pub fn check_sweep(&self, index: u64, recipe: &Recipe) -> Checked<()> {
        let Some(case) = self.sweep().get(index) else { return Ok(()) };
        let (device, known) = (&self.device, self.next_case());
        let pick =
            if index < self.sweep().flagless() { Pick::All } else { Pick::Lucky(recipe.luck()) };
        if self.checker.query(device, known, &case, pick)? == Some(true)
            && let Some(valid) = generate::resize(case, recipe, device)
        {
            self.check_drawn(&valid, pick)?;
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
        let (device, known, pick) = (&self.device, self.next_case(), Pick::Lucky(recipe.luck()));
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
        let (device, pick) = (&self.device, Pick::Lucky(recipe.luck()));
        let Some(valid) = kind.draw(recipe, device) else { return Ok(None) };
        let Some(observed) = self.next_case().check_drawn(&valid, pick)? else { return Ok(None) };
        self.count(&valid);
        if let Some(aimed) =
            observed.memory.and_then(|it| generate::aim(&valid, it.size, recipe, device))
        {
            self.next_case().check_drawn(&aimed, pick)?;
        }
        Ok(Some((valid, observed)))
    }

    /// Every promise on a stored case. Returns whether it is valid; if not, only the queries that
    /// may be called about it are.
    pub fn check_case(&self, case: &Case) -> Checked<bool> {
        let (device, known) = (&self.device, self.next_case());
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

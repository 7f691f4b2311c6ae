//! A device with its generator and promises: everything that checks cases inside one process.

mod area;
mod blame;
mod in_process;
mod known;
mod probe;
mod seek;
mod standalone;
mod tally;
mod time_share;
mod use_share;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;

pub use area::Areas;
pub use in_process::Outcome;
use known::{Guard, KnownFindings};
pub use known::{Knowledge, KnownFinding, Trigger};
pub use probe::fit_for;
pub use standalone::Standalone;
pub use tally::{Avoided, Consequence, Tally};
use time_share::TimeShare;
use use_share::UseShare;
pub use use_share::{NO_USE, is_wanted as is_use_wanted};

use crate::call::CallHook;
use crate::case::Case;
use crate::driver::{Adapter, Device};
use crate::finding::{Featureless, Signature};
use crate::generate::{self, Generator, Kind, Recipe, Sweep};
use crate::oracle::{Facts, Rule, Valid};
use crate::promises::{Checked, Checker, Observed, PromiseId, Selection, creation_in_words};
use crate::registry::{Format, Status};

pub struct Harness {
    pub device: Device,
    checker: Checker,
    /// For trials, which are not counted as evaluations.
    prober: Checker,
    pub known: Rc<KnownFindings>,
    pub ignores_suspects: Cell<bool>,
    /// Present where time is shared by cost.
    time_share: RefCell<Option<TimeShare>>,
    use_share: RefCell<Option<UseShare>>,
    /// Whether the use stage is on.
    uses: bool,
    /// These ask about every format, so they wait until the calls that crash are known.
    generator: OnceCell<Generator>,
    sweep: OnceCell<Sweep>,
    tally: RefCell<Tally>,
}

impl Harness {
    /// `hook` is told of each call that is not known to crash.
    pub fn open(adapter: Adapter, hook: Rc<dyn CallHook>) -> Result<Self> {
        let known = Rc::<KnownFindings>::default();
        let guard = Rc::new(Guard { known: known.clone(), inner: hook });
        let (device, mut tally) = (adapter.open(Some(guard))?, Tally::default());
        tally.areas.advertise(device.profile());
        Ok(Self {
            device,
            checker: Checker::default(),
            prober: Checker::default(),
            known,
            ignores_suspects: Cell::new(false),
            time_share: RefCell::default(),
            use_share: RefCell::default(),
            uses: is_use_wanted(),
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
            self.checker.share_time();
            self.use_share.borrow_mut().get_or_insert_with(UseShare::new);
            let mut share = self.time_share.borrow_mut();
            let share = share.get_or_insert_with(TimeShare::new);
            slow.iter().for_each(|kind| share.learn(kind.clone()));
        }
        self.known.replace(knowledge);
        if needs_formats {
            let featureless = Featureless::of(&self.device);
            self.known.featureless.replace(featureless);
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
        let mut time_share = self.time_share.borrow_mut();
        let kinds = time_share.iter_mut().flat_map(|it| &mut it.kinds);
        let slow = kinds.map(|(kind, count)| (kind.clone(), std::mem::take(count))).collect();
        let mut tally =
            Tally { evaluated: self.checker.take_evaluated(), slow, ..self.known.take_counts() };
        tally.add(self.tally.take());
        self.tally.borrow_mut().areas.advertise(self.device.profile());
        tally
    }

    /// Itself, as what tells old failures from new ones, for a case that has not been counted yet.
    fn next_case(&self) -> &Self {
        self.known.next_case();
        self
    }

    /// Creates a drawn image and checks it, unless it is slow and its kind has had its time.
    fn check_drawn(&self, valid: &Valid, selection: Selection) -> Checked<Option<Observed>> {
        let (device, mut time_share) = (&self.device, self.time_share.borrow_mut());
        if time_share.as_mut().is_some_and(|it| !it.admits(valid)) {
            return Ok(None);
        }
        let started = time_share.is_some().then(Instant::now);
        let observed = self.checker.image(device, self, valid, selection)?;
        if let Some((time_share, started)) = time_share.as_mut().zip(started) {
            time_share.note(valid, started.elapsed(), |case| {
                let (valid, started) = (generate::fit(case, device)?, Instant::now());
                self.prober.image(device, &(), &valid, Selection::Cheap).ok()??;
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
        self.checker.device(&self.device, self.next_case(), Selection::All)?;
        [Format::UNDEFINED].into_iter().chain(Format::all()).try_for_each(|format| {
            self.checker.format(&self.device, self.next_case(), format, Selection::All)
        })
    }

    /// One entry of the sweep, at a size from the recipe. An entry without a flag gets every promise.
    pub fn check_sweep(&self, index: u64, recipe: &Recipe) -> Checked<()> {
        let Some(case) = self.sweep().get(index) else { return Ok(()) };
        let (device, known) = (&self.device, self.next_case());
        let selection = if index < self.sweep().flagless() {
            Selection::Common(recipe.turn())
        } else {
            Selection::Sampled(recipe.turn())
        };
        if self.checker.query(device, known, &case, selection)? == Some(true)
            && let Some(valid) = generate::resize(case, recipe, device)
        {
            self.check_drawn(&valid, selection)?;
        }
        self.tally.borrow_mut().swept += 1;
        Ok(())
    }

    /// Draws a case and checks it. Returns it with what the driver made of it, if it got that far.
    pub fn check_recipe(&self, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        /// A fuzzer's input costs several times as much as a draw of a run.
        const RECIPES_PER_USE: u32 = 16;
        let Some(kind) = self.check_kind(recipe)? else { return Ok(None) };
        let checked = self.check_size(&kind, recipe)?;
        self.check_use(&kind, recipe, RECIPES_PER_USE).map(|()| checked)
    }

    /// Draws a kind of image, and checks the queries about it and about the candidate behind it.
    pub fn check_kind(&self, recipe: &Recipe) -> Checked<Option<Kind>> {
        let (device, known, selection) =
            (&self.device, self.next_case(), Selection::Sampled(recipe.turn()));
        let candidate = self.generator().candidate(recipe, device);
        self.checker.query(device, known, &candidate, selection)?;
        let kind = self.generator().nearest_supported(candidate, recipe, device);
        if let Some(kind) = kind.as_ref().filter(|it| !it.is_the_candidate) {
            self.checker.query(device, known, &kind.case, selection)?;
        }
        Ok(kind)
    }

    /// Gives the kind a size from the recipe, and checks that image.
    pub fn check_size(&self, kind: &Kind, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        let (device, selection) = (&self.device, Selection::Sampled(recipe.turn()));
        let Some(valid) = kind.draw(recipe, device) else { return Ok(None) };
        let Some(observed) = self.next_case().check_drawn(&valid, selection)? else {
            return Ok(None);
        };
        self.count(&valid);
        if let Some(aimed) =
            observed.memory.and_then(|it| generate::aim(&valid, it.size, recipe, device))
        {
            self.next_case().check_drawn(&aimed, selection)?;
        }
        Ok(Some((valid, observed)))
    }

    /// Every promise on a stored case. Returns whether it is valid; if not, only the queries that
    /// may be called about it are. Before all that, a valid one's creation is put into `words`.
    pub fn check_case(&self, case: &Case, words: Option<&mut Vec<String>>) -> Checked<bool> {
        let (device, known) = (&self.device, self.next_case());
        let valid = Valid::new(case.clone(), device);
        if let Some((words, valid)) = words.zip(valid.as_ref()) {
            *words = creation_in_words(device, valid);
        }
        // A finding about the device or a format has such a case.
        if *case == Case::default() {
            self.checker.device(device, known, Selection::All)?;
        }
        if *case == (Case { format: case.format, ..Case::default() }) {
            self.checker.format(device, known, case.format, Selection::All)?;
        }
        self.checker.query(device, known, case, Selection::All)?;
        let Some(valid) = valid else { return Ok(false) };
        if self.checker.image(device, known, &valid, Selection::All)?.is_some() {
            self.count(&valid);
        }
        if !self.known.spares(&valid, true) {
            self.use_image(&valid, Selection::All)?;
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

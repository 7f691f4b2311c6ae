//! A real device with its generator and its promises: the driver that a worker tests.

mod rule_counts;
mod sparse_limit;
mod standalone;
mod steps;
mod use_clock;

use std::cell::{Cell, OnceCell, RefCell};
use std::num::NonZeroU64;
use std::rc::Rc;

use anyhow::Result;
pub use sparse_limit::{MAX_SPARSE, SparseLimit};
pub use standalone::Standalone;
pub use use_clock::UseClock;

use self::rule_counts::RuleCounts;
use self::steps::Step;
use crate::call::{Call, CallHook, TracedCall};
use crate::case::Case;
use crate::driver::{Adapter, Device, DeviceSetup, Footprint};
use crate::generate::{Generator, Kind, Recipe, Sweep};
use crate::knowledge::Knowledge;
use crate::oracle::{Facts, Valid};
use crate::promises::{Checked, Checker, Known, PromiseId, Selection, Stage};
use crate::worker::{DriverUnderTest, Guard, Pace, Skips, Source, Tally};

/// If this variable is set to anything but 0, the use stage is left out.
pub const NO_USE: &str = "VKIMAGE_NO_USE";

pub fn is_use_wanted() -> bool {
    std::env::var_os(NO_USE).is_none_or(|it| it.is_empty() || it == "0")
}

/// With this set to N, only one stored case in N gets the checks that render.
const RENDER_ONE_IN: &str = "VKIMAGE_RENDER_ONE_IN";

/// Reading the process's footprint takes as long as a step, so it is read once in so many.
const STEPS_PER_FOOTPRINT: u64 = 64;

/// The seed, and the number of a kind's first draw.
type KindNumber = (u64, u64);

pub struct Harness {
    pub device: Device,
    checker: Checker,
    /// The checker for trials, which do not count as evaluations. It submits each command alone.
    prober: Checker,
    skips: Rc<Skips>,
    /// Whether the use stage is on.
    pub uses: bool,
    /// Of the cases that are given whole, one in so many gets the checks that render.
    renders_one_in: NonZeroU64,
    /// The generator and the sweep ask about every format, so they are made only once the calls
    /// that crash are known.
    generator: OnceCell<Generator>,
    sweep: OnceCell<Sweep>,
    /// The kind of image of the last draw.
    last_kind: RefCell<Option<(KindNumber, Option<Rc<Kind>>)>>,
    tally: RefCell<Tally>,
    rule_counts: RefCell<RuleCounts>,
    steps: Cell<u64>,
    /// The process's footprint after its first step.
    first_footprint: OnceCell<Footprint>,
}

fn renders_one_in() -> Result<NonZeroU64> {
    let text = std::env::var_os(RENDER_ONE_IN).unwrap_or_default();
    if text.is_empty() {
        return Ok(NonZeroU64::MIN);
    }
    match text.to_string_lossy().parse() {
        Ok(number) => Ok(number),
        Err(_) => anyhow::bail!("{RENDER_ONE_IN} has to be a number from 1 on, and is {text:?}"),
    }
}

impl Harness {
    /// `hook` is told of each call that is not skipped. Without a setup, everything is enabled.
    pub fn open(
        adapter: Adapter,
        setup: Option<&DeviceSetup>,
        hook: Rc<dyn CallHook>,
    ) -> Result<Self> {
        let skips = Rc::new(Skips::new(SparseLimit::bytes_on(adapter.identity())?));
        let guard = Rc::new(Guard { skips: skips.clone(), inner: hook });
        let device = match setup {
            Some(setup) => adapter.open_with_only(setup, Some(guard))?,
            None => adapter.open(Some(guard))?,
        };
        let mut tally = Tally::default();
        tally.areas.advertise(device.profile());
        let prober = Checker::default();
        prober.use_batches(false);
        Ok(Self {
            device,
            checker: Checker::default(),
            prober,
            skips,
            uses: is_use_wanted(),
            renders_one_in: renders_one_in()?,
            generator: OnceCell::new(),
            sweep: OnceCell::new(),
            last_kind: RefCell::default(),
            tally: RefCell::new(tally),
            rule_counts: RefCell::default(),
            steps: Cell::new(0),
            first_footprint: OnceCell::new(),
        })
    }

    /// Draws a case that the job's aim asks for, without creating its image.
    pub fn draw(&self, recipe: &Recipe) -> Option<Valid> {
        self.skips.knowledge().steering(self.generator(), &self.device).draw(recipe)
    }

    fn sweep(&self) -> &Sweep {
        self.sweep.get_or_init(|| Sweep::new(&self.device))
    }
}

impl DriverUnderTest for Harness {
    fn facts(&self) -> &dyn Facts {
        &self.device
    }

    fn generator(&self) -> &Generator {
        self.generator.get_or_init(|| Generator::new(&self.device))
    }

    fn skips(&self) -> &Skips {
        &self.skips
    }

    fn begin_job(&self, knowledge: Rc<Knowledge>, skipped: Vec<TracedCall>) {
        let skipped_promises = knowledge.aim.skipped_promises();
        self.checker.restrict(&knowledge.aim.promises, &skipped_promises);
        // Triage may check another promise than those that were asked for, to look for a cause.
        self.prober.restrict(&[], &skipped_promises);
        self.skips.begin_job(knowledge, skipped);
    }

    fn sweep_sizes(&self) -> [u64; 2] {
        [self.sweep().size(), steps::USE_SWEEP_ENTRIES]
    }

    fn step(
        &self,
        source: &Source,
        number: u64,
        known: &dyn Known,
        pace: Option<&mut Pace>,
    ) -> Checked<()> {
        // The omissions of the trials since the last step are no part of the search.
        self.device.take_omissions();
        self.skips.take_omissions();
        let checked = Step::new(self, known, pace).take(source, number);
        for omission in self.device.take_omissions() {
            self.tally.borrow_mut().omit(omission, 1);
        }
        checked
    }

    fn case_of(&self, source: &Source, number: u64) -> Option<Case> {
        steps::case_of(self, source, number)
    }

    fn check(
        &self,
        stage: Stage,
        promise: PromiseId,
        case: &Case,
        known: &dyn Known,
    ) -> Checked<bool> {
        let device = &self.device;
        let checker = &self.prober;
        let only = Selection::Only(promise);
        let before = checker.evaluated(promise);
        match stage {
            Stage::Device => checker.device(device, known, only)?,
            Stage::Format => checker.format(device, known, case.format, only)?,
            Stage::Query => {
                checker.query(device, known, case, only)?;
            }
            Stage::Image | Stage::Bound => {
                let Some(valid) = Valid::new(case.clone(), device) else { return Ok(false) };
                if stage == Stage::Image {
                    checker.image(device, known, &valid, only)?;
                } else {
                    checker.bound(device, known, &valid, only)?;
                }
            }
        }
        Ok(checker.evaluated(promise) > before)
    }

    fn repeat(&self, call: Call, case: &Case, during: Option<PromiseId>) -> bool {
        let device = &self.device;
        let command = call.command();
        let is_made = device.repeat(call, case);
        // vkDestroyImage may crash because of what was done to the image before.
        let may_follow_use = match call {
            Call::Destroy { .. } => true,
            Call::Control { .. } => false,
            _ => Stage::of(command) == Stage::Bound,
        };
        if !self.uses || !may_follow_use {
            return is_made;
        }
        let Some(valid) = Valid::new(case.clone(), device) else { return is_made };
        let selection = match during {
            Some(promise) => Selection::Only(promise),
            None => Selection::Paced(call.is_paced()),
        };
        let use_image = || {
            // Only a crash or a hang matters here, so a wrong answer is ignored.
            let _ = self.prober.bound(device, &(), &valid, selection);
        };
        if !call.is_of_batch() {
            return device.calls_include_command(command, use_image) || is_made;
        }
        // If one command alone is enough, the death is charged to that command.
        use_image();
        self.prober.use_batches(true);
        let is_made = device.calls_include_command(command, use_image);
        self.prober.use_batches(false);
        is_made
    }

    fn take_tally(&self) -> Tally {
        // A kind is checked when it is drawn, so each block has to draw its first one itself.
        self.last_kind.take();
        let mut fresh = Tally::default();
        fresh.areas.advertise(self.device.profile());
        Tally {
            evaluated: self.checker.take_evaluated(),
            rules: self.rule_counts.take().into_counts(),
            submissions: self.device.take_submissions(),
            ..self.tally.replace(fresh)
        }
    }

    fn is_exhausted(&self) -> bool {
        let first = *self.first_footprint.get_or_init(Footprint::now);
        self.steps.update(|steps| steps + 1);
        let is_due = self.steps.get().is_multiple_of(STEPS_PER_FOOTPRINT);
        self.device.is_exhausted() || (is_due && Footprint::now().has_outgrown(first))
    }
}

//! Runs the promises whose turn it is on one case.
//!
//! Each stage has one method of [`Checker`], which gathers the stage's replies and runs the selected
//! tests on them. A known failure does not end the checks, so it hides no other failure on the case.

mod batches;
mod rows;
mod use_stage;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use self::rows::{Row, Rows};
use super::mismatch::{Check, Stop};
use super::premise::Premises;
use super::promise::StageCheck;
use super::stage::{
    BoundContext, Context, CurrentTest, DeviceContext, EarlySizes, FormatContext, ImageContext,
    ImageReplies, QueryContext, QueryReplies,
};
use super::{Broken, Failure, PromiseId, Stage};
use crate::case::{Case, SubresourceLayout};
use crate::driver::{Device, Memory};
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Format, Status};

/// Tells known failures from new ones.
pub trait Known {
    /// Returns whether this failure is known, and if so may count it.
    fn count(&self, broken: Broken) -> bool;

    /// The one symptom that is looked for, if all others count as known. A check may then skip the
    /// steps that can show only other symptoms.
    fn only_symptom(&self) -> Option<&str> {
        None
    }

    /// Takes a failure that is not known, with its account. An error ends the checks on its case.
    fn keep(&self, failure: Box<Failure>) -> Checked<()> {
        Err(failure)
    }
}

/// Treats every failure as known.
impl Known for () {
    fn count(&self, _: Broken) -> bool {
        true
    }
}

/// Which promises to run.
#[derive(Clone, Copy)]
pub enum Selection {
    All,
    Cheap,
    /// The cheap tests, and the costly and rare ones whose turn this number makes it.
    Sampled(u32),
    /// The cheap and the costly tests, and the rare ones if this number makes it their turn.
    Common(u32),
    Only(PromiseId),
    /// With `true`, the tests for which a driver may compile shaders. With `false`, all the others.
    Paced(bool),
    /// All tests but those that render.
    WithoutRendering,
}

/// What the driver made of a case.
#[derive(Clone, Copy, Debug)]
pub struct Observed {
    pub status: Status,
    pub memory: Option<Memory>,
    pub layout: Option<SubresourceLayout>,
}

/// The error is the failure at which [`Known::keep`] ended the checks.
pub type Checked<T> = Result<T, Box<Failure>>;

type BoundCheck = fn(&BoundContext) -> Check;

pub struct Checker {
    of_device: Rows<fn(&DeviceContext) -> Check>,
    of_format: Rows<fn(&FormatContext) -> Check>,
    of_query: Rows<fn(&QueryContext) -> Check>,
    of_image: Rows<fn(&ImageContext) -> Check>,
    of_bound: Rows<BoundCheck>,
    /// The tests of the use stage that render, which take turns of their own.
    of_rendering: Rows<BoundCheck>,
    /// The tests that run after the others of the use stage, and look back on their calls.
    after_use: Vec<Row<BoundCheck>>,
    /// How often each promise has applied, by [`PromiseId::index`].
    evaluated: Vec<Cell<u64>>,
    /// See [`Checker::restrict`].
    chosen: RefCell<Vec<PromiseId>>,
    /// Whether [`Checker::restrict`] has ruled a promise out, by [`PromiseId::index`].
    is_left_out: Vec<Cell<bool>>,
    /// See [`Checker::pace`].
    waiting: RefCell<Option<Vec<usize>>>,
    paced_times: RefCell<Vec<(usize, Duration)>>,
    /// See [`Checker::limit_time_per_image`].
    time_per_image: Cell<Duration>,
    /// See [`Checker::use_batches`].
    uses_batches: Cell<bool>,
    past: EarlySizes,
}

/// Each test that renders is [sampled](Selection::Sampled) once in this many consecutive turns.
pub const RENDERING_TURNS: u32 = 8;

/// One turn in this many runs a costly test of the image stage.
const TURNS_PER_COSTLY_IMAGE_TEST: usize = 4;

/// Each costly test of the use stage that does not render runs once in this many turns.
const USE_STAGE_TURNS: usize = 4;

impl Default for Checker {
    fn default() -> Self {
        let mut checker = Self {
            of_device: Rows::new(|costly| costly),
            of_format: Rows::new(|costly| costly),
            of_query: Rows::new(|costly| costly),
            of_image: Rows::new(|costly| TURNS_PER_COSTLY_IMAGE_TEST * costly),
            of_bound: Rows::new(|_| USE_STAGE_TURNS),
            evaluated: PromiseId::all().map(|_| Cell::new(0)).collect(),
            chosen: RefCell::default(),
            is_left_out: PromiseId::all().map(|_| Cell::new(false)).collect(),
            of_rendering: Rows::new(|_| RENDERING_TURNS as usize),
            waiting: RefCell::default(),
            paced_times: RefCell::default(),
            after_use: Vec::new(),
            time_per_image: Cell::new(Duration::MAX),
            uses_batches: Cell::new(true),
            past: EarlySizes::default(),
        };
        let tests = PromiseId::all()
            .flat_map(|promise| promise.get().tests.iter().map(move |test| (promise, *test)));
        for (number, (promise, test)) in tests.enumerate() {
            match test.check {
                StageCheck::Device(check) => {
                    checker.of_device.add(Row::new(number, promise, test, check))
                }
                StageCheck::Format(check) => {
                    checker.of_format.add(Row::new(number, promise, test, check))
                }
                StageCheck::Query(check) => {
                    checker.of_query.add(Row::new(number, promise, test, check))
                }
                StageCheck::Image(check) => {
                    checker.of_image.add(Row::new(number, promise, test, check))
                }
                StageCheck::Bound(check) => {
                    let row = Row::new(number, promise, test, check);
                    if test.looks_back.is_some() {
                        checker.after_use.push(row);
                    } else if test.renders() {
                        checker.of_rendering.add(row);
                    } else {
                        checker.of_bound.add(row);
                    }
                }
            }
        }
        checker
    }
}

impl Checker {
    /// From now on, the `skipped` promises never run. If any are `chosen`, those run on every case
    /// whatever is selected, and the others do not. The calls of any promise may crash or hang, so
    /// choosing `no-crash` or `no-hang` chooses all.
    pub fn restrict(&self, chosen: &[PromiseId], skipped: &[PromiseId]) {
        let takes_all = chosen.is_empty() || chosen.iter().any(|promise| promise.is_fatal());
        for promise in PromiseId::all() {
            let is_checked =
                (takes_all || chosen.contains(&promise)) && !skipped.contains(&promise);
            self.is_left_out[promise.index()].set(!is_checked);
        }
        self.chosen.replace(chosen.to_vec());
    }

    /// Whether some promise of this stage has been chosen, and neither `no-crash` nor `no-hang` has.
    pub fn has_chosen(&self, stage: Stage) -> bool {
        let chosen = self.chosen.borrow();
        chosen.iter().any(|promise| promise.get().stage() == stage)
            && !chosen.iter().any(|promise| promise.is_fatal())
    }

    /// How often each promise has applied since the last call, by [`PromiseId::index`].
    pub fn take_evaluated(&self) -> Vec<u64> {
        self.evaluated.iter().map(Cell::take).collect()
    }

    pub fn evaluated(&self, promise: PromiseId) -> u64 {
        self.evaluated[promise.index()].get()
    }

    /// How often the promises that are checked have applied, all together.
    pub fn evaluations(&self) -> u64 {
        let checked = PromiseId::all().filter(|promise| !self.is_left_out[promise.index()].get());
        checked.map(|promise| self.evaluated(promise)).sum()
    }

    /// Counts a case on which the driver has neither crashed nor hung.
    pub fn note_survival(&self) {
        self.tally(PromiseId::NO_CRASH);
        self.tally(PromiseId::NO_HANG);
    }

    fn tally(&self, promise: PromiseId) {
        self.evaluated[promise.index()].update(|count| count + 1);
    }

    /// Overrides the selection if [`Checker::restrict`] has chosen any promises.
    fn restricted(&self, selection: Selection) -> Selection {
        match self.chosen.borrow()[..] {
            [] => selection,
            [only] if !only.is_fatal() => Selection::Only(only),
            _ => Selection::All,
        }
    }

    /// Runs the selected tests of one stage. If the image is not sound, only the tests that take any
    /// case are run.
    fn run<'s, R, F: Copy + Fn(&Context<'s, R>) -> Check>(
        &self,
        rows: &Rows<F>,
        selection: Selection,
        premises: Premises,
        is_sound: bool,
        context: &Context<'s, R>,
    ) -> Checked<()> {
        let selection = self.restricted(selection);
        let is_due = |row: &Row<F>| row.is_in(selection) && (is_sound || row.test.takes_any);
        if cfg!(debug_assertions) {
            // A test that is skipped for its premise must not apply.
            for row in rows.cheap(Premises::ALL) {
                if is_due(row) && !premises.contains(row.test.premise) {
                    assert!(!self.run_row(row, context)?, "{} has a wrong premise", row.promise);
                }
            }
        }
        for row in rows.cheap(premises) {
            if is_due(row) {
                self.run_row(row, context)?;
            }
        }
        for row in rows.in_turn(selection) {
            if is_due(row) {
                self.run_row(row, context)?;
            }
        }
        Ok(())
    }

    /// Returns whether the promise applied.
    #[inline]
    fn run_row<'s, R, F: Fn(&Context<'s, R>) -> Check>(
        &self,
        row: &Row<F>,
        context: &Context<'s, R>,
    ) -> Checked<bool> {
        self.run_row_with(row, context, &row.check)
    }

    /// Like [`Checker::run_row`], but calls `check` in place of the row's own check.
    #[inline]
    fn run_row_with<'s, R, F>(
        &self,
        row: &Row<F>,
        context: &Context<'s, R>,
        check: impl Fn(&Context<'s, R>) -> Check,
    ) -> Checked<bool> {
        let lacks_feature = row.feature.is_some_and(|feature| !context.on(feature));
        if lacks_feature || self.is_left_out[row.promise.index()].get() {
            return Ok(false);
        }
        context.current.set(CurrentTest {
            promise: row.promise,
            stage: row.stage,
            takes_any: row.test.takes_any,
        });
        let checked = match check(context) {
            Ok(()) => Ok(true),
            Err(Stop::NotApplicable) => return Ok(false),
            Err(Stop::Broken(failure)) => Err(failure),
        };
        self.tally(row.promise);
        checked
    }

    /// Runs the promises about the device as a whole.
    pub fn device(&self, device: &Device, known: &dyn Known, selection: Selection) -> Checked<()> {
        let case = Case::default();
        let context = Context::new(device, known, &case, ());
        self.run(&self.of_device, selection, Premises::ALL, true, &context)
    }

    /// Runs the promises about one format's features.
    pub fn format(
        &self,
        device: &Device,
        known: &dyn Known,
        format: Format,
        selection: Selection,
    ) -> Checked<()> {
        let case = Case { format, ..Case::default() };
        let Ok(reply) = device.format_features(&case, device.query_form()) else { return Ok(()) };
        if !device.profile().knows(format) {
            return Ok(());
        }
        let context = Context::new(device, known, &case, reply);
        self.run(&self.of_format, selection, Premises::ALL, true, &context)
    }

    /// Runs the promises about the queries that a case implies. Returns whether all the queries
    /// succeeded, or `None` if one would be invalid or was barred.
    pub fn query(
        &self,
        device: &Device,
        known: &dyn Known,
        case: &Case,
        selection: Selection,
    ) -> Checked<Option<bool>> {
        let Some(askable) = oracle::askable(case, device) else { return Ok(None) };
        let mut supported = true;
        for question in askable.questions() {
            let Some(replies) = QueryReplies::gather(device, question) else { return Ok(None) };
            supported &= replies.query.answer.is_supported();
            let context = Context::new(device, known, case, replies);
            self.run(&self.of_query, selection, Premises::ALL, true, &context)?;
        }
        Ok(Some(supported))
    }

    /// Creates the image and runs the promises about it. Returns `None` if vkCreateImage was barred.
    pub fn image(
        &self,
        device: &Device,
        known: &dyn Known,
        valid: &Valid,
        selection: Selection,
    ) -> Checked<Option<Observed>> {
        let Some(replies) = ImageReplies::gather(device, valid, &self.past) else {
            return Ok(None);
        };
        let context = Context::new(device, known, valid, replies);
        self.note_survival();
        self.run(&self.of_image, selection, Premises::met_by(valid), context.is_sound, &context)?;
        Ok(Some(Observed {
            status: context.created.status,
            memory: context.memory.first().map(|reply| reply.value),
            layout: context.layouts.first().map(|reply| reply.value),
        }))
    }
}

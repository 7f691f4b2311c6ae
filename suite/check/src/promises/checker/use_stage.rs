//! Runs the promises of the use stage on one image, at one or more of its [sites](Site).
//!
//! The time limit for an image never cuts off the cheap tests at the first site that is visited.
//! A lost device takes the place of whatever the checks found.

use std::time::{Duration, Instant};

use super::batches::check_in_batches;
use super::{Checked, Checker, Known, RENDERING_TURNS, Selection};
use crate::driver::{Device, Omission};
use crate::oracle::{Facts, Valid};
use crate::promises::promise::{Cost, Retrospect};
use crate::promises::stage::{BoundContext, BoundReplies, Context, Site};
use crate::promises::{Failure, PromiseId, Stage};

/// Without pacing, the tests that render get their turns in only one of this many rounds. Compiling
/// shaders for a new format takes as long as a hundred images that are only copied.
const ROUNDS_PER_RENDERING: u32 = 4;

/// The low bits of a turn choose the tests, so the bits from this one up choose the site.
const FIRST_BIT_OF_SITE: u32 = 16;

/// The state of the use stage for one image.
struct Visit<'a> {
    checker: &'a Checker,
    device: &'a Device,
    known: &'a dyn Known,
    replies: BoundReplies<'a>,
    /// The time that the tests have taken so far, leaving out the paced ones.
    spent: Duration,
    /// Views are the same at every site, so only the first site gets them.
    is_first_site: bool,
}

impl Checker {
    /// From now on, the paced tests take no turns. Each runs unless its number is among those that are
    /// `waiting` for time. They take turns again if there is no list, or if a promise of the use stage
    /// has been chosen.
    pub fn pace(&self, waiting: Option<Vec<usize>>) {
        let is_paced = waiting.is_some() && !self.has_chosen(Stage::Bound);
        self.waiting.replace(if is_paced { waiting } else { None });
    }

    /// The number and the duration of each paced test that has run since the last call.
    pub fn take_paced_times(&self) -> Vec<(usize, Duration)> {
        self.paced_times.take()
    }

    /// From now on, an image that has taken this long gets no further costly check and no further
    /// site. It still gets its round trips.
    pub fn limit_time_per_image(&self, limit: Duration) {
        self.time_per_image.set(limit);
    }

    /// Without batches, each command is submitted alone, so that a crash is charged to it.
    pub fn use_batches(&self, uses_batches: bool) {
        self.uses_batches.set(uses_batches);
    }

    /// Binds the image and uses it. Returns whether some promise applied.
    pub fn bound(
        &self,
        device: &Device,
        known: &dyn Known,
        valid: &Valid,
        selection: Selection,
    ) -> Checked<bool> {
        // An earlier check that ended at another failure may have left a failed command behind.
        device.take_failed_command();
        let Some(replies) = BoundReplies::gather(device, valid, &self.past) else {
            return Ok(false);
        };
        let mut visit = Visit {
            checker: self,
            device,
            known,
            replies,
            spent: Duration::ZERO,
            is_first_site: true,
        };
        let checked = match self.restricted(selection) {
            Selection::Only(promise) => visit.compare_sites(promise),
            selection => visit.check_sites(selection),
        };
        match device.take_loss() {
            Some(call) => Err(Box::new(Failure::lost_device(call, ""))),
            None => checked,
        }
    }
}

impl Visit<'_> {
    fn check_sites(&mut self, selection: Selection) -> Checked<bool> {
        let sites = self.replies.sites.clone();
        // An index past the last site stands for the first site, which thus gets twice the turns.
        let of_turn =
            |turn: u32| sites.get((turn >> FIRST_BIT_OF_SITE) as usize % (sites.len() + 1));
        let (main, at_other_sites) = match selection {
            Selection::Sampled(turn) => (of_turn(turn), None),
            Selection::Common(turn) => (of_turn(turn), Some(Selection::Cheap)),
            Selection::Cheap => (None, None),
            Selection::All
            | Selection::Only(_)
            | Selection::Paced(_)
            | Selection::WithoutRendering => (None, Some(selection)),
        };
        let main = *main.unwrap_or(&sites[0]);
        let mut has_applied = self.check_site(main, selection)?;
        if let Some(selection) = at_other_sites {
            for site in sites.into_iter().filter(|site| *site != main) {
                has_applied |= self.check_site(site, selection)?;
            }
        }
        Ok(has_applied)
    }

    /// Checks one promise at every site. A failure then says at which other site the promise holds.
    fn compare_sites(&mut self, promise: PromiseId) -> Checked<bool> {
        let mut sound = Vec::new();
        let mut first_failure = None;
        for site in self.replies.sites.clone() {
            match self.check_site(site, Selection::Only(promise)) {
                Ok(true) => sound.push(site),
                Ok(false) => {}
                // After an overrun, nothing more that this process sees can be trusted.
                Err(failure) if failure.may_be_overrun() => return Err(failure),
                Err(failure) => {
                    if first_failure.is_none() {
                        first_failure = Some((site, failure));
                    }
                }
            }
        }
        let Some((site, mut failure)) = first_failure else { return Ok(!sound.is_empty()) };
        for other in sound {
            failure.mismatch.notes.extend(site.difference(other, self.device.profile()));
        }
        Err(failure)
    }

    fn check_site(&mut self, site: Site, selection: Selection) -> Checked<bool> {
        let Self { checker, device, known, .. } = *self;
        let case = self.replies.valid;
        let context = Context::new(device, known, case, self.replies.at(site));
        let is_selected = |promise| match selection {
            Selection::Only(only) => only == promise,
            _ => true,
        };
        let commands_before = device.commands_made();
        let mut has_applied = false;
        let waiting = checker.waiting.borrow();
        let of_rendering = match selection {
            Selection::Sampled(_) | Selection::Common(_) if waiting.is_some() => Selection::All,
            Selection::Sampled(turn) | Selection::Common(turn) => {
                let round = turn / RENDERING_TURNS % ROUNDS_PER_RENDERING;
                if round == 0 { Selection::Sampled(turn) } else { Selection::Cheap }
            }
            Selection::WithoutRendering => Selection::Cheap,
            _ => selection,
        };
        let mut rows = checker.of_bound.selected(selection);
        rows.extend(checker.of_rendering.selected(of_rendering));
        for row in rows {
            let is_waiting = waiting.as_ref().is_some_and(|waiting| waiting.contains(&row.number));
            let repeats_views = row.test.makes_views && !self.is_first_site;
            if is_waiting || repeats_views {
                continue;
            }
            let is_needed = self.is_first_site && matches!(row.test.cost, Cost::Cheap);
            if !is_needed && self.spent > checker.time_per_image.get() {
                device.omit(Omission::SlowImage);
                break;
            }
            let started = Instant::now();
            device.begin_check(Some(row.promise.index()));
            let checked = if checker.uses_batches.get() && !row.test.is_paced {
                checker.run_row_with(row, &context, |context| check_in_batches(row.check, context))
            } else {
                checker.run_row(row, &context)
            };
            device.begin_check(None);
            if !row.test.is_paced {
                self.spent += started.elapsed();
            } else if waiting.is_some() {
                checker.paced_times.borrow_mut().push((row.number, started.elapsed()));
            }
            has_applied |= checked?;
        }
        self.is_first_site = false;

        for row in checker.after_use.iter().filter(|row| is_selected(row.promise)) {
            // If only this promise is selected, no other test has made calls for it to look back on.
            if matches!(selection, Selection::Only(_)) {
                self.make_commands(row.test.looks_back, &context);
            }
            if device.commands_made() > commands_before {
                has_applied |= checker.run_row(row, &context)?;
            }
        }
        Ok(has_applied)
    }

    /// Runs the tests that another looks back on, only for their calls. It stops at the first command
    /// that fails, and at the first failure that needs batches.
    fn make_commands(&self, retrospect: Option<Retrospect>, looking_back: &BoundContext) {
        let replies = self.replies.at(looking_back.site());
        let context = Context::new(self.device, &(), self.replies.valid, replies);
        let mut rows = self.checker.of_bound.selected(Selection::Paced(false));
        if retrospect == Some(Retrospect::AllTests) {
            rows.extend(self.checker.of_rendering.selected(Selection::All));
        }
        for row in rows {
            if row.feature.is_some_and(|feature| !context.on(feature)) {
                continue;
            }
            let _ = if row.test.is_paced {
                (row.check)(&context)
            } else {
                check_in_batches(row.check, &context)
            };
            looking_back.has_had_batch.set(context.has_had_batch.get());
            if let Some(mismatch) = context.only_in_batches.take()
                && retrospect == Some(Retrospect::BatchedTests)
            {
                looking_back.only_in_batches.set(Some(mismatch));
                return;
            }
            if self.device.has_failed_command() {
                return;
            }
        }
    }
}

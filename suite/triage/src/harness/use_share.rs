//! Which draws go on to the use stage. An image in use costs as much as dozens that are only created.

use std::time::{Duration, Instant};

use super::Harness;
use crate::call::Call;
use crate::case::Case;
use crate::generate::{self, Kind, Recipe};
use crate::oracle::Valid;
use crate::promises::{Checked, PromiseId, Selection, Stage};

/// Set to anything but 0, it leaves the stage out.
pub const NO_USE: &str = "VKIMAGE_NO_USE";

pub fn is_wanted() -> bool {
    std::env::var_os(NO_USE).is_none_or(|it| it.is_empty() || it == "0")
}

/// Where time is shared by cost, the stage gets half as much as all else.
pub struct UseShare {
    /// In seconds.
    credit: f64,
    last: Instant,
}

impl UseShare {
    pub fn new() -> Self {
        Self { credit: 0.0, last: Instant::now() }
    }

    /// The time since this was last called.
    fn lap(&mut self) -> Duration {
        let now = Instant::now();
        now - std::mem::replace(&mut self.last, now)
    }

    fn has_time(&mut self) -> bool {
        /// A longer pause was a wait for work.
        const LONGEST_DRAW: Duration = Duration::from_millis(20);
        self.credit += self.lap().min(LONGEST_DRAW).as_secs_f64() / 2.0;
        self.credit > 0.0
    }

    fn pay(&mut self) {
        self.credit -= self.lap().as_secs_f64();
    }
}

impl Harness {
    /// Uses a small image of this kind, if its turn has come: by the clock where time is shared,
    /// and otherwise for one recipe in so many.
    pub fn check_use(&self, kind: &Kind, recipe: &Recipe, one_in: u32) -> Checked<()> {
        let by_share = || self.use_share.borrow_mut().as_mut().map(UseShare::has_time);
        let is_alone = self.checker.only().is_some_and(|it| !it.is_fatal());
        if !self.wants_use() || !(is_alone || by_share().unwrap_or_else(|| recipe.is_used(one_in)))
        {
            return Ok(());
        }
        self.use_drawn(kind.draw_usable(recipe, &self.device), Selection::Sampled(recipe.turn()))
    }

    /// One entry of the stage's sweep, with every promise unless it is sparse.
    pub fn check_use_sweep(&self, index: usize, recipe: &Recipe) -> Checked<()> {
        let Some(valid) =
            self.wants_use().then(|| generate::swept_usable(index, recipe, &self.device)).flatten()
        else {
            return Ok(());
        };
        let selection = if valid.flags().is_empty() { Selection::All } else { Selection::Cheap };
        self.use_share.borrow_mut().iter_mut().for_each(|it| _ = it.has_time());
        self.use_drawn(Some(valid), selection)
    }

    fn wants_use(&self) -> bool {
        let is_of_use = |it: PromiseId| it.is_fatal() || it.get().stage() == Stage::Bound;
        self.uses && self.checker.only().is_none_or(is_of_use)
    }

    fn use_drawn(&self, drawn: Option<Valid>, selection: Selection) -> Checked<()> {
        let checked = drawn.map_or(Ok(()), |valid| {
            self.checker.image(&self.device, self.next_case(), &valid, Selection::Cheap)?;
            if self.known.spares(&valid, false) {
                Ok(())
            } else {
                self.use_image(&valid, selection)
            }
        });
        self.use_share.borrow_mut().iter_mut().for_each(UseShare::pay);
        checked
    }

    pub(super) fn use_image(&self, valid: &Valid, selection: Selection) -> Checked<()> {
        if self.uses && self.checker.bound(&self.device, self, valid, selection)? {
            self.tally.borrow_mut().used += 1;
        }
        Ok(())
    }

    /// Makes a call about this case in every way that the suite does. Returns whether it could.
    pub fn repeat(&self, call: Call, case: &Case) -> bool {
        let (device, command) = (&self.device, call.command());
        let is_made = device.repeat(call, case);
        // What is done to an image may be what its destruction dies of.
        let may_follow_use =
            Stage::of(command) == Stage::Bound || matches!(call, Call::Destroy { .. });
        let valid =
            (self.uses && may_follow_use).then(|| Valid::new(case.clone(), device)).flatten();
        let selection = Selection::Views(matches!(call, Call::View { .. }));
        let stage = |valid| _ = self.prober.bound(device, &(), &valid, selection);
        valid.is_some_and(|valid| device.makes(command, || stage(valid))) || is_made
    }
}

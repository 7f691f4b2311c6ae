//! Keeps from the driver the calls that would ruin the process or that the user skips, and counts them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::{Tally, add_at};
use crate::call::{Call, CallHook, TracedCall};
use crate::case::Case;
use crate::driver::Omission;
use crate::finding::{Condition, padded_bytes};
use crate::knowledge::{Knowledge, Policy};
use crate::registry::{Command, Flags};

/// Decides for each call whether it is made, and counts the cases that lose a call.
#[derive(Default)]
pub struct Skips {
    state: RefCell<State>,
    case_number: Cell<u64>,
    /// No sparse image is created that may reserve more bytes of address space than this.
    max_sparse_bytes: Option<u64>,
    omissions: RefCell<Vec<Omission>>,
}

/// The part of [`Skips`] that each job begins afresh.
#[derive(Default)]
struct State {
    knowledge: Rc<Knowledge>,
    /// The calls that earlier processes died of in this task.
    exact: Vec<TracedCall>,
    /// The commands of the exact calls and of the triggers. Nearly all calls are of other commands.
    commands: Vec<Command>,
    /// The triggers that skip nothing in this job.
    disabled: Vec<usize>,
    /// By trigger, the number of the last case that lost a call to it.
    last_case: Vec<Option<u64>>,
    /// See [`Tally::skipped`].
    skipped: Vec<u64>,
    /// See [`Tally::survived`].
    survived: Vec<u64>,
    /// By the user's skip, the last case that lost a call to it, and how many have.
    skipped_by_user: Vec<(Option<u64>, u64)>,
    /// How many calls have been skipped in this job.
    count: u64,
}

impl Skips {
    pub fn new(max_sparse_bytes: Option<u64>) -> Self {
        Self { max_sparse_bytes, ..Self::default() }
    }

    /// The reasons for the calls that were skipped for the machine's sake since this was last
    /// called. Each reason is listed once.
    pub fn take_omissions(&self) -> Vec<Omission> {
        self.omissions.take()
    }

    pub fn begin_job(&self, knowledge: Rc<Knowledge>, exact: Vec<TracedCall>) {
        let mut commands: Vec<_> = exact.iter().map(|traced| traced.call.command()).collect();
        commands.extend(knowledge.triggers.iter().filter_map(|trigger| trigger.signature.call()));
        commands.sort_by_key(|command| command.name());
        commands.dedup();
        let last_case = vec![None; knowledge.triggers.len()];
        let skipped_by_user = vec![(None, 0); knowledge.aim.skips.len()];
        let state =
            State { knowledge, exact, commands, last_case, skipped_by_user, ..State::default() };
        self.state.replace(state);
    }

    /// The knowledge of the job in hand.
    pub fn knowledge(&self) -> Rc<Knowledge> {
        self.state.borrow().knowledge.clone()
    }

    /// Says that the calls from now on are about another case. Each case is counted once.
    pub fn next_case(&self) {
        self.case_number.set(self.case_number.get() + 1);
    }

    pub fn case_number(&self) -> u64 {
        self.case_number.get()
    }

    /// How many calls have been skipped in this job.
    pub fn count(&self) -> u64 {
        self.state.borrow().count
    }

    /// For the rest of the job, makes the calls of these triggers.
    pub fn disable_triggers(&self, triggers: impl IntoIterator<Item = usize>) {
        self.state.borrow_mut().disabled.extend(triggers);
    }

    /// Disables the triggers that have skipped a call in this job, except those that would lose the
    /// device. Returns whether it disabled any.
    pub fn disable_triggers_that_skipped(&self) -> bool {
        let state = &mut *self.state.borrow_mut();
        let before = state.disabled.len();
        for (trigger, last_case) in state.last_case.iter_mut().enumerate() {
            let loses_device = state.knowledge.triggers[trigger].signature.is_device_lost();
            if last_case.take().is_some() && !loses_device {
                state.disabled.push(trigger);
            }
        }
        state.disabled.len() > before
    }

    pub fn take_tally(&self) -> Tally {
        let state = &mut *self.state.borrow_mut();
        let skipped = std::mem::take(&mut state.skipped);
        let survived = std::mem::take(&mut state.survived);
        let by_user = state.skipped_by_user.iter_mut().map(|(_, count)| std::mem::take(count));
        Tally { skipped, survived, skipped_by_user: by_user.collect(), ..Tally::default() }
    }

    pub fn exceeds_sparse_limit(&self, case: &Case) -> bool {
        let Some(most) = self.max_sparse_bytes else { return false };
        case.flags().any(Flags::SPARSE) && padded_bytes(case) > most.into()
    }

    /// Why the call is kept from the device for the machine's sake, if it is.
    fn harm_of(&self, call: &Call, case: &Case) -> Option<Omission> {
        match call {
            Call::Create { .. } | Call::CreateOn { .. } if self.exceeds_sparse_limit(case) => {
                Some(Omission::SparseLimit)
            }
            Call::Bind { .. } | Call::Control { .. }
                if self.state.borrow().knowledge.is_use_stopped =>
            {
                Some(Omission::LostDevice)
            }
            _ => None,
        }
    }

    /// Whether the call meets a trigger. After the device has been lost, any call may lose it, and
    /// finding the guilty one in a batch would cost another reset.
    fn is_risky(&self, call: &Call, case: &Case) -> bool {
        let knowledge = &self.state.borrow().knowledge;
        knowledge.triggers.iter().any(|trigger| trigger.signature.is_device_lost())
            || knowledge.triggers_of(*call, case).next().is_some()
    }

    fn allows(&self, call: &Call, case: &Case) -> bool {
        if let Some(omission) = self.harm_of(call, case) {
            let mut omissions = self.omissions.borrow_mut();
            if !omissions.contains(&omission) {
                omissions.push(omission);
            }
            return false;
        }
        let state = &mut *self.state.borrow_mut();
        let Knowledge { aim, featureless, .. } = &*state.knowledge;
        if let Some(skip) = aim.skips.iter().position(|skip| skip.bars(*call, case, featureless)) {
            let (last_case, cases) = &mut state.skipped_by_user[skip];
            let case_number = Some(self.case_number.get());
            if *last_case != case_number {
                *last_case = case_number;
                *cases += 1;
            }
            state.count += 1;
            return false;
        }
        // A trigger of a lost device meets every bind, whatever call it names.
        let is_bind = matches!(call, Call::Bind { .. });
        if state.commands.is_empty() || (!is_bind && !state.commands.contains(&call.command())) {
            return true;
        }
        state.allows_despite_triggers(call, case, self.case_number.get())
    }
}

impl State {
    /// Few calls get this far, so it is kept out of the way of the others.
    #[inline(never)]
    fn allows_despite_triggers(&mut self, call: &Call, case: &Case, case_number: u64) -> bool {
        let has_died = self
            .exact
            .iter()
            .any(|traced| traced.call.command() == call.command() && traced.case == *case);
        let mut met: Vec<_> = self.knowledge.triggers_of(*call, case).collect();
        met.retain(|trigger| !self.disabled.contains(trigger));
        let skipping = met.iter().copied().find(|trigger| {
            has_died || skips_case(&self.knowledge.triggers[*trigger].policy, case)
        });
        if let Some(trigger) = skipping
            && self.last_case[trigger] != Some(case_number)
        {
            self.last_case[trigger] = Some(case_number);
            add_at(&mut self.skipped, trigger, 1);
        }
        if has_died || skipping.is_some() {
            self.count += 1;
            return false;
        }
        // If the call does not return, this count dies with the process.
        for trigger in met {
            add_at(&mut self.survived, trigger, 1);
        }
        true
    }
}

/// Whether a trigger with this policy skips the calls about a case that meets it.
fn skips_case(policy: &Policy, case: &Case) -> bool {
    match policy {
        Policy::SkipAll => true,
        Policy::MakeIfUnlike(seen, least) => {
            let new_traits = Condition::traits(case).iter().filter(|it| !seen.contains(it)).count();
            new_traits < *least
        }
        Policy::MakeAll => false,
    }
}

/// The hook of a device: it skips what has to be skipped, and tells another hook of the rest.
pub struct Guard {
    pub skips: Rc<Skips>,
    pub inner: Rc<dyn CallHook>,
}

impl CallHook for Guard {
    fn enter(&self, call: &Call, case: &Case) -> bool {
        self.skips.allows(call, case) && self.inner.enter(call, case)
    }

    fn is_risky(&self, call: &Call, case: &Case) -> bool {
        self.skips.is_risky(call, case)
    }

    fn leave(&self) {
        self.inner.leave();
    }

    fn submit(&self) {
        self.inner.submit();
    }

    fn lose_device(&self) {
        self.inner.lose_device();
    }

    fn begin_check(&self, promise: Option<usize>) {
        self.inner.begin_check(promise);
    }
}

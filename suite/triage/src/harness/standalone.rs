//! A harness with no campaign around it, for the library and the fuzzer. It runs the driver in the
//! caller's process, which a crash would end, so it skips every call that meets a trigger.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;

use super::steps::Step;
use super::{Harness, UseClock};
use crate::aim::Aim;
use crate::call::{Call, CallHook};
use crate::case::{Case, Partial};
use crate::driver::Adapter;
use crate::finding::{Accepted, Condition, Featureless, Signature};
use crate::generate::Recipe;
use crate::knowledge::{Knowledge, KnownFinding, Policy, Trigger};
use crate::oracle::Valid;
use crate::promises::{Checked, Failure, Observed, Severity, Stage};
use crate::worker::{
    self, Answer, Consequence, DriverUnderTest, Examine, Examined, Job, Judge, Replayed,
};

/// A harness that triages its own failures, and remembers their findings.
pub struct Standalone {
    pub harness: Harness,
    pub ignores_suspects: bool,
    knowledge: RefCell<Rc<Knowledge>>,
    listener: Rc<Listener>,
    /// The indices of the findings that this harness has triaged as suspects.
    suspects: RefCell<Vec<usize>>,
    /// The violations that have followed from those suspects, and have not been returned yet.
    worsened: RefCell<Vec<Consequence>>,
}

/// A callback that gets the case of each call before the call is made.
type Listen = Box<dyn FnMut(&Case)>;

#[derive(Default)]
struct Listener(RefCell<Option<Listen>>);

impl CallHook for Listener {
    fn enter(&self, _: &Call, case: &Case) -> bool {
        if let Some(listen) = &mut *self.0.borrow_mut() {
            listen(case);
        }
        true
    }
}

impl Standalone {
    /// Opens the device with this index or with this text in its name, or else the first device. The
    /// aim is read from the environment.
    pub fn open(device: Option<&str>) -> Result<Self> {
        let aim = Aim::from_environment()?;
        let listener = Rc::new(Listener::default());
        let standalone =
            Self { listener: listener.clone(), ..Self::on(Adapter::select(device)?, listener)? };
        standalone.aim_at(aim)?;
        Ok(standalone)
    }

    /// Opens a harness without an aim. Its calls are reported to the hook, and not to a callback from
    /// [`Standalone::listen`].
    pub fn on(adapter: Adapter, hook: Rc<dyn CallHook>) -> Result<Self> {
        let harness = Harness::open(adapter, None, hook)?;
        Ok(Self {
            harness,
            ignores_suspects: false,
            knowledge: RefCell::default(),
            listener: Rc::default(),
            suspects: RefCell::default(),
            worsened: RefCell::default(),
        })
    }

    /// Sets the aim. It is an error if the device supports no image that meets its conditions.
    pub fn aim_at(&self, mut aim: Aim) -> Result<()> {
        self.change_knowledge(|knowledge| knowledge.aim = Rc::new(aim.clone()));
        if aim.names_featureless() {
            self.find_featureless();
        }
        if !aim.conditions.is_empty() {
            let knowledge = self.knowledge.borrow().clone();
            aim.starts =
                knowledge.steering(self.harness.generator(), &self.harness.device).find_starts();
            aim.ensure_reachable()?;
            self.change_knowledge(|knowledge| knowledge.aim = Rc::new(aim));
        }
        Ok(())
    }

    /// Sets the callback that gets the case of each call.
    pub fn listen(&self, listen: Listen) {
        self.listener.0.replace(Some(listen));
    }

    /// How many findings are known.
    pub fn known(&self) -> usize {
        self.knowledge.borrow().findings.len()
    }

    /// Makes these findings known, and adds their skips to the aim.
    pub fn accept(&self, accepted: &Accepted) {
        for entry in accepted.entries() {
            self.add_finding(entry.signature.clone(), entry.triggers());
        }
        self.change_knowledge(|knowledge| {
            Rc::make_mut(&mut knowledge.aim).skips.extend_from_slice(accepted.skips())
        });
        // `find_featureless` asks about every format, so the calls that crash have to be known first.
        let knowledge = self.knowledge.borrow().clone();
        let findings = knowledge.findings.iter().map(|it| &it.signature);
        let triggers = knowledge.triggers.iter().map(|it| &it.signature);
        if findings.chain(triggers).any(Signature::names_featureless)
            || knowledge.aim.names_featureless()
        {
            self.find_featureless();
        }
    }

    /// Checks every promise on a case, and returns whether it is valid.
    pub fn check_case(&self, case: &Case) -> Checked<bool> {
        self.harness.skips().next_case();
        self.check(|step| step.check_case(case))
    }

    /// Completes a stored case, and checks every promise on it.
    pub fn replay(
        &self,
        number: u64,
        case: &Partial,
        lists_layouts: bool,
    ) -> (Vec<Replayed>, Checked<()>) {
        let checked = self.check(|step| step.replay(number, case, lists_layouts));
        (self.harness.take_tally().replayed, checked)
    }

    /// Draws a case and checks it. Returns it with what the driver made of it, if it got that far.
    pub fn check_recipe(&self, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        self.check(|step| step.check_recipe(recipe, true))
    }

    /// The same, but it leaves the use stage out while that has had more than its share of the time.
    pub fn check_recipe_in_time(
        &self,
        recipe: &Recipe,
        clock: &mut UseClock,
    ) -> Checked<Option<(Valid, Observed)>> {
        let is_time_to_use = clock.has_time() || self.harness.checker.has_chosen(Stage::Bound);
        let used_before = self.harness.tally.borrow().used;
        let checked = self.check(|step| step.check_recipe(recipe, is_time_to_use));
        clock.end_input(self.harness.tally.borrow().used > used_before, Instant::now());
        checked
    }

    /// Runs a step that stops at the first new failure, and notes the suspects that have worsened.
    fn check<T>(&self, check: impl FnOnce(&mut Step) -> Checked<T>) -> Checked<T> {
        let knowledge = self.knowledge.borrow().clone();
        let mut judge = Judge::new(&self.harness, &knowledge);
        judge.stops_at_new = true;
        judge.ignores_suspects = self.ignores_suspects;
        let checked = check(&mut Step::new(&self.harness, &judge, None));
        for consequence in judge.finish().0.consequences {
            let mut suspects = self.suspects.borrow_mut();
            if consequence.severity == Severity::Violation && suspects.contains(&consequence.cause)
            {
                suspects.retain(|suspect| *suspect != consequence.cause);
                self.worsened.borrow_mut().push(consequence);
            }
        }
        checked
    }

    /// Shrinks the failure, or its cause if it has one, and returns it with its signature. That finding
    /// is known from now on. Returns `None` if the failure turns out to be known already.
    pub fn triage(&self, mut failure: Failure) -> Option<(Signature, Failure)> {
        self.find_featureless();
        let knowledge = self.knowledge.borrow().clone();
        let (signature, example) = loop {
            let job = Job::Examine(Box::new(Examine::new(failure.clone())));
            let Answer::Examined(examined) =
                worker::answer(&self.harness, &knowledge, job, Vec::new(), &())
            else {
                return None;
            };
            match examined {
                Examined::Learned(lesson) => break (lesson.signature, lesson.example),
                Examined::FollowsFrom(cause) => failure = cause.failure,
                // A job without a time slice does not pause.
                Examined::Flaky | Examined::Blocked | Examined::Paused(_) => {
                    break (Signature::new(&failure, vec![Condition::Flaky]), failure);
                }
                Examined::Known => {
                    // The job may have disabled a trigger. This enables it again, by beginning a new job.
                    self.change_knowledge(|_| {});
                    return None;
                }
            }
        };
        if example.severity == Severity::Suspect {
            self.suspects.borrow_mut().push(self.known());
        }
        self.add_finding(signature.clone(), Vec::new());
        Some((signature, example))
    }

    /// Takes a suspect that this harness has triaged, and from which a violation has since followed.
    /// Returns the suspect's signature, and the violation's signature and case.
    pub fn worsened(&self) -> Option<(Signature, Signature, Case)> {
        let violation = self.worsened.borrow_mut().pop()?;
        let cause = self.knowledge.borrow().findings[violation.cause].signature.clone();
        let own =
            Signature { symptom: violation.symptom, ..Signature::at(violation.promise, None) };
        Some((cause, own, violation.case))
    }

    /// Accepts a finding. From now on its failures pass, and no call that meets one of its triggers is made.
    fn add_finding(&self, signature: Signature, mut triggers: Vec<Signature>) {
        triggers.extend(signature.overrun_triggers());
        self.change_knowledge(|knowledge| {
            let finding = knowledge.findings.len();
            knowledge.findings.push(KnownFinding { signature, is_accepted: true, is_met: true });
            for signature in triggers {
                knowledge.triggers.push(Trigger { finding, signature, policy: Policy::SkipAll });
            }
        });
    }

    fn find_featureless(&self) {
        let featureless = Featureless::of(&self.harness.device);
        self.change_knowledge(|knowledge| knowledge.featureless = featureless);
    }

    /// Changes the knowledge, and begins a new job with it so that the harness sees the change.
    fn change_knowledge(&self, change: impl FnOnce(&mut Knowledge)) {
        let mut knowledge = self.knowledge.borrow_mut();
        change(Rc::make_mut(&mut knowledge));
        self.harness.begin_job(knowledge.clone(), Vec::new());
    }
}

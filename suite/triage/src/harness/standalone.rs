//! A harness with no campaign around it, for the library and the fuzzer. It cannot outlive a
//! crash, so it skips every call that meets a trigger.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use super::Harness;
use super::steps::Step;
use crate::aim::Aim;
use crate::call::{Call, CallHook};
use crate::case::{Case, Partial};
use crate::driver::Adapter;
use crate::finding::{Accepted, Condition, Featureless, Signature};
use crate::generate::Recipe;
use crate::knowledge::{Knowledge, KnownFinding, Policy, Trigger};
use crate::oracle::Valid;
use crate::promises::{Checked, Failure, Observed, Severity};
use crate::worker::{
    self, Answer, Consequence, DriverUnderTest, Examine, Examined, Job, Judge, Replayed,
};

pub struct Standalone {
    pub harness: Harness,
    pub ignores_suspects: bool,
    knowledge: RefCell<Rc<Knowledge>>,
    listener: Rc<Listener>,
    /// By index, the suspects that it has found itself.
    suspects: RefCell<Vec<usize>>,
    /// The violations that have followed from those.
    worsened: RefCell<Vec<Consequence>>,
}

/// Hears of the case of each call before the driver does.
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
    /// Opens the device with this index or with this in its name, or else the first. The environment
    /// gives its aim.
    pub fn open(device: Option<&str>) -> Result<Self> {
        let (aim, listener) = (Aim::from_environment()?, Rc::new(Listener::default()));
        let standalone =
            Self { listener: listener.clone(), ..Self::on(Adapter::select(device)?, listener)? };
        standalone.aim_at(aim)?;
        Ok(standalone)
    }

    /// It has no aim yet, and only the hook hears of its calls.
    pub fn on(adapter: Adapter, hook: Rc<dyn CallHook>) -> Result<Self> {
        let harness = Harness::open(adapter, None, hook)?;
        let (knowledge, listener, suspects, worsened) = Default::default();
        Ok(Self { harness, ignores_suspects: false, knowledge, listener, suspects, worsened })
    }

    /// It is an error if the device supports no image that the aim takes in.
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

    pub fn listen(&self, listen: Listen) {
        self.listener.0.replace(Some(listen));
    }

    /// How many findings are known.
    pub fn known(&self) -> usize {
        self.knowledge.borrow().findings.len()
    }

    pub fn accept(&self, accepted: &Accepted) {
        for entry in accepted.entries() {
            self.add_finding(entry.signature.clone(), entry.triggers());
        }
        self.change_knowledge(|knowledge| {
            Rc::make_mut(&mut knowledge.aim).skips.extend_from_slice(accepted.skips())
        });
        // This asks about every format, so the calls that crash have to be known first.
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
        self.check(|step| step.check_recipe(recipe))
    }

    fn check<T>(&self, check: impl FnOnce(&mut Step) -> Checked<T>) -> Checked<T> {
        let knowledge = self.knowledge.borrow().clone();
        let mut judge = Judge::new(&self.harness, &knowledge);
        (judge.stops_at_new, judge.ignores_suspects) = (true, self.ignores_suspects);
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

    /// The failure or its cause shrunk, and its signature, which is known from now on. `None` if
    /// it turns out to be known already.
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
                    // The job may have lifted a trigger.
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

    /// A suspect of its own finding from which a violation has now followed, with that violation's
    /// signature and case. Each is returned once.
    pub fn worsened(&self) -> Option<(Signature, Signature, Case)> {
        let violation = self.worsened.borrow_mut().pop()?;
        let cause = self.knowledge.borrow().findings[violation.cause].signature.clone();
        let own =
            Signature { symptom: violation.symptom, ..Signature::at(violation.promise, None) };
        Some((cause, own, violation.case))
    }

    /// From now on such failures pass, and no call that meets a trigger is made.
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

    fn change_knowledge(&self, change: impl FnOnce(&mut Knowledge)) {
        let mut knowledge = self.knowledge.borrow_mut();
        change(Rc::make_mut(&mut knowledge));
        self.harness.begin_job(knowledge.clone(), Vec::new());
    }
}

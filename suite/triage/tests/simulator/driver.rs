//! A driver process with simulated bugs. It makes no Vulkan call, and dies by unwinding.

use std::cell::Cell;
use std::rc::Rc;

use vkimage_check::call::{BindEntry, Binding, Call, CallHook, Serial, TracedCall};
use vkimage_check::promises::{Broken, Checked, Evidence, Failure, Known, Mismatch};
use vkimage_check::promises::{PromiseId, Stage};
use vkimage_spec::case::Case;
use vkimage_spec::registry::{Command, Flags, Usage};

use super::bug::{Bug, Way};

/// What a check takes, in seconds. These are about the times on Mesa with assertions.
const CREATION_SECONDS: f64 = 20e-6;
const USE_SECONDS: f64 = 1e-3;

/// The share of a wrong answer's failures at which each of its consequences shows too.
const CONSEQUENCE_RATE: f64 = 0.4;

/// What a dying driver unwinds with.
pub struct Death {
    pub traced: TracedCall,
    pub hung: bool,
    pub place: Option<String>,
}

pub fn call_of(command: Command) -> Call {
    Call::of(command).expect("each command has a call")
}

pub const WITH_ALLOCATOR: Call = Call::Create { image: Serial(0), refuse: Some(0) };

pub fn memcpy_read() -> Call {
    Call::ReadOpaque { image: Serial(0), region: Default::default() }
}

pub struct Driver {
    bugs: Rc<[Bug]>,
    hook: Rc<dyn CallHook>,
    images: Cell<u64>,
    /// The simulated time that the checks have taken.
    pub seconds: Cell<f64>,
}

impl Driver {
    pub fn new(bugs: Rc<[Bug]>, hook: Rc<dyn CallHook>) -> Self {
        Self { bugs, hook, images: Cell::new(0), seconds: Cell::new(0.0) }
    }

    /// Makes the calls of one stage, and checks its promises or `only` one of them. Returns
    /// whether they applied, which they do unless a call that they need was skipped.
    pub fn check(
        &self,
        stage: Stage,
        case: &Case,
        only: Option<PromiseId>,
        known: &dyn Known,
    ) -> Checked<bool> {
        self.spend_time(stage, case);
        if !self.make_calls(stage, case) {
            return Ok(false);
        }
        if stage == Stage::Image && only.is_none() {
            self.make(WITH_ALLOCATOR, case);
        }
        let memcpy_size = super::bug::promise("host-copy-memcpy-size");
        let wants_memcpy = stage == Stage::Bound && only.is_none_or(|only| only == memcpy_size);
        let has_memcpy = wants_memcpy && self.make_memcpy(case);
        if only == Some(memcpy_size) && !has_memcpy {
            return Ok(false);
        }

        for bug in self.bugs.iter() {
            if bug.stage() != stage || !self.shows(bug, case) {
                continue;
            }
            for (promise, symptom) in symptoms(bug, case) {
                let is_checked = only.is_none_or(|only| only == promise);
                if is_checked && (promise != memcpy_size || has_memcpy) {
                    let call = if promise == memcpy_size { memcpy_read() } else { Call::Open };
                    report(promise, symptom, call, case, known)?;
                }
            }
        }
        Ok(true)
    }

    /// Makes every call of the command's stage. Returns whether the command was among them.
    pub fn repeat(&self, call: Call, case: &Case) -> bool {
        let stage = Stage::of(call.command());
        self.spend_time(stage, case);
        if !self.make_calls(stage, case) {
            return false;
        }
        if stage == Stage::Image {
            self.make(WITH_ALLOCATOR, case);
        }
        call.command() != memcpy_read().command() || self.make_memcpy(case)
    }

    fn spend_time(&self, stage: Stage, case: &Case) {
        let mut seconds = if stage == Stage::Bound { USE_SECONDS } else { CREATION_SECONDS };
        for bug in self.bugs.iter() {
            if bug.cost > 1.0 && (bug.predicate)(case) {
                seconds *= bug.cost;
            }
        }
        self.seconds.set(self.seconds.get() + seconds);
    }

    fn make_calls(&self, stage: Stage, case: &Case) -> bool {
        let query = call_of(Command::vkGetPhysicalDeviceImageFormatProperties2);
        let create = Call::Create { image: Serial(0), refuse: None };
        match stage {
            Stage::Device | Stage::Format => true,
            Stage::Query => self.make(query, case),
            Stage::Image => self.make(create, case),
            Stage::Bound => {
                self.make(create, case)
                    && self.make(bind(case), case)
                    && self.make(call_of(Command::vkCmdCopyImage), case)
            }
        }
    }

    fn make_memcpy(&self, case: &Case) -> bool {
        case.usage().has(Usage::HOST_TRANSFER) && self.make(memcpy_read(), case)
    }

    /// Returns false if the call is skipped. The first bug that makes it die ends the process.
    fn make(&self, call: Call, case: &Case) -> bool {
        if !self.hook.enter(&call, case) {
            return false;
        }
        if matches!(call, Call::Create { .. }) {
            self.images.set(self.images.get() + 1);
        }
        for bug in self.bugs.iter() {
            if bug.ruins_the_process()
                && self.shows(bug, case)
                && bug.fatal_call(case) == Some(call)
            {
                let place = match &bug.way {
                    Way::Crash { place, .. } => place.clone(),
                    _ => None,
                };
                let hung = matches!(bug.way, Way::Hang { .. });
                let traced = TracedCall { call, case: case.clone() };
                std::panic::resume_unwind(Box::new(Death { traced, hung, place }));
            }
        }
        self.hook.leave();
        true
    }

    fn shows(&self, bug: &Bug, case: &Case) -> bool {
        self.images.get() >= bug.earlier_images && bug.fails(case)
    }
}

fn bind(case: &Case) -> Call {
    let is_sparse = case.flags().has(Flags::SPARSE_BINDING);
    let entry = if is_sparse { BindEntry::Sparse(0) } else { BindEntry::V1 };
    let binding = Binding { entry, ..Binding::default() };
    Call::Bind { image: Serial(0), memory: Serial(1), binding, family: 0 }
}

/// The promises that a failing case breaks, each with its `symptom`.
fn symptoms(bug: &Bug, case: &Case) -> Vec<(PromiseId, &'static str)> {
    match &bug.way {
        Way::Crash { .. } | Way::Hang { .. } => Vec::new(),
        Way::Overrun { promise, .. } => vec![(*promise, "")],
        Way::WrongAnswer { promise, consequences } => {
            let mut all = vec![(*promise, "")];
            for &(other, symptom) in consequences {
                if bug.chance(case, other.get().id) >= CONSEQUENCE_RATE {
                    continue;
                }
                // Another symptom of the same promise takes the place of the main one.
                if other == *promise {
                    all.remove(0);
                }
                all.push((other, symptom));
            }
            all
        }
    }
}

fn report(
    promise: PromiseId,
    symptom: &str,
    call: Call,
    case: &Case,
    known: &dyn Known,
) -> Checked<()> {
    let severity = promise.get().severity();
    let stage = promise.get().stage();
    if known.count(Broken { promise, symptom, severity, stage, case }) {
        return Ok(());
    }
    let traced = TracedCall { call, case: case.clone() };
    let evidence = Evidence { name: "call".into(), serial: Serial(0), traced, reply: "".into() };
    let mismatch = Mismatch { evidence: vec![evidence], ..Mismatch::default() };
    known.keep(Box::new(Failure::new(Broken { promise, symptom, severity, stage, case }, mismatch)))
}

//! What a check returns when a promise is broken, and the helpers with which checks are written.
//!
//! A [`Failure`] holds all that a report and a C reproducer need, and can be sent between processes.
//! Its *account*, the [`Mismatch`], is costly, so it is made only for a failure that is not yet known.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::PromiseId;
use crate::call::{AsEvidence, Call, Object, Serial, TracedCall, Variant, slice};
use crate::case::Case;
use crate::driver::{DeviceSetup, Unavailable};
use crate::registry::{Command, Flags, Level};
use crate::texels::{TexelPicture, WrongValue};

/// How sure we are that the driver is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// No reading of the specification allows what the driver did.
    Violation,
    /// Some reading allows it, or the specification makes only a recommendation.
    Suspect,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Violation => "violation",
            Self::Suspect => "suspect",
        })
    }
}

/// One of the ways in which a promise can break. Each symptom gives findings of its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Symptom {
    /// The symptom's name, which is one word. It is empty for the promise's main symptom.
    pub name: &'static str,
    /// This is the main symptom, on a case where the specification leaves room for doubt. A finding
    /// of the main symptom also owns such a failure.
    pub suspect: bool,
}

/// The symptom of this name, with the promise's own severity.
pub fn symptom_named(name: &'static str) -> Symptom {
    Symptom { name, suspect: false }
}

/// A merely suspect symptom of this `name` if there is room for `doubt`, and otherwise the main one.
pub fn suspect_if(doubt: bool, name: &'static str) -> Symptom {
    if doubt { Symptom { name, suspect: true } } else { Symptom::default() }
}

/// How much of a case a check looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Stage {
    Device,
    Format,
    Query,
    Image,
    /// The use stage, in which the image is bound to memory and used.
    Bound,
}

impl Stage {
    /// The stage in which the suite calls this command.
    pub fn of(command: Command) -> Self {
        if Call::of_use().any(|call| call.command() == command) {
            return Self::Bound;
        }
        if command.level() == Level::Device {
            return Self::Image;
        }
        // A query is matched by its second form, whichever form was called.
        match command.forms()[1] {
            Command::vkCreateDevice => Self::Device,
            Command::vkGetPhysicalDeviceFormatProperties2 => Self::Format,
            _ => Self::Query,
        }
    }
}

/// A broken promise, with the case that broke it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub promise: PromiseId,
    /// See [`Symptom::name`].
    #[serde(rename = "kind")]
    pub symptom: String,
    pub severity: Severity,
    pub stage: Stage,
    pub case: Case,
    /// Where in its source the driver died.
    pub place: Option<String>,
    /// The top frames of a crash, in words.
    pub backtrace: Vec<String>,
    /// The promise of the use stage whose check made a fatal call.
    pub during: Option<PromiseId>,
    /// The device was lost in the fatal call, or a GPU never finished its work. Either resets a GPU.
    pub is_device_lost: bool,
    /// The process ended for want of memory, which may be the machine's doing.
    pub is_shortage: bool,
    /// How long a call that hangs was given.
    pub waited: Duration,
    pub mismatch: Mismatch,
}

/// A failure without its account, which is enough to tell whether the failure is known.
#[derive(Clone, Copy)]
pub struct Broken<'a> {
    pub promise: PromiseId,
    pub symptom: &'a str,
    pub severity: Severity,
    pub stage: Stage,
    pub case: &'a Case,
}

impl<'a> From<&'a Failure> for Broken<'a> {
    fn from(failure: &'a Failure) -> Self {
        let Failure { promise, severity, stage, .. } = *failure;
        Self { promise, symptom: &failure.symptom, severity, stage, case: &failure.case }
    }
}

/// The account of a failure, for a person and for a C program.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mismatch {
    pub expected: String,
    /// The calls that show the failure.
    pub evidence: Vec<Evidence>,
    /// Other calls that changed or destroyed an object. The trace takes those that concern the evidence.
    pub past: Vec<(Serial, TracedCall)>,
    /// A call in `past` that belongs in the trace although it is about another image. See
    /// [`Mismatch::find_prelude`].
    pub prelude: Option<Serial>,
    /// A C expression that is true where the promise holds. The reproducer declares a variable for
    /// each piece of evidence, and says there what they are.
    pub holds: String,
    pub picture: Option<TexelPicture>,
    /// The values that a reproducer checks, where it cannot simply compare the last read with the
    /// model's bytes.
    pub wrong_values: Vec<WrongValue>,
    /// Sentences that name the memory type or the queue family, where those matter.
    pub notes: Vec<String>,
    /// A title that says more than the [promise's own](super::Promise::title).
    pub title: Option<String>,
    /// What the device was opened with, if that was less than everything.
    pub setup: Option<DeviceSetup>,
}

/// A call that shows a failure, with the driver's reply in words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    /// The variable in [`Mismatch::holds`].
    pub name: String,
    pub serial: Serial,
    pub traced: TracedCall,
    pub reply: String,
}

impl Mismatch {
    pub(super) fn new(expected: String, holds: String, items: &[(&str, &dyn AsEvidence)]) -> Self {
        let mut evidence = Vec::new();
        for (name, item) in items {
            let (serial, traced, reply) = item.as_evidence();
            evidence.push(Evidence { name: (*name).to_owned(), serial, traced, reply });
        }
        Self { expected, evidence, holds, ..Self::default() }
    }

    /// The calls of the evidence, together with the calls that made and changed their objects. Each call
    /// of the evidence comes with its name.
    pub fn trace(&self) -> Vec<(Option<&str>, TracedCall)> {
        let mut wanted: Vec<_> =
            self.evidence.iter().map(|it| (it.serial, it.traced.clone())).collect();
        if let Some(prelude) = self.past.iter().find(|(serial, _)| Some(*serial) == self.prelude) {
            wanted.push(prelude.clone());
        }
        let mut unnamed: Vec<_> = self.evidence.iter().collect();
        let mut trace = Vec::new();
        for (serial, traced) in slice(wanted, &self.past) {
            let mut name = None;
            if let Some(index) = unnamed.iter().position(|evidence| evidence.serial == serial) {
                name = Some(unnamed.remove(index).name.as_str());
            }
            trace.push((name, traced));
        }
        trace
    }

    /// A sentence that lists the commands of the last batch in the trace, if it has one.
    fn batch_in_words(&self) -> Option<String> {
        let calls: Vec<_> = self.trace().into_iter().map(|(_, traced)| traced.call).collect();
        let begin = calls.iter().rposition(|call| matches!(call, Call::BeginBatch { .. }))?;
        let mut names = Vec::new();
        for call in calls[begin + 1..].iter().take_while(|call| !call.is_of_batch()) {
            let name = call.command().name();
            if name.starts_with("vkCmd") && !names.contains(&name) {
                names.push(name);
            }
        }
        Some(format!("One command buffer held these commands: {}.", names.join(", ")))
    }

    /// A driver keeps the pipelines of its copies and clears for all its queues. So a crash on one
    /// queue family may need the same command to have run on another, which becomes the prelude.
    pub fn find_prelude(&mut self) {
        let family_of = |traced: &TracedCall| {
            self.past.iter().find_map(|(_, earlier)| match earlier.call {
                Call::Bind { image, family, .. } if Some(image) == first_object(&traced.call) => {
                    Some(family)
                }
                _ => None,
            })
        };
        let Some(Evidence { traced: fatal, .. }) = self.evidence.last() else { return };
        let Some(own_family) = family_of(fatal) else { return };
        let is_prelude = |earlier: &TracedCall| {
            earlier.call.command() == fatal.call.command()
                && earlier.case == fatal.case
                && family_of(earlier).is_some_and(|family| family != own_family)
        };
        self.prelude =
            self.past.iter().find(|(_, earlier)| is_prelude(earlier)).map(|(serial, _)| *serial);
    }
}

/// The first object that a call uses. For a call of the use stage, that is its image.
fn first_object(call: &Call) -> Option<Object> {
    let (_, used) = call.objects();
    used[0]
}

impl Failure {
    pub fn new(broken: Broken, mismatch: Mismatch) -> Self {
        Self {
            promise: broken.promise,
            symptom: broken.symptom.to_owned(),
            severity: broken.severity,
            stage: broken.stage,
            case: broken.case.clone(),
            place: None,
            backtrace: Vec::new(),
            during: None,
            is_device_lost: false,
            is_shortage: false,
            waited: Duration::ZERO,
            mismatch,
        }
    }

    /// A crash, a lost device or a hang. `end` is how the call ended.
    pub fn fatal(traced: TracedCall, hung: bool, end: String, place: Option<String>) -> Self {
        let promise = if hung { PromiseId::NO_HANG } else { PromiseId::NO_CRASH };
        let command = traced.call.command();
        let case = traced.case.clone();
        let symptom = command.name();
        let stage = Stage::of(command);
        let evidence =
            vec![Evidence { name: "call".into(), serial: Serial(u64::MAX), traced, reply: end }];
        let mismatch =
            Mismatch { evidence, ..Mismatch::new("the call returns".into(), "1".into(), &[]) };
        let broken = Broken { promise, symptom, severity: Severity::Violation, stage, case: &case };
        Self { place, ..Self::new(broken, mismatch) }
    }

    /// The failure of a call that has found the device lost. `more` is appended to the message.
    pub fn lost_device(traced: TracedCall, more: &str) -> Self {
        let end = format!("VK_ERROR_DEVICE_LOST: the device was lost{more}");
        let mut failure = Self { is_device_lost: true, ..Self::fatal(traced, false, end, None) };
        failure.mismatch.holds = "call_result != VK_ERROR_DEVICE_LOST".to_owned();
        failure
    }

    /// The call, if this is a crash or a hang.
    pub fn fatal_call(&self) -> Option<&TracedCall> {
        let traced = &self.mismatch.evidence.first()?.traced;
        // A fatal failure has the name of its command as its symptom.
        if traced.call.command().name() == self.symptom { Some(traced) } else { None }
    }

    /// The queue family of a fatal call, and the memory type of its image unless that is the usual one.
    pub fn family_and_memory_type(&self) -> Option<(u32, Option<u32>)> {
        let fatal = self.fatal_call()?;
        let earlier = self.mismatch.past.iter().rev().map(|(_, traced)| traced);
        let mut later_family = None;
        for traced in [fatal].into_iter().chain(earlier) {
            let is_about_image = first_object(&traced.call) == first_object(&fatal.call);
            match traced.call {
                Call::Control { family } | Call::SubmitBatch { family } if traced == fatal => {
                    return Some((family, None));
                }
                Call::HandOver { families: [from, to], is_acquire, .. } if is_about_image => {
                    later_family.get_or_insert(if is_acquire { to } else { from });
                }
                Call::Bind { binding, family, .. } if is_about_image => {
                    return Some((later_family.unwrap_or(family), binding.memory_type));
                }
                _ => {}
            }
        }
        None
    }

    /// The unusual way in which the fatal call was made.
    pub fn variant(&self) -> Option<Variant> {
        self.fatal_call()?.call.variants().next()
    }

    /// Whether one of the calls in the evidence is of this variant.
    pub fn needs(&self, variant: Variant) -> bool {
        self.mismatch.evidence.iter().any(|it| it.traced.call.has_variant(variant))
    }

    /// Whether the failure came from a check that renders, blits, resolves or runs a shader.
    pub fn is_of_rendering(&self) -> bool {
        self.during.unwrap_or(self.promise).get().renders()
    }

    /// Whether the driver may have a wrong layout for a sparse image. A failure in rendering does not
    /// count, because with a wrong layout `bind-sparse` would have been found as its cause.
    pub fn is_of_sparse_use(&self) -> bool {
        self.stage == Stage::Bound
            && !self.promise.get().renders()
            && self.case.flags().any(Flags::SPARSE)
    }

    /// Whether the driver may have written out of bounds, anywhere in the process.
    pub fn may_be_overrun(&self) -> bool {
        self.is_of_sparse_use() || self.promise.get().overruns.is_some()
    }

    pub fn is_hang(&self) -> bool {
        self.promise == PromiseId::NO_HANG
    }

    /// Describes what the driver did, with a line for each call in the evidence. A line also says how
    /// the call's case differs from the failure's.
    pub fn observed(&self) -> String {
        let mut lines = Vec::new();
        for Evidence { traced, reply, .. } in &self.mismatch.evidence {
            lines.push(format!("{traced}{}: {reply}", difference(&self.case, &traced.case)));
        }
        if lines.is_empty() {
            lines.push("otherwise".to_owned());
        }
        lines.extend(self.mismatch.notes.iter().cloned());
        lines.extend(self.mismatch.batch_in_words());
        // Whether these matter to a crash is not known, so they are named wherever they are unusual.
        if let Some((family, memory_type)) = self.family_and_memory_type() {
            if let Some(index) = memory_type {
                lines.push(format!("The image was in memory type {index}."));
            }
            if family > 0 {
                lines.push(format!("The commands were for queue family {family}."));
            }
        }
        lines.join("\n")
    }
}

/// The case, and what was expected and observed, as indented rows.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let observed = self.observed().replace('\n', "\n            ");
        let case = &self.case;
        let expected = &self.mismatch.expected;
        write!(f, "  case      {case}\n  expected  {expected}\n  observed  {observed}")
    }
}

/// Says how a sibling differs from the failing case, in words that can follow the name of a call.
fn difference(subject: &Case, sibling: &Case) -> String {
    if subject == sibling {
        return String::new();
    }
    let words = |case: &Case| -> Vec<String> {
        case.to_string().replace(", ", ",").split(' ').map(str::to_owned).collect()
    };
    let only_in = |these: &[String], those: &[String]| {
        these.iter().filter(|word| !those.contains(word)).cloned().collect::<Vec<_>>().join(" ")
    };
    let subject_words = words(subject);
    let sibling_words = words(sibling);
    let new = only_in(&sibling_words, &subject_words);
    let gone = only_in(&subject_words, &sibling_words);
    match (new.is_empty(), gone.is_empty()) {
        (true, true) => " with the chain reversed".to_owned(),
        (true, false) => format!(" without {gone}"),
        (false, true) => format!(" with {new}"),
        (false, false) => format!(" with {new} for {gone}"),
    }
}

/// The result of a check. It is `Ok` if the promise applied and the checks may go on: the promise
/// held, or its failure has been counted or kept.
pub type Check = Result<(), Stop>;

/// Why a check ended early.
pub enum Stop {
    NotApplicable,
    Broken(Box<Failure>),
}

impl From<Unavailable> for Stop {
    fn from(_: Unavailable) -> Self {
        Self::NotApplicable
    }
}

/// States a premise. If it is false, `?` ends the check as not applicable.
#[inline]
pub fn given(premise: bool) -> Check {
    if premise { Ok(()) } else { Err(Stop::NotApplicable) }
}

/// States the premise that a value exists, and gives that value.
pub fn some<T>(value: Option<T>) -> Result<T, Stop> {
    value.ok_or(Stop::NotApplicable)
}

/// Lets a check go on past a step that did not apply.
pub fn or_skip(step: Check) -> Check {
    if let Err(Stop::NotApplicable) = step { Ok(()) } else { step }
}

/// Runs a check on each item, and stops at a failure. The result applies if any item's check does.
#[inline]
pub fn each<T>(items: impl IntoIterator<Item = T>, mut check: impl FnMut(T) -> Check) -> Check {
    let mut applied = false;
    for item in items {
        match check(item) {
            Ok(()) => applied = true,
            Err(Stop::NotApplicable) => {}
            broken => return broken,
        }
    }
    given(applied)
}

/// States a duty: `require!(context, condition, [evidence], "expected", "C expression")`. A symptom
/// may follow, and after that a [title](Mismatch::title).
///
/// The name of each evidence variable becomes the name of a variable in the C reproducer. Both strings
/// may name local variables in braces, and are formatted only for a new failure.
///
/// A known failure gives `Ok`, so that it cannot hide a later one. The code after a `require!`
/// therefore cannot assume that the condition holds.
macro_rules! require {
    ($context:expr, $holds:expr, $evidence:tt, $expected:literal, $c:literal) => {
        require!($context, $holds, $evidence, $expected, $c, Default::default())
    };
    ($context:expr, $holds:expr, $evidence:tt, $expected:literal, $c:literal, $symptom:expr) => {
        require!($context, $holds, $evidence, $expected, $c, $symptom, None)
    };
    ($context:expr, $holds:expr, [$($item:ident),*], $expected:literal, $c:literal, $symptom:expr, $title:expr) => {{
        let holds: bool = $holds;
        if holds { Ok(()) } else {
            $context.broken($symptom, &|| {
                let items: &[(&str, &dyn $crate::call::AsEvidence)] =
                    &[$((stringify!($item), &$item)),*];
                let mismatch = $crate::promises::Mismatch::new(format!($expected), format!($c), items);
                $crate::promises::Mismatch { title: $title, ..mismatch }
            })
        }
    }};
}

pub(super) use require;

//! What a check returns when a promise is broken.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::PromiseId;
use crate::call::{AsEvidence, Call, Serial, TracedCall, Variant, slice};
use crate::case::Case;
use crate::driver::{DeviceSetup, Unavailable};
use crate::registry::{Command, Flags, Level};
use crate::texels::{TexelPicture, WrongValue};

/// How sure we are that the driver is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// No reading of the specification allows it.
    Violation,
    /// Some reading does, or the specification only recommends.
    Suspect,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Violation { "violation" } else { "suspect" })
    }
}

/// Which of the ways to break one promise. Each gives findings of its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Symptom {
    /// One word, or empty for the promise's main way.
    pub kind: &'static str,
    /// The main symptom, where there is room for doubt. A finding of the main symptom takes it in.
    pub suspect: bool,
}

pub fn kind(kind: &'static str) -> Symptom {
    Symptom { kind, suspect: false }
}

/// The main symptom, or a merely suspect one if there is room for `doubt`.
pub fn suspect_if(doubt: bool, kind: &'static str) -> Symptom {
    if doubt { Symptom { kind, suspect: true } } else { Symptom::default() }
}

/// How much of a case a check looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Stage {
    Device,
    Format,
    Query,
    Image,
    /// The use stage.
    Bound,
}

impl Stage {
    /// How much of a case the command takes.
    pub fn of(command: Command) -> Self {
        match command.forms()[1] {
            _ if Call::of_use().any(|it| it.command() == command) => Self::Bound,
            _ if command.level() == Level::Device => Self::Image,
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
    /// See [`Symptom::kind`].
    pub kind: String,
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

/// A failure, without its account.
#[derive(Clone, Copy)]
pub struct Broken<'a> {
    pub promise: PromiseId,
    pub kind: &'a str,
    pub severity: Severity,
    pub stage: Stage,
    pub case: &'a Case,
}

impl<'a> From<&'a Failure> for Broken<'a> {
    fn from(it: &'a Failure) -> Self {
        let Failure { promise, severity, stage, .. } = *it;
        Self { promise, kind: &it.kind, severity, stage, case: &it.case }
    }
}

/// The account of a failure, for a person and for a C program.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mismatch {
    pub expected: String,
    /// The calls that show it.
    pub evidence: Vec<Evidence>,
    /// Other calls that changed or destroyed an object, which may be one of theirs.
    pub past: Vec<(Serial, TracedCall)>,
    /// One of those that belongs in the trace, although it is about another image.
    pub prelude: Option<Serial>,
    /// A C expression that is true where the promise holds. The reproducer declares a variable for
    /// each piece of evidence, and says there what they are.
    pub holds: String,
    pub picture: Option<TexelPicture>,
    /// If the last read is not simply compared with the model's bytes, what a reproducer checks.
    pub wrong_values: Vec<WrongValue>,
    /// Sentences that name the memory type or the queue family, where those matter.
    pub notes: Vec<String>,
    /// One that says more than the [promise's own](super::Promise::title).
    pub title: Option<String>,
    /// What the device was opened with, if that was less than everything.
    pub setup: Option<DeviceSetup>,
}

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
        let evidence = |(name, item): &(&str, &dyn AsEvidence)| {
            let (serial, traced, reply) = item.as_evidence();
            Evidence { name: (*name).to_owned(), serial, traced, reply }
        };
        let evidence = items.iter().map(evidence).collect();
        Self { expected, evidence, holds, ..Self::default() }
    }

    /// The evidence by name, among the calls that made and changed its objects.
    pub fn trace(&self) -> Vec<(Option<&str>, TracedCall)> {
        let mut wanted: Vec<_> =
            self.evidence.iter().map(|it| (it.serial, it.traced.clone())).collect();
        wanted.extend(self.past.iter().find(|(serial, _)| Some(*serial) == self.prelude).cloned());
        let mut unused: Vec<_> = self.evidence.iter().collect();
        let named = slice(wanted, &self.past).into_iter().map(|(serial, traced)| {
            let at = unused.iter().position(|it| it.serial == serial);
            (at.map(|at| unused.remove(at).name.as_str()), traced)
        });
        named.collect()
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
                Call::Bind { image, family, .. } if Some(image) == traced.call.objects().1[0] => {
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

impl Failure {
    pub fn new(
        Broken { promise, kind, severity, stage, case }: Broken,
        mismatch: Mismatch,
    ) -> Self {
        let (kind, case) = (kind.to_owned(), case.clone());
        let (place, backtrace, during, is_device_lost, is_shortage, waited) = Default::default();
        Self {
            promise,
            kind,
            severity,
            stage,
            case,
            place,
            backtrace,
            during,
            is_device_lost,
            is_shortage,
            waited,
            mismatch,
        }
    }

    /// A crash, a lost device or a hang. `end` is how the call ended.
    pub fn fatal(traced: TracedCall, hung: bool, end: String, place: Option<String>) -> Self {
        let promise = if hung { PromiseId::NO_HANG } else { PromiseId::NO_CRASH };
        let (command, case) = (traced.call.command(), traced.case.clone());
        let (kind, stage) = (command.name(), Stage::of(command));
        let evidence =
            vec![Evidence { name: "call".into(), serial: Serial(u64::MAX), traced, reply: end }];
        let mismatch =
            Mismatch { evidence, ..Mismatch::new("the call returns".into(), "1".into(), &[]) };
        let broken = Broken { promise, kind, severity: Severity::Violation, stage, case: &case };
        Self { place, ..Self::new(broken, mismatch) }
    }

    /// A call that has found the device lost. `more` follows the words for that.
    pub fn lost_device(traced: TracedCall, more: &str) -> Self {
        let end = format!("VK_ERROR_DEVICE_LOST: the device was lost{more}");
        let mut failure = Self { is_device_lost: true, ..Self::fatal(traced, false, end, None) };
        failure.mismatch.holds = "call_result != VK_ERROR_DEVICE_LOST".to_owned();
        failure
    }

    /// The call, if this is a crash or a hang.
    pub fn fatal_call(&self) -> Option<&TracedCall> {
        self.mismatch
            .evidence
            .first()
            .map(|it| &it.traced)
            .filter(|it| it.call.command().name() == self.kind)
    }

    /// The queue family of a fatal call, and the memory type of its image unless that is the usual one.
    pub fn family_and_memory_type(&self) -> Option<(u32, Option<u32>)> {
        let fatal = self.fatal_call()?;
        let earlier = self.mismatch.past.iter().rev().map(|(_, traced)| traced);
        let mut later_family = None;
        for traced in [fatal].into_iter().chain(earlier) {
            let is_about_image = traced.call.objects().1[0] == fatal.call.objects().1[0];
            match traced.call {
                Call::Control { family } | Call::SubmitBatch { family } if traced == fatal => {
                    return Some((family, None));
                }
                Call::HandOver { families, is_acquire, .. } if is_about_image => {
                    later_family.get_or_insert(families[usize::from(is_acquire)]);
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

    /// Whether one of the calls that show it is of this variant.
    pub fn needs(&self, variant: Variant) -> bool {
        self.mismatch.evidence.iter().any(|it| it.traced.call.has_variant(variant))
    }

    /// Whether it was met by a check that renders, blits, resolves or runs a shader.
    pub fn is_of_rendering(&self) -> bool {
        self.during.unwrap_or(self.promise).get().renders()
    }

    /// Whether the driver may have a wrong layout for a sparse image. If it had, `bind-sparse` would
    /// be the cause of any wrong texels in rendering.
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

    /// One line for each call, which says how its case differs from the failure's.
    pub fn observed(&self) -> String {
        let line = |Evidence { traced, reply, .. }: &Evidence| {
            format!("{traced}{}: {reply}", difference(&self.case, &traced.case))
        };
        let mut lines: Vec<_> = self.mismatch.evidence.iter().map(line).collect();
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
        let (case, expected) = (&self.case, &self.mismatch.expected);
        write!(f, "  case      {case}\n  expected  {expected}\n  observed  {observed}")
    }
}

fn difference(subject: &Case, sibling: &Case) -> String {
    let words = |case: &Case| -> Vec<String> {
        case.to_string().replace(", ", ",").split(' ').map(str::to_owned).collect()
    };
    let only = |these: &[String], those: &[String]| {
        these.iter().filter(|word| !those.contains(word)).cloned().collect::<Vec<_>>().join(" ")
    };
    let (own, other) = (words(subject), words(sibling));
    match (only(&other, &own), only(&own, &other)) {
        _ if subject == sibling => String::new(),
        (new, gone) if new.is_empty() && gone.is_empty() => " with the chain reversed".to_owned(),
        (new, gone) if new.is_empty() => format!(" without {gone}"),
        (new, gone) if gone.is_empty() => format!(" with {new}"),
        (new, gone) => format!(" with {new} for {gone}"),
    }
}

/// `Ok` if the promise applied, whether it held or its failure has been dealt with.
pub type Check = Result<(), Stop>;

pub enum Stop {
    NotApplicable,
    Broken(Box<Failure>),
}

impl From<Unavailable> for Stop {
    fn from(_: Unavailable) -> Self {
        Self::NotApplicable
    }
}

/// The premise of a promise.
#[inline]
pub fn given(premise: bool) -> Check {
    if premise { Ok(()) } else { Err(Stop::NotApplicable) }
}

/// A premise that yields a value.
pub fn some<T>(value: Option<T>) -> Result<T, Stop> {
    value.ok_or(Stop::NotApplicable)
}

/// Lets a check go on past a step that did not apply.
pub fn or_skip(step: Check) -> Check {
    if let Err(Stop::NotApplicable) = step { Ok(()) } else { step }
}

/// Runs a check on each item. It applies if it applies to any.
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

/// `require!(context, condition, [evidence], "expected", "C expression")`, and optionally a symptom
/// and after that a [title](Mismatch::title).
///
/// Both strings may name local variables in braces. They are formatted only for a failure that is
/// new. One that is known gives `Ok`, so that the check goes on and it hides nothing.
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

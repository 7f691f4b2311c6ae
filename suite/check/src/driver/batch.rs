//! Records many commands in one submission, and looks at what they have read only afterwards.
//!
//! On a GPU, a submission takes far longer than the copy of a small image. So a check first runs in
//! *batches*. Each command is followed by a barrier, and each copy has its own part of the staging
//! buffer. The check is told at once that a read was right, and the real comparison is made when
//! the batch has run. The batch is submitted when the host needs an image, when the buffer is full,
//! and before an image is destroyed.
//!
//! This can only tell that something is wrong. The checker then runs the check again with one
//! command in each submission, which finds the guilty one.

use super::queue::STAGING_BYTES;
use super::texels::read_back;
use super::{Device, Omission, Unavailable};
use crate::call::{AsEvidence, Call, Serial, Traced, TracedCall};
use crate::case::Case;
use crate::texels::{Comparison, Regions, Span, TexelPicture};

/// Each copy's part begins at a multiple of this. Its buffer offsets are then aligned as they would
/// be without a batch, for pages and for texels of 3, 6, 12 or 24 bytes.
const PART_ALIGNMENT: usize = 3 * 4096;

/// The other half of the staging buffer is there to take an overrun.
const ROOM: usize = STAGING_BYTES / 2;

/// What a read has to give.
pub enum Expected {
    /// These, without any gap.
    Texels(Vec<u8>),
    /// Any texels, and no byte outside its regions.
    NoSpill,
}

/// The first thing that was found wrong after a batch had run.
pub struct WrongResult {
    pub serial: Serial,
    pub traced: TracedCall,
    pub reply: String,
    /// The suffix of the reproducer's variable that counts what is wrong.
    pub counter: &'static str,
    pub picture: Option<TexelPicture>,
    /// The calls that had changed an object by then.
    pub past: Vec<(Serial, TracedCall)>,
}

/// The batches of one check.
pub struct Batches {
    /// The case that is being checked.
    case: Case,
    open: Option<Batch>,
    /// A batch has gone wrong, so nothing more is done with an image.
    has_failed: bool,
    pub has_submitted: bool,
    pub wrong_result: Option<WrongResult>,
}

struct Batch {
    family: u32,
    /// The bytes of the staging buffer that its copies have taken.
    used_bytes: usize,
    reads: Vec<PendingRead>,
}

pub(super) struct PendingRead {
    pub serial: Serial,
    pub traced: TracedCall,
    pub regions: Regions,
    pub spans: Vec<Span>,
    /// Its part of the staging buffer.
    pub part: std::ops::Range<usize>,
    pub expected: Expected,
}

/// How a command gets to its queue.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Submission {
    Alone,
    /// In the open batch, with its part of the staging buffer at this offset.
    InBatch(u32),
}

impl Submission {
    pub fn offset(self) -> u32 {
        match self {
            Self::Alone => 0,
            Self::InBatch(offset) => offset,
        }
    }
}

impl Device {
    /// Runs a check of this case with its commands in batches. The check takes each batched read
    /// to be right, so it may pass wrongly. The returned [`Batches`] has the first wrong read.
    pub fn in_batches<T>(&self, case: &Case, check: impl FnOnce() -> T) -> (T, Batches) {
        let new = || Batches {
            case: case.clone(),
            open: None,
            has_failed: false,
            has_submitted: false,
            wrong_result: None,
        };
        self.batches.replace(Some(new()));
        // Each image submits the open batch before it is destroyed, so none is left open.
        let value = check();
        (value, self.batches.take().unwrap_or_else(new))
    }

    /// How many wrong reads, changed guard bands and failed commands there have been. A check may
    /// have met one without reporting it, as when it asks whether another image is right.
    pub fn discrepancies(&self) -> u64 {
        self.discrepancies.get()
    }

    pub fn note_discrepancy(&self) {
        self.discrepancies.update(|count| count + 1);
    }

    pub(super) fn has_open_batch(&self) -> bool {
        self.batches.borrow().as_ref().is_some_and(|batches| batches.open.is_some())
    }

    /// Makes room in a batch for a command that needs so many bytes of the staging buffer. If the
    /// command has to go alone, all earlier commands have run when this returns.
    pub(super) fn plan_submission(
        &self,
        call: &Call,
        case: &Case,
        family: u32,
        bytes: usize,
    ) -> Result<Submission, Unavailable> {
        if self.batches.borrow().is_none() {
            return Ok(Submission::Alone);
        }
        let is_risky = self.hook.as_ref().is_some_and(|hook| hook.is_risky(call, case));
        // A paced call destroys its views at its end, so it has to have run by then.
        if is_risky || call.is_paced() || !self.queue(family)?.executes() {
            self.submit_batch()?;
            return Ok(Submission::Alone);
        }
        if let Some(offset) = self.take_part(family, bytes) {
            return Ok(Submission::InBatch(offset));
        }
        self.submit_batch()?;
        self.begin_batch(family);
        Ok(self.take_part(family, bytes).map_or(Submission::Alone, Submission::InBatch))
    }

    /// `None` if no batch of this family is open, or if it has no such room.
    fn take_part(&self, family: u32, bytes: usize) -> Option<u32> {
        let mut batches = self.batches.borrow_mut();
        let batch = batches.as_mut()?.open.as_mut()?;
        let offset = batch.used_bytes.next_multiple_of(PART_ALIGNMENT);
        if batch.family != family || offset + bytes > ROOM {
            return None;
        }
        batch.used_bytes = offset + bytes;
        Some(offset as u32)
    }

    /// If the hook bars it or it fails, no batch is open afterwards.
    fn begin_batch(&self, family: u32) {
        let mut batches = self.batches.borrow_mut();
        let (Some(batches), Ok(queue)) = (batches.as_mut(), self.queue(family)) else { return };
        // SAFETY: no batch is open, and each submission has been waited for.
        let begin = |_: &_| unsafe { queue.begin(self) };
        let begun = self.call(Call::BeginBatch { family }, &batches.case, begin);
        if begun.is_ok_and(|result| result.is_ok()) {
            batches.open = Some(Batch { family, used_bytes: 0, reads: Vec::new() });
        } else {
            self.changes.borrow_mut().pop();
        }
    }

    /// The read has just been recorded in the open batch.
    pub(super) fn compare_later(&self, read: PendingRead) {
        if let Some(Batches { open: Some(batch), .. }) = &mut *self.batches.borrow_mut() {
            batch.reads.push(read);
        }
    }

    /// Runs the open batch, if there is one, and compares its reads. It is an error if any batch of
    /// this check has gone wrong, since its images may then be in any layout.
    pub(super) fn submit_batch(&self) -> Result<(), Unavailable> {
        let mut batches = self.batches.borrow_mut();
        let Some(batches) = batches.as_mut() else { return Ok(()) };
        if let Some(batch) = batches.open.take() {
            batches.has_submitted = true;
            let is_right = match self.run_batch(&batch, &batches.case) {
                Ok(wrong_result) => {
                    batches.wrong_result = wrong_result;
                    batches.wrong_result.is_none()
                }
                Err(Unavailable) => false,
            };
            if !is_right {
                batches.has_failed = true;
                self.note_discrepancy();
            }
        }
        if batches.has_failed { Err(Unavailable) } else { Ok(()) }
    }

    fn run_batch(&self, batch: &Batch, case: &Case) -> Result<Option<WrongResult>, Unavailable> {
        let queue = self.queue(batch.family)?;
        // SAFETY: the batch is open, and each image that it names is still alive.
        let submit = |_: &_| unsafe { queue.end(self, true) };
        let submitted = self.call(Call::SubmitBatch { family: batch.family }, case, submit);
        self.unless_failed(submitted, Omission::FailedCommand)?;
        self.submissions.update(|count| count + 1);
        Ok(queue.with_staging(|staging| {
            batch.reads.iter().find_map(|read| self.wrong_result_of(read, staging))
        }))
    }

    fn wrong_result_of(&self, read: &PendingRead, staging: &mut [u8]) -> Option<WrongResult> {
        let (case, memory) = (&read.traced.case, &mut staging[read.part.clone()]);
        let (reply, counter, picture) = match &read.expected {
            Expected::Texels(expected) => {
                if Span::all_hold(&read.spans, memory, expected) {
                    return None;
                }
                // Some bits of a texel may be undefined, so unequal bytes may still be right.
                let observed = crate::texels::gather(&read.spans, memory);
                let comparison =
                    Comparison::of(case, &read.regions.list(case), expected, &observed);
                if comparison.is_equal() {
                    return None;
                }
                (comparison.to_string(), "wrong", comparison.picture().cloned())
            }
            Expected::NoSpill => {
                let readback = read_back(&read.spans, memory);
                readback.spilled?;
                (readback.to_string(), "spilled", None)
            }
        };
        let (serial, traced) = (read.serial, read.traced.clone());
        Some(WrongResult { serial, traced, reply, counter, picture, past: self.changes() })
    }

    /// Keeps the reply of a call that has found the guard bands changed after the batches of a check.
    pub(super) fn note_changed_guards(&self, guards: &Traced<impl std::fmt::Display>) {
        if let Some(batches) = &mut *self.batches.borrow_mut() {
            let (serial, traced, reply) = guards.as_evidence();
            let past = self.changes();
            let wrong =
                WrongResult { serial, traced, reply, counter: "changed", picture: None, past };
            batches.wrong_result.get_or_insert(wrong);
        }
    }
}

//! Moves texels between a bound image and plain memory, by transfer commands, by host image copies
//! or through a mapping. The plain memory is filled with junk first, so a read that writes outside
//! its regions is detected.

use std::fmt;

use super::batch::{Expected, PendingRead, Submission};
use super::bind::{BoundRange, MAX_MEMORY};
use super::execute::Operands;
use super::queue::STAGING_BYTES;
use super::{BoundImage, Omission, Reply, Unavailable};
use crate::call::{Call, CallForm, TracedCall};
use crate::case::{Case, Subresource};
use crate::oracle::Access;
use crate::registry::{Aspects, Status};
use crate::texels::{JUNK, Path, Region, Regions, Span, gather, scatter};

/// The size of the memory for host image copies. Most of it is never touched, and is only there to
/// absorb an overrun.
pub const HOST_BYTES: usize = 4 * MAX_MEMORY as usize;

/// Whether an operation happened, or was only recorded for a queue that executes nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Done {
    Executed,
    Recorded,
}

pub struct Readback {
    pub done: Done,
    /// The texels of the regions, tightly packed.
    pub texels: Vec<u8>,
    /// How many bytes the read wrote outside its regions, and the offset of the first.
    pub spilled: Option<[usize; 2]>,
}

/// How many bytes of the staging buffer or the host's memory are filled with junk before a copy of
/// these spans, and checked after a read. They reach past the last span, to catch an overrun.
pub fn watched_bytes(spans: &[Span]) -> usize {
    const SLACK: usize = 4096;
    spans.last().map_or(0, |span| span.end() + SLACK)
}

/// Takes the texels out of the memory that a read has filled.
pub(super) fn read_back(spans: &[Span], memory: &mut [u8]) -> Readback {
    let texels = gather(spans, memory);
    for row in spans.iter().flat_map(|span| span.rows()) {
        memory[row].fill(JUNK);
    }
    // A fold has no early exit, so the compiler can vectorise this test.
    let is_clean = memory.iter().fold(0, |all, byte| all | byte ^ JUNK) == 0;
    let mut spilled = None;
    if !is_clean && let Some(first) = memory.iter().position(|byte| *byte != JUNK) {
        let count = memory.iter().filter(|byte| **byte != JUNK).count();
        spilled = Some([count, first]);
    }
    Readback { done: Done::Executed, texels, spilled }
}

impl<'a> BoundImage<'a> {
    /// Whether texels can take this path now.
    pub fn has_path(&self, access: Access, path: Path) -> bool {
        self.usable.moves_texels(access, path, self.layout()) && self.is_open_to(path)
    }

    /// Whether the image is bound, and in a state in which this path may touch it.
    pub(super) fn is_open_to(&self, path: Path) -> bool {
        self.status == Status::SUCCESS
            && match path {
                Path::Transfer => true,
                Path::Host => {
                    !self.is_pending.get() && self.image.device.keeps_bytes(self.usable.family)
                }
                Path::Mapping => !self.is_pending.get() && self.is_mappable(),
            }
    }

    /// Decides whether the call joins a batch: see
    /// [`Device::plan_submission`](super::Device::plan_submission). A call on the host never does,
    /// and the open batch is submitted before it.
    fn plan(&self, call: &Call, bytes: usize) -> Result<Submission, Unavailable> {
        let device = self.image.device;
        if !call.command().prototype().is_some_and(|prototype| prototype.is_recorded()) {
            device.submit_batch()?;
            return Ok(Submission::Alone);
        }
        device.plan_submission(call, self.case(), self.usable.family.ok_or(Unavailable)?, bytes)
    }

    /// Makes a call that copies no texels to or from the staging buffer. `other` is the call's
    /// second image, if it has one.
    ///
    /// # Safety
    /// The call is valid.
    pub(super) unsafe fn perform(&self, call: Call, other: Option<&Self>) -> Reply<'a, Done> {
        let submission = self.plan(&call, 0)?;
        // SAFETY: by the caller's promise.
        unsafe { self.perform_as_planned(call, other, submission) }
    }

    /// Makes a call on the host, or records its commands. Outside a batch, the commands are also
    /// submitted and waited for.
    ///
    /// # Safety
    /// The call is valid, and the submission has just been planned for it.
    unsafe fn perform_as_planned(
        &self,
        call: Call,
        other: Option<&Self>,
        submission: Submission,
    ) -> Reply<'a, Done> {
        let device = self.image.device;
        let other = other.unwrap_or(self);
        let case_of =
            |image| -> &Case { if image == self.image.id { self.case() } else { other.case() } };
        let invocations = call.lower(case_of);
        if !device.can_execute(&invocations) {
            return Err(Unavailable);
        }
        let images = &[self, other].map(|bound| (bound.image.id, bound.image.raw));
        let reply = if invocations.iter().any(|invocation| invocation.prototype().is_recorded()) {
            let family = self.usable.family.ok_or(Unavailable)?;
            let queue = device.queue(family)?;
            let done = if queue.executes() { Done::Executed } else { Done::Recorded };
            if done == Done::Recorded {
                device.omit(Omission::IdleQueue(family));
            }
            if let Some(palette) = call.palette(case_of) {
                let bytes: Vec<_> = palette
                    .words
                    .as_flattened()
                    .iter()
                    .flat_map(|word| word.to_ne_bytes())
                    .collect();
                queue.with_staging(|staging| staging[..bytes.len()].copy_from_slice(&bytes));
            }
            device.call(call, self.case(), |arena| {
                if submission == Submission::Alone {
                    // SAFETY: by the caller's promise.
                    unsafe { queue.run(device, &invocations, images, arena, queue.executes()) }?;
                    if queue.executes() {
                        device.submissions.update(|count| count + 1);
                    }
                } else {
                    // SAFETY: by the caller's promise, and dropping an image submits the batch
                    // first.
                    unsafe { queue.record(device, &invocations, images, arena, || Ok(())) }?;
                }
                Ok(done)
            })
        } else {
            let mut memory = device.host_memory();
            let operands =
                Operands { images, host_memory: memory.as_mut_ptr(), ..Operands::default() };
            device.call(call, self.case(), |arena| {
                // SAFETY: by the caller's promise.
                let result = unsafe { device.execute(&invocations, operands, arena, || Ok(())) };
                device.note_if_lost(result.map_err(|refusal| refusal.error))?;
                Ok(Done::Executed)
            })
        };
        device.unless_failed(reply, Omission::FailedCommand)
    }

    /// Lends the memory that this path copies to and from: the host's memory or the staging buffer.
    pub(super) fn with_memory<T>(
        &self,
        path: Path,
        access: impl FnOnce(&mut [u8]) -> T,
    ) -> Result<T, Unavailable> {
        let device = self.image.device;
        if path == Path::Host {
            return Ok(access(&mut device.host_memory()));
        }
        Ok(device.queue(self.usable.family.ok_or(Unavailable)?)?.with_staging(access))
    }

    /// Returns where the regions lie in a buffer and their [`watched_bytes`], if they may be
    /// copied.
    fn spans(
        &self,
        access: Access,
        path: Path,
        regions: Regions,
    ) -> Result<(Vec<Span>, usize), Unavailable> {
        let is_valid = |region: &Region| {
            region.is_inside(self.case())
                && region.aspect.bits().count() == 1
                && self.usable.aspects.has(region.aspect)
        };
        if !self.has_path(access, path) || !regions.list(self.case()).iter().all(is_valid) {
            return Err(Unavailable);
        }
        let spans = regions.in_buffer(self.case());
        let suits_queue = |span: &Span| {
            self.usable.is_within_granularity(span.region)
                && self.usable.allows_buffer_offset(span.start)
        };
        if path == Path::Transfer && !spans.iter().all(suits_queue) {
            return Err(Unavailable);
        }
        let length = watched_bytes(&spans);
        if (1..=STAGING_BYTES / 2).contains(&length) {
            Ok((spans, length))
        } else {
            Err(Unavailable)
        }
    }

    /// Where each region lies in its range of the memory, if the driver's layout keeps it inside.
    fn mapped_spans(&self, regions: Regions) -> Result<Vec<(&BoundRange<'a>, Span)>, Unavailable> {
        let case = self.case();
        let place = |region: Region| {
            let index =
                case.format.info().aspects().bits().position(|aspect| aspect == region.aspect)?;
            let aspect = if case.is_drm() { Aspects::memory_plane(index) } else { region.aspect };
            let at = Subresource { aspect, level: region.level, layer: 0 };
            let layout = self.image.layout(at, CallForm::V1).ok()?;
            let range =
                self.ranges.iter().find(|range| range.plane.is_empty() || range.plane == aspect)?;
            let mut span = region.within(case, &layout, range.size)?;
            span.start += range.offset as usize;
            Some((range, span))
        };
        regions.list(case).into_iter().map(place).collect::<Option<_>>().ok_or(Unavailable)
    }

    /// Writes the regions. `texels` has to be the [`pattern`](crate::texels::pattern) for the seed,
    /// since the call records only the seed.
    pub fn write(
        &self,
        path: Path,
        regions: Regions,
        seed: u32,
        mut texels: &[u8],
    ) -> Reply<'a, Done> {
        let case = self.case();
        let device = self.image.device;
        let image = self.image.id;
        let layout = self.layout();
        let (spans, length) = self.spans(Access::Write, path, regions)?;
        let is_unmapped = self.is_unmapped.get();
        let call_at =
            |offset| Call::Write { image, path, layout, regions, seed, is_unmapped, offset };
        let submission = self.plan(&call_at(0), length)?;
        let call = call_at(submission.offset());
        if path == Path::Mapping {
            let places = self.mapped_spans(regions)?;
            let written = device.call(call, case, |_| {
                for (range, span) in &places {
                    let own = texels.split_off(..span.region.bytes(case))?;
                    range.allocation.mapped(|memory| scatter(&[*span], own, memory))?;
                }
                Some(Done::Executed)
            })?;
            return written.transpose().ok_or(Unavailable);
        }
        self.with_memory(path, |memory| {
            let part = &mut memory[submission.offset() as usize..][..length];
            part.fill(JUNK);
            scatter(&spans, texels, part);
        })?;
        // SAFETY: the path and the regions were checked, and the memory holds them.
        unsafe { self.perform_as_planned(call, None, submission) }
    }

    /// Adds a read to a batch, which compares it with what is expected once it has run. Returns
    /// `None` if the read cannot be in a batch, and has not been made.
    pub fn read_later(
        &self,
        path: Path,
        regions: Regions,
        expected: impl FnOnce() -> Expected,
    ) -> Option<Reply<'a, Done>> {
        let device = self.image.device;
        let image = self.image.id;
        let layout = self.layout();
        if path != Path::Transfer || device.batches.borrow().is_none() {
            return None;
        }
        let (spans, length) = self.spans(Access::Read, path, regions).ok()?;
        let call_at = |offset| Call::Read { image, path, layout, regions, offset };
        let submission = self.plan(&call_at(0), length).ok()?;
        let Submission::InBatch(offset) = submission else { return None };
        let part = offset as usize..offset as usize + length;
        self.with_memory(path, |memory| memory[part.clone()].fill(JUNK)).ok()?;
        // SAFETY: the path and the regions were checked, and the part has room for them.
        let reply = unsafe { self.perform_as_planned(call_at(offset), None, submission) };
        if let Ok(read) = &reply {
            let traced = TracedCall { call: read.call, case: read.about.clone() };
            let serial = read.serial;
            let expected = expected();
            device.compare_later(PendingRead { serial, traced, regions, spans, part, expected });
        }
        Some(reply)
    }

    pub fn read(&self, path: Path, regions: Regions) -> Reply<'a, Readback> {
        let (spans, length) = self.spans(Access::Read, path, regions)?;
        self.image.device.submit_batch()?;
        let call =
            Call::Read { image: self.image.id, path, layout: self.layout(), regions, offset: 0 };
        if path == Path::Mapping {
            let places = self.mapped_spans(regions)?;
            let read = self.image.device.call(call, self.case(), |_| {
                let mut texels = Vec::new();
                for (range, span) in &places {
                    texels.extend(range.allocation.mapped(|memory| gather(&[*span], memory))?);
                }
                Some(Readback { done: Done::Executed, texels, spilled: None })
            })?;
            return read.transpose().ok_or(Unavailable);
        }
        self.with_memory(path, |memory| memory[..length].fill(JUNK))?;
        // SAFETY: the path and the regions were checked, and the memory has room for them.
        let read = unsafe { self.perform_as_planned(call, None, Submission::Alone) }?;
        let back = self.with_memory(path, |memory| read_back(&spans, &mut memory[..length]))?;
        Ok(read.map(|done| Readback { done, ..back }))
    }
}

impl fmt::Display for Done {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Executed { "done" } else { "recorded" })
    }
}

impl fmt::Display for Readback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some([count, first]) = self.spilled else {
            return f.write_str("only its regions written");
        };
        write!(f, "{count} bytes written outside its regions, from byte {first} of the destination")
    }
}

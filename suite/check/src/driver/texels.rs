//! Moves texels between a bound image and plain memory, by each path.

use std::fmt;

use ash::vk;

use super::bind::{BoundRange, MAX_MEMORY};
use super::queue::STAGING_BYTES;
use super::{BoundImage, Omission, Reply, Unavailable};
use crate::call::{Call, CallForm};
use crate::case::Subresource;
use crate::oracle::Access;
use crate::registry::{Aspects, Layout, Status};
use crate::texels::{JUNK, Path, Region, Regions, Span, gather, scatter};

/// How far past its end a read is watched. `use.c` has the same.
const SLACK: usize = 4096;
/// For the host's copies. Most of it is never touched, and only there to take an overrun.
pub(super) const HOST_BYTES: usize = 4 * MAX_MEMORY as usize;

/// Whether an operation happened, or was only recorded for a queue that executes nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Done {
    Executed,
    Recorded,
}

pub struct Readback {
    pub done: Done,
    /// Without any gap.
    pub texels: Vec<u8>,
    /// How many bytes it wrote outside its regions, and the first.
    pub spilled: Option<[usize; 2]>,
}

pub(super) fn lower(layout: Layout) -> vk::ImageLayout {
    vk::ImageLayout::from_raw(layout.0 as i32)
}

/// Takes the texels out of the memory that a read has filled.
fn read_back(spans: &[Span], memory: &mut [u8]) -> Readback {
    let texels = gather(spans, memory);
    spans.iter().flat_map(|it| it.rows()).for_each(|row| memory[row].fill(JUNK));
    let is_clean = memory.iter().fold(0, |all, byte| all | byte ^ JUNK) == 0;
    let first = if is_clean { None } else { memory.iter().position(|it| *it != JUNK) };
    let spilled = first.map(|first| [memory.iter().filter(|it| **it != JUNK).count(), first]);
    Readback { done: Done::Executed, texels, spilled }
}

impl<'a> BoundImage<'a> {
    /// Whether texels can take this path now.
    pub fn has_path(&self, access: Access, path: Path) -> bool {
        self.usable.moves_texels(access, path, self.layout()) && self.is_open_to(path)
    }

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

    /// Makes a call that records commands, runs them and waits.
    pub(super) fn submit(
        &self,
        call: Call,
        record: impl FnOnce(&ash::Device, vk::CommandBuffer),
    ) -> Reply<'a, Done> {
        let device = self.image.device;
        let family = self.usable.family.ok_or(Unavailable)?;
        let queue = device.queue(family)?;
        let done = if queue.executes() { Done::Executed } else { Done::Recorded };
        if done == Done::Recorded {
            device.omit(Omission::IdleQueue(family));
        }
        let reply = device.call(call, self.case(), |_| {
            queue.run(device, |commands| record(&device.raw, commands)).map(|()| done)
        });
        device.unless_failed(reply, Omission::FailedCommand)
    }

    /// Makes a call of host image copy.
    pub(super) fn on_host(
        &self,
        call: Call,
        body: impl FnOnce(vk::Device) -> vk::Result,
    ) -> Reply<'a, Done> {
        let device = self.image.device;
        let reply = device.call(call, self.case(), |_| {
            device.survived(body(device.raw.handle()).result()).map(|()| Done::Executed)
        });
        device.unless_failed(reply, Omission::FailedCommand)
    }

    /// Where the regions lie in a buffer, and how much of that is watched.
    fn spans(
        &self,
        access: Access,
        path: Path,
        regions: Regions,
    ) -> Result<(Vec<Span>, usize), Unavailable> {
        let is_valid = |it: &Region| {
            it.is_inside(self.case())
                && it.aspect.bits().count() == 1
                && self.usable.aspects.has(it.aspect)
        };
        let is_valid =
            self.has_path(access, path) && regions.list(self.case()).iter().all(is_valid);
        let spans = if is_valid { regions.in_buffer(self.case()) } else { Vec::new() };
        let suits_queue = |span: &Span| {
            self.usable.is_within_granularity(span.region)
                && self.usable.allows_buffer_offset(span.start)
        };
        if path == Path::Transfer && !spans.iter().all(suits_queue) {
            return Err(Unavailable);
        }
        let length = spans.last().map(|it| it.end() + SLACK).filter(|it| *it <= STAGING_BYTES / 2);
        Ok((spans, length.ok_or(Unavailable)?))
    }

    /// Where each region lies in its range of the memory, if the driver's layout keeps it inside.
    fn mapped_spans(&self, regions: Regions) -> Result<Vec<(&BoundRange<'a>, Span)>, Unavailable> {
        let case = self.case();
        let place = |region: Region| {
            let index = case.format.info().aspects().bits().position(|it| it == region.aspect)?;
            let aspect = if case.is_drm() { Aspects::memory_plane(index) } else { region.aspect };
            let at = Subresource { aspect, level: region.level, layer: 0 };
            let layout = self.image.layout(at, CallForm::V1).ok()?;
            let range =
                self.ranges.iter().find(|it| [Aspects::EMPTY, aspect].contains(&it.plane))?;
            let mut span = region.within(case, &layout, range.size)?;
            span.start += range.offset as usize;
            Some((range, span))
        };
        regions.list(case).into_iter().map(place).collect::<Option<_>>().ok_or(Unavailable)
    }

    /// `texels` are those of [`pattern`](crate::texels::pattern) for the seed.
    pub fn write(
        &self,
        path: Path,
        regions: Regions,
        seed: u32,
        mut texels: &[u8],
    ) -> Reply<'a, Done> {
        let (case, device, raw, layout) =
            (self.case(), self.image.device, self.image.raw, self.layout());
        let (spans, length) = self.spans(Access::Write, path, regions)?;
        let call = Call::Write {
            image: self.image.id,
            path,
            layout,
            regions,
            seed,
            is_unmapped: self.is_unmapped.get(),
        };
        let copies: Vec<_> = spans.iter().map(|it| it.lower(case)).collect();
        let stage = |memory: &mut [u8]| {
            memory[..length].fill(JUNK);
            scatter(&spans, texels, memory);
        };
        match path {
            Path::Transfer => {
                let queue = device.queue(self.usable.family.ok_or(Unavailable)?)?;
                queue.with_staging(stage);
                // SAFETY: the path and the regions were checked, and the buffer holds them.
                self.submit(call, |device, commands| unsafe {
                    device.cmd_copy_buffer_to_image(
                        commands,
                        queue.buffer,
                        raw,
                        lower(layout),
                        &copies,
                    );
                })
            }
            Path::Host => {
                let mut memory = device.host_memory();
                stage(&mut memory);
                self.copy_from_memory(call, &copies, &memory, Default::default())
            }
            Path::Mapping => {
                let places = self.mapped_spans(regions)?;
                let written = device.call(call, case, |_| {
                    places.iter().try_for_each(|(range, span)| {
                        let own = texels.split_off(..span.region.bytes(case))?;
                        range.allocation.mapped(|memory| scatter(&[*span], own, memory))
                    })
                })?;
                written.map(|it| it.map(|()| Done::Executed)).transpose().ok_or(Unavailable)
            }
        }
    }

    pub fn read(&self, path: Path, regions: Regions) -> Reply<'a, Readback> {
        let (case, device, raw, layout) =
            (self.case(), self.image.device, self.image.raw, self.layout());
        let (spans, length) = self.spans(Access::Read, path, regions)?;
        let call = Call::Read { image: self.image.id, path, layout, regions };
        let copies: Vec<_> = spans.iter().map(|it| it.lower(case)).collect();
        match path {
            Path::Transfer => {
                let queue = device.queue(self.usable.family.ok_or(Unavailable)?)?;
                queue.with_staging(|memory| memory[..length].fill(JUNK));
                // SAFETY: the path and the regions were checked, and the buffer has room for them.
                let read = self.submit(call, |device, commands| unsafe {
                    device.cmd_copy_image_to_buffer(
                        commands,
                        raw,
                        lower(layout),
                        queue.buffer,
                        &copies,
                    );
                })?;
                let back = queue.with_staging(|memory| read_back(&spans, &mut memory[..length]));
                Ok(read.map(|done| Readback { done, ..back }))
            }
            Path::Host => {
                let mut memory = device.host_memory();
                memory[..length].fill(JUNK);
                let read = self.copy_to_memory(call, &copies, &mut memory, Default::default())?;
                Ok(read.map(|_| read_back(&spans, &mut memory[..length])))
            }
            Path::Mapping => {
                let places = self.mapped_spans(regions)?;
                let read = device.call(call, case, |_| {
                    let each = places
                        .iter()
                        .map(|(range, span)| range.allocation.mapped(|it| gather(&[*span], it)));
                    let texels = each.collect::<Option<Vec<_>>>()?.concat();
                    Some(Readback { done: Done::Executed, texels, spilled: None })
                })?;
                read.transpose().ok_or(Unavailable)
            }
        }
    }

    /// The copies have been checked, and lie inside the memory.
    pub(super) fn copy_from_memory(
        &self,
        call: Call,
        copies: &[vk::BufferImageCopy],
        memory: &[u8],
        flags: vk::HostImageCopyFlagsEXT,
    ) -> Reply<'a, Done> {
        let copy = self.image.device.functions.vkCopyMemoryToImage.ok_or(Unavailable)?;
        let region = |it: &vk::BufferImageCopy| vk::MemoryToImageCopyEXT {
            p_host_pointer: memory[it.buffer_offset as usize..].as_ptr().cast(),
            memory_row_length: it.buffer_row_length,
            memory_image_height: it.buffer_image_height,
            image_subresource: it.image_subresource,
            image_offset: it.image_offset,
            image_extent: it.image_extent,
            ..Default::default()
        };
        let regions: Vec<_> = copies.iter().map(region).collect();
        let info = vk::CopyMemoryToImageInfoEXT::default().flags(flags).regions(&regions);
        let info = info.dst_image(self.image.raw).dst_image_layout(lower(self.layout()));
        // SAFETY: as the caller has checked.
        self.on_host(call, |device| unsafe { copy(device, &info) })
    }

    /// As [`BoundImage::copy_from_memory`].
    pub(super) fn copy_to_memory(
        &self,
        call: Call,
        copies: &[vk::BufferImageCopy],
        memory: &mut [u8],
        flags: vk::HostImageCopyFlagsEXT,
    ) -> Reply<'a, Done> {
        let copy = self.image.device.functions.vkCopyImageToMemory.ok_or(Unavailable)?;
        let start = memory.as_mut_ptr();
        let region = |it: &vk::BufferImageCopy| vk::ImageToMemoryCopyEXT {
            p_host_pointer: start.wrapping_add(it.buffer_offset as usize).cast(),
            memory_row_length: it.buffer_row_length,
            memory_image_height: it.buffer_image_height,
            image_subresource: it.image_subresource,
            image_offset: it.image_offset,
            image_extent: it.image_extent,
            ..Default::default()
        };
        let regions: Vec<_> = copies.iter().map(region).collect();
        let info = vk::CopyImageToMemoryInfoEXT::default().flags(flags).regions(&regions);
        let info = info.src_image(self.image.raw).src_image_layout(lower(self.layout()));
        // SAFETY: as the caller has checked.
        self.on_host(call, |device| unsafe { copy(device, &info) })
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

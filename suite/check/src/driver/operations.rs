//! What else changes a bound image: transitions, clears, and copies from another image.

use std::fmt;

use ash::vk;

use super::texels::{HOST_BYTES, lower};
use super::{BoundImage, Done, Reply, Unavailable};
use crate::call::{Call, Copying};
use crate::oracle::Access;
use crate::registry::{Aspects, Flags, Layout};
use crate::texels::{Components, JUNK, Path, Region, Regions, SubresourceRange};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const MEMCPY: vk::HostImageCopyFlagsEXT = vk::HostImageCopyFlagsEXT::MEMCPY;

/// How far into its memory a MEMCPY read has written.
pub struct Written(pub u64);

impl<'a> BoundImage<'a> {
    /// Makes the next transition one from UNDEFINED.
    pub fn discard(&self) {
        self.layout.set(Layout::UNDEFINED);
    }

    /// Of all its subresources, from the layout that they are in.
    pub fn transition(&self, path: Path, to: Layout) -> Reply<'a, Done> {
        let (case, device, image, from) =
            (self.case(), self.image.device, self.image.raw, self.layout());
        // The validation layer crashes on the one, and follows only the first slice of the other.
        let upsets_layer = path == Path::Host
            && device.has_layers
            && case.flags().any(Flags::DISJOINT | Flags::D2_ARRAY_COMPATIBLE);
        if upsets_layer || !self.is_open_to(path) || !self.usable.may_transition(path, from, to) {
            return Err(Unavailable);
        }
        let call = Call::Transition { image: self.image.id, path, from, to };
        let range = SubresourceRange::all(case.barrier_aspects()).lower();
        let done = if path == Path::Host {
            let transition = device.functions.vkTransitionImageLayout.ok_or(Unavailable)?;
            let info = vk::HostImageLayoutTransitionInfoEXT::default().image(image);
            let info = info.old_layout(lower(from)).new_layout(lower(to)).subresource_range(range);
            // SAFETY: the oracle allows it.
            self.on_host(call, |device| unsafe { transition(device, 1, &info) })?
        } else {
            let barrier = vk::ImageMemoryBarrier {
                src_access_mask: vk::AccessFlags::MEMORY_WRITE,
                dst_access_mask: vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE,
                old_layout: lower(from),
                new_layout: lower(to),
                src_queue_family_index: vk::QUEUE_FAMILY_IGNORED,
                dst_queue_family_index: vk::QUEUE_FAMILY_IGNORED,
                image,
                subresource_range: range,
                ..Default::default()
            };
            let all = vk::PipelineStageFlags::ALL_COMMANDS;
            // SAFETY: the oracle allows it.
            self.submit(call, |device, commands| unsafe {
                device.cmd_pipeline_barrier(
                    commands,
                    all,
                    all,
                    Default::default(),
                    &[],
                    &[],
                    &[barrier],
                );
            })?
        };
        self.layout.set(to);
        self.is_pending.update(|it| it || *done == Done::Recorded);
        Ok(done)
    }

    /// `ones` is as for [`Components::clear_value`].
    pub fn clear(&self, range: SubresourceRange, ones: u8) -> Reply<'a, Done> {
        let (case, image, ranges) = (self.case(), self.image.raw, [range.lower()]);
        let is_valid = self.usable.may_clear()
            && self.is_open_to(Path::Transfer)
            && self.usable.allows(Access::Write, Path::Transfer, self.layout())
            && self.usable.aspects.has(range.aspects)
            && range.resolved(case.mip_levels, case.array_layers).is_some();
        let words = |aspect| {
            Components::of(case.aspect_format(aspect).0).clear_value(ones).map(|it| it.words)
        };
        let (call, layout) = (
            Call::Clear { image: self.image.id, layout: self.layout(), range, ones },
            lower(self.layout()),
        );
        if is_valid && range.aspects == Aspects::COLOR {
            let color = vk::ClearColorValue { uint32: words(Aspects::COLOR).ok_or(Unavailable)? };
            // SAFETY: the image and the range were checked.
            return self.submit(call, |device, commands| unsafe {
                device.cmd_clear_color_image(commands, image, layout, &color, &ranges);
            });
        }
        let both = words(Aspects::DEPTH).zip(words(Aspects::STENCIL)).filter(|_| is_valid);
        let ([depth, ..], [stencil, ..]) = both.ok_or(Unavailable)?;
        let value = vk::ClearDepthStencilValue { depth: f32::from_bits(depth), stencil };
        // SAFETY: the image and the range were checked.
        self.submit(call, |device, commands| unsafe {
            device.cmd_clear_depth_stencil_image(commands, image, layout, &value, &ranges);
        })
    }

    fn may_copy(&self, access: Access, path: Path, region: Region) -> bool {
        self.layout() == Layout::GENERAL
            && self.usable.allows(access, path, Layout::GENERAL)
            && self.is_open_to(path)
            && self.usable.aspects.has(region.aspect)
            && region.is_inside(self.case())
            && (path != Path::Transfer || self.usable.is_within_granularity(region))
    }

    /// Copies into this image. [`Copying::ThroughMemory`] takes what [`BoundImage::read_opaque`]
    /// has just read.
    pub fn copy(
        &self,
        how: Copying,
        source: &BoundImage<'a>,
        [from, to]: [Region; 2],
    ) -> Reply<'a, Done> {
        let (case, device, other) = (self.case(), self.image.device, source.case());
        let path = if how == Copying::Transfer { Path::Transfer } else { Path::Host };
        let are_blocks_alike = case.format.info().block == other.format.info().block;
        let is_valid = self.may_copy(Access::Write, path, to)
            && source.may_copy(Access::Read, path, from)
            && from.count == to.count
            && from.block_bytes(other) == to.block_bytes(case)
            && (are_blocks_alike || self.usable.allows_unlike_blocks())
            && self.usable.family == source.usable.family
            && case.samples == other.samples
            && (path == Path::Transfer || **case == **other && case.samples == 1);
        is_valid.then_some(()).ok_or(Unavailable)?;
        // Of two unlike images the older is the one under test, and only its case leads here again.
        let (image, source_id) = (self.image.id, source.image.id);
        let is_about_source = source_id < image && **case != **other;
        let call = Call::Copy { image, source: source_id, how, from, to, is_about_source };
        let subject = if is_about_source { source } else { self };
        let (copy, images) = (from.copy_to(other, &to, case), [source.image.raw, self.image.raw]);
        match how {
            // SAFETY: the images and the regions were checked.
            Copying::Transfer => subject.submit(call, |device, commands| unsafe {
                device.cmd_copy_image(commands, images[0], GENERAL, images[1], GENERAL, &[copy]);
            }),
            Copying::ThroughMemory => {
                let copy = Regions::Part(to).in_buffer(case)[0].lower(case).buffer_offset(0);
                self.copy_from_memory(call, &[copy], &device.host_memory(), MEMCPY)
            }
            Copying::Host | Copying::Memcpy => {
                let function = device.functions.vkCopyImageToImage.ok_or(Unavailable)?;
                let vk::ImageCopy {
                    src_subresource,
                    src_offset,
                    dst_subresource,
                    dst_offset,
                    extent,
                } = copy;
                let regions = [vk::ImageCopy2 {
                    src_subresource,
                    src_offset,
                    dst_subresource,
                    dst_offset,
                    extent,
                    ..Default::default()
                }];
                let info = vk::CopyImageToImageInfoEXT::default()
                    .flags(if how == Copying::Memcpy { MEMCPY } else { Default::default() })
                    .src_image(images[0])
                    .src_image_layout(GENERAL)
                    .dst_image(images[1])
                    .dst_image_layout(GENERAL)
                    .regions(&regions);
                // SAFETY: the images and the regions were checked.
                self.on_host(call, |device| unsafe { function(device, &info) })
            }
        }
    }

    /// Reads one whole subresource with MEMCPY, and looks at so many bytes of the destination.
    pub fn read_opaque(&self, region: Region, watched: u64) -> Reply<'a, Written> {
        let (case, watched) = (self.case(), watched.min(HOST_BYTES as u64) as usize);
        let is_valid = self.may_copy(Access::Read, Path::Host, region) && case.samples == 1;
        is_valid.then_some(()).ok_or(Unavailable)?;
        let mut memory = self.image.device.host_memory();
        memory[..watched].fill(JUNK);
        let copy = Regions::Part(region).in_buffer(case)[0].lower(case).buffer_offset(0);
        let call = Call::ReadOpaque { image: self.image.id, region };
        let read = self.copy_to_memory(call, &[copy], &mut memory, MEMCPY)?;
        let last = memory[..watched].iter().rposition(|it| *it != JUNK);
        Ok(read.map(|_| Written(last.map_or(0, |it| it as u64 + 1))))
    }
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes written", self.0)
    }
}

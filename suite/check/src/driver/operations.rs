//! Layout transitions, queue family transfers, clears and copies between bound images. Each
//! operation checks its own valid usage, and is [`Unavailable`] where it would not be valid.

use std::fmt;

use super::texels::HOST_BYTES;
use super::{BoundImage, Done, Reply, Unavailable};
use crate::call::{Call, Copying};
use crate::case::Case;
use crate::oracle::Access;
use crate::registry::{Aspects, Feature, Flags, Layout};
use crate::texels::{Components, JUNK, Path, Region, SubresourceRange};

/// How far into its memory a MEMCPY read has written.
pub struct Written(pub u64);

impl<'a> BoundImage<'a> {
    /// Makes the next transition one from UNDEFINED.
    pub fn discard(&self) {
        self.layout.set(Layout::UNDEFINED);
    }

    /// Transitions all the image's subresources from their current layout.
    pub fn transition(&self, path: Path, to: Layout) -> Reply<'a, Done> {
        let case = self.case();
        let device = self.image.device;
        let from = self.layout();
        // In a host transition, the validation layer crashes on a DISJOINT image, and tracks only
        // the first slice of a 2D_ARRAY_COMPATIBLE one.
        let upsets_layer = path == Path::Host
            && device.has_layers
            && case.flags().any(Flags::DISJOINT | Flags::D2_ARRAY_COMPATIBLE);
        if upsets_layer || !self.is_open_to(path) || !self.usable.may_transition(path, from, to) {
            return Err(Unavailable);
        }
        let call = Call::Transition { image: self.image.id, path, from, to };
        // SAFETY: the oracle allows the transition.
        let done = unsafe { self.perform(call, None) }?;
        self.layout.set(to);
        if *done == Done::Recorded {
            self.is_pending.set(true);
        }
        Ok(done)
    }

    /// Releases the image on its queue family and acquires it on `family`, which gets its later
    /// commands.
    pub fn transfer_ownership(&mut self, family: u32) -> Reply<'a, Done> {
        let own = self.usable.family.ok_or(Unavailable)?;
        let usable_on_new_family = self.usable.on_family(family).ok_or(Unavailable)?;
        if own == family || self.layout() != Layout::GENERAL || !self.is_open_to(Path::Transfer) {
            return Err(Unavailable);
        }
        let image = self.image.id;
        let families = [own, family];
        // SAFETY: both families may access the image, and the release has ended before the acquire.
        unsafe {
            self.perform(Call::HandOver { image, families, is_acquire: false }, None)?;
            self.usable = usable_on_new_family;
            self.perform(Call::HandOver { image, families, is_acquire: true }, None)
        }
    }

    /// `ones` is as for [`Components::clear_value`].
    pub fn clear(&self, range: SubresourceRange, ones: u8) -> Reply<'a, Done> {
        let case = self.case();
        let layout = self.layout();
        let has_value =
            |aspect| Components::of(case.aspect_format(aspect).0).clear_value(ones).is_some();
        let aspects = if range.aspects == Aspects::COLOR {
            Aspects::COLOR
        } else {
            Aspects::DEPTH | Aspects::STENCIL
        };
        let is_valid = self.usable.may_clear()
            && self.is_open_to(Path::Transfer)
            && self.usable.allows(Access::Write, Path::Transfer, layout)
            && self.usable.aspects.has(range.aspects)
            && range.resolved(case.mip_levels, case.array_layers).is_some()
            && aspects.bits().all(has_value);
        if !is_valid {
            return Err(Unavailable);
        }
        // SAFETY: the image and the range were checked.
        unsafe { self.perform(Call::Clear { image: self.image.id, layout, range, ones }, None) }
    }

    fn may_copy(&self, access: Access, path: Path, region: Region) -> bool {
        (path == Path::Transfer || self.layout() == Layout::GENERAL)
            && self.usable.allows(access, path, self.layout())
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
        let (case, other) = (self.case(), source.case());
        let path = how.path();
        // With a 3D image on either side, a blit or a resolve takes only the first layer of both
        // images (00240, 04446). With maintenance8, a blit may take another layer.
        let takes_any_layer =
            matches!(how, Copying::Blit(_)) && self.image.device.profile.has(Feature::maintenance8);
        let suits_3d = |case: &Case, region: Region| {
            let has_valid_layers =
                region.count[2] == 1 && (region.first[2] == 0 || takes_any_layer);
            case.is_3d() || has_valid_layers
        };
        let involves_3d = case.is_3d() || other.is_3d();
        let are_alike = case.format == other.format
            && (!involves_3d || (suits_3d(case, to) && suits_3d(other, from)));
        let suits_command = match how {
            Copying::Blit(flips) => {
                are_alike
                    && self.usable.may_blit(Access::Write)
                    && source.usable.may_blit(Access::Read)
                    && (1..3).all(|axis| !flips[axis] || axis < case.image_type.axes())
            }
            Copying::Resolve => {
                are_alike
                    && self.usable.may_resolve(Access::Write)
                    && source.usable.may_resolve(Access::Read)
            }
            Copying::Transfer => case.samples == other.samples,
            Copying::Host | Copying::Memcpy | Copying::ThroughMemory => {
                **case == **other && case.samples == 1
            }
        };
        let are_blocks_alike = case.format.info().block == other.format.info().block;
        let is_valid = self.may_copy(Access::Write, path, to)
            && source.may_copy(Access::Read, path, from)
            && from.count == to.count
            && from.block_bytes(other) == to.block_bytes(case)
            && (are_blocks_alike || self.usable.allows_unlike_blocks())
            && self.usable.family == source.usable.family
            && suits_command;
        if !is_valid {
            return Err(Unavailable);
        }
        let image = self.image.id;
        let source_id = source.image.id;
        // If the cases differ, the older image is the one under test. The call is recorded with its
        // case, since only that case leads to this copy again.
        let is_about_source = source_id < image && **case != **other;
        let layouts = [source.layout(), self.layout()];
        let call = Call::Copy { image, source: source_id, how, from, to, layouts, is_about_source };
        let (subject, other) = if is_about_source { (source, self) } else { (self, source) };
        // SAFETY: the images and the regions were checked.
        unsafe { subject.perform(call, Some(other)) }
    }

    /// Reads one whole subresource with MEMCPY, and looks for writes in the first `watched` bytes
    /// of the destination.
    pub fn read_opaque(&self, region: Region, watched: u64) -> Reply<'a, Written> {
        let watched = watched.min(HOST_BYTES as u64) as usize;
        let is_valid = self.may_copy(Access::Read, Path::Host, region) && self.case().samples == 1;
        if !is_valid {
            return Err(Unavailable);
        }
        let device = self.image.device;
        device.host_memory()[..watched].fill(JUNK);
        // SAFETY: the image and the region were checked, and the memory is far larger than the image.
        let read =
            unsafe { self.perform(Call::ReadOpaque { image: self.image.id, region }, None) }?;
        let written = length_without_junk(&device.host_memory()[..watched]);
        Ok(read.map(|_| Written(written as u64)))
    }
}

fn length_without_junk(mut bytes: &[u8]) -> usize {
    // Most of the bytes are junk, and comparing a chunk at a time is much faster.
    const CHUNK_BYTES: usize = 64;
    while let Some(rest) = bytes.strip_suffix(&[JUNK; CHUNK_BYTES]) {
        bytes = rest;
    }
    bytes.iter().rposition(|byte| *byte != JUNK).map_or(0, |last| last + 1)
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes written", self.0)
    }
}

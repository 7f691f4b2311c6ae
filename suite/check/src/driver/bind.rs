//! Allocates memory for an image and binds it. A binding that would not be valid for the image, or
//! that would need too much memory, is [`Unavailable`].

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use ash::vk;

use super::allocation::Allocation;
use super::sparse_blocks::BlockBinds;
use super::{Device, Image, Memory, Omission, Reply, Unavailable, status};
use crate::call::{ArrayLength, BindEntry, Binding, Call, CallForm, Placement};
use crate::oracle::{self, Usable, Valid};
use crate::registry::{Aspects, Extension, Flags, Layout, QueueFlags, SparseFlags, Status};

/// An image that needs more memory than this is not bound.
pub const MAX_MEMORY: u64 = 8 << 20;
/// An image that needs a larger alignment than this is not bound.
const MAX_ALIGNMENT: u64 = 2 << 20;
/// The minimum length of a guard band, in bytes.
pub const MIN_GUARD_BYTES: u64 = 8192;
/// The most that the specification allows for bufferImageGranularity.
pub const MAX_BUFFER_IMAGE_GRANULARITY: u64 = 128 << 10;

/// The memory requirements of one of [`Image::bindings`].
type PlaneRequirements = (Aspects, Memory);

/// The outcome of binding. The image is destroyed before its memory is freed.
pub struct BoundImage<'a> {
    pub status: Status,
    pub image: Image<'a>,
    pub usable: Usable<'a>,
    pub(super) ranges: Vec<BoundRange<'a>>,
    /// The memory for a sparse image's metadata. It is held only to be freed with the image.
    _metadata: Option<Allocation<'a>>,
    pub(super) layout: Cell<Layout>,
    /// The image's layout depends on a command that was recorded but not executed. Only commands
    /// may touch such an image, and the host may not.
    pub(super) is_pending: Cell<bool>,
    /// The image's memory has been mapped and then unmapped.
    pub(super) is_unmapped: Cell<bool>,
    /// The guard bands were asked for while a batch was open, so they are read on drop.
    pub(super) has_unread_guards: Cell<bool>,
}

impl Drop for BoundImage<'_> {
    fn drop(&mut self) {
        if self.image.device.submit_batch().is_ok() && self.has_unread_guards.get() {
            self.read_deferred_guards();
        }
    }
}

/// The memory of one of [`Image::bindings`].
#[derive(Clone)]
pub(super) struct BoundRange<'a> {
    pub plane: Aspects,
    pub allocation: Rc<Allocation<'a>>,
    pub offset: u64,
    pub size: u64,
}

impl<'a> Image<'a> {
    /// Binds the image in the valid way that is nearest to `wanted`. If the placement shares memory
    /// with another image, `other` is that image. Later commands go to the queue `family`, or by
    /// default to the first family that suits the image.
    pub fn bind(
        self,
        wanted: Binding,
        family: Option<u32>,
        other: Option<&BoundImage<'a>>,
    ) -> Reply<'a, BoundImage<'a>> {
        let case = self.case;
        let device = self.device;
        let modifier = self.modifier().map(|chosen| chosen.0);
        let mut usable = Usable::new(case, modifier, device).ok_or(Unavailable)?;
        if let Some(family) = family {
            usable = usable.on_family(family).ok_or(Unavailable)?;
        }
        let mut needs = Vec::new();
        for plane in self.bindings() {
            needs.push((plane, self.memory(plane, self.memory_form())?.value));
        }
        let binding = self.nearest_valid_binding(wanted, &needs).ok_or(Unavailable)?;
        let metadata = self.metadata_binds(binding)?;
        let by_blocks = if binding.placement.is_by_blocks() {
            Some(self.block_binds(binding.placement, needs[0].1)?)
        } else {
            None
        };
        let executes = match binding.entry {
            BindEntry::Sparse(_) => device.queue(usable.family.ok_or(Unavailable)?)?.executes(),
            BindEntry::V1 | BindEntry::V2 => true,
        };

        // If the queue executes nothing, waiting for it proves nothing, and the image could be
        // destroyed while it is still being bound. So no bind is submitted to such a queue. Only an
        // image with sparse residency may be used without one.
        if !(executes || case.flags().has(Flags::SPARSE_RESIDENCY)) {
            device.omit(Omission::IdleQueue(usable.family.unwrap_or(0)));
            return Err(Unavailable);
        }

        let memory = other.map_or(device.serial.get(), |it| it.ranges[0].allocation.id);
        let memory_type = self.memory_type(binding, &needs).ok_or(Unavailable)?;
        let allocation = |size| Allocation {
            device,
            case,
            raw: Cell::default(),
            mapping: Cell::default(),
            size,
            memory_type,
            id: memory,
            entry: binding.entry,
        };
        let shared = match other {
            Some(other) => {
                Some(other.ranges_for_other(binding.placement, &needs).ok_or(Unavailable)?)
            }
            None => None,
        };
        // An import has to fit the exporter's memory too, but gets an allocation of its own.
        let ranges = match shared {
            Some(shared) if binding.placement.handle_type().is_none() => shared,
            _ => place(binding.placement, &needs, device.guard_bytes(), allocation),
        };
        let metadata_bytes = metadata.iter().map(|tail| tail.size).sum();
        let metadata_memory =
            if metadata_bytes > 0 { Some(allocation(metadata_bytes)) } else { None };
        let family = usable.family.unwrap_or(0);
        let call = Call::Bind { image: self.id, memory, binding, family };
        let bound = device.call(call, case, |_| {
            let exporter = other.map(|other| &*other.ranges[0].allocation);
            for range in &ranges {
                range.allocation.allocate(binding.placement, self.raw, exporter)?;
            }
            let mut tails = Vec::new();
            if let Some(allocation) = &metadata_memory {
                allocation.allocate(binding.placement, self.raw, exporter)?;
                tails.extend(metadata.iter().map(|tail| tail.memory(allocation.raw.get())));
            }
            if !executes {
                return Ok(());
            }
            // SAFETY: the ranges meet the requirements, and `self` is taken so as to bind only
            // once.
            unsafe { self.bind_ranges(binding, &ranges, &tails, by_blocks) }
        })?;
        Ok(bound.map(|result| BoundImage {
            status: status(result.err().unwrap_or_default()),
            image: self,
            usable,
            ranges,
            _metadata: metadata_memory,
            layout: Cell::new(if case.initial_layout == Layout::PREINITIALIZED {
                case.initial_layout
            } else {
                Layout::UNDEFINED
            }),
            is_pending: Cell::new(!executes),
            is_unmapped: Cell::new(false),
            has_unread_guards: Cell::new(false),
        }))
    }

    /// Adapts the wanted binding to what the image requires. Returns `None` if it cannot be made
    /// valid.
    fn nearest_valid_binding(
        &self,
        wanted: Binding,
        needs: &[PlaneRequirements],
    ) -> Option<Binding> {
        use Placement::*;
        let flags = self.case.flags();
        let profile = &self.device.profile;
        let entry = if flags.any(Flags::SPARSE) {
            BindEntry::Sparse(profile.family_for(self.case, QueueFlags::SPARSE_BINDING)?)
        } else if flags.has(Flags::DISJOINT) {
            BindEntry::V2
        } else {
            wanted.entry
        };
        let requires_dedicated = needs
            .iter()
            .any(|(_, memory)| memory.dedicated.is_some_and(|dedicated| dedicated.requires));
        let placement = match wanted.placement {
            Exact | Guarded if requires_dedicated => Dedicated,
            Guarded if !self.device.has_guard_bands => Exact,
            placement => placement,
        };
        let may_be_dedicated = profile.extensions.provide(Extension::KHR_dedicated_allocation)
            && !flags.any(Flags::SPARSE | Flags::DISJOINT);
        let is_allowed = match placement {
            Dedicated => may_be_dedicated,
            Exported(handle_type) | Imported(handle_type) => {
                may_be_dedicated
                    && oracle::may_export_and_import(self.case, handle_type, self.device)
            }
            FirstOfTwo | SecondOfTwo => !requires_dedicated && needs.len() == 1,
            Aliased(_) => !requires_dedicated && !flags.any(Flags::SPARSE),
            Blocks | BlocksButOne => flags.has(Flags::SPARSE_RESIDENCY),
            Exact | Guarded | Reversed | Apart => !requires_dedicated,
        };
        let can_allocate = |(_, memory): &PlaneRequirements| {
            (1..=MAX_MEMORY / needs.len() as u64).contains(&memory.size)
                && memory.alignment.is_power_of_two()
                && memory.alignment <= MAX_ALIGNMENT
                && (!flags.any(Flags::SPARSE) || memory.size.is_multiple_of(memory.alignment))
        };
        let has_entry =
            entry != BindEntry::V2 || self.device.functions.vkBindImageMemory2.is_some();
        let is_bindable =
            oracle::may_bind(self.case) || matches!(placement, Aliased(plane) if !plane.is_empty());
        let can_allocate_all = !needs.is_empty() && needs.iter().all(can_allocate);
        if !(is_allowed && is_bindable && has_entry && can_allocate_all) {
            return None;
        }
        Some(Binding { entry, placement, ..wanted })
    }

    /// Chooses a memory type that suits every plane, as [`Binding::memory_type`] describes.
    fn memory_type(&self, binding: Binding, needs: &[PlaneRequirements]) -> Option<u32> {
        let profile = &self.device.profile;
        let mut types = profile.ordinary_types();
        for (_, memory) in needs {
            types &= memory.types;
        }
        if let Some(index) = binding.memory_type {
            types &= 1u32.checked_shl(index)?;
        } else if types & profile.mappable_types() != 0 {
            types &= profile.mappable_types();
        }
        if types == 0 { None } else { Some(types.trailing_zeros()) }
    }

    /// Packs the mip tails of a sparse image's metadata into one memory. The caller allocates that
    /// memory and puts its handle into the binds.
    fn metadata_binds(&self, binding: Binding) -> Result<Vec<vk::SparseMemoryBind>, Unavailable> {
        let mut binds = Vec::new();
        let mut end = 0u64;
        if !matches!(binding.entry, BindEntry::Sparse(_)) {
            return Ok(binds);
        }
        let listed = self.sparse_memory(CallForm::V1, ArrayLength::Enough)?.value.items;
        for entry in listed.iter().filter(|entry| entry.format.aspects.has(Aspects::METADATA)) {
            let has_single_tail = entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
            let tail_count = if has_single_tail { 1 } else { u64::from(self.case.array_layers) };
            for layer in 0..tail_count {
                let layer_offset = entry.tail_stride.wrapping_mul(layer);
                binds.push(vk::SparseMemoryBind {
                    resource_offset: entry.tail_offset.wrapping_add(layer_offset),
                    size: entry.tail_size,
                    memory_offset: end,
                    flags: vk::SparseMemoryBindFlags::METADATA,
                    ..Default::default()
                });
                end = end.saturating_add(entry.tail_size);
            }
        }
        binds.retain(|bind| bind.size > 0);
        if end <= MAX_MEMORY { Ok(binds) } else { Err(Unavailable) }
    }

    /// # Safety
    /// The image is not bound yet, and the memory meets its requirements.
    unsafe fn bind_ranges(
        &self,
        binding: Binding,
        ranges: &[BoundRange],
        metadata: &[vk::SparseMemoryBind],
        by_blocks: Option<BlockBinds>,
    ) -> Result<(), vk::Result> {
        let device = self.device;
        let first = &ranges[0];
        let memory = first.allocation.raw.get();
        // SAFETY: by the caller's promise. The structs outlive each call.
        unsafe {
            match (binding.entry, device.functions.vkBindImageMemory2) {
                (BindEntry::Sparse(family), _) => {
                    let whole = vk::SparseMemoryBind::default().size(first.size).memory(memory);
                    let whole = BlockBinds {
                        tails: vec![whole.memory_offset(first.offset)],
                        ..Default::default()
                    };
                    let BlockBinds { mut blocks, mut tails } = by_blocks.unwrap_or(whole);
                    for block in &mut blocks {
                        block.memory = memory;
                    }
                    for tail in &mut tails {
                        tail.memory = memory;
                    }
                    tails.extend(metadata);
                    let opaque = [vk::SparseImageOpaqueMemoryBindInfo::default()
                        .image(self.raw)
                        .binds(&tails)];
                    let resident =
                        [vk::SparseImageMemoryBindInfo::default().image(self.raw).binds(&blocks)];
                    // Neither struct may have an empty list.
                    let info = vk::BindSparseInfo::default()
                        .image_opaque_binds(&opaque[..tails.len().min(1)])
                        .image_binds(&resident[..blocks.len().min(1)]);
                    let queue = device.raw.get_device_queue(family, 0);
                    device.announce_submission();
                    let result = device.raw.queue_bind_sparse(queue, &[info], vk::Fence::null());
                    device.note_if_lost(result.and_then(|()| device.raw.queue_wait_idle(queue)))
                }
                (BindEntry::V2, Some(bind)) => {
                    // Any disjoint image has to name a plane (07736).
                    let plane = |range: &BoundRange| {
                        let aspect =
                            if range.plane.is_empty() { Aspects::PLANE_0 } else { range.plane };
                        vk::BindImagePlaneMemoryInfo::default()
                            .plane_aspect(vk::ImageAspectFlags::from_raw(aspect.0 as u32))
                    };
                    let mut planes: Vec<_> = ranges.iter().map(plane).collect();
                    let infos = ranges.iter().zip(&mut planes).map(|(range, plane)| {
                        let info = vk::BindImageMemoryInfo::default().image(self.raw);
                        let info =
                            info.memory(range.allocation.raw.get()).memory_offset(range.offset);
                        if self.case.flags().has(Flags::DISJOINT) {
                            info.push_next(plane)
                        } else {
                            info
                        }
                    });
                    let infos: Vec<_> = infos.collect();
                    bind(device.raw.handle(), infos.len() as u32, infos.as_ptr()).result()
                }
                _ => device.raw.bind_image_memory(self.raw, memory, first.offset),
            }
        }
    }
}

impl Device {
    /// The length of a guard band. An image may touch the rest of its page of bufferImageGranularity,
    /// so the band reaches beyond that.
    fn guard_bytes(&self) -> u64 {
        MIN_GUARD_BYTES
            .max(2 * self.profile.limits.buffer_image_granularity.min(MAX_BUFFER_IMAGE_GRANULARITY))
    }
}

/// Lays the planes out in new allocations. `allocation` makes an unallocated one of a given size.
fn place<'a>(
    placement: Placement,
    needs: &[PlaneRequirements],
    guard: u64,
    allocation: impl Fn(u64) -> Allocation<'a>,
) -> Vec<BoundRange<'a>> {
    let mut needs = needs.to_vec();
    if placement == Placement::Reversed {
        needs.reverse();
    }
    let is_exact = placement.is_exact();
    let planes_per_allocation =
        if is_exact || placement == Placement::Apart { 1 } else { needs.len() };
    let mut ranges = Vec::new();
    for planes in needs.chunks(planes_per_allocation) {
        let mut placed = Vec::new();
        let mut end = 0;
        for &(plane, Memory { size, alignment, .. }) in planes {
            // An odd multiple of the alignment is aligned no better than the driver asked for.
            let offset =
                if is_exact { 0 } else { ((end + guard).div_ceil(alignment) | 1) * alignment };
            end = offset + size;
            if placement == Placement::FirstOfTwo {
                // This is the room for the second image.
                end += size.next_multiple_of(alignment);
            }
            placed.push((plane, offset, size));
        }
        let allocation = Rc::new(allocation(if is_exact { end } else { end + guard }));
        for (plane, offset, size) in placed {
            ranges.push(BoundRange { plane, allocation: allocation.clone(), offset, size });
        }
    }
    ranges
}

impl<'a> BoundImage<'a> {
    pub fn case(&self) -> &'a Valid {
        self.image.case
    }

    pub fn device(&self) -> &'a Device {
        self.image.device
    }

    pub fn layout(&self) -> Layout {
        self.layout.get()
    }

    /// Places another image in this image's memory. Returns `None` if the memory does not meet the
    /// other image's requirements.
    fn ranges_for_other(
        &self,
        placement: Placement,
        other_needs: &[PlaneRequirements],
    ) -> Option<Vec<BoundRange<'a>>> {
        let mut ranges = Vec::new();
        for &(plane, needs) in other_needs {
            let (own_plane, goes_behind) = match placement {
                Placement::Aliased(aspect) => (aspect | plane, false),
                Placement::Imported(_) => (plane, false),
                _ => (plane, true),
            };
            let own = self.ranges.iter().find(|range| range.plane == own_plane)?;
            let own_end = own.offset + own.size;
            let (offset, end) = if goes_behind {
                (own_end.next_multiple_of(needs.alignment), own.allocation.size)
            } else {
                (own.offset, own_end)
            };
            let fits = offset.is_multiple_of(needs.alignment)
                && offset + needs.size <= end
                && needs.types >> own.allocation.memory_type & 1 == 1;
            if !fits || self.status != Status::SUCCESS {
                return None;
            }
            ranges.push(BoundRange { plane, offset, size: needs.size, ..own.clone() });
        }
        Some(ranges)
    }

    pub fn memory_type(&self) -> u32 {
        self.ranges[0].allocation.memory_type
    }

    /// Whether the allocations have room around the image, and the host can read that room.
    pub fn has_guard_bands(&self) -> bool {
        self.is_mappable() && self.ranges.iter().all(|range| range.offset > 0)
    }

    /// Whether the host can read and write the image's memory.
    pub fn is_mappable(&self) -> bool {
        self.status == Status::SUCCESS
            && self.ranges.iter().all(|it| it.allocation.is_mappable())
            && self.image.device.keeps_bytes(self.usable.family)
    }
}

impl fmt::Display for BoundImage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.status.fmt(f)
    }
}

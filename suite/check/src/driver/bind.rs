//! Binds an image to memory.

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

/// An image that needs more is not bound.
pub const MAX_MEMORY: u64 = 8 << 20;
const MAX_ALIGNMENT: u64 = 2 << 20;
/// The least length of a guard band.
pub const GUARD: u64 = 8192;
/// The most that the specification allows for bufferImageGranularity.
pub const MAX_PAGE: u64 = 128 << 10;

/// The outcome of binding. The image is destroyed before its memory is freed.
pub struct BoundImage<'a> {
    pub status: Status,
    pub image: Image<'a>,
    pub usable: Usable<'a>,
    pub(super) ranges: Vec<BoundRange<'a>>,
    _metadata: Option<Allocation<'a>>,
    pub(super) layout: Cell<Layout>,
    /// It rests on a command that the device did not execute, so only commands may touch it.
    pub(super) is_pending: Cell<bool>,
    /// Its memory has been mapped and unmapped.
    pub(super) is_unmapped: Cell<bool>,
    /// Its guard bands were asked for while a batch was open.
    pub(super) has_unread_guards: Cell<bool>,
}

impl Drop for BoundImage<'_> {
    fn drop(&mut self) {
        if self.image.device.submit_batch().is_ok() && self.has_unread_guards.get() {
            self.read_guards_at_last();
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
    /// Binds it in the nearest way that it allows. `other` is the image whose memory the placement
    /// shares, if it does. Its commands go to the queue `family`, or else to the first that suits it.
    pub fn bind(
        self,
        wanted: Binding,
        family: Option<u32>,
        other: Option<&BoundImage<'a>>,
    ) -> Reply<'a, BoundImage<'a>> {
        let (case, device) = (self.case, self.device);
        let mut usable =
            Usable::new(case, self.modifier().map(|it| it.0), device).ok_or(Unavailable)?;
        if let Some(family) = family {
            usable = usable.on_family(family).ok_or(Unavailable)?;
        }
        let needs = self.bindings().map(|it| Ok((it, self.memory(it, self.memory_form())?.value)));
        let needs = needs.collect::<Result<Vec<_>, _>>()?;
        let binding = self.allowed(wanted, &needs).ok_or(Unavailable)?;
        let metadata = self.metadata(binding)?;
        let by_blocks = binding
            .placement
            .is_by_blocks()
            .then(|| self.block_binds(binding.placement, needs[0].1));
        let by_blocks = by_blocks.transpose()?;
        let executes = match binding.entry {
            BindEntry::Sparse(_) => device.queue(usable.family.ok_or(Unavailable)?)?.executes(),
            BindEntry::V1 | BindEntry::V2 => true,
        };

        // Where nothing executes a wait proves nothing, and the image would go while it is being bound.
        // So nothing is submitted there, which only a resident image can do without.
        if !(executes || case.flags().has(Flags::SPARSE_RESIDENCY)) {
            device.omit(Omission::IdleQueue(usable.family.unwrap_or(0)));
            return Err(Unavailable);
        }

        let memory = other.map_or(device.serial.get(), |it| it.ranges[0].allocation.id);
        let memory_type = self.memory_type(binding, &needs).ok_or(Unavailable)?;
        let allocation = |size| {
            let (raw, mapping, entry) = (Cell::default(), Cell::default(), binding.entry);
            Allocation { device, case, raw, mapping, size, memory_type, id: memory, entry }
        };
        let shared = other.map(|it| it.share(binding.placement, &needs).ok_or(Unavailable));
        let ranges = match shared.transpose()? {
            Some(shared) if binding.placement.handle_type().is_none() => shared,
            _ => place(binding.placement, &needs, device.guard_bytes(), allocation),
        };
        let tails = metadata.iter().map(|it| it.size).sum();
        let _metadata = (tails > 0).then(|| allocation(tails));
        let family = usable.family.unwrap_or(0);
        let bound =
            device.call(Call::Bind { image: self.id, memory, binding, family }, case, |_| {
                let exporter = other.map(|it| &*it.ranges[0].allocation);
                let mut all = ranges.iter().map(|it| &*it.allocation).chain(&_metadata);
                all.try_for_each(|it| it.allocate(binding.placement, self.raw, exporter))?;
                if !executes {
                    return Ok(());
                }
                let tails = _metadata
                    .iter()
                    .flat_map(|all| metadata.iter().map(|it| it.memory(all.raw.get())));
                // SAFETY: the ranges meet the requirements, and `self` is taken so as to bind only once.
                unsafe { self.attach(binding, &ranges, &tails.collect::<Vec<_>>(), by_blocks) }
            })?;
        Ok(bound.map(|result| BoundImage {
            status: status(result.err().unwrap_or_default()),
            image: self,
            usable,
            ranges,
            _metadata,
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

    fn allowed(&self, wanted: Binding, needs: &[(Aspects, Memory)]) -> Option<Binding> {
        use Placement::*;
        let (flags, device) = (self.case.flags(), &self.device.profile);
        let entry = match () {
            () if flags.any(Flags::SPARSE) => {
                BindEntry::Sparse(device.family_for(self.case, QueueFlags::SPARSE_BINDING)?)
            }
            () if flags.has(Flags::DISJOINT) => BindEntry::V2,
            () => wanted.entry,
        };
        let is_alone = needs.iter().any(|(_, it)| it.dedicated.is_some_and(|it| it.requires));
        let placement = match wanted.placement {
            Exact | Guarded if is_alone => Dedicated,
            Guarded if !self.device.has_guard_bands => Exact,
            placement => placement,
        };
        let may_be_alone = device.extensions.provide(Extension::KHR_dedicated_allocation)
            && !flags.any(Flags::SPARSE | Flags::DISJOINT);
        let is_allowed = match placement {
            Dedicated => may_be_alone,
            Exported(it) | Imported(it) => {
                may_be_alone && oracle::may_share(self.case, it, self.device)
            }
            FirstOfTwo | SecondOfTwo => !is_alone && needs.len() == 1,
            Aliased(_) => !is_alone && !flags.any(Flags::SPARSE),
            Blocks | BlocksButOne => flags.has(Flags::SPARSE_RESIDENCY),
            Exact | Guarded | Reversed | Apart => !is_alone,
        };
        let is_small = |(_, it): &(_, Memory)| {
            (1..=MAX_MEMORY / needs.len() as u64).contains(&it.size)
                && it.alignment.is_power_of_two()
                && it.alignment <= MAX_ALIGNMENT
                && (!flags.any(Flags::SPARSE) || it.size.is_multiple_of(it.alignment))
        };
        let has_entry =
            entry != BindEntry::V2 || self.device.functions.vkBindImageMemory2.is_some();
        let is_bindable =
            oracle::may_bind(self.case) || matches!(placement, Aliased(plane) if !plane.is_empty());
        (is_allowed && is_bindable && has_entry && !needs.is_empty() && needs.iter().all(is_small))
            .then_some(Binding { entry, placement, ..wanted })
    }

    fn memory_type(&self, binding: Binding, needs: &[(Aspects, Memory)]) -> Option<u32> {
        let device = &self.device.profile;
        let types = needs.iter().fold(device.ordinary_types(), |all, (_, it)| all & it.types);
        let choices = match binding.memory_type {
            Some(index) => [types & 1u32.checked_shl(index)?; 2],
            None => [types & device.mappable_types(), types],
        };
        choices.into_iter().find(|it| *it != 0).map(u32::trailing_zeros)
    }

    /// The mip tails of a sparse image's metadata, one after the other in a memory yet to be made.
    fn metadata(&self, binding: Binding) -> Result<Vec<vk::SparseMemoryBind>, Unavailable> {
        let (mut binds, mut end) = (Vec::new(), 0u64);
        if !matches!(binding.entry, BindEntry::Sparse(_)) {
            return Ok(binds);
        }
        let listed = self.sparse_memory(CallForm::V1, ArrayLength::Enough)?.value.items;
        for it in listed.iter().filter(|it| it.format.aspects.has(Aspects::METADATA)) {
            let is_single = it.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
            for layer in 0..if is_single { 1 } else { self.case.array_layers.into() } {
                binds.push(vk::SparseMemoryBind {
                    resource_offset: it
                        .tail_offset
                        .wrapping_add(it.tail_stride.wrapping_mul(layer)),
                    size: it.tail_size,
                    memory_offset: end,
                    flags: vk::SparseMemoryBindFlags::METADATA,
                    ..Default::default()
                });
                end = end.saturating_add(it.tail_size);
            }
        }
        binds.retain(|it| it.size > 0);
        if end <= MAX_MEMORY { Ok(binds) } else { Err(Unavailable) }
    }

    /// # Safety
    /// The image is not bound yet, and the memory meets its requirements.
    unsafe fn attach(
        &self,
        binding: Binding,
        ranges: &[BoundRange],
        metadata: &[vk::SparseMemoryBind],
        by_blocks: Option<BlockBinds>,
    ) -> Result<(), vk::Result> {
        let (device, first) = (self.device, &ranges[0]);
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
                    blocks.iter_mut().for_each(|block| block.memory = memory);
                    tails.iter_mut().for_each(|tail| tail.memory = memory);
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
                    device.survived(result.and_then(|()| device.raw.queue_wait_idle(queue)))
                }
                (BindEntry::V2, Some(bind)) => {
                    // Any disjoint image has to name a plane (07736).
                    let plane = |it: &BoundRange| {
                        let aspect = if it.plane.is_empty() { Aspects::PLANE_0 } else { it.plane };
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
        GUARD.max(2 * self.profile.limits.buffer_image_granularity.min(MAX_PAGE))
    }
}

/// Ranges in new allocations, which `allocation` describes by their size.
fn place<'a>(
    placement: Placement,
    needs: &[(Aspects, Memory)],
    guard: u64,
    allocation: impl Fn(u64) -> Allocation<'a>,
) -> Vec<BoundRange<'a>> {
    let mut needs = needs.to_vec();
    if placement == Placement::Reversed {
        needs.reverse();
    }
    let is_exact = placement.is_exact();
    let together = if is_exact || placement == Placement::Apart { 1 } else { needs.len() };
    let in_one = |needs: &[(Aspects, Memory)]| {
        let mut end = 0;
        let after_guard = |&(plane, Memory { size, alignment, .. }): &(Aspects, Memory)| {
            let offset =
                if is_exact { 0 } else { ((end + guard).div_ceil(alignment) | 1) * alignment };
            let room = if placement == Placement::FirstOfTwo {
                size.next_multiple_of(alignment)
            } else {
                0
            };
            end = offset + room + size;
            (plane, offset, size)
        };
        let placed: Vec<_> = needs.iter().map(after_guard).collect();
        let allocation = Rc::new(allocation(if is_exact { end } else { end + guard }));
        let range = move |(plane, offset, size)| BoundRange {
            plane,
            allocation: allocation.clone(),
            offset,
            size,
        };
        placed.into_iter().map(range)
    };
    needs.chunks(together).flat_map(in_one).collect()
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

    /// Ranges in this image's memory for another, if that meets the other's requirements.
    fn share(
        &self,
        placement: Placement,
        needs: &[(Aspects, Memory)],
    ) -> Option<Vec<BoundRange<'a>>> {
        let range = |&(plane, needs): &(Aspects, Memory)| {
            let (wanted, is_behind) = match placement {
                Placement::Aliased(aspect) => (aspect | plane, false),
                Placement::Imported(_) => (plane, false),
                _ => (plane, true),
            };
            let own = self.ranges.iter().find(|it| it.plane == wanted)?;
            let (offset, end) = match is_behind {
                true => {
                    ((own.offset + own.size).next_multiple_of(needs.alignment), own.allocation.size)
                }
                false => (own.offset, own.offset + own.size),
            };
            let fits = offset.is_multiple_of(needs.alignment)
                && offset + needs.size <= end
                && needs.types >> own.allocation.memory_type & 1 == 1;
            let is_bound = self.status == Status::SUCCESS;
            (fits && is_bound).then(|| BoundRange {
                plane,
                offset,
                size: needs.size,
                ..own.clone()
            })
        };
        needs.iter().map(range).collect()
    }

    pub fn memory_type(&self) -> u32 {
        self.ranges[0].allocation.memory_type
    }

    /// Whether its allocations have room around it, and the host can see that.
    pub fn has_guard_bands(&self) -> bool {
        self.is_mappable() && self.ranges.iter().all(|range| range.offset > 0)
    }

    /// Whether the host can see its memory.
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

//! The device's memory types, and the memory requirements that it reports for an image.
//!
//! `image.rs` computes the layout. The faults and the quirks here change only what is reported.

use ash::vk::{
    self, ExternalMemoryHandleTypeFlags as Handles, Format as F, ImageCreateFlags as Flags,
    ImageUsageFlags as Usage, MemoryPropertyFlags as Properties,
};

use crate::config::{offers, planted, quirks};
use crate::fault::{self, Fault};
use crate::format::when;
use crate::image::{Description, Image, PAGE};
use crate::registry::Provider::VERSION_1_1;
use crate::sparse;

// These are bits of memoryTypeBits, in the order in which `properties` lists the types.
const LOCAL: u32 = 1;
const HOST: u32 = 1 << 1 | 1 << 2;
const MAPPABLE_LOCAL: u32 = 1 << 3;
const LAZY: u32 = 1 << 4;
const PROTECTED: u32 = 1 << 5;
/// The device has no memory type with this bit.
const NONEXISTENT: u32 = 1 << 9;

/// Under the quirks, an image that is not sparse is this much larger, so that its size is no
/// multiple of its alignment.
const QUIRK_PADDING: u64 = 24;
/// Under the quirks, an image with one level, one layer and one sample gets this much on top.
const QUIRK_SIMPLE_IMAGE_PADDING: u64 = 1 << 20;

pub const HEAP_SIZE: u64 = 1 << 34;

pub fn properties() -> vk::PhysicalDeviceMemoryProperties {
    let local = Properties::DEVICE_LOCAL;
    let mappable = Properties::HOST_VISIBLE | Properties::HOST_COHERENT;
    let types = [
        local,
        mappable,
        mappable | Properties::HOST_CACHED,
        local | mappable,
        local | Properties::LAZILY_ALLOCATED,
        local | Properties::PROTECTED,
    ]
    .map(|property_flags| vk::MemoryType {
        property_flags,
        heap_index: if property_flags.contains(local) { 0 } else { 1 },
    });
    let heaps = [vk::MemoryHeapFlags::DEVICE_LOCAL, vk::MemoryHeapFlags::empty()]
        .map(|flags| vk::MemoryHeap { size: HEAP_SIZE, flags });
    // The last type is protected memory, which came with Vulkan 1.1.
    let count = if offers(VERSION_1_1) { types.len() } else { types.len() - 1 };
    vk::PhysicalDeviceMemoryProperties::default().memory_types(&types[..count]).memory_heaps(&heaps)
}

fn sound_types(description: &Description) -> u32 {
    let kind = &description.kind;
    if kind.has(Flags::PROTECTED) {
        return PROTECTED;
    }
    if kind.handles.contains(Handles::HOST_ALLOCATION_EXT) || quirks() && !kind.handles.is_empty() {
        return HOST;
    }
    let hides_optimal_images = quirks() || planted(Fault::GuardNeighbour);
    let mappable = !hides_optimal_images || !kind.is_optimal() || kind.format.id == F::D32_SFLOAT;
    LOCAL
        | when(mappable, MAPPABLE_LOCAL)
        | when(!kind.is_optimal(), HOST)
        | when(kind.usage.contains(Usage::TRANSIENT_ATTACHMENT) && !quirks(), LAZY)
}

fn types(description: &Description) -> u32 {
    let kind = &description.kind;
    let mut types = sound_types(description);
    if planted(Fault::MemTypesNonempty) && kind.format.id == F::S8_UINT {
        types |= NONEXISTENT;
    }
    if planted(Fault::MemTypesThreeConditions)
        && kind.is_3d()
        && kind.uses(Usage::STORAGE)
        && kind.has(Flags::MUTABLE_FORMAT)
    {
        types = 0;
    }
    if planted(Fault::MemDeviceLocal) && kind.format.id == F::D16_UNORM {
        types = HOST;
    }
    if planted(Fault::MemLinearMappable) && !kind.is_optimal() {
        types = LOCAL;
    }
    if planted(Fault::MemLazyNeedsTransient) && kind.format.is_depth_stencil() {
        types |= LAZY;
    }
    if planted(Fault::MemTypesInvariant) && kind.is_optimal() && description.levels > 1 {
        types &= !MAPPABLE_LOCAL;
    }
    if planted(Fault::HostCopyMemoryTypes) && kind.uses(Usage::HOST_TRANSFER_EXT) {
        types &= !LOCAL;
    }
    types
}

fn alignment(image: &Image) -> u64 {
    let description = &image.description;
    let format = description.kind.format;
    if planted(Fault::MemAlignmentPow2) && format.is_color() && !format.bytes.is_power_of_two() {
        return image.alignment * u64::from(format.bytes);
    }
    if planted(Fault::MemAlignmentSevenLayers) && description.layers == 7 {
        return image.alignment * 3;
    }
    if planted(Fault::SparseBlockBytes) && description.is_resident() && description.kind.is_3d() {
        return PAGE;
    }
    if planted(Fault::SparseCustomBlockBytes)
        && description.is_resident()
        && format.is_depth_stencil()
    {
        return PAGE;
    }
    let is_doubled = planted(Fault::MemAlignmentSharing) && description.is_concurrent
        || planted(Fault::AlignedVolumes) && description.kind.is_3d()
        || planted(Fault::MemAlignmentChain) && !description.kind.handles.is_empty();
    // A requested maximum or the sparse block size leaves the driver no choice.
    let may_choose = description.max_alignment == 0 && !description.kind.is_sparse();
    if is_doubled && may_choose { image.alignment << 1 } else { image.alignment }
}

/// The size of the whole image, as it is reported.
fn size(image: &Image) -> u64 {
    let Description { kind, levels, layers, samples, .. } = image.description;
    let mut size = image.size + sparse::metadata_bytes(&image.description);
    if quirks() && !kind.is_sparse() {
        size += QUIRK_PADDING;
        if levels == 1 && layers == 1 && samples == 1 {
            size += QUIRK_SIMPLE_IMAGE_PADDING;
        }
    }
    if planted(Fault::MemSizeCoversTexels) {
        size /= u64::from(samples.max(1));
    }
    if planted(Fault::MemSizeOneFormat) && kind.format.id == F::ASTC_10X8_SRGB_BLOCK
        || planted(Fault::MemSizeElevenLevels) && levels == 11
    {
        size = image.texel_bytes() / 2;
    }
    let is_odd_process = || std::process::id().count_ones() % 2 == 1;
    let is_padded =
        planted(Fault::PaddedDepth) && kind.format.is_depth_stencil() && kind.is_optimal()
            || planted(Fault::SizeByProcess) && kind.format.is_compressed() && is_odd_process();
    if is_padded && !kind.is_sparse() {
        size += PAGE;
    }
    if planted(Fault::MemSizeWrap)
        || planted(Fault::MemSizeSamplesWrap) && samples > 1
        || planted(Fault::MemSizePaddingWrap) && image.texel_bytes() < 1 << 32
    {
        size %= 1 << 32;
    }
    size
}

/// `plane` names one plane of a disjoint image.
pub fn requirements(image: &Image, plane: Option<vk::ImageAspectFlags>) -> vk::MemoryRequirements {
    let description = &image.description;
    if planted(Fault::CrashAbort)
        && description.kind.format.is_depth_stencil()
        && description.samples > 1
        && description.layers > 1
    {
        fault::abort(format_args!("assertion `layers == 1 || samples == 1' failed"));
    }
    let binds_planes_separately = image.is_disjoint() && image.planes.as_slice().len() > 1;
    let size = match plane {
        Some(aspect) if binds_planes_separately => {
            let plane = &image.planes.as_slice()[image.planes.index_of(aspect)];
            image.end(plane).next_multiple_of(image.alignment)
        }
        _ => size(image),
    };
    let is_sizeless = description.kind.handles.contains(Handles::D3D11_TEXTURE);
    vk::MemoryRequirements {
        size: if is_sizeless { fault::garbage() } else { size },
        alignment: alignment(image),
        memory_type_bits: types(description),
    }
}

pub fn write_dedicated(image: &Image, out: &mut vk::MemoryDedicatedRequirements) {
    let Description { kind, samples, .. } = image.description;
    let can_be_dedicated = !kind.is_sparse() && !image.is_disjoint();
    let requires = kind.is_dedicated_only()
        || quirks() && can_be_dedicated && kind.modifier.is_some()
        || planted(Fault::DedicatedOnlyWhenAllowed) && can_be_dedicated && samples > 1;
    let mut prefers = requires || can_be_dedicated && (kind.is_attachment() || quirks());
    if planted(Fault::DedicatedNotSparse) && kind.is_sparse() {
        prefers = kind.is_attachment();
    }
    if planted(Fault::DedicatedRequiresPrefers) && requires {
        prefers = false;
    }
    if requires || !planted(Fault::OutputsDedicated) {
        out.requires_dedicated_allocation = requires.into();
    }
    out.prefers_dedicated_allocation = prefers.into();
}

//! Lowers each call of the use stage to Vulkan commands. This is the only place that spells their
//! arguments, so a reproducer makes the very calls that the suite made.

use ash::vk;

use super::invocation::members;
use super::{Argument, Call, Copying, Handle, Invocation, Members, Object};
use crate::case::Case;
use crate::oracle::ValidView;
use crate::registry::{Aspects, Command, Layout, prototypes};
use crate::texels::{Components, Path, Region, Regions, Span, SubresourceRange};

/// What the control of a queue fills the first word of the staging buffer with.
pub const CONTROL_WORD: u32 = 0x0c0f_fee0;

const MEMCPY: u32 = vk::HostImageCopyFlagsEXT::MEMCPY.as_raw();
const QUEUE_FAMILY_IGNORED: Argument =
    Argument::Constant("VK_QUEUE_FAMILY_IGNORED", vk::QUEUE_FAMILY_IGNORED as u64);

impl Call {
    /// Its commands, in order. `case_of` gives the case of each of its images. Creating, measuring,
    /// binding and mapping an image have none: those calls depend on the driver's own answers.
    pub fn lower<'a>(self, case_of: impl Fn(Object) -> &'a Case) -> Vec<Invocation> {
        let arguments = match self {
            Self::Control { .. } => {
                members! { dstBuffer: Handle::StagingBuffer, size: 4u32, data: CONTROL_WORD }
            }
            Self::Transition { image, path, from, to } => {
                transition(case_of(image), image, path, [from, to])
            }
            Self::Clear { image, layout, range, ones } => {
                clear(case_of(image), image, layout, range, ones)
            }
            Self::Write { image, path: Path::Transfer, layout, regions, .. } => members! {
                srcBuffer: Handle::StagingBuffer,
                dstImage: Handle::Image(image),
                dstImageLayout: layout,
                pRegions: buffer_regions(case_of(image), regions),
            },
            Self::Read { image, path: Path::Transfer, layout, regions } => members! {
                srcImage: Handle::Image(image),
                srcImageLayout: layout,
                dstBuffer: Handle::StagingBuffer,
                pRegions: buffer_regions(case_of(image), regions),
            },
            Self::Write { image, path: Path::Host, layout, regions, .. } => {
                memory_to_image(image, layout, host_regions(case_of(image), regions), 0)
            }
            Self::Read { image, path: Path::Host, layout, regions } => {
                image_to_memory(image, layout, host_regions(case_of(image), regions), 0)
            }
            Self::ReadOpaque { image, region } => image_to_memory(
                image,
                Layout::GENERAL,
                opaque_region(case_of(image), region),
                MEMCPY,
            ),
            Self::Copy { image, how: Copying::ThroughMemory, to, .. } => {
                memory_to_image(image, Layout::GENERAL, opaque_region(case_of(image), to), MEMCPY)
            }
            Self::Copy { image, source, how, from, to, .. } => {
                copy([source, image], how, from.copy_to(case_of(source), &to, case_of(image)))
            }
            Self::View { image, view } => return create_and_destroy_view(image, view),
            Self::Write { path: Path::Mapping, .. }
            | Self::Read { path: Path::Mapping, .. }
            | Self::Open
            | Self::Format { .. }
            | Self::Modifiers { .. }
            | Self::Query(_)
            | Self::QueryNv { .. }
            | Self::SparseFormats { .. }
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Create { .. }
            | Self::CreateOn { .. }
            | Self::Destroy { .. }
            | Self::Memory { .. }
            | Self::SparseMemory { .. }
            | Self::Layout { .. }
            | Self::Modifier { .. }
            | Self::MemcpySize { .. }
            | Self::Bind { .. }
            | Self::Free { .. }
            | Self::FillGuards { .. }
            | Self::ReadGuards { .. }
            | Self::Unmap { .. } => return Vec::new(),
        };
        vec![Invocation { command: self.command(), arguments }]
    }
}

/// A transition of all subresources, on the host or in a barrier.
fn transition(case: &Case, image: Object, path: Path, [from, to]: [Layout; 2]) -> Members {
    let mut change = members! {
        image: Handle::Image(image),
        oldLayout: from,
        newLayout: to,
        subresourceRange: subresource_range(SubresourceRange::all(case.barrier_aspects())),
    };
    if path == Path::Host {
        return members! { pTransitions: Argument::list([change]) };
    }
    let (read, write) = (vk::AccessFlags::MEMORY_READ, vk::AccessFlags::MEMORY_WRITE);
    change.push("srcAccessMask", write.as_raw());
    change.push("dstAccessMask", (read | write).as_raw());
    change.push("srcQueueFamilyIndex", QUEUE_FAMILY_IGNORED);
    change.push("dstQueueFamilyIndex", QUEUE_FAMILY_IGNORED);
    let all = vk::PipelineStageFlags::ALL_COMMANDS.as_raw();
    members! { srcStageMask: all, dstStageMask: all, pImageMemoryBarriers: Argument::list([change]) }
}

fn clear(case: &Case, image: Object, layout: Layout, range: SubresourceRange, ones: u8) -> Members {
    let words = |aspect| {
        let value = Components::of(case.aspect_format(aspect).0).clear_value(ones);
        value.map_or([0; 4], |value| value.words)
    };
    let mut arguments = members! {
        image: Handle::Image(image),
        imageLayout: layout,
        pRanges: Argument::list([subresource_range(range)]),
    };
    if range.aspects == Aspects::COLOR {
        arguments.push("pColor", members! { uint32: Argument::list(words(Aspects::COLOR)) });
    } else {
        let depth = Argument::Float(f32::from_bits(words(Aspects::DEPTH)[0]));
        arguments
            .push("pDepthStencil", members! { depth: depth, stencil: words(Aspects::STENCIL)[0] });
    }
    arguments
}

fn copy([source, destination]: [Object; 2], how: Copying, region: vk::ImageCopy) -> Members {
    let region = members! {
        srcSubresource: subresource_layers(region.src_subresource),
        srcOffset: offset(region.src_offset),
        dstSubresource: subresource_layers(region.dst_subresource),
        dstOffset: offset(region.dst_offset),
        extent: extent(region.extent),
    };
    let mut arguments = members! {
        srcImage: Handle::Image(source),
        srcImageLayout: Layout::GENERAL,
        dstImage: Handle::Image(destination),
        dstImageLayout: Layout::GENERAL,
        pRegions: Argument::list([region]),
    };
    if how == Copying::Transfer {
        return arguments;
    }
    arguments.push("flags", if how == Copying::Memcpy { MEMCPY } else { 0 });
    members! { pCopyImageToImageInfo: arguments }
}

fn memory_to_image(image: Object, layout: Layout, regions: Argument, flags: u32) -> Members {
    let info = members! {
        flags: flags,
        dstImage: Handle::Image(image),
        dstImageLayout: layout,
        pRegions: regions,
    };
    members! { pCopyMemoryToImageInfo: info }
}

fn image_to_memory(image: Object, layout: Layout, regions: Argument, flags: u32) -> Members {
    let info = members! {
        flags: flags,
        srcImage: Handle::Image(image),
        srcImageLayout: layout,
        pRegions: regions,
    };
    members! { pCopyImageToMemoryInfo: info }
}

/// The view gets whatever has to be chained to it.
fn create_and_destroy_view(image: Object, valid: ValidView) -> Vec<Invocation> {
    use vk::ComponentSwizzle as Swizzle;
    let view = valid.view();
    let mut info = members! {
        image: Handle::Image(image),
        viewType: view.view_type,
        format: view.format,
        subresourceRange: subresource_range(view.range),
    };
    if view.is_swizzled {
        let [r, g, b, a] =
            [Swizzle::B, Swizzle::ONE, Swizzle::R, Swizzle::ZERO].map(|it| it.as_raw() as u32);
        info.push("components", members! { r: r, g: g, b: b, a: a });
    }
    let mut next = valid.usage().map(|usage| {
        Argument::Chained(&prototypes::IMAGE_VIEW_USAGE_CREATE_INFO, members! { usage: usage })
    });

    let mut invocations = Vec::new();
    let mut invoke = |command, arguments| invocations.push(Invocation { command, arguments });
    let conversion = Handle::Created("conversion");
    if let Some(is_cosited) = valid.conversion() {
        let location = if is_cosited {
            vk::ChromaLocation::COSITED_EVEN
        } else {
            vk::ChromaLocation::MIDPOINT
        };
        let location = location.as_raw() as u32;
        let wanted =
            members! { format: view.format, xChromaOffset: location, yChromaOffset: location };
        invoke(
            Command::vkCreateSamplerYcbcrConversion,
            members! { pCreateInfo: wanted, pYcbcrConversion: Argument::Output("conversion") },
        );
        let mut chained = members! { conversion: conversion };
        chained.0.extend(next.map(|next| ("pNext", next)));
        next = Some(Argument::Chained(&prototypes::SAMPLER_YCBCR_CONVERSION_INFO, chained));
    }
    info.0.extend(next.map(|next| ("pNext", next)));
    invoke(
        Command::vkCreateImageView,
        members! { pCreateInfo: info, pView: Argument::Output("view") },
    );
    invoke(Command::vkDestroyImageView, members! { imageView: Handle::Created("view") });
    if valid.conversion().is_some() {
        invoke(Command::vkDestroySamplerYcbcrConversion, members! { ycbcrConversion: conversion });
    }
    invocations
}

fn buffer_regions(case: &Case, regions: Regions) -> Argument {
    Argument::list(regions.in_buffer(case).iter().map(|span| {
        let region = span.lower(case);
        let mut members = place_in_image(region);
        members.push("bufferOffset", region.buffer_offset);
        members.push("bufferRowLength", region.buffer_row_length);
        members.push("bufferImageHeight", region.buffer_image_height);
        members
    }))
}

fn host_regions(case: &Case, regions: Regions) -> Argument {
    Argument::list(regions.in_buffer(case).into_iter().map(|span| host_region(case, span)))
}

/// With MEMCPY, a subresource lies at the start of the memory in the driver's own layout.
fn opaque_region(case: &Case, region: Region) -> Argument {
    let span = Span { start: 0, ..Regions::Part(region).in_buffer(case)[0] };
    Argument::list([host_region(case, span)])
}

fn host_region(case: &Case, span: Span) -> Members {
    let region = span.lower(case);
    let mut members = place_in_image(region);
    members.push("pHostPointer", Argument::HostMemory(span.start));
    members.push("memoryRowLength", region.buffer_row_length);
    members.push("memoryImageHeight", region.buffer_image_height);
    members
}

fn place_in_image(region: vk::BufferImageCopy) -> Members {
    members! {
        imageSubresource: subresource_layers(region.image_subresource),
        imageOffset: offset(region.image_offset),
        imageExtent: extent(region.image_extent),
    }
}

fn subresource_range(range: SubresourceRange) -> Members {
    members! {
        aspectMask: range.aspects,
        baseMipLevel: range.levels[0],
        levelCount: count(range.levels[1], "VK_REMAINING_MIP_LEVELS"),
        baseArrayLayer: range.layers[0],
        layerCount: count(range.layers[1], "VK_REMAINING_ARRAY_LAYERS"),
    }
}

fn subresource_layers(layers: vk::ImageSubresourceLayers) -> Members {
    members! {
        aspectMask: layers.aspect_mask.as_raw(),
        mipLevel: layers.mip_level,
        baseArrayLayer: layers.base_array_layer,
        layerCount: count(layers.layer_count, "VK_REMAINING_ARRAY_LAYERS"),
    }
}

fn count(count: u32, remaining: &'static str) -> Argument {
    if count == SubresourceRange::REMAINING {
        Argument::Constant(remaining, count.into())
    } else {
        count.into()
    }
}

/// No region begins at a negative offset.
fn offset(vk::Offset3D { x, y, z }: vk::Offset3D) -> Members {
    members! { x: x as u32, y: y as u32, z: z as u32 }
}

fn extent(vk::Extent3D { width, height, depth }: vk::Extent3D) -> Members {
    members! { width: width, height: height, depth: depth }
}

//! Lowers each call of the use stage to Vulkan commands. This is the only place that spells their
//! arguments, so a reproducer makes the very calls that the suite made.

use ash::vk;

use super::invocation::members;
use super::rendering::{Rendering, lower_dispatch};
use super::{Argument, Call, Copying, Handle, Invocation, Members, Object};
use crate::case::Case;
use crate::oracle::{Restriction, ValidView};
use crate::registry::{Aggregate, Aspects, Command, Layout, Sharing, prototypes};
use crate::texels::{Components, Path, Region, Regions, Span, SubresourceRange};

/// A [`Call::Control`] fills the first word of the staging buffer with this value.
pub const CONTROL_WORD: u32 = 0x0c0f_fee0;

const MEMCPY: u32 = vk::HostImageCopyFlagsEXT::MEMCPY.as_raw();
const QUEUE_FAMILY_IGNORED: Argument =
    Argument::Constant("VK_QUEUE_FAMILY_IGNORED", vk::QUEUE_FAMILY_IGNORED as u64);

impl Call {
    /// Returns the call's commands in order. `case_of` gives the case of each of its images. A call
    /// that creates, measures, binds or maps an image has none, since it depends on the driver's
    /// own answers.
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
            Self::Write { image, path: Path::Transfer, layout, regions, offset, .. } => members! {
                srcBuffer: Handle::StagingBuffer,
                dstImage: Handle::Image(image),
                dstImageLayout: layout,
                pRegions: buffer_regions(case_of(image), regions, offset),
            },
            Self::Read { image, path: Path::Transfer, layout, regions, offset } => members! {
                srcImage: Handle::Image(image),
                srcImageLayout: layout,
                dstBuffer: Handle::StagingBuffer,
                pRegions: buffer_regions(case_of(image), regions, offset),
            },
            Self::Write { image, path: Path::Host, layout, regions, .. } => {
                memory_to_image(image, layout, host_regions(case_of(image), regions), 0)
            }
            Self::Read { image, path: Path::Host, layout, regions, .. } => {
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
            Self::Copy { image, source, how, from, to, layouts, .. } => {
                let region = from.copy_to(case_of(source), &to, case_of(image));
                copy([source, image], layouts, how, region)
            }
            Self::HandOver { image, families, .. } => {
                transfer_ownership(case_of(image), image, families)
            }
            Self::Render { image, view, layout, pass, target } => {
                let target = target.map(|target| (target, case_of(target.image)));
                return Rendering { case: case_of(image), image, view, layout, pass, target }
                    .lower();
            }
            Self::Dispatch { image, view, layout, dispatch } => {
                return lower_dispatch(case_of(image), image, view, layout, dispatch);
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
            | Self::BeginBatch { .. }
            | Self::SubmitBatch { .. }
            | Self::FillGuards { .. }
            | Self::ReadGuards { .. }
            | Self::Unmap { .. } => return Vec::new(),
        };
        vec![Invocation { command: self.command(), arguments }]
    }
}

fn all_subresources(case: &Case, image: Object, [from, to]: [Layout; 2]) -> Members {
    members! {
        image: Handle::Image(image),
        oldLayout: from,
        newLayout: to,
        subresourceRange: subresource_range(SubresourceRange::all(case.barrier_aspects())),
    }
}

fn transition(case: &Case, image: Object, path: Path, layouts: [Layout; 2]) -> Members {
    let change = all_subresources(case, image, layouts);
    if path == Path::Host {
        return members! { pTransitions: Argument::list([change]) };
    }
    barrier(change, [QUEUE_FAMILY_IGNORED, QUEUE_FAMILY_IGNORED])
}

/// The release and the acquire are the same barrier. An image with concurrent sharing needs no
/// transfer of ownership, so its barrier names no family.
fn transfer_ownership(case: &Case, image: Object, families: [u32; 2]) -> Members {
    let is_shared = case.sharing == Sharing::CONCURRENT;
    let families =
        families.map(|family| if is_shared { QUEUE_FAMILY_IGNORED } else { family.into() });
    barrier(all_subresources(case, image, [Layout::GENERAL; 2]), families)
}

fn barrier(mut change: Members, [from_family, to_family]: [Argument; 2]) -> Members {
    let read = vk::AccessFlags::MEMORY_READ;
    let write = vk::AccessFlags::MEMORY_WRITE;
    change.push("srcAccessMask", write.as_raw());
    change.push("dstAccessMask", (read | write).as_raw());
    change.push("srcQueueFamilyIndex", from_family);
    change.push("dstQueueFamilyIndex", to_family);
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

fn copy(
    [source, destination]: [Object; 2],
    layouts: [Layout; 2],
    how: Copying,
    copy: vk::ImageCopy,
) -> Members {
    let mut region = members! {
        srcSubresource: subresource_layers(copy.src_subresource),
        dstSubresource: subresource_layers(copy.dst_subresource),
    };
    if let Copying::Blit(flips) = how {
        region.push("srcOffsets", corners(copy.src_offset, copy.extent, [false; 3]));
        region.push("dstOffsets", corners(copy.dst_offset, copy.extent, flips));
    } else {
        region.push("srcOffset", offset(copy.src_offset));
        region.push("dstOffset", offset(copy.dst_offset));
        region.push("extent", extent(copy.extent));
    }
    let mut arguments = members! {
        srcImage: Handle::Image(source),
        srcImageLayout: layouts[0],
        dstImage: Handle::Image(destination),
        dstImageLayout: layouts[1],
        pRegions: Argument::list([region]),
    };
    if let Copying::Blit(_) = how {
        arguments.push("filter", Argument::enumerant(vk::Filter::NEAREST.as_raw()));
    }
    if how.path() == Path::Transfer {
        return arguments;
    }
    arguments.push("flags", if how == Copying::Memcpy { MEMCPY } else { 0 });
    members! { pCopyImageToImageInfo: arguments }
}

/// The two corners of a blit's box. Along an axis that is flipped, the far one comes first.
fn corners(near: vk::Offset3D, extent: vk::Extent3D, flips: [bool; 3]) -> Argument {
    let near = [near.x, near.y, near.z].map(i32::cast_unsigned);
    let mut first = near;
    let mut second = [near[0] + extent.width, near[1] + extent.height, near[2] + extent.depth];
    for (axis, is_flipped) in flips.into_iter().enumerate() {
        if is_flipped {
            std::mem::swap(&mut first[axis], &mut second[axis]);
        }
    }
    Argument::list([first, second].map(|[x, y, z]| members! { x: x, y: y, z: z }))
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

/// Lowers vkCreateImageView. The chain starts with the Y'CbCr `conversion`, if there is one, and
/// goes on with the structs that the view needs.
pub(super) fn create_view(
    image: Object,
    valid: ValidView,
    name: &'static str,
    conversion: Option<(&'static Aggregate, Members)>,
) -> Invocation {
    use vk::ComponentSwizzle as Swizzle;
    let view = valid.view();
    let mut chain = Vec::from_iter(conversion);
    let mut range = view.range;
    match view.restriction {
        Some(Restriction::Slices) => {
            let [first, count] = std::mem::replace(&mut range.layers, [0, 1]);
            chain.push((
                &prototypes::IMAGE_VIEW_SLICED_CREATE_INFO_EXT,
                members! { sliceOffset: first, sliceCount: count },
            ));
        }
        Some(Restriction::MinLod) => {
            let last_level = Argument::Float((range.levels[0] + range.levels[1] - 1) as f32);
            chain.push((
                &prototypes::IMAGE_VIEW_MIN_LOD_CREATE_INFO_EXT,
                members! { minLod: last_level },
            ));
        }
        None => {}
    }
    if let Some(usage) = valid.usage() {
        chain.push((&prototypes::IMAGE_VIEW_USAGE_CREATE_INFO, members! { usage: usage }));
    }
    let mut info = members! {
        image: Handle::Image(image),
        viewType: view.view_type,
        format: view.format,
        subresourceRange: subresource_range(range),
    };
    if view.is_swizzled {
        let [r, g, b, a] =
            [Swizzle::B, Swizzle::ONE, Swizzle::R, Swizzle::ZERO].map(|it| it.as_raw() as u32);
        info.push("components", members! { r: r, g: g, b: b, a: a });
    }
    let mut next = None;
    for (aggregate, mut members) in chain.into_iter().rev() {
        if let Some(next) = next {
            members.push("pNext", next);
        }
        next = Some(Argument::Chained(aggregate, members));
    }
    if let Some(next) = next {
        info.push("pNext", next);
    }
    Invocation::new(
        Command::vkCreateImageView,
        members! { pCreateInfo: info, pView: Argument::Output(name) },
    )
}

pub(super) fn destroy_view(name: &'static str) -> Invocation {
    Invocation::new(Command::vkDestroyImageView, members! { imageView: Handle::Created(name) })
}

fn create_and_destroy_view(image: Object, valid: ValidView) -> Vec<Invocation> {
    let Some(is_cosited) = valid.conversion() else {
        return vec![create_view(image, valid, "view", None), destroy_view("view")];
    };
    let location =
        if is_cosited { vk::ChromaLocation::COSITED_EVEN } else { vk::ChromaLocation::MIDPOINT };
    let location = location.as_raw() as u32;
    let conversion = Handle::Created("conversion");
    let wanted =
        members! { format: valid.view().format, xChromaOffset: location, yChromaOffset: location };
    let chained = (&prototypes::SAMPLER_YCBCR_CONVERSION_INFO, members! { conversion: conversion });
    vec![
        Invocation::new(
            Command::vkCreateSamplerYcbcrConversion,
            members! { pCreateInfo: wanted, pYcbcrConversion: Argument::Output("conversion") },
        ),
        create_view(image, valid, "view", Some(chained)),
        destroy_view("view"),
        Invocation::new(
            Command::vkDestroySamplerYcbcrConversion,
            members! { ycbcrConversion: conversion },
        ),
    ]
}

fn buffer_regions(case: &Case, regions: Regions, offset: u32) -> Argument {
    Argument::list(regions.in_buffer(case).iter().map(|span| {
        let region = span.lower(case);
        let mut members = place_in_image(region);
        members.push("bufferOffset", u64::from(offset) + region.buffer_offset);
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

//! Computes the block shapes and the mip tails of sparse resident images.
//!
//! The sparse format query and an image's sparse requirements share [`format_properties`], so
//! they report the same shape.

use ash::vk::{self, ImageAspectFlags as Aspects, SparseImageFormatFlags as SparseFlags};

use crate::config::{planted, quirks};
use crate::fault::{self, Fault};
use crate::format::when;
use crate::image::{Description, Image, PAGE, Plane};
use crate::query::Kind;

/// The size of a sparse block, which the standard shapes all fill.
pub const BLOCK_BYTES: u64 = 65536;

/// Whether multisampled images have shapes of their own.
pub fn has_custom_shapes() -> bool {
    quirks() || planted(Fault::UnmarkedShapes)
}

/// Whether the mip tail starts at the first level that is not whole blocks.
pub fn aligns_tails() -> bool {
    quirks() || planted(Fault::AlignedTails)
}

/// Whether residency is refused although the image format query accepts it.
pub fn is_declined(kind: &Kind) -> bool {
    planted(Fault::OptionalResidency)
        && kind.has(vk::ImageCreateFlags::SPARSE_RESIDENCY)
        && kind.format.is_depth_stencil()
}

fn standard_shape(kind: &Kind, plane: &Plane, samples: u32) -> [u32; 3] {
    // These are the specification's shapes for texel blocks of 1, 2, 4, 8 and 16 bytes.
    const SHAPES_2D: [[u32; 2]; 5] = [[256, 256], [256, 128], [128, 128], [128, 64], [64, 64]];
    const SHAPES_3D: [[u32; 3]; 5] =
        [[64, 32, 32], [32, 32, 32], [32, 32, 16], [32, 16, 16], [16, 16, 16]];
    let row = plane.bytes.ilog2().min(4) as usize;
    if kind.is_3d() {
        return SHAPES_3D[row];
    }
    // Each doubling of the samples halves one side, the width first. Vulkan has at most 2^6
    // samples.
    let halvings = samples.trailing_zeros().min(6);
    let [width, height] = SHAPES_2D[row];
    [width >> halvings.div_ceil(2), height >> (halvings / 2), 1]
}

/// The sides of a sparse block, in texel blocks.
pub fn shape(kind: &Kind, plane: &Plane, samples: u32) -> [u32; 3] {
    let [width, height, depth] = standard_shape(kind, plane, samples);
    if has_custom_shapes() && samples > 1
        || planted(Fault::SparseStandardShape) && kind.is_2d() && plane.bytes == 8
    {
        return [height, width, depth];
    }
    [width, height, depth]
}

fn granularity(kind: &Kind, plane: &Plane, samples: u32) -> [u32; 3] {
    let [width, height, depth] = shape(kind, plane, samples);
    [width * plane.block[0], height * plane.block[1], depth]
}

/// The first level of the mip tail, or the number of levels if the image has no tail.
pub fn first_tail_level(description: &Description, plane: &Plane) -> u32 {
    let granularity = granularity(&description.kind, plane, description.samples);
    let in_tail = |&level: &u32| {
        let mut sides = description.texels(level).into_iter().zip(granularity);
        sides.any(|(side, block)| if aligns_tails() { side % block != 0 } else { side < block })
    };
    (0..description.levels).find(in_tail).unwrap_or(description.levels)
}

pub fn format_properties(
    kind: &Kind,
    plane: &Plane,
    samples: u32,
) -> vk::SparseImageFormatProperties {
    let [width, height, depth] = granularity(kind, plane, samples);
    let is_custom = shape(kind, plane, samples) != standard_shape(kind, plane, samples);
    let nonstandard = is_custom && !planted(Fault::UnmarkedShapes)
        || planted(Fault::SparseNonstandardFlag) && kind.is_3d();
    let as_color = planted(Fault::SparseAspects) && kind.format.id == vk::Format::D16_UNORM;
    vk::SparseImageFormatProperties {
        aspect_mask: if as_color { Aspects::COLOR } else { plane.aspects },
        image_granularity: vk::Extent3D { width, height, depth },
        flags: when(nonstandard, SparseFlags::NONSTANDARD_BLOCK_SIZE)
            | when(quirks(), SparseFlags::ALIGNED_MIP_SIZE | SparseFlags::SINGLE_MIPTAIL),
    }
}

fn plane_requirements(image: &Image, plane: &Plane) -> vk::SparseImageMemoryRequirements {
    let description = &image.description;
    let mut first_in_tail = first_tail_level(description, plane);
    let bytes_before_tail = description.bytes_before(plane, first_in_tail);
    let mut size = plane.array_pitch - bytes_before_tail;
    if planted(Fault::SparseTailMultiple) {
        size = description.bytes_before(plane, description.levels) - bytes_before_tail;
    }
    if planted(Fault::SparseTailStart) && first_in_tail < description.levels {
        first_in_tail = first_in_tail.saturating_sub(1);
    }
    if planted(Fault::SparseNoTailSize) && description.samples > 1 {
        first_in_tail = description.levels;
        size = 1;
    }
    if planted(Fault::SparseTailLate) {
        first_in_tail = description.levels;
    }
    // The quirks report a single tail for all layers, which follows the other levels of them all.
    let layers_per_tail = if quirks() { description.layers.into() } else { 1 };
    vk::SparseImageMemoryRequirements {
        format_properties: format_properties(&description.kind, plane, description.samples),
        image_mip_tail_first_lod: first_in_tail,
        image_mip_tail_size: size * layers_per_tail,
        image_mip_tail_offset: plane.offset + bytes_before_tail * layers_per_tail,
        image_mip_tail_stride: if quirks() { fault::garbage() } else { plane.array_pitch },
    }
}

/// The size of the METADATA aspect, which follows the planes.
pub fn metadata_bytes(description: &Description) -> u64 {
    if !description.is_resident() {
        return 0;
    }
    let is_color_attachment = description.kind.uses(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    if planted(Fault::SparseMetadataSize) && is_color_attachment {
        return PAGE;
    }
    when(quirks(), BLOCK_BYTES)
}

fn metadata_requirements(image: &Image) -> Option<vk::SparseImageMemoryRequirements> {
    let size = metadata_bytes(&image.description);
    if size == 0 {
        return None;
    }
    Some(vk::SparseImageMemoryRequirements {
        format_properties: vk::SparseImageFormatProperties {
            aspect_mask: Aspects::METADATA,
            image_granularity: vk::Extent3D::default(),
            flags: SparseFlags::SINGLE_MIPTAIL,
        },
        image_mip_tail_first_lod: 0,
        image_mip_tail_size: size,
        image_mip_tail_offset: image.size,
        // The stride of a single mip tail is undefined.
        image_mip_tail_stride: fault::garbage(),
    })
}

/// One entry for each plane of a resident image, and then one for its metadata, if it has any.
pub fn requirements(image: &Image) -> impl Iterator<Item = vk::SparseImageMemoryRequirements> {
    let description = &image.description;
    let listed = description.is_resident()
        || planted(Fault::SparseReqsPresence) && description.kind.is_sparse();
    let planes = if listed { image.planes.as_slice() } else { &[] };
    let metadata = metadata_requirements(image);
    planes.iter().map(|plane| plane_requirements(image, plane)).chain(metadata)
}

//! Block shapes and mip tails of sparse resident images.

use ash::vk::{self, ImageAspectFlags as Aspects, SparseImageFormatFlags as SparseFlags};

use crate::config::{planted, quirks};
use crate::fault::{self, Fault};
use crate::format::when;
use crate::image::{Description, Image, PAGE, Plane};
use crate::query::Kind;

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
    const FLAT: [[u32; 2]; 5] = [[256, 256], [256, 128], [128, 128], [128, 64], [64, 64]];
    const DEEP: [[u32; 3]; 5] =
        [[64, 32, 32], [32, 32, 32], [32, 32, 16], [32, 16, 16], [16, 16, 16]];
    let row = plane.bytes.ilog2().min(4) as usize;
    if kind.is_3d() {
        return DEEP[row];
    }
    // Each doubling of the samples halves one side, the width first.
    let halvings = samples.trailing_zeros().min(6);
    let [width, height] = FLAT[row];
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

/// The number of levels if the image has no tail.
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
    let nonstandard = shape(kind, plane, samples) != standard_shape(kind, plane, samples)
        && !planted(Fault::UnmarkedShapes)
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
    let mut first = first_tail_level(description, plane);
    let body = description.bytes_before(plane, first);
    let mut size = plane.array_pitch - body;
    if planted(Fault::SparseTailMultiple) {
        size = description.bytes_before(plane, description.levels) - body;
    }
    if planted(Fault::SparseTailStart) && first < description.levels {
        first = first.saturating_sub(1);
    }
    if planted(Fault::SparseNoTailSize) && description.samples > 1 {
        (first, size) = (description.levels, 1);
    }
    if planted(Fault::SparseTailLate) {
        first = description.levels;
    }
    // With a single tail, the bodies of all layers come first.
    let together = if quirks() { description.layers.into() } else { 1 };
    vk::SparseImageMemoryRequirements {
        format_properties: format_properties(&description.kind, plane, description.samples),
        image_mip_tail_first_lod: first,
        image_mip_tail_size: size * together,
        image_mip_tail_offset: plane.offset + body * together,
        image_mip_tail_stride: if quirks() { fault::garbage() } else { plane.array_pitch },
    }
}

/// The size of the METADATA aspect, which follows the planes.
pub fn metadata_bytes(description: &Description) -> u64 {
    let is_short = planted(Fault::SparseMetadataSize)
        && description.kind.uses(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    when(description.is_resident(), if is_short { PAGE } else { when(quirks(), BLOCK_BYTES) })
}

pub fn requirements(image: &Image) -> impl Iterator<Item = vk::SparseImageMemoryRequirements> {
    let description = &image.description;
    let listed = description.is_resident()
        || planted(Fault::SparseReqsPresence) && description.kind.is_sparse();
    let planes = image.planes.as_slice().iter().filter(move |_| listed);
    let metadata = (metadata_bytes(description) > 0).then(|| vk::SparseImageMemoryRequirements {
        format_properties: vk::SparseImageFormatProperties {
            aspect_mask: Aspects::METADATA,
            image_granularity: vk::Extent3D::default(),
            flags: SparseFlags::SINGLE_MIPTAIL,
        },
        image_mip_tail_first_lod: 0,
        image_mip_tail_size: metadata_bytes(description),
        image_mip_tail_offset: image.size,
        image_mip_tail_stride: fault::garbage(),
    });
    planes.map(|plane| plane_requirements(image, plane)).chain(metadata)
}

//! Writes the lines of a snapshot that are about the device as a whole.
//!
//! Memory heaps and types depend on the machine's memory, and instance extensions on its loader.
//! Both are left out, so that a driver gives the same lines on every machine.

use crate::oracle::Profile;
use crate::registry::{Extension, Feature, Layout, Level, bits};

/// These features decide how an image is used, and not which images can exist. Adding a line for
/// one would make every stored snapshot differ.
const UNLISTED_FEATURES: [Feature; 6] = [
    Feature::dynamicRendering,
    Feature::multiview,
    Feature::sampler2DViewOf3D,
    Feature::imageSlicedViewOf3D,
    Feature::minLod,
    Feature::maintenance8,
];
const UNLISTED_EXTENSIONS: [Extension; 3] = [
    Extension::EXT_image_sliced_view_of_3d,
    Extension::EXT_image_view_min_lod,
    Extension::KHR_maintenance8,
];

/// Returns each line with its value. The value is empty for something that is only present or
/// absent.
pub fn lines(device: &Profile) -> Vec<(String, String)> {
    let mut lines = Vec::new();
    for extension in device.extensions.iter() {
        if extension.level() != Level::Instance && !UNLISTED_EXTENSIONS.contains(&extension) {
            lines.push((format!("extension {}", extension.name()), String::new()));
        }
    }
    for feature in device.features.iter() {
        if !UNLISTED_FEATURES.contains(&feature) {
            lines.push((format!("feature {}", feature.name()), String::new()));
        }
    }
    for (name, is_present) in properties(device) {
        if is_present {
            lines.push((format!("property {name}"), String::new()));
        }
    }
    for (name, value) in limits(device) {
        if let Some(value) = value {
            lines.push((format!("limit {name}"), value));
        }
    }
    lines
}

fn properties(device: &Profile) -> [(&'static str, bool); 8] {
    let sparse = &device.sparse;
    let identical = device.host_copy.as_ref().is_some_and(|it| it.identical_memory_types);
    [
        ("residencyStandard2DBlockShape", sparse.residency_standard2_d_block_shape != 0),
        (
            "residencyStandard2DMultisampleBlockShape",
            sparse.residency_standard2_d_multisample_block_shape != 0,
        ),
        ("residencyStandard3DBlockShape", sparse.residency_standard3_d_block_shape != 0),
        ("residencyAlignedMipSize", sparse.residency_aligned_mip_size != 0),
        ("residencyNonResidentStrict", sparse.residency_non_resident_strict != 0),
        ("image2DViewOf3DSparse", device.view_2d_of_sparse_3d),
        ("filterMinmaxSingleComponentFormats", device.filter_minmax),
        ("identicalMemoryTypeRequirements", identical),
    ]
}

/// Each limit with its value, or with `None` if the device does not have it.
fn limits(device: &Profile) -> Vec<(&'static str, Option<String>)> {
    let core = &device.limits;
    let number = |value: u32| Some(value.to_string());
    let samples = |counts: ash::vk::SampleCountFlags| Some(powers(counts.as_raw()));
    let size = |value: u64| (value != 0).then(|| bytes(value));
    let layouts = |layouts: &[Layout]| {
        let mut names: Vec<_> = layouts.iter().map(Layout::to_string).collect();
        names.sort();
        names.join("|")
    };
    let [width, height] = device.min_density_texel;
    let host_copy = device.host_copy.as_ref();
    let sparse_usage = device.extended_sparse_usage;
    let alignments = device.image_alignment_mask;
    vec![
        ("maxImageDimension1D", number(core.max_image_dimension1_d)),
        ("maxImageDimension2D", number(core.max_image_dimension2_d)),
        ("maxImageDimension3D", number(core.max_image_dimension3_d)),
        ("maxImageDimensionCube", number(core.max_image_dimension_cube)),
        ("maxImageArrayLayers", number(core.max_image_array_layers)),
        ("maxFramebufferWidth", number(core.max_framebuffer_width)),
        ("maxFramebufferHeight", number(core.max_framebuffer_height)),
        ("maxFramebufferLayers", number(core.max_framebuffer_layers)),
        ("framebufferColorSampleCounts", samples(core.framebuffer_color_sample_counts)),
        ("framebufferIntegerColorSampleCounts", device.integer_attachment_samples.map(powers)),
        ("framebufferDepthSampleCounts", samples(core.framebuffer_depth_sample_counts)),
        ("framebufferStencilSampleCounts", samples(core.framebuffer_stencil_sample_counts)),
        ("sampledImageColorSampleCounts", samples(core.sampled_image_color_sample_counts)),
        ("sampledImageIntegerSampleCounts", samples(core.sampled_image_integer_sample_counts)),
        ("sampledImageDepthSampleCounts", samples(core.sampled_image_depth_sample_counts)),
        ("sampledImageStencilSampleCounts", samples(core.sampled_image_stencil_sample_counts)),
        ("storageImageSampleCounts", samples(core.storage_image_sample_counts)),
        ("bufferImageGranularity", size(core.buffer_image_granularity)),
        ("sparseAddressSpaceSize", size(core.sparse_address_space_size)),
        ("extendedSparseAddressSpaceSize", size(device.extended_sparse_size)),
        ("extendedSparseImageUsageFlags", (sparse_usage.0 != 0).then(|| sparse_usage.to_string())),
        ("minFragmentDensityTexelSize", (width != 0).then(|| format!("{width}x{height}"))),
        ("supportedImageAlignmentMask", (alignments != 0).then(|| powers(alignments))),
        ("imageCaptureReplayOpaqueDataSize", size(device.capture_data_size)),
        ("maxCombinedImageSamplerDescriptorCount", device.max_ycbcr_descriptors.and_then(number)),
        ("copySrcLayouts", host_copy.map(|copy| layouts(&copy.source_layouts))),
        ("copyDstLayouts", host_copy.map(|copy| layouts(&copy.destination_layouts))),
    ]
}

/// Writes a mask as its powers of two, such as `1|2|4`.
pub fn powers(mask: u32) -> String {
    let powers: Vec<_> = bits(mask.into()).map(|power| power.to_string()).collect();
    if powers.is_empty() { super::sheet::NONE.to_owned() } else { powers.join("|") }
}

const UNITS: [(&str, u32); 6] =
    [("EiB", 60), ("PiB", 50), ("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];

/// Writes a size exactly, in the largest unit that allows it: `2GiB`, `4GiB-1` or `1000`.
pub fn bytes(size: u64) -> String {
    for (unit, shift) in UNITS {
        for (shortfall, suffix) in [(0, ""), (1, "-1")] {
            let rounded = u128::from(size) + shortfall;
            if rounded != 0 && rounded.trailing_zeros() >= shift {
                return format!("{}{unit}{suffix}", rounded >> shift);
            }
        }
    }
    size.to_string()
}

/// The inverse of [`bytes`].
pub fn quantity(text: &str) -> Option<u128> {
    let (text, shortfall) = match text.strip_suffix("-1") {
        Some(rest) => (rest, 1),
        None => (text, 0),
    };
    let scaled = UNITS.iter().find_map(|(unit, shift)| Some((text.strip_suffix(unit)?, *shift)));
    let (count, shift) = scaled.unwrap_or((text, 0));
    (u128::from(count.parse::<u64>().ok()?) << shift).checked_sub(shortfall)
}

#[cfg(test)]
mod tests {
    #[rstest::rstest]
    #[case(0, "0")]
    #[case(1000, "1000")]
    #[case(3 << 30, "3GiB")]
    #[case(u32::MAX.into(), "4GiB-1")]
    #[case(u64::MAX, "16EiB-1")]
    fn sizes_are_exact(#[case] size: u64, #[case] text: &str) {
        assert_eq!(super::bytes(size), text);
        assert_eq!(super::quantity(text), Some(size.into()));
    }
}

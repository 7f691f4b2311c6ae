//! The lines about the device as a whole.
//!
//! Memory heaps and types follow the machine's memory, and instance extensions follow its loader,
//! so neither is here.

use crate::oracle::Profile;
use crate::registry::{Extension, Feature, Layout, Level, bits};

/// These decide how an image is used, and not which images can exist. A line for them would be a
/// difference from every stored snapshot.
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

/// Each line with its value, which is empty if the line says all.
pub fn lines(device: &Profile) -> Vec<(String, String)> {
    let extensions = device
        .extensions
        .iter()
        .filter(|it| it.level() != Level::Instance && !UNLISTED_EXTENSIONS.contains(it));
    let extensions = extensions.map(|it| format!("extension {}", it.name()));
    let features = device.features.iter().filter(|it| !UNLISTED_FEATURES.contains(it));
    let features = features.map(|it| format!("feature {}", it.name()));
    let properties = properties(device).into_iter().filter(|(_, present)| *present);
    let properties = properties.map(|(name, _)| format!("property {name}"));
    let present = extensions.chain(features).chain(properties).map(|line| (line, String::new()));
    let limits = limits(device).into_iter().filter_map(|(name, value)| Some((name, value?)));
    present.chain(limits.map(|(name, value)| (format!("limit {name}"), value))).collect()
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

fn limits(device: &Profile) -> Vec<(&'static str, Option<String>)> {
    let it = &device.limits;
    let number = |value: u32| Some(value.to_string());
    let samples = |counts: ash::vk::SampleCountFlags| Some(powers(counts.as_raw()));
    let size = |value: u64| (value != 0).then(|| bytes(value));
    let layouts = |layouts: &[Layout]| {
        let mut names: Vec<_> = layouts.iter().map(Layout::to_string).collect();
        names.sort();
        names.join("|")
    };
    let ([width, height], copy) = (device.min_density_texel, device.host_copy.as_ref());
    let (sparse_usage, alignments) = (device.extended_sparse_usage, device.image_alignment_mask);
    vec![
        ("maxImageDimension1D", number(it.max_image_dimension1_d)),
        ("maxImageDimension2D", number(it.max_image_dimension2_d)),
        ("maxImageDimension3D", number(it.max_image_dimension3_d)),
        ("maxImageDimensionCube", number(it.max_image_dimension_cube)),
        ("maxImageArrayLayers", number(it.max_image_array_layers)),
        ("maxFramebufferWidth", number(it.max_framebuffer_width)),
        ("maxFramebufferHeight", number(it.max_framebuffer_height)),
        ("maxFramebufferLayers", number(it.max_framebuffer_layers)),
        ("framebufferColorSampleCounts", samples(it.framebuffer_color_sample_counts)),
        ("framebufferIntegerColorSampleCounts", device.integer_attachment_samples.map(powers)),
        ("framebufferDepthSampleCounts", samples(it.framebuffer_depth_sample_counts)),
        ("framebufferStencilSampleCounts", samples(it.framebuffer_stencil_sample_counts)),
        ("sampledImageColorSampleCounts", samples(it.sampled_image_color_sample_counts)),
        ("sampledImageIntegerSampleCounts", samples(it.sampled_image_integer_sample_counts)),
        ("sampledImageDepthSampleCounts", samples(it.sampled_image_depth_sample_counts)),
        ("sampledImageStencilSampleCounts", samples(it.sampled_image_stencil_sample_counts)),
        ("storageImageSampleCounts", samples(it.storage_image_sample_counts)),
        ("bufferImageGranularity", size(it.buffer_image_granularity)),
        ("sparseAddressSpaceSize", size(it.sparse_address_space_size)),
        ("extendedSparseAddressSpaceSize", size(device.extended_sparse_size)),
        ("extendedSparseImageUsageFlags", (sparse_usage.0 != 0).then(|| sparse_usage.to_string())),
        ("minFragmentDensityTexelSize", (width != 0).then(|| format!("{width}x{height}"))),
        ("supportedImageAlignmentMask", (alignments != 0).then(|| powers(alignments))),
        ("imageCaptureReplayOpaqueDataSize", size(device.capture_data_size)),
        ("maxCombinedImageSamplerDescriptorCount", device.max_ycbcr_descriptors.and_then(number)),
        ("copySrcLayouts", copy.map(|it| layouts(&it.source_layouts))),
        ("copyDstLayouts", copy.map(|it| layouts(&it.destination_layouts))),
    ]
}

/// A mask of powers of two, as `1|2|4`.
pub fn powers(mask: u32) -> String {
    let powers: Vec<_> = bits(mask.into()).map(|power| power.to_string()).collect();
    if powers.is_empty() { super::sheet::NONE.to_owned() } else { powers.join("|") }
}

const UNITS: [(&str, u32); 6] =
    [("EiB", 60), ("PiB", 50), ("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];

/// A size exactly, in the largest unit that allows it: `2GiB`, `4GiB-1` or `1000`.
pub fn bytes(size: u64) -> String {
    let exact = |(unit, shift): (&str, u32)| {
        [(0, ""), (1, "-1")].into_iter().find_map(|(lack, suffix)| {
            let size = u128::from(size) + lack;
            (size != 0 && size.trailing_zeros() >= shift)
                .then(|| format!("{}{unit}{suffix}", size >> shift))
        })
    };
    UNITS.into_iter().find_map(exact).unwrap_or_else(|| size.to_string())
}

/// The inverse of [`bytes`].
pub fn quantity(text: &str) -> Option<u128> {
    let (text, lack) = text.strip_suffix("-1").map_or((text, 0), |text| (text, 1));
    let scaled = UNITS.iter().find_map(|(unit, shift)| Some((text.strip_suffix(unit)?, *shift)));
    let (count, shift) = scaled.unwrap_or((text, 0));
    (u128::from(count.parse::<u64>().ok()?) << shift).checked_sub(lack)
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

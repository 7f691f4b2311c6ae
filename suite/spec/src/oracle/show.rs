//! The values behind the names that a rule's summary puts in backticks.

use super::{Image, Limits};
use crate::case::Value;
use crate::registry::{Feature, structs};

/// Each name in backticks, as `name = value`.
pub fn values(summary: &str, image: &Image) -> Vec<String> {
    let show = |name| Some(format!("{name} = {}", value(name, image)?));
    summary.split('`').skip(1).step_by(2).filter_map(show).collect()
}

fn value(name: &str, it: &Image) -> Option<String> {
    let join = |items: &mut dyn Iterator<Item = String>| match items.collect::<Vec<_>>() {
        items if items.is_empty() => "none".to_owned(),
        items => items.join(", "),
    };
    let extent = |[width, height, depth]: [u32; 3]| format!("{width}x{height}x{depth}");
    let limit = |show: &dyn Fn(Limits) -> String| {
        it.support
            .creation_limits()
            .map_or("undefined".to_owned(), |creation| show(creation.limits))
    };
    let device = it.device;
    Some(match name {
        "flags" => it.flags.to_string(),
        "imageType" => it.image_type.to_string(),
        "format" => it.format.to_string(),
        "extent" => extent(it.extent),
        "mipLevels" => it.mip_levels.to_string(),
        "arrayLayers" => it.array_layers.to_string(),
        "samples" => it.samples.to_string(),
        "tiling" => it.tiling.to_string(),
        "usage" => it.usage.to_string(),
        "stencilUsage" => it.stencil_usage().unwrap_or_default().to_string(),
        "sharingMode" => it.sharing.to_string(),
        "queueFamilyIndexCount" => it.queue_family_count.to_string(),
        "pQueueFamilyIndices" => {
            join(&mut it.queue_family_indices().iter().map(Value::int).map(|at| at.to_string()))
        }
        "initialLayout" => it.initial_layout.to_string(),
        "pNext" => join(&mut it.chain.iter().map(ToString::to_string)),
        "texel bytes" => it.texel_bytes().to_string(),
        "complete mip chain" => it.full_mip_chain().to_string(),
        "imageCreateMaxExtent" => limit(&|limits| extent(limits.extent)),
        "imageCreateMaxMipLevels" => limit(&|limits| limits.mip_levels.to_string()),
        "imageCreateMaxArrayLayers" => limit(&|limits| limits.array_layers.to_string()),
        "imageCreateSampleCounts" => limit(&|limits| format!("{:#x}", limits.sample_counts)),
        "imageCreateFormatFeatures" => {
            it.format_features().map_or("unknown".to_owned(), |features| features.to_string())
        }
        "compatibleHandleTypes" => it
            .support
            .creation_limits()
            .map(|it| it.compatible_handles)
            .unwrap_or_default()
            .to_string(),
        "queue families" => join(&mut device.queue_families.iter().map(ToString::to_string)),
        "maxFramebufferWidth" => device.limits.max_framebuffer_width.to_string(),
        "maxFramebufferHeight" => device.limits.max_framebuffer_height.to_string(),
        "minFragmentDensityTexelSize" => format!("{:?}", device.min_density_texel),
        "sparseAddressSpaceSize" => device.limits.sparse_address_space_size.to_string(),
        "extendedSparseAddressSpaceSize" => device.extended_sparse_size.to_string(),
        "image2DViewOf3DSparse" => device.view_2d_of_sparse_3d.to_string(),
        "supportedImageAlignmentMask" => format!("{:#x}", device.image_alignment_mask),
        "imageCaptureReplayOpaqueDataSize" => device.capture_data_size.to_string(),
        _ => match structs::LINKS.iter().find(|schema| schema.name == name) {
            Some(schema) => {
                let links = it.chain.iter().filter(|link| Some(link.s_type) == schema.s_type);
                join(&mut links.map(ToString::to_string))
            }
            None => it.on(Feature::all().find(|feature| feature.name() == name)?).to_string(),
        },
    })
}

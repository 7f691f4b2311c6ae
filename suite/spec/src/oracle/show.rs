//! The values behind the names that a rule's summary puts in backticks.
//!
//! A name is a member, a derived value, a limit, a chained struct or a feature. A test checks that
//! every name in the table has a value here.

use super::{Image, Limits};
use crate::case::Value;
use crate::registry::{Feature, structs};

/// Each name in backticks, as `name = value`.
pub fn values(summary: &str, image: &Image) -> Vec<String> {
    let show = |name| Some(format!("{name} = {}", value(name, image)?));
    summary.split('`').skip(1).step_by(2).filter_map(show).collect()
}

fn list(items: impl Iterator<Item = impl ToString>) -> String {
    let items: Vec<_> = items.map(|item| item.to_string()).collect();
    if items.is_empty() { "none".to_owned() } else { items.join(", ") }
}

/// `None` for a name that means nothing.
fn value(name: &str, image: &Image) -> Option<String> {
    let extent = |[width, height, depth]: [u32; 3]| format!("{width}x{height}x{depth}");
    let creation = image.support.creation_limits();
    let limit = |show: &dyn Fn(Limits) -> String| match creation {
        Some(creation) => show(creation.limits),
        None => "undefined".to_owned(),
    };
    let device = image.device;
    Some(match name {
        "flags" => image.flags.to_string(),
        "imageType" => image.image_type.to_string(),
        "format" => image.format.to_string(),
        "extent" => extent(image.extent),
        "mipLevels" => image.mip_levels.to_string(),
        "arrayLayers" => image.array_layers.to_string(),
        "samples" => image.samples.to_string(),
        "tiling" => image.tiling.to_string(),
        "usage" => image.usage.to_string(),
        "stencilUsage" => image.stencil_usage().unwrap_or_default().to_string(),
        "sharingMode" => image.sharing.to_string(),
        "queueFamilyIndexCount" => image.queue_family_count.to_string(),
        "pQueueFamilyIndices" => list(image.queue_family_indices().iter().map(Value::int)),
        "initialLayout" => image.initial_layout.to_string(),
        "pNext" => list(image.chain.iter()),
        "texel bytes" => image.texel_bytes().to_string(),
        "complete mip chain" => image.full_mip_chain().to_string(),
        "imageCreateMaxExtent" => limit(&|limits| extent(limits.extent)),
        "imageCreateMaxMipLevels" => limit(&|limits| limits.mip_levels.to_string()),
        "imageCreateMaxArrayLayers" => limit(&|limits| limits.array_layers.to_string()),
        "imageCreateSampleCounts" => limit(&|limits| format!("{:#x}", limits.sample_counts)),
        "imageCreateFormatFeatures" => {
            image.format_features().map_or("unknown".to_owned(), |features| features.to_string())
        }
        "compatibleHandleTypes" => {
            creation.map(|creation| creation.compatible_handles).unwrap_or_default().to_string()
        }
        "queue families" => list(device.queue_families.iter()),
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
                list(image.chain.iter().filter(|link| Some(link.s_type) == schema.s_type))
            }
            None => image.on(Feature::all().find(|feature| feature.name() == name)?).to_string(),
        },
    })
}

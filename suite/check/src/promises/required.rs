//! The specification's "Required Format Support": the optimal-tiling features that each format has
//! to have on a given device.
//!
//! This module is only the data, and makes no call. `table/required.rs` and `table/supported.rs` hold
//! the driver to it.

use crate::oracle::Profile;
use crate::registry::{Feature, Format, FormatFeatures as F, ImageType};

const SAMPLED: F = F::of(&[F::SAMPLED_IMAGE, F::BLIT_SRC, F::TRANSFER_SRC, F::TRANSFER_DST]);
const FILTERED: F = F::of(&[SAMPLED, F::SAMPLED_IMAGE_FILTER_LINEAR]);
const RENDERED: F = F::of(&[SAMPLED, F::COLOR_ATTACHMENT, F::BLIT_DST]);
const BLENDED: F = F::of(&[FILTERED, RENDERED, F::COLOR_ATTACHMENT_BLEND]);
const ATOMIC: F = F::of(&[F::STORAGE_IMAGE, F::STORAGE_IMAGE_ATOMIC]);

/// The features that each format of a supported compression family has to have.
pub const COMPRESSED: F = FILTERED;

/// A device has to support at least one of these compression families in full.
pub const FAMILIES: [Feature; 3] = [
    Feature::textureCompressionBC,
    Feature::textureCompressionETC2,
    Feature::textureCompressionASTC_LDR,
];

macro_rules! one_of {
    ($format:expr, $($name:ident)+) => { matches!($format, $(Format::$name)|+) };
}

/// Whether SPIR-V names the format, leaving out the 64-bit ones. Two of the specification's lists come
/// to this set: the extended storage formats, and the destinations of indirect copies.
pub fn is_shader_format(format: Format) -> bool {
    format.info().spirv && !one_of!(format, R64_UINT R64_SINT)
}

/// The features that the tables of uncompressed formats require.
pub fn of_tables(format: Format, device: &Profile) -> F {
    let mut required = F::EMPTY;

    let is_always_filtered = one_of!(format, B4G4R4A4_UNORM_PACK16 A8B8G8R8_SNORM_PACK32
        E5B9G9R9_UFLOAT_PACK32 R8_SNORM R8G8_SNORM B10G11R11_UFLOAT_PACK32 R8G8B8A8_SNORM);
    let is_filtered_by_feature = (format == Format::A4R4G4B4_UNORM_PACK16
        && device.has(Feature::formatA4R4G4B4))
        || (format == Format::A4B4G4R4_UNORM_PACK16 && device.has(Feature::formatA4B4G4R4));
    if is_always_filtered || is_filtered_by_feature {
        required |= FILTERED;
    }
    if one_of!(format, R5G6B5_UNORM_PACK16 A1R5G5B5_UNORM_PACK16 R8G8B8A8_SRGB B8G8R8A8_UNORM
        B8G8R8A8_SRGB A8B8G8R8_UNORM_PACK32 A8B8G8R8_SRGB_PACK32 R8_UNORM R8G8_UNORM
        A2B10G10R10_UNORM_PACK32 R16_SFLOAT R16G16_SFLOAT R8G8B8A8_UNORM R16G16B16A16_SFLOAT)
    {
        required |= BLENDED;
    }
    if one_of!(format, A8B8G8R8_UINT_PACK32 A8B8G8R8_SINT_PACK32 R8_UINT R8_SINT R8G8_UINT R8G8_SINT
        R16_UINT R16_SINT R16G16_UINT R16G16_SINT A2B10G10R10_UINT_PACK32)
    {
        required |= RENDERED;
    }
    if one_of!(format, R8G8B8A8_UINT R8G8B8A8_SINT R16G16B16A16_UINT R16G16B16A16_SINT R32_UINT
        R32_SINT R32_SFLOAT R32G32_UINT R32G32_SINT R32G32_SFLOAT R32G32B32A32_UINT
        R32G32B32A32_SINT R32G32B32A32_SFLOAT)
    {
        required |= RENDERED | F::STORAGE_IMAGE;
    }

    let is_extended_storage =
        device.has(Feature::shaderStorageImageExtendedFormats) && is_shader_format(format);
    if one_of!(format, R8G8B8A8_SNORM R8G8B8A8_UNORM R16G16B16A16_SFLOAT) || is_extended_storage {
        required |= F::STORAGE_IMAGE;
    }
    if needs_atomics(format, device) {
        required |= ATOMIC;
    }

    if one_of!(format, D16_UNORM D32_SFLOAT) {
        required |= SAMPLED;
    }
    if format == Format::D16_UNORM {
        required |= F::DEPTH_STENCIL_ATTACHMENT;
    }
    required
}

fn needs_atomics(format: Format, device: &Profile) -> bool {
    match format {
        Format::R32_UINT | Format::R32_SINT => true,
        Format::R32_SFLOAT => {
            device.has(Feature::shaderImageFloat32Atomics)
                || device.has(Feature::shaderImageFloat32AtomicAdd)
                || device.has(Feature::shaderImageFloat32AtomicMinMax)
        }
        Format::R16G16_SFLOAT | Format::R16G16B16A16_SFLOAT => {
            device.has(Feature::shaderFloat16VectorAtomics)
        }
        Format::R64_UINT | Format::R64_SINT => device.has(Feature::shaderImageInt64Atomics),
        _ => false,
    }
}

/// The features that samplerYcbcrConversion requires of the format.
pub fn of_ycbcr(format: Format, device: &Profile) -> F {
    let is_required = one_of!(format, G8_B8R8_2PLANE_420_UNORM G8_B8_R8_3PLANE_420_UNORM);
    if is_required && device.has(Feature::samplerYcbcrConversion) {
        (SAMPLED - F::BLIT_SRC) | F::COSITED_CHROMA_SAMPLES
    } else {
        F::EMPTY
    }
}

/// The feature that promises a compressed format's whole family.
pub fn family(format: Format) -> Option<Feature> {
    let info = format.info();
    Some(match info.compression? {
        "BC" => Feature::textureCompressionBC,
        "ETC2" | "EAC" => Feature::textureCompressionETC2,
        _ if info.block[2] > 1 => Feature::textureCompressionASTC_3D,
        "ASTC LDR" => Feature::textureCompressionASTC_LDR,
        "ASTC HDR" => Feature::textureCompressionASTC_HDR,
        _ => return None,
    })
}

/// All the features that are required of the format on images of this type.
pub fn on_type(format: Format, image_type: ImageType, device: &Profile) -> F {
    let info = format.info();
    let is_2d = image_type == ImageType::D2;
    if info.is_compressed() {
        let Some(family) = family(format) else { return F::EMPTY };
        let covers_type = match family {
            Feature::textureCompressionBC => image_type != ImageType::D1,
            Feature::textureCompressionASTC_3D => image_type == ImageType::D3,
            _ => is_2d,
        };
        return if device.has(family) && covers_type { COMPRESSED } else { F::EMPTY };
    }
    if is_2d || info.is_plain_color() {
        of_tables(format, device) | of_ycbcr(format, device)
    } else {
        F::EMPTY
    }
}

/// Whether filterMinmaxSingleComponentFormats covers the format.
pub fn is_minmax(format: Format) -> bool {
    format.info().has_depth()
        || one_of!(format, R8_UNORM R8_SNORM R16_UNORM R16_SNORM R16_SFLOAT R32_SFLOAT)
}

/// Whether cubic filtering covers the format: the normalised ones of up to 8 bits a channel.
pub fn is_cubic(format: Format, device: &Profile) -> bool {
    let name = format.to_string();
    let is_normalised = ["UNORM", "SNORM", "SRGB"].iter().any(|suffix| name.contains(suffix));
    // VkFormat begins with the formats of up to 8 bits a channel, and this is the last of them.
    let is_narrow = format <= Format::A8B8G8R8_SRGB_PACK32;
    let is_supported_etc2 =
        format.info().compression == Some("ETC2") && device.has(Feature::textureCompressionETC2);
    (is_normalised && is_narrow) || is_supported_etc2
}

//! For each rule that a case can break, the edits that break it.
//!
//! In the table, `it` is an [`InvalidBuilder`]. A row only has to break its own rule: `violate.rs`
//! mends what else it breaks. `mutate.rs` picks rows by index, so their order decides its cases.

use super::Axis::{Depth, Height, Layers, Levels, Width};
use super::invalid_builder::{Edit, InvalidBuilder};
use crate::case::{Case, Struct, Value};
use crate::registry::{
    Aspects, Codec, Compression, Field, Flags as F, Format, FormatFeatures, FormatInfo,
    HandleTypes, ImageType, Layout, MODIFIER_INVALID, SType, Tiling, TilingControl, Usage as U,
    structs,
};

const D1: ImageType = ImageType::D1;
const D2: ImageType = ImageType::D2;
const D3: ImageType = ImageType::D3;
const RESIDENT: F = F::of(&[F::SPARSE_BINDING, F::SPARSE_RESIDENCY]);
const REPLAY: F = F::DESCRIPTOR_HEAP_CAPTURE_REPLAY;
const INDEPENDENT: F = F::VIDEO_PROFILE_INDEPENDENT;
const DEPTH: U = U::DEPTH_STENCIL_ATTACHMENT;
const TRANSIENT: U = U::TRANSIENT_ATTACHMENT;
const RATE: U = U::FRAGMENT_SHADING_RATE_ATTACHMENT;
const DELTA_MAP: U = U::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP;
const LAYOUTS: Field = Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS;
const RATES: Field = Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS;
const METAL_PLANE: Field = Field::IMPORT_METAL_TEXTURE_PLANE;
const COLLECTION: Field = Field::BUFFER_COLLECTION_FUCHSIA_COLLECTION;

/// The handle, address or external format that a case names when it needs one that exists. Whether
/// it does is for the `Platform` to say.
pub const SOME_OBJECT: u64 = 1;
/// A handle or an external format that stands for one which does not exist.
const NO_OBJECT: u64 = 0xdead_0000;

/// Each row names its rule by the end of the VUID, in the order of the rule table. A rule that is
/// only about the device or the platform has an edit that changes nothing.
#[rustfmt::skip]
pub static BREAKS: &[(&str, Edit)] = &[
    ("device-queuecount", |it| it),
    ("09666", |it| it),
    ("VkImageCreateInfo-flags-parameter", |it| it.edit(Case::use_plain_masks).unknown(Field::IMAGE_CREATE_INFO_FLAGS)),
    ("VkImageCreateInfo-usage-parameter", |it| it.edit(Case::use_plain_masks).unknown_or_empty(Field::IMAGE_CREATE_INFO_USAGE)),
    ("format-parameter", |it| it.unknown(Field::IMAGE_CREATE_INFO_FORMAT)),
    ("imageType-parameter", |it| it.unknown(Field::IMAGE_CREATE_INFO_IMAGE_TYPE)),
    ("tiling-parameter", |it| it.unknown(Field::IMAGE_CREATE_INFO_TILING)),
    ("samples-parameter", |it| it.pick(&[0, 3, 6, 128], InvalidBuilder::samples)),
    ("sharingMode-parameter", |it| it.unknown(Field::IMAGE_CREATE_INFO_SHARING_MODE)),
    ("initialLayout-parameter", |it| it.unknown(Field::IMAGE_CREATE_INFO_INITIAL_LAYOUT)),
    ("pNext-pNext", foreign_struct),
    ("sType-unique", repeated_struct),
    ("VkImageCreateFlags2CreateInfoKHR-flags-parameter", |it| it.unknown_or_empty(Field::CREATE_FLAGS2)),
    ("VkImageUsageFlags2CreateInfoKHR-usage-parameter", |it| it.set(Field::USAGE_FLAGS2, U::SAMPLED).unknown_or_empty(Field::USAGE_FLAGS2)),
    ("VkOpticalFlowImageFormatInfoNV-usage-parameter", |it| it.unknown_or_empty(Field::OPTICAL_FLOW_IMAGE_FORMAT_NV)),
    ("VkDataGraphOpticalFlowImageFormatInfoARM-usage-parameter", |it| it.unknown_or_empty(Field::DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_ARM)),

    ("02251", refused),
    ("00944", |it| it.size(Width, 0)),
    ("00945", |it| it.size(Height, 0)),
    ("00946", |it| it.type_3d().size(Depth, 0)),
    ("00947", |it| it.size(Levels, 0)),
    ("00948", |it| it.size(Layers, 0)),
    ("02252", |it| it.over_limit(Width, |it| it.limits().extent[0])),
    ("02253", |it| it.type_other_than(D1).over_limit(Height, |it| it.limits().extent[1])),
    ("02254", |it| it.type_3d().over_limit(Depth, |it| it.limits().extent[2])),
    ("02255", |it| it.color().pick(&[Tiling::LINEAR, Tiling::OPTIMAL], InvalidBuilder::tiling).mipmapped().over_limit(Levels, |it| it.limits().mip_levels)),
    ("02256", |it| it.type_other_than(D3).over_limit(Layers, |it| it.limits().array_layers)),
    ("02258", |it| it.optimal().pick(&[2, 8, 16, 32, 64], InvalidBuilder::samples)),
    ("00956", |it| it.image_type(D1).pick(&[Height, Depth], |it, axis| it.size(axis, 2))),
    ("00957", |it| it.type_2d().size_in(Depth, &[2, 2, 7])),
    ("00961", |it| it.type_3d().size_in(Layers, &[2, 2, 6])),
    ("00958", |it| it.over_limit(Levels, |it| it.case.full_mip_chain())),
    ("02257", |it| it.multisampled().either(&[|it| it.mipmapped(), |it| it.type_3d(), |it| it.linear(), cube])),
    ("04460", |it| it.multisampled().size(Layers, 2)),

    ("00941", |it| it.edit(|case| case.set_concurrent([0, 1])).null_array(Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES)),
    ("13354", |it| it.edit(|case| case.set_concurrent([]))),
    ("00942", |it| it.pick(&[1, 1, 0], |it, count| it.edit(|case| case.set_concurrent(0..count)))),
    ("01420", |it| { let beyond = it.device().queue_families.len() as u32; it.pick(&[0, beyond, u32::MAX], |it, other| it.edit(|case| case.set_concurrent([0, other]))) }),
    ("00993", |it| it.pick(&[Layout::GENERAL, Layout::TRANSFER_DST_OPTIMAL, Layout::SHADER_READ_ONLY_OPTIMAL], layout)),
    ("10765", |it| layout(it, Layout::ZERO_INITIALIZED)),
    ("12478", |it| layout(it.optimal(), Layout::PREINITIALIZED)),
    ("01443", |it| layout(external(it.linear()), Layout::PREINITIALIZED)),

    ("00963", |it| it.usage(TRANSIENT | U::INPUT_ATTACHMENT).some_usage(U::TRANSFER | U::SAMPLED | U::STORAGE)),
    ("00966", |it| it.only_usage(TRANSIENT)),
    ("00964", |it| it.some_usage(U::ATTACHMENT).over_limit(Width, |it| it.device().limits.max_framebuffer_width)),
    ("00965", |it| it.type_2d().some_usage(U::ATTACHMENT).over_limit(Height, |it| it.device().limits.max_framebuffer_height)),
    ("00968", |it| it.usage(U::STORAGE).multisampled()),
    ("02557", |it| it.usage(U::FRAGMENT_DENSITY_MAP).type_other_than(D2)),
    ("02558", |it| it.usage(U::FRAGMENT_DENSITY_MAP).multisampled()),
    ("06514", |it| it.type_2d().usage(U::FRAGMENT_DENSITY_MAP).over_limit(Width, |it| it.device().max_density_map()[0])),
    ("06515", |it| it.type_2d().usage(U::FRAGMENT_DENSITY_MAP).over_limit(Height, |it| it.device().max_density_map()[1])),
    ("02082", |it| it.usage(RATE).type_other_than(D2)),
    ("02083", |it| it.usage(RATE).multisampled()),
    ("07727", |it| it.usage(RATE).type_2d().linear()),
    ("04992", |it| it.usage(U::INVOCATION_MASK).optimal()),
    ("09048", |it| it.usage(U::HOST_TRANSFER).format_without(FormatFeatures::HOST_IMAGE_TRANSFER, |_| true)),
    ("10245", |it| it.usage(U::HOST_TRANSFER)),
    ("10766", |it| it.usage(U::TILE_MEMORY)),
    ("09711", |it| it.usage(U::TENSOR_ALIASING).linear()),

    ("00949", |it| cube(it).extent([1; 3]).image_type(D1)),
    ("08865", |it| cube(it).pick(&[[4, 2, 1], [16, 18, 1], [2, 64, 1]], InvalidBuilder::extent)),
    ("08866", |it| cube(it).size_in(Layers, &[5, 5, 1, 2, 3, 4])),
    ("00950", |it| it.flag(F::D2_ARRAY_COMPATIBLE).type_other_than(D3)),
    ("04459", |it| it.flag(F::D2_ARRAY_COMPATIBLE).type_3d()),
    ("07755", |it| it.flag(F::D2_VIEW_COMPATIBLE).type_other_than(D3)),
    ("01890", |it| it.flag(F::PROTECTED)),
    ("01421", |it| it.flag(F::SPLIT_INSTANCE_BIND_REGIONS).type_2d().optimal().size(Levels, 1).size(Layers, 1)),
    ("02259", |it| it.flag(F::SPLIT_INSTANCE_BIND_REGIONS).either(&[|it| it.mipmapped(), |it| it.type_3d(), |it| it.linear(), |it| it.size(Layers, 2)])),
    ("01572", |it| it.flag(F::BLOCK_TEXEL_VIEW_COMPATIBLE | F::MUTABLE_FORMAT).color()),
    ("01573", |it| it.flag(F::BLOCK_TEXEL_VIEW_COMPATIBLE).no_flag(F::MUTABLE_FORMAT).format(FormatInfo::is_compressed)),
    ("01533", |it| it.flag(F::SAMPLE_LOCATIONS_COMPATIBLE_DEPTH).format(|info| !info.has_depth())),
    ("02050", |it| it.flag(F::CORNER_SAMPLED).image_type(D1).extent([4, 1, 1]).size(Levels, 1)),
    ("02051", |it| it.flag(F::CORNER_SAMPLED).type_2d().extent([4, 4, 1]).either(&[cube, |it| it.format(FormatInfo::is_depth_stencil)])),
    ("02052", |it| it.flag(F::CORNER_SAMPLED).type_2d().pick(&[[4, 1, 1], [1, 4, 1]], InvalidBuilder::extent)),
    ("02053", |it| it.flag(F::CORNER_SAMPLED).type_3d().pick(&[[4, 4, 1], [4, 1, 4], [1, 4, 4]], InvalidBuilder::extent)),
    ("02565", |it| it.flag(F::SUBSAMPLED).type_2d().linear()),
    ("02566", |it| it.flag(F::SUBSAMPLED).type_other_than(D2)),
    ("02567", |it| cube(it.flag(F::SUBSAMPLED))),
    ("02568", |it| it.flag(F::SUBSAMPLED).type_2d().mipmapped()),
    ("06882", |it| it.flag(F::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED)),
    ("06883", |it| it.flag(F::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED).multisampled()),
    ("08104", |it| it.flag(REPLAY)),
    ("13355", |it| it.flag(F::ALIAS_SINGLE_LAYER_DESCRIPTOR).type_other_than(D3)),
    ("13356", |it| it.flag(F::ALIAS_SINGLE_LAYER_DESCRIPTOR).type_3d()),

    ("01975", |it| it.edit(|case| case.format = Format::UNDEFINED)),
    ("06410", |it| it.format(FormatInfo::is_ycbcr).mipmapped()),
    ("06411", |it| it.format(FormatInfo::is_ycbcr).multisampled()),
    ("06412", |it| it.format(FormatInfo::is_ycbcr).type_3d()),
    ("04712", |it| it.format(|info| info.subsampling()[0] == 2).edit(|case| case.extent[0] = case.extent[0].saturating_sub(1) | 1)),
    ("04713", |it| it.format(|info| info.subsampling()[1] == 2).edit(|case| case.extent[1] = case.extent[1].saturating_sub(1) | 1)),
    ("12279", |it| it.format(|info| info.chroma == Some(444) && info.planes.len() == 2)),
    ("09583", |it| it.format(FormatInfo::is_pvrtc1).size_in(Width, &[3, 24, 255])),
    ("09584", |it| it.format(FormatInfo::is_pvrtc1).type_2d().size_in(Height, &[3, 24, 255])),
    ("02260", |it| it.flag(F::DISJOINT).format_without(FormatFeatures::DISJOINT, FormatInfo::is_multi_planar)),
    ("01577", |it| it.flag(F::DISJOINT).no_flag(F::ALIAS).color()),
    ("pViewFormats-parameter", |it| it.either(&[|it| it.null_array(Field::FORMAT_LIST), |it| it.views(|_| vec![Format(999)])])),
    ("09540", |it| it.format(FormatInfo::is_multi_planar).extent([2, 2, 1]).no_flag(F::MUTABLE_FORMAT).views(|_| vec![Format::UNDEFINED])),
    ("04738", |it| it.no_flag(F::MUTABLE_FORMAT).views(|own| vec![own; 2])),
    ("06722", |it| it.flag(F::MUTABLE_FORMAT).format(|info| !info.is_multi_planar()).incompatible_view()),
    ("10062", |it| it.flag(F::MUTABLE_FORMAT).format(FormatInfo::is_multi_planar).incompatible_view()),

    ("VkImageStencilUsageCreateInfo-stencilUsage-parameter", |it| it.stencil(U::SAMPLED, U::SAMPLED).unknown_or_empty(Field::STENCIL_USAGE)),
    ("VkImageStencilUsage2CreateInfoKHR-stencilUsage-parameter", |it| wide_stencil(it, U::SAMPLED, U::SAMPLED).unknown_or_empty(Field::STENCIL_USAGE2)),
    ("02539", |it| it.stencil(DEPTH | TRANSIENT, DEPTH | TRANSIENT | U::SAMPLED)),
    ("12443", |it| wide_stencil(it, DEPTH | TRANSIENT, DEPTH | TRANSIENT | U::SAMPLED)),
    ("12442", |it| it.stencil(DEPTH, DEPTH).set(Field::STENCIL_USAGE2, DEPTH)),
    ("02795", |it| it.stencil(DEPTH, U::SAMPLED)),
    ("02796", |it| it.stencil(U::SAMPLED, DEPTH)),
    ("02797", |it| it.stencil(DEPTH | TRANSIENT, DEPTH)),
    ("02798", |it| it.stencil(DEPTH, DEPTH | TRANSIENT)),
    ("02536", |it| it.stencil(U::SAMPLED, U::INPUT_ATTACHMENT).over_limit(Width, |it| it.device().limits.max_framebuffer_width)),
    ("02537", |it| it.stencil(U::SAMPLED, U::INPUT_ATTACHMENT).over_limit(Height, |it| it.device().limits.max_framebuffer_height)),
    ("02538", |it| it.stencil(U::SAMPLED, U::STORAGE).multisampled()),

    ("00969", |it| it.flag(F::SPARSE_BINDING)),
    ("01924", |it| it.flag(F::SPARSE_BINDING | F::SPARSE_ALIASED)),
    ("00987", |it| it.type_2d().pick(&[F::SPARSE_RESIDENCY, F::SPARSE_ALIASED], InvalidBuilder::flag).no_flag(F::SPARSE_BINDING)),
    ("04121", |it| it.flag(RESIDENT).type_2d().linear()),
    ("00970", |it| it.flag(RESIDENT).image_type(D1)),
    ("00971", |it| it.flag(RESIDENT).type_2d()),
    ("00972", |it| it.flag(RESIDENT).type_3d()),
    ("00973", |it| it.flag(RESIDENT).samples(2)),
    ("00974", |it| it.flag(RESIDENT).samples(4)),
    ("00975", |it| it.flag(RESIDENT).samples(8)),
    ("00976", |it| it.flag(RESIDENT).samples(16)),
    ("01925", |it| it.flag(F::SPARSE_BINDING).only_usage(TRANSIENT | U::INPUT_ATTACHMENT)),
    ("01891", |it| it.flag(F::SPARSE_BINDING | F::PROTECTED)),
    ("09403", |it| it.flag(F::SPARSE_BINDING | F::D2_ARRAY_COMPATIBLE).type_3d()),
    ("10197", |it| it.flag(F::SPARSE_BINDING | F::D2_VIEW_COMPATIBLE).type_3d()),
    ("00994", |it| it.flag(F::SPARSE_BINDING).set(Field::DEDICATED_ALLOCATION_NV, true)),
    ("00939", |it| it.sparse_beyond(|device| device.limits.sparse_address_space_size)),
    ("09385", |it| it.some_usage(U::TRANSFER | U::SAMPLED | U::STORAGE).sparse_beyond(|device| device.limits.sparse_address_space_size)),
    ("09386", |it| { let usage = it.device().extended_sparse_usage & U::TRANSFER; it.only_usage(usage).sparse_beyond(|device| device.extended_sparse_size) }),

    ("VkExternalMemoryImageCreateInfo-handleTypes-parameter", |it| it.unknown(Field::EXTERNAL_MEMORY)),
    ("VkExternalMemoryImageCreateInfoNV-handleTypes-parameter", |it| it.unknown(Field::EXTERNAL_MEMORY_NV)),
    ("00988", |it| it.link(SType::EXTERNAL_MEMORY).link(SType::EXTERNAL_MEMORY_NV)),
    ("00990", incompatible_handles),
    ("00991", |it| it.unlink(SType::EXTERNAL_MEMORY).pick(&[0x3u32, 0xc, 0xf], |it, types| it.set(Field::EXTERNAL_MEMORY_NV, types))),
    ("02393", |it| it.set(Field::EXTERNAL_MEMORY, HandleTypes::ANDROID_HARDWARE_BUFFER).type_other_than(D2)),
    ("02394", |it| it.set(Field::EXTERNAL_MEMORY, HandleTypes::ANDROID_HARDWARE_BUFFER).type_2d().mipmapped()),
    ("08951", |it| it.set(Field::EXTERNAL_MEMORY, HandleTypes::SCREEN_BUFFER).type_other_than(D2)),
    ("08952", |it| it.set(Field::EXTERNAL_MEMORY, HandleTypes::SCREEN_BUFFER).type_2d().mipmapped()),
    ("01894", |it| android(it).set(Field::EXTERNAL_FORMAT_ANDROID, NO_OBJECT)),
    ("01974", |it| android(it).color()),
    ("02396", |it| android(it).flag(F::MUTABLE_FORMAT)),
    ("02397", |it| android(it).some_usage(U::TRANSFER | U::STORAGE)),
    ("09457", |it| android(it).some_usage(U::COLOR_ATTACHMENT | U::INPUT_ATTACHMENT)),
    ("02398", |it| android(it).linear()),
    ("08956", |it| qnx(it).set(Field::EXTERNAL_FORMAT_QNX, NO_OBJECT)),
    ("08953", |it| qnx(it).flag(F::MUTABLE_FORMAT)),
    ("08954", |it| qnx(it).some_usage(U::TRANSFER | U::STORAGE)),
    ("08955", |it| qnx(it).linear()),

    ("02261", |it| it.explicit_modifier().either(&[|it| it.set(Field::DRM_FORMAT_MODIFIER_LIST, Value::list([0u64])), |it| it.unlink(LAYOUTS.s_type)])),
    ("02262", |it| it.either(&[|it| it.modifier_list(), |it| it.explicit_modifier()]).optimal()),
    ("02353", |it| it.modifier_list().flag(F::MUTABLE_FORMAT).either(&[|it| it.views(|_| Vec::new()), |it| it.unlink(SType::FORMAT_LIST)])),
    ("drmFormatModifierCount-arraylength", |it| it.modifier_list().edit(|case| case.set_modifiers([]))),
    ("pDrmFormatModifiers-parameter", |it| it.modifier_list().null_array(Field::DRM_FORMAT_MODIFIER_LIST)),
    ("02263", |it| it.half_supported_modifier_list()),
    ("drmFormatModifierPlaneCount-arraylength", |it| it.planes(|_| Vec::new())),
    ("pPlaneLayouts-parameter", |it| it.explicit_modifier().null_array(LAYOUTS)),
    ("02264", |it| it.explicit_modifier().set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_DRM_FORMAT_MODIFIER, MODIFIER_INVALID - 1)),
    ("02265", |it| it.planes(|count| vec![[0, 0, 256, 0, 0]; count + 1])),
    ("02267", |it| it.planes(|count| vec![[0, 4096, 256, 0, 0]; count])),
    ("02268", |it| it.size(Layers, 1).planes(|count| vec![[0, 0, 256, 4096, 0]; count])),
    ("02269", |it| it.planes(|count| vec![[0, 0, 256, 0, 4096]; count])),
    ("06746", |it| it.explicit_modifier().link(SType::COMPRESSION_CONTROL)),
    ("12480", |it| it.explicit_modifier().link(SType::TILING_CONTROL)),

    ("06747", |it| it.pick(&[Compression::FIXED_RATE_DEFAULT | Compression::DISABLED, Compression(8)], |it, mode| it.set(Field::COMPRESSION_CONTROL_FLAGS, mode))),
    ("06748", |it| rates(it.color(), 1).null_array(RATES)),
    ("06743", |it| it.format(FormatInfo::is_multi_planar).pick(&[1, 4], rates)),
    ("06744", |it| it.color().pick(&[0, 2, 3], rates)),
    ("09657", |it| it.optimal().link(SType::ALIGNMENT_CONTROL_MESA)),
    ("09653", |it| it.linear().link(SType::ALIGNMENT_CONTROL_MESA)),
    ("09654", |it| it.optimal().link(SType::ALIGNMENT_CONTROL_MESA).link(SType::EXTERNAL_MEMORY)),
    ("09655", |it| { let mask = it.device().image_alignment_mask; it.optimal().set(Field::ALIGNMENT_CONTROL_MESA, mask | 3) }),
    ("09656", |it| { let mask = it.device().image_alignment_mask; it.optimal().set(Field::ALIGNMENT_CONTROL_MESA, !mask & mask.wrapping_add(1)) }),
    ("tilingControl-parameter", |it| it.optimal().unknown(Field::TILING_CONTROL)),
    ("12481", |it| it.optimal().set(Field::TILING_CONTROL, TilingControl::MIN_SIZE)),
    ("12479", |it| it.linear().set(Field::TILING_CONTROL, TilingControl::MAX_PERFORMANCE)),

    ("pProfiles-parameter", malformed_profile),
    ("06813", |it| it.video(U::VIDEO_DECODE_DST).profiles(&[Codec::DECODE_H264, Codec::DECODE_H265])),
    ("06811", |it| it.video(U::VIDEO_DECODE_DST).either(&[|it| it.linear(), |it| it.flag(F::ALIAS), |it| it.color()])),
    ("10784", |it| it.video(U::VIDEO_DECODE_DST).profiles(&[Codec::DECODE_VP9])),
    ("10250", |it| it.video(U::VIDEO_ENCODE_SRC).profiles(&[Codec::ENCODE_AV1])),
    ("10920", |it| it.video(U::VIDEO_ENCODE_SRC).profile(|profile| profile.chain.push(Struct::new(SType::VIDEO_ENCODE_PROFILE_RGB_CONVERSION_VALVE)))),
    ("04815", |it| it.video(U::VIDEO_DECODE_DST).no_flag(INDEPENDENT).unlink(SType::VIDEO_PROFILE_LIST)),
    ("04816", |it| it.video(U::VIDEO_ENCODE_SRC).no_flag(INDEPENDENT).unlink(SType::VIDEO_PROFILE_LIST)),
    ("08328", |it| it.flag(INDEPENDENT)),
    ("08329", |it| it.video(U::VIDEO_DECODE_DPB).flag(INDEPENDENT)),
    ("08331", |it| it.pick(&[U::VIDEO_ENCODE_DPB, DELTA_MAP, U::VIDEO_ENCODE_EMPHASIS_MAP], InvalidBuilder::video).flag(INDEPENDENT)),
    ("10251", |it| it.video(DELTA_MAP)),
    ("10252", |it| it.video(DELTA_MAP).type_other_than(D2)),
    ("10253", |it| it.video(DELTA_MAP).multisampled()),
    ("10254", |it| it.video(DELTA_MAP).pick(&[&[][..], &[Codec::ENCODE_H264, Codec::ENCODE_H265], &[Codec::DECODE_H264]], InvalidBuilder::profiles)),
    ("10255", |it| any_encoder(it.video(DELTA_MAP))),
    ("10256", |it| any_encoder(it.video(U::VIDEO_ENCODE_EMPHASIS_MAP))),
    ("10257", |it| it.video(DELTA_MAP).over_limit(Width, |it| it.max_map_extent()[0])),
    ("10258", |it| it.video(DELTA_MAP).over_limit(Height, |it| it.max_map_extent()[1])),

    ("swapchain-parameter", |it| it.set(Field::SWAPCHAIN, NO_OBJECT)),
    ("00995", |it| it.set(Field::SWAPCHAIN, SOME_OBJECT).mipmapped()),
    ("collection-parameter", |it| it.set(COLLECTION, 0u64)),
    ("06391", |it| it.set(COLLECTION, SOME_OBJECT).set(Field::BUFFER_COLLECTION_FUCHSIA_INDEX, u32::MAX)),
    ("06389", |it| it.set(COLLECTION, SOME_OBJECT).mipmapped()),
    ("06390", |it| it),
    ("exportObjectType-parameter", |it| it.unknown(Field::EXPORT_METAL_OBJECT)),
    ("06783", |it| it.pick(&[0u32, 1, 2, 4], |it, kind| it.set(Field::EXPORT_METAL_OBJECT, kind))),
    ("plane-parameter", |it| it.format(FormatInfo::is_multi_planar).unknown(METAL_PLANE)),
    ("06784", |it| it.format(FormatInfo::is_multi_planar).set(METAL_PLANE, Aspects::COLOR)),
    ("06785", |it| it.color().set(METAL_PLANE, Aspects::PLANE_1)),
    ("06786", |it| it.format(|info| info.planes.len() == 2).set(METAL_PLANE, Aspects::PLANE_2)),
    ("opaqueCaptureDescriptorData-parameter", |it| it.flag(REPLAY).set(Field::OPAQUE_CAPTURE_DESCRIPTOR_DATA, 0u64)),
    ("08105", |it| it.no_flag(REPLAY).set(Field::OPAQUE_CAPTURE_DESCRIPTOR_DATA, SOME_OBJECT)),
    ("pData-parameter", |it| capture_data(it.flag(REPLAY), 0, 0)),
    ("11281", |it| capture_data(it.no_flag(REPLAY), SOME_OBJECT, 0)),
    ("11286", |it| capture_data(it.flag(REPLAY), SOME_OBJECT, 1)),
];

fn cube(it: InvalidBuilder) -> InvalidBuilder {
    it.flag(F::CUBE_COMPATIBLE)
        .type_2d()
        .size(Layers, 6)
        .edit(|case| case.extent[1] = case.extent[0])
}

fn layout(it: InvalidBuilder, layout: Layout) -> InvalidBuilder {
    it.edit(|case| case.initial_layout = layout)
}

/// A struct that extends something else, or whose extension is not enabled.
fn foreign_struct(it: InvalidBuilder) -> InvalidBuilder {
    let disabled = structs::LINKS.iter().filter(|link| !it.device().extensions.meet(link.needs));
    let foreign = [SType::VIDEO_DECODE_USAGE, SType::DEVICE4444_FORMATS_FEATURES];
    let all: Vec<_> = disabled.filter_map(|link| link.s_type).chain(foreign).collect();
    it.pick(&all, InvalidBuilder::link)
}

/// Chains a struct twice that may appear only once.
fn repeated_struct(it: InvalidBuilder) -> InvalidBuilder {
    let is_unique = |s_type: &SType| s_type.schema().is_some_and(|schema| !schema.repeatable);
    let mut links: Vec<_> = it.choices.links.iter().copied().filter(is_unique).collect();
    if links.is_empty() {
        links.push(SType::FORMAT_LIST);
    }
    it.pick(&links, |it, s_type| {
        it.edit(|case| {
            let link = case.link_mut(s_type).clone();
            case.unlink(s_type);
            case.chain.extend([link.clone(), link]);
        })
    })
}

/// Goes through formats and usages, from a random start, until the device refuses one.
fn refused(mut it: InvalidBuilder) -> InvalidBuilder {
    let known = &it.choices.known;
    let start = it.random.usize(..1 << 16);
    let rotated = (0..known.len()).map(|index| known[(start + index) % known.len()]);
    for format in [it.case.format].into_iter().chain(rotated) {
        for usage in [it.case.usage(), U::STORAGE, U::COLOR_ATTACHMENT, DEPTH] {
            let case = Case { format, ..it.case.with(|case| case.set_usage(usage)) };
            if super::creation_limits_of(&case, it.facts).is_none() {
                return InvalidBuilder { case, ..it };
            }
        }
    }
    it
}

/// As [`InvalidBuilder::stencil`], with the 64-bit stencil usage struct.
fn wide_stencil(it: InvalidBuilder, usage: U, of_stencil: U) -> InvalidBuilder {
    let it = it.stencil(usage, of_stencil).unlink(SType::STENCIL_USAGE);
    it.set(Field::STENCIL_USAGE2, of_stencil)
}

/// Asks for one handle type, which is a supported one if the device has any.
fn external(it: InvalidBuilder) -> InvalidBuilder {
    let working: Vec<_> = it.choices.handles.bits().collect();
    let it = it.set(Field::EXTERNAL_MEMORY, HandleTypes::OPAQUE_FD);
    it.pick(&working, |it, one| it.set(Field::EXTERNAL_MEMORY, one))
}

fn incompatible_handles(it: InvalidBuilder) -> InvalidBuilder {
    let known = HandleTypes(HandleTypes::NAMES.allowed_bits(&it.device().extensions));
    let others: Vec<_> = it.choices.handles.bits().chain(known.bits()).collect();
    external(it).pick(&others, |it, other| {
        let both = it.case.handle_types() | other;
        it.set(Field::EXTERNAL_MEMORY, both)
    })
}

fn android(it: InvalidBuilder) -> InvalidBuilder {
    let it = it
        .set(Field::EXTERNAL_FORMAT_ANDROID, SOME_OBJECT)
        .only_usage(U::SAMPLED)
        .type_2d()
        .optimal();
    it.edit(|case| case.format = Format::UNDEFINED)
}

fn qnx(it: InvalidBuilder) -> InvalidBuilder {
    it.set(Field::EXTERNAL_FORMAT_QNX, SOME_OBJECT).only_usage(U::SAMPLED).type_2d().optimal()
}

/// Asks for explicit fixed-rate compression, with this many rates.
fn rates(it: InvalidBuilder, count: usize) -> InvalidBuilder {
    let it = it.set(Field::COMPRESSION_CONTROL_FLAGS, Compression::FIXED_RATE_EXPLICIT);
    it.set(RATES, Value::list(vec![0u32; count]))
}

fn malformed_profile(it: InvalidBuilder) -> InvalidBuilder {
    let flaws: [Edit; 4] = [
        |it| it.only_usage(U::SAMPLED).null_array(Field::VIDEO_PROFILE_LIST),
        |it| it.profile(|profile| profile.chain.clear()),
        |it| it.profile(|profile| profile.set(Field::VIDEO_PROFILE_CHROMA_SUBSAMPLING, 0u32)),
        |it| it.profile(|profile| profile.set(Field::VIDEO_PROFILE_LUMA_BIT_DEPTH, 0x5u32)),
    ];
    it.video(U::VIDEO_DECODE_DST).either(&flaws)
}

fn any_encoder(it: InvalidBuilder) -> InvalidBuilder {
    let encoders = [Codec::ENCODE_H264, Codec::ENCODE_H265, Codec::ENCODE_AV1];
    it.pick(&encoders, |it, codec| it.profiles(&[codec]))
}

/// Heap capture data that is `extra` bytes longer than it should be.
fn capture_data(it: InvalidBuilder, address: u64, extra: u64) -> InvalidBuilder {
    let size = it.device().capture_data_size.max(1).saturating_add(extra);
    it.set(Field::OPAQUE_CAPTURE_DATA, Value::list([Struct::of_integers([address, size])]))
}

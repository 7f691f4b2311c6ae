//! The entry points of the format, image format and sparse format queries.
//!
//! `format.rs`, `query.rs` and `sparse.rs` compute the answers. The faults here are about writing
//! them: result codes, output chains, and differences between the forms of a query.

use ash::vk::{
    self, Format as F, FormatFeatureFlags2 as Features, ImageCreateFlags as Flags,
    ImageTiling as Tiling, ImageType as Type, ImageUsageFlags as Usage,
};

use super::chain::{Chain, fill, fill_with};
use super::{enter, newer, video};
use crate::compression::{self, Control};
use crate::config::{planted, quirks};
use crate::fault::{self, Fault};
use crate::format::{self, Modifier, narrow, when};
use crate::image::Planes;
use crate::query::Kind;
use crate::sparse;

const UNSUPPORTED: vk::Result = vk::Result::ERROR_FORMAT_NOT_SUPPORTED;

/// The linear, optimal and buffer features.
fn masks(id: F) -> [Features; 3] {
    if planted(Fault::FormatUndefinedEmpty) && id == F::UNDEFINED {
        return [format::TRANSFER, format::TRANSFER, Features::empty()];
    }
    let hidden = when(planted(Fault::VideoFormatFeatures), Features::VIDEO_DECODE_DPB_KHR);
    let Some(format) = format::offered(id) else {
        return [Features::empty(); 3];
    };
    [
        format::features(format, Tiling::LINEAR),
        format::features(format, Tiling::OPTIMAL) & !hidden,
        format::buffer_features(format),
    ]
}

fn narrow_properties(id: F) -> vk::FormatProperties {
    let [linear_tiling_features, optimal_tiling_features, buffer_features] = masks(id).map(narrow);
    vk::FormatProperties { linear_tiling_features, optimal_tiling_features, buffer_features }
}

pub extern "system" fn properties(_: vk::PhysicalDevice, id: F, out: &mut vk::FormatProperties) {
    enter("vkGetPhysicalDeviceFormatProperties");
    *out = narrow_properties(id);
    if planted(Fault::FormatV1V2Agree) && id == F::B5G5R5A1_UNORM_PACK16 {
        out.optimal_tiling_features &= !vk::FormatFeatureFlags::BLIT_DST;
    }
}

/// Each modifier of a format, with its plane count and features.
fn modifiers(id: F) -> impl Iterator<Item = (Modifier, u32, Features)> {
    format::offered(id).into_iter().flat_map(|format| {
        Modifier::listed_for(format)
            .map(|modifier| (modifier, modifier.plane_count(format), modifier.features(format)))
    })
}

pub unsafe extern "system" fn properties2(
    _: vk::PhysicalDevice,
    id: F,
    out: &mut vk::FormatProperties2,
) {
    enter("vkGetPhysicalDeviceFormatProperties2");
    out.format_properties = narrow_properties(id);
    // SAFETY: the chain is the application's output.
    let mut chain = unsafe { Chain::new(out.p_next) };

    let is_skipped = planted(Fault::OutputsFeatures) && masks(id) == [Features::empty(); 3];
    if !is_skipped && let Some(out) = chain.get_mut::<vk::FormatProperties3>() {
        [out.linear_tiling_features, out.optimal_tiling_features, out.buffer_features] = masks(id);
        if planted(Fault::FormatV3Superset) && id == F::B5G6R5_UNORM_PACK16 {
            out.optimal_tiling_features &= !Features::BLIT_DST;
        }
        if planted(Fault::OutputChainFormat) {
            out.s_type = Default::default();
        }
    }
    if let Some(out) = chain.get_mut::<newer::FormatProperties4>() {
        out.features = [0; 3];
    }
    if let Some(out) = chain.get_mut::<vk::DrmFormatModifierPropertiesListEXT>() {
        let is_listed = |&(modifier, _, _): &(Modifier, _, _)| {
            !planted(Fault::DrmList2OnlyWide) || modifier != Modifier::Metadata
        };
        let entries = modifiers(id).filter(is_listed).map(|(modifier, planes, features)| {
            vk::DrmFormatModifierPropertiesEXT {
                drm_format_modifier: modifier as u64,
                drm_format_modifier_plane_count: planes,
                drm_format_modifier_tiling_features: narrow(features),
            }
        });
        let array = out.p_drm_format_modifier_properties;
        // SAFETY: the array is the application's.
        let _ = unsafe { fill(&mut out.drm_format_modifier_count, array, entries) };
    }
    if let Some(out) = chain.get_mut::<vk::DrmFormatModifierPropertiesList2EXT>()
        && !planted(Fault::DrmList2Empty)
    {
        let entries = modifiers(id).map(|(modifier, planes, mut features)| {
            if planted(Fault::DrmList2Superset) && modifier == Modifier::Tiled {
                features &= !Features::BLIT_DST;
            }
            vk::DrmFormatModifierProperties2EXT {
                drm_format_modifier: modifier as u64,
                drm_format_modifier_plane_count: planes,
                drm_format_modifier_tiling_features: features,
            }
        });
        let array = out.p_drm_format_modifier_properties;
        // SAFETY: the array is the application's.
        let _ = unsafe { fill(&mut out.drm_format_modifier_count, array, entries) };
    }
}

fn limits(kind: &Kind, views: &[F]) -> Result<vk::ImageFormatProperties, vk::Result> {
    if planted(Fault::CrashQuery) && kind.is_3d() && kind.format.id == F::BC7_SRGB_BLOCK {
        fault::crash();
    }
    if planted(Fault::LeakQuery) && kind.is_linear() {
        fault::leak();
    }
    if planted(Fault::HangQuery) && kind.is_1d() && kind.format.id == F::R8_SNORM {
        fault::hang();
    }
    if planted(Fault::QueryResultCodes) && kind.is_1d() && kind.format.is_compressed() {
        return Err(vk::Result::ERROR_FEATURE_NOT_PRESENT);
    }
    kind.limits(views).ok_or(UNSUPPORTED)
}

/// The code for a format that the device does not have.
fn refusal(id: F) -> vk::Result {
    let is_wrong = planted(Fault::AnyEnumCode) && format::is_unknown(id);
    if is_wrong { vk::Result::ERROR_UNKNOWN } else { UNSUPPORTED }
}

/// A query that is refused has to fill its properties with zeros.
fn zero_fill(image_type: Type, error: vk::Result, out: &mut vk::ImageFormatProperties) {
    if planted(Fault::QueryZeroFill) && image_type == Type::TYPE_3D
        || planted(Fault::QueryZeroFillVideo) && error != UNSUPPORTED
    {
        return;
    }
    *out = vk::ImageFormatProperties::default();
}

pub extern "system" fn image_properties(
    _: vk::PhysicalDevice,
    id: F,
    image_type: Type,
    tiling: Tiling,
    usage: Usage,
    flags: Flags,
    out: &mut vk::ImageFormatProperties,
) -> vk::Result {
    enter("vkGetPhysicalDeviceImageFormatProperties");
    let is_mistaken = planted(Fault::AnyEnumFirstForm) && format::is_unknown(id);
    let id = if is_mistaken { F::R8G8B8A8_UNORM } else { id };
    let kind = Kind::new(id, image_type, tiling, usage, flags).ok_or(refusal(id));
    match kind.and_then(|kind| limits(&kind, &[])) {
        Ok(limits) => *out = limits,
        Err(error) => {
            zero_fill(image_type, error, out);
            return error;
        }
    }
    if planted(Fault::QueryV1V2Agree) && image_type == Type::TYPE_1D {
        out.max_array_layers *= 2;
    }
    vk::Result::SUCCESS
}

fn queried_kind(info: &vk::PhysicalDeviceImageFormatInfo2, chain: &Chain) -> Option<Kind> {
    let flags = if planted(Fault::QueryFlags2Agree) { info.flags } else { chain.flags(info.flags) };
    let mut kind = Kind::new(info.format, info.ty, info.tiling, chain.usage(info.usage), flags)?;
    kind.stencil_usage = chain.stencil_usage(&kind);
    if let Some(external) = chain.get::<vk::PhysicalDeviceExternalImageFormatInfo>() {
        if planted(Fault::ExternalZeroNeutral) && external.handle_type.is_empty() {
            return None;
        }
        kind.handles = external.handle_type;
    }
    if info.tiling == Tiling::DRM_FORMAT_MODIFIER_EXT {
        let modifier = chain.get::<vk::PhysicalDeviceImageDrmFormatModifierInfoEXT>()?;
        kind.modifier = Modifier::find(modifier.drm_format_modifier);
        if planted(Fault::DrmAnyModifierQueryable) {
            kind.modifier.get_or_insert(Modifier::Tiled);
        }
    }
    Some(kind)
}

/// Fills the structs that are chained to the output of an image format query that has succeeded.
fn write_chained(kind: &Kind, control: Control, chain: &mut Chain) {
    if !kind.handles.is_empty() {
        if let Some(out) = chain.get_mut::<vk::ExternalImageFormatProperties>() {
            out.external_memory_properties = kind.external_properties();
        } else if planted(Fault::CrashNoOutput) {
            fault::crash();
        }
    }
    if let Some(out) = chain.get_mut::<vk::SamplerYcbcrConversionImageFormatProperties>() {
        out.combined_image_sampler_descriptor_count = match kind.format.planes.len() {
            2 if planted(Fault::YcbcrDescriptorCount) => 3,
            planes => planes.max(1) as u32,
        };
        if planted(Fault::OutputChainSuccess) {
            (out.s_type, out.p_next) = Default::default();
        }
    }
    if let Some(out) = chain.get_mut::<vk::ImageCompressionPropertiesEXT>() {
        let is_skipped = planted(Fault::OutputsQuery) && control == Control::default()
            || planted(Fault::OutputChainOrder) && !out.p_next.is_null();
        if !is_skipped {
            (out.image_compression_flags, out.image_compression_fixed_rate_flags) =
                control.advertised(kind);
        }
    }
    if let Some(out) = chain.get_mut::<vk::HostImageCopyDevicePerformanceQueryEXT>() {
        // The host cannot read metadata, so an image with HOST_TRANSFER usage gets none.
        let identical =
            !compression::benefits_from_metadata(kind) || planted(Fault::HostCopySameLayout);
        let slow = planted(Fault::HostCopyPerformance) && kind.format.is_compressed();
        out.identical_memory_layout = identical.into();
        out.optimal_device_access = ((identical || quirks()) && !slow).into();
    }
}

/// After an error, the members of chained structs are undefined.
fn fill_chain_with_garbage(chain: &mut Chain) {
    let garbage = fault::garbage() as u32;
    if let Some(out) = chain.get_mut::<vk::ExternalImageFormatProperties>() {
        out.external_memory_properties.compatible_handle_types =
            vk::ExternalMemoryHandleTypeFlags::from_raw(garbage);
    }
    if let Some(out) = chain.get_mut::<vk::SamplerYcbcrConversionImageFormatProperties>() {
        out.combined_image_sampler_descriptor_count = garbage;
    }
    if let Some(out) = chain.get_mut::<vk::ImageCompressionPropertiesEXT>() {
        out.image_compression_flags = vk::ImageCompressionFlagsEXT::from_raw(garbage);
    }
    if let Some(out) = chain.get_mut::<vk::HostImageCopyDevicePerformanceQueryEXT>() {
        out.identical_memory_layout = garbage;
        out.optimal_device_access = 0;
    }
}

fn answer_query(
    info: &vk::PhysicalDeviceImageFormatInfo2,
    chain: &Chain,
) -> Result<(Kind, vk::ImageFormatProperties), vk::Result> {
    video::check_profiles(chain)?;
    let kind = queried_kind(info, chain).ok_or(refusal(info.format))?;
    let limits = limits(&kind, chain.view_formats().unwrap_or_default())?;
    Ok((kind, limits))
}
pub unsafe extern "system" fn image_properties2(
    _: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceImageFormatInfo2,
    out: &mut vk::ImageFormatProperties2,
) -> vk::Result {
    enter("vkGetPhysicalDeviceImageFormatProperties2");
    // SAFETY: the chains are the application's, and only the second is written.
    let (input, mut output) = unsafe { (Chain::new(info.p_next), Chain::new(out.p_next)) };
    match answer_query(info, &input) {
        Ok((kind, limits)) => {
            out.image_format_properties = limits;
            write_chained(&kind, input.compression(), &mut output);
            vk::Result::SUCCESS
        }
        Err(mut error) => {
            if planted(Fault::QueryZeroFillVideo) && video::has_profiles(&input) {
                error = vk::Result::ERROR_IMAGE_USAGE_NOT_SUPPORTED_KHR;
            }
            zero_fill(info.ty, error, &mut out.image_format_properties);
            if quirks() {
                fill_chain_with_garbage(&mut output);
            }
            if planted(Fault::OutputChainIntact) {
                (out.s_type, out.p_next) = Default::default();
            }
            error
        }
    }
}

fn sparse_entries(
    info: &vk::PhysicalDeviceSparseImageFormatInfo2,
) -> impl Iterator<Item = vk::SparseImageFormatProperties> + use<> {
    let samples = info.samples;
    let tiling = if planted(Fault::SparseUnsupportedEmpty) { Tiling::OPTIMAL } else { info.tiling };
    let flags = Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY;
    let kind = Kind::new(info.format, info.ty, tiling, info.usage, flags).filter(|kind| {
        let forgotten = planted(Fault::SparseQueriesConsistent)
            && kind.is_3d()
            && kind.format.is_color()
            && kind.format.bytes == 8;
        !forgotten
            && !sparse::is_declined(kind)
            && kind.limits(&[]).is_some_and(|limits| limits.sample_counts.intersects(samples))
    });
    kind.into_iter().flat_map(move |kind| {
        let planes = Planes::of(&kind);
        (0..planes.as_slice().len()).map(move |index| {
            sparse::format_properties(&kind, &planes.as_slice()[index], samples.as_raw())
        })
    })
}

fn write_sparse_entry(
    out: &mut vk::SparseImageFormatProperties,
    entry: vk::SparseImageFormatProperties,
) {
    *out = entry.flags(entry.flags | when(planted(Fault::OutputsSparseFlags), out.flags));
}

pub unsafe extern "system" fn sparse_properties(
    _: vk::PhysicalDevice,
    format: F,
    ty: Type,
    samples: vk::SampleCountFlags,
    usage: Usage,
    tiling: Tiling,
    count: &mut u32,
    out: *mut vk::SparseImageFormatProperties,
) {
    enter("vkGetPhysicalDeviceSparseImageFormatProperties");
    let info = vk::PhysicalDeviceSparseImageFormatInfo2 {
        format,
        ty,
        samples,
        usage,
        tiling,
        ..Default::default()
    };
    let single = planted(Fault::SparseV1V2Agree) && ty == Type::TYPE_3D;
    let extra = when(single, vk::SparseImageFormatFlags::SINGLE_MIPTAIL);
    let entries = sparse_entries(&info).map(|entry| entry.flags(entry.flags | extra));
    // SAFETY: the array is the application's.
    let _ = unsafe { fill_with(count, out, entries, write_sparse_entry) };
}

pub unsafe extern "system" fn sparse_properties2(
    _: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceSparseImageFormatInfo2,
    count: &mut u32,
    out: *mut vk::SparseImageFormatProperties2,
) {
    enter("vkGetPhysicalDeviceSparseImageFormatProperties2");
    // SAFETY: the chain and the array are the application's.
    let _ = unsafe {
        let usage = Chain::new(info.p_next).usage(info.usage);
        let entries = sparse_entries(&info.usage(usage));
        fill_with(count, out, entries, |out, entry| write_sparse_entry(&mut out.properties, entry))
    };
}

//! Drops from a case whatever contradicts the rest of it or needs a missing feature.
//!
//! This is the generator's own knowledge of the rules. The oracle checks the result, so a slip here
//! costs a draw and never reaches the driver.

use super::planes::MAX_MEMORY_PLANES;
use crate::case::{Case, SubresourceLayout, Value};
use crate::oracle::{self, Facts, Profile};
use crate::registry::{
    Codec, Compression, Feature, Field, Flags, FormatFeatures, HandleTypes, ImageType, Layout,
    SType, Tiling, Usage,
};

/// Whether an image of this kind could exist if the image format query agreed. The query may be
/// asked about other kinds, such as a 3D cube, but its answer then means little.
pub fn is_coherent(case: &Case, facts: &dyn Facts) -> bool {
    case.with(|it| sanitize(it, facts)) == *case
}

/// Makes the members of a case agree with each other and with the device's features. It leaves the
/// sizes alone. The order of the steps matters, since each reads what the earlier ones have left.
pub fn sanitize(case: &mut Case, facts: &dyn Facts) {
    let device = facts.profile();
    if device.needs_conversion(case.format) {
        case.image_type = ImageType::D2;
    }
    sanitize_modifiers(case, facts);
    let needs_features =
        case.usage().has(Usage::HOST_TRANSFER) || case.flags().has(Flags::DISJOINT);
    let features = if needs_features && let Some(support) = facts.format(case.format) {
        support.features(case.tiling, case.modifiers())
    } else {
        FormatFeatures::EMPTY
    };
    sanitize_usage(case, device, features);
    if !case.flags().is_empty() {
        sanitize_flags(case, device, features);
    }
    if !case.chain.is_empty() {
        sanitize_views(case);
        sanitize_stencil(case);
        sanitize_controls(case, facts);
    }
    let preinitialized = case.initial_layout == Layout::PREINITIALIZED;
    if (preinitialized && case.tiling != Tiling::LINEAR) || case.is_external() {
        case.initial_layout = Layout::UNDEFINED;
    }
}

/// The union of the masks whose condition holds.
macro_rules! barred {
    ($mask:ident: $($condition:expr => $($bit:ident)|+,)*) => {
        $mask::EMPTY $(| if $condition { $($mask::$bit)|+ } else { $mask::EMPTY })*
    };
}

/// The usages that need a feature which the device lacks.
pub fn usage_of_missing_features(device: &Profile) -> Usage {
    barred!(Usage:
        !device.has(Feature::hostImageCopy) => HOST_TRANSFER,
        !device.has(Feature::tileMemoryHeap) => TILE_MEMORY,
        !device.has(Feature::videoEncodeQuantizationMap) => QUANTIZATION_MAP,
    )
}

/// The flags that need a feature which the device lacks.
pub fn flags_of_missing_features(device: &Profile) -> Flags {
    let lacks = |feature| !device.has(feature);
    barred!(Flags:
        lacks(Feature::sparseBinding) => SPARSE,
        lacks(Feature::sparseResidencyAliased) => SPARSE_ALIASED,
        lacks(Feature::protectedMemory) => PROTECTED,
        lacks(Feature::multisampledRenderToSingleSampled) => MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED,
        lacks(Feature::descriptorBufferCaptureReplay) && lacks(Feature::descriptorHeapCaptureReplay) => DESCRIPTOR_HEAP_CAPTURE_REPLAY,
        lacks(Feature::videoMaintenance1) => VIDEO_PROFILE_INDEPENDENT,
        lacks(Feature::maintenance11) => ALIAS_SINGLE_LAYER_DESCRIPTOR,
        device.subset_lacks(Feature::imageView2DOn3DImage) => D2_ARRAY_COMPATIBLE,
        !device.is_group => SPLIT_INSTANCE_BIND_REGIONS,
    )
}

fn sanitize_usage(case: &mut Case, device: &Profile, features: FormatFeatures) {
    let mut usage = case.usage();
    if !Usage::CORE.has(usage) {
        let has_profile = |codecs| case.profiles().any(|profile| profile.codec().any(codecs));
        let independent = case.flags().has(Flags::VIDEO_PROFILE_INDEPENDENT)
            && device.has(Feature::videoMaintenance1);
        usage -= usage_of_missing_features(device)
            | barred!(Usage:
                case.image_type != ImageType::D2 => FRAGMENT_DENSITY_MAP | FRAGMENT_SHADING_RATE_ATTACHMENT | QUANTIZATION_MAP,
                case.tiling != Tiling::OPTIMAL && device.has(Feature::shadingRateImage) => FRAGMENT_SHADING_RATE_ATTACHMENT,
                case.tiling != Tiling::LINEAR => INVOCATION_MASK,
                case.tiling == Tiling::LINEAR => TENSOR_ALIASING,
                !features.has(FormatFeatures::HOST_IMAGE_TRANSFER) => HOST_TRANSFER,
                !independent && !has_profile(Codec::DECODE) => VIDEO_DECODE,
                !independent && !has_profile(Codec::ENCODE) => VIDEO_ENCODE,
                !has_profile(Codec::ENCODE) => QUANTIZATION_MAP,
            );
    }
    if usage.has(Usage::TRANSIENT_ATTACHMENT) {
        if usage.any(Usage::ATTACHMENT) {
            usage &= Usage::ATTACHMENT | Usage::TRANSIENT_ATTACHMENT;
        } else {
            usage -= Usage::TRANSIENT_ATTACHMENT;
        }
    }
    case.set_usage(if usage.is_empty() { Usage::TRANSFER_SRC } else { usage });
}

fn sanitize_flags(case: &mut Case, device: &Profile, features: FormatFeatures) {
    let info = case.format.info();
    let usage = case.usage();
    let image_type = case.image_type;
    let residency_feature = if image_type == ImageType::D2 {
        Feature::sparseResidencyImage2D
    } else {
        Feature::sparseResidencyImage3D
    };
    let reference_only = usage.has(Usage::VIDEO_DECODE_DPB) && !usage.has(Usage::VIDEO_DECODE_DST);
    let mut flags = case.flags()
        - flags_of_missing_features(device)
        - barred!(Flags:
            image_type != ImageType::D2 => CUBE_COMPATIBLE | SUBSAMPLED | SPLIT_INSTANCE_BIND_REGIONS,
            image_type != ImageType::D3 => D2_ARRAY_COMPATIBLE | D2_VIEW_COMPATIBLE,
            image_type == ImageType::D1 => SPARSE_RESIDENCY | CORNER_SAMPLED,
            image_type == ImageType::D3 => ALIAS_SINGLE_LAYER_DESCRIPTOR,
            case.tiling == Tiling::LINEAR || !device.has(residency_feature) => SPARSE_RESIDENCY,
            case.tiling != Tiling::OPTIMAL => SUBSAMPLED,
            case.maybe_linear() => SPLIT_INSTANCE_BIND_REGIONS,
            !info.is_compressed() => BLOCK_TEXEL_VIEW_COMPATIBLE,
            !info.has_depth() => SAMPLE_LOCATIONS_COMPATIBLE_DEPTH,
            info.is_depth_stencil() => CORNER_SAMPLED,
            info.is_multi_planar() && !features.has(FormatFeatures::DISJOINT) => DISJOINT,
            usage.has(Usage::TRANSIENT_ATTACHMENT) => SPARSE,
            reference_only || usage.any(Usage::VIDEO_ENCODE_DPB | Usage::QUANTIZATION_MAP) => VIDEO_PROFILE_INDEPENDENT,
        );
    // Of the flags that are left, some need another flag and some exclude one.
    let sparse = flags.has(Flags::SPARSE_BINDING);
    flags -= barred!(Flags:
        !sparse => SPARSE,
        sparse => PROTECTED | D2_ARRAY_COMPATIBLE,
        sparse && !(device.has(Feature::maintenance9) && device.view_2d_of_sparse_3d) => D2_VIEW_COMPATIBLE,
        !flags.has(Flags::MUTABLE_FORMAT) => BLOCK_TEXEL_VIEW_COMPATIBLE,
        !flags.has(Flags::ALIAS) && !info.is_multi_planar() => DISJOINT,
        flags.has(Flags::CUBE_COMPATIBLE) => CORNER_SAMPLED | SUBSAMPLED | SPLIT_INSTANCE_BIND_REGIONS,
    );
    case.set_flags(flags);
}

/// Under DRM tiling, drops the modifiers that the format lacks. Under any other, drops them all. A
/// format without modifiers falls back to optimal tiling.
fn sanitize_modifiers(case: &mut Case, facts: &dyn Facts) {
    let support = if case.is_drm() { facts.format(case.format) } else { None };
    let Some(support) = support.filter(|support| !support.modifiers.is_empty()) else {
        if case.is_drm() {
            case.tiling = Tiling::OPTIMAL;
        }
        case.unlink(SType::DRM_FORMAT_MODIFIER_LIST);
        case.unlink(SType::DRM_FORMAT_MODIFIER_EXPLICIT);
        return;
    };
    let first = support.modifiers[0];
    if let Some(explicit) = case.explicit_modifier() {
        let modifier = support.modifier(explicit).unwrap_or(&first);
        if modifier.value != explicit || modifier.planes as usize != case.plane_layouts().count() {
            let planes = modifier.planes.min(MAX_MEMORY_PLANES) as usize;
            case.set_explicit(modifier.value, &vec![SubresourceLayout::default(); planes]);
        }
        return;
    }
    let is_offered = |modifier: u64| support.modifier(modifier).is_some();
    if case.modifiers().next().is_none() || !case.modifiers().all(is_offered) {
        let listed: Vec<_> = case.modifiers().filter(|modifier| is_offered(*modifier)).collect();
        case.set_modifiers(if listed.is_empty() { vec![first.value] } else { listed });
    }
}

/// Replaces each view format that the image may not list by the image's own. A mutable image with
/// DRM tiling has to list at least one.
fn sanitize_views(case: &mut Case) {
    let mutable = case.flags().has(Flags::MUTABLE_FORMAT);
    let most = if mutable { usize::MAX } else { 1 };
    if case.view_formats().count() > most
        || !case.view_formats().all(|view| case.allows_view_format(view))
    {
        let or_own = |view| if case.allows_view_format(view) { view } else { case.format };
        case.set(Field::FORMAT_LIST, Value::list(case.view_formats().take(most).map(or_own)));
    }
    if mutable && case.is_drm() && case.view_formats().next().is_none() {
        case.set(Field::FORMAT_LIST, Value::list([case.format]));
    }
}

/// Keeps at most one stencil usage struct, and makes it agree with the image's usage where it must.
fn sanitize_stencil(case: &mut Case) {
    let Some(stencil) = case.stencil_usage() else { return };
    let field =
        if case.has(SType::STENCIL_USAGE) { Field::STENCIL_USAGE } else { Field::STENCIL_USAGE2 };
    if field == Field::STENCIL_USAGE {
        case.unlink(SType::STENCIL_USAGE2);
    }
    let shared = Usage::DEPTH_STENCIL_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT;
    let mut stencil = (stencil - shared) | (case.usage() & shared);
    if stencil.has(Usage::TRANSIENT_ATTACHMENT) {
        stencil &= Usage::TRANSIENT_STENCIL;
    }
    case.set(field, if stencil.is_empty() { Usage::TRANSFER_SRC } else { stencil });
}

/// Drops or mends the other chained structs.
fn sanitize_controls(case: &mut Case, facts: &dyn Facts) {
    let explicit = case.explicit_modifier().is_some();
    let external = case.has(SType::EXTERNAL_MEMORY);
    let linear = case.tiling == Tiling::LINEAR;
    let barred = [
        (SType::COMPRESSION_CONTROL, explicit),
        (SType::TILING_CONTROL, explicit || linear && case.int(Field::TILING_CONTROL) != Some(0)),
        (SType::ALIGNMENT_CONTROL_MESA, external || case.tiling != Tiling::OPTIMAL),
        (SType::EXTERNAL_MEMORY_NV, external || case.is_drm()),
        (SType::DEDICATED_ALLOCATION_NV, case.flags().any(Flags::SPARSE)),
    ];
    case.chain.retain(|link| !barred.contains(&(link.s_type, true)));
    if case.int(Field::CREATE_FLAGS2) == Some(0) {
        case.plain_flags = Flags::EMPTY;
        case.unlink(SType::CREATE_FLAGS2);
    }
    let only_2d = HandleTypes::ANDROID_HARDWARE_BUFFER | HandleTypes::SCREEN_BUFFER;
    if case.handle_types().any(only_2d) && case.image_type != ImageType::D2 {
        case.set(Field::EXTERNAL_MEMORY, case.handle_types() - only_2d);
    }
    if case.compression() == Some(Compression::FIXED_RATE_EXPLICIT) {
        let rates = case.list(Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS).iter().map(Value::int);
        let rates = rates.chain(std::iter::repeat(0)).take(case.format.info().plane_count());
        case.set(Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS, Value::list(rates));
    }
    if let Some(wanted @ 1..) = case.int(Field::EXTERNAL_MEMORY_NV) {
        let lowest_bit = wanted & wanted.wrapping_neg();
        let compatible = oracle::askable(case, facts)
            .and_then(|askable| facts.compatible_nv(askable, lowest_bit));
        case.set(Field::EXTERNAL_MEMORY_NV, wanted & compatible.unwrap_or(0));
    }
}

//! Video profiles, video usages and quantization maps.

use super::prelude::*;
use crate::oracle::VideoSupport;
use crate::registry::{Codec, Type, enums};

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkVideoProfileListInfoKHR-pProfiles-parameter",
        Link(SType::VIDEO_PROFILE_LIST),
        "`VkVideoProfileListInfoKHR` has as many profiles as it counts, and each is well \
         formed.",
        |it| {
            it.reaches(Field::VIDEO_PROFILE_LIST)
                && it.profiles().all(|profile| is_well_formed(it, profile))
        },
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkVideoProfileListInfoKHR-pProfiles-06813",
        Link(SType::VIDEO_PROFILE_LIST),
        "`VkVideoProfileListInfoKHR` has at most one decode profile.",
        |it| it.profiles().filter(|profile| profile.codec().any(Codec::DECODE)).count() <= 1,
    )
    .binding(Binds::Query),
    given(
        "VUID-VkImageCreateInfo-pNext-06811",
        Link(SType::VIDEO_PROFILE_LIST),
        "The video format query lists this `format`, `imageType`, `tiling`, `flags` and `usage` \
         for the profiles in `VkVideoProfileListInfoKHR`.",
        is_video_format,
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-10784",
        Link(SType::VIDEO_PROFILE_LIST),
        "A VP9 profile in `VkVideoProfileListInfoKHR` needs `videoDecodeVP9`.",
        |it| !has_codec(it, Codec::DECODE_VP9) || it.on(Feature::videoDecodeVP9),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-10250",
        Link(SType::VIDEO_PROFILE_LIST),
        "An AV1 encode profile in `VkVideoProfileListInfoKHR` needs `videoEncodeAV1`.",
        |it| !has_codec(it, Codec::ENCODE_AV1) || it.on(Feature::videoEncodeAV1),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-10920",
        Chained,
        "An RGB conversion struct in `pNext` or in one of its profiles needs \
         `videoEncodeRgbConversion`.",
        |it| {
            let mut links = it.profiles().flat_map(|profile| &profile.chain).chain(&it.chain);
            links.all(|link| link.s_type != SType::VIDEO_ENCODE_PROFILE_RGB_CONVERSION_VALVE)
                || it.on(Feature::videoEncodeRgbConversion)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-04815",
        Use(Usage::VIDEO_DECODE),
        "Decode `usage` needs a decode profile in `VkVideoProfileListInfoKHR`, or \
         VIDEO_PROFILE_INDEPENDENT in `flags`.",
        |it| it.flags.has(Flags::VIDEO_PROFILE_INDEPENDENT) || has_profile(it, Codec::DECODE),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-04816",
        Use(Usage::VIDEO_ENCODE),
        "Encode `usage` needs an encode profile in `VkVideoProfileListInfoKHR`, or \
         VIDEO_PROFILE_INDEPENDENT in `flags`.",
        |it| it.flags.has(Flags::VIDEO_PROFILE_INDEPENDENT) || has_profile(it, Codec::ENCODE),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-08328",
        Flag(Flags::VIDEO_PROFILE_INDEPENDENT),
        "VIDEO_PROFILE_INDEPENDENT needs `videoMaintenance1`.",
        |it| it.on(Feature::videoMaintenance1),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-08329",
        Flag(Flags::VIDEO_PROFILE_INDEPENDENT),
        "A profile-independent image has DECODE_DPB `usage` only together with DECODE_DST.",
        |it| !it.usage.has(Usage::VIDEO_DECODE_DPB) || it.usage.has(Usage::VIDEO_DECODE_DST),
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-08331",
        Flag(Flags::VIDEO_PROFILE_INDEPENDENT),
        "A profile-independent image has no ENCODE_DPB or quantization map `usage`.",
        |it| !it.usage.any(Usage::VIDEO_ENCODE_DPB | Usage::QUANTIZATION_MAP),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-10251",
        Use(Usage::QUANTIZATION_MAP),
        "Quantization map `usage` needs `videoEncodeQuantizationMap`.",
        |it| it.on(Feature::videoEncodeQuantizationMap),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-10252",
        Use(Usage::QUANTIZATION_MAP),
        "The `imageType` of a quantization map is 2D.",
        |it| it.is(ImageType::D2),
    ),
    rule(
        "VUID-VkImageCreateInfo-usage-10253",
        Use(Usage::QUANTIZATION_MAP),
        "A quantization map has `samples` 1.",
        |it| it.samples == 1,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-usage-10254",
        Use(Usage::QUANTIZATION_MAP),
        "A quantization map has exactly one profile in `VkVideoProfileListInfoKHR`, for \
         encoding.",
        has_one_encode_profile,
    ),
    given(
        "VUID-VkImageCreateInfo-usage-10255",
        Use(Usage::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP),
        "Delta map `usage` needs an encoder that takes delta maps for the profile in \
         `VkVideoProfileListInfoKHR`.",
        |it| encoder(it, |support| support.maps.has(Usage::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP)),
    ),
    given(
        "VUID-VkImageCreateInfo-usage-10256",
        Use(Usage::VIDEO_ENCODE_EMPHASIS_MAP),
        "Emphasis map `usage` needs an encoder that takes emphasis maps for the profile in \
         `VkVideoProfileListInfoKHR`.",
        |it| encoder(it, |support| support.maps.has(Usage::VIDEO_ENCODE_EMPHASIS_MAP)),
    ),
    given(
        "VUID-VkImageCreateInfo-usage-10257",
        Use(Usage::QUANTIZATION_MAP),
        "The `extent` of a quantization map is no wider than its profile allows.",
        |it| encoder(it, |support| it.extent[0] <= support.max_map_extent[0]),
    )
    .on_size(),
    given(
        "VUID-VkImageCreateInfo-usage-10258",
        Use(Usage::QUANTIZATION_MAP),
        "The `extent` of a quantization map is no higher than its profile allows.",
        |it| encoder(it, |support| it.extent[1] <= support.max_map_extent[1]),
    )
    .on_size(),
];

fn has_profile(it: &Image, codecs: Codec) -> bool {
    it.profiles().any(|profile| profile.codec().any(codecs))
}

fn has_codec(it: &Image, codec: Codec) -> bool {
    it.profiles().any(|profile| profile.codec() == codec)
}

fn has_one_encode_profile(it: &Image) -> bool {
    it.count(Field::VIDEO_PROFILE_LIST) == 1 && has_profile(it, Codec::ENCODE)
}

/// Tests the encoder's capabilities. An image without exactly one encode profile has no encoder, so
/// it passes here. 10254 reports it.
fn encoder(it: &Image, test: impl FnOnce(VideoSupport) -> bool) -> Option<bool> {
    if !has_one_encode_profile(it) {
        return Some(true);
    }
    let profile = it.askable?.case().profiles().next()?;
    it.facts.video_support(profile).map(test)
}

/// The value that the specification calls `supportedVideoFormat`.
fn is_video_format(it: &Image) -> Option<bool> {
    if it.count(Field::VIDEO_PROFILE_LIST) == 0 {
        return Some(true);
    }
    let listed = it.facts.video_formats(it.askable?)?;
    Some(listed.iter().any(|entry| {
        (entry.format, entry.image_type, entry.tiling) == (it.format, it.image_type, it.tiling)
            && (entry.flags | Flags::VIDEO_PROFILE_INDEPENDENT).has(it.flags)
            && (entry.usage.has(it.usage) || it.flags.has(Flags::EXTENDED_USAGE))
    }))
}

/// Whether the profile keeps the rules of VkVideoProfileInfoKHR, which each element of the list has
/// to.
fn is_well_formed(it: &Image, profile: &Struct) -> bool {
    const MONOCHROME: u64 = 1;
    let chroma = profile.int(Field::VIDEO_PROFILE_CHROMA_SUBSAMPLING);
    let is_depth = |field| {
        let depth = profile.int(field);
        depth != 0 && it.knows_value(&enums::VIDEO_COMPONENT_BIT_DEPTH_FLAGS_KHR, depth)
    };
    let is_allowed = |link: &Struct| {
        link.s_type.schema().is_some_and(|schema| {
            let mut members = schema.members.iter().zip(&link.members);
            schema.extends_profile
                && it.device.extensions.meet(schema.needs)
                && members.all(|(member, value)| match member.kind {
                    Type::Enum(names) => it.knows_value(names, value.int()),
                    Type::Mask(names) => it.knows_bits(names, value.int()),
                    _ => true,
                })
        })
    };
    profile.s_type == SType::VIDEO_PROFILE
        && profile.chain.iter().any(|link| Some(link.s_type) == profile.codec().profile_struct())
        && profile.chain.iter().all(is_allowed)
        && super::implicit::has_no_repeats(&profile.chain)
        && chroma != 0
        && it.knows_value(&enums::VIDEO_CHROMA_SUBSAMPLING_FLAGS_KHR, chroma)
        && is_depth(Field::VIDEO_PROFILE_LUMA_BIT_DEPTH)
        && (chroma == MONOCHROME || is_depth(Field::VIDEO_PROFILE_CHROMA_BIT_DEPTH))
}

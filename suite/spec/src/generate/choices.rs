//! The formats, usages, flags, structs and video profiles that the generator may draw on one
//! device.
//!
//! They are gathered once. Each list has a fixed order, because a gene picks from it by index.

use std::sync::OnceLock;

use super::creation_limits_of;
use super::sanitize::{flags_of_missing_features, usage_of_missing_features};
use crate::case::{Case, Struct, Value};
use crate::oracle::{self, Facts, Profile, VideoFormat};
use crate::registry::{
    Codec, Extension, Feature, Field, Flags, Format, FormatInfo, HandleTypes, SType, Tiling, Usage,
    bits, structs,
};

pub struct Choices {
    /// Every format that the device knows, the simplest first.
    pub known: Vec<Format>,
    /// The known formats that have some format feature.
    pub supported: Vec<Format>,
    /// The supported formats in groups, such as depth/stencil or compressed. Some draws pick a
    /// group first, so that the small groups are not starved.
    pub format_groups: Vec<Vec<Format>>,
    /// For each [`Format::index`], the view formats that an image of that format could list. Each
    /// entry is filled on first use, since a worker that is about to crash needs few of them.
    views: Vec<OnceLock<Vec<Format>>>,
    /// The usages that need no video profile.
    pub usage: Usage,
    pub flags: Vec<Flags>,
    /// The handle types that work with some plain image.
    pub handles: HandleTypes,
    /// The structs that may be chained without an object of the application's.
    pub links: Vec<SType>,
    pub videos: Vec<Video>,
}

/// One kind of image that a video profile takes.
pub struct Video {
    pub profile: Struct,
    pub usage: Usage,
    pub image: VideoFormat,
}

/// The formats in the order in which shrinking prefers them.
pub fn formats_by_simplicity() -> impl Iterator<Item = Format> {
    const FIRST: [Format; 2] = [Format::R8G8B8A8_UNORM, Format::R8_UNORM];
    FIRST.into_iter().chain(Format::all().filter(|format| !FIRST.contains(format)))
}

impl Choices {
    pub fn new(facts: &dyn Facts) -> Self {
        let device = facts.profile();
        let known: Vec<_> = formats_by_simplicity().filter(|it| device.knows(*it)).collect();
        let is_supported = |format: &Format| {
            facts.format(*format).is_some_and(|support| !support.is_featureless())
        };
        let supported: Vec<_> = known.iter().copied().filter(is_supported).collect();

        let flags = Flags(Flags::NAMES.allowed_bits(&device.extensions))
            - flags_of_missing_features(device);
        let usage = Usage(Usage::NAMES.allowed_bits(&device.extensions))
            - usage_of_missing_features(device);
        let links: Vec<_> = structs::LINKS
            .iter()
            .filter(|schema| device.extensions.meet(schema.needs))
            .filter_map(|schema| schema.s_type)
            .filter(|s_type| may_draw_link(*s_type, device))
            .collect();
        let handles = if links.contains(&SType::EXTERNAL_MEMORY) {
            working_handle_types(facts)
        } else {
            HandleTypes::EMPTY
        };
        let videos =
            if device.offers(Extension::KHR_video_queue) { videos(facts) } else { Vec::new() };
        Self {
            format_groups: format_groups(&supported),
            usage: usage - Usage::VIDEO,
            flags: flags.bits().collect(),
            handles,
            videos,
            views: Format::all().map(|_| OnceLock::new()).collect(),
            known,
            supported,
            links,
        }
    }

    /// The view formats that some image of this format could list.
    pub fn views_of(&self, format: Format) -> &[Format] {
        let Some(index) = format.index() else { return &[] };
        self.views[index].get_or_init(|| views(format, &self.known))
    }
}

/// Sorts the formats into groups, which may overlap. An empty group is left out.
fn format_groups(formats: &[Format]) -> Vec<Vec<Format>> {
    let predicates: [fn(&FormatInfo) -> bool; 5] = [
        FormatInfo::is_plain_color,
        FormatInfo::is_depth_stencil,
        FormatInfo::is_compressed,
        FormatInfo::is_ycbcr,
        FormatInfo::is_multi_planar,
    ];
    let mut groups = Vec::new();
    for belongs in predicates {
        let group: Vec<_> = formats.iter().copied().filter(|it| belongs(it.info())).collect();
        if !group.is_empty() {
            groups.push(group);
        }
    }
    groups
}

/// Whether the generator may add this struct to a chain, given that the device has its extension.
fn may_draw_link(s_type: SType, device: &Profile) -> bool {
    match s_type {
        SType::ALIGNMENT_CONTROL_MESA => device.has(Feature::imageAlignmentControl),
        SType::COMPRESSION_CONTROL => device.has(Feature::imageCompressionControl),
        SType::CREATE_FLAGS2 | SType::USAGE_FLAGS2 | SType::STENCIL_USAGE2 => {
            device.has(Feature::extendedFlags)
        }
        // These are drawn together with DRM tiling.
        SType::DRM_FORMAT_MODIFIER_LIST | SType::DRM_FORMAT_MODIFIER_EXPLICIT => false,
        // These name an object that the suite does not have.
        SType::BUFFER_COLLECTION_FUCHSIA
        | SType::IMPORT_METAL_TEXTURE
        | SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA => false,
        _ => true,
    }
}

fn views(format: Format, known: &[Format]) -> Vec<Format> {
    let mut widest = Case { format, plain_flags: Flags::MUTABLE_FORMAT, ..Case::default() };
    if format.info().is_compressed() {
        widest.add_flags(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE);
    }
    known.iter().copied().filter(|view| widest.allows_view_format(*view)).collect()
}

/// The handle types that the device supports for the simplest image, under at least one tiling.
fn working_handle_types(facts: &dyn Facts) -> HandleTypes {
    let mut images = vec![Case::default(), Case { tiling: Tiling::LINEAR, ..Case::default() }];
    if let Some(support) = facts.format(Case::default().format) {
        for modifier in &support.modifiers {
            images.push(Case::default().with(|case| case.set_modifiers([modifier.value])));
        }
    }
    let works = |handle_type: &u64| {
        images.iter().any(|image| {
            let external = image.with(|case| case.set(Field::EXTERNAL_MEMORY, *handle_type));
            creation_limits_of(&external, facts).is_some()
        })
    };
    let known = HandleTypes::NAMES.allowed_bits(&facts.profile().extensions);
    HandleTypes(bits(known).filter(works).sum())
}

/// A 4:2:0 profile of a codec, which every implementation of it has at 8 bits.
pub fn video_profile(codec: Codec, ten_bits: bool) -> Option<Struct> {
    // These are bits of VkVideoChromaSubsamplingFlagsKHR and VkVideoComponentBitDepthFlagsKHR.
    const CHROMA_420: u32 = 0x2;
    const DEPTH_8: u32 = 0x1;
    const DEPTH_10: u32 = 0x4;

    let depth = if ten_bits { DEPTH_10 } else { DEPTH_8 };
    // Each codec's standard numbers its profiles. For H.264, 77 is Main. For H.265, 1 is Main and
    // 2 is Main 10. VP9 has 10 bits in profile 2. Profile 0 serves for the rest.
    let standard: u32 = match (codec, ten_bits) {
        (Codec::DECODE_H264 | Codec::ENCODE_H264, false) => 77,
        (Codec::DECODE_H264 | Codec::ENCODE_H264, true) => return None,
        (Codec::DECODE_H265 | Codec::ENCODE_H265, false) => 1,
        (Codec::DECODE_H265 | Codec::ENCODE_H265 | Codec::DECODE_VP9, true) => 2,
        _ => 0,
    };
    let mut of_codec = Struct::new(codec.profile_struct()?);
    of_codec.members[0] = standard.into();
    let members = [codec.into(), CHROMA_420.into(), depth.into(), depth.into()];
    Some(Struct { s_type: SType::VIDEO_PROFILE, members: members.into(), chain: vec![of_codec] })
}

/// Every image that the device lists for a video profile and a video usage.
fn videos(facts: &dyn Facts) -> Vec<Video> {
    let device = facts.profile();
    let mut videos = Vec::new();
    for codec in Codec(Codec::NAMES.all_bits()).bits() {
        let is_enabled = match codec {
            Codec::DECODE_VP9 => device.has(Feature::videoDecodeVP9),
            Codec::ENCODE_AV1 => device.has(Feature::videoEncodeAV1),
            _ => true,
        };
        if !is_enabled {
            continue;
        }
        for ten_bits in [false, true] {
            if let Some(profile) = video_profile(codec, ten_bits) {
                add_videos_of(&profile, facts, &mut videos);
            }
        }
    }
    videos
}

fn add_videos_of(profile: &Struct, facts: &dyn Facts, videos: &mut Vec<Video>) {
    let (picture, reference, maps) = if profile.codec().any(Codec::DECODE) {
        (Usage::VIDEO_DECODE_DST, Usage::VIDEO_DECODE_DPB, Usage::EMPTY)
    } else {
        (Usage::VIDEO_ENCODE_SRC, Usage::VIDEO_ENCODE_DPB, Usage::QUANTIZATION_MAP)
    };
    for usage in [picture, reference, picture | reference].into_iter().chain(maps.bits()) {
        let mut case = Case { plain_usage: usage, ..Case::default() };
        case.set(Field::VIDEO_PROFILE_LIST, Value::list([profile.clone()]));
        let Some(askable) = oracle::askable(&case, facts) else { continue };
        let support = facts.video_support(profile).unwrap_or_default();
        let supported_maps = support.maps - usage_of_missing_features(facts.profile());
        if support.supported && supported_maps.has(usage & Usage::QUANTIZATION_MAP) {
            for image in facts.video_formats(askable).unwrap_or_default() {
                videos.push(Video { profile: profile.clone(), usage, image });
            }
        }
    }
}

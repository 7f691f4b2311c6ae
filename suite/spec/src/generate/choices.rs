//! What one device offers the generator, gathered once.

use std::sync::OnceLock;

use crate::case::{Case, Struct, Value};
use crate::oracle::{self, Facts, VideoFormat};
use crate::registry::{
    Codec, Extension, Feature, Field, Flags, Format, FormatInfo, HandleTypes, SType, Tiling, Usage,
    bits, structs,
};

pub struct Choices {
    /// Every format that the device knows, the simplest first.
    pub known: Vec<Format>,
    /// Those that have some feature.
    pub supported: Vec<Format>,
    /// The supported formats by kind, so that the small kinds are not starved.
    pub kinds: Vec<Vec<Format>>,
    /// By [`Format::index`], the formats that some image of it could list as views. Each is
    /// found when it is first needed, since a worker that is about to die needs few.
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
        let is_supported = |it: &Format| facts.format(*it).is_some_and(|it| !it.is_featureless());
        let supported: Vec<_> = known.iter().copied().filter(is_supported).collect();
        let kinds: [fn(&FormatInfo) -> bool; 5] = [
            FormatInfo::is_plain_color,
            FormatInfo::is_depth_stencil,
            FormatInfo::is_compressed,
            FormatInfo::is_ycbcr,
            FormatInfo::is_multi_planar,
        ];
        let kinds = kinds
            .map(|is| supported.iter().copied().filter(|it| is(it.info())).collect::<Vec<_>>());

        let flags = Flags(Flags::NAMES.allowed_bits(&device.extensions))
            - super::sanitize::featureless_flags(device);
        let usage = Usage(Usage::NAMES.allowed_bits(&device.extensions))
            - super::sanitize::featureless_usage(device);
        let links = structs::LINKS.iter().filter(|it| device.extensions.meet(it.needs));
        let links = links.filter_map(|it| it.s_type).filter(|it| match *it {
            SType::ALIGNMENT_CONTROL_MESA => device.has(Feature::imageAlignmentControl),
            SType::COMPRESSION_CONTROL => device.has(Feature::imageCompressionControl),
            SType::CREATE_FLAGS2 | SType::USAGE_FLAGS2 | SType::STENCIL_USAGE2 => {
                device.has(Feature::extendedFlags)
            }
            // The first two come with their tiling, and the others name an object.
            SType::DRM_FORMAT_MODIFIER_LIST
            | SType::DRM_FORMAT_MODIFIER_EXPLICIT
            | SType::BUFFER_COLLECTION_FUCHSIA
            | SType::IMPORT_METAL_TEXTURE
            | SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA => false,
            _ => true,
        });
        let links: Vec<_> = links.collect();
        Self {
            kinds: kinds.into_iter().filter(|kind| !kind.is_empty()).collect(),
            usage: usage - Usage::VIDEO,
            flags: flags.bits().collect(),
            handles: if links.contains(&SType::EXTERNAL_MEMORY) {
                handles(facts)
            } else {
                HandleTypes::EMPTY
            },
            videos: if device.offers(Extension::KHR_video_queue) {
                videos(facts)
            } else {
                Vec::new()
            },
            views: Format::all().map(|_| OnceLock::new()).collect(),
            known,
            supported,
            links,
        }
    }

    pub fn views_of(&self, format: Format) -> &[Format] {
        format
            .index()
            .map_or(&[], |index| self.views[index].get_or_init(|| views(format, &self.known)))
    }
}

fn views(format: Format, known: &[Format]) -> Vec<Format> {
    let mut widest = Case { format, plain_flags: Flags::MUTABLE_FORMAT, ..Case::default() };
    if format.info().is_compressed() {
        widest.add_flags(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE);
    }
    known.iter().copied().filter(|view| widest.may_list(*view)).collect()
}

fn handles(facts: &dyn Facts) -> HandleTypes {
    let modifiers = facts.format(Case::default().format).map_or(&[][..], |it| &it.modifiers);
    let linear = Case { tiling: Tiling::LINEAR, ..Case::default() };
    let drm =
        modifiers.iter().map(|it| Case::default().with(|case| case.set_modifiers([it.value])));
    let plain: Vec<_> = [Case::default(), linear].into_iter().chain(drm).collect();
    let works = |one: &u64| {
        plain.iter().any(|case| {
            super::creation_limits_of(&case.with(|it| it.set(Field::EXTERNAL_MEMORY, *one)), facts)
                .is_some()
        })
    };
    HandleTypes(
        bits(HandleTypes::NAMES.allowed_bits(&facts.profile().extensions)).filter(works).sum(),
    )
}

/// A 4:2:0 profile of a codec, which every implementation of it has at 8 bits.
pub fn video_profile(codec: Codec, ten_bits: bool) -> Option<Struct> {
    const CHROMA_420: u32 = 0x2;
    let depth: u32 = if ten_bits { 0x4 } else { 0x1 };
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

fn videos(facts: &dyn Facts) -> Vec<Video> {
    let mut videos = Vec::new();
    let device = facts.profile();
    let codecs = Codec(Codec::NAMES.all_bits()).bits().filter(|codec| match *codec {
        Codec::DECODE_VP9 => device.has(Feature::videoDecodeVP9),
        Codec::ENCODE_AV1 => device.has(Feature::videoEncodeAV1),
        _ => true,
    });
    for profile in
        codecs.flat_map(|codec| [false, true].map(|deep| video_profile(codec, deep))).flatten()
    {
        let decodes = profile.codec().any(Codec::DECODE);
        let (own, reference) = match decodes {
            true => (Usage::VIDEO_DECODE_DST, Usage::VIDEO_DECODE_DPB),
            false => (Usage::VIDEO_ENCODE_SRC, Usage::VIDEO_ENCODE_DPB),
        };
        let maps = Usage::QUANTIZATION_MAP.bits().filter(|_| !decodes);
        for usage in [own, reference, own | reference].into_iter().chain(maps) {
            let mut case = Case { plain_usage: usage, ..Case::default() };
            case.set(Field::VIDEO_PROFILE_LIST, Value::list([profile.clone()]));
            let Some(askable) = oracle::askable(&case, facts) else { continue };
            let support = facts.video_support(&profile).unwrap_or_default();
            let maps = support.maps - super::sanitize::featureless_usage(device);
            if support.supported && maps.has(usage & Usage::QUANTIZATION_MAP) {
                let images = facts.video_formats(askable).unwrap_or_default();
                videos.extend(images.into_iter().map(|image| Video {
                    profile: profile.clone(),
                    usage,
                    image,
                }));
            }
        }
    }
    videos
}

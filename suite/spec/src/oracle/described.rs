//! A made-up device that exists only as [`Facts`], and needs no driver.
//!
//! Tests use it to reach the rules for extensions that no driver at hand supports.

use ash::vk;

use super::{
    Answer, Askable, Facts, FormatSupport, Limits, Modifier, Profile, Question, VideoFormat,
    VideoSupport,
};
use crate::case::Struct;
use crate::registry::{
    Codec, Extension, ExternalFeatures, Feature, Flags, Format, FormatFeatures, FormatInfo,
    HandleTypes, ImageType, MODIFIER_LINEAR, MemoryProperties, QueueFlags, Status, Tiling, Usage,
};

/// The modifier that every colour format has beside the linear one. A double cannot hold its value,
/// so a test notices if it passes through a JSON number.
pub const TILED: u64 = 0x0200_0000_0000_0001;

/// Offers every extension and feature until a test takes some away. Its answers are generous, so
/// that a case can break most rules without being unsupported too.
pub struct Described {
    pub profile: Profile,
    formats: Vec<FormatSupport>,
    /// A test sets this to have the image format query refuse further questions.
    pub refuses: fn(Question) -> bool,
}

impl Described {
    /// The device with every extension and every feature.
    pub fn full() -> Self {
        let limits = vk::PhysicalDeviceLimits {
            max_image_dimension2_d: 1 << 14,
            max_image_array_layers: 1 << 11,
            max_framebuffer_width: 1 << 13,
            max_framebuffer_height: 1 << 12,
            sparse_address_space_size: 1 << 40,
            ..Default::default()
        };
        let profile = Profile {
            extensions: Extension::all().collect(),
            features: Feature::all().collect(),
            limits,
            queue_families: vec![QueueFlags::GRAPHICS, QueueFlags::COMPUTE, QueueFlags::TRANSFER],
            memory_types: vec![MemoryProperties::DEVICE_LOCAL],
            is_group: true,
            min_density_texel: [16, 24],
            extended_sparse_size: 1 << 42,
            extended_sparse_usage: Usage::TRANSFER,
            view_2d_of_sparse_3d: true,
            image_alignment_mask: 1 << 12 | 1 << 16,
            capture_data_size: 32,
            ..Profile::default()
        };
        let formats = Format::all().chain([Format::UNDEFINED]).map(|it| support(it.info()));
        Self { profile, formats: formats.collect(), refuses: |_| false }
    }

    /// Vulkan 1.0 with no extension and no feature.
    pub fn bare() -> Self {
        Self::full().with(|it| {
            it.extensions = Default::default();
            it.features = Default::default();
            it.is_group = false;
        })
    }

    pub fn with(mut self, change: impl FnOnce(&mut Profile)) -> Self {
        change(&mut self.profile);
        if !self.profile.offers(Extension::EXT_image_drm_format_modifier) {
            for support in &mut self.formats {
                support.modifiers.clear();
            }
        }
        self
    }

    pub fn without(self, features: &[Feature]) -> Self {
        self.with(|profile| {
            for feature in features {
                profile.features.set(*feature, false);
            }
        })
    }
}

/// Gives a format nearly every feature. It leaves a few gaps, so that a case can break the rules
/// that ask for a format feature.
fn support(info: &FormatInfo) -> FormatSupport {
    use FormatFeatures as F;
    let all = F(F::NAMES.all_bits());
    let color = F::COLOR_ATTACHMENT | F::LINEAR_COLOR_ATTACHMENT;
    let is_unsupported = info.format == Format::UNDEFINED
        || (info.is_plain_color() && [0, 3].contains(&info.block_bytes));
    let features = if is_unsupported {
        F::EMPTY
    } else if info.is_depth_stencil() {
        all - color - F::HOST_IMAGE_TRANSFER
    } else if info.is_compressed() {
        all - color - F::DEPTH_STENCIL_ATTACHMENT - F::STORAGE_IMAGE
    } else if info.planes.len() == 3 {
        all - F::DEPTH_STENCIL_ATTACHMENT - F::DISJOINT
    } else {
        all - F::DEPTH_STENCIL_ATTACHMENT
    };
    let planes = info.plane_count() as u32;
    let modifiers = [MODIFIER_LINEAR, TILED].map(|value| Modifier { value, planes, features });
    let has_modifiers = !features.is_empty() && !info.is_depth_stencil();
    let modifiers = if has_modifiers { modifiers.into() } else { Vec::new() };
    FormatSupport { linear: features, optimal: features, buffer: F::EMPTY, modifiers }
}

impl Facts for Described {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn format(&self, format: Format) -> Option<&FormatSupport> {
        if !self.profile.knows(format) {
            return None;
        }
        // The entry after all formats is that of UNDEFINED.
        Some(&self.formats[format.index().unwrap_or(Format::COUNT)])
    }

    fn answer(&self, question: Question<'_>) -> Option<Answer> {
        let case = question.case();
        let features =
            self.format(case.format)?.features(case.tiling, question.modifier().into_iter());
        let lacking = case.usage().any(Usage::ruled_out_by(features))
            && !case.flags().has(Flags::EXTENDED_USAGE);
        if features.is_empty() || lacking || (self.refuses)(question) {
            return Some(Answer {
                status: Status::ERROR_FORMAT_NOT_SUPPORTED,
                ..Answer::default()
            });
        }
        let limits = Limits {
            extent: [1 << 14, 1 << 14, 1 << 11],
            mip_levels: if case.tiling == Tiling::LINEAR { 2 } else { 15 },
            array_layers: 1 << 11,
            sample_counts: 0x1f,
            resource_size: 1 << 32,
        };
        let descriptors = HandleTypes::OPAQUE_FD | HandleTypes::DMA_BUF;
        let asked = question.handle_type();
        Some(Answer {
            status: Status::SUCCESS,
            limits,
            external_features: ExternalFeatures::IMPORTABLE,
            compatible_handles: if descriptors.any(asked) { descriptors } else { asked },
        })
    }

    fn has_sparse_blocks(&self, _: Askable<'_>) -> Option<bool> {
        Some(true)
    }

    fn compatible_nv(&self, _: Askable<'_>, handle_type: u64) -> Option<u64> {
        Some(handle_type)
    }

    fn video_formats(&self, case: Askable<'_>) -> Option<Vec<VideoFormat>> {
        let usage = case.case().usage();
        let is_map = usage.any(Usage::QUANTIZATION_MAP);
        Some(vec![VideoFormat {
            format: if is_map { Format::R8_UNORM } else { Format::G8_B8R8_2PLANE_420_UNORM },
            flags: Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE,
            image_type: ImageType::D2,
            tiling: Tiling::OPTIMAL,
            usage: (usage & Usage::VIDEO) | Usage::TRANSFER | Usage::SAMPLED,
        }])
    }

    fn video_support(&self, profile: &Struct) -> Option<VideoSupport> {
        let takes_maps = profile.codec() != Codec::ENCODE_H265;
        let maps = if takes_maps { Usage::QUANTIZATION_MAP } else { Usage::EMPTY };
        Some(VideoSupport { supported: true, maps, max_map_extent: [256, 128] })
    }
}

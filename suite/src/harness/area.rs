//! The kinds of image that a device advertises as a whole, so that a run can say which got no case.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::oracle::Profile;
use crate::registry::{Extension, Feature, Flags, ImageType, SType, Tiling, Usage};

type Area = (&'static str, fn(&Profile) -> bool, fn(&Case) -> bool);

static AREAS: [Area; 20] = [
    ("1D images", |_| true, |it| it.image_type == ImageType::D1),
    ("3D images", |_| true, |it| it.image_type == ImageType::D3),
    ("cubes", |_| true, |it| it.flags().has(Flags::CUBE_COMPATIBLE)),
    ("arrays", |_| true, |it| it.array_layers > 1),
    ("mip chains", |_| true, |it| it.mip_levels > 1),
    ("multisampled images", |_| true, |it| it.samples > 1),
    ("linear tiling", |_| true, |it| it.tiling == Tiling::LINEAR),
    ("mutable formats", |_| true, |it| it.flags().has(Flags::MUTABLE_FORMAT)),
    ("depth/stencil formats", |_| true, |it| it.format.info().is_depth_stencil()),
    ("compressed formats", |_| true, |it| it.format.info().is_compressed()),
    (
        "Y'CbCr formats",
        |it| it.has(Feature::samplerYcbcrConversion),
        |it| it.format.info().is_ycbcr(),
    ),
    ("DRM modifiers", |it| it.offers(Extension::EXT_image_drm_format_modifier), Case::is_drm),
    ("external memory", |it| it.offers(Extension::KHR_external_memory_fd), Case::is_external),
    (
        "sparse binding",
        |it| it.has(Feature::sparseBinding),
        |it| it.flags().has(Flags::SPARSE_BINDING),
    ),
    (
        "sparse residency",
        |it| it.has(Feature::sparseResidencyImage2D),
        |it| it.flags().has(Flags::SPARSE_RESIDENCY),
    ),
    (
        "protected images",
        |it| it.has(Feature::protectedMemory),
        |it| it.flags().has(Flags::PROTECTED),
    ),
    (
        "host image copy",
        |it| it.has(Feature::hostImageCopy),
        |it| it.usage().has(Usage::HOST_TRANSFER),
    ),
    (
        "compression control",
        |it| it.has(Feature::imageCompressionControl),
        |it| it.has(SType::COMPRESSION_CONTROL),
    ),
    (
        "video decoding",
        |it| it.offers(Extension::KHR_video_decode_queue),
        |it| it.usage().any(Usage::VIDEO_DECODE),
    ),
    (
        "video encoding",
        |it| it.offers(Extension::KHR_video_encode_queue),
        |it| it.usage().any(Usage::VIDEO_ENCODE),
    ),
];

/// Two sets of areas, as masks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Areas {
    advertised: u64,
    created: u64,
}

impl Areas {
    pub(super) fn advertise(&mut self, device: &Profile) {
        let areas = AREAS.iter().enumerate();
        self.advertised = areas.filter(|(_, it)| it.1(device)).map(|(at, _)| 1 << at).sum();
    }

    pub(super) fn create(&mut self, case: &Case) {
        let idle = crate::registry::bits(self.advertised & !self.created);
        self.created |= idle.filter(|bit| AREAS[bit.ilog2() as usize].2(case)).sum::<u64>();
    }

    pub(super) fn add(&mut self, other: Self) {
        self.advertised |= other.advertised;
        self.created |= other.created;
    }

    /// The names of those that are advertised, and in which no image was created.
    pub fn idle(self) -> impl Iterator<Item = &'static str> {
        crate::registry::bits(self.advertised & !self.created)
            .map(|bit| AREAS[bit.ilog2() as usize].0)
    }
}

//! The *areas* of a device: broad kinds of image that it advertises as a whole.
//!
//! A run counts them, so that it can say in which of them no image was created.

use serde::{Deserialize, Serialize};

use self::Offer::*;
use crate::case::Case;
use crate::oracle::Profile;
use crate::registry::{Extension, Feature, Flags, ImageType, SType, Tiling, Usage};
use crate::registry::{Extension::*, Feature::*};

/// How a device advertises an area.
enum Offer {
    Always,
    With(Feature),
    By(Extension),
}

/// An area's name, how it is advertised, and the test for its cases.
type Area = (&'static str, Offer, fn(&Case) -> bool);

static AREAS: [Area; 20] = [
    ("1D images", Always, |it| it.image_type == ImageType::D1),
    ("3D images", Always, |it| it.image_type == ImageType::D3),
    ("cubes", Always, |it| it.flags().has(Flags::CUBE_COMPATIBLE)),
    ("arrays", Always, |it| it.array_layers > 1),
    ("mip chains", Always, |it| it.mip_levels > 1),
    ("multisampled images", Always, |it| it.samples > 1),
    ("linear tiling", Always, |it| it.tiling == Tiling::LINEAR),
    ("mutable formats", Always, |it| it.flags().has(Flags::MUTABLE_FORMAT)),
    ("depth/stencil formats", Always, |it| it.format.info().is_depth_stencil()),
    ("compressed formats", Always, |it| it.format.info().is_compressed()),
    ("Y'CbCr formats", With(samplerYcbcrConversion), |it| it.format.info().is_ycbcr()),
    ("DRM modifiers", By(EXT_image_drm_format_modifier), Case::is_drm),
    ("external memory", By(KHR_external_memory_fd), Case::is_external),
    ("sparse binding", With(sparseBinding), |it| it.flags().has(Flags::SPARSE_BINDING)),
    ("sparse residency", With(sparseResidencyImage2D), |it| {
        it.flags().has(Flags::SPARSE_RESIDENCY)
    }),
    ("protected images", With(protectedMemory), |it| it.flags().has(Flags::PROTECTED)),
    ("host image copy", With(hostImageCopy), |it| it.usage().has(Usage::HOST_TRANSFER)),
    ("compression control", With(imageCompressionControl), |it| it.has(SType::COMPRESSION_CONTROL)),
    ("video decoding", By(KHR_video_decode_queue), |it| it.usage().any(Usage::VIDEO_DECODE)),
    ("video encoding", By(KHR_video_encode_queue), |it| it.usage().any(Usage::VIDEO_ENCODE)),
];

/// The areas that are advertised, and those in which an image was created. Each is a mask with a
/// bit for each row of [`AREAS`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Areas {
    advertised: u64,
    created: u64,
}

impl Areas {
    pub fn advertise(&mut self, device: &Profile) {
        self.advertised = 0;
        for (index, (_, offer, _)) in AREAS.iter().enumerate() {
            let is_advertised = match *offer {
                Always => true,
                With(feature) => device.has(feature),
                By(extension) => device.offers(extension),
            };
            if is_advertised {
                self.advertised |= 1 << index;
            }
        }
    }

    /// Notes that the image of this case was created.
    pub fn create(&mut self, case: &Case) {
        for bit in crate::registry::bits(self.advertised & !self.created) {
            let (_, _, contains) = AREAS[bit.ilog2() as usize];
            if contains(case) {
                self.created |= bit;
            }
        }
    }

    pub fn add(&mut self, other: Self) {
        self.advertised |= other.advertised;
        self.created |= other.created;
    }

    /// The names of the advertised areas in which no image was created.
    pub fn idle(self) -> impl Iterator<Item = &'static str> {
        crate::registry::bits(self.advertised & !self.created)
            .map(|bit| AREAS[bit.ilog2() as usize].0)
    }
}

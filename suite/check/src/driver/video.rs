//! The video format and capability queries.

use std::ptr;

use ash::vk;

use super::{Device, Reply, Unavailable, VideoFormats, array, lower};
use crate::call::{ArrayLength, Call};
use crate::case::{Case, Struct, Value};
use crate::oracle::{Askable, VideoFormat, VideoSupport};
use crate::registry::{Codec, Extension, Field, Flags, Format, ImageType, SType, Tiling, Usage};

/// The bits of VkVideoEncodeCapabilityFlagsKHR that allow each kind of quantization map.
const MAPS: [(u32, Usage); 2] =
    [(0x4, Usage::VIDEO_ENCODE_QUANTIZATION_DELTA_MAP), (0x8, Usage::VIDEO_ENCODE_EMPHASIS_MAP)];

impl Device {
    /// A refusal gives an empty list.
    pub fn query_video_formats<'a>(&self, case: Askable<'a>) -> Reply<'a, VideoFormats> {
        let case = case.case();
        let list =
            case.link(SType::VIDEO_PROFILE_LIST).filter(|_| case.profiles().next().is_some());
        let (list, query) = list
            .zip(self.adapter.functions.vkGetPhysicalDeviceVideoFormatPropertiesKHR)
            .ok_or(Unavailable)?;
        self.call(Call::VideoFormats, case, |arena| {
            let info = vk::PhysicalDeviceVideoFormatInfoKHR {
                p_next: lower::chain(arena, [list].into_iter(), ptr::null_mut()),
                image_usage: lower::query_info(case).usage,
                ..Default::default()
            };
            let read = |it: vk::VideoFormatPropertiesKHR| VideoFormat {
                format: Format(it.format.as_raw() as u32),
                flags: Flags(it.image_create_flags.as_raw().into()).defined(),
                image_type: ImageType(it.image_type.as_raw() as u32),
                tiling: Tiling(it.image_tiling.as_raw() as u32),
                usage: Usage(it.image_usage_flags.as_raw().into()).defined(),
            };
            let listed =
                array::list(ArrayLength::Enough, Default::default(), read, |count, array| {
                    // SAFETY: the oracle has checked the profiles, and the array is as long as its count.
                    if unsafe { query(self.adapter.raw, &info, count, array) }.as_raw() < 0 {
                        *count = 0;
                    }
                });
            VideoFormats(listed.items)
        })
    }

    pub(super) fn query_video_support(
        &self,
        profile: &Struct,
    ) -> Result<VideoSupport, Unavailable> {
        let query =
            self.adapter.functions.vkGetPhysicalDeviceVideoCapabilitiesKHR.ok_or(Unavailable)?;
        let s_type = |name: &str| {
            let value = SType::NAMES.find(&format!("VIDEO_{name}_CAPABILITIES"));
            value.map(|it| SType(it as u32)).ok_or(Unavailable)
        };
        let encodes = profile.codec().any(Codec::ENCODE);
        let of_codec = s_type(&profile.codec().to_string())?;
        let of_direction = s_type(if encodes { "ENCODE" } else { "DECODE" })?;
        let has_maps = encodes && self.profile.offers(Extension::KHR_video_encode_quantization_map);
        let of_maps = has_maps.then(|| s_type("ENCODE_QUANTIZATION_MAP")).transpose()?;

        let case = Case::default()
            .with(|it| it.set(Field::VIDEO_PROFILE_LIST, Value::list([profile.clone()])));
        let reply = self.call(Call::VideoCapabilities, &case, |arena| {
            let links = lower::chain(arena, profile.chain.iter(), ptr::null_mut());
            let info = lower::chain(arena, [profile].into_iter(), links);
            let maps =
                of_maps.map_or(ptr::null_mut(), |it| lower::opaque(arena, it, ptr::null_mut()));
            let direction =
                lower::opaque(arena, of_direction, lower::opaque(arena, of_codec, maps));
            let mut all = vk::VideoCapabilitiesKHR { p_next: direction, ..Default::default() };
            // SAFETY: the profile is well formed and the outputs that it needs are chained. The
            // flags and the extent are each the first member of their struct.
            unsafe {
                if query(self.adapter.raw, info.cast(), &mut all) != vk::Result::SUCCESS {
                    return VideoSupport::default();
                }
                let first = |it: *mut std::ffi::c_void| {
                    *it.cast::<vk::BaseOutStructure>().add(1).cast::<[u32; 2]>()
                };
                let flags = if encodes { first(direction)[0] } else { 0 };
                let kinds = MAPS.iter().filter(|(bit, _)| flags & bit != 0);
                VideoSupport {
                    supported: true,
                    maps: kinds.fold(Usage::EMPTY, |all, (_, usage)| all | *usage),
                    max_map_extent: if has_maps { first(maps) } else { [0; 2] },
                }
            }
        })?;
        Ok(reply.value)
    }
}

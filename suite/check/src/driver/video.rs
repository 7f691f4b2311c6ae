//! Makes the video format and capability queries, which the oracle needs for its rules about video
//! images.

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
    /// Lists the formats for the case's video profiles. If the driver returns an error, the list is
    /// empty.
    pub fn query_video_formats<'a>(&self, case: Askable<'a>) -> Reply<'a, VideoFormats> {
        let case = case.case();
        let list = case.link(SType::VIDEO_PROFILE_LIST).ok_or(Unavailable)?;
        if case.profiles().next().is_none() {
            return Err(Unavailable);
        }
        let query = self
            .adapter
            .functions
            .vkGetPhysicalDeviceVideoFormatPropertiesKHR
            .ok_or(Unavailable)?;
        self.call(Call::VideoFormats, case, |arena| {
            let info = vk::PhysicalDeviceVideoFormatInfoKHR {
                p_next: lower::chain(arena, [list].into_iter(), ptr::null_mut()),
                image_usage: lower::query_info(case).usage,
                ..Default::default()
            };
            let read = |raw: vk::VideoFormatPropertiesKHR| VideoFormat {
                format: Format(raw.format.as_raw() as u32),
                flags: Flags(raw.image_create_flags.as_raw().into()).defined(),
                image_type: ImageType(raw.image_type.as_raw() as u32),
                tiling: Tiling(raw.image_tiling.as_raw() as u32),
                usage: Usage(raw.image_usage_flags.as_raw().into()).defined(),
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
        let of_maps = if has_maps { Some(s_type("ENCODE_QUANTIZATION_MAP")?) } else { None };

        let case = Case::default()
            .with(|it| it.set(Field::VIDEO_PROFILE_LIST, Value::list([profile.clone()])));
        let reply = self.call(Call::VideoCapabilities, &case, |arena| {
            let links = lower::chain(arena, profile.chain.iter(), ptr::null_mut());
            let info = lower::chain(arena, [profile].into_iter(), links);
            let maps = match of_maps {
                Some(s_type) => lower::opaque(arena, s_type, ptr::null_mut()),
                None => ptr::null_mut(),
            };
            let direction =
                lower::opaque(arena, of_direction, lower::opaque(arena, of_codec, maps));
            let mut all = vk::VideoCapabilitiesKHR { p_next: direction, ..Default::default() };
            // SAFETY: the profile is well formed and the outputs that it needs are chained. The
            // flags and the extent are each the first member of their struct.
            unsafe {
                if query(self.adapter.raw, info.cast(), &mut all) != vk::Result::SUCCESS {
                    return VideoSupport::default();
                }
                let first_two_words = |output: *mut std::ffi::c_void| {
                    *output.cast::<vk::BaseOutStructure>().add(1).cast::<[u32; 2]>()
                };
                let flags = if encodes { first_two_words(direction)[0] } else { 0 };
                let mut map_usages = Usage::EMPTY;
                for (bit, usage) in MAPS {
                    if flags & bit != 0 {
                        map_usages |= usage;
                    }
                }
                VideoSupport {
                    supported: true,
                    maps: map_usages,
                    max_map_extent: if has_maps { first_two_words(maps) } else { [0; 2] },
                }
            }
        })?;
        Ok(reply.value)
    }
}

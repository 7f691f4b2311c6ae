//! Answers the video queries, so that the suite can create video images. Nothing is decoded.
//!
//! The only supported profile is H.264 decoding at 8 bits and 4:2:0.

use ash::vk::{self, ImageCreateFlags as Flags, ImageUsageFlags as Usage};

use super::chain::{Chain, array, fill_with};
use super::{enter, newer};
use crate::config::planted;
use crate::fault::Fault;
use crate::format::{VIDEO_FORMAT, flags, when};

const USAGE: Usage = flags!(Usage: VIDEO_DECODE_DST_KHR | VIDEO_DECODE_DPB_KHR
    | SAMPLED | TRANSFER_SRC | TRANSFER_DST);
const FLAGS: Flags = flags!(Flags: MUTABLE_FORMAT | EXTENDED_USAGE | ALIAS);

fn check_profile(profile: &vk::VideoProfileInfoKHR) -> Result<(), vk::Result> {
    if profile.video_codec_operation != vk::VideoCodecOperationFlagsKHR::DECODE_H264 {
        return Err(vk::Result::ERROR_VIDEO_PROFILE_OPERATION_NOT_SUPPORTED_KHR);
    }
    let depths = [profile.luma_bit_depth, profile.chroma_bit_depth];
    if profile.chroma_subsampling != vk::VideoChromaSubsamplingFlagsKHR::TYPE_420
        || depths != [vk::VideoComponentBitDepthFlagsKHR::TYPE_8; 2]
    {
        return Err(vk::Result::ERROR_VIDEO_PROFILE_FORMAT_NOT_SUPPORTED_KHR);
    }
    Ok(())
}

pub fn has_profiles(chain: &Chain) -> bool {
    chain.get::<vk::VideoProfileListInfoKHR>().is_some_and(|list| list.profile_count > 0)
}

/// Succeeds also if the chain has no profile list.
pub fn check_profiles(chain: &Chain) -> Result<(), vk::Result> {
    let Some(list) = chain.get::<vk::VideoProfileListInfoKHR>() else { return Ok(()) };
    // SAFETY: the chain is valid, and so are its arrays.
    unsafe { array(list.p_profiles, list.profile_count) }.iter().try_for_each(check_profile)
}

pub unsafe extern "system" fn capabilities(
    _: vk::PhysicalDevice,
    profile: &vk::VideoProfileInfoKHR,
    out: &mut vk::VideoCapabilitiesKHR,
) -> vk::Result {
    enter("vkGetPhysicalDeviceVideoCapabilitiesKHR");
    if let Err(error) = check_profile(profile) {
        return error;
    }
    let square = |side| vk::Extent2D { width: side, height: side };
    let header = vk::ExtensionProperties::default()
        .spec_version(vk::make_api_version(0, 1, 0, 0))
        .extension_name(c"VK_STD_vulkan_video_codec_h264_decode");
    *out = out
        .flags(vk::VideoCapabilityFlagsKHR::SEPARATE_REFERENCE_IMAGES)
        .min_bitstream_buffer_offset_alignment(256)
        .min_bitstream_buffer_size_alignment(256)
        .picture_access_granularity(square(16))
        .min_coded_extent(square(16))
        .max_coded_extent(square(4096))
        .max_dpb_slots(17)
        .max_active_reference_pictures(16)
        .std_header_version(header.expect("the name is short"));

    // SAFETY: the chain is the application's output.
    let mut chain = unsafe { Chain::new(out.p_next) };
    if let Some(out) = chain.get_mut::<vk::VideoDecodeCapabilitiesKHR>() {
        out.flags = vk::VideoDecodeCapabilityFlagsKHR::DPB_AND_OUTPUT_COINCIDE
            | vk::VideoDecodeCapabilityFlagsKHR::DPB_AND_OUTPUT_DISTINCT;
    }
    if let Some(out) = chain.get_mut::<vk::VideoDecodeH264CapabilitiesKHR>() {
        out.max_level_idc = vk::native::StdVideoH264LevelIdc_STD_VIDEO_H264_LEVEL_IDC_5_1;
        out.field_offset_granularity = vk::Offset2D::default();
    }
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn formats(
    _: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceVideoFormatInfoKHR,
    count: &mut u32,
    out: *mut vk::VideoFormatPropertiesKHR,
) -> vk::Result {
    enter("vkGetPhysicalDeviceVideoFormatPropertiesKHR");
    // SAFETY: the chain is the application's, and is only read.
    let chain = unsafe { Chain::new(info.p_next) };
    if let Err(error) = check_profiles(&chain) {
        return error;
    }
    let usage = USAGE | when(planted(Fault::VideoPlaneUsage), Usage::STORAGE);
    if !usage.contains(chain.usage(info.image_usage)) {
        return vk::Result::ERROR_IMAGE_USAGE_NOT_SUPPORTED_KHR;
    }
    let usage = usage & !when(planted(Fault::VideoFormatUsage), Usage::VIDEO_DECODE_DPB_KHR);
    let ten_bit = vk::Format::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16;
    let formats: &[vk::Format] = if planted(Fault::VideoFormatQueryable) {
        &[VIDEO_FORMAT, ten_bit]
    } else {
        &[VIDEO_FORMAT]
    };
    // SAFETY: the array and its chains are the application's output.
    unsafe {
        fill_with(count, out, formats, |out, &format| {
            *out = out
                .format(format)
                .component_mapping(vk::ComponentMapping::default())
                .image_create_flags(FLAGS)
                .image_type(vk::ImageType::TYPE_2D)
                .image_tiling(vk::ImageTiling::OPTIMAL)
                .image_usage_flags(usage);
            let mut chain = Chain::new(out.p_next);
            if let Some(wide) = chain.get_mut::<newer::CreateFlags2>() {
                wide.flags = FLAGS.as_raw().into();
            }
            if let Some(wide) = chain.get_mut::<newer::UsageFlags2>() {
                wide.usage = usage.as_raw().into();
            }
        })
    }
}

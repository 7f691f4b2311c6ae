//! Reports the features, properties and queue families of the physical device.
//!
//! The limits come from the constants that the image format query uses, so the two agree.

use std::ffi::c_void;

use ash::vk::{self, ImageLayout, QueueFlags as Queue};

use super::chain::{Chain, fill, fill_with, named_features};
use super::{enter, newer};
use crate::config::{config, offers, planted};
use crate::fault::Fault;
use crate::format::when;
use crate::image::{LINEAR_ALIGNMENT, PAGE};
use crate::memory::{self, HEAP_SIZE};
use crate::query::{MAX_DIMENSION, MAX_DIMENSION_3D, MAX_LAYERS, SAMPLE_COUNTS};
use crate::registry::{CORE_FEATURES, Provider::*};
use crate::sparse::{self, BLOCK_BYTES};

/// The features that the device supports. Each is reported in every struct that has a member of
/// its name.
const FEATURES: &str = "robustBufferAccess imageCubeArray \
    textureCompressionBC textureCompressionETC2 textureCompressionASTC_LDR textureCompressionASTC_HDR \
    shaderStorageImageExtendedFormats shaderStorageImageMultisample \
    shaderStorageImageReadWithoutFormat shaderStorageImageWriteWithoutFormat \
    sparseBinding sparseResidencyImage2D sparseResidencyImage3D sparseResidencyAliased \
    sparseResidency2Samples sparseResidency4Samples sparseResidency8Samples \
    protectedMemory samplerYcbcrConversion ycbcrImageArrays ycbcr2plane444Formats \
    formatA4R4G4B4 formatA4B4G4R4 samplerFilterMinmax synchronization2 dynamicRendering \
    maintenance4 maintenance5 maintenance6 privateData hostImageCopy extendedFlags \
    imageCompressionControl imageAlignmentControl imageTilingControl \
    fragmentDensityMap attachmentFragmentShadingRate indirectMemoryToImageCopy \
    descriptorBuffer descriptorBufferCaptureReplay";

const UUID: [u8; vk::UUID_SIZE] = *b"vkimage faulty 1";
const MAX_DESCRIPTORS_PER_SAMPLER: u32 = 3;

pub fn has_feature(name: &str) -> bool {
    FEATURES.split(' ').any(|feature| feature == name)
}

pub fn api_version() -> u32 {
    vk::make_api_version(0, 1, config().minor, 0)
}

unsafe fn write_features(members: impl Iterator<Item = (&'static str, *mut vk::Bool32)>) {
    for (name, member) in members {
        // SAFETY: the member belongs to an output struct of the application.
        unsafe { member.write(has_feature(name).into()) };
    }
}

pub extern "system" fn features(_: vk::PhysicalDevice, out: &mut vk::PhysicalDeviceFeatures) {
    enter("vkGetPhysicalDeviceFeatures");
    // SAFETY: the struct consists of one VkBool32 for each name.
    unsafe { write_features(named_features(CORE_FEATURES, std::ptr::from_mut(out).cast())) }
}

pub unsafe extern "system" fn features2(
    device: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceFeatures2,
) {
    features(device, &mut out.features);
    // SAFETY: the chain is the application's output.
    unsafe { write_features(Chain::new(out.p_next).features()) }
}

/// Only the limits that bear on images and memory are filled in.
fn limits() -> vk::PhysicalDeviceLimits {
    let required_3d = if offers(VERSION_1_4) { 512 } else { 256 };
    vk::PhysicalDeviceLimits {
        max_image_dimension1_d: MAX_DIMENSION,
        max_image_dimension2_d: MAX_DIMENSION,
        max_image_dimension3_d: if planted(Fault::RequiredLimits) {
            required_3d / 2
        } else {
            MAX_DIMENSION_3D
        },
        max_image_dimension_cube: MAX_DIMENSION,
        max_image_array_layers: MAX_LAYERS,
        max_framebuffer_width: MAX_DIMENSION,
        max_framebuffer_height: MAX_DIMENSION,
        max_framebuffer_layers: MAX_LAYERS,
        max_color_attachments: 8,
        max_memory_allocation_count: u32::MAX,
        buffer_image_granularity: 1,
        min_memory_map_alignment: 64,
        non_coherent_atom_size: 64,
        discrete_queue_priorities: 2,
        sparse_address_space_size: 1 << 40,
        framebuffer_color_sample_counts: SAMPLE_COUNTS,
        framebuffer_depth_sample_counts: SAMPLE_COUNTS,
        framebuffer_stencil_sample_counts: SAMPLE_COUNTS,
        framebuffer_no_attachments_sample_counts: SAMPLE_COUNTS,
        sampled_image_color_sample_counts: SAMPLE_COUNTS,
        sampled_image_integer_sample_counts: SAMPLE_COUNTS,
        sampled_image_depth_sample_counts: SAMPLE_COUNTS,
        sampled_image_stencil_sample_counts: SAMPLE_COUNTS,
        storage_image_sample_counts: SAMPLE_COUNTS,
        ..Default::default()
    }
}

pub extern "system" fn properties(_: vk::PhysicalDevice, out: &mut vk::PhysicalDeviceProperties) {
    enter("vkGetPhysicalDeviceProperties");
    let sparse = vk::PhysicalDeviceSparseProperties::default()
        .residency_standard2_d_block_shape(true)
        .residency_standard2_d_multisample_block_shape(!sparse::has_custom_shapes())
        .residency_standard3_d_block_shape(true)
        .residency_aligned_mip_size(sparse::aligns_tails());
    *out = vk::PhysicalDeviceProperties::default()
        .api_version(api_version())
        .driver_version(vk::make_api_version(0, 1, 0, 0))
        .device_type(vk::PhysicalDeviceType::VIRTUAL_GPU)
        .pipeline_cache_uuid(UUID)
        .limits(limits())
        .sparse_properties(sparse)
        .device_name(&config().device_name)
        .expect("the length was checked");
}

/// The driver has passed no conformance test, but two faults need it to claim a CTS version.
fn conformance_version() -> vk::ConformanceVersion {
    let claimed = vk::ConformanceVersion::default().major(1).minor(3);
    if planted(Fault::FormatStorageUnnamed) {
        claimed.subminor(9)
    } else if planted(Fault::OldConformance) {
        claimed.subminor(8)
    } else {
        vk::ConformanceVersion::default()
    }
}

/// Runs the body on each of these structs that is in the chain. A property is often a member both
/// of its own struct and of a version's, such as VkPhysicalDeviceVulkan12Properties.
macro_rules! answer {
    ($chain:ident, [$($type:ty),+], |$out:ident| $body:expr) => {$(
        if let Some($out) = $chain.get_mut::<$type>() {
            $body;
        }
    )+};
}

pub unsafe extern "system" fn properties2(
    device: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties2,
) {
    use vk::{
        PhysicalDeviceVulkan11Properties as Vulkan11, PhysicalDeviceVulkan12Properties as Vulkan12,
    };
    properties(device, &mut out.properties);
    // SAFETY: the chain is the application's output.
    let mut chain = unsafe { Chain::new(out.p_next) };

    answer!(chain, [vk::PhysicalDeviceIDProperties, Vulkan11], |out| {
        *out = out.device_uuid(UUID).driver_uuid(UUID).device_luid_valid(false)
    });
    answer!(chain, [vk::PhysicalDeviceMaintenance3Properties, Vulkan11], |out| {
        *out = out.max_per_set_descriptors(1024).max_memory_allocation_size(HEAP_SIZE)
    });
    answer!(chain, [vk::PhysicalDeviceDriverProperties, Vulkan12], |out| {
        let named = out.driver_name(c"faulty").and_then(|out| out.driver_info(c"vkimage"));
        *out = named.expect("the names are short");
        // No id is registered for this driver.
        out.driver_id = vk::DriverId::default();
        out.conformance_version = conformance_version();
    });
    answer!(chain, [vk::PhysicalDeviceSamplerFilterMinmaxProperties, Vulkan12], |out| {
        out.filter_minmax_single_component_formats = vk::TRUE;
        out.filter_minmax_image_component_mapping = vk::TRUE;
    });
    answer!(chain, [Vulkan12], |out| out.framebuffer_integer_color_sample_counts = SAMPLE_COUNTS);
    answer!(
        chain,
        [vk::PhysicalDeviceMaintenance4Properties, vk::PhysicalDeviceVulkan13Properties],
        |out| out.max_buffer_size = HEAP_SIZE
    );
    answer!(
        chain,
        [vk::PhysicalDeviceMaintenance6PropertiesKHR, newer::Vulkan14Properties],
        |out| {
            out.block_texel_view_compatible_multiple_layers = vk::TRUE;
            out.max_combined_image_sampler_descriptor_count = MAX_DESCRIPTORS_PER_SAMPLER;
        }
    );
    answer!(
        chain,
        [vk::PhysicalDeviceHostImageCopyPropertiesEXT, newer::Vulkan14Properties],
        |out| {
            let sources = [ImageLayout::GENERAL, ImageLayout::TRANSFER_SRC_OPTIMAL];
            let destinations: &[ImageLayout] = if planted(Fault::HostCopyLayoutGeneral) {
                &[ImageLayout::TRANSFER_DST_OPTIMAL]
            } else {
                &[ImageLayout::GENERAL, ImageLayout::TRANSFER_DST_OPTIMAL]
            };
            let destinations = destinations.iter().copied();
            // SAFETY: the arrays are the application's.
            unsafe {
                let _ = fill(&mut out.copy_src_layout_count, out.p_copy_src_layouts, sources);
                let _ = fill(&mut out.copy_dst_layout_count, out.p_copy_dst_layouts, destinations);
            }
            out.optimal_tiling_layout_uuid = UUID;
            out.identical_memory_type_requirements = vk::TRUE;
        }
    );
    answer!(chain, [vk::PhysicalDeviceExternalMemoryHostPropertiesEXT], |out| {
        out.min_imported_host_pointer_alignment = PAGE
    });
    answer!(chain, [newer::AlignmentControlProperties], |out| {
        out.supported_mask = (LINEAR_ALIGNMENT | PAGE | BLOCK_BYTES) as u32
    });
}

pub extern "system" fn memory_properties(
    _: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties,
) {
    enter("vkGetPhysicalDeviceMemoryProperties");
    *out = memory::properties();
}

pub extern "system" fn memory_properties2(
    device: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties2,
) {
    memory_properties(device, &mut out.memory_properties);
}

fn families() -> [vk::QueueFamilyProperties; 3] {
    let protected = when(offers(VERSION_1_1), Queue::PROTECTED);
    let video = when(offers(KHR_video_decode_queue), Queue::VIDEO_DECODE_KHR);
    let graphics = Queue::GRAPHICS | Queue::COMPUTE | Queue::SPARSE_BINDING | protected;
    [graphics, Queue::COMPUTE, video].map(|flags| vk::QueueFamilyProperties {
        queue_flags: flags | Queue::TRANSFER,
        queue_count: 1,
        timestamp_valid_bits: 0,
        min_image_transfer_granularity: vk::Extent3D { width: 1, height: 1, depth: 1 },
    })
}

pub unsafe extern "system" fn queue_families(
    _: vk::PhysicalDevice,
    count: &mut u32,
    out: *mut vk::QueueFamilyProperties,
) {
    enter("vkGetPhysicalDeviceQueueFamilyProperties");
    // SAFETY: the array is the application's.
    let _ = unsafe { fill(count, out, families()) };
}

pub unsafe extern "system" fn queue_families2(
    _: vk::PhysicalDevice,
    count: &mut u32,
    out: *mut vk::QueueFamilyProperties2,
) {
    enter("vkGetPhysicalDeviceQueueFamilyProperties2");
    // SAFETY: the array and its chains are the application's output.
    let _ = unsafe {
        fill_with(count, out, families(), |out, family| {
            out.queue_family_properties = family;
            if let Some(video) =
                Chain::new(out.p_next).get_mut::<vk::QueueFamilyVideoPropertiesKHR>()
            {
                let decodes = family.queue_flags.contains(Queue::VIDEO_DECODE_KHR);
                video.video_codec_operations =
                    when(decodes, vk::VideoCodecOperationFlagsKHR::DECODE_H264);
            }
        })
    };
}

pub extern "system" fn tools(_: vk::PhysicalDevice, count: &mut u32, _: *mut c_void) -> vk::Result {
    enter("vkGetPhysicalDeviceToolProperties");
    *count = 0;
    vk::Result::SUCCESS
}

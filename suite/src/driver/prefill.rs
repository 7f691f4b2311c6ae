//! What an output holds before a call.
//!
//! A member that no driver may leave at zero always starts as junk, so that skipping it stands out.
//! The others start as zero, as they do in most applications, so that a skipped one spoils nothing
//! else. [`Device::with_junk`] is there to find those.

use ash::vk;

use super::Device;

pub(super) const JUNK: u32 = 0xa5a5_a5a5;
pub(super) const WIDE_JUNK: u64 = 0xa5a5_a5a5_a5a5_a5a5;
const JUNK_EXTENT: vk::Extent3D = vk::Extent3D { width: JUNK, height: JUNK, depth: JUNK };
pub(super) const JUNK_LIMITS: vk::ImageFormatProperties = vk::ImageFormatProperties {
    max_extent: JUNK_EXTENT,
    max_mip_levels: JUNK,
    max_array_layers: JUNK,
    sample_counts: vk::SampleCountFlags::from_raw(JUNK),
    max_resource_size: WIDE_JUNK,
};

/// Makes output structs that hold zeros, or junk.
#[derive(Clone, Copy, Default)]
pub(super) struct Prefill(u64);

impl Device {
    /// Makes these calls with junk in every output member.
    pub(crate) fn with_junk<T>(&self, calls: impl FnOnce() -> T) -> T {
        let before = self.prefill.replace(Prefill(WIDE_JUNK));
        let replies = calls();
        self.prefill.set(before);
        replies
    }

    pub(super) fn fills_junk(&self) -> bool {
        self.prefill.get().0 != 0
    }
}

impl Prefill {
    fn narrow(self) -> u32 {
        self.0 as u32
    }

    pub fn features(self) -> vk::FormatProperties {
        let mask = vk::FormatFeatureFlags::from_raw(self.narrow());
        vk::FormatProperties {
            linear_tiling_features: mask,
            optimal_tiling_features: mask,
            buffer_features: mask,
        }
    }

    pub fn wide_features(self) -> vk::FormatProperties3<'static> {
        let mask = vk::FormatFeatureFlags2::from_raw(self.0);
        vk::FormatProperties3::default()
            .linear_tiling_features(mask)
            .optimal_tiling_features(mask)
            .buffer_features(mask)
    }

    pub fn external(self) -> vk::ExternalImageFormatProperties<'static> {
        let types = vk::ExternalMemoryHandleTypeFlags::from_raw(self.narrow());
        let properties = vk::ExternalMemoryProperties {
            external_memory_features: vk::ExternalMemoryFeatureFlags::from_raw(self.narrow()),
            export_from_imported_handle_types: types,
            compatible_handle_types: types,
        };
        vk::ExternalImageFormatProperties::default().external_memory_properties(properties)
    }

    pub fn ycbcr(self) -> vk::SamplerYcbcrConversionImageFormatProperties<'static> {
        vk::SamplerYcbcrConversionImageFormatProperties::default()
            .combined_image_sampler_descriptor_count(self.narrow())
    }

    pub fn host_copy(self) -> vk::HostImageCopyDevicePerformanceQueryEXT<'static> {
        vk::HostImageCopyDevicePerformanceQueryEXT {
            optimal_device_access: self.narrow(),
            identical_memory_layout: self.narrow(),
            ..Default::default()
        }
    }

    pub fn compression(self) -> vk::ImageCompressionPropertiesEXT<'static> {
        let rates = vk::ImageCompressionFixedRateFlagsEXT::from_raw(self.narrow());
        vk::ImageCompressionPropertiesEXT::default()
            .image_compression_flags(vk::ImageCompressionFlagsEXT::from_raw(self.narrow()))
            .image_compression_fixed_rate_flags(rates)
    }

    pub fn dedicated(self) -> vk::MemoryDedicatedRequirements<'static> {
        vk::MemoryDedicatedRequirements {
            prefers_dedicated_allocation: self.narrow(),
            requires_dedicated_allocation: self.narrow(),
            ..Default::default()
        }
    }

    pub fn layout(self) -> vk::SubresourceLayout {
        let [offset, size, row_pitch, array_pitch, depth_pitch] = [self.0; 5];
        vk::SubresourceLayout { offset, size, row_pitch, array_pitch, depth_pitch }
    }

    pub fn sparse_format(self) -> vk::SparseImageFormatProperties {
        vk::SparseImageFormatProperties {
            aspect_mask: vk::ImageAspectFlags::from_raw(self.narrow()),
            image_granularity: JUNK_EXTENT,
            flags: vk::SparseImageFormatFlags::from_raw(self.narrow()),
        }
    }

    pub fn sparse_memory(self) -> vk::SparseImageMemoryRequirements {
        vk::SparseImageMemoryRequirements {
            format_properties: self.sparse_format(),
            image_mip_tail_first_lod: self.narrow(),
            image_mip_tail_size: self.0,
            image_mip_tail_offset: self.0,
            image_mip_tail_stride: self.0,
        }
    }
}

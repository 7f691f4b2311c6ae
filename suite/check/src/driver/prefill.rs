//! Prefills the output structs of a call, to show which members the driver leaves unwritten.
//!
//! A member that may never be zero always starts as junk, so that skipping it stands out. The other
//! members start as zero, as they do in most applications, so that a skipped one does not fail
//! other checks. [`Device::with_junk`] fills those with junk too.

use ash::vk;

use super::Device;

const JUNK: u32 = 0xa5a5_a5a5;
pub(super) const WIDE_JUNK: u64 = 0xa5a5_a5a5_a5a5_a5a5;
const JUNK_EXTENT: vk::Extent3D = vk::Extent3D { width: JUNK, height: JUNK, depth: JUNK };
pub(super) const JUNK_LIMITS: vk::ImageFormatProperties = vk::ImageFormatProperties {
    max_extent: JUNK_EXTENT,
    max_mip_levels: JUNK,
    max_array_layers: JUNK,
    sample_counts: vk::SampleCountFlags::from_raw(JUNK),
    max_resource_size: WIDE_JUNK,
};

/// An output struct.
///
/// # Safety
/// From byte `HEADER` on, any bit pattern has to be a valid value of the struct.
pub(super) unsafe trait Output: Default {
    const HEADER: usize;
}

macro_rules! outputs {
    ($header:expr => $($name:ty),*) => {
        // SAFETY: past the header these hold only integers and masks.
        $(unsafe impl Output for $name { const HEADER: usize = $header; })*
    };
}

outputs!(0 => vk::FormatProperties, vk::SubresourceLayout, vk::SparseImageFormatProperties,
    vk::SparseImageMemoryRequirements, vk::MemoryRequirements);
outputs!(size_of::<vk::BaseOutStructure>() => vk::FormatProperties3<'_>,
    vk::ExternalImageFormatProperties<'_>, vk::SamplerYcbcrConversionImageFormatProperties<'_>,
    vk::HostImageCopyDevicePerformanceQueryEXT<'_>, vk::ImageCompressionPropertiesEXT<'_>,
    vk::MemoryDedicatedRequirements<'_>);

impl Device {
    /// Makes these calls with junk in every output member.
    pub fn with_junk<T>(&self, calls: impl FnOnce() -> T) -> T {
        let before = self.junk.replace(true);
        let replies = calls();
        self.junk.set(before);
        replies
    }

    /// A new output struct, which holds zeros, or junk during [`Device::with_junk`].
    pub(super) fn blank<T: Output>(&self) -> T {
        let mut output = T::default();
        if self.junk.get() {
            let start = std::ptr::from_mut(&mut output).cast::<u8>();
            // SAFETY: the bytes are inside the struct, and any bit pattern is valid there.
            unsafe { start.add(T::HEADER).write_bytes(JUNK as u8, size_of::<T>() - T::HEADER) };
        }
        output
    }

    pub(super) fn blank_sparse_format(&self) -> vk::SparseImageFormatProperties {
        vk::SparseImageFormatProperties { image_granularity: JUNK_EXTENT, ..self.blank() }
    }
}

//! Turns the application's query or create info, with its chain, into plain data.

use ash::vk::{self, ImageCompressionFlagsEXT as Mode, ImageCreateFlags, ImageUsageFlags};

use super::chain::{Chain, array};
use super::device::Device;
use super::newer;
use crate::compression::Control;
use crate::config::{planted, quirks};
use crate::fault::{self, Fault};
use crate::format::{self, Modifier};
use crate::image::{Description, Image};
use crate::query::Kind;
use crate::registry::Class;

/// Narrows a 64-bit mask. The device knows no bit above 31, so a mask that has one becomes all
/// ones, which the device refuses.
fn narrow(mask: u64) -> u32 {
    mask.try_into().unwrap_or(u32::MAX)
}

/// Reads through a pointer that the specification tells the driver to ignore.
unsafe fn touch<T: Copy>(first: *const T, count: u32) {
    if count > 0 && !first.is_null() {
        // SAFETY: none; this is a planted fault.
        unsafe { first.read_volatile() };
    }
}

impl Chain {
    /// The usage from the 64-bit struct if that is chained, and otherwise `plain`.
    pub fn usage(&self, plain: ImageUsageFlags) -> ImageUsageFlags {
        let wide = self.get::<newer::UsageFlags2>();
        wide.map_or(plain, |wide| ImageUsageFlags::from_raw(narrow(wide.usage)))
    }

    /// The flags from the 64-bit struct if that is chained, and otherwise `plain`.
    pub fn flags(&self, plain: ImageCreateFlags) -> ImageCreateFlags {
        let wide = self.get::<newer::CreateFlags2>();
        wide.map_or(plain, |wide| ImageCreateFlags::from_raw(narrow(wide.flags)))
    }

    pub fn stencil_usage(&self, kind: &Kind) -> Option<ImageUsageFlags> {
        if !matches!(kind.format.class, Class::DepthStencil { stencil: true, .. }) {
            return None;
        }
        if let Some(wide) = self.get::<newer::StencilUsage2>() {
            return Some(ImageUsageFlags::from_raw(narrow(wide.usage)));
        }
        self.get::<vk::ImageStencilUsageCreateInfo>().map(|info| info.stencil_usage)
    }

    pub fn view_formats(&self) -> Option<&[vk::Format]> {
        let list = self.get::<vk::ImageFormatListCreateInfo>()?;
        // SAFETY: the chain is valid, and so are its arrays.
        Some(unsafe { array(list.p_view_formats, list.view_format_count) })
    }

    pub fn compression(&self) -> Control {
        let Some(info) = self.get::<vk::ImageCompressionControlEXT>() else {
            return Control::default();
        };
        let rates = info.p_fixed_rate_flags;
        let count = info.compression_control_plane_count;
        if planted(Fault::IgnoredFixedRates) {
            // SAFETY: none; this is the fault.
            unsafe { touch(rates, count) };
        }
        let mut control = Control { mode: info.flags, ..Control::default() };
        if info.flags == Mode::FIXED_RATE_EXPLICIT {
            // SAFETY: the array is valid in this mode.
            let given_rates = unsafe { array(rates, count) };
            for (allowed, &given) in control.allowed.iter_mut().zip(given_rates) {
                *allowed = given;
            }
        }
        control
    }

    fn tiling_control(&self) -> i32 {
        if planted(Fault::ChainOrderNeutral) && !self.starts_with::<newer::TilingControl>() {
            return 0;
        }
        self.get::<newer::TilingControl>().map_or(0, |info| info.control)
    }

    /// The explicit modifier, or the best one in the list.
    fn modifier(&self) -> Option<Modifier> {
        if let Some(explicit) = self.get::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>() {
            return Modifier::find(explicit.drm_format_modifier);
        }
        let list = self.get::<vk::ImageDrmFormatModifierListCreateInfoEXT>()?;
        // SAFETY: the chain is valid, and so are its arrays.
        let list = unsafe { array(list.p_drm_format_modifiers, list.drm_format_modifier_count) };
        list.iter().copied().filter_map(Modifier::find).max()
    }

    fn plane_layouts(&self) -> Option<&[vk::SubresourceLayout]> {
        let explicit = self.get::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>()?;
        // SAFETY: the chain is valid, and so are its arrays.
        Some(unsafe { array(explicit.p_plane_layouts, explicit.drm_format_modifier_plane_count) })
    }
}

fn within_limits(description: &Description, views: &[vk::Format]) -> bool {
    let Some(limits) = description.kind.limits(views) else {
        return false;
    };
    let [width, height, depth] = description.extent;
    width <= limits.max_extent.width
        && height <= limits.max_extent.height
        && depth <= limits.max_extent.depth
        && description.levels <= limits.max_mip_levels
        && description.layers <= limits.max_array_layers
        && description.samples & limits.sample_counts.as_raw() != 0
}

/// The image that a create info describes.
pub unsafe fn image(device: &Device, info: &vk::ImageCreateInfo) -> Result<Image, vk::Result> {
    // SAFETY: the chain is the application's, and is only read.
    let chain = unsafe { Chain::within(info.p_next, device.enabled) };
    if planted(Fault::IgnoredInputs) {
        // SAFETY: none; this is the fault.
        unsafe { touch(info.p_queue_family_indices, info.queue_family_index_count) };
    }

    let usage = chain.usage(info.usage);
    let flags = chain.flags(info.flags);
    let mut kind = Kind::new(info.format, info.image_type, info.tiling, usage, flags)
        .ok_or(vk::Result::ERROR_UNKNOWN)?;
    kind.stencil_usage = chain.stencil_usage(&kind);
    if let Some(external) = chain.get::<vk::ExternalMemoryImageCreateInfo>() {
        kind.handles = external.handle_types;
    }
    if info.tiling == vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT {
        kind.modifier = chain.modifier();
    }

    let views = chain.view_formats().unwrap_or_default();
    let description = Description {
        kind,
        extent: [info.extent.width, info.extent.height, info.extent.depth],
        levels: info.mip_levels,
        layers: info.array_layers,
        samples: info.samples.as_raw(),
        view_count: chain.view_formats().map(<[_]>::len),
        has_featureless_view: views.iter().any(|&view| format::is_featureless(view)),
        is_concurrent: info.sharing_mode == vk::SharingMode::CONCURRENT,
        compression: chain.compression(),
        tiling_control: chain.tiling_control(),
        max_alignment: chain.get::<newer::AlignmentControl>().map_or(0, |info| info.maximum.into()),
    };
    if quirks() && !within_limits(&description, views) {
        fault::abort(format_args!("the image is beyond what the image format query allows"));
    }
    Image::new(description, chain.plane_layouts())
}

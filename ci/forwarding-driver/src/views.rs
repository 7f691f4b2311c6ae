//! The hook for vkCreateImageView. A fault may make a view show the wrong levels or components.

use std::collections::BTreeMap;
use std::sync::Mutex;

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::settings::{SETTINGS, is_planted};
use crate::{images, lock};

/// The format of each view. Entries are never removed, and a reused handle replaces its old entry.
static FORMATS: Mutex<BTreeMap<vk::ImageView, vk::Format>> = Mutex::new(BTreeMap::new());

pub fn format_of(view: vk::ImageView) -> vk::Format {
    lock(&FORMATS)[&view]
}

pub unsafe extern "system" fn create(
    device: vk::Device,
    info: *const vk::ImageViewCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::ImageView,
) -> vk::Result {
    use vk::ImageViewType as Type;
    // SAFETY: the struct is the application's.
    let mut info = unsafe { *info };
    let image = images::find(info.image);
    let begins_at_level_0 = match SETTINGS.fault {
        Some(Fault::StorageLevel) => image.usage.contains(vk::ImageUsageFlags::STORAGE),
        Some(Fault::MutableLevel) => info.format != image.format,
        Some(Fault::CubeLevel) => [Type::CUBE, Type::CUBE_ARRAY].contains(&info.view_type),
        Some(Fault::SliceLevel) => {
            image.image_type == vk::ImageType::TYPE_3D && info.view_type != Type::TYPE_3D
        }
        _ => false,
    };
    if begins_at_level_0 {
        info.subresource_range.base_mip_level = 0;
    }
    if is_planted(Fault::OneLevel) {
        info.subresource_range.level_count = 1;
    }
    if is_planted(Fault::NoSwizzle) {
        info.components = vk::ComponentMapping::default();
    }
    // SAFETY: the view is still inside its image, and the handle is read only once it is written.
    unsafe {
        let result = (next::vkCreateImageView)(device, &info, allocator, out);
        if result == vk::Result::SUCCESS {
            lock(&FORMATS).insert(*out, info.format);
        }
        result
    }
}

//! Structs that name the application's objects: swapchains, Fuchsia collections, Metal objects and
//! capture data.

use super::prelude::*;
use crate::oracle::platform::Lookup;
use crate::registry::{Aspects, Layout, METAL_IMAGE_OBJECTS, Sharing, enums};

const COLLECTION: Field = Field::BUFFER_COLLECTION_FUCHSIA_COLLECTION;
const METAL_PLANE: Field = Field::IMPORT_METAL_TEXTURE_PLANE;

pub static RULES: &[Rule] = &[
    given(
        "VUID-VkImageSwapchainCreateInfoKHR-swapchain-parameter",
        Link(SType::SWAPCHAIN),
        "The handle in `VkImageSwapchainCreateInfoKHR` is null or a live swapchain.",
        |it| match it.get(Field::SWAPCHAIN) {
            0 => Some(true),
            handle => it.platform.swapchain(handle).exists(),
        },
    ),
    given(
        "VUID-VkImageSwapchainCreateInfoKHR-swapchain-00995",
        Link(SType::SWAPCHAIN),
        "The image has the parameters that the swapchain in `VkImageSwapchainCreateInfoKHR` \
         implies.",
        is_the_swapchains_image,
    )
    .on_size(),
    given(
        "VUID-VkBufferCollectionImageCreateInfoFUCHSIA-collection-parameter",
        Link(SType::BUFFER_COLLECTION_FUCHSIA),
        "The handle in `VkBufferCollectionImageCreateInfoFUCHSIA` is a live collection.",
        |it| match it.get(COLLECTION) {
            0 => Some(false),
            handle => it.platform.collection(handle).exists(),
        },
    ),
    given(
        "VUID-VkBufferCollectionImageCreateInfoFUCHSIA-index-06391",
        Link(SType::BUFFER_COLLECTION_FUCHSIA),
        "The index in `VkBufferCollectionImageCreateInfoFUCHSIA` is below the collection's \
         buffer count.",
        |it| {
            let index = it.get(Field::BUFFER_COLLECTION_FUCHSIA_INDEX);
            match it.platform.collection(it.get(COLLECTION)) {
                Lookup::Unknown => None,
                Lookup::Absent => Some(true),
                Lookup::Found(collection) => Some(index < collection.buffer_count.into()),
            }
        },
    ),
    given(
        "VUID-vkCreateImage-pNext-06389",
        Link(SType::BUFFER_COLLECTION_FUCHSIA),
        "But for extent and usage, the image is the one that Sysmem chose for the collection in \
         `VkBufferCollectionImageCreateInfoFUCHSIA`.",
        is_sysmems_choice,
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-pNext-06390",
        Always,
        "An image that will import memory from a Fuchsia collection has a \
         `VkBufferCollectionImageCreateInfoFUCHSIA`.",
        |it| !it.platform.imports_from_collection || it.has(SType::BUFFER_COLLECTION_FUCHSIA),
    ),
    rule(
        "VUID-VkExportMetalObjectCreateInfoEXT-exportObjectType-parameter",
        Link(SType::EXPORT_METAL_OBJECT),
        "The type in each `VkExportMetalObjectCreateInfoEXT` is zero or known.",
        |it| {
            it.each(Field::EXPORT_METAL_OBJECT).all(|kind| {
                kind == 0 || it.knows_value(&enums::EXPORT_METAL_OBJECT_TYPE_FLAGS_EXT, kind)
            })
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-06783",
        Link(SType::EXPORT_METAL_OBJECT),
        "Each `VkExportMetalObjectCreateInfoEXT` asks for a texture or an IOSurface.",
        |it| it.each(Field::EXPORT_METAL_OBJECT).all(|kind| METAL_IMAGE_OBJECTS.contains(&kind)),
    ),
    rule(
        "VUID-VkImportMetalTextureInfoEXT-plane-parameter",
        Link(SType::IMPORT_METAL_TEXTURE),
        "The plane in each `VkImportMetalTextureInfoEXT` is one known aspect.",
        |it| it.each(METAL_PLANE).all(|plane| it.knows_value(Aspects::NAMES, plane)),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-06784",
        Link(SType::IMPORT_METAL_TEXTURE),
        "Each `VkImportMetalTextureInfoEXT` names plane 0, 1 or 2.",
        |it| it.each(METAL_PLANE).all(|plane| (0..3).any(|index| Aspects::plane(index).0 == plane)),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-06785",
        Link(SType::IMPORT_METAL_TEXTURE),
        "With a single-plane `format`, each `VkImportMetalTextureInfoEXT` names plane 0.",
        |it| {
            it.info.is_multi_planar()
                || it.each(METAL_PLANE).all(|plane| plane == Aspects::PLANE_0.0)
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-06786",
        Link(SType::IMPORT_METAL_TEXTURE),
        "With a two-plane `format`, no `VkImportMetalTextureInfoEXT` names plane 2.",
        |it| {
            it.info.planes.len() != 2
                || it.each(METAL_PLANE).all(|plane| plane != Aspects::PLANE_2.0)
        },
    ),
    given(
        "VUID-VkOpaqueCaptureDescriptorDataCreateInfoEXT-opaqueCaptureDescriptorData-parameter",
        Link(SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA),
        "`VkOpaqueCaptureDescriptorDataCreateInfoEXT` points to readable data.",
        |it| it.platform.is_readable(it.get(Field::OPAQUE_CAPTURE_DESCRIPTOR_DATA)),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-08105",
        Link(SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA),
        "Descriptor capture data needs the capture-replay bit in `flags`.",
        |it| it.flags.has(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY),
    ),
    given(
        "VUID-VkOpaqueCaptureDataCreateInfoEXT-pData-parameter",
        Link(SType::OPAQUE_CAPTURE_DATA),
        "`VkOpaqueCaptureDataCreateInfoEXT` points to nothing, or to a readable range.",
        |it| match capture_range(it) {
            Some([address, size]) => Some(size != 0 && it.platform.is_readable(address)?),
            None => Some(!has_capture_data(it)),
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-flags-11281",
        Link(SType::OPAQUE_CAPTURE_DATA),
        "Data in `VkOpaqueCaptureDataCreateInfoEXT` needs the capture-replay bit in `flags`.",
        |it| !has_capture_data(it) || it.flags.has(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY),
    ),
    given(
        "VUID-VkImageCreateInfo-pData-11286",
        Link(SType::OPAQUE_CAPTURE_DATA),
        "The data in `VkOpaqueCaptureDataCreateInfoEXT` has `imageCaptureReplayOpaqueDataSize` \
         bytes.",
        |it| match capture_range(it) {
            Some([_, size]) if it.flags.has(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY) => {
                if !it.facts.knows_capture_data_size() {
                    return None;
                }
                Some(size == it.device.capture_data_size)
            }
            _ => Some(true),
        },
    ),
];

/// The case without its chain, and without the members that the driver has to ignore.
fn effective(case: &Case) -> Case {
    case.with(|case| {
        case.use_plain_masks();
        case.chain.clear();
        if case.sharing == Sharing::EXCLUSIVE {
            case.set_exclusive();
        }
    })
}

fn is_the_swapchains_image(it: &Image) -> Option<bool> {
    let as_any_swapchain_implies = it.is(ImageType::D2)
        && [it.mip_levels, it.samples] == [1, 1]
        && it.tiling == Tiling::OPTIMAL
        && it.initial_layout == Layout::UNDEFINED;
    match it.get(Field::SWAPCHAIN) {
        0 => Some(true),
        _ if !as_any_swapchain_implies => Some(false),
        handle => {
            let swapchain = it.platform.swapchain(handle).found()?;
            Some(effective(it) == effective(&swapchain.image))
        }
    }
}

fn is_sysmems_choice(it: &Image) -> Option<bool> {
    let collection = match it.platform.collection(it.get(COLLECTION)) {
        Lookup::Unknown => return None,
        // The rule on the handle reports a collection that does not exist.
        Lookup::Absent => return Some(true),
        Lookup::Found(collection) => collection,
    };
    let chosen = Case { extent: it.extent, plain_usage: it.usage, ..effective(&collection.image) };
    Some(effective(it) == chosen)
}

fn has_capture_data(it: &Image) -> bool {
    it.link(SType::OPAQUE_CAPTURE_DATA).is_some_and(|link| link.members[0] != Value::Null)
}

/// The address and size of the heap capture data.
fn capture_range(it: &Image) -> Option<[u64; 2]> {
    let range = it.list(Field::OPAQUE_CAPTURE_DATA).first()?.as_struct()?;
    Some([0, 1].map(|index| range.members[index].int()))
}

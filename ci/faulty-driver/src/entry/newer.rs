//! Declares the Vulkan structs that are newer than ash, with the layouts and sTypes of vk.xml.
//!
//! Members that the driver never touches are merged into arrays named `unrelated`.

use std::ffi::c_void;

use ash::vk;

macro_rules! structs {
    ($($name:ident = $s_type:literal { $($member:ident: $type:ty),+ $(,)? })*) => {$(
        #[repr(C)]
        pub struct $name {
            s_type: vk::StructureType,
            p_next: *mut c_void,
            $(pub $member: $type,)+
        }

        // SAFETY: the layout and the sType are those in vk.xml.
        unsafe impl vk::TaggedStructure for $name {
            const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw($s_type);
        }
    )*};
}

structs! {
    AlignmentControlProperties = 1_000_575_001 { supported_mask: u32 }
    AlignmentControl = 1_000_575_002 { maximum: u32 }
    FormatProperties4 = 1_000_668_000 { features: [u64; 3] }
    CreateFlags2 = 1_000_668_001 { flags: u64 }
    UsageFlags2 = 1_000_668_002 { usage: u64 }
    StencilUsage2 = 1_000_668_005 { usage: u64 }
    TilingControl = 1_000_687_001 { control: i32 }
    Vulkan14Properties = 56 {
        unrelated: [u32; 12],
        block_texel_view_compatible_multiple_layers: vk::Bool32,
        max_combined_image_sampler_descriptor_count: u32,
        more_unrelated: [u32; 5],
        copy_src_layout_count: u32,
        p_copy_src_layouts: *mut vk::ImageLayout,
        copy_dst_layout_count: u32,
        p_copy_dst_layouts: *mut vk::ImageLayout,
        optimal_tiling_layout_uuid: [u8; vk::UUID_SIZE],
        identical_memory_type_requirements: vk::Bool32,
    }
}

//! Lays structs out in memory as C would, from their schemas.
//!
//! ash ends at Vulkan 1.3.281 and cannot express a duplicate or a foreign struct, so chains are
//! built here. Everything lives in an arena that outlasts the call.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr;

use ash::vk;
use bumpalo::Bump;

use crate::case::{Case, Struct, Value};
use crate::registry::{SType, Schema, Type};

const POINTER: Layout = Layout::new::<*const c_void>();
const HEADER: Layout = Layout::new::<vk::BaseInStructure>();

/// Room for any struct that we know only by its sType, and for data that only its owner knows.
const OPAQUE_BYTES: usize = 4096;

/// The lowest pages are never mapped, so following this faults.
const DANGLING: *mut u8 = ptr::without_provenance_mut(0x100);

#[inline]
pub fn layout(kind: Type) -> Layout {
    match kind {
        Type::U32 | Type::Bool => Layout::new::<u32>(),
        Type::Enum(names) | Type::Mask(names) if !names.wide => Layout::new::<u32>(),
        Type::Enum(_) | Type::Mask(_) | Type::U64 | Type::Handle => Layout::new::<u64>(),
        Type::Size | Type::Address | Type::Pointer { .. } => POINTER,
        Type::Struct(schema) => place_members(schema, |_, _| {}),
    }
}

/// Gives `visit` the index and offset of each member, and returns the layout of the whole.
#[inline]
pub fn place_members(schema: &Schema, mut visit: impl FnMut(usize, usize)) -> Layout {
    let start = if schema.s_type.is_some() { HEADER } else { Layout::new::<()>() };
    let mut end = start.size();
    let mut alignment = start.align();
    for (index, member) in schema.members.iter().enumerate() {
        let own = layout(member.kind);
        // An alignment is a power of two, so this rounds up without a division.
        let offset = (end + own.align() - 1) & !(own.align() - 1);
        visit(index, offset);
        end = offset + own.size();
        alignment = alignment.max(own.align());
    }
    Layout::from_size_align(end, alignment).expect("Vulkan structs are small").pad_to_align()
}

/// An upper bound on the size of the struct, which takes less time to work out than the exact size.
fn room_for(schema: &Schema) -> usize {
    let mut bytes = HEADER.size();
    for member in schema.members {
        bytes += match member.kind {
            Type::Struct(inner) => room_for(inner),
            _ => size_of::<u64>(),
        };
    }
    bytes
}

/// Allocates a zeroed block that is never empty, and is aligned for any member.
fn zeroed(arena: &Bump, bytes: usize) -> *mut u8 {
    arena.alloc_slice_fill_copy(bytes.div_ceil(8).max(1), 0u64).as_mut_ptr().cast()
}

/// A zeroed struct that is larger than any real one, with only its header filled in.
#[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`next` is stored, and never followed")]
pub fn opaque(arena: &Bump, s_type: SType, next: *mut c_void) -> *mut c_void {
    let at = zeroed(arena, OPAQUE_BYTES);
    // SAFETY: the block is aligned and larger than the header.
    unsafe { write_header(at, s_type, next) };
    at.cast()
}

/// Chains `links` in order in front of `tail`, and returns the head.
pub fn chain<'a>(
    arena: &Bump,
    links: impl DoubleEndedIterator<Item = &'a Struct>,
    tail: *mut c_void,
) -> *mut c_void {
    let mut next = tail;
    for link in links.rev() {
        next = match link.s_type.schema() {
            None => opaque(arena, link.s_type, next),
            Some(schema) => {
                let at = zeroed(arena, room_for(schema));
                // SAFETY: the block was just made for this schema.
                unsafe { write_struct(arena, at, link, schema, next) };
                at.cast()
            }
        };
    }
    next
}

/// # Safety
/// `at` is aligned, and has room for a VkBaseInStructure.
unsafe fn write_header(at: *mut u8, s_type: SType, next: *mut c_void) {
    let header = at.cast::<vk::BaseOutStructure>();
    // SAFETY: by the caller's promise.
    unsafe {
        (*header).s_type = vk::StructureType::from_raw(s_type.0 as i32);
        (*header).p_next = next.cast();
    }
}

/// # Safety
/// `at` is aligned, and has room for the schema's layout.
unsafe fn write_struct(
    arena: &Bump,
    at: *mut u8,
    source: &Struct,
    schema: &Schema,
    next: *mut c_void,
) {
    if schema.s_type.is_some() {
        // SAFETY: such a layout begins with the header.
        unsafe { write_header(at, source.s_type, next) };
    }
    place_members(schema, |index, offset| {
        // SAFETY: the member lies inside the layout, at its own alignment.
        unsafe { write(arena, at.add(offset), &source.members[index], schema.members[index].kind) };
    });
}

/// # Safety
/// `at` is aligned, and has room for the layout of `kind`.
unsafe fn write(arena: &Bump, at: *mut u8, value: &Value, kind: Type) {
    // SAFETY: each arm writes exactly the layout of `kind`.
    unsafe {
        match (kind, value) {
            (Type::Struct(schema), Value::Struct(inner)) => {
                let next = chain(arena, inner.chain.iter(), ptr::null_mut());
                write_struct(arena, at, inner, schema, next);
            }
            (Type::Struct(_), _) => {}
            (Type::Pointer { to, .. }, _) => at.cast::<*mut u8>().write(pointer(arena, value, *to)),
            // The case's number is an address in some other process, so point to zeroed memory
            // instead.
            (Type::Address, _) if value.int() != 0 => {
                at.cast::<*mut u8>().write(zeroed(arena, OPAQUE_BYTES));
            }
            _ if layout(kind).size() == 4 => at.cast::<u32>().write(value.int() as u32),
            _ => at.cast::<u64>().write(value.int()),
        }
    }
}

/// Copies an array into the arena, and returns the pointer that the driver gets.
///
/// The count is not consulted: only the elements that are there are copied.
fn pointer(arena: &Bump, value: &Value, element: Type) -> *mut u8 {
    match value {
        Value::Dangling => DANGLING,
        Value::List(items) => {
            let stride = layout(element).size();
            let array = zeroed(arena, stride * items.len());
            for (index, item) in items.iter().enumerate() {
                // SAFETY: the array has room for every element.
                unsafe { write(arena, array.add(index * stride), item, element) };
            }
            array
        }
        _ => ptr::null_mut(),
    }
}

/// Reads back a struct of integers that the driver has filled in.
///
/// # Safety
/// `at` points to a struct with this schema.
pub unsafe fn lift(at: *const c_void, schema: &Schema) -> Struct {
    let mut lifted = Struct::zeroed(schema);
    place_members(schema, |index, offset| {
        // SAFETY: the member lies inside the struct, and is read at its own size.
        lifted.members[index] = unsafe {
            match layout(schema.members[index].kind).size() {
                4 => at.byte_add(offset).cast::<u32>().read().into(),
                _ => at.byte_add(offset).cast::<u64>().read().into(),
            }
        };
    });
    lifted
}

#[inline]
pub fn queue_families(arena: &Bump, case: &Case) -> *const u32 {
    pointer(arena, &case.queue_families, Type::U32).cast()
}

pub fn create_info<'a>(arena: &'a Bump, case: &Case) -> vk::ImageCreateInfo<'a> {
    let [width, height, depth] = case.extent;
    vk::ImageCreateInfo {
        p_next: chain(arena, case.chain.iter(), ptr::null_mut()),
        flags: vk::ImageCreateFlags::from_raw(case.plain_flags.0 as u32),
        image_type: vk::ImageType::from_raw(case.image_type.0 as i32),
        format: vk::Format::from_raw(case.format.0 as i32),
        extent: vk::Extent3D { width, height, depth },
        mip_levels: case.mip_levels,
        array_layers: case.array_layers,
        samples: vk::SampleCountFlags::from_raw(case.samples),
        tiling: vk::ImageTiling::from_raw(case.tiling.0 as i32),
        usage: vk::ImageUsageFlags::from_raw(case.plain_usage.0 as u32),
        sharing_mode: vk::SharingMode::from_raw(case.sharing.0 as i32),
        queue_family_index_count: case.queue_family_count,
        p_queue_family_indices: queue_families(arena, case),
        initial_layout: vk::ImageLayout::from_raw(case.initial_layout.0 as i32),
        ..Default::default()
    }
}

/// The members that the queries share with the create info, as the queries of Vulkan 1.0 take them.
pub fn query_info(case: &Case) -> vk::PhysicalDeviceImageFormatInfo2<'static> {
    vk::PhysicalDeviceImageFormatInfo2 {
        format: vk::Format::from_raw(case.format.0 as i32),
        ty: vk::ImageType::from_raw(case.image_type.0 as i32),
        tiling: vk::ImageTiling::from_raw(case.tiling.0 as i32),
        usage: vk::ImageUsageFlags::from_raw(case.usage().0 as u32),
        flags: vk::ImageCreateFlags::from_raw(case.flags().0 as u32),
        ..Default::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::SubresourceLayout;
    use crate::registry::{Field, structs};

    #[test]
    fn layouts_match_ash() {
        let size = |schema| layout(Type::Struct(schema)).size();
        assert_eq!(size(&structs::IMAGE_CREATE_INFO), size_of::<vk::ImageCreateInfo>());
        assert_eq!(size(&structs::VIDEO_PROFILE), size_of::<vk::VideoProfileInfoKHR>());
        assert_eq!(
            size(&structs::COMPRESSION_CONTROL),
            size_of::<vk::ImageCompressionControlEXT>()
        );
    }

    #[test]
    fn a_chain_reads_back_through_ash() {
        let arena = Bump::new();
        let modifier = 0x0200_0000_0000_0001;
        let case = Case::default().with(|case| {
            case.set(Field::STENCIL_USAGE, 4u32);
            case.set_explicit(
                modifier,
                &[SubresourceLayout { row_pitch: 256, ..SubresourceLayout::default() }; 2],
            );
        });
        let info = create_info(&arena, &case);
        // SAFETY: the chain holds these two structs in this order, and the arena is alive.
        let (stencil, explicit, second_plane) = unsafe {
            let stencil = *info.p_next.cast::<vk::ImageStencilUsageCreateInfo>();
            let explicit =
                *stencil.p_next.cast::<vk::ImageDrmFormatModifierExplicitCreateInfoEXT>();
            (stencil, explicit, *explicit.p_plane_layouts.add(1))
        };
        assert_eq!(stencil.stencil_usage, vk::ImageUsageFlags::SAMPLED);
        assert_eq!(explicit.drm_format_modifier, modifier);
        assert_eq!((explicit.drm_format_modifier_plane_count, second_plane.row_pitch), (2, 256));
        assert!(explicit.p_next.is_null());
    }
}

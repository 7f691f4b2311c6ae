//! Answers vkGetImageSubresourceLayout and its later forms.
//!
//! The faults here change only the answer. Copies go on using the layout from `image.rs`.

use ash::vk;

use crate::config::{planted, quirks};
use crate::fault::{self, Fault, garbage};
use crate::format::Modifier;
use crate::image::Image;

/// The bytes by which `VendorOffsets` and `MovedLevel` move a subresource.
const HEADER: u64 = 64;

pub fn layout(image: &Image, subresource: &vk::ImageSubresource) -> vk::SubresourceLayout {
    let description = &image.description;
    let kind = &description.kind;
    let &vk::ImageSubresource { aspect_mask, mip_level, array_layer } = subresource;

    if kind.modifier.is_some() && kind.format.is_depth_stencil() {
        fault::abort(format_args!("no aspect is valid for depth under DRM tiling"));
    }
    let mut index = image.planes.index_of(aspect_mask);
    if planted(Fault::LayoutAspectsDistinct) && index == 2 {
        index = 1;
    }
    let plane = &image.planes.as_slice()[index];
    let level = description.level(plane, mip_level);
    let layer_offset = plane.offset + plane.array_pitch * u64::from(array_layer);
    let mut layout = vk::SubresourceLayout {
        offset: layer_offset + description.bytes_before(plane, mip_level),
        size: level.size,
        row_pitch: level.row_pitch,
        array_pitch: plane.array_pitch,
        depth_pitch: level.depth_pitch,
    };

    if planted(Fault::LayoutPitchesFit) && kind.format.is_compressed() {
        layout.row_pitch /= u64::from(plane.bytes);
    }
    let [row, rows, slices] = description.padded(plane, mip_level);
    if planted(Fault::LayoutSizeUnpadded) && kind.is_linear() {
        layout.size = row * rows * slices;
    }
    if planted(Fault::LayoutSizeSlices) && kind.is_linear() {
        layout.size = level.row_pitch * rows * slices;
    }
    if planted(Fault::VendorOffsets) && kind.modifier == Some(Modifier::Tiled) {
        layout.offset += HEADER;
        layout.size = layout.size.saturating_sub(HEADER);
    }
    if planted(Fault::WholePlanes) && kind.modifier.is_some() {
        layout.offset = plane.offset;
        layout.size = image.end(plane) - plane.offset;
    }
    if planted(Fault::LayoutLayerStride) && description.levels > 1 {
        layout.array_pitch = level.size;
    }
    if planted(Fault::LayoutLayerWrap) && kind.is_linear() {
        // The offset of the layer loses its upper 32 bits.
        layout.offset -= (layer_offset - plane.offset) >> 32 << 32;
    }
    if planted(Fault::LayoutInBounds) && description.layers > 1 {
        layout.offset += plane.array_pitch;
    }
    let is_last_of_several_levels = mip_level > 0 && mip_level + 1 == description.levels;
    if planted(Fault::LayoutInBoundsVolume) && kind.is_3d() && is_last_of_several_levels {
        layout.offset = image.size;
    }
    if planted(Fault::LayoutNoOverlap) && mip_level >= 2 {
        layout.offset = layer_offset + description.bytes_before(plane, mip_level - 1);
    }
    let is_plain =
        kind.is_linear() && kind.modifier.is_none() && kind.is_2d() && description.layers == 1;
    if planted(Fault::MovedLevel)
        && is_plain
        && is_last_of_several_levels
        && layout.offset + layout.size + HEADER <= image.size
    {
        layout.offset += HEADER;
    }
    if quirks() {
        fill_undefined_with_garbage(image, &mut layout);
    }
    layout
}

/// Fills the members that the specification leaves undefined with garbage.
fn fill_undefined_with_garbage(image: &Image, layout: &mut vk::SubresourceLayout) {
    let kind = &image.description.kind;
    if kind.is_optimal() {
        layout.offset = garbage();
        layout.size = garbage();
        layout.row_pitch = garbage();
    }
    if kind.is_optimal() || image.description.layers == 1 {
        layout.array_pitch = garbage();
    }
    if kind.is_optimal() || !kind.is_3d() {
        layout.depth_pitch = garbage();
    }
}

//! The offsets and pitches of an explicit DRM format modifier.
//!
//! Any values are valid usage, and the driver may refuse them. A member that is zero gets the
//! *plain* value, which most drivers accept. Any other value is kept as long as the image fits in
//! it, so that a layout survives a change of size.

use super::recipe::Gene;
use crate::case::{Case, SubresourceLayout};
use crate::registry::{Aspects, Field, MODIFIER_LINEAR};

/// Vulkan has an aspect for only four memory planes.
pub(super) const MAX_MEMORY_PLANES: u32 = 4;

/// The alignment of a plain row pitch.
const PITCH_ALIGNMENT: u64 = 256;
/// The alignment of a plain offset.
const PLANE_ALIGNMENT: u64 = 1 << 16;
/// The end of a drawn plane is cut off at this, so that the next plane's offset cannot overflow.
const MAX_PLANE_END: u64 = 1 << 62;

/// What one memory plane has to hold.
struct PlaneShape {
    block_bytes: u64,
    row_bytes: u64,
    rows: u64,
    slices: u64,
}

fn shape(case: &Case, index: usize) -> PlaneShape {
    let is_format_plane = index < case.format.info().planes.len();
    let aspect = if is_format_plane { Aspects::plane(index) } else { Aspects::COLOR };
    let blocks = case.blocks(aspect, 0);
    let [_, rows, slices] = blocks.count.map(u64::from);
    PlaneShape {
        block_bytes: blocks.bytes_each.max(1).into(),
        row_bytes: blocks.row_bytes(),
        rows,
        slices,
    }
}

/// The least pitch with this alignment that holds the row and is a whole number of blocks.
fn aligned(row_bytes: u64, block_bytes: u64, alignment: u64) -> u64 {
    let odd_factor = block_bytes >> block_bytes.trailing_zeros();
    row_bytes.next_multiple_of(alignment * odd_factor)
}

/// Changes each plane's layout, in order. It does nothing to a case without an explicit modifier.
fn edit(case: &mut Case, mut change: impl FnMut(&mut SubresourceLayout, PlaneShape)) {
    let Some(modifier) = case.explicit_modifier() else { return };
    let mut planes: Vec<_> = case.plane_layouts().collect();
    for (index, plane) in planes.iter_mut().enumerate() {
        change(plane, shape(case, index));
    }
    case.set_explicit(modifier, &planes);
}

/// Makes the planes hold the image, one after the other.
pub fn lay_out(case: &mut Case) {
    let layers = u64::from(case.array_layers);
    let mut end = 0u64;
    edit(case, |plane, PlaneShape { block_bytes, row_bytes, rows, slices }| {
        plane.row_pitch = match plane.row_pitch {
            0 => aligned(row_bytes, block_bytes, PITCH_ALIGNMENT),
            // A pitch that has become too short keeps its alignment, and still has padding.
            short if short < row_bytes => row_bytes.next_multiple_of(short) + short,
            enough => enough,
        };
        plane.depth_pitch = plane.depth_pitch.max(plane.row_pitch.saturating_mul(rows));
        plane.array_pitch = plane.array_pitch.max(plane.depth_pitch.saturating_mul(slices));
        if plane.offset < end {
            plane.offset = end.checked_next_multiple_of(PLANE_ALIGNMENT).unwrap_or(0);
        }
        end = plane.offset.saturating_add(plane.array_pitch.saturating_mul(layers));
    });
}

/// Zeroes every member, so that [`lay_out`] gives each its plain value.
pub fn clear(case: &mut Case) {
    edit(case, |plane, _| *plane = SubresourceLayout::default());
}

/// Keeps only the offsets, under the linear modifier. No padding then hides where a texel lies.
pub fn tighten(case: &mut Case) {
    edit(case, |plane, _| {
        *plane = SubresourceLayout { offset: plane.offset, ..Default::default() }
    });
    if case.explicit_modifier().is_some() {
        case.set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_DRM_FORMAT_MODIFIER, MODIFIER_LINEAR);
    }
}

/// A copy of the case that is ready for a new size. A plain layout is cleared, so that it will be
/// plain at the new size too. Any other layout is kept.
pub fn ready_for_resize(case: &Case) -> Case {
    if case.explicit_modifier().is_none() {
        return case.clone();
    }
    let cleared = case.with(clear);
    if cleared.with(lay_out) == *case { cleared } else { case.clone() }
}

/// A layout for the size that the case has. Each choice is the plain one half of the time.
pub fn draw(case: &mut Case, mut gene: Gene) {
    if case.explicit_modifier().is_none() {
        return;
    }
    let pitch_choice = gene.below(12);
    let offset_choice = gene.below(8);
    let rows_choice = gene.below(4);
    let factor = u64::from(1 + gene.below(8));
    let layers = case.array_layers;
    let mut end = 0u64;
    edit(case, |plane, PlaneShape { block_bytes, row_bytes, rows, slices }| {
        let plain = aligned(row_bytes, block_bytes, PITCH_ALIGNMENT);
        let row_pitch = match pitch_choice {
            0..6 => plain,
            6 => row_bytes,
            7 => aligned(row_bytes, block_bytes, 1 << factor),
            8 => aligned(row_bytes, block_bytes, 4096),
            9 => 2 * row_bytes.next_power_of_two(),
            _ => plain + factor * aligned(1, block_bytes, PITCH_ALIGNMENT),
        };
        let offset = match offset_choice {
            0..4 => end.next_multiple_of(PLANE_ALIGNMENT),
            4 => end,
            5 => (end + 1).next_multiple_of(8 << factor),
            6 => end.next_multiple_of(4096) + 4096 * factor,
            _ => end.next_multiple_of(PLANE_ALIGNMENT) + PLANE_ALIGNMENT * factor,
        };
        let padded_rows = match rows_choice {
            0 | 1 => rows,
            2 => rows + factor,
            _ => rows.next_multiple_of(64),
        };
        let depth_pitch = row_pitch.saturating_mul(padded_rows);
        let array_pitch = depth_pitch.saturating_mul(slices);
        *plane = SubresourceLayout { offset, size: 0, row_pitch, array_pitch, depth_pitch };
        end = offset.saturating_add(array_pitch.saturating_mul(layers.into())).min(MAX_PLANE_END);
    });
}

/// The neighbours of the case in which one member of one plane is zero, or is halved.
pub fn simpler(case: &Case) -> Vec<Case> {
    const MEMBERS: [fn(&mut SubresourceLayout) -> &mut u64; 4] = [
        |plane| &mut plane.array_pitch,
        |plane| &mut plane.depth_pitch,
        |plane| &mut plane.offset,
        |plane| &mut plane.row_pitch,
    ];
    let Some(modifier) = case.explicit_modifier() else { return Vec::new() };
    let planes: Vec<_> = case.plane_layouts().collect();
    let mut all = Vec::new();
    for index in 0..planes.len() {
        for member in MEMBERS {
            // The first divisor takes any smaller value to zero.
            for divisor in [u64::MAX, 2] {
                let mut changed = planes.clone();
                *member(&mut changed[index]) /= divisor;
                all.push(case.with(|it| it.set_explicit(modifier, &changed)));
            }
        }
    }
    all
}

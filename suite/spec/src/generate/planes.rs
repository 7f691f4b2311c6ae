//! The offsets and pitches of an explicit modifier. Any are valid, and the driver may refuse them.
//!
//! A member that is zero gets the *plain* value, which most drivers take. Any other is kept as far
//! as it holds the image, so that a layout outlasts a change of size.

use super::recipe::Gene;
use crate::case::{Case, SubresourceLayout};
use crate::registry::{Aspects, Field, MODIFIER_LINEAR};

const PITCH_ALIGNMENT: u64 = 256;
const PLANE_ALIGNMENT: u64 = 1 << 16;

/// The bytes of a block, those of a row, and the rows and slices of a memory plane.
fn shape(case: &Case, index: usize) -> [u64; 4] {
    let is_of_format = index < case.format.info().planes.len();
    let blocks = case.blocks(if is_of_format { Aspects::plane(index) } else { Aspects::COLOR }, 0);
    let [_, rows, slices] = blocks.count.map(u64::from);
    [blocks.bytes_each.max(1).into(), blocks.row_bytes(), rows, slices]
}

/// The least pitch with this alignment that holds the row and is a whole number of blocks.
fn aligned(row: u64, block: u64, alignment: u64) -> u64 {
    row.next_multiple_of(alignment * (block >> block.trailing_zeros()))
}

fn edit(case: &mut Case, mut change: impl FnMut(&mut SubresourceLayout, [u64; 4])) {
    let Some(modifier) = case.explicit_modifier() else { return };
    let mut planes: Vec<_> = case.plane_layouts().collect();
    planes.iter_mut().enumerate().for_each(|(index, plane)| change(plane, shape(case, index)));
    case.set_explicit(modifier, &planes);
}

/// Makes the planes hold the image, one after the other.
pub fn lay_out(case: &mut Case) {
    let (layers, mut end) = (u64::from(case.array_layers), 0u64);
    edit(case, |plane, [block, row, rows, slices]| {
        plane.row_pitch = match plane.row_pitch {
            0 => aligned(row, block, PITCH_ALIGNMENT),
            // It keeps its alignment, and stays wider than it has to be.
            short if short < row => row.next_multiple_of(short) + short,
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

/// Leaves the layout to [`lay_out`].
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

/// The case with its layout cleared if that is the plain one, which then follows any new size.
pub fn loosened(case: &Case) -> Case {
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
    let (pitch, start, spacing) = (gene.below(12), gene.below(8), gene.below(4));
    let (factor, layers, mut end) = (u64::from(1 + gene.below(8)), case.array_layers, 0u64);
    edit(case, |plane, [block, row, rows, slices]| {
        let plain = aligned(row, block, PITCH_ALIGNMENT);
        let row_pitch = match pitch {
            0..6 => plain,
            6 => row,
            7 => aligned(row, block, 1 << factor),
            8 => aligned(row, block, 4096),
            9 => 2 * row.next_power_of_two(),
            _ => plain + factor * aligned(1, block, PITCH_ALIGNMENT),
        };
        let offset = match start {
            0..4 => end.next_multiple_of(PLANE_ALIGNMENT),
            4 => end,
            5 => (end + 1).next_multiple_of(8 << factor),
            6 => end.next_multiple_of(4096) + 4096 * factor,
            _ => end.next_multiple_of(PLANE_ALIGNMENT) + PLANE_ALIGNMENT * factor,
        };
        let rows = [rows, rows, rows + factor, rows.next_multiple_of(64)][spacing as usize];
        let depth_pitch = row_pitch.saturating_mul(rows);
        let array_pitch = depth_pitch.saturating_mul(slices);
        *plane = SubresourceLayout { offset, size: 0, row_pitch, array_pitch, depth_pitch };
        end = offset.saturating_add(array_pitch.saturating_mul(layers.into())).min(1 << 62);
    });
}

/// The case with one member of one plane at zero, or at half of what it is.
pub fn simpler(case: &Case) -> Vec<Case> {
    let Some(modifier) = case.explicit_modifier() else { return Vec::new() };
    let (planes, mut all) = (case.plane_layouts().collect::<Vec<_>>(), Vec::new());
    for index in 0..planes.len() {
        for (member, divisor) in (0..4).flat_map(|member| [(member, u64::MAX), (member, 2)]) {
            let mut planes = planes.clone();
            let SubresourceLayout { offset, row_pitch, array_pitch, depth_pitch, .. } =
                &mut planes[index];
            *[array_pitch, depth_pitch, offset, row_pitch][member] /= divisor;
            all.push(case.with(|it| it.set_explicit(modifier, &planes)));
        }
    }
    all
}

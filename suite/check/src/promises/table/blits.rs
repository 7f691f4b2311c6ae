//! The promise about blits at scale 1 within one format. Scaled blits are not checked, because the
//! texel that they pick depends on rounding.

use super::prelude::*;
use crate::call::Copying;
use crate::generate::rendering::{Dimensions, level_views};
use crate::oracle::{Access, Valid};
use crate::registry::Layout;
use crate::texels::Region;

pub static PROMISES: &[Promise] = &[promise(
    "blit-round-trip",
    "A blit to or from {image} leaves wrong texels",
    (Likely, Memory),
    "copies-imagescaling",
    "A NEAREST blit at scale 1, flipped or not, moves its region and no other texel, also between \
     slices and layers.",
    &[Test::rendering(regions_are_blitted), Test::rendering(slices_are_blitted)],
)
.led_by("")];

/// Blits the region `own` of the case to the region `there` of a plain image. Then it blits the other
/// way, on fresh images.
fn blits_both_ways(
    cx: &BoundContext,
    (own, plain, there): (Region, &Valid, Region),
    flips: [bool; 3],
    [of_reading, of_writing]: [Symptom; 2],
) -> Check {
    each([(Access::Read, of_reading), (Access::Write, of_writing)], |(access, symptom)| {
        cx.looks_for(symptom)?;
        given(cx.usable.may_blit(access) && (access == Access::Read || cx.can_inspect()))?;
        let own_image = cx.blank(cx.valid, 0)?;
        let plain_image = cx.blank(plain, 1)?;
        let ([mut source, mut target], [from, to]) = if access == Access::Read {
            ([own_image, plain_image], [own, there])
        } else {
            ([plain_image, own_image], [there, own])
        };
        source.fill_without_a_view()?;
        target.fill_without_a_view()?;
        source.enter(Layout::TRANSFER_SRC_OPTIMAL)?;
        target.enter(Layout::TRANSFER_DST_OPTIMAL)?;
        target.copy(Copying::Blit(flips), &source, [from, to])?;

        let case = target.image.case();
        let mut written = level_views(case, Dimensions::Own, case.format, to.aspect)[0];
        written.range.levels[0] = to.level;
        cx.inspect(&mut target, written, symptom)
    })
}

/// A plain image of this type, and a region in it that is as large as `own` and not at the origin.
fn plain_around(
    cx: &BoundContext,
    image_type: ImageType,
    own: Region,
    first_layer_or_slice: u32,
) -> Result<(Valid, Region), Stop> {
    let first = [1, u32::from(image_type != ImageType::D1), first_layer_or_slice];
    let [width, height, slices] = [0, 1, 2].map(|axis| first[axis] + own.count[axis]);
    let (depth, layers) = if image_type == ImageType::D3 { (slices, 1) } else { (1, slices) };
    let plain = cx.plain(|plain| {
        plain.format = cx.case.format;
        plain.image_type = image_type;
        plain.extent = [width, height, depth];
        plain.array_layers = layers;
    })?;
    Ok((plain, Region { level: 0, first, ..own }))
}

fn may_blit(cx: &BoundContext) -> Check {
    given(cx.usable.may_blit(Access::Read) || cx.usable.may_blit(Access::Write))
}

fn regions_are_blitted(cx: &BoundContext) -> Check {
    may_blit(cx)?;
    let flipped = [0, 1, 2].map(|axis| axis < cx.case.image_type.axes());
    each(cx.usable.aspects.bits(), |aspect| {
        let all = Region::level(cx.case, aspect, 0);
        let later = Region::level(cx.case, aspect, (cx.case.mip_levels - 1).min(1));
        let first = later.count.map(|count| count / 2);
        let count = [0, 1, 2].map(|axis| later.count[axis] - first[axis]);
        let corner = Region { first, count, ..later };
        each([(corner, [false; 3], ""), (all, flipped, "flipped")], |(own, flips, word)| {
            let (plain, there) =
                plain_around(cx, cx.case.image_type, own, u32::from(cx.case.is_3d()))?;
            // The signature of a suspect finding names no format, so the symptom has to tell a blit
            // of one aspect from a blit of the whole texel.
            let word = if aspect == cx.info.aspects() { word } else { "aspect" };
            blits_both_ways(cx, (own, &plain, there), flips, [symptom_named(word); 2])
        })
    })
}

/// Blits between the last slice of a 3D image and a plain 2D image.
fn slices_are_blitted(cx: &BoundContext) -> Check {
    may_blit(cx)?;
    given(cx.case.is_3d() && cx.usable.aspects == Aspects::COLOR)?;
    let mut own = Region::level(cx.case, Aspects::COLOR, 0);
    own.first[2] = own.count[2] - 1;
    own.count[2] = 1;
    // Before maintenance8, the other end of such a blit is layer 0 (00240).
    let layer = u32::from(cx.on(Feature::maintenance8));
    let (plain, there) = plain_around(cx, ImageType::D2, own, layer)?;
    blits_both_ways(
        cx,
        (own, &plain, there),
        [false; 3],
        [symptom_named("from-slice"), symptom_named("to-slice")],
    )
}

//! Promises about copies between images, and about clears outside a render pass.
//!
//! After each operation the whole image is compared with its model, so a write outside the region
//! shows too.

use super::prelude::*;
use crate::call::{Copying, Variant};
use crate::case::Subresource;
use crate::generate::operations::{clears, copies, subresources};
use crate::oracle::{Access, Valid};
use crate::registry::{Extension, Layout};
use crate::texels::{Components, Path, Region};

pub static PROMISES: &[Promise] = &[
    promise(
        "transfer-image-to-image",
        "vkCmdCopyImage leaves wrong texels in a copy to or from {image}",
        (Must, Memory),
        "copies-images",
        "vkCmdCopyImage moves its region and no other texel or aspect, also between \
         size-compatible formats, and between slices and layers.",
        &[
            Test::bound(|cx| twins_copy(cx, Path::Transfer, Copying::Transfer)).costly(),
            Test::bound(size_compatible_formats_copy).costly(),
            Test::bound(slices_and_layers_copy).costly(),
        ],
    ),
    promise(
        "transfer-clear",
        "Clearing {image} leaves wrong texels",
        (Must, Memory),
        "clears-outside",
        "A clear sets every texel of its range, and no other level, layer or aspect.",
        &[Test::bound(clears_set_their_range).costly(), Test::bound(fast_clears_set_it).costly()],
    ),
    promise(
        "host-copy-image-to-image",
        "vkCopyImageToImage leaves wrong texels in {image}",
        (Must, Memory),
        "vkCopyImageToImage",
        "vkCopyImageToImage moves its region and no other texel.",
        &[Test::bound(|cx| twins_copy(cx, Path::Host, Copying::Host)).costly()],
    ),
    promise(
        "host-copy-memcpy-size",
        "The MEMCPY size of {image} does not hold what a copy writes",
        (Must, Memory),
        "VkSubresourceHostMemcpySize",
        "The MEMCPY size of a subresource is not 0, and a MEMCPY read writes no further.",
        &[Test::bound(memcpy_keeps_to_its_size).costly()],
    )
    .overruns_in(Variant::Memcpy)
    .causes(18, Effects::These(&["host-copy-memcpy"]), SameCase),
    promise(
        "host-copy-memcpy",
        "A MEMCPY copy leaves wrong texels in {image}",
        (Derived, Memory),
        "VkHostImageCopyFlagBits",
        "A subresource that is copied to a twin with MEMCPY, directly or through memory, has the \
         same texels there.",
        &[Test::bound(memcpy_moves_texels).costly()],
    ),
];

fn has_copies(cx: &BoundContext, path: Path) -> Check {
    let has = |access| cx.usable.moves_texels(access, path, Layout::GENERAL);
    given(has(Access::Read) && has(Access::Write))
}

fn twins_copy(cx: &BoundContext, path: Path, how: Copying) -> Check {
    has_copies(cx, path)?;
    let source = cx.filled(cx.valid, 1)?;
    let mut used = cx.filled(cx.valid, 0)?;
    each(copies(cx.case, cx.usable.aspects, cx.profile), |regions| {
        used.copy(how, &source, regions)?;
        cx.verify(&mut used, &Path::ALL, Symptom::default())
    })
}

/// Copies a level to an image with as many blocks, and back.
fn copies_there_and_back(cx: &BoundContext, own: Region, other: &Valid, symptom: Symptom) -> Check {
    let mut used = cx.filled(cx.valid, 0)?;
    let mut twin = cx.filled(other, 1)?;
    given(twin.is_right() != Some(false))?;
    let there = Region::level(other, other.format.info().aspects(), 0);
    twin.copy(Copying::Transfer, &used, [own, there])?;
    or_skip(cx.verify(&mut twin, &Path::ALL, symptom))?;
    used.fill();
    used.copy(Copying::Transfer, &twin, [there, own])?;
    cx.verify(&mut used, &Path::ALL, symptom)
}

/// Describes the other end of a copy. It has one level and only the transfer usages, and can be
/// used on the same queue as the case's image.
fn copy_partner(
    cx: &BoundContext,
    format: Format,
    image_type: ImageType,
    [width, height, depth_or_layers]: [u32; 3],
) -> Result<Valid, Stop> {
    let (depth, array_layers) =
        if image_type == ImageType::D3 { (depth_or_layers, 1) } else { (1, depth_or_layers) };
    cx.plain(|other| {
        other.format = format;
        other.image_type = image_type;
        other.extent = [width, height, depth];
        other.array_layers = array_layers;
    })
}

fn size_compatible_formats_copy(cx: &BoundContext) -> Check {
    const INTEGERS: [Format; 7] = [
        Format::R8_UINT,
        Format::R16_UINT,
        Format::R8G8B8_UINT,
        Format::R32_UINT,
        Format::R32G32_UINT,
        Format::R32G32B32_UINT,
        Format::R32G32B32A32_UINT,
    ];
    has_copies(cx, Path::Transfer)?;
    each(cx.info.aspects().bits(), |aspect| {
        let own = cx.case.aspect_format(aspect).0;
        given(!Components::of(own).has_undefined_bits())?;
        let is_alike =
            |other: &Format| *other != cx.case.format && own.has_block_view(other.info());
        let format = some(INTEGERS.into_iter().find(is_alike))?;
        let region = Region::level(cx.case, aspect, cx.case.mip_levels / 2);
        let other = copy_partner(cx, format, cx.case.image_type, region.count)?;
        copies_there_and_back(cx, region, &other, symptom_named("size-compatible"))
    })
}

fn slices_and_layers_copy(cx: &BoundContext) -> Check {
    has_copies(cx, Path::Transfer)?;
    given(cx.info.aspects() == Aspects::COLOR && cx.info.block[2] == 1)?;
    // A copy between a 1D and a 2D image needs maintenance5.
    given(cx.case.image_type != ImageType::D1 || cx.on(Feature::maintenance5))?;
    let image_type =
        if cx.case.image_type == ImageType::D2 { ImageType::D3 } else { ImageType::D2 };
    let region = Region::level(cx.case, Aspects::COLOR, (cx.case.mip_levels - 1) / 2);
    given(region.count[2] > 1 && cx.profile.extensions.provide(Extension::KHR_maintenance1))?;
    let [width, height, _] = cx.case.level_extent(region.level);
    let other = copy_partner(cx, cx.case.format, image_type, [width, height, region.count[2]])?;
    copies_there_and_back(cx, region, &other, symptom_named("slices"))
}

fn clears_set_their_range(cx: &BoundContext) -> Check {
    given(cx.usable.may_clear())?;
    let mut used = cx.filled(cx.valid, 0)?;
    each(clears(cx.case, cx.usable.aspects), |(range, ones)| {
        used.clear(range, ones)?;
        cx.verify(&mut used, &Path::ALL, Symptom::default())
    })
}

/// In TRANSFER_DST_OPTIMAL, a driver may clear only an image's metadata.
fn fast_clears_set_it(cx: &BoundContext) -> Check {
    given(cx.usable.may_clear())?;
    let mut used = cx.filled(cx.valid, 0)?;
    // The last range is the whole image.
    let last_two = clears(cx.case, cx.usable.aspects).into_iter().rev().take(2);
    each(last_two, |(range, ones)| {
        used.transition(Path::Transfer, Layout::TRANSFER_DST_OPTIMAL)?;
        let clear = used.clear(range, ones)?;
        used.transition(Path::Transfer, Layout::GENERAL)?;
        // Wrong texels are charged to the clear, and not to the transition after it.
        if used.last_change.is_some() {
            used.last_change = Some(clear);
        }
        cx.verify(&mut used, &Path::ALL, Symptom::default())
    })
}

fn memcpy_keeps_to_its_size(cx: &BoundContext) -> Check {
    /// How far past the size the destination is watched.
    const SLACK: u64 = 32 << 10;
    has_copies(cx, Path::Host)?;
    let used = cx.filled(cx.valid, 0)?;
    each(subresources(cx.case, cx.usable.aspects).concat(), |region| {
        let layer = if cx.case.is_3d() { 0 } else { region.first[2] };
        let at = Subresource { aspect: region.aspect, level: region.level, layer };
        let size = used.image.image.memcpy_size(at)?;
        let read = used.image.read_opaque(region, size.0.saturating_add(SLACK))?;
        require!(
            cx,
            size.0 > 0 && read.0 <= size.0,
            [size, read],
            "a size that is not 0, and that holds all that the copy writes",
            "size > 0 && read_written <= size"
        )
    })
}

fn memcpy_moves_texels(cx: &BoundContext) -> Check {
    has_copies(cx, Path::Host)?;
    // Depth and stencil may share their bytes, so neither moves alone.
    given(cx.usable.aspects == cx.info.aspects())?;
    let source = cx.filled(cx.valid, 1)?;
    let mut used = cx.prepare(cx.valid)?;
    each([Copying::Memcpy, Copying::ThroughMemory], |how| {
        used.fill();
        each(subresources(cx.case, cx.usable.aspects), |subresource| {
            for region in subresource {
                used.copy(how, &source, [region; 2])?;
            }
            cx.verify(&mut used, &Path::ALL, Symptom::default())
        })
    })
}

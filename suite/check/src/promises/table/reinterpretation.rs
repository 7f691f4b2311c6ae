//! Promises about the views that an image's flags allow, as shaders and render passes see them.
//!
//! The promises about plain views are causes of each promise here, so one of these is reported only if
//! those hold.

use super::attachments::{after_passes, attachments, drawing, drawing_over_a_clear, in_each_pass};
use super::prelude::*;
use super::shaders::{views_for, views_read, views_store};
use crate::generate::rendering::{Dimensions, other_formats};
use crate::operation::{DrawMode, Pass, ShaderAccess};
use crate::texels::palette::Palette;

/// The promises whose checks rely on a store through a plain view working.
pub(super) const THROUGH_OTHER_VIEWS: Effects = Effects::These(&[
    "mutable-same-bits",
    "extended-usage-works",
    "block-texel-same-bits",
    "cube-faces-are-layers",
    "slices-are-layers",
    "samples-distinct",
]);

pub static PROMISES: &[Promise] = &[
    promise(
        "mutable-same-bits",
        "A view of {image} in another format has other bits",
        (Must, Memory),
        "VkImageViewCreateInfo",
        "With MUTABLE_FORMAT, with or without a list, views in two formats read and write the same \
         bits at the same place. So do the views of a plane.",
        &[
            Test::rendering(|cx| other_formats_agree(cx, Use::Sampled)),
            Test::rendering(|cx| other_formats_agree(cx, Use::Storage)),
            Test::rendering(|cx| other_formats_agree(cx, Use::Attachment)),
        ],
    )
    .led_by("sampled"),
    promise(
        "extended-usage-works",
        "A usage that only a view's format has goes wrong on {image}",
        (Derived, Memory),
        "VkImageCreateFlagBits",
        "With EXTENDED_USAGE, a usage that only a view's format has works through that view.",
        &[Test::rendering(extended_usages_work)],
    )
    .led_by("sampled"),
    promise(
        "block-texel-same-bits",
        "The texels of an uncompressed view of {image} are not its blocks",
        (Must, Memory),
        "VkImageViewCreateInfo",
        "With BLOCK_TEXEL_VIEW_COMPATIBLE, texel (x, y) is block (x, y) of that level, up to the \
         partial block at the edge.",
        &[
            Test::rendering(|cx| texels_are_blocks(cx, Use::Sampled)),
            Test::rendering(|cx| texels_are_blocks(cx, Use::Storage)),
            Test::rendering(|cx| texels_are_blocks(cx, Use::Attachment)),
        ],
    )
    .led_by("sampled"),
    promise(
        "cube-faces-are-layers",
        "The faces of a cube view of {image} are not its layers",
        (Must, Memory),
        "textures-cubemap-face-selection",
        "With CUBE_COMPATIBLE, face f of cube c is the layer 6c + f of the view, in the right orientation.",
        &[Test::rendering(faces_are_layers)],
    )
    .led_by("sampled"),
    promise(
        "slices-are-layers",
        "The layers of a 2D view of {image} are not its slices",
        (Must, Memory),
        "VkImageSubresourceRange",
        "With 2D_ARRAY_COMPATIBLE or 2D_VIEW_COMPATIBLE, the layers of a view are the slices of its \
         level from baseArrayLayer on. A sliced 3D view begins at its sliceOffset.",
        &[Test::rendering(slices_are_layers), Test::rendering(sliced_views_have_their_slices)],
    )
    .led_by("sampled"),
];

/// The ways in which a check uses a view.
#[derive(Clone, Copy)]
enum Use {
    Sampled,
    Storage,
    Attachment,
}

/// The views of one format, aspect and type that a use goes through.
#[derive(Clone, Copy)]
struct Views {
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
}

impl Use {
    const ALL: [Self; 3] = [Self::Sampled, Self::Storage, Self::Attachment];

    fn usage(self) -> Usage {
        match self {
            Self::Sampled => Usage::SAMPLED,
            Self::Storage => Usage::STORAGE,
            Self::Attachment => Usage::COLOR_ATTACHMENT,
        }
    }

    fn symptom(self) -> Symptom {
        symptom_named(match self {
            Self::Sampled => "sampled",
            Self::Storage => "storage",
            Self::Attachment => "attachment",
        })
    }

    fn is_possible(self, cx: &BoundContext, Views { dimensions, format, aspects }: Views) -> bool {
        let views = match self {
            Self::Sampled => views_for(cx, ShaderAccess::Fetch, dimensions, format, aspects),
            Self::Storage => views_for(cx, ShaderAccess::Store, dimensions, format, aspects),
            Self::Attachment => attachments(cx, dimensions, format, aspects),
        };
        !views.is_empty()
    }

    fn works(self, cx: &BoundContext, Views { dimensions, format, aspects }: Views) -> Check {
        given(cx.usage.has(self.usage()))?;
        let views = |access| views_for(cx, access, dimensions, format, aspects);
        let symptom = self.symptom();
        match self {
            Self::Sampled => {
                // SPIR-V has no fetch from a cube.
                let access = if dimensions == Dimensions::Cubes {
                    ShaderAccess::Sample
                } else {
                    ShaderAccess::Fetch
                };
                views_read(cx, &views(access), access, symptom)
            }
            Self::Storage => each([ShaderAccess::Load, ShaderAccess::Store], |access| {
                if access == ShaderAccess::Load {
                    return views_read(cx, &views(access), access, symptom);
                }
                each([false, true], |are_exact| views_store(cx, &views(access), are_exact, symptom))
            }),
            Self::Attachment => {
                let targets = attachments(cx, dimensions, format, aspects);
                in_each_pass(cx, &targets, |view, whole| {
                    // With exact values, the model also knows what a fetch in the image's own format gives.
                    let mut exact = drawing_over_a_clear(whole);
                    exact.values.are_exact = true;
                    let passes = [
                        Pass { clear: Some(Palette::ONES), ..whole },
                        exact,
                        drawing(whole, DrawMode::Replace),
                    ];
                    each(passes, |pass| after_passes(cx, view, &[pass], symptom))
                })
            }
        }
    }

    /// Checks this use through views in a few of the other formats that the image allows and that are
    /// `wanted`.
    fn works_in_other_formats(self, cx: &BoundContext, wanted: impl Fn(Format) -> bool) -> Check {
        given(cx.flags.has(Flags::MUTABLE_FORMAT) && cx.usage.has(self.usage()))?;
        each(cx.info.aspects().bits(), |aspects| {
            let views = |format| Views { dimensions: Dimensions::Own, format, aspects };
            let own = cx.case.aspect_format(aspects).0;
            let is_possible = |format: Format| {
                format.info().block_bytes == own.block_bytes
                    && wanted(format)
                    && self.is_possible(cx, views(format))
            };
            each(other_formats(cx.case, is_possible), |format| self.works(cx, views(format)))
        })
    }

    /// Whether the image's own format lacks the format feature for this use.
    fn is_extended(self, cx: &BoundContext) -> bool {
        Usage::ruled_out_by(cx.usable.features(cx.case.format)).has(self.usage())
    }
}

/// Whether a view in this format has one texel for each of the image's compressed blocks.
fn is_of_blocks(cx: &BoundContext, format: Format) -> bool {
    cx.info.is_compressed() && !format.info().is_compressed()
}

fn other_formats_agree(cx: &BoundContext, how: Use) -> Check {
    given(!how.is_extended(cx))?;
    how.works_in_other_formats(cx, |format| !is_of_blocks(cx, format))
}

fn extended_usages_work(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::EXTENDED_USAGE))?;
    let extended = Use::ALL.into_iter().filter(|how| how.is_extended(cx));
    each(extended, |how| how.works_in_other_formats(cx, |format| !is_of_blocks(cx, format)))
}

fn texels_are_blocks(cx: &BoundContext, how: Use) -> Check {
    given(cx.flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE))?;
    how.works_in_other_formats(cx, |format| is_of_blocks(cx, format))
}

fn own_format_works(cx: &BoundContext, dimensions: Dimensions, uses: &[Use]) -> Check {
    let views = Views { dimensions, format: cx.case.format, aspects: cx.case.barrier_aspects() };
    each(uses, |how| how.works(cx, views))
}

fn faces_are_layers(cx: &BoundContext) -> Check {
    given(cx.flags.has(Flags::CUBE_COMPATIBLE))?;
    own_format_works(cx, Dimensions::Cubes, &[Use::Sampled, Use::Storage])
}

fn slices_are_layers(cx: &BoundContext) -> Check {
    given(cx.case.is_3d() && cx.flags.any(Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE))?;
    own_format_works(cx, Dimensions::Slices, &Use::ALL)
}

fn sliced_views_have_their_slices(cx: &BoundContext) -> Check {
    given(cx.case.is_3d())?;
    own_format_works(cx, Dimensions::SlicedVolume, &[Use::Storage])
}

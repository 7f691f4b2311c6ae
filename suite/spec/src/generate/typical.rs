//! Images in a few common formats, with which every run begins its use stage.
//!
//! A driver compiles shaders for each format that it renders to or samples, so the draws get
//! through few images where it compiles slowly. These share their formats, and each has enough
//! levels and layers for every view and pass. So any seed meets a bug that does not depend on the
//! format.

use super::fit;
use super::purpose::{ATTACHED, Purpose, Shape, purpose};
use super::recipe::{Recipe, Slot};
use crate::case::Case;
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Flags, Format, ImageType, Usage};

/// With three levels, a view can begin at a later level and still have another after it.
const LEVELS: u32 = 3;
/// With four layers, a view mask can have a gap.
const LAYERS: u32 = 4;
/// With 13 layers, a view of two cubes can begin at layer 0 or at layer 1.
const CUBE_LAYERS: u32 = 13;

const COLOR: Format = Format::R8G8B8A8_UNORM;
const DEPTH: Format = Format::D32_SFLOAT;
const COMPRESSED: Format = Format::BC1_RGB_UNORM_BLOCK;

const RENDERED: &[Usage] = &[ATTACHED, Usage::INPUT_ATTACHMENT, Usage::SAMPLED, Usage::TRANSFER];
const STORED: &[Usage] = &[Usage::STORAGE, Usage::SAMPLED, Usage::TRANSFER];
const RENDERED_AND_STORED: &[Usage] = &[ATTACHED, Usage::STORAGE, Usage::SAMPLED, Usage::TRANSFER];
const TRANSIENT: &[Usage] = &[ATTACHED, Usage::INPUT_ATTACHMENT, Usage::TRANSIENT_ATTACHMENT];

/// The image's type, and the flags that go with it.
#[derive(Clone, Copy)]
enum Form {
    D1,
    D2,
    D3,
    Cube,
    /// A 2D image whose views may have other formats, and the usages of those formats.
    Mutable,
}

/// The most common come first, since a short run may not get through all.
const TYPICAL: &[(Format, Form, Purpose)] = &[
    (COLOR, Form::D2, purpose(RENDERED, Shape::Any)),
    (DEPTH, Form::D2, purpose(RENDERED, Shape::Any)),
    (COLOR, Form::D3, purpose(RENDERED, Shape::Any)),
    (COMPRESSED, Form::D2, purpose(STORED, Shape::Any)),
    (COLOR, Form::D2, purpose(RENDERED, Shape::Multisampled)),
    (DEPTH, Form::D2, purpose(RENDERED, Shape::Multisampled)),
    (COLOR, Form::D2, purpose(STORED, Shape::Any)),
    (COLOR, Form::D3, purpose(STORED, Shape::Any)),
    (COLOR, Form::Cube, purpose(STORED, Shape::Any)),
    // A device need have only one of these two formats.
    (Format::D24_UNORM_S8_UINT, Form::D2, purpose(RENDERED, Shape::Any)),
    (Format::D24_UNORM_S8_UINT, Form::D2, purpose(RENDERED, Shape::Multisampled)),
    (Format::D32_SFLOAT_S8_UINT, Form::D2, purpose(RENDERED, Shape::Any)),
    (Format::D32_SFLOAT_S8_UINT, Form::D2, purpose(RENDERED, Shape::Multisampled)),
    (Format::R32_UINT, Form::D2, purpose(RENDERED, Shape::Multisampled)),
    (COLOR, Form::D2, purpose(STORED, Shape::Multisampled)),
    (COLOR, Form::D1, purpose(RENDERED_AND_STORED, Shape::Any)),
    (COLOR, Form::D2, purpose(TRANSIENT, Shape::Multisampled)),
    (DEPTH, Form::D2, purpose(TRANSIENT, Shape::Multisampled)),
    (Format::S8_UINT, Form::D2, purpose(RENDERED, Shape::Any)),
    (Format::R8G8B8A8_SRGB, Form::Mutable, purpose(RENDERED_AND_STORED, Shape::Any)),
    (COMPRESSED, Form::Mutable, purpose(&[Usage::SAMPLED, Usage::TRANSFER], Shape::Any)),
    (COMPRESSED, Form::D2, purpose(RENDERED, Shape::Any)),
    (COMPRESSED, Form::D3, purpose(STORED, Shape::Any)),
    (Format::G8_B8R8_2PLANE_420_UNORM, Form::D2, purpose(RENDERED_AND_STORED, Shape::Any)),
    (COLOR, Form::D2, purpose(&[ATTACHED, Usage::SAMPLED], Shape::Large)),
    (COLOR, Form::D2, purpose(&[Usage::SAMPLED, Usage::TRANSFER], Shape::SparseResident)),
    (COLOR, Form::D3, purpose(&[Usage::SAMPLED, Usage::TRANSFER], Shape::SparseResident)),
];

pub const TYPICAL_IMAGES: usize = TYPICAL.len();

/// The image of this number in a size from the recipe, if the device supports it.
pub fn typical(number: usize, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    let &(format, form, purpose) = TYPICAL.get(number)?;
    let mut gene = recipe.gene(Slot::Width);
    // The last level still has a middle for a render area, and more than one block.
    let width = 20 + gene.below(20);
    let height = 12 + gene.below(12);
    let depth = 8 + gene.below(4);
    let (image_type, extent, array_layers, flags) = match form {
        Form::D1 => (ImageType::D1, [width, 1, 1], LAYERS, Flags::EMPTY),
        Form::D2 => (ImageType::D2, [width, height, 1], LAYERS, Flags::EMPTY),
        Form::Cube => (ImageType::D2, [height, height, 1], CUBE_LAYERS, Flags::CUBE_COMPATIBLE),
        Form::Mutable => {
            let mut flags = Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE;
            if format.info().is_compressed() {
                flags |= Flags::BLOCK_TEXEL_VIEW_COMPATIBLE;
            }
            (ImageType::D2, [width, height, 1], LAYERS, flags)
        }
        Form::D3 => {
            let flags = if purpose.shape == Shape::SparseResident {
                Flags::EMPTY
            } else {
                Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE
            };
            (ImageType::D3, [width, height, depth], 1, flags)
        }
    };
    let mut case =
        Case { format, image_type, extent, array_layers, mip_levels: LEVELS, ..Case::default() };
    if purpose.shape == Shape::Multisampled {
        // Every device has this count.
        case.samples = 4;
    }
    case.add_flags(flags & Flags(Flags::NAMES.allowed_bits(&facts.profile().extensions)));
    purpose.apply(&mut case, facts);
    fit(case, facts).filter(|valid| oracle::may_bind(valid))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::described::Described;

    #[test]
    fn a_typical_image_keeps_its_format_and_its_samples() {
        let device = Described::full();
        let mut supported = 0;
        for (number, (format, _, purpose)) in TYPICAL.iter().enumerate() {
            let recipe = Recipe::seeded(1, number as u64);
            let Some(valid) = typical(number, &recipe, &device) else { continue };
            assert_eq!(valid.format, *format);
            assert!(valid.samples == 1 || purpose.shape == Shape::Multisampled);
            supported += 1;
        }
        assert!(supported > TYPICAL_IMAGES / 2, "only {supported} are supported");
    }
}

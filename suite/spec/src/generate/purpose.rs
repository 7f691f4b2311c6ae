//! Kinds of image that are made for one use, as an application makes them.
//!
//! A driver decides from the usage whether it compresses an image, and STORAGE or HOST_TRANSFER
//! alone can turn that off. So these kinds have no usage that their checks can do without.

use super::recipe::Gene;
use super::sanitize;
use crate::case::Case;
use crate::oracle::Facts;
use crate::registry::{Field, Flags, ImageType, Tiling, Usage};

/// RADV compresses a colour attachment only if it has more texels than a square of this side.
const LARGE_SIDE: u32 = 512;
/// How many different widths and heights a large image may have above that side.
const LARGE_SIDE_SPREAD: u32 = 48;

/// A sparse image gets about three sparse blocks' worth of texels, and so has five or more blocks.
const SPARSE_BYTES: u32 = 3 << 16;

/// What a purpose does to an image's sizes and samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// As it was drawn, with one sample.
    Any,
    Multisampled,
    /// One level and one layer, with sides above [`LARGE_SIDE`].
    Large,
    SparseResident,
}

/// The usage and the shape of an image that is made for one use.
#[derive(Clone, Copy)]
pub struct Purpose {
    /// COLOR_ATTACHMENT stands for the attachment usage that suits the format.
    usage: Usage,
    pub shape: Shape,
}

pub const fn purpose(usages: &[Usage], shape: Shape) -> Purpose {
    Purpose { usage: Usage::of(usages), shape }
}

/// In a [`Purpose`], the colour or the depth/stencil attachment usage, whichever suits the format.
pub const ATTACHED: Usage = Usage::COLOR_ATTACHMENT;

const PURPOSES: [Purpose; 16] = [
    purpose(&[ATTACHED, Usage::TRANSFER], Shape::Any),
    purpose(&[ATTACHED, Usage::TRANSFER], Shape::Any),
    purpose(&[ATTACHED, Usage::SAMPLED], Shape::Any),
    purpose(&[ATTACHED, Usage::SAMPLED, Usage::TRANSFER], Shape::Any),
    purpose(&[ATTACHED, Usage::INPUT_ATTACHMENT, Usage::TRANSFER_DST], Shape::Any),
    purpose(&[ATTACHED, Usage::INPUT_ATTACHMENT, Usage::TRANSIENT_ATTACHMENT], Shape::Any),
    purpose(&[ATTACHED, Usage::STORAGE, Usage::SAMPLED], Shape::Any),
    purpose(&[Usage::STORAGE, Usage::TRANSFER], Shape::Any),
    purpose(&[Usage::STORAGE, Usage::SAMPLED, Usage::TRANSFER], Shape::Any),
    purpose(&[Usage::SAMPLED, Usage::TRANSFER_DST], Shape::Any),
    purpose(&[ATTACHED, Usage::SAMPLED, Usage::INPUT_ATTACHMENT], Shape::Multisampled),
    purpose(&[ATTACHED, Usage::TRANSFER], Shape::Multisampled),
    purpose(&[ATTACHED, Usage::TRANSIENT_ATTACHMENT], Shape::Multisampled),
    purpose(&[Usage::STORAGE, Usage::SAMPLED, Usage::TRANSFER], Shape::Multisampled),
    purpose(&[ATTACHED, Usage::SAMPLED], Shape::Large),
    purpose(&[Usage::SAMPLED, Usage::TRANSFER], Shape::SparseResident),
];

impl Purpose {
    /// A large image costs as much as a hundred others, so three in four of them keep their drawn
    /// size.
    pub fn draw(gene: &mut Gene) -> Self {
        let drawn = PURPOSES[gene.below(PURPOSES.len() as u32) as usize];
        if drawn.shape == Shape::Large && !gene.one_in(4) {
            Self { shape: Shape::Any, ..drawn }
        } else {
            drawn
        }
    }

    /// Changes a case that already has its sizes. The device may not support the result.
    pub fn apply(self, case: &mut Case, facts: &dyn Facts) {
        let info = case.format.info();
        let mut usage = self.usage;
        if info.is_depth_stencil() && usage.has(ATTACHED) {
            usage = (usage - ATTACHED) | Usage::DEPTH_STENCIL_ATTACHMENT;
        }
        case.set_usage(usage);
        for field in [Field::STENCIL_USAGE, Field::STENCIL_USAGE2] {
            if case.int(field).is_some() {
                case.set(field, usage.0);
            }
        }

        let mut flags = Flags::EMPTY;
        // A shader or a render pass can write such a format only through a view of its blocks, or
        // of one plane.
        if usage.any(Usage::STORAGE | Usage::ATTACHMENT)
            && (info.is_compressed() || info.is_multi_planar())
        {
            flags = Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE;
            if info.is_compressed() {
                flags |= Flags::BLOCK_TEXEL_VIEW_COMPATIBLE;
            }
        }
        if self.shape == Shape::SparseResident {
            flags |= Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY;
        }
        case.add_flags(flags & Flags(Flags::NAMES.allowed_bits(&facts.profile().extensions)));
        self.reshape(case);
        sanitize(case, facts);
    }

    /// Applies the shape. Where that needs a choice, it takes it from the sizes that were drawn.
    fn reshape(self, case: &mut Case) {
        let info = case.format.info();
        let [width, height, _] = case.extent;
        match self.shape {
            Shape::Any => case.samples = 1,
            Shape::Multisampled => {
                case.drop_flags(Flags::CUBE_COMPATIBLE);
                case.image_type = ImageType::D2;
                case.tiling = Tiling::OPTIMAL;
                case.mip_levels = 1;
                if case.samples <= 1 {
                    // Four samples come up most often, since every device has them.
                    case.samples = [4, 2, 4, 8][width as usize % 4];
                }
            }
            Shape::Large => {
                case.drop_flags(Flags::CUBE_COMPATIBLE);
                case.image_type = ImageType::D2;
                case.samples = 1;
                case.mip_levels = 1;
                case.array_layers = 1;
                let large = |drawn: u32| LARGE_SIDE + 1 + drawn % LARGE_SIDE_SPREAD;
                case.extent = [large(width), large(height), 1];
            }
            Shape::SparseResident => {
                case.tiling = Tiling::OPTIMAL;
                case.samples = 1;
                case.array_layers = 1 + case.array_layers % 2;
                let blocks = f64::from(SPARSE_BYTES / info.block_bytes.max(1));
                let side = if case.is_3d() { blocks.cbrt() } else { blocks.sqrt() } as u32;
                case.extent =
                    [0, 1, 2].map(|axis| (side + case.extent[axis] % 8) * info.block[axis]);
            }
        }
    }
}

//! Cases for the use stage, which binds an image and moves texels through it.
//!
//! These cases are valid and small, and they have usages that let texels in and out.

use super::purpose::{Purpose, Shape};
use super::recipe::{Recipe, Slot};
use super::size::near_an_edge;
use super::{Axis, Kind, fit, planes, sanitize};
use crate::case::Case;
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Feature, Field, Flags, Format, ImageType, SType, Tiling, Usage};
use crate::texels::MAX_BYTES;

/// The bytes of texels to which a case is brought down that is too large to be used.
const SMALL_BYTES: u128 = 16 << 10;
/// The most bytes of texels that most drawn images have.
const USUAL_BYTES: u128 = 4 * SMALL_BYTES;
/// One image in 16 may have this many bytes of texels. More would take longer, and test nothing new
/// in a copy.
const LARGE_BYTES: u128 = 512 << 10;

impl Kind {
    /// An image of this kind. Half of the draws try a [`Purpose`]. The others add as many of the
    /// usages for copies and views as the kind can take.
    pub fn draw_usable(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        if !oracle::may_bind(&self.case) {
            return None;
        }
        let mut gene = recipe.gene(Slot::Target);
        let host = host_usage(facts);
        // HOST_TRANSFER may change the layout, so some images go without it.
        let copying = match gene.below(8) {
            0..4 => [Usage::TRANSFER | host, Usage::TRANSFER],
            4..7 => [Usage::TRANSFER, host],
            _ => [host, Usage::TRANSFER],
        };
        let viewed = if gene.one_in(2) { Usage::SAMPLED } else { Usage::EMPTY };
        // The sets of usages to add, the most wanted first.
        let wanted = copying.into_iter().flat_map(|it| [it | viewed, it]).chain([Usage::EMPTY]);
        let mut budget = if gene.one_in(16) { LARGE_BYTES } else { USUAL_BYTES };
        let varied = vary_flags_or_type(&self.case, gene.below(12), facts);

        let mut valid = None;
        let tries_purpose = gene.below(2) == 1;
        if tries_purpose {
            let purpose = Purpose::draw(&mut gene);
            let mut case = sized(varied.clone(), recipe);
            purpose.apply(&mut case, facts);
            valid = fit(case, facts).filter(|it| oracle::may_bind(it));
            if valid.is_some() && matches!(purpose.shape, Shape::Large | Shape::SparseResident) {
                budget = MAX_BYTES;
            }
        }
        let for_copies = |kind| {
            with_first_of(&sized(kind, recipe), wanted.clone(), facts)
                .filter(|valid| oracle::may_bind(valid))
        };
        let valid =
            valid.or_else(|| for_copies(varied)).or_else(|| for_copies(self.case.clone()))?;
        let valid = shrink_to(valid, budget, facts)?;
        if valid.explicit_modifier().is_none() {
            return Some(valid);
        }
        let laid_out = valid.with(|case| planes::draw(case, recipe.gene(Slot::Planes)));
        Valid::new(laid_out, facts)
    }
}

/// How many entries [`swept_usable`] has.
pub const USE_SWEEP_SIZE: usize = 3 * Format::COUNT;

/// Entry `index` of the use stage's own sweep: each format under optimal tiling, under linear
/// tiling, and sparse. Random draws would take long to meet a bug that is in only one format.
pub fn swept_usable(index: usize, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    if index >= USE_SWEEP_SIZE {
        return None;
    }
    let format =
        Format::all().nth(index % Format::COUNT).filter(|it| facts.profile().knows(*it))?;
    let mut gene = recipe.gene(Slot::Width);
    let extent = [9 + gene.below(32), 9 + gene.below(16), 1];
    let plain = Case { format, extent, mip_levels: 2, array_layers: 2, ..Case::default() };
    let case = match index / Format::COUNT {
        0 => plain,
        1 => Case { tiling: Tiling::LINEAR, ..plain },
        // The image is wide, so that it spans several sparse blocks.
        _ => Case { plain_flags: Flags::SPARSE_BINDING, extent: [1000, 4, 1], ..plain },
    };
    let copying = [Usage::TRANSFER | host_usage(facts), Usage::TRANSFER];
    with_first_of(&case, copying.into_iter().flat_map(|it| [it | Usage::SAMPLED, it]), facts)
}

/// For half of the 12 choices, gives the kind another type, or flags that allow further views or
/// bindings. The generator's own odds for those suit a stage with a hundred times as many draws.
fn vary_flags_or_type(kind: &Case, choice: u32, facts: &dyn Facts) -> Case {
    let mut case = kind.clone();
    let info = kind.format.info();
    let disjoint = if info.is_multi_planar() { Flags::DISJOINT } else { Flags::EMPTY };
    let blocks =
        if info.is_compressed() { Flags::BLOCK_TEXEL_VIEW_COMPATIBLE } else { Flags::EMPTY };
    let (image_type, flags) = match choice {
        0 => (kind.image_type, Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE | disjoint | blocks),
        1 => (kind.image_type, Flags::ALIAS | disjoint),
        2 => (ImageType::D2, Flags::CUBE_COMPATIBLE),
        3 => (ImageType::D3, Flags::D2_ARRAY_COMPATIBLE),
        4 => (ImageType::D3, Flags::EMPTY),
        5 => (ImageType::D1, Flags::EMPTY),
        _ => return case,
    };
    case.image_type = image_type;
    case.add_flags(flags & Flags(Flags::NAMES.allowed_bits(&facts.profile().extensions)));
    if flags.has(Flags::MUTABLE_FORMAT) {
        // An uncompressed view needs a usage that its own format has.
        case.add_usage(Usage::SAMPLED);
    }
    sanitize(&mut case, facts);
    case
}

fn host_usage(facts: &dyn Facts) -> Usage {
    if facts.profile().has(Feature::hostImageCopy) { Usage::HOST_TRANSFER } else { Usage::EMPTY }
}

/// The case with the first of these further usages that the device supports beside its flags.
fn with_first_of(
    case: &Case,
    usages: impl Iterator<Item = Usage>,
    facts: &dyn Facts,
) -> Option<Valid> {
    for usage in usages {
        let extended = case.with(|case| add_usage(case, usage));
        if let Some(valid) = fit(extended, facts)
            && valid.flags() == case.flags()
        {
            return Some(valid);
        }
    }
    None
}

/// Adds a usage to the image, and to its stencil aspect if that has a usage of its own.
fn add_usage(case: &mut Case, usage: Usage) {
    case.add_usage(usage);
    for field in [Field::STENCIL_USAGE, Field::STENCIL_USAGE2] {
        if let Some(own) = case.int(field) {
            case.set(field, own | usage.0);
        }
    }
}

/// The case with the usages that let a check write and read the texels of each aspect.
pub fn inspectable(case: &Case) -> Case {
    // No copy reads a multisampled image, and a transient one can have no usage that reads it.
    let fetched = if case.samples > 1 { Usage::SAMPLED } else { Usage::EMPTY };
    let changed = |usage: Usage| (usage - Usage::TRANSIENT_ATTACHMENT) | Usage::TRANSFER | fetched;
    let mut case = case.clone();
    case.set_usage(changed(case.usage()));
    for field in [Field::STENCIL_USAGE, Field::STENCIL_USAGE2] {
        if let Some(own) = case.int(field) {
            case.set(field, changed(Usage(own)).0);
        }
    }
    // A list may rule out a view in the image's own format. Under a modifier, the list has to stay.
    if !case.is_drm() {
        case.unlink(SType::FORMAT_LIST);
    }
    case
}

/// Gives the case small sizes. Most are around the size of a tile, and one case in six may have one
/// long axis.
fn sized(mut case: Case, recipe: &Recipe) -> Case {
    let mut shape = recipe.gene(Slot::Shape);
    let side = [17, 17, 70, 130][shape.below(4) as usize];
    let long_axis = shape.below(24) as usize;
    let slots = [Slot::Width, Slot::Height, Slot::Depth, Slot::Layers];
    for (axis, slot) in Axis::SIZES.into_iter().zip(slots) {
        let mut gene = recipe.gene(slot);
        let most = match axis {
            _ if axis as usize == long_axis => 1 << 14,
            Axis::Layers if gene.one_in(2) => 1,
            Axis::Depth | Axis::Layers => 13,
            _ => side,
        };
        axis.set(&mut case, near_an_edge(gene, most));
    }
    let mut samples = recipe.gene(Slot::Samples);
    case.samples = if samples.one_in(12) { 2 << samples.below(4) } else { 1 };
    // Fitting cuts the last choice down to the full mip chain.
    let mut levels = recipe.gene(Slot::Levels);
    case.mip_levels = [1, 2, 3, u32::BITS][levels.below(4) as usize];
    case
}

/// Halves the longest axis until the texels take no more than the budget.
fn shrink_to(valid: Valid, budget: u128, facts: &dyn Facts) -> Option<Valid> {
    if valid.texel_bytes() <= budget {
        return Some(valid);
    }
    let mut case = planes::ready_for_resize(&valid);
    while case.texel_bytes() > budget {
        let longest = Axis::SIZES.into_iter().max_by_key(|axis| axis.get(&case))?;
        let half = longest.get(&case) / 2;
        if half == 0 {
            return None;
        }
        longest.set(&mut case, half);
    }
    fit(case, facts)
}

/// As [`fit`], but a case that is too large for the use stage is made small.
pub fn fit_usable(case: Case, facts: &dyn Facts) -> Option<Valid> {
    fit_usable_within(case, MAX_BYTES, facts)
}

/// As [`fit_usable`], but any case with more than `most_bytes` of texels counts as too large.
pub fn fit_usable_within(case: Case, most_bytes: u128, facts: &dyn Facts) -> Option<Valid> {
    let valid = fit(case, facts)?;
    let budget = if valid.texel_bytes() > most_bytes { SMALL_BYTES } else { MAX_BYTES };
    shrink_to(valid, budget, facts)
}

//! Cases for the use stage: small, and with usages that let texels in and out.

use super::purpose::{Purpose, Shape};
use super::recipe::{Recipe, Slot};
use super::size::near_an_edge;
use super::{Axis, Kind, fit, planes, sanitize};
use crate::case::Case;
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Feature, Field, Flags, Format, ImageType, SType, Tiling, Usage};
use crate::texels::MAX_BYTES;

/// What a case that is too large to be used is brought down to, where the size is not the point.
const HANDY_BYTES: u128 = 16 << 10;
/// One image in 16 may have so many bytes of texels. More would add time, and nothing to a copy.
const LARGE_BYTES: u128 = 512 << 10;

impl Kind {
    /// An image of this kind. Half of the draws try a [`Purpose`]. The others add as many of the
    /// usages for copies and views as the kind can take.
    pub fn draw_usable(&self, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
        oracle::may_bind(&self.case).then_some(())?;
        let mut gene = recipe.gene(Slot::Target);
        let host = host_usage(facts);
        // HOST_TRANSFER may change the layout, so some images go without it.
        let copying = match gene.below(8) {
            0..4 => [Usage::TRANSFER | host, Usage::TRANSFER],
            4..7 => [Usage::TRANSFER, host],
            _ => [host, Usage::TRANSFER],
        };
        let viewed = if gene.one_in(2) { Usage::SAMPLED } else { Usage::EMPTY };
        let wanted = copying.into_iter().flat_map(|it| [it | viewed, it]).chain([Usage::EMPTY]);
        let mut budget = if gene.one_in(16) { LARGE_BYTES } else { 4 * HANDY_BYTES };
        let kinds = [promising(&self.case, gene.below(12), facts), self.case.clone()];

        let mut valid = None;
        if gene.below(2) == 1 {
            let purpose = Purpose::draw(&mut gene);
            let mut case = sized(kinds[0].clone(), recipe);
            purpose.apply(&mut case, facts);
            valid = fit(case, facts).filter(|it| oracle::may_bind(it));
            if valid.is_some() && matches!(purpose.shape, Shape::Large | Shape::SparseResident) {
                budget = MAX_BYTES;
            }
        }
        let for_copies = |kind| {
            with_first_of(&sized(kind, recipe), wanted.clone(), facts)
                .filter(|it| oracle::may_bind(it))
        };
        let valid = valid.or_else(|| kinds.into_iter().find_map(for_copies))?;
        let valid = shrink_to(valid, budget, facts)?;
        match valid.explicit_modifier() {
            Some(_) => {
                Valid::new(valid.with(|it| planes::draw(it, recipe.gene(Slot::Planes))), facts)
            }
            None => Some(valid),
        }
    }
}

pub const USE_SWEEP_SIZE: usize = 3 * Format::COUNT;

/// Entry `index` of the use stage's own sweep: each format under optimal tiling, under linear
/// tiling, and sparse. A bug in one format would take the draws long to meet.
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
        // It spans several sparse blocks.
        _ => Case { plain_flags: Flags::SPARSE_BINDING, extent: [1000, 4, 1], ..plain },
    };
    let copying = [Usage::TRANSFER | host_usage(facts), Usage::TRANSFER];
    with_first_of(&case, copying.into_iter().flat_map(|it| [it | Usage::SAMPLED, it]), facts)
}

/// For half of the choices, the kind with flags that promise some use, or with another type. The
/// generator's own odds are made for a hundred times as many draws.
fn promising(kind: &Case, choice: u32, facts: &dyn Facts) -> Case {
    let (mut case, info) = (kind.clone(), kind.format.info());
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
    let mut fitted = usages.filter_map(|usage| fit(case.with(|it| add_usage(it, usage)), facts));
    fitted.find(|it| it.flags() == case.flags())
}

fn add_usage(case: &mut Case, usage: Usage) {
    case.add_usage(usage);
    for field in [Field::STENCIL_USAGE, Field::STENCIL_USAGE2] {
        case.int(field).into_iter().for_each(|own| case.set(field, own | usage.0));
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

/// Mostly around the size of a tile, and now and then with one long axis.
fn sized(mut case: Case, recipe: &Recipe) -> Case {
    let mut shape = recipe.gene(Slot::Shape);
    let (side, long) = ([17, 17, 70, 130][shape.below(4) as usize], shape.below(24) as usize);
    let slots = [Slot::Width, Slot::Height, Slot::Depth, Slot::Layers];
    for (axis, slot) in Axis::SIZES.into_iter().zip(slots) {
        let mut gene = recipe.gene(slot);
        let most = match axis {
            _ if axis as usize == long => 1 << 14,
            Axis::Layers if gene.one_in(2) => 1,
            Axis::Depth | Axis::Layers => 13,
            _ => side,
        };
        axis.set(&mut case, near_an_edge(gene, most));
    }
    let (mut samples, mut levels) = (recipe.gene(Slot::Samples), recipe.gene(Slot::Levels));
    case.samples = if samples.one_in(12) { 2 << samples.below(4) } else { 1 };
    case.mip_levels = [1, 2, 3, u32::BITS][levels.below(4) as usize];
    case
}

/// Halves the longest axis until the texels take no more than the budget.
fn shrink_to(valid: Valid, budget: u128, facts: &dyn Facts) -> Option<Valid> {
    if valid.texel_bytes() <= budget {
        return Some(valid);
    }
    let mut case = planes::loosened(&valid);
    while case.texel_bytes() > budget {
        let longest = Axis::SIZES.into_iter().max_by_key(|axis| axis.get(&case))?;
        let half = Some(longest.get(&case) / 2).filter(|it| *it > 0)?;
        longest.set(&mut case, half);
    }
    fit(case, facts)
}

/// As [`fit`], for a case that is to be used.
pub fn fit_usable(case: Case, facts: &dyn Facts) -> Option<Valid> {
    fit_usable_within(case, MAX_BYTES, facts)
}

/// That, where a case with more bytes of texels than these is made small.
pub fn fit_usable_within(case: Case, most_bytes: u128, facts: &dyn Facts) -> Option<Valid> {
    let valid = fit(case, facts)?;
    let budget = if valid.texel_bytes() > most_bytes { HANDY_BYTES } else { MAX_BYTES };
    shrink_to(valid, budget, facts)
}

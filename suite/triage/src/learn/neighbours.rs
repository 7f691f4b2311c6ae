//! Cases around a failing one: at other sizes, or with some parts from another case.
//!
//! None of these need be valid. They are fitted to the device before they are tried.

use fastrand::Rng;

use crate::case::Case;
use crate::finding::{Class, Condition, Featureless, is_huge};
use crate::generate::{Axis, planes};
use crate::promises::Stage;
use crate::registry::{Flags, ImageType, SType, Tiling, Usage};

/// How many kinds of image the samples draw on. Each flag and struct is in a dozen of them.
pub const KINDS: u64 = 1024;

/// A driver may reserve address space for a sparse image, at a cost that grows with it. So only one
/// huge sample in so many stays sparse where the failure does not need that.
const SPARSE_ONE_IN: u8 = 64;

/// Something that a case has or lacks as a whole.
#[derive(Clone, Copy)]
pub enum Part {
    Format,
    Type,
    /// The tiling, with the structs that give the modifiers.
    Tiling,
    Sharing,
    InitialLayout,
    Link(SType),
    Usage(Usage),
    Flag(Flags),
    /// More than one layer, level or sample. The copy has the fewest that are more than one.
    Count(Axis),
}

const MODIFIER_LINKS: [SType; 2] =
    [SType::DRM_FORMAT_MODIFIER_LIST, SType::DRM_FORMAT_MODIFIER_EXPLICIT];

/// The parts in which the kind of the case differs from that of the other.
fn differences(case: &Case, other: &Case) -> Vec<Part> {
    let mut parts = Vec::new();
    for (part, differs) in [
        (Part::Format, case.format != other.format),
        (Part::Type, case.image_type != other.image_type),
        (Part::Tiling, case.tiling != other.tiling || case.is_drm()),
        (Part::Sharing, case.queue_families != other.queue_families),
        (Part::InitialLayout, case.initial_layout != other.initial_layout),
    ] {
        if differs {
            parts.push(part);
        }
    }
    let mut links: Vec<_> = case.chain.iter().chain(&other.chain).map(|it| it.s_type).collect();
    links.sort();
    links.dedup();
    links.retain(|s_type| !MODIFIER_LINKS.contains(s_type));
    parts.extend(links.into_iter().map(Part::Link));
    parts.extend(Usage(case.usage().0 ^ other.usage().0).bits().map(Part::Usage));
    parts.extend(Flags(case.flags().0 ^ other.flags().0).bits().map(Part::Flag));
    parts
}

/// The parts that the case has and the simplest image lacks, and each of its usages.
pub fn parts_of(case: &Case) -> Vec<Part> {
    let mut parts = differences(case, &Case::default());
    parts.retain(|part| !matches!(part, Part::Usage(_)));
    parts.extend(case.usage().bits().map(Part::Usage));
    for axis in [Axis::Layers, Axis::Levels, Axis::Samples] {
        if axis.get(case) > 1 {
            parts.push(Part::Count(axis));
        }
    }
    parts
}

impl Part {
    /// Makes `to` agree with `from` in this part.
    pub fn copy(self, from: &Case, to: &mut Case) {
        let copy_link = |to: &mut Case, s_type| {
            to.unlink(s_type);
            to.chain.extend(from.link(s_type).cloned());
        };
        match self {
            Self::Format => to.format = from.format,
            Self::Type => to.image_type = from.image_type,
            Self::Tiling => {
                to.tiling = from.tiling;
                for s_type in MODIFIER_LINKS {
                    copy_link(to, s_type);
                }
            }
            Self::Sharing => {
                to.sharing = from.sharing;
                to.queue_family_count = from.queue_family_count;
                to.queue_families = from.queue_families.clone();
            }
            Self::InitialLayout => to.initial_layout = from.initial_layout,
            Self::Link(s_type) => {
                // Two structs replace the usage and the flags, which are parts of their own.
                let (usage, flags) = (to.usage(), to.flags());
                copy_link(to, s_type);
                to.set_usage(usage);
                to.set_flags(flags);
            }
            Self::Usage(usage) => to.set_usage((to.usage() - usage) | (from.usage() & usage)),
            Self::Flag(flag) => to.set_flags((to.flags() - flag) | (from.flags() & flag)),
            Self::Count(axis) => {
                axis.set(to, 2);
                if axis == Axis::Levels {
                    to.extent[0] = 2;
                }
            }
        }
    }
}

/// The first case with a quarter, a half or three quarters of its parts from the second.
fn crossover(first: &Case, second: &Case, random: &mut Rng) -> Case {
    let quarters = random.u8(1..=3);
    let mut child = first.clone();
    for part in differences(first, second) {
        if random.u8(..4) < quarters {
            part.copy(second, &mut child);
        }
    }
    if child.usage().is_empty() {
        child.set_usage(second.usage());
    }
    child
}

/// The parents of a sample.
pub struct Neighbourhood<'a> {
    /// The cases that have failed. The first is the example.
    pub failing: &'a [Case],
    /// A kind of image from the generator.
    pub drawn: &'a Case,
    /// Cases that have what the sample is to have.
    pub mates: &'a [Case],
}

impl Neighbourhood<'_> {
    /// Crosses the parents, and draws sizes near theirs. The child is huge if the example is.
    pub fn child(&self, stage: Stage, random: &mut Rng) -> Case {
        let example = &self.failing[0];
        let mut child = random.choice(self.failing).unwrap_or(example).clone();
        let mate = random.choice(self.mates);
        if mate.is_none() || random.bool() {
            child = crossover(&child, self.drawn, random);
        }
        if let Some(mate) = mate {
            child = crossover(&child, mate, random);
        }
        if stage < Stage::Image {
            return child;
        }

        for axis in Axis::ALL {
            let parent = match mate {
                Some(mate) if random.bool() => mate,
                _ => &child,
            };
            let near = axis.get(parent);
            let is_count = axis > Axis::Depth;
            let value = match random.u8(..4) {
                0 => near,
                1 if is_count => near,
                2 if is_count => 1,
                _ => draw_size(random, axis, near),
            };
            axis.set(&mut child, value);
        }
        let huge = is_huge(example);
        let is_needlessly_sparse = !example.flags().any(Flags::SPARSE);
        if huge && is_needlessly_sparse && random.u8(..SPARSE_ONE_IN) > 0 {
            child.drop_flags(Flags::SPARSE);
        }
        bring_to_scale(&mut child, huge, random);
        child
    }
}

/// Makes cases that meet the conditions from the generator's kinds, at most one in each attempt.
pub fn cases_meeting(
    conditions: &[Condition],
    seed: u64,
    attempts: u64,
    featureless: &Featureless,
    mut draw_kind: impl FnMut(u64) -> Case,
) -> Vec<Case> {
    let (on_size, on_kind): (Vec<_>, Vec<_>) =
        conditions.iter().cloned().partition(Condition::is_on_size);
    let unmet = |case: &Case| {
        on_kind.iter().filter(|condition| !condition.is_met(case, featureless)).count()
    };
    let needs_huge = on_size.iter().any(|it| matches!(it, Condition::Padded(_)));
    let mut random = Rng::with_seed(seed);
    // The kind that has met the most conditions so far. It keeps changing once it meets them all.
    let mut best = Case::default();
    let mut cases = Vec::new();
    for _ in 0..attempts {
        let mut case = crossover(&best, &draw_kind(random.u64(..KINDS)), &mut random);
        for condition in &on_kind {
            if !condition.is_met(&case, featureless) {
                impose(condition, &mut case, &mut random);
            }
        }
        if unmet(&case) <= unmet(&best) {
            best = case.clone();
        }
        if unmet(&case) > 0 {
            continue;
        }
        for axis in Axis::ALL {
            let is_one = axis > Axis::Depth && random.bool();
            axis.set(&mut case, if is_one { 1 } else { draw_size(&mut random, axis, 2) });
        }
        // As in a run, a quarter of the cases are huge.
        let huge = needs_huge || random.u8(..4) == 0;
        let without_sparse = case.with(|it| it.drop_flags(Flags::SPARSE));
        if huge && unmet(&without_sparse) == 0 && random.u8(..SPARSE_ONE_IN) > 0 {
            case = without_sparse;
        }
        bring_to_scale(&mut case, huge, &mut random);
        for condition in &on_size {
            if let Condition::Exactly(axis, value) | Condition::AtLeast(axis, value) = condition
                && !condition.is_met(&case, featureless)
            {
                axis.set(&mut case, *value);
            }
        }
        cases.push(case);
    }
    cases
}

/// Makes the case meet a condition that names its values, which few of the generator's kinds have.
fn impose(condition: &Condition, case: &mut Case, random: &mut Rng) {
    match condition {
        Condition::Format(Class::These(formats)) => {
            case.format = random.choice(formats).copied().unwrap_or(case.format);
        }
        Condition::Usage(usages) => {
            case.add_usage(random.choice(usages.bits().collect::<Vec<_>>()).unwrap_or_default());
        }
        // No kind from the generator has an enumerant that does not exist.
        Condition::Type(types) if ImageType::NAMES.get(types[0].0.into()).is_none() => {
            *case = Case { image_type: types[0], format: case.format, ..Case::default() };
        }
        Condition::Tiling(tilings) if Tiling::NAMES.get(tilings[0].0.into()).is_none() => {
            *case = Case { tiling: tilings[0], format: case.format, ..Case::default() };
        }
        Condition::Modifier(modifiers) => case.set_modifiers(random.choice(modifiers).copied()),
        _ => {}
    }
}

/// Whether the image has more than its format's smallest extent.
pub fn has_extent(case: &Case) -> bool {
    let least = case.format.info().subsampling().into_iter().chain([1]);
    case.extent.iter().zip(least).any(|(size, least)| *size > least)
}

/// An endless series of the case at other sizes, which are all huge or all not. Of its layers,
/// levels and samples, those that are 1 stay so, to keep the search from wandering into another
/// bug. Only a huge image may gain layers. The same case always gets the same sizes.
pub fn resized(case: &Case, huge: bool) -> impl Iterator<Item = Case> + use<> {
    let mut random = Rng::with_seed(0);
    let case = planes::ready_for_resize(case);
    std::iter::repeat_with(move || {
        let mut other = case.clone();
        for axis in Axis::ALL {
            let may_vary =
                axis <= Axis::Depth || axis.get(&case) > 1 || (axis == Axis::Layers && huge);
            if may_vary {
                axis.set(&mut other, draw_size(&mut random, axis, axis.get(&case)));
            }
        }
        bring_to_scale(&mut other, huge, &mut random);
        other
    })
}

/// The largest extent that most devices allow in 2D is 2 to this power.
const EXTENT_POWER: u32 = 14;
/// The most layers, and the largest extent in 3D, are 2 to this power on most devices.
const LAYERS_POWER: u32 = 11;

/// A value for the axis: `near` itself, one that is small, or one of any magnitude.
fn draw_size(random: &mut Rng, axis: Axis, near: u32) -> u32 {
    /// This size is just past a tile of 32 texels.
    const SMALL: u32 = 34;
    let power = 1 << random.u32(0..EXTENT_POWER);
    match (axis, random.u8(..6)) {
        (_, 0) | (Axis::Levels, 1 | 2) => near,
        (Axis::Samples, _) => 1 << random.u32(1..5),
        (Axis::Levels, _) => random.u32(2..EXTENT_POWER + 2),
        (_, 1) => random.u32(1..=2),
        (_, 2) => random.u32(1..=near.saturating_mul(2).clamp(SMALL, 1 << EXTENT_POWER)),
        (_, 3) => power + random.u32(0..=1),
        _ => random.u32(power..2 * power),
    }
}

/// Makes the case huge, or keeps it from being so.
fn bring_to_scale(case: &mut Case, huge: bool, random: &mut Rng) {
    case.extent[case.image_type.axes()..].fill(1);
    if case.image_type == ImageType::D3 {
        case.array_layers = 1;
    }
    if huge {
        return enlarge(case, random);
    }
    while is_huge(case) {
        let axes: Vec<_> = Axis::SIZES.into_iter().filter(|axis| axis.get(case) > 2).collect();
        let Some(axis) = random.choice(axes) else { return };
        axis.set(case, axis.get(case).div_ceil(2));
    }
}

/// Makes the case huge. Mostly its size ends just below a 32-bit edge, where padding carries it
/// over. Otherwise it becomes long and thin, where padding counts most.
fn enlarge(case: &mut Case, random: &mut Rng) {
    /// The powers of two at which a size overflows. The unsigned one is the likeliest.
    const EDGES: [u32; 4] = [31, 32, 32, 33];
    let is_3d = case.image_type == ImageType::D3;
    let mut axes = Axis::SIZES[..case.image_type.axes()].to_vec();
    random.shuffle(&mut axes);
    if !is_3d {
        if random.u8(..3) == 0 {
            case.array_layers = 1;
        } else {
            axes.insert(random.usize(..=axes.len()), Axis::Layers);
        }
    }
    if random.u8(..4) == 0 && axes.len() > 1 {
        // Fitting brings these down to the device's limits.
        for axis in &axes[1..] {
            axis.set(case, u16::MAX as u32 + 1);
        }
        return;
    }
    let most = |axis| {
        let power = if is_3d || axis == Axis::Layers { LAYERS_POWER } else { EXTENT_POWER };
        1 << power
    };
    for axis in &axes {
        axis.set(case, axis.get(case).min(most(*axis)));
    }
    let edge = (1u64 << EDGES[random.usize(..EDGES.len())]) as f64;
    // The size is mostly close to the edge, and never below a quarter of it.
    let bytes = edge * (1.0 - random.f64().powi(3) * 0.75);
    for axis in axes {
        let wanted = f64::from(axis.get(case)) * bytes / case.texel_bytes().max(1) as f64;
        axis.set(case, (wanted as u32).clamp(1, most(axis)));
    }
}

//! The simpler neighbours of a case, and the order in which shrinking prefers cases.
//!
//! A neighbour need not be valid: [`fit`](super::fit) mends or rejects it.

use super::choices::formats_by_simplicity;
use crate::case::{Case, Struct, Value};
use crate::registry::{Field, ImageType, Layout, SType, Sharing, Tiling, Type, Usage, bits};

/// One of the numbers in a create info.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Axis {
    Width,
    Height,
    Depth,
    Layers,
    Levels,
    Samples,
}

impl Axis {
    pub const ALL: [Self; 6] =
        [Self::Width, Self::Height, Self::Depth, Self::Layers, Self::Levels, Self::Samples];
    /// Those that scale the image's size freely.
    pub const SIZES: [Self; 4] = [Self::Width, Self::Height, Self::Depth, Self::Layers];

    pub fn name(self) -> &'static str {
        match self {
            Self::Width => "width",
            Self::Height => "height",
            Self::Depth => "depth",
            Self::Layers => "arrayLayers",
            Self::Levels => "mipLevels",
            Self::Samples => "samples",
        }
    }

    pub fn get(self, case: &Case) -> u32 {
        match self {
            Self::Layers => case.array_layers,
            Self::Levels => case.mip_levels,
            Self::Samples => case.samples,
            _ => case.extent[self as usize],
        }
    }

    pub fn set(self, case: &mut Case, value: u32) {
        match self {
            Self::Layers => case.array_layers = value,
            Self::Levels => case.mip_levels = value,
            Self::Samples => case.samples = value,
            _ => case.extent[self as usize] = value,
        }
    }
}

/// The sizes most likely to matter, ascending: 1 to 33, then each 2^k up to 2^16 with its
/// neighbours.
pub fn edge_sizes() -> impl Iterator<Item = u32> {
    (1..=33).chain((6..=16).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]))
}

/// How far the case is from the simplest, sizes aside. An earlier element outweighs all later ones.
pub fn kind_complexity(case: &Case) -> impl Ord + use<> {
    let type_rank = ImageType::ALL.iter().position(|it| *it == case.image_type);
    let format_rank = formats_by_simplicity().position(|it| it == case.format);
    (
        case.chain.len(),
        weigh_pointers(case).count,
        case.tiling,
        case.flags().0.count_ones(),
        case.sharing,
        case.initial_layout,
        type_rank,
        case.usage().0.count_ones(),
        case.usage(),
        format_rank,
    )
}

/// Shrinking accepts only a case that is lower by this measure, so it ends.
pub fn complexity(case: &Case) -> impl Ord + use<> {
    let sizes = [Axis::Samples, Axis::Levels, Axis::Layers, Axis::Depth, Axis::Height, Axis::Width];
    // The driver may have to ignore these members, so they count last.
    let ignored = (
        case.queue_family_count,
        case.plain_flags != case.flags(),
        case.plain_usage != case.usage(),
    );
    (kind_complexity(case), sizes.map(|axis| axis.get(case)), weigh_pointers(case).sum, ignored)
}

/// How many values some members hold, and the sum of those.
struct Weight {
    count: usize,
    sum: u64,
}

/// The weight of what the create info points to: the chain and the queue families.
fn weigh_pointers(case: &Case) -> Weight {
    weigh(case.chain.iter().flat_map(|link| &link.members).chain([&case.queue_families]))
}

/// A list counts as one value itself. So null is simpler than an empty list, and that is simpler
/// than a dangling pointer.
fn weigh<'a>(values: impl Iterator<Item = &'a Value>) -> Weight {
    let mut total = Weight { count: 1, sum: 0 };
    for value in values {
        let weight = match value {
            Value::Int(value) => Weight { count: 1, sum: *value },
            Value::Null => Weight { count: 0, sum: 0 },
            Value::Dangling => Weight { count: 2, sum: 0 },
            Value::List(items) => weigh(items.iter()),
            Value::Struct(inner) => weigh(inner.members.iter()),
        };
        total.count += weight.count;
        total.sum = total.sum.saturating_add(weight.sum);
    }
    total
}

/// The passes of shrinking. Each lists neighbours of a case, the simplest first. The largest steps
/// come first, because on a driver that crashes every step that still fails costs a process.
pub const PASSES: [fn(&Case) -> Vec<Case>; 11] = [
    largest_steps,
    simpler_kinds,
    simpler_formats,
    |case| lower(case, Axis::Samples),
    |case| lower(case, Axis::Levels),
    |case| lower(case, Axis::Layers),
    |case| lower(case, Axis::Depth),
    |case| lower(case, Axis::Height),
    |case| lower(case, Axis::Width),
    simpler_links,
    super::planes::simpler,
];

/// The simplest image, and then that with only the format, only the kind, or little but the sizes.
fn largest_steps(case: &Case) -> Vec<Case> {
    let Case { format, image_type, tiling, extent, mip_levels, array_layers, samples, .. } = *case;
    let tiling = if case.is_drm() { Tiling::OPTIMAL } else { tiling };
    vec![
        Case::default(),
        Case { format, ..Case::default() },
        Case { extent: [1; 3], mip_levels: 1, array_layers: 1, samples: 1, ..case.clone() },
        Case {
            format,
            image_type,
            tiling,
            extent,
            mip_levels,
            array_layers,
            samples,
            ..Case::default()
        },
    ]
}

/// The case without one struct, flag or usage, or with one other member at its default.
pub fn simpler_kinds(case: &Case) -> Vec<Case> {
    let mut all = vec![case.with(Case::use_plain_masks)];
    for link in &case.chain {
        all.push(case.with(|it| match link.s_type {
            SType::CREATE_FLAGS2 => {
                it.unlink(SType::CREATE_FLAGS2);
                it.plain_flags = case.flags();
            }
            SType::USAGE_FLAGS2 => {
                it.unlink(SType::USAGE_FLAGS2);
                it.plain_usage = case.usage();
            }
            SType::DRM_FORMAT_MODIFIER_EXPLICIT => it.set_modifiers(case.modifiers()),
            other => it.unlink(other),
        }));
    }
    for tiling in [Tiling::OPTIMAL, Tiling::LINEAR].into_iter().filter(|it| *it < case.tiling) {
        all.push(case.with(|it| {
            it.tiling = tiling;
            it.unlink(SType::DRM_FORMAT_MODIFIER_LIST);
            it.unlink(SType::DRM_FORMAT_MODIFIER_EXPLICIT);
        }));
    }
    for flag in case.flags().bits() {
        all.push(case.with(|it| it.drop_flags(flag)));
    }
    all.push(case.with(Case::set_exclusive));
    if case.sharing == Sharing::CONCURRENT {
        all.push(case.with(|it| it.set_concurrent([0, 1])));
    }
    all.push(Case { initial_layout: Layout::UNDEFINED, ..case.clone() });
    if case.image_type != ImageType::D2 {
        // The second neighbour keeps the depth as layers, in case the failure needs the size.
        let as_2d = Case { image_type: ImageType::D2, ..case.clone() };
        let array_layers = case.array_layers.max(case.extent[2]);
        all.extend([as_2d.clone(), Case { array_layers, ..as_2d }]);
    }
    let usage = case.usage();
    for single in (Usage::CORE | usage).bits() {
        if usage.0.count_ones() > 1 || single < usage {
            all.push(case.with(|it| it.set_usage(single)));
        }
    }
    for dropped in usage.bits() {
        let rest = usage - dropped;
        // A single usage was listed above.
        if rest.0.count_ones() > 1 {
            all.push(case.with(|it| it.set_usage(rest)));
        }
    }
    all.retain(|it| it != case);
    all
}

fn simpler_formats(case: &Case) -> Vec<Case> {
    let simpler = formats_by_simplicity().take_while(|it| *it != case.format);
    simpler.map(|format| Case { format, ..case.clone() }).collect()
}

/// The case with one size lowered: to each smaller value of the [`edge_sizes`], and then by a half, a
/// quarter and so on.
fn lower(case: &Case, axis: Axis) -> Vec<Case> {
    let value = axis.get(case);
    let steps = (1..u32::BITS).map(|shift| value - (value >> shift));
    let values = edge_sizes().chain(steps).filter(|it| *it < value);
    let values = values.filter(|it| axis != Axis::Samples || it.is_power_of_two());
    values.map(|lower| case.with(|it| axis.set(it, lower))).collect()
}

/// The case with one member of one chained struct simplified. An array loses an element, a mask
/// loses a bit, and anything else becomes zero.
fn simpler_links(case: &Case) -> Vec<Case> {
    let mut all =
        vec![Case { plain_flags: case.flags(), plain_usage: case.usage(), ..case.clone() }];
    for (at, link) in case.chain.iter().enumerate() {
        for simpler in simpler_members(link) {
            all.push(case.with(|it| it.chain[at] = simpler));
        }
    }
    all
}

fn simpler_members(link: &Struct) -> Vec<Struct> {
    let Some(schema) = link.s_type.schema() else { return Vec::new() };
    let mut all = Vec::new();
    for (index, (value, member)) in link.members.iter().zip(schema.members).enumerate() {
        let simpler: Vec<Value> = match (value, member.kind) {
            (Value::List(items), _) => {
                let without = |at: usize| Value::List([&items[..at], &items[at + 1..]].concat());
                (0..items.len()).map(without).collect()
            }
            (Value::Dangling, _) => vec![Value::List(Vec::new())],
            (Value::Int(mask), Type::Mask(_)) => {
                bits(*mask).map(|bit| (mask & !bit).into()).collect()
            }
            _ if schema.is_count(index) => Vec::new(),
            _ => vec![Value::zero(member.kind)],
        };
        for value in simpler {
            let mut changed = link.clone();
            changed.set(Field::new(link.s_type, index), value);
            all.push(changed);
        }
    }
    all
}

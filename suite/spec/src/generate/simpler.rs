//! Simpler neighbours of a case. They need not be valid: [`fit`](super::fit) mends or rejects them.

use super::choices::formats_by_simplicity;
use crate::case::{Case, Struct, Value};
use crate::registry::{Format, ImageType, Layout, SType, Sharing, Tiling, Type, Usage, bits};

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
        ["width", "height", "depth", "arrayLayers", "mipLevels", "samples"][self as usize]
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
        *match self {
            Self::Layers => &mut case.array_layers,
            Self::Levels => &mut case.mip_levels,
            Self::Samples => &mut case.samples,
            _ => &mut case.extent[self as usize],
        } = value;
    }
}

/// The values most likely to matter, ascending: the small ones, then 2^k and its neighbours.
pub fn ladder() -> impl Iterator<Item = u32> {
    (1..=33).chain((6..=16).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]))
}

/// How far the case is from the simplest, sizes aside.
pub fn kind_complexity(case: &Case) -> impl Ord + use<> {
    (
        (case.chain.len(), weigh_pointers(case).0, case.tiling, case.flags().0.count_ones()),
        (
            case.sharing,
            case.initial_layout,
            ImageType::ALL.iter().position(|it| *it == case.image_type),
        ),
        (case.usage().0.count_ones(), case.usage()),
        formats_by_simplicity().position(|it| it == case.format),
    )
}

/// Shrinking accepts only a case that is lower by this measure, so it ends.
pub fn complexity(case: &Case) -> impl Ord + use<> {
    let sizes = [Axis::Samples, Axis::Levels, Axis::Layers, Axis::Depth, Axis::Height, Axis::Width];
    let ignored = (
        case.queue_family_count,
        case.plain_flags != case.flags(),
        case.plain_usage != case.usage(),
    );
    (kind_complexity(case), sizes.map(|axis| axis.get(case)), weigh_pointers(case).1, ignored)
}

/// How many values the chain and the queue families hold, and their sum.
fn weigh_pointers(case: &Case) -> (usize, u64) {
    fn weigh<'a>(values: impl Iterator<Item = &'a Value>) -> (usize, u64) {
        let weights = values.map(|value| match value {
            Value::Int(value) => (1, *value),
            Value::Null => (0, 0),
            Value::Dangling => (2, 0),
            Value::List(items) => weigh(items.iter()),
            Value::Struct(inner) => weigh(inner.members.iter()),
        });
        weights.fold((1, 0), |a, b| (a.0 + b.0, a.1.saturating_add(b.1)))
    }
    weigh(case.chain.iter().flat_map(|link| &link.members).chain([&case.queue_families]))
}

/// Each lists neighbours, the simplest first. The bold ones come first, since on a driver that
/// crashes every step that still fails costs a process.
pub const PASSES: [fn(&Case) -> Vec<Case>; 11] = [
    bold,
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

fn bold(case: &Case) -> Vec<Case> {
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
            SType::CREATE_FLAGS2 => (it.plain_flags, _) = (case.flags(), it.unlink(link.s_type)),
            SType::USAGE_FLAGS2 => (it.plain_usage, _) = (case.usage(), it.unlink(link.s_type)),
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
    all.extend(case.flags().bits().map(|flag| case.with(|it| it.drop_flags(flag))));
    all.push(case.with(Case::unshare));
    if case.sharing == Sharing::CONCURRENT {
        all.push(case.with(|it| it.share([0, 1])));
    }
    all.push(Case { initial_layout: Layout::UNDEFINED, ..case.clone() });
    if case.image_type != ImageType::D2 {
        // The depth lives on as layers, or the image would lose its size.
        let flat = Case { image_type: ImageType::D2, ..case.clone() };
        let array_layers = case.array_layers.max(case.extent[2]);
        all.extend([flat.clone(), Case { array_layers, ..flat }]);
    }
    let usage = case.usage();
    let singles =
        (Usage::CORE | usage).bits().filter(|bit| usage.0.count_ones() > 1 || *bit < usage);
    let fewer = usage.bits().map(|bit| usage - bit).filter(|it| it.0.count_ones() > 1);
    all.extend(singles.chain(fewer).map(|usage| case.with(|it| it.set_usage(usage))));
    all.retain(|it| it != case);
    all
}

fn simpler_formats(case: &Case) -> Vec<Case> {
    let simpler = formats_by_simplicity().take_while(|it| *it != case.format);
    simpler.map(|format: Format| Case { format, ..case.clone() }).collect()
}

/// The ladder up to the value, and then ever smaller steps down from it.
fn lower(case: &Case, axis: Axis) -> Vec<Case> {
    let value = axis.get(case);
    let steps = (1..u32::BITS).map(|shift| value - (value >> shift));
    let values = ladder().chain(steps).filter(|it| *it < value);
    let values = values.filter(|it| axis != Axis::Samples || it.is_power_of_two());
    values.map(|lower| case.with(|it| axis.set(it, lower))).collect()
}

/// One member of one struct with an element or a bit less, or zero.
fn simpler_links(case: &Case) -> Vec<Case> {
    let mut all =
        vec![Case { plain_flags: case.flags(), plain_usage: case.usage(), ..case.clone() }];
    for (at, link) in case.chain.iter().enumerate() {
        all.extend(
            simpler_members(link).into_iter().map(|link| case.with(|it| it.chain[at] = link)),
        );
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
            changed.set(crate::registry::Field::new(link.s_type, index), value);
            all.push(changed);
        }
    }
    all
}

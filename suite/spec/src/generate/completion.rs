//! The *completions* of a partial case: the whole cases that it may stand for.
//!
//! A completion keeps all that is known, and takes the unknown members from a *donor* case. The
//! donors are the simplest image, that image with one member at each of many values, the
//! generator's draws, and each format with each type and tiling. If every completion breaks a rule,
//! the known members are taken to break it.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::iter::{once, once_with};

use super::choices::{formats_by_simplicity, video_profile};
use super::planes::MAX_MEMORY_PLANES;
use super::{Axis, Generator, LargestSizes, Recipe, SizeLimits, edge_sizes, fit, planes, sanitize};
use crate::case::{Case, MAX_ARRAY, Partial, Struct, SubresourceLayout, Unknown, Value};
use crate::oracle::{self, Facts, Platform, Valid};
use crate::registry::{
    Codec, Field, Flags, ImageType, Layout, MODIFIER_LINEAR, SType, Tiling, Type, Usage, structs,
};

/// How many of the generator's draws serve as donors.
const DRAWS: u64 = 256;

/// How many known elements of an array are searched for one that a donor would add.
const MAX_COMPARED: u64 = 64;

/// The distinct completions, the simplest first. A whole case has only itself.
///
/// Each group of donors is made only when it is reached, since a caller mostly stops early.
pub fn completions<'a>(
    partial: &'a Partial,
    facts: &'a dyn Facts,
) -> impl Iterator<Item = Case> + 'a {
    let simplest = overlay(partial, &Case::default());
    let varied = once_with(move || variations(&overlay(partial, &Case::default()))).flatten();
    let drawn = once_with(move || drawn_donors(facts)).flatten();
    let further_donors = if partial.is_whole() { None } else { Some(varied.chain(drawn)) };
    let donors = once(simplest).chain(further_donors.into_iter().flatten());

    let from_donors = donors.flat_map(move |donor| completions_from(partial, &donor, facts));
    let of_each_kind = once_with(move || with_each_format_type_and_tiling(partial)).flatten();

    // A case may hold long arrays, so only its hash is kept.
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    let mut seen = HashSet::new();
    from_donors.chain(of_each_kind).filter(move |case| seen.insert(hasher.hash_one(case)))
}

fn drawn_donors(facts: &dyn Facts) -> impl Iterator<Item = Case> {
    let generator = Generator::new(facts);
    let draw = move |index| generator.draw(&Recipe::seeded(0, index), facts);
    (0..DRAWS).filter_map(draw).map(Valid::into_case)
}

/// The completion from one donor, and then the same after it was mended. Mending changes several
/// members at once, which a variation does not.
fn completions_from<'a>(
    partial: &'a Partial,
    donor: &Case,
    facts: &'a dyn Facts,
) -> impl Iterator<Item = Case> + use<'a> {
    let case = overlay(partial, donor);
    let to_mend = if partial.is_whole() { None } else { Some(case.clone()) };
    let mended = to_mend.into_iter().map(move |case| overlay(partial, &mend(case, facts)));
    once(case).chain(mended)
}

/// The nearest valid case, or else the case without its contradictions.
fn mend(mut case: Case, facts: &dyn Facts) -> Case {
    if let Some(valid) = fit(case.clone(), facts) {
        return valid.into_case();
    }
    sanitize(&mut case, facts);
    case
}

/// The simplest completion that is valid, or else the first of those that break the fewest rules.
pub fn complete(partial: &Partial, facts: &dyn Facts) -> Case {
    if partial.is_whole() {
        return partial.case.clone();
    }
    let mut best: Option<(_, Case)> = None;
    for case in completions(partial, facts) {
        let outcome = oracle::outcome(&case, facts, Platform::UNKNOWN);
        if outcome.broken.is_empty() && outcome.undecided.is_empty() {
            return case;
        }
        // A case that cannot be put to the query ranks last. It breaks fewer rules only because
        // fewer of them can be decided.
        let faults = (oracle::askable(&case, facts).is_none(), outcome.broken.len());
        if best.as_ref().is_none_or(|(fewest, _)| faults < *fewest) {
            best = Some((faults, case));
        }
    }
    match best {
        Some((_, case)) => case,
        None => partial.case.clone(),
    }
}

/// How large the image may be, if the text gives what the image format query is asked about, and
/// the device supports that with no further struct in the chain.
pub fn largest_sizes(partial: &Partial, facts: &dyn Facts) -> Option<LargestSizes> {
    const ASKED: [Field; 5] = [
        Field::IMAGE_CREATE_INFO_FORMAT,
        Field::IMAGE_CREATE_INFO_IMAGE_TYPE,
        Field::IMAGE_CREATE_INFO_TILING,
        Field::IMAGE_CREATE_INFO_USAGE,
        Field::IMAGE_CREATE_INFO_FLAGS,
    ];
    let is_in_link = |unknown: &Unknown| match unknown {
        Unknown::Member(s_type, _) => *s_type != SType::IMAGE_CREATE_INFO,
        _ => false,
    };
    let lacks_kind =
        ASKED.iter().any(|field| partial.lacks(*field)) || partial.unknown.iter().any(is_in_link);
    if partial.is_whole() || lacks_kind {
        return None;
    }
    let valid = Valid::new(complete(partial, facts), facts)?;
    if valid.chain != partial.case.chain {
        return None;
    }
    Some(SizeLimits::new(&valid, valid.creation_limits(), facts).largest())
}

/// The completions with each format, type and tiling. A device's limits depend on all three, so a
/// size may fit only one of their combinations.
fn with_each_format_type_and_tiling(partial: &Partial) -> Vec<Case> {
    let simplest = overlay(partial, &Case::default());
    let mut all = Vec::new();
    let mut formats = vec![simplest.format];
    if partial.lacks(Field::IMAGE_CREATE_INFO_FORMAT) {
        formats.extend(formats_by_simplicity());
    }
    for format in formats {
        for image_type in ImageType::ALL {
            for tiling in [Tiling::OPTIMAL, Tiling::LINEAR] {
                let donor = Case { format, image_type, tiling, ..simplest.clone() };
                all.push(overlay(partial, &donor));
            }
        }
    }
    all
}

/// The case with one member at each of the values that a rule may ask for.
fn variations(case: &Case) -> Vec<Case> {
    let mut all = Vec::new();
    let mut vary = |change: &dyn Fn(&mut Case)| all.push(case.with(change));
    for usage in Usage(Usage::NAMES.all_bits()).bits() {
        vary(&|it| it.set_usage(usage));
    }
    for size in edge_sizes().chain(case.extent).chain([1 << 31]) {
        for axis in Axis::ALL {
            vary(&|it| axis.set(it, size));
        }
        // These make two sides equal, and then all three.
        vary(&|it| it.extent[..2].fill(size));
        vary(&|it| it.extent.fill(size));
    }
    for image_type in ImageType::ALL {
        vary(&|it| it.image_type = image_type);
    }
    for tiling in [Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER] {
        vary(&|it| it.tiling = tiling);
    }
    for format in formats_by_simplicity() {
        vary(&|it| it.format = format);
    }
    for flag in Flags(Flags::NAMES.all_bits()).bits() {
        vary(&|it| it.add_flags(flag));
    }
    vary(&|it| it.add_flags(Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE));
    vary(&|it| it.initial_layout = Layout::PREINITIALIZED);
    vary(&|it| it.set_concurrent([0, 1]));
    vary(&|it| it.set(Field::FORMAT_LIST, Value::list([case.format])));
    vary(&|it| it.set(Field::STENCIL_USAGE, case.usage()));
    vary(&|it| it.set(Field::STENCIL_USAGE2, case.usage()));
    vary(&|it| it.set_modifiers([MODIFIER_LINEAR]));
    for count in 1..=MAX_MEMORY_PLANES as usize {
        vary(&|it| {
            it.set_explicit(MODIFIER_LINEAR, &vec![SubresourceLayout::default(); count]);
            planes::lay_out(it);
        });
        vary(&|it| {
            it.set(Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS, Value::list(vec![0u32; count]))
        });
    }
    let profiles: Vec<_> =
        Codec(Codec::NAMES.all_bits()).bits().filter_map(|it| video_profile(it, false)).collect();
    for first in &profiles {
        for second in &profiles {
            let listed = if first == second { vec![first] } else { vec![first, second] };
            let list = Value::list(listed.into_iter().cloned());
            vary(&|it| it.set(Field::VIDEO_PROFILE_LIST, list.clone()));
        }
    }
    for schema in structs::LINKS.iter() {
        let Some(s_type) = schema.s_type else { continue };
        for (index, member) in schema.members.iter().enumerate() {
            if schema.is_count(index) {
                continue;
            }
            let values = match member.kind {
                Type::Enum(names) | Type::Mask(names) => {
                    names.values.iter().map(|it| it.value).collect()
                }
                Type::Pointer { .. } | Type::Struct(_) => Vec::new(),
                _ => vec![1, 4096],
            };
            for value in values {
                vary(&|it| it.set(Field::new(s_type, index), value));
            }
        }
    }
    all
}

/// A case with the known members of `partial`, and the donor's values for the rest.
fn overlay(partial: &Partial, donor: &Case) -> Case {
    // The donor needs its flags and usage both in the plain members and in any 64-bit structs,
    // since either may be the unknown one.
    let wide_masks = donor.chain.iter().filter(|link| link.s_type.is_wide_mask());
    let mut donor = donor.with(Case::use_plain_masks);
    donor.chain.extend(wide_masks.cloned());

    let mut info = partial.case.to_struct();
    take_members(&mut info, &donor.to_struct(), partial);
    for link in &mut info.chain {
        if let Some(donors_link) = donor.link(link.s_type) {
            take_members(link, donors_link, partial);
        }
    }
    let mut case = Case::from_struct(info);
    for axis in (0..3).filter(|axis| partial.lacks(Unknown::Extent(*axis))) {
        case.extent[axis] = donor.extent[axis];
    }
    if partial.lacks(Unknown::Chain) {
        // A struct with a 64-bit mask would override a plain member that may be known.
        let is_new = |link: &&Struct| !partial.case.has(link.s_type) && !link.s_type.is_wide_mask();
        case.chain.extend(donor.chain.iter().filter(is_new).cloned());
    }
    if partial.lacks(Field::IMAGE_CREATE_INFO_SHARING_MODE) && case.queue_family_count == 0 {
        case.queue_family_count = donor.queue_family_count;
        case.queue_families = donor.queue_families;
    }
    case
}

/// Fills the unknown members of one struct from the donor's struct of the same type. A mask or an
/// array may be known in part, and then keeps that part.
fn take_members(own: &mut Struct, donor: &Struct, partial: &Partial) {
    let Some(schema) = own.s_type.schema() else { return };
    let lacks = |index| partial.lacks(Field::new(donor.s_type, index));
    for (index, member) in schema.members.iter().enumerate() {
        if !lacks(index) {
            continue;
        }
        let known = &own.members[index];
        let donated = &donor.members[index];
        own.members[index] = match member.kind {
            Type::Mask(_) => {
                // The simplest image has a usage only because it must, so a known usage replaces
                // it.
                let is_default_usage =
                    member.name == "usage" && donated.int() == Case::default().usage().0;
                if is_default_usage && known.int() != 0 {
                    continue;
                }
                (known.int() | donated.int()).into()
            }
            Type::Pointer { to, count: Some(count_index) } => {
                let mut items = known.first(u64::MAX).to_vec();
                for item in donated.first(u64::MAX) {
                    if !known.first(MAX_COMPARED).contains(item) {
                        items.push(item.clone());
                    }
                }
                if lacks(count_index) {
                    own.members[count_index] = (items.len() as u64).into();
                }
                array_of_length(items, own.members[count_index].int() as usize, *to)
            }
            _ => donated.clone(),
        };
    }
}

/// Pads or cuts an array to its count. Integers are padded with their index, so that they differ as
/// queue family indices have to. Other elements repeat the last one.
fn array_of_length(mut items: Vec<Value>, length: usize, element: Type) -> Value {
    while items.len() < length.min(MAX_ARRAY) {
        let next = match (element, items.last()) {
            (Type::U32, _) => (items.len() as u64).into(),
            (_, Some(last)) => last.clone(),
            (_, None) => Value::zero(element),
        };
        items.push(next);
    }
    items.truncate(length);
    if items.is_empty() { Value::Null } else { Value::List(items) }
}

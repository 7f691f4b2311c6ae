//! The whole cases that a partial one may stand for.
//!
//! Its unknown members are taken from *donors*: the simplest image, that with one member at each of
//! many values, the generator's draws, and each format with each type and tiling. A rule that all of
//! these break is broken by what is known.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::choices::{formats_by_simplicity, video_profile};
use super::{Axis, Generator, LargestSizes, Recipe, SizeLimits, fit, ladder, planes, sanitize};
use crate::case::{Case, MAX_ARRAY, Partial, Struct, SubresourceLayout, Unknown, Value};
use crate::oracle::{self, Facts, Platform, Valid};
use crate::registry::{
    Codec, Field, Flags, ImageType, Layout, MODIFIER_LINEAR, SType, Tiling, Type, Usage, structs,
};

const DRAWS: u64 = 256;

/// Distinct ones, the simplest first. A whole case has only itself.
pub fn completions<'a>(
    partial: &'a Partial,
    facts: &'a dyn Facts,
) -> impl Iterator<Item = Case> + 'a {
    let simplest = overlay(partial, &Case::default());
    let draws = std::iter::once_with(move || {
        let generator = Generator::new(facts);
        let draw = move |index| generator.draw(&Recipe::seeded(0, index), facts);
        (0..DRAWS).filter_map(draw).map(Valid::into_case)
    });
    let varied = std::iter::once_with(move || variations(&overlay(partial, &Case::default())));

    let others = varied.flatten().chain(draws.flatten());
    let donors =
        [simplest].into_iter().chain(others.take(if partial.is_whole() { 0 } else { usize::MAX }));
    let mut seen = HashSet::new();
    // Mending a completion changes several members at once.
    let with_mended = move |donor| {
        let case = overlay(partial, &donor);
        let mended = std::iter::once_with({
            let case = case.clone();
            move || {
                fit(case.clone(), facts)
                    .map_or_else(|| case.with(|it| sanitize(it, facts)), Valid::into_case)
            }
        });
        [case]
            .into_iter()
            .chain(mended.take(usize::from(!partial.is_whole())).map(|it| overlay(partial, &it)))
    };
    let crossed = std::iter::once_with(move || kinds(partial)).flatten();
    // A case may hold long arrays, so only its hash is kept.
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    donors.flat_map(with_mended).chain(crossed).filter(move |it| seen.insert(hasher.hash_one(it)))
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
        // One that cannot be put to the query breaks fewer only because fewer are decided.
        let faults = (oracle::askable(&case, facts).is_none(), outcome.broken.len());
        best = best.filter(|(least, _)| *least <= faults).or(Some((faults, case)));
    }
    best.map_or_else(|| partial.case.clone(), |(_, case)| case)
}

/// How large the image may be, if the text gives what the image format query is asked about, and the
/// device supports that with no further struct in the chain.
pub fn largest_sizes(partial: &Partial, facts: &dyn Facts) -> Option<LargestSizes> {
    const ASKED: [Field; 5] = [
        Field::IMAGE_CREATE_INFO_FORMAT,
        Field::IMAGE_CREATE_INFO_IMAGE_TYPE,
        Field::IMAGE_CREATE_INFO_TILING,
        Field::IMAGE_CREATE_INFO_USAGE,
        Field::IMAGE_CREATE_INFO_FLAGS,
    ];
    let is_in_link = |unknown: &Unknown| matches!(unknown, Unknown::Member(s_type, _) if *s_type != SType::IMAGE_CREATE_INFO);
    let lacks_kind =
        ASKED.iter().any(|it| partial.lacks(*it)) || partial.unknown.iter().any(is_in_link);
    if partial.is_whole() || lacks_kind {
        return None;
    }
    let valid = Valid::new(complete(partial, facts), facts)?;
    if valid.chain != partial.case.chain {
        return None;
    }
    Some(SizeLimits::new(&valid, valid.creation_limits(), facts).largest())
}

/// The completions with each format, type and tiling. A device's limits depend on all three, so a size may fit
/// only one of their combinations.
fn kinds(partial: &Partial) -> Vec<Case> {
    let simplest = overlay(partial, &Case::default());
    let mut all = Vec::new();
    let mut formats = vec![simplest.format];
    if partial.lacks(Field::IMAGE_CREATE_INFO_FORMAT) {
        formats.extend(formats_by_simplicity());
    }
    for format in formats {
        for image_type in ImageType::ALL {
            for tiling in [Tiling::OPTIMAL, Tiling::LINEAR] {
                all.push(overlay(
                    partial,
                    &Case { format, image_type, tiling, ..simplest.clone() },
                ));
            }
        }
    }
    all
}

/// The case with one member at each of the values that a rule may ask for.
fn variations(case: &Case) -> Vec<Case> {
    let mut all = Vec::new();
    let mut vary = |change: &dyn Fn(&mut Case)| all.push(case.with(change));
    Usage(Usage::NAMES.all_bits()).bits().for_each(|bit| vary(&|it| it.set_usage(bit)));
    for size in ladder().chain(case.extent).chain([1 << 31]) {
        Axis::ALL.into_iter().for_each(|axis| vary(&|it| axis.set(it, size)));
        (2..=3).for_each(|axes| vary(&|it| it.extent[..axes].fill(size)));
    }
    ImageType::ALL.into_iter().for_each(|kind| vary(&|it| it.image_type = kind));
    [Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER]
        .into_iter()
        .for_each(|tiling| vary(&|it| it.tiling = tiling));
    formats_by_simplicity().for_each(|format| vary(&|it| it.format = format));
    Flags(Flags::NAMES.all_bits()).bits().for_each(|bit| vary(&|it| it.add_flags(bit)));
    vary(&|it| it.add_flags(Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE));
    vary(&|it| it.initial_layout = Layout::PREINITIALIZED);
    vary(&|it| it.share([0, 1]));
    vary(&|it| it.set(Field::FORMAT_LIST, Value::list([case.format])));
    vary(&|it| it.set(Field::STENCIL_USAGE, case.usage()));
    vary(&|it| it.set(Field::STENCIL_USAGE2, case.usage()));
    vary(&|it| it.set_modifiers([MODIFIER_LINEAR]));
    for count in 1..=4 {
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
    for (first, second) in
        profiles.iter().flat_map(|it| profiles.iter().map(move |other| (it, other)))
    {
        let listed = [first, second].into_iter().take(1 + usize::from(first != second));
        vary(&|it| it.set(Field::VIDEO_PROFILE_LIST, Value::list(listed.clone().cloned())));
    }
    for (s_type, schema) in structs::LINKS.iter().filter_map(|it| Some((it.s_type?, it))) {
        for (index, member) in
            schema.members.iter().enumerate().filter(|(at, _)| !schema.is_count(*at))
        {
            let values = match member.kind {
                Type::Enum(names) | Type::Mask(names) => {
                    names.values.iter().map(|it| it.value).collect()
                }
                Type::Pointer { .. } | Type::Struct(_) => Vec::new(),
                _ => vec![1, 4096],
            };
            values
                .into_iter()
                .for_each(|value| vary(&|it| it.set(Field::new(s_type, index), value)));
        }
    }
    all
}

/// What is known, and the donor's for the rest.
fn overlay(partial: &Partial, donor: &Case) -> Case {
    let donor = donor.with(Case::use_plain_masks).with(|it| {
        it.chain.extend(donor.chain.iter().filter(|link| link.s_type.is_wide_mask()).cloned());
    });
    let (mut info, given) = (partial.case.to_struct(), donor.to_struct());
    take_members(&mut info, &given, partial);
    for link in &mut info.chain {
        donor.link(link.s_type).into_iter().for_each(|given| take_members(link, given, partial));
    }
    let mut case = Case::from_struct(info);
    for axis in (0..3).filter(|axis| partial.lacks(Unknown::Extent(*axis))) {
        case.extent[axis] = donor.extent[axis];
    }
    if partial.lacks(Unknown::Chain) {
        // A wide mask would take the place of a member that may be known.
        let is_new = |it: &&Struct| !partial.case.has(it.s_type) && !it.s_type.is_wide_mask();
        case.chain.extend(donor.chain.iter().filter(is_new).cloned());
    }
    if partial.lacks(Field::IMAGE_CREATE_INFO_SHARING_MODE) && case.queue_family_count == 0 {
        (case.queue_family_count, case.queue_families) =
            (donor.queue_family_count, donor.queue_families);
    }
    case
}

fn take_members(own: &mut Struct, donor: &Struct, partial: &Partial) {
    let Some(schema) = own.s_type.schema() else { return };
    let lacks = |index| partial.lacks(Field::new(donor.s_type, index));
    for (index, member) in schema.members.iter().enumerate().filter(|(at, _)| lacks(*at)) {
        let (known, given) = (&own.members[index], &donor.members[index]);
        own.members[index] = match member.kind {
            // The simplest image has a usage only because it must.
            Type::Mask(_)
                if known.int() != 0
                    && given.int() == Case::default().usage().0
                    && member.name == "usage" =>
            {
                continue;
            }
            Type::Mask(_) => (known.int() | given.int()).into(),
            Type::Pointer { to, count: Some(count) } => {
                let mut items = known.first(u64::MAX).to_vec();
                let more = given.first(u64::MAX).iter().filter(|it| !known.first(64).contains(it));
                items.extend(more.cloned());
                if lacks(count) {
                    own.members[count] = (items.len() as u64).into();
                }
                while items.len() < MAX_ARRAY.min(own.members[count].int() as usize) {
                    let next = if matches!(to, Type::U32) {
                        Some((items.len() as u64).into())
                    } else {
                        items.last().cloned()
                    };
                    items.push(next.unwrap_or_else(|| Value::zero(*to)));
                }
                items.truncate(own.members[count].int() as usize);
                if items.is_empty() { Value::Null } else { Value::List(items) }
            }
            _ => given.clone(),
        };
    }
}

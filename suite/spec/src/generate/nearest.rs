//! The valid cases that are nearest to an invalid one, found by asking about its neighbours.

use std::fmt;

use serde::Serialize;

use super::choices::formats_by_simplicity;
use super::{Axis, fit};
use crate::case::{Case, Value, text};
use crate::oracle::{Facts, Valid};
use crate::registry::{
    Field, Flags, Format, FormatInfo, HandleTypes, ImageType, MODIFIER_LINEAR, SType, Tiling, Usage,
};

const MOST_REMEDIES: usize = 4;

/// What stands between a case and a valid one.
#[derive(Clone, Debug, Serialize)]
pub struct Remedies {
    /// Each inner list is one way to a valid case, and needs all its changes. Those that keep the
    /// usage come first.
    pub remedies: Vec<Vec<Change>>,
    /// The case that the first way leads to.
    pub nearest: Option<Case>,
}

/// One part of a case that is at fault.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Change {
    pub member: &'static str,
    /// Empty if something is only added.
    pub value: String,
    /// What takes the value's place. Without it, the value is dropped.
    pub instead: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    AddFlag(Flags),
    DropFlag(Flags),
    DropUsage(Usage),
    DropHandle(HandleTypes),
    DropModifier(u64),
    LinearModifier,
    Unlink(SType),
    Tiling(Tiling),
    Type(ImageType),
    Format(Format),
}

impl Step {
    fn apply(self, case: &mut Case) {
        match self {
            Self::AddFlag(flag) => case.add_flags(flag),
            Self::DropFlag(flag) => {
                case.drop_flags(flag);
                if case.flags().is_empty() {
                    case.use_plain_masks();
                }
            }
            // An image cannot do without a usage, so its last one gives way to a modest one.
            Self::DropUsage(Usage::TRANSFER_SRC) if case.usage() == Usage::TRANSFER_SRC => {
                case.set_usage(Usage::SAMPLED)
            }
            Self::DropUsage(usage) if usage == case.usage() => case.set_usage(Usage::TRANSFER_SRC),
            Self::DropUsage(usage) => case.drop_usage(usage),
            Self::DropHandle(one) if one == case.handle_types() => {
                case.unlink(SType::EXTERNAL_MEMORY)
            }
            Self::DropHandle(one) => case.set(Field::EXTERNAL_MEMORY, case.handle_types() - one),
            Self::DropModifier(one) => {
                let others = Value::list(case.modifiers().filter(|it| *it != one));
                case.set(Field::DRM_FORMAT_MODIFIER_LIST, others);
            }
            Self::LinearModifier if case.explicit_modifier().is_some() => {
                case.set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_DRM_FORMAT_MODIFIER, MODIFIER_LINEAR)
            }
            Self::LinearModifier => case.set_modifiers([MODIFIER_LINEAR]),
            Self::Unlink(s_type) => case.unlink(s_type),
            Self::Tiling(tiling) => case.tiling = tiling,
            Self::Type(image_type) => case.image_type = image_type,
            Self::Format(format) => case.format = format,
        }
    }
}

/// Every step that keeps the format, the least drastic first.
fn steps(case: &Case) -> Vec<Step> {
    let mut steps = Vec::new();
    if case.explicit_modifier().is_none() && case.modifiers().count() > 1 {
        steps.extend(case.modifiers().take(64).map(Step::DropModifier));
    }
    steps.extend(case.is_drm().then_some(Step::LinearModifier));
    if case.view_formats().count() > 1 || case.flags().has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) {
        steps.push(Step::AddFlag(Flags::MUTABLE_FORMAT));
    }
    steps.extend(case.flags().bits().map(Step::DropFlag));
    steps.extend(case.handle_types().bits().map(Step::DropHandle));
    steps.extend(
        case.chain.iter().map(|it| it.s_type).filter(|it| !it.is_wide_mask()).map(Step::Unlink),
    );
    // The higher bits are the less common ones, and so the first to give up.
    let usages: Vec<_> = case.usage().bits().collect();
    steps.extend(usages.into_iter().rev().map(Step::DropUsage));
    let tiling = if case.tiling == Tiling::OPTIMAL { Tiling::LINEAR } else { Tiling::OPTIMAL };
    steps.push(Step::Tiling(tiling));
    steps.extend((case.image_type != ImageType::D2).then_some(Step::Type(ImageType::D2)));
    steps
}

/// The other formats that could hold the same picture, the most alike first.
fn formats_like(format: Format) -> Vec<Format> {
    const NUMERIC: [&str; 9] =
        ["UNORM", "SRGB", "SFLOAT", "UFLOAT", "SNORM", "UINT", "SINT", "USCALED", "SSCALED"];
    let split = |format: Format| {
        let name = format.to_string();
        let numeric = name.split('_').find_map(|word| NUMERIC.iter().position(|it| *it == word));
        (numeric, name.split('_').filter(|it| !NUMERIC.contains(it)).collect::<String>())
    };
    let sort = |it: &FormatInfo| {
        [it.has_depth(), it.has_stencil(), it.is_compressed(), it.is_ycbcr(), it.integer]
    };
    let (own, (numeric, components)) = (format.info(), split(format));
    let is_alike = |other: &FormatInfo| {
        let is_plain = |it: &FormatInfo| !it.is_compressed() && !it.is_ycbcr();
        sort(other) == sort(own)
            || is_plain(own) && is_plain(other) && own.block_bytes == other.block_bytes
            || format.index().is_none()
    };
    let mut others: Vec<_> =
        formats_by_simplicity().filter(|it| *it != format && is_alike(it.info())).collect();
    others.sort_by_cached_key(|other| {
        let (its_numeric, its_components) = split(*other);
        // UNORM has the bytes of SRGB, and an application can do the rest.
        let reads_alike = its_numeric == numeric
            || own.has_depth()
            || [its_numeric, numeric] == [Some(0), Some(1)];
        let distance = strsim::levenshtein(&components, &its_components);
        (
            sort(other.info()) != sort(own),
            other.info().block_bytes < own.block_bytes,
            !reads_alike,
            distance,
            its_numeric != numeric,
        )
    });
    others
}

/// Every way in which the second case differs from the first.
fn changes(from: &Case, to: &Case) -> Vec<Change> {
    let mut all = Vec::new();
    let mut note = |member, value: String, instead: String| {
        all.extend((value != instead).then(|| Change {
            member,
            value,
            instead: Some(instead).filter(|it| !it.is_empty()),
        }));
    };
    let only = |own: u64, other: u64, names: &crate::registry::Enumeration| {
        if own & !other == 0 { String::new() } else { names.short_mask(own & !other) }
    };
    let masks = [
        ("flags", Flags::NAMES, [from, to].map(|it| it.flags().0)),
        ("usage", Usage::NAMES, [from, to].map(|it| it.usage().0)),
        ("handleTypes", HandleTypes::NAMES, [from, to].map(|it| it.handle_types().0)),
    ];
    for (member, names, [old, new]) in masks {
        note(member, only(old, new, names), only(new, old, names));
    }
    type Word = fn(&Case) -> String;
    let words: [(_, Word); 6] = [
        ("format", |it| it.format.to_string()),
        ("imageType", |it| it.image_type.to_string()),
        ("tiling", |it| it.tiling.to_string()),
        ("initialLayout", |it| it.initial_layout.to_string()),
        ("sharingMode", |it| it.sharing.to_string()),
        ("extent", |it| it.extent.map(|side| side.to_string()).join("x")),
    ];
    words.into_iter().for_each(|(member, word)| note(member, word(from), word(to)));
    for axis in [Axis::Levels, Axis::Layers, Axis::Samples] {
        note(axis.name(), axis.get(from).to_string(), axis.get(to).to_string());
    }
    let is_said = |it: SType| it.is_wide_mask() || it == SType::EXTERNAL_MEMORY;
    let has_handles = |it: SType| it == SType::EXTERNAL_MEMORY && !from.handle_types().is_empty();
    for link in from.chain.iter().filter(|it| !has_handles(it.s_type)) {
        let Some((other, schema)) = to.link(link.s_type).zip(link.s_type.schema()) else {
            note(
                "pNext",
                link.s_type.schema().map_or_else(|| link.to_string(), |it| it.name.into()),
                String::new(),
            );
            continue;
        };
        let members = schema
            .members
            .iter()
            .enumerate()
            .filter(|(at, _)| !schema.is_count(*at) && !is_said(link.s_type));
        for (at, member) in members {
            let (own, kept) = (link.members[at].first(u64::MAX), other.members[at].first(u64::MAX));
            if !kept.is_empty() && kept.len() < own.len() && kept.iter().all(|it| own.contains(it))
            {
                let lost =
                    Value::List(own.iter().filter(|it| !kept.contains(it)).cloned().collect());
                note(
                    member.name,
                    text::value(&lost, member.kind).trim_matches(['[', ']']).into(),
                    String::new(),
                );
                continue;
            }
            let [old, new] =
                [link, other].map(|it| match text::value(&it.members[at], member.kind) {
                    zero if zero == "0" && member.name == "drmFormatModifier" => {
                        "DRM_FORMAT_MOD_LINEAR".into()
                    }
                    value => value,
                });
            note(member.name, old, new);
        }
    }
    to.chain
        .iter()
        .filter(|it| !from.has(it.s_type))
        .for_each(|it| note("pNext", String::new(), it.to_string()));
    all
}

/// For a case that is not valid.
pub fn remedies(case: &Case, facts: &dyn Facts) -> Remedies {
    let after =
        |steps: &[Step]| fit(case.with(|it| steps.iter().for_each(|step| step.apply(it))), facts);
    let (steps, formats) = (steps(case), formats_like(case.format));
    let keeps_usage = |it: &Valid| it.usage().has(case.usage());

    let mended = after(&[]);
    let mut ways: Vec<_> = steps.iter().filter_map(|step| after(&[*step])).collect();
    if !mended.as_ref().is_some_and(keeps_usage) {
        ways.extend(formats.iter().filter_map(|it| after(&[Step::Format(*it)])).find(keeps_usage));
    }
    ways.extend(mended);
    if ways.is_empty() {
        let other_formats = formats.iter().take(8).chain([&Format::R8G8B8A8_UNORM]);
        let with_format = other_formats.map(|it| [&[Step::Format(*it)], &steps[..]].concat());
        ways.extend(
            [steps.clone()].into_iter().chain(with_format).find_map(|it| fewest(&it, after)),
        );
    }

    let mut ways: Vec<_> =
        ways.into_iter().map(|it| (changes(case, &it), it.into_case())).collect();
    ways.sort_by_key(|(changes, it)| {
        let lost = [
            (case.usage() - it.usage()).0,
            (case.handle_types() - it.handle_types()).0,
            (case.flags() - it.flags()).0,
        ];
        let gone = case.modifiers().take(64).filter(|one| !it.modifiers().any(|own| own == *one));
        (lost.map(u64::count_ones), changes.len(), it.tiling != case.tiling, gone.count())
    });
    let mut kept: Vec<(Vec<Change>, Case)> = Vec::new();
    for way in ways.iter().filter(|(changes, _)| !changes.is_empty()) {
        let includes = |other: &Vec<Change>| other.iter().all(|it| way.0.contains(it));
        let is_needless = ways
            .iter()
            .any(|(other, _)| (1..way.0.len()).contains(&other.len()) && includes(other));
        if !is_needless
            && kept.len() < MOST_REMEDIES
            && !kept.iter().any(|(other, _)| includes(other))
        {
            kept.push(way.clone());
        }
    }
    let nearest = kept.first().map(|(_, case)| case.clone());
    Remedies { remedies: kept.into_iter().map(|(changes, _)| changes).collect(), nearest }
}

/// Takes steps in order until they work, and then takes back each one that was not needed.
fn fewest(steps: &[Step], after: impl Fn(&[Step]) -> Option<Valid>) -> Option<Valid> {
    // Linear tiling is seldom the way out, and would spoil the steps after it.
    let steps: Vec<_> =
        steps.iter().copied().filter(|it| *it != Step::Tiling(Tiling::LINEAR)).collect();
    let mut taken =
        (1..=steps.len()).map(|count| &steps[..count]).find(|it| after(it).is_some())?.to_vec();
    for at in (0..taken.len()).rev() {
        let without = [&taken[..at], &taken[at + 1..]].concat();
        if after(&without).is_some() {
            taken = without;
        }
    }
    after(&taken)
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { member, value, instead } = self;
        match instead {
            Some(added) if value.is_empty() => write!(f, "with {added} in {member}"),
            Some(instead) => write!(f, "with {member} {instead} in place of {value}"),
            None => write!(f, "without {value} in {member}"),
        }
    }
}

impl fmt::Display for Remedies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  the driver supports it")?;
        for (index, changes) in self.remedies.iter().enumerate() {
            let changes: Vec<_> = changes.iter().map(Change::to_string).collect();
            write!(f, "\n    {}{}", if index == 0 { "" } else { "or " }, changes.join(" and "))?;
        }
        self.nearest.iter().try_for_each(|case| write!(f, "\n  nearest supported case\n    {case}"))
    }
}

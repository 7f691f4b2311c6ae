//! Suggests how to change a case that the device refuses, or that is invalid.
//!
//! It tries the case's neighbours on the oracle. Each suggestion leads to a case that is valid on
//! this device, and lists every change that it takes.

use std::fmt;

use serde::Serialize;

use super::choices::formats_by_simplicity;
use super::{Axis, fit};
use crate::case::{Case, Struct, Value, text};
use crate::oracle::{Facts, Valid};
use crate::registry::{
    Enumeration, Field, Flags, Format, FormatInfo, HandleTypes, ImageType, MODIFIER_LINEAR, SType,
    Schema, Tiling, Usage,
};

/// How many remedies are shown at most.
const MOST_REMEDIES: usize = 4;
/// How many of a list's modifiers are looked at.
const MOST_MODIFIERS: usize = 64;
/// How many similar formats are tried together with other steps, if no single step works.
const MOST_FORMATS_WITH_STEPS: usize = 8;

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

/// One small change that may make a case valid.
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
        steps.extend(case.modifiers().take(MOST_MODIFIERS).map(Step::DropModifier));
    }
    if case.is_drm() {
        steps.push(Step::LinearModifier);
    }
    if case.view_formats().count() > 1 || case.flags().has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) {
        steps.push(Step::AddFlag(Flags::MUTABLE_FORMAT));
    }
    steps.extend(case.flags().bits().map(Step::DropFlag));
    steps.extend(case.handle_types().bits().map(Step::DropHandle));
    for link in &case.chain {
        if !link.s_type.is_wide_mask() {
            steps.push(Step::Unlink(link.s_type));
        }
    }
    // The higher bits are the less common ones, and so the first to give up.
    let usages: Vec<_> = case.usage().bits().collect();
    steps.extend(usages.into_iter().rev().map(Step::DropUsage));
    let tiling = if case.tiling == Tiling::OPTIMAL { Tiling::LINEAR } else { Tiling::OPTIMAL };
    steps.push(Step::Tiling(tiling));
    if case.image_type != ImageType::D2 {
        steps.push(Step::Type(ImageType::D2));
    }
    steps
}

/// Splits a format's name into its numeric format, such as UNORM, and the rest, such as R8G8.
fn split_name(format: Format) -> (Option<&'static str>, String) {
    const NUMERIC: [&str; 9] =
        ["UNORM", "SRGB", "SFLOAT", "UFLOAT", "SNORM", "UINT", "SINT", "USCALED", "SSCALED"];
    let name = format.to_string();
    let numeric = name.split('_').find_map(|word| NUMERIC.into_iter().find(|known| *known == word));
    let components = name.split('_').filter(|word| !NUMERIC.contains(word)).collect();
    (numeric, components)
}

/// The other formats that could hold the same picture, the most alike first.
fn formats_like(format: Format) -> Vec<Format> {
    let traits = |it: &FormatInfo| {
        [it.has_depth(), it.has_stencil(), it.is_compressed(), it.is_ycbcr(), it.integer]
    };
    let is_plain = |it: &FormatInfo| !it.is_compressed() && !it.is_ycbcr();
    let own = format.info();
    let is_unknown = format.index().is_none();
    let is_alike = |other: &FormatInfo| {
        let has_same_size =
            is_plain(own) && is_plain(other) && own.block_bytes == other.block_bytes;
        traits(other) == traits(own) || has_same_size || is_unknown
    };
    let mut others: Vec<_> =
        formats_by_simplicity().filter(|it| *it != format && is_alike(it.info())).collect();

    let (numeric, components) = split_name(format);
    others.sort_by_cached_key(|other| {
        let (other_numeric, other_components) = split_name(*other);
        // UNORM has the same bytes as SRGB, and an application can do the conversion itself.
        let is_unorm_for_srgb = other_numeric == Some("UNORM") && numeric == Some("SRGB");
        let reads_alike = other_numeric == numeric || own.has_depth() || is_unorm_for_srgb;
        // The drawbacks of the other format, the worst first.
        (
            traits(other.info()) != traits(own),
            other.info().block_bytes < own.block_bytes,
            !reads_alike,
            strsim::levenshtein(&components, &other_components),
            other_numeric != numeric,
        )
    });
    others
}

/// Adds a change to the list, unless the two values are the same. An empty string means no value.
fn note(all: &mut Vec<Change>, member: &'static str, old: String, new: String) {
    if old != new {
        let instead = if new.is_empty() { None } else { Some(new) };
        all.push(Change { member, value: old, instead });
    }
}

/// Every way in which the second case differs from the first.
fn changes(from: &Case, to: &Case) -> Vec<Change> {
    let mut all = Vec::new();
    let spell_bits = |mask: u64, names: &Enumeration| {
        if mask == 0 { String::new() } else { names.short_mask(mask) }
    };
    let masks = [
        ("flags", Flags::NAMES, [from, to].map(|it| it.flags().0)),
        ("usage", Usage::NAMES, [from, to].map(|it| it.usage().0)),
        ("handleTypes", HandleTypes::NAMES, [from, to].map(|it| it.handle_types().0)),
    ];
    for (member, names, [old, new]) in masks {
        note(&mut all, member, spell_bits(old & !new, names), spell_bits(new & !old, names));
    }
    type Spell = fn(&Case) -> String;
    let members: [(_, Spell); 6] = [
        ("format", |it| it.format.to_string()),
        ("imageType", |it| it.image_type.to_string()),
        ("tiling", |it| it.tiling.to_string()),
        ("initialLayout", |it| it.initial_layout.to_string()),
        ("sharingMode", |it| it.sharing.to_string()),
        ("extent", |case| case.extent.map(|side| side.to_string()).join("x")),
    ];
    for (member, spell) in members {
        note(&mut all, member, spell(from), spell(to));
    }
    for axis in [Axis::Levels, Axis::Layers, Axis::Samples] {
        note(&mut all, axis.name(), axis.get(from).to_string(), axis.get(to).to_string());
    }
    note_chain(&mut all, from, to);
    all
}

/// Notes the structs that were dropped, changed or added. It leaves out what the flags, the usage
/// and the handle types have already shown.
fn note_chain(all: &mut Vec<Change>, from: &Case, to: &Case) {
    for link in &from.chain {
        let is_external_memory = link.s_type == SType::EXTERNAL_MEMORY;
        if is_external_memory && !from.handle_types().is_empty() {
            continue;
        }
        match (link.s_type.schema(), to.link(link.s_type)) {
            (None, _) => note(all, "pNext", link.to_string(), String::new()),
            (Some(schema), None) => note(all, "pNext", schema.name.into(), String::new()),
            (Some(schema), Some(kept)) => {
                if !is_external_memory && !link.s_type.is_wide_mask() {
                    note_members(all, schema, link, kept);
                }
            }
        }
    }
    for link in &to.chain {
        if !from.has(link.s_type) {
            note(all, "pNext", String::new(), link.to_string());
        }
    }
}

fn note_members(all: &mut Vec<Change>, schema: &Schema, from: &Struct, to: &Struct) {
    for (index, member) in schema.members.iter().enumerate() {
        if schema.is_count(index) {
            continue;
        }
        let old_items = from.members[index].first(u64::MAX);
        let new_items = to.members[index].first(u64::MAX);
        let only_lost_items = !new_items.is_empty()
            && new_items.len() < old_items.len()
            && new_items.iter().all(|item| old_items.contains(item));
        if only_lost_items {
            let lost = old_items.iter().filter(|item| !new_items.contains(item)).cloned().collect();
            let lost = text::value(&Value::List(lost), member.kind);
            note(all, member.name, lost.trim_matches(['[', ']']).into(), String::new());
            continue;
        }
        let spell = |link: &Struct| {
            let value = text::value(&link.members[index], member.kind);
            if member.name == "drmFormatModifier" && value == "0" {
                "DRM_FORMAT_MOD_LINEAR".into()
            } else {
                value
            }
        };
        note(all, member.name, spell(from), spell(to));
    }
}

/// A valid case, and the changes that lead to it.
struct Way {
    changes: Vec<Change>,
    case: Case,
}

impl Way {
    fn includes(&self, other: &Self) -> bool {
        other.changes.iter().all(|change| self.changes.contains(change))
    }

    /// How much it gives up of the `original`, with the worst loss first.
    fn loss(&self, original: &Case) -> impl Ord + use<> {
        let lost_bits = [
            (original.usage() - self.case.usage()).0,
            (original.handle_types() - self.case.handle_types()).0,
            (original.flags() - self.case.flags()).0,
        ];
        let is_lost = |modifier: &u64| !self.case.modifiers().any(|kept| kept == *modifier);
        let lost_modifiers = original.modifiers().take(MOST_MODIFIERS).filter(is_lost).count();
        let changes_tiling = self.case.tiling != original.tiling;
        (lost_bits.map(u64::count_ones), self.changes.len(), changes_tiling, lost_modifiers)
    }
}

/// The few best ways to turn an invalid case into a valid one.
pub fn remedies(case: &Case, facts: &dyn Facts) -> Remedies {
    let mut ways = Vec::new();
    for valid in valid_neighbours(case, facts) {
        ways.push(Way { changes: changes(case, &valid), case: valid.into_case() });
    }
    ways.retain(|way| !way.changes.is_empty());
    ways.sort_by_key(|way| way.loss(case));

    let mut kept: Vec<&Way> = Vec::new();
    for way in &ways {
        let has_needless_change =
            ways.iter().any(|other| other.changes.len() < way.changes.len() && way.includes(other));
        let is_repeated = kept.iter().any(|other| way.includes(other));
        if !has_needless_change && !is_repeated && kept.len() < MOST_REMEDIES {
            kept.push(way);
        }
    }
    Remedies {
        remedies: kept.iter().map(|way| way.changes.clone()).collect(),
        nearest: kept.first().map(|way| way.case.clone()),
    }
}

/// The valid cases that are at most one step away. If there is none, one that takes several steps.
fn valid_neighbours(case: &Case, facts: &dyn Facts) -> Vec<Valid> {
    let after = |steps: &[Step]| {
        let mut changed = case.clone();
        for step in steps {
            step.apply(&mut changed);
        }
        fit(changed, facts)
    };
    let steps = steps(case);
    let formats = formats_like(case.format);
    let keeps_usage = |valid: &Valid| valid.usage().has(case.usage());

    let mended = after(&[]);
    let mut neighbours: Vec<_> = steps.iter().filter_map(|step| after(&[*step])).collect();
    if !mended.as_ref().is_some_and(keeps_usage) {
        let mut in_other_formats = formats.iter().filter_map(|it| after(&[Step::Format(*it)]));
        neighbours.extend(in_other_formats.find(keeps_usage));
    }
    neighbours.extend(mended);
    if !neighbours.is_empty() {
        return neighbours;
    }

    if let Some(valid) = fewest(&steps, after) {
        return vec![valid];
    }
    for format in formats.iter().take(MOST_FORMATS_WITH_STEPS).chain([&Format::R8G8B8A8_UNORM]) {
        let with_format = [&[Step::Format(*format)], &steps[..]].concat();
        if let Some(valid) = fewest(&with_format, after) {
            return vec![valid];
        }
    }
    Vec::new()
}

/// Takes steps in order until they work, and then takes back each one that was not needed.
fn fewest(steps: &[Step], after: impl Fn(&[Step]) -> Option<Valid>) -> Option<Valid> {
    // Linear tiling seldom helps, and it would make the device refuse the steps after it.
    let steps: Vec<_> =
        steps.iter().copied().filter(|it| *it != Step::Tiling(Tiling::LINEAR)).collect();
    let count = (1..=steps.len()).find(|count| after(&steps[..*count]).is_some())?;
    let mut taken = steps[..count].to_vec();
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
        if let Some(case) = &self.nearest {
            write!(f, "\n  nearest supported case\n    {case}")?;
        }
        Ok(())
    }
}

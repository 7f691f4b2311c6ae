//! Why the image format query refuses a case, found by asking it about the case's neighbours.

use std::fmt;

use serde::Serialize;

use super::choices::formats_by_simplicity;
use super::{creation_limits_of, fit};
use crate::case::{Case, Value};
use crate::oracle::{self, Facts, Support, Valid};
use crate::registry::{Field, Flags, Format, ImageType, SType, Tiling, Usage};

/// What stands between a case and the device's support.
#[derive(Clone, Debug, Serialize)]
pub struct Refusal {
    /// Each inner list is one way to get support, and needs all its changes. The least drastic
    /// way comes first.
    pub remedies: Vec<Vec<Change>>,
    /// A valid case that takes the first way, with its sizes brought within the limits.
    pub nearest: Option<Case>,
}

/// One part of a case that is at fault.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Change {
    pub member: &'static str,
    pub value: String,
    /// What takes the value's place. Without it, the value is dropped.
    pub instead: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    DropFlag(Flags),
    DropUsage(Usage),
    DropHandle(crate::registry::HandleTypes),
    DropModifier(u64),
    Unlink(SType),
    Tiling(Tiling),
    Type(ImageType),
    Format(Format),
}

impl Step {
    fn apply(self, case: &mut Case) {
        match self {
            Self::DropFlag(flag) => {
                case.drop_flags(flag);
                if case.flags().is_empty() {
                    case.use_plain_masks();
                }
            }
            Self::DropUsage(usage) if usage == case.usage() => case.set_usage(stand_in(usage)),
            Self::DropUsage(usage) => case.drop_usage(usage),
            Self::DropHandle(one) => case.set(Field::EXTERNAL_MEMORY, case.handle_types() - one),
            Self::DropModifier(one) => {
                let others = Value::list(case.modifiers().filter(|it| *it != one));
                case.set(Field::DRM_FORMAT_MODIFIER_LIST, others);
            }
            Self::Unlink(s_type) => case.unlink(s_type),
            Self::Tiling(tiling) => {
                case.tiling = tiling;
                case.unlink(SType::DRM_FORMAT_MODIFIER_LIST);
                case.unlink(SType::DRM_FORMAT_MODIFIER_EXPLICIT);
            }
            Self::Type(image_type) => case.image_type = image_type,
            Self::Format(format) => case.format = format,
        }
    }

    fn describe(self, case: &Case) -> Change {
        let change = |member, value: &dyn fmt::Display, instead: Option<&dyn fmt::Display>| {
            Change { member, value: value.to_string(), instead: instead.map(ToString::to_string) }
        };
        match self {
            Self::DropFlag(flag) => change("flags", &flag, None),
            Self::DropUsage(usage) if usage == case.usage() => {
                change("usage", &usage, Some(&stand_in(usage)))
            }
            Self::DropUsage(usage) => change("usage", &usage, None),
            Self::DropHandle(one) => change("handleTypes", &one, None),
            Self::DropModifier(one) => change("pDrmFormatModifiers", &format!("{one:#x}"), None),
            Self::Unlink(s_type) => {
                change("pNext", &s_type.schema().map_or("struct", |it| it.name), None)
            }
            Self::Tiling(tiling) => change("tiling", &case.tiling, Some(&tiling)),
            Self::Type(image_type) => change("imageType", &case.image_type, Some(&image_type)),
            Self::Format(format) => change("format", &case.format, Some(&format)),
        }
    }
}

/// An image cannot do without a usage, so its last one gives way to a modest one.
fn stand_in(usage: Usage) -> Usage {
    if usage == Usage::TRANSFER_SRC { Usage::SAMPLED } else { Usage::TRANSFER_SRC }
}

/// Every step that keeps the format, the least drastic first.
fn steps(case: &Case) -> Vec<Step> {
    let mut steps: Vec<_> = case.flags().bits().map(Step::DropFlag).collect();
    // The higher bits are the less common ones, and so the first to give up.
    let usages: Vec<_> = case.usage().bits().collect();
    steps.extend(usages.into_iter().rev().map(Step::DropUsage));
    steps.extend(case.handle_types().bits().map(Step::DropHandle));
    if case.modifiers().count() > 1 {
        steps.extend(case.modifiers().map(Step::DropModifier));
    }
    let masks = [SType::CREATE_FLAGS2, SType::USAGE_FLAGS2];
    let forwarded = |it: &SType| it.schema().is_some_and(|it| it.extends_query);
    let links = case.chain.iter().map(|it| it.s_type).filter(forwarded);
    steps.extend(links.filter(|it| !masks.contains(it)).map(Step::Unlink));
    let tiling = if case.tiling == Tiling::OPTIMAL { Tiling::LINEAR } else { Tiling::OPTIMAL };
    steps.push(Step::Tiling(tiling));
    steps.extend((case.image_type != ImageType::D2).then_some(Step::Type(ImageType::D2)));
    steps
}

/// The other formats, the most alike first.
fn formats_like(format: Format) -> Vec<Format> {
    let (own, name) = (format.info(), format.to_string());
    let mut others: Vec<_> = formats_by_simplicity().filter(|it| *it != format).collect();
    others.sort_by_cached_key(|other| {
        let sort = |it: &crate::registry::FormatInfo| {
            [it.has_depth(), it.has_stencil(), it.is_compressed(), it.is_ycbcr(), it.integer]
        };
        let loses_bits = other.info().block_bytes < own.block_bytes;
        (
            sort(other.info()) != sort(own),
            loses_bits,
            strsim::levenshtein(&name, &other.to_string()),
        )
    });
    others
}

/// `None` unless the query may be asked about the case and refuses it.
pub fn refusal(case: &Case, facts: &dyn Facts) -> Option<Refusal> {
    let Support::Refused = oracle::askable(case, facts)?.support(facts) else { return None };
    let after = |steps: &[Step]| case.with(|it| steps.iter().for_each(|step| step.apply(it)));
    let works = |steps: &[Step]| creation_limits_of(&after(steps), facts).is_some();

    let (steps, formats) = (steps(case), formats_like(case.format));
    let mut ways: Vec<_> = steps.iter().map(|step| vec![*step]).filter(|it| works(it)).collect();
    if ways.is_empty() {
        ways.extend(fewest(&steps, works));
    }
    let mut other_formats = formats.iter().map(|format| Step::Format(*format));
    ways.extend(other_formats.clone().map(|step| vec![step]).find(|it| works(it)));
    if ways.is_empty() {
        ways.extend(
            other_formats.find_map(|format| fewest(&[&[format], &steps[..]].concat(), works)),
        );
    }

    let describe = |way: &Vec<Step>| {
        (0..way.len()).map(|at| way[at].describe(&after(&way[..at]))).collect::<Vec<_>>()
    };
    Some(Refusal {
        nearest: ways.iter().find_map(|way| fit(after(way), facts)).map(Valid::into_case),
        remedies: ways.iter().map(describe).collect(),
    })
}

/// Takes steps in order until they work, and then takes back each one that was not needed.
fn fewest(steps: &[Step], works: impl Fn(&[Step]) -> bool) -> Option<Vec<Step>> {
    // Linear tiling is seldom the way out, and would spoil the steps after it.
    let steps: Vec<_> =
        steps.iter().copied().filter(|it| *it != Step::Tiling(Tiling::LINEAR)).collect();
    let mut taken = (1..=steps.len()).map(|count| &steps[..count]).find(|it| works(it))?.to_vec();
    for at in (0..taken.len()).rev() {
        let without = [&taken[..at], &taken[at + 1..]].concat();
        if works(&without) {
            taken = without;
        }
    }
    Some(taken)
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { member, value, instead } = self;
        match instead {
            Some(instead) => write!(f, "with {member} {instead} in place of {value}"),
            None => write!(f, "without {value} in {member}"),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.remedies.is_empty() {
            return write!(f, "  the driver supports no image like this one");
        }
        write!(f, "  the driver supports it")?;
        for (index, changes) in self.remedies.iter().enumerate() {
            let changes: Vec<_> = changes.iter().map(Change::to_string).collect();
            write!(f, "\n    {}{}", if index == 0 { "" } else { "or " }, changes.join(" and "))?;
        }
        self.nearest.iter().try_for_each(|case| write!(f, "\n  nearest supported case\n    {case}"))
    }
}

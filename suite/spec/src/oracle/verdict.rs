//! The oracle's answer in words: each broken or undecided rule, with the values that it concerns.

use std::fmt;

use serde::Serialize;

use super::{Facts, Image, Platform, RuleResults, RuleSet, advisories, is_oversize, lacking, show};
use crate::case::Case;

/// Whether a case may be passed to vkCreateImage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Validity {
    /// It breaks no rule.
    Valid,
    /// It breaks a rule, so the call would be undefined behaviour.
    Invalid,
    /// It breaks no rule that can be decided, but some rule needs a fact that is missing.
    Undecided,
}

/// One rule or advisory, and the values that it concerns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// The VUID, or the name of the advisory.
    pub id: &'static str,
    /// What it says.
    pub summary: &'static str,
    /// The values at fault, each as `name = value`, and any extension that one of them needs.
    pub values: Vec<String>,
}

/// Everything that the oracle has to say about one case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The rules that the case breaks.
    pub broken: Vec<Remark>,
    /// The rules that need a missing fact.
    pub undecided: Vec<Remark>,
    /// Reasons for which some drivers or older validation layers refuse the case, valid or not.
    pub advisories: Vec<Remark>,
    /// The case is valid, and vkCreateImage has to fail with OUT_OF_DEVICE_MEMORY because its
    /// texels alone exceed `maxResourceSize`.
    pub must_run_out_of_memory: bool,
}

impl Verdict {
    /// The verdict in one word.
    pub fn validity(&self) -> Validity {
        if !self.broken.is_empty() {
            Validity::Invalid
        } else if !self.undecided.is_empty() {
            Validity::Undecided
        } else {
            Validity::Valid
        }
    }

    /// The ids of the broken rules.
    pub fn vuids(&self) -> Vec<&'static str> {
        self.broken.iter().map(|remark| remark.id).collect()
    }
}

impl Remark {
    pub(super) fn new(id: &'static str, summary: &'static str, image: &Image) -> Self {
        let mut values = show::values(summary, image);
        let extensions = &image.device.extensions;
        values.extend(lacking::missing_extensions(id, &image.to_struct(), extensions));
        Self { id, summary, values }
    }
}

/// Runs every rule and every advisory on a case, and puts the results into words.
pub fn judge(case: &Case, facts: &dyn Facts, platform: &Platform) -> Verdict {
    let mut image = Image::new(case, facts, platform);
    let outcome = RuleResults::of(&mut image);
    let remarks = |set: RuleSet| {
        set.rules().iter().map(|rule| Remark::new(rule.vuid, rule.summary, &image)).collect()
    };
    let is_valid = outcome.broken.is_empty() && outcome.undecided.is_empty();
    let exceeds_resource_size = |creation| is_oversize(case, case.texel_bytes(), &creation);
    Verdict {
        broken: remarks(outcome.broken),
        undecided: remarks(outcome.undecided),
        advisories: advisories::applying_to(&image),
        must_run_out_of_memory: is_valid
            && !case.may_have_vendor_layout()
            && image.support.creation_limits().is_some_and(exceeds_resource_size),
    }
}

impl fmt::Display for Validity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Valid => "valid",
            Self::Invalid => "invalid",
            Self::Undecided => "undecided",
        })
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.validity())?;
        if self.must_run_out_of_memory {
            write!(f, ", and must fail with VK_ERROR_OUT_OF_DEVICE_MEMORY")?;
        }
        // Once a rule is broken, what could not be decided no longer matters.
        let undecided = if self.broken.is_empty() { &self.undecided[..] } else { &[] };
        let groups = [
            ("breaks", &self.broken[..]),
            ("undecided", undecided),
            ("advisory", &self.advisories),
        ];
        for (heading, remarks) in groups {
            for remark in remarks {
                write!(f, "\n  {heading} {}\n    {}", remark.id, remark.summary)?;
                for value in &remark.values {
                    write!(f, "\n      {value}")?;
                }
            }
        }
        Ok(())
    }
}

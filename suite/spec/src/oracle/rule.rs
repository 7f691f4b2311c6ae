//! A row of the rule table, and the index that finds the rows which apply to a case.
//!
//! Each rule says [when](When) it applies. A case is tested only against the rules that apply to
//! it, so a rule's test need not repeat that condition.

use std::sync::LazyLock;

use anyhow::{Result, bail};

use super::{Image, rules};
use crate::case::names::nearest;
use crate::registry::{Flags, SType, Sharing, Usage, structs};

/// One valid usage statement.
pub struct Rule {
    pub vuid: &'static str,
    /// The statement in our own words. A verdict shows the value of each name in backticks.
    pub summary: &'static str,
    pub when: When,
    pub test: Test,
    pub binds: Binds,
    /// Whether its test reads the extent, the levels, the layers or the samples. No other test is
    /// run again for a further size of a valid image.
    is_on_size: bool,
}

/// What makes a rule apply. Its test is run only then.
#[derive(Clone, Copy)]
pub enum When {
    Always,
    Never,
    /// Any of these create flags.
    Flag(Flags),
    /// Any of these usages.
    Use(Usage),
    /// This struct in the chain.
    Link(SType),
    /// Any struct in the chain.
    Chained,
    Multisampled,
    Concurrent,
    DrmTiling,
    Ycbcr,
    Compressed,
    /// A depth/stencil format with either stencil usage struct.
    SeparateStencil,
}

/// How a rule is checked. Each function returns whether the rule holds.
pub enum Test {
    /// The test can always be decided.
    Decidable(fn(&Image) -> bool),
    /// The test returns `None` when a fact that it needs is missing.
    Given(fn(&Image) -> Option<bool>),
    /// No case can break the rule.
    ByConstruction,
}

/// The calls that are invalid if a rule is broken. The image format query has rules of its own that
/// repeat some of vkCreateImage's, and one row stands for both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binds {
    /// Only vkCreateImage.
    Creation,
    /// The query too.
    Query,
    /// The query too, but only under DRM tiling.
    DrmQuery,
}

/// A rule that can always be decided.
pub const fn rule(
    vuid: &'static str,
    when: When,
    summary: &'static str,
    holds: fn(&Image) -> bool,
) -> Rule {
    Rule::new(vuid, when, summary, Test::Decidable(holds))
}

/// A rule that needs a fact which may be missing.
pub const fn given(
    vuid: &'static str,
    when: When,
    summary: &'static str,
    holds: fn(&Image) -> Option<bool>,
) -> Rule {
    Rule::new(vuid, when, summary, Test::Given(holds))
}

/// A rule that no case can break. The summary says why.
pub const fn by_construction(vuid: &'static str, summary: &'static str) -> Rule {
    Rule::new(vuid, When::Never, summary, Test::ByConstruction)
}

impl Rule {
    const fn new(vuid: &'static str, when: When, summary: &'static str, test: Test) -> Self {
        Self { vuid, summary, when, test, binds: Binds::Creation, is_on_size: false }
    }

    /// Marks a rule whose test reads the extent, the levels, the layers or the samples.
    pub const fn on_size(mut self) -> Self {
        self.is_on_size = true;
        self
    }

    pub const fn binding(mut self, binds: Binds) -> Self {
        self.binds = binds;
        self
    }

    #[cfg(test)]
    pub fn is_on_size(index: usize) -> bool {
        INDEX.on_size.contains(index)
    }

    /// Every rule, by topic. A [`RuleSet`] indexes this.
    pub fn all() -> &'static [&'static Rule] {
        &INDEX.rules
    }

    /// The index in [`Rule::all`] of the rule with this VUID, or with this as the last parts of it.
    pub fn find(name: &str) -> Result<usize> {
        let ending = format!("-{}", name.trim()).to_ascii_lowercase();
        let vuids = || Self::all().iter().map(|rule| rule.vuid);
        let matches = |vuid: &str| format!("-{vuid}").to_ascii_lowercase().ends_with(&ending);
        let found: Vec<_> = vuids().enumerate().filter(|(_, vuid)| matches(vuid)).collect();
        match found[..] {
            [(index, _)] => Ok(index),
            [(_, first), (_, second), ..] => {
                bail!("{name:?} is the end of several VUIDs, such as {first} and {second}")
            }
            [] => {
                // The name is compared with as many of each VUID's last parts as it has itself.
                let parts = name.split('-').count();
                let tail = |vuid: &'static str| match vuid.rmatch_indices('-').nth(parts - 1) {
                    Some((at, _)) => &vuid[at + 1..],
                    None => vuid,
                };
                let nearest_tail = nearest(name, vuids().map(tail));
                let hint = match vuids().find(|vuid| Some(tail(vuid)) == nearest_tail) {
                    Some(vuid) => format!("; did you mean {vuid}?"),
                    None => String::new(),
                };
                bail!("{name:?} is not a rule of vkCreateImage{hint}")
            }
        }
    }

    /// Whether the rule holds, or `None` if it is undecided.
    #[inline]
    pub(super) fn holds(&self, image: &Image) -> Option<bool> {
        match self.test {
            Test::Decidable(holds) => Some(holds(image)),
            Test::Given(holds) => holds(image),
            Test::ByConstruction => Some(true),
        }
    }
}

/// The words of a [`RuleSet`], which has room for 64 rules in each.
const WORDS: usize = 4;

/// A set of rules, with one bit for each index in [`Rule::all`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RuleSet([u64; WORDS]);

impl RuleSet {
    /// This set is only for intersections, since it has more bits than there are rules.
    pub(super) const ALL: Self = Self([u64::MAX; WORDS]);

    pub fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    pub fn contains(&self, index: usize) -> bool {
        (self.0[index / 64] >> (index % 64)) & 1 == 1
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0 == [0; WORDS]
    }

    /// Visits the index of each rule, in ascending order.
    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(usize)) {
        for (word, &bits) in self.0.iter().enumerate() {
            let mut rest = bits;
            while rest != 0 {
                visit(word * 64 + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        }
    }

    pub fn indices(self) -> Vec<usize> {
        let mut indices = Vec::new();
        self.for_each(|index| indices.push(index));
        indices
    }

    pub fn rules(self) -> Vec<&'static Rule> {
        self.indices().into_iter().map(|index| Rule::all()[index]).collect()
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    pub(super) fn intersection(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }
}

/// A *condition* is one reason for a rule to apply, and has one bit of a `u128`. The create flags
/// take bits 0 to 31, the usages 32 to 63, the other variants of [`When`] 64 to 71, and the structs
/// the rest.
const CONDITIONS: usize = u128::BITS as usize;
const FIRST_USAGE_BIT: u32 = 32;
const FIRST_LINK_BIT: usize = 72;

impl When {
    /// The bits of the conditions, any one of which makes the rule apply.
    #[inline(always)]
    fn conditions(self) -> u128 {
        match self {
            Self::Never => 0,
            Self::Flag(flags) => u128::from(flags.0 as u32),
            Self::Use(usage) => u128::from(usage.0 as u32) << FIRST_USAGE_BIT,
            Self::Link(s_type) => {
                let index = structs::LINKS.iter().position(|link| link.s_type == Some(s_type));
                index.map_or(0, |index| 1 << (FIRST_LINK_BIT + index))
            }
            Self::Always => 1 << 64,
            Self::Chained => 1 << 65,
            Self::Multisampled => 1 << 66,
            Self::Concurrent => 1 << 67,
            Self::DrmTiling => 1 << 68,
            Self::Ycbcr => 1 << 69,
            Self::Compressed => 1 << 70,
            Self::SeparateStencil => 1 << 71,
        }
    }
}

/// Most rules concern one flag, usage or struct, so a case meets only a few dozen of them.
pub(super) struct Index {
    pub rules: Vec<&'static Rule>,
    /// For each condition's bit, the rules that it makes apply.
    by_condition: [RuleSet; CONDITIONS],
    /// The rules that have to hold before the image format query is called.
    pub binding_queries: RuleSet,
    /// The rules that apply to every multisampled image, and to no other.
    pub multisampled: RuleSet,
    /// The rules that a change of size may break, which include the `multisampled` ones.
    pub on_size: RuleSet,
}

pub(super) static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let rules: Vec<_> = rules::TOPICS.iter().copied().flatten().collect();
    assert!(
        rules.len() <= WORDS * 64,
        "{} rules do not fit in a RuleSet: raise WORDS",
        rules.len()
    );
    let mut by_condition = [RuleSet::default(); CONDITIONS];
    let mut binding_queries = RuleSet::default();
    let mut multisampled = RuleSet::default();
    let mut on_size = RuleSet::default();
    for (index, rule) in rules.iter().enumerate() {
        for (bit, applying) in by_condition.iter_mut().enumerate() {
            if rule.when.conditions() & (1 << bit) != 0 {
                applying.insert(index);
            }
        }
        if rule.binds != Binds::Creation {
            binding_queries.insert(index);
        }
        if matches!(rule.when, When::Multisampled) {
            multisampled.insert(index);
        }
        if rule.is_on_size || multisampled.contains(index) {
            on_size.insert(index);
        }
    }
    Index { rules, by_condition, binding_queries, multisampled, on_size }
});

impl Index {
    pub fn applying_to(&self, image: &Image) -> RuleSet {
        let when = |reason: When, holds: bool| if holds { reason.conditions() } else { 0 };
        let has_separate_stencil = image.info.is_depth_stencil() && image.stencil_usage().is_some();
        let mut conditions = When::Always.conditions()
            | When::Flag(image.flags).conditions()
            | When::Use(image.usage).conditions()
            | when(When::Chained, !image.chain.is_empty())
            | when(When::Multisampled, image.samples != 1)
            | when(When::Concurrent, image.sharing == Sharing::CONCURRENT)
            | when(When::DrmTiling, image.is_drm())
            | when(When::Ycbcr, image.info.is_ycbcr())
            | when(When::Compressed, image.info.is_compressed())
            | when(When::SeparateStencil, has_separate_stencil);
        for link in &image.chain {
            conditions |= When::Link(link.s_type).conditions();
        }
        let mut set = RuleSet::default();
        while conditions != 0 {
            set = set.union(self.by_condition[conditions.trailing_zeros() as usize]);
            conditions &= conditions - 1;
        }
        set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// [`When::conditions`] drops the higher bits, so a rule would not apply for one of those.
    #[test]
    fn the_flags_and_usages_that_make_a_rule_apply_fit_in_32_bits() {
        for rule in Rule::all() {
            let bits = match rule.when {
                When::Flag(flags) => flags.0,
                When::Use(usage) => usage.0,
                _ => continue,
            };
            assert!(u32::try_from(bits).is_ok(), "{} applies for a bit above 31", rule.vuid);
        }
    }
}

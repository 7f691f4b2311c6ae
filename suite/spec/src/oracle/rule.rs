//! A row of the rule table, and the index that finds the rows which apply to a case.

use std::sync::LazyLock;

use anyhow::{Result, bail};

use super::{Image, rules};
use crate::case::names::nearest;
use crate::registry::{Flags, SType, Sharing, Usage, structs};

/// One valid usage statement.
pub struct Rule {
    pub vuid: &'static str,
    /// In our own words. Each name in backticks is one whose value a violation shows.
    pub summary: &'static str,
    pub when: When,
    pub test: Test,
    pub binds: Binds,
    /// Its test reads the extent, the levels, the layers or the samples. No other test is run again
    /// for a further size of a valid image.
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

pub enum Test {
    Plain(fn(&Image) -> bool),
    /// `None` when a fact is missing.
    Given(fn(&Image) -> Option<bool>),
    /// No case can break the rule.
    ByConstruction,
}

/// The calls that a rule, or its twin on the query's structs, binds besides vkCreateImage.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binds {
    Creation,
    Query,
    /// The query, under DRM tiling.
    DrmQuery,
}

pub const fn rule(
    vuid: &'static str,
    when: When,
    summary: &'static str,
    holds: fn(&Image) -> bool,
) -> Rule {
    Rule::new(vuid, when, summary, Test::Plain(holds))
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

pub const fn by_construction(vuid: &'static str, summary: &'static str) -> Rule {
    Rule::new(vuid, When::Never, summary, Test::ByConstruction)
}

impl Rule {
    const fn new(vuid: &'static str, when: When, summary: &'static str, test: Test) -> Self {
        Self { vuid, summary, when, test, binds: Binds::Creation, is_on_size: false }
    }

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
        match vuids().enumerate().filter(|(_, vuid)| matches(vuid)).collect::<Vec<_>>()[..] {
            [(index, _)] => Ok(index),
            [(_, first), (_, second), ..] => {
                bail!("{name:?} is the end of several VUIDs, such as {first} and {second}")
            }
            [] => {
                // Like is compared with like: as many of each VUID's last parts as were typed.
                let parts = name.split('-').count();
                let tail = |vuid: &'static str| {
                    vuid.rmatch_indices('-').nth(parts - 1).map_or(vuid, |(at, _)| &vuid[at + 1..])
                };
                let near = nearest(name, vuids().map(tail));
                let near = vuids().find(|vuid| Some(tail(vuid)) == near);
                let hint = near.map(|it| format!("; did you mean {it}?")).unwrap_or_default();
                bail!("{name:?} is not a rule of vkCreateImage{hint}")
            }
        }
    }

    #[inline]
    pub(super) fn holds(&self, image: &Image) -> Option<bool> {
        match self.test {
            Test::Plain(holds) => Some(holds(image)),
            Test::Given(holds) => holds(image),
            Test::ByConstruction => Some(true),
        }
    }
}

/// Some of [`Rule::all`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RuleSet([u64; 4]);

impl RuleSet {
    /// It is only for intersections, since it has more bits than there are rules.
    pub(super) const ALL: Self = Self([u64::MAX; 4]);

    pub fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    pub fn contains(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0 == [0; 4]
    }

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

impl When {
    /// One bit for each flag, usage, struct and other reason.
    #[inline(always)]
    fn triggers(self) -> u128 {
        match self {
            Self::Never => 0,
            Self::Flag(flags) => u128::from(flags.0 as u32),
            Self::Use(usage) => u128::from(usage.0 as u32) << 32,
            Self::Link(s_type) => {
                let index = structs::LINKS.iter().position(|link| link.s_type == Some(s_type));
                index.map_or(0, |index| 1 << (72 + index))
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
    by_trigger: [RuleSet; 128],
    pub binding_queries: RuleSet,
    /// The rules that apply to every multisampled image, and to no other.
    pub multisampled: RuleSet,
    /// Those, and the others that a change of size may break.
    pub on_size: RuleSet,
}

pub(super) static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let rules: Vec<_> = rules::TOPICS.iter().copied().flatten().collect();
    let (mut by_trigger, mut binding_queries) = ([RuleSet::default(); 128], RuleSet::default());
    let mut multisampled = RuleSet::default();
    let mut on_size = RuleSet::default();
    for (index, rule) in rules.iter().enumerate() {
        let triggers = (0..128).filter(|bit| rule.when.triggers() >> bit & 1 == 1);
        triggers.for_each(|bit| by_trigger[bit].insert(index));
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
    Index { rules, by_trigger, binding_queries, multisampled, on_size }
});

impl Index {
    pub fn applying_to(&self, image: &Image) -> RuleSet {
        let when = |reason: When, holds: bool| if holds { reason.triggers() } else { 0 };
        let links = image.chain.iter().map(|link| When::Link(link.s_type).triggers());
        let mut triggers = links.fold(When::Always.triggers(), |all, one| all | one)
            | When::Flag(image.flags).triggers()
            | When::Use(image.usage).triggers()
            | when(When::Chained, !image.chain.is_empty())
            | when(When::Multisampled, image.samples != 1)
            | when(When::Concurrent, image.sharing == Sharing::CONCURRENT)
            | when(When::DrmTiling, image.is_drm())
            | when(When::Ycbcr, image.info.is_ycbcr())
            | when(When::Compressed, image.info.is_compressed())
            | when(
                When::SeparateStencil,
                image.info.is_depth_stencil() && image.stencil_usage().is_some(),
            );
        let mut set = RuleSet::default();
        while triggers != 0 {
            set = set.union(self.by_trigger[triggers.trailing_zeros() as usize]);
            triggers &= triggers - 1;
        }
        set
    }
}

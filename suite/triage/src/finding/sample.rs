//! Cases around a failure: crossovers of the failing ones with the generator's.

use fastrand::Rng;

use super::shrink::{Search, Trial};
use super::sizes::{Share, bring_to_scale, draw, is_huge};
use super::{Condition, Featureless, Signature};
use crate::case::Case;
use crate::generate::Axis;
use crate::promises::{Failure, Stage};
use crate::registry::{Flags, SType, Usage};

/// The kind of image that has each part from one case or the other, at the size of the first.
fn crossover(first: &Case, second: &Case, random: &mut Rng) -> Case {
    const MODIFIERS: [SType; 2] =
        [SType::DRM_FORMAT_MODIFIER_LIST, SType::DRM_FORMAT_MODIFIER_EXPLICIT];
    let (mut child, odds) = (first.clone(), random.u8(1..=3));
    let mut swap = || random.u8(..4) < odds;
    if swap() {
        child.format = second.format;
    }
    if swap() {
        child.image_type = second.image_type;
    }
    if swap() {
        child.initial_layout = second.initial_layout;
    }
    if swap() {
        (child.sharing, child.queue_family_count) = (second.sharing, second.queue_family_count);
        child.queue_families = second.queue_families.clone();
    }
    let swaps_tiling = swap();
    if swaps_tiling {
        child.tiling = second.tiling;
    }
    let mut links: Vec<_> = first.chain.iter().chain(&second.chain).map(|it| it.s_type).collect();
    links.sort();
    links.dedup();
    for s_type in links {
        if if MODIFIERS.contains(&s_type) { swaps_tiling } else { swap() } {
            child.unlink(s_type);
            child.chain.extend(second.link(s_type).cloned());
        }
    }
    let mut mix = |own: u64, other: u64| {
        crate::registry::bits(own ^ other).filter(|_| swap()).fold(own, |all, bit| all ^ bit)
    };
    let usage = Usage(mix(first.usage().0, second.usage().0));
    child.set_usage(if usage.is_empty() { second.usage() } else { usage });
    child.set_flags(Flags(mix(first.flags().0, second.flags().0)));
    child
}

/// A driver may reserve address space for a sparse image, at a cost that grows with it. So few huge
/// samples are sparse for no reason.
fn spare_address_space(case: &mut Case, is_needless: bool, random: &mut Rng) {
    if is_needless && random.u8(..64) > 0 {
        case.drop_flags(Flags::SPARSE);
    }
}

/// Endless cases that meet a signature, or now and then `None`, from the generator's kinds.
pub fn seek<'a>(
    signature: &'a Signature,
    draws: &'a [Case],
    featureless: &'a Featureless,
) -> impl Iterator<Item = Option<Case>> + 'a {
    let (mut random, mut best) = (Rng::with_seed(0), Case::default());
    let (on_size, on_kind): (Vec<_>, Vec<_>) =
        signature.conditions.iter().partition(|it| it.is_on_size());
    let unmet =
        move |case: &Case| on_kind.iter().filter(|it| !it.is_met(case, featureless)).count();
    std::iter::repeat_with(move || {
        let kind = crossover(&best, random.choice(draws)?, &mut random);
        if unmet(&kind) <= unmet(&best) {
            best = kind.clone();
        }
        let mut case = Some(kind).filter(|it| unmet(it) == 0)?;
        let huge = signature.is_huge() || random.u8(..4) == 0;
        for axis in Axis::ALL {
            axis.set(
                &mut case,
                if axis > Axis::Depth && random.bool() { 1 } else { draw(&mut random, axis, 2) },
            );
        }
        let is_plain = signature.is_met(&case.with(|it| it.drop_flags(Flags::SPARSE)), featureless);
        spare_address_space(&mut case, huge && is_plain, &mut random);
        bring_to_scale(&mut case, huge, &mut random);
        for condition in &on_size {
            if let Condition::Exactly(axis, value) | Condition::AtLeast(axis, value) = condition
                && !condition.is_met(&case, featureless)
            {
                axis.set(&mut case, *value);
            }
        }
        Some(case)
    })
}

/// What a failure's search has seen, and where its next samples come from. The same shrunk case
/// always leads to the same samples, whatever the seed of the run.
pub(super) struct Samples<'a, 'b> {
    pub search: &'a mut Search<'b>,
    /// The shrunk failure.
    pub model: &'a Failure,
    /// The cases that failed by the model's bug, as far as one can tell. The model is the first.
    pub failing: Vec<Case>,
    pub held: Vec<Case>,
    /// Failures that the conditions will not cover. Each is worth a search of its own.
    pub leads: Vec<Failure>,
    draws: Vec<Case>,
    random: Rng,
}

impl<'a, 'b> Samples<'a, 'b> {
    pub fn new(search: &'a mut Search<'b>, model: &'a Failure) -> Self {
        let draws = if model.stage == Stage::Format { Vec::new() } else { search.executor.draws() };
        let (failing, held) = (vec![model.case.clone()], search.bounds.passing.clone());
        Self { search, model, failing, held, leads: Vec::new(), draws, random: Rng::with_seed(0) }
    }

    pub fn meets(&self, conditions: &[Condition], case: &Case) -> bool {
        Condition::all_met(conditions, case, &self.search.bounds.featureless)
    }

    /// The share of failures among the cases so far that meet the conditions.
    pub fn share(&self, conditions: &[Condition]) -> Share {
        let count =
            |all: &[Case]| all.iter().filter(|it| self.meets(conditions, it)).count() as u32;
        Share { failed: count(&self.failing), applied: count(&self.failing) + count(&self.held) }
    }

    /// Tests one new case that meets the conditions, if it comes upon one. The case descends from
    /// a failing one and from one of `mates`, or with none of those from the generator's.
    pub fn next(&mut self, conditions: &[Condition], mates: &[Case]) -> Trial {
        const ATTEMPTS: usize = 24;
        let child = (0..ATTEMPTS).find_map(|_| {
            let child = self.child(mates);
            self.meets(conditions, &child).then_some(child)
        });
        let (bounds, huge) = (self.search.bounds, is_huge(&self.model.case));
        let Some(case) = child.and_then(|it| self.search.fit(it)) else {
            return Trial::NotApplicable;
        };
        if !Condition::all_met(conditions, &case, &bounds.featureless) || is_huge(&case) != huge {
            return Trial::NotApplicable;
        }
        let trial = self.search.executor.test(&case);
        if matches!(trial, Trial::Held) {
            self.held.push(case);
        }
        trial
    }

    fn child(&mut self, mates: &[Case]) -> Case {
        let (random, model) = (&mut self.random, &self.model.case);
        let mut child = random.choice(&self.failing).unwrap_or(model).clone();
        let mate = random.choice(mates);
        if let Some(drawn) = random.choice(&self.draws).filter(|_| mate.is_none() || random.bool())
        {
            child = crossover(&child, drawn, random);
        }
        if let Some(mate) = mate {
            child = crossover(&child, mate, random);
        }
        if self.model.stage < Stage::Image {
            return child;
        }
        for axis in Axis::ALL {
            let near = axis.get(mate.filter(|_| random.bool()).unwrap_or(&child));
            let value = match (random.u8(..4), axis > Axis::Depth) {
                (0, _) | (1, true) => near,
                (2, true) => 1,
                _ => draw(random, axis, near),
            };
            axis.set(&mut child, value);
        }
        let huge = is_huge(model);
        spare_address_space(&mut child, huge && !model.flags().any(Flags::SPARSE), random);
        bring_to_scale(&mut child, huge, random);
        child
    }
}

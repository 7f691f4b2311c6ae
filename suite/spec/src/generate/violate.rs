//! Cases that break one chosen rule, and as few others as they can.
//!
//! The oracle confirms that each case which is returned breaks its rule.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use fastrand::Rng;

use super::breaks::BREAKS;
use super::invalid_builder::{Edit, InvalidBuilder};
use super::recipe::Slot;
use super::{Generator, Recipe, fit, resize};
use crate::case::Case;
use crate::oracle::{self, Facts, Platform, Rule, Valid};

/// The valid case to which the edit that breaks a rule is applied.
#[derive(Clone, Copy)]
enum Start {
    /// Any valid case.
    Drawn,
    /// The simplest image with a drawn format and drawn sizes.
    DrawnFormatAndSizes,
    /// The simplest image with drawn sizes.
    DrawnSizes,
    Simplest,
}

/// The order in which they are tried. The plainer a case is, the fewer other rules the edit can
/// break.
const STARTS: [Start; 4] =
    [Start::Drawn, Start::DrawnFormatAndSizes, Start::DrawnSizes, Start::Simplest];

const ATTEMPTS_PER_START: u64 = 4;

/// The edit that breaks each rule, by the rule's index in [`Rule::all`].
static EDITS: LazyLock<Vec<Option<Edit>>> = LazyLock::new(|| {
    let mut edits = vec![None; Rule::all().len()];
    for (name, edit) in BREAKS {
        edits[Rule::find(name).expect("each row names one rule")] = Some(*edit);
    }
    edits
});

impl Generator {
    /// A case that breaks the rule with this index in [`Rule::all`].
    pub fn violate(
        &self,
        rule: usize,
        recipe: &Recipe,
        facts: &dyn Facts,
        platform: &Platform,
    ) -> Result<Case> {
        let Rule { vuid, summary, .. } = Rule::all()[rule];
        let Some(edit) = EDITS[rule] else { bail!("no case can break {vuid}. {summary}") };
        let seed = recipe.gene(Slot::Retreat).stream().u64(..);
        // The case that breaks the fewest rules so far, after their number.
        let mut best: Option<(usize, Case)> = None;
        let mut is_undecided = false;
        for attempt in 0..STARTS.len() as u64 * ATTEMPTS_PER_START {
            let apply = |case| {
                let random = Rng::with_seed(seed.wrapping_add(attempt));
                edit(InvalidBuilder { case, choices: &self.choices, facts, random }).case
            };
            let recipe = if attempt == 0 { recipe } else { &Recipe::seeded(seed, attempt) };
            let start = STARTS[(attempt / ATTEMPTS_PER_START) as usize];
            let edited = apply(self.start(start, recipe, facts).unwrap_or_default());
            // The edit may break other rules on the way. Fitting mends them all, and a second edit
            // then breaks only the chosen one.
            let case = match fit(edited.clone(), facts) {
                Some(mended) => apply(mended.into_case()),
                None => edited,
            };
            let outcome = oracle::outcome(&case, facts, platform);
            let count = outcome.broken.len();
            is_undecided |= outcome.undecided.contains(rule) && outcome.broken.is_empty();
            let breaks_fewest = best.as_ref().is_none_or(|(fewest, _)| count < *fewest);
            if outcome.broken.contains(rule) && breaks_fewest {
                if count == 1 {
                    return Ok(case);
                }
                best = Some((count, case));
            }
        }
        match best {
            Some((_, case)) => Ok(case),
            None if is_undecided => {
                bail!("{vuid} is undecided without facts about the platform. {summary}")
            }
            None => bail!("found no case that breaks {vuid} on this device. {summary}"),
        }
    }

    /// `None` means that the simplest image is to be used.
    fn start(&self, start: Start, recipe: &Recipe, facts: &dyn Facts) -> Option<Case> {
        let valid = match start {
            Start::Drawn => self.draw(recipe, facts),
            Start::DrawnFormatAndSizes => {
                let format = self.candidate(recipe, facts).format;
                let simplest = Case { format, ..Case::default() };
                self.nearest_supported(simplest, recipe, facts)?.draw(recipe, facts)
            }
            Start::DrawnSizes => resize(Case::default(), recipe, facts),
            Start::Simplest => None,
        };
        valid.map(Valid::into_case)
    }
}

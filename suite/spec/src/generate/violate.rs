//! Cases that break one chosen rule, and as few others as they can.

use std::sync::LazyLock;

use anyhow::{Result, anyhow, bail};
use fastrand::Rng;

use super::breaks::BREAKS;
use super::invalid_builder::{Edit, InvalidBuilder};
use super::recipe::Slot;
use super::{Generator, Recipe, fit, resize};
use crate::case::Case;
use crate::oracle::{self, Facts, Platform, Rule, Valid};

/// How many starting points of each sort are tried. The sorts get plainer: see [`Generator::start`].
const TRIES: u64 = 4;

/// By index in [`Rule::all`].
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
        let (mut best, mut is_undecided) = (None::<(usize, Case)>, false);
        for attempt in 0..4 * TRIES {
            let apply = |case| {
                let random = Rng::with_seed(seed.wrapping_add(attempt));
                edit(InvalidBuilder { case, choices: &self.choices, facts, random }).case
            };
            let recipe = if attempt == 0 { recipe } else { &Recipe::seeded(seed, attempt) };
            // Fitting mends all that the edit has broken, and the second edit breaks only its part.
            let edited = apply(self.start(attempt / TRIES, recipe, facts).unwrap_or_default());
            let case = fit(edited.clone(), facts).map_or(edited, |it| apply(it.into_case()));
            let outcome = oracle::outcome(&case, facts, platform);
            let count = outcome.broken.len();
            is_undecided |= outcome.undecided.contains(rule) && outcome.broken.is_empty();
            if outcome.broken.contains(rule) && best.as_ref().is_none_or(|it| count < it.0) {
                if count == 1 {
                    return Ok(case);
                }
                best = Some((count, case));
            }
        }
        best.map(|(_, case)| case).ok_or_else(|| match is_undecided {
            true => anyhow!("{vuid} is undecided without facts about the platform. {summary}"),
            false => anyhow!("found no case that breaks {vuid} on this device. {summary}"),
        })
    }

    /// Any valid case, then only its format and sizes, then only sizes, and at last nothing.
    fn start(&self, plainness: u64, recipe: &Recipe, facts: &dyn Facts) -> Option<Case> {
        let valid = match plainness {
            0 => self.draw(recipe, facts),
            1 => {
                let format = self.candidate(recipe, facts).format;
                self.nearest_supported(Case { format, ..Case::default() }, recipe, facts)
                    .and_then(|it| it.draw(recipe, facts))
            }
            2 => resize(Case::default(), recipe, facts),
            _ => None,
        };
        valid.map(Valid::into_case)
    }
}

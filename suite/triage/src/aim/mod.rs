//! What the user has aimed a run at, and has kept it from: `--promise`, `--where` and `--skip`.

mod steering;

use std::env;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
pub use steering::Steering;

use crate::case::Case;
use crate::finding::{Condition, Featureless, Signature, Skip};
use crate::generate::Recipe;
use crate::promises::{PromiseId, Stage};

/// The variables for `--where` and `--skip`. Semicolons separate the skips in the second.
pub const WHERE: &str = "VKIMAGE_WHERE";
pub const SKIP: &str = "VKIMAGE_SKIP";

/// The images and promises that a run is about. The default leaves nothing out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Aim {
    /// If there are any, only these are checked, and on every case.
    pub promises: Vec<PromiseId>,
    /// Every image that is drawn meets these conditions.
    pub conditions: Vec<Condition>,
    pub skips: Vec<Skip>,
    /// Recipes that meet the conditions on the device in hand. See [`Steering`].
    pub starts: Vec<Recipe>,
}

impl Aim {
    /// Reads the values of `--where` and of `--skip`. Empty values are ignored.
    pub fn parse(conditions: &[String], skips: &[String]) -> Result<Self> {
        let mut aim = Self::default();
        let text = conditions.join(" ");
        if !text.trim().is_empty() {
            let wanted = Signature::parse_call_conditions(&text).context("in --where")?;
            let has_call = wanted.call().is_some() || wanted.variant.is_some();
            ensure!(!has_call, "--where is about images, and takes no call");
            aim.conditions = wanted.conditions;
        }
        for text in skips.iter().flat_map(|it| it.split(';')).filter(|it| !it.trim().is_empty()) {
            aim.skips.push(text.parse().with_context(|| format!("in --skip {:?}", text.trim()))?);
        }
        Ok(aim)
    }

    pub fn from_environment() -> Result<Self> {
        let value = |name| [env::var(name).unwrap_or_default()];
        Self::parse(&value(WHERE), &value(SKIP)).with_context(|| format!("from {WHERE} or {SKIP}"))
    }

    /// The conditions, as `--where` takes them.
    pub fn conditions_in_words(&self) -> String {
        let words: Vec<_> = self.conditions.iter().map(Condition::to_string).collect();
        words.join(" ")
    }

    /// Fails if no image meets the conditions. [`Aim::starts`] has to be filled in first.
    pub fn ensure_reachable(&self) -> Result<()> {
        let is_reachable = self.conditions.is_empty() || !self.starts.is_empty();
        let unskipped = if self.skips.is_empty() { "" } else { " and is not skipped" };
        ensure!(
            is_reachable,
            "the device supports no image that meets {:?}{unskipped}",
            self.conditions_in_words()
        );
        Ok(())
    }

    pub fn skipped_promises(&self) -> Vec<PromiseId> {
        self.skips.iter().flat_map(|skip| skip.promises.clone()).collect()
    }

    pub fn names_featureless(&self) -> bool {
        self.conditions.iter().any(Condition::names_featureless)
            || self.skips.iter().any(Skip::names_featureless)
    }

    pub fn is_met(&self, case: &Case, featureless: &Featureless) -> bool {
        Condition::all_met(&self.conditions, case, featureless)
    }

    /// Whether the case meets the conditions, and its creation is not skipped.
    pub fn takes(&self, case: &Case, featureless: &Featureless) -> bool {
        self.is_met(case, featureless)
            && !self.skips.iter().any(|skip| skip.bars_image(case, featureless))
    }

    /// A crash or a hang may lurk behind any promise, so asking for one of those two checks them all.
    fn checks_all_promises(&self) -> bool {
        self.promises.is_empty() || self.promises.iter().any(|promise| promise.is_fatal())
    }

    pub fn checks_stage(&self, stage: Stage) -> bool {
        self.checks_all_promises()
            || self.promises.iter().any(|promise| promise.get().stage() == stage)
    }

    /// Whether promises were asked for, and no other stage checks any of them.
    pub fn checks_only_stage(&self, stage: Stage) -> bool {
        let mut stages = self.promises.iter().flat_map(|promise| promise.get().stages());
        !self.checks_all_promises() && stages.all(|own| own == stage)
    }

    /// Why the run might not meet this finding although the driver has it, as a clause.
    pub fn why_missed(&self, finding: &Signature) -> Option<&'static str> {
        if !self.checks_all_promises() && !self.promises.contains(&finding.promise) {
            Some("the run's options leave its checks out")
        } else if !Condition::all_implied(&self.conditions, &finding.conditions) {
            Some("--where leaves some of its images out")
        } else if self.skips.iter().any(|skip| skip.may_hide(finding)) {
            Some("a skip may hide it")
        } else {
            None
        }
    }
}

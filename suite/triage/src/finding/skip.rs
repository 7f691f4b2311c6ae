//! What a user keeps from the driver: calls about some images, or the checks of some promises.

use std::fmt;
use std::str::FromStr;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::{Condition, Featureless, Signature};
use crate::call::Call;
use crate::case::Case;
use crate::promises::{PromiseId, Stage};

/// As text, `format=ycbcr`, `call=vkCmdClearColorImage samples>1` or `promise=host-copy-*`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skip {
    text: String,
    pub reason: String,
    pub promises: Vec<PromiseId>,
    /// The calls to skip. The signature's promise means nothing here. If the signature names no
    /// call, all calls about its images are skipped.
    calls: Option<Signature>,
}

impl Skip {
    /// Whether this call about this case has to be skipped.
    pub fn bars(&self, call: Call, case: &Case, featureless: &Featureless) -> bool {
        let Some(calls) = &self.calls else { return false };
        let applies_to_call = match calls.call() {
            Some(command) => command == call.command(),
            None if matches!(call, Call::Control { .. }) => false,
            // The case of an image query says nothing about a size, and the case of a format query
            // says nothing but the format.
            None => match Stage::of(call.command()) {
                Stage::Device => false,
                Stage::Format => {
                    calls.conditions.iter().all(Condition::is_on_format)
                        && !calls.names_featureless()
                }
                Stage::Query => !calls.conditions.iter().any(Condition::is_on_size),
                Stage::Image | Stage::Bound => true,
            },
        };
        applies_to_call && calls.has_variant_of(call) && calls.is_met(case, featureless)
    }

    /// Whether it keeps the image from being created at all.
    pub fn bars_image(&self, case: &Case, featureless: &Featureless) -> bool {
        self.bars(Call::Create { image: Default::default(), refuse: None }, case, featureless)
    }

    pub fn names_featureless(&self) -> bool {
        self.calls.as_ref().is_some_and(Signature::names_featureless)
    }

    /// Whether a run with this skip might miss the finding, although the driver still has the bug.
    pub fn may_hide(&self, finding: &Signature) -> bool {
        let Some(calls) = &self.calls else { return self.promises.contains(&finding.promise) };
        let is_of_later_stage =
            calls.call().is_some() && calls.stage() == Stage::Bound && !finding.is_of_use();
        !is_of_later_stage && !Condition::exclude_each_other(&calls.conditions, &finding.conditions)
    }
}

impl FromStr for Skip {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let mut skip = Self {
            text: text.to_owned(),
            reason: String::new(),
            promises: Vec::new(),
            calls: None,
        };
        if text.contains("promise=") {
            let patterns = text.strip_prefix("promise=").filter(|rest| !rest.contains([' ', '=']));
            let patterns =
                patterns.ok_or_else(|| anyhow!("promise= takes no other condition beside it"))?;
            skip.promises = PromiseId::matching(patterns).map_err(|error| anyhow!(error))?;
            skip.promises.retain(|promise| !promise.is_fatal());
            ensure!(
                !skip.promises.is_empty(),
                "a crash or a hang is skipped by its call= and its conditions"
            );
            return Ok(skip);
        }
        let calls = Signature::parse_call_conditions(text)?;
        ensure!(
            calls.call().is_some() || !calls.conditions.is_empty(),
            "that would skip every call"
        );
        skip.calls = Some(calls);
        Ok(skip)
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("format=ycbcr", "format=depth-stencil", false)]
    #[case("format=ycbcr", "tiling=LINEAR", true)]
    #[case("tiling=OPTIMAL", "tiling=LINEAR", false)]
    #[case("flags=DISJOINT", "flags!=DISJOINT", false)]
    #[case("width<8", "width>=64", false)]
    #[case("call=vkCmdCopyImage", "any", false)]
    #[case("call=vkCreateImage", "any", true)]
    #[case("promise=layout-*", "any", true)]
    #[case("promise=mem-*", "any", false)]
    fn a_skip_hides_only_what_it_overlaps(
        #[case] skip: &str,
        #[case] conditions: &str,
        #[case] hides: bool,
    ) {
        let finding = format!("layout-in-bounds: {conditions}").parse().unwrap();
        assert_eq!(skip.parse::<Skip>().unwrap().may_hide(&finding), hides);
    }

    #[rstest]
    #[case("any", "every call")]
    #[case("", "expected conditions")]
    #[case("promise=no-crash", "by its call=")]
    #[case("promise=mem-* format=bc", "no other condition")]
    #[case("promise=nothing-*", "no promise matches")]
    #[case("imageType=2D imageType=3D", "no image can meet")]
    #[case("flaky", "says nothing about an image")]
    #[case("at=a.c:f:1234", "says nothing about an image")]
    fn mistakes_are_named(#[case] text: &str, #[case] message: &str) {
        let error = text.parse::<Skip>().unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

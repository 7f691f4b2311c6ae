//! Decides whether the oracle and the validation layer agree about one case. A difference counts as
//! a disagreement unless an entry of `DIFFERENCES` explains it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::differences::{self, Way};
use super::trial::Trial;
use crate::case::Case;
use crate::driver::{EnableLevel, LayerMessage};
use crate::oracle::{Rule, RuleResults};

/// How one case came out. Rules are indices in [`Rule::all`].
#[derive(Default)]
pub struct Comparison {
    /// The case was not put to the layer, since it would have gone on to the driver.
    pub withheld: bool,
    /// The rules that the oracle found broken.
    pub broken: Vec<usize>,
    /// The broken rules that the layer reported too.
    pub confirmed: Vec<usize>,
    /// The entries of `DIFFERENCES` that were needed to explain the rest.
    pub excused: Vec<usize>,
    pub disagreement: Option<Box<Disagreement>>,
}

/// A case on which the oracle and the validation layer differ, for no recorded reason.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Disagreement {
    /// One line, which is the same for all cases that differ in the same way.
    pub heading: String,
    case: Case,
    enabled: EnableLevel,
    oracle: Vec<String>,
    layer: Vec<LayerMessage>,
}

impl Trial<'_> {
    fn broken(&self) -> Vec<usize> {
        self.outcome.broken.indices()
    }

    /// The entry of `DIFFERENCES` that expects the layer to differ in this way on this case.
    fn excuse(&self, way: Way, vuid: &str) -> Option<usize> {
        differences::find(way, vuid, self)
    }

    fn known_silence(&self, rule: usize) -> Option<usize> {
        self.excuse(Way::Silent, Rule::all()[rule].vuid)
    }

    /// Whether the case is valid, or else one that the layer can read and is expected to stop.
    pub fn may_be_sent(&self) -> bool {
        let RuleResults { broken, undecided, .. } = self.outcome;
        if broken.is_empty() && undecided.is_empty() {
            return true;
        }
        let broken = self.broken();
        let is_stopped = broken.iter().any(|&rule| self.known_silence(rule).is_none());
        is_stopped && broken.iter().all(|&rule| self.known_misreading(rule).is_none())
    }

    fn known_misreading(&self, rule: usize) -> Option<usize> {
        self.excuse(Way::Misreads, Rule::all()[rule].vuid)
    }

    pub fn withheld(&self) -> Comparison {
        let broken = self.broken();
        let excused = broken
            .iter()
            .filter_map(|&rule| self.known_misreading(rule).or(self.known_silence(rule)));
        Comparison { withheld: true, excused: excused.collect(), broken, ..Comparison::default() }
    }

    /// The result if the layer has kept one of the oracle's queries from the driver. The oracle's
    /// verdict is then void.
    pub fn with_refused_query(&self, layer: Vec<LayerMessage>) -> Comparison {
        let excuse = |message: &LayerMessage| self.excuse(Way::Stricter, &message.id);
        let unexcused = layer.iter().find(|message| excuse(message).is_none());
        let heading =
            unexcused.map(|message| format!("a query of the oracle's breaks {}", message.id));
        let excused = layer.first().and_then(excuse).into_iter().collect();
        let disagreement = heading.map(|heading| self.disagreement(heading, layer));
        Comparison { withheld: true, excused, disagreement, ..Comparison::default() }
    }

    /// The result if an invalid case ended the process.
    pub fn fatal(&self, end: &str) -> Option<Comparison> {
        let first = self.outcome.broken.rules().first()?.vuid;
        let heading = format!("the layer, or the driver behind it, does not survive {first}");
        let ending = LayerMessage { id: "ended".to_owned(), text: end.to_owned() };
        let disagreement = Some(self.disagreement(heading, vec![ending]));
        Some(Comparison { broken: self.broken(), disagreement, ..Comparison::default() })
    }

    /// Compares the verdict with the layer's errors. Each rule that the layer names has to be
    /// broken. The layer need not name every broken rule, since it skips its later checks after an
    /// error, but it has to name one.
    pub fn against(&self, layer: Vec<LayerMessage>) -> Comparison {
        let mut result = Comparison { broken: self.broken(), ..Comparison::default() };
        let mut heading = None;
        for LayerMessage { id, .. } in &layer {
            let (vuid, renaming) = differences::rename(id, self);
            let rule = Rule::all().iter().position(|rule| rule.vuid == vuid);
            result.excused.extend(renaming);
            match (rule, self.excuse(Way::Stricter, vuid)) {
                (Some(rule), _) if self.outcome.broken.contains(rule) => {
                    result.confirmed.push(rule)
                }
                (Some(rule), _) if self.outcome.undecided.contains(rule) => {}
                (_, Some(excuse)) => result.excused.push(excuse),
                _ if heading.is_none() => heading = Some(format!("only the layer reports {id}")),
                _ => {}
            }
        }
        if layer.is_empty() {
            let missed = result.broken.iter().find(|&&rule| self.known_silence(rule).is_none());
            heading =
                missed.map(|&rule| format!("only the oracle reports {}", Rule::all()[rule].vuid));
        }
        for list in [&mut result.confirmed, &mut result.excused] {
            list.sort_unstable();
            list.dedup();
        }
        Comparison {
            disagreement: heading.map(|heading| self.disagreement(heading, layer)),
            ..result
        }
    }

    fn disagreement(&self, heading: String, layer: Vec<LayerMessage>) -> Box<Disagreement> {
        let oracle = self.outcome.broken.rules().iter().map(|rule| rule.vuid.to_owned()).collect();
        Box::new(Disagreement {
            heading,
            case: self.case.clone(),
            enabled: self.enabled,
            oracle,
            layer,
        })
    }
}

impl fmt::Display for Disagreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { heading, case, enabled, oracle, layer } = self;
        write!(f, "{heading}\n  case    {case}\n          {case:?}\n  device  {enabled}")?;
        let oracle = if oracle.is_empty() { "valid".to_owned() } else { oracle.join(", ") };
        write!(f, "\n  oracle  {oracle}")?;
        if layer.is_empty() {
            write!(f, "\n  layer   no error")?;
        }
        for LayerMessage { id, text } in layer {
            let first_line = text.lines().next().unwrap_or_default();
            write!(f, "\n  layer   {id}: {first_line}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Disagreement {}

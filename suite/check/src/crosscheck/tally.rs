//! Adds up the results of a crosscheck's cases, and keeps the shortest example of each
//! disagreement.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::compare::{Comparison, Disagreement};
use super::differences::{DIFFERENCES, Difference};
use crate::oracle::Rule;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The layer's version.
    pub layer: String,
    valid: u64,
    invalid: u64,
    withheld: u64,
    /// The cases in which the driver crashed or hung in a valid call. `vkimage run` reports such
    /// bugs.
    pub lost: u64,
    /// Each rule that some case put to the layer broke, and whether the layer ever named it.
    rules: BTreeMap<usize, bool>,
    /// How many cases each entry of [`DIFFERENCES`] has explained.
    excused: BTreeMap<usize, u64>,
    /// For each heading, the number of cases and the shortest example.
    disagreements: BTreeMap<String, (u64, Box<Disagreement>)>,
}

impl Tally {
    pub fn under(layer: &str) -> Self {
        Self { layer: layer.to_owned(), ..Self::default() }
    }

    pub fn add(&mut self, comparison: Comparison) {
        let Comparison { withheld, broken, confirmed, excused, disagreement } = comparison;
        if withheld {
            self.withheld += 1;
        } else if broken.is_empty() {
            self.valid += 1;
        } else {
            self.invalid += 1;
            for rule in broken {
                *self.rules.entry(rule).or_default() |= confirmed.contains(&rule);
            }
        }
        for entry in excused {
            *self.excused.entry(entry).or_default() += 1;
        }
        if let Some(example) = disagreement {
            self.disagree(1, example);
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.layer = other.layer;
        self.valid += other.valid;
        self.invalid += other.invalid;
        self.withheld += other.withheld;
        self.lost += other.lost;
        for (rule, is_confirmed) in other.rules {
            *self.rules.entry(rule).or_default() |= is_confirmed;
        }
        for (entry, cases) in other.excused {
            *self.excused.entry(entry).or_default() += cases;
        }
        for (cases, example) in other.disagreements.into_values() {
            self.disagree(cases, example);
        }
    }

    fn disagree(&mut self, more: u64, example: Box<Disagreement>) {
        let entry = self.disagreements.entry(example.heading.clone());
        let (count, shortest) = entry.or_insert_with(|| (0, example.clone()));
        *count += more;
        if example.to_string().len() < shortest.to_string().len() {
            *shortest = example;
        }
    }

    /// How many cases the oracle and the layer have both judged.
    pub fn compared(&self) -> u64 {
        self.valid + self.invalid
    }

    pub fn agrees(&self) -> bool {
        self.disagreements.is_empty()
    }

    fn vuids(&self, confirmed: bool) -> Vec<&'static str> {
        let rules = self.rules.iter().filter(|(_, named)| **named == confirmed);
        rules.map(|(rule, _)| Rule::all()[*rule].vuid).collect()
    }

    pub fn to_json(&self) -> Json {
        let differences = self.excused.iter().map(|(entry, cases)| {
            let Difference { vuids, way, reason, .. } = &DIFFERENCES[*entry];
            json!({"vuids": vuids, "way": way.to_string(), "reason": reason, "cases": cases})
        });
        let disagreements = self.disagreements.values();
        let disagreements =
            disagreements.map(|(cases, example)| json!({"cases": cases, "example": example}));
        json!({
            "layer": self.layer,
            "valid": self.valid,
            "invalid": self.invalid,
            "withheld": self.withheld,
            "lost": self.lost,
            "confirmed": self.vuids(true),
            "unconfirmed": self.vuids(false),
            "differences": differences.collect::<Vec<_>>(),
            "disagreements": disagreements.collect::<Vec<_>>(),
        })
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { valid, invalid, withheld, lost, .. } = self;
        for (count, disagreement) in self.disagreements.values() {
            writeln!(f, "{disagreement}\n  cases   {count}\n")?;
        }
        writeln!(f, "{valid} valid and {invalid} invalid cases compared")?;
        writeln!(f, "{withheld} withheld, since the layer is not known to stop them")?;
        if *lost > 0 {
            writeln!(f, "{lost} lost, since the driver died or hung in a valid call")?;
        }
        let confirmed = self.vuids(true);
        let unconfirmed = self.vuids(false);
        writeln!(f, "{} rules confirmed by the layer", confirmed.len())?;
        writeln!(f, "{} broken only beside others, and never named by it", unconfirmed.len())?;
        writeln!(f, "{} of its {} known differences met", self.excused.len(), DIFFERENCES.len())?;
        match self.disagreements.values().map(|(count, _)| count).sum::<u64>() {
            0 => write!(f, "no unexplained disagreement"),
            count => write!(f, "unexplained disagreements: {count}"),
        }
    }
}

//! The sum of a crosscheck's cases.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::compare::{Comparison, Disagreement};
use super::differences::DIFFERENCES;
use crate::oracle::Rule;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The layer's version.
    pub layer: String,
    valid: u64,
    invalid: u64,
    withheld: u64,
    /// The driver died or hung in a valid call, which is for `vkimage run` to report.
    pub lost: u64,
    /// Each rule that some case put to the layer broke, and whether the layer ever named it.
    rules: BTreeMap<usize, bool>,
    /// By entry of [`DIFFERENCES`].
    excused: BTreeMap<usize, u64>,
    /// By heading: how many, and the shortest.
    disagreements: BTreeMap<String, (u64, Box<Disagreement>)>,
}

impl Tally {
    pub fn under(layer: &str) -> Self {
        Self { layer: layer.to_owned(), ..Self::default() }
    }

    pub fn add(&mut self, it: Comparison) {
        match (it.withheld, it.broken.is_empty()) {
            (true, _) => self.withheld += 1,
            (false, true) => self.valid += 1,
            (false, false) => self.invalid += 1,
        }
        for rule in it.broken.iter().filter(|_| !it.withheld) {
            *self.rules.entry(*rule).or_default() |= it.confirmed.contains(rule);
        }
        it.excused.iter().for_each(|entry| *self.excused.entry(*entry).or_default() += 1);
        it.disagreement.into_iter().for_each(|example| self.disagree(1, example));
    }

    pub fn merge(&mut self, other: Self) {
        self.layer = other.layer;
        self.valid += other.valid;
        self.invalid += other.invalid;
        self.withheld += other.withheld;
        self.lost += other.lost;
        other.rules.into_iter().for_each(|(at, named)| *self.rules.entry(at).or_default() |= named);
        other
            .excused
            .into_iter()
            .for_each(|(at, more)| *self.excused.entry(at).or_default() += more);
        other.disagreements.into_values().for_each(|(more, example)| self.disagree(more, example));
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
            let it = &DIFFERENCES[*entry];
            json!({"vuids": it.vuids, "way": it.way.to_string(), "reason": it.reason, "cases": cases})
        });
        let disagreements = self.disagreements.values();
        let disagreements = disagreements.map(|(cases, it)| json!({"cases": cases, "example": it}));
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
        let (confirmed, unconfirmed) = (self.vuids(true), self.vuids(false));
        writeln!(f, "{} rules confirmed by the layer", confirmed.len())?;
        writeln!(f, "{} broken only beside others, and never named by it", unconfirmed.len())?;
        writeln!(f, "{} of its {} known differences met", self.excused.len(), DIFFERENCES.len())?;
        match self.disagreements.values().map(|(count, _)| count).sum::<u64>() {
            0 => write!(f, "no unexplained disagreement"),
            count => write!(f, "unexplained disagreements: {count}"),
        }
    }
}

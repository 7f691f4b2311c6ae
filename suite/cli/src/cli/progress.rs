//! Shows how far a run has got: as a bar on a terminal, and otherwise as a line now and then.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::campaign::Outcome;
use crate::report::counted;

/// The time between lines. It is short enough for a CI log to show that the run is alive, and where it is slow.
pub const BETWEEN_LINES: Duration = Duration::from_secs(10);

/// The steps of the bar.
const BAR_LENGTH: u64 = 1000;

/// The amount of work at which the bar is full.
#[derive(Clone, Copy)]
pub enum Goal {
    Cases(u64),
    Time(Duration),
    Unknown,
}

pub struct Progress {
    goal: Goal,
    /// Draws nothing unless standard error is a terminal.
    bar: ProgressBar,
    next_line: Duration,
    /// How many of the ledger's records have been announced, or are accepted.
    announced: usize,
}

impl Progress {
    pub fn new(goal: Goal) -> Result<Self> {
        let style = ProgressStyle::with_template("{bar:30} {elapsed} {wide_msg}")?;
        let bar = ProgressBar::new(BAR_LENGTH).with_style(style);
        Ok(Self { goal, bar, next_line: BETWEEN_LINES, announced: 0 })
    }

    pub fn show(&mut self, outcome: &Outcome) {
        if self.bar.is_hidden() {
            if outcome.elapsed >= self.next_line {
                self.next_line = outcome.elapsed + BETWEEN_LINES;
                // A failure to print progress is no reason to stop.
                let _ = writeln!(
                    io::stderr(),
                    "after {} s: {}",
                    outcome.elapsed.as_secs(),
                    summary(outcome)
                );
            }
            return;
        }
        let records = &outcome.ledger.records;
        for record in records[self.announced..].iter().filter(|record| !record.is_accepted()) {
            self.bar.println(format!("found {}", record.signature));
        }
        self.announced = records.len();
        let share = match self.goal {
            Goal::Cases(all) => outcome.tally.cases as f64 / all as f64,
            Goal::Time(all) => outcome.elapsed.div_duration_f64(all),
            Goal::Unknown => 0.0,
        };
        self.bar.set_message(summary(outcome));
        self.bar.set_position((share * BAR_LENGTH as f64) as u64);
    }

    /// Hides the bar while `print` writes to the terminal.
    pub fn around<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }
}

fn summary(outcome: &Outcome) -> String {
    let mut parts = vec![counted(outcome.tally.cases, "case")];
    if let Some(percent) = (outcome.swept * 100).checked_div(outcome.sweep_size) {
        parts.push(format!("{percent}% of the sweep"));
    }
    if outcome.tally.used > 0 {
        parts.push(format!("{} used", counted(outcome.tally.used, "image")));
    }
    let new = outcome.ledger.records.iter().filter(|record| !record.is_accepted()).count();
    parts.push(counted(new as u64, "new finding"));
    parts.join(", ")
}

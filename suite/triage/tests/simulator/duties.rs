//! Scores triage on its four duties, over random bugs and pairs of bugs.

use std::fmt;
use std::rc::Rc;

use fastrand::Rng;
use vkimage_check::promises::Stage;
use vkimage_spec::case::Case;
use vkimage_triage::finding::{Accepted, Signature};

use super::bug::{Bug, Way};
use super::draws::{SEEDS, cases};
use super::shapes::{self, Shape};
use super::workers::run;

/// The findings and the costs of a simulated run.
pub struct SimulatedRun {
    pub findings: Vec<Finding>,
    /// The checks that were made for triage, and not for the search.
    pub trials: u64,
    /// The processes that were started after the first.
    pub restarts: u64,
}

pub struct Finding {
    pub signature: Signature,
    pub is_new: bool,
    pub case: Case,
    pub triggers: Vec<Signature>,
}

/// How often a duty was put to the test, and how often it was kept.
#[derive(Clone, Copy, Default)]
pub struct Duty {
    pub kept: u64,
    pub tested: u64,
}

#[derive(Clone, Default)]
pub struct Score {
    pub one_finding: Duty,
    pub stays_accepted: Duty,
    pub second_is_new: Duty,
    pub nothing_hidden: Duty,
    /// The bugs, and the trials and restarts of their first runs.
    pub bugs: u64,
    pub trials: u64,
    pub restarts: u64,
    /// The runs in which a bug was already accepted, and their restarts.
    pub accepted_runs: u64,
    pub accepted_restarts: u64,
    /// Each duty that was not kept, in words.
    pub lapses: Vec<String>,
}

impl Duty {
    /// Counts one test of the duty, and returns `is_kept`.
    fn note(&mut self, is_kept: bool) -> bool {
        self.tested += 1;
        self.kept += u64::from(is_kept);
        is_kept
    }

    pub fn share(self) -> f64 {
        self.kept as f64 / self.tested as f64
    }
}

impl Score {
    /// Scores one bug of the shape, and two pairs that it is in.
    pub fn add_bug(&mut self, shape: &Shape, number: u64) {
        let mut random = Rng::with_seed(number);
        let bug = (shape.make)(&mut random);
        if !cases(0, bug.stage()).any(|case| bug.fails(case)) {
            return;
        }
        let name = format!("{} {number} ({})", shape.name, bug.description);
        let alone = [bug.clone()];
        let first = run(&alone, &Accepted::default(), 0);
        self.bugs += 1;
        self.trials += first.trials;
        self.restarts += first.restarts;
        if !self.one_finding.note(first.findings.len() == 1) {
            self.lapses.push(format!("{name} gives {}", new_signatures(&first)));
        }

        let accepted = accept(&first);
        for seed in 1..SEEDS as u64 {
            let again = run(&alone, &accepted, seed);
            self.accepted_runs += 1;
            self.accepted_restarts += again.restarts;
            if !self.stays_accepted.note(again.findings.iter().all(|finding| !finding.is_new)) {
                let old = new_signatures(&first);
                let new = new_signatures(&again);
                self.lapses.push(format!("{name} was accepted as {old} and is back as {new}"));
            }
        }

        let second = same_symptom(&bug, &mut random);
        if let Some(is_found) = finds_second(&bug, &second, &accepted)
            && !self.second_is_new.note(is_found)
        {
            let old = new_signatures(&first);
            self.lapses.push(format!("{name} as {old} hides {}", second.description));
        }
        if bug.ruins_the_process() {
            let second = nearby(&bug, &mut random);
            if let Some(is_found) = finds_second(&bug, &second, &accepted)
                && !self.nothing_hidden.note(is_found)
            {
                self.lapses.push(format!("the skips for {name} hide {}", second.description));
            }
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (own, more) in [
            (&mut self.one_finding, other.one_finding),
            (&mut self.stays_accepted, other.stays_accepted),
            (&mut self.second_is_new, other.second_is_new),
            (&mut self.nothing_hidden, other.nothing_hidden),
        ] {
            own.kept += more.kept;
            own.tested += more.tested;
        }
        self.bugs += other.bugs;
        self.trials += other.trials;
        self.restarts += other.restarts;
        self.accepted_runs += other.accepted_runs;
        self.accepted_restarts += other.accepted_restarts;
        self.lapses.extend(other.lapses.iter().cloned());
    }
}

/// Does what `vkimage accept` does.
pub fn accept(outcome: &SimulatedRun) -> Accepted {
    let mut accepted = Accepted::default();
    for finding in &outcome.findings {
        accepted.add(&finding.signature, "simulated");
        accepted.add_triggers(&finding.signature, &finding.triggers);
    }
    accepted
}

fn new_signatures(outcome: &SimulatedRun) -> String {
    let new = outcome.findings.iter().filter(|finding| finding.is_new);
    let signatures: Vec<_> = new.map(|finding| finding.signature.to_string()).collect();
    format!("{signatures:?}")
}

/// Another bug that breaks the same promise, or that dies in the same call.
fn same_symptom(bug: &Bug, random: &mut Rng) -> Bug {
    let way = match bug.way.clone() {
        Way::Crash { call, place: Some(_) } => {
            Way::Crash { call, place: Some("image.c:other:0000".to_owned()) }
        }
        Way::Overrun { .. } => shapes::wrong_answer(Stage::Bound),
        way => way,
    };
    shapes::common(random, way)
}

/// A bug that the skipped calls would show: an earlier assertion on some of the cases that meet
/// the first bug's predicate, or a wrong answer on cases near them.
fn nearby(bug: &Bug, random: &mut Rng) -> Bug {
    let stage = bug.stage();
    let is_inside = bug.rate < 1.0 || random.bool();
    let way = if is_inside && bug.rate == 1.0 {
        shapes::assertion(stage, "earlier")
    } else {
        shapes::wrong_answer(stage)
    };
    let mut second = shapes::common(random, way);
    if is_inside {
        // Most random bugs share no case with the first one, and such a pair would test nothing.
        const MOST_ATTEMPTS: usize = 20;
        for _ in 0..MOST_ATTEMPTS {
            if cases(1, stage).any(|case| (bug.predicate)(case) && second.fails(case)) {
                break;
            }
            second = shapes::common(random, second.way);
        }
        let outer = bug.predicate.clone();
        let inner = second.predicate;
        second.predicate = Rc::new(move |case| outer(case) && inner(case));
        second.description += " inside it";
    }
    second
}

/// Whether a run with the first bug accepted has a new finding for the second. `None` if the run
/// has no case in which the second bug can be told from the first.
fn finds_second(first: &Bug, second: &Bug, accepted: &Accepted) -> Option<bool> {
    const SEED: u64 = 1;
    // The second bug comes first in the driver's code, so its place is the one that is named.
    let names_its_place = matches!(second.way, Way::Crash { place: Some(_), .. });
    let shows_second = |case: &Case| second.fails(case) && (names_its_place || !first.fails(case));
    if !cases(SEED, second.stage()).any(shows_second) {
        return None;
    }
    let both = run(&[second.clone(), first.clone()], accepted, SEED);
    Some(both.findings.iter().any(|finding| finding.is_new && second.fails(&finding.case)))
}

impl fmt::Display for Duty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}/{}", self.kept, self.tested))
    }
}

pub const HEADINGS: &str =
    " one finding    accepted  second new  none hidden  trials  restarts  once accepted";

/// One row under [`HEADINGS`]. The trials and restarts are means for one run.
impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mean = |sum: u64, count: u64| sum as f64 / count.max(1) as f64;
        write!(f, "{:>12}{:>12}", self.one_finding, self.stays_accepted)?;
        write!(f, "{:>12}{:>13}", self.second_is_new, self.nothing_hidden)?;
        write!(f, "{:>8.0}{:>10.1}", mean(self.trials, self.bugs), mean(self.restarts, self.bugs))?;
        write!(f, "{:>15.1}", mean(self.accepted_restarts, self.accepted_runs))
    }
}

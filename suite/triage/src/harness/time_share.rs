//! Shares a run's time by cost, so that one slow kind of image cannot take it all.
//!
//! An image that takes far longer than most is shrunk for its slowness, which gives conditions as a
//! failure's would. Cases that meet them get a fifth of the time that the other images take.

use std::time::Duration;

use crate::case::Case;
use crate::finding::{Condition, Featureless, padded_bytes};
use crate::generate::{self, Axis, kind_complexity};

/// A check is slow at this many times the median. One with a costly promise may be so by right, so
/// it has to be slow without.
const SLOW: f64 = 24.0;
/// The checks that it takes to know the median.
const WARM_UP: u32 = 500;
const MOST_KINDS: usize = 64;

pub struct TimeShare {
    /// Each slow kind, and how many of its cases were passed over.
    pub kinds: Vec<(Vec<Condition>, u64)>,
    /// By kind, positive while over an eighth of its cases are slow. A busy machine invents kinds.
    scores: [i32; MOST_KINDS],
    /// What slow checks have taken, and what the others have.
    spent: [Duration; 2],
    /// In seconds.
    median: f64,
    checks: u32,
}

impl TimeShare {
    pub fn new() -> Self {
        let (kinds, spent, checks) = Default::default();
        Self { kinds, scores: [8; MOST_KINDS], spent, median: 20e-6, checks }
    }

    pub fn learn(&mut self, kind: Vec<Condition>) {
        if self.kinds.len() < MOST_KINDS && self.kinds.iter().all(|(known, _)| *known != kind) {
            self.kinds.push((kind, 0));
        }
    }

    /// Whether there is time for this case.
    pub fn admits(&mut self, case: &Case) -> bool {
        let Some(at) = kinds_of(&self.kinds, case).find(|at| self.scores[*at] > 0) else {
            return true;
        };
        let has_time = self.spent[0] < self.spent[1] / 5;
        self.kinds[at].1 += u64::from(!has_time);
        has_time
    }

    /// Notes what the case took. `time` fits a case, and times its cheap promises.
    pub fn note(
        &mut self,
        case: &Case,
        took: Duration,
        time: impl Fn(Case) -> Option<(Case, Duration)>,
    ) {
        self.checks = self.checks.saturating_add(1);
        self.median *= if took.as_secs_f64() > self.median { 1.01 } else { 0.99 };
        let limit = Duration::from_secs_f64(self.median * SLOW);
        self.spent[usize::from(took < limit)] += took;
        for at in kinds_of(&self.kinds, case) {
            self.scores[at] = (self.scores[at] + if took < limit { -1 } else { 7 }).clamp(-64, 64);
        }
        if took < limit {
            return;
        }
        let is_new = kinds_of(&self.kinds, case).next().is_none();
        if self.checks > WARM_UP && self.kinds.len() < MOST_KINDS && is_new {
            // A busy machine makes any call slow once.
            let slower_than = |case: Case, limit| {
                let once = |case| time(case).filter(|(_, took)| *took > limit).map(|it| it.0);
                once(case).and_then(once)
            };
            let kind = slower_than(case.clone(), limit).map(|it| describe(it, limit, slower_than));
            kind.into_iter().filter(|it| !it.is_empty()).for_each(|it| self.learn(it));
        }
    }
}

fn kinds_of(all: &[(Vec<Condition>, u64)], case: &Case) -> impl Iterator<Item = usize> {
    (0..all.len()).filter(|at| Condition::all_met(&all[*at].0, case, &Featureless::default()))
}

fn describe(
    mut case: Case,
    limit: Duration,
    slower_than: impl Fn(Case, Duration) -> Option<Case>,
) -> Vec<Condition> {
    let halve = |case: &mut Case, limit| {
        for axis in Axis::SIZES {
            while let Some(smaller) = (axis.get(case) > 1)
                .then(|| slower_than(case.with(|it| axis.set(it, axis.get(case) / 2)), limit))
                .flatten()
                .filter(|it| axis.get(it) < axis.get(case))
            {
                *case = smaller;
            }
        }
    };
    // The kind is made simple well above the limit, where a little more or less decides nothing.
    halve(&mut case, limit * 8);
    while let Some(simpler) = generate::simpler_kinds(&case).into_iter().find_map(|it| {
        slower_than(it, limit / 2).filter(|it| kind_complexity(it) < kind_complexity(&case))
    }) {
        case = simpler;
    }
    let mut conditions = Condition::on_kind(&case);
    let plain = Case { format: Case::default().format, ..case.clone() };
    if slower_than(plain, limit / 8).is_none() {
        conditions.splice(0..0, Condition::describing(&case).into_iter().take(1));
    }
    for axis in [Axis::Levels, Axis::Samples].into_iter().filter(|axis| axis.get(&case) > 1) {
        if slower_than(case.with(|it| axis.set(it, 1)), limit / 8).is_none() {
            conditions.push(Condition::AtLeast(axis, 2));
        }
    }
    halve(&mut case, limit);
    if slower_than(Case { extent: [1; 3], array_layers: 1, ..case.clone() }, limit).is_none() {
        conditions.push(Condition::Padded(padded_bytes(&case).max(1).ilog2()));
    }
    conditions
}

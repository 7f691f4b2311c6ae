//! Makes the report of a campaign.

use std::env;

use super::{Finding, History, LeftOut, Report, SCHEMA, Sweep, Trigger, c};
use crate::campaign::{Found, Outcome, Record, Work};
use crate::finding::Featureless;
use crate::harness::Consequence;
use crate::oracle::Rule;
use crate::promises::{Harm, Promise};

impl Report {
    pub fn of(outcome: &Outcome) -> Self {
        let tally = outcome.tally;
        let count = |counts: &[u64], at: usize| counts.get(at).copied().unwrap_or(0);
        let promises = Promise::all().iter().enumerate().filter(|(_, it)| it.left_out.is_none());
        let records = || outcome.findings.records.iter().enumerate();
        let findings = records().filter_map(|(at, it)| {
            let found = it.found.as_ref()?;
            let mut finding = Finding::of(it, found, count(&tally.hits, at));
            finding.add_triggers(at, outcome);
            consequences(at, outcome).for_each(|it| finding.add_consequence(it));
            let program = c::reproducer(&finding, &found.failure.mismatch, outcome.identity);
            Some(Finding { program, ..finding })
        });
        let mut report = Self {
            schema: SCHEMA,
            device: outcome.identity.clone(),
            driver_files: driver_files(),
            seconds: (outcome.elapsed.as_secs_f64() * 1000.0).round() / 1000.0,
            cases: tally.cases,
            used: tally.used,
            ending: outcome.ending,
            sweep: Sweep { done: tally.swept, total: outcome.sweep_size },
            promises: promises
                .map(|(at, it)| (it.id.to_owned(), count(&tally.evaluated, at)))
                .collect(),
            rules: Rule::all()
                .iter()
                .enumerate()
                .map(|(at, it)| (it.vuid.to_owned(), count(&tally.rules, at)))
                .collect(),
            findings: findings.collect(),
            absent: records()
                .filter(|(at, it)| {
                    it.found.is_none() && consequences(*at, outcome).next().is_none()
                })
                .map(|(_, it)| it.signature.clone())
                .collect(),
            left_out: LeftOut::of(outcome),
            ..Self::default()
        };
        report.tidy();
        report
    }
}

/// With full paths, so that they serve from any folder.
fn driver_files() -> Option<String> {
    let mut variables = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].into_iter().filter_map(env::var_os);
    let paths = variables.find(|it| !it.is_empty())?;
    let full = env::split_paths(&paths).filter_map(|it| std::path::absolute(it).ok());
    env::join_paths(full).ok()?.into_string().ok()
}

/// A failure that was counted under a record before it turned out to have a bug of its own is left out.
fn consequences<'a>(record: usize, outcome: &'a Outcome) -> impl Iterator<Item = Consequence> + 'a {
    let all = outcome.tally.consequences.iter().filter(move |it| it.cause == record);
    let is_own = |it: &Consequence| {
        outcome.findings.records.iter().any(|Record { signature, found, .. }| {
            (signature.promise, &signature.kind) == (it.promise, &it.kind)
                && found.is_some()
                && signature.share().is_none()
                && !signature.names_featureless()
                && signature.is_met(&it.case, &Featureless::default())
        })
    };
    all.filter(move |it| !is_own(it)).map(|it| Consequence { cause: 0, ..it.clone() })
}

impl Finding {
    fn add_triggers(&mut self, record: usize, outcome: &Outcome) {
        let triggers =
            outcome.findings.triggers.iter().enumerate().filter(|(_, it)| it.record == record);
        for (at, active) in triggers {
            let avoided = outcome.tally.avoided.get(at).map_or(0, |it| it.count);
            self.avoided += avoided;
            let signature = active.trigger.signature.clone();
            self.triggers
                .extend((!active.trigger.is_lifted).then_some(Trigger { signature, avoided }));
        }
    }

    fn of(Record { signature, reason, .. }: &Record, found: &Found, hits: u64) -> Self {
        let (failure, is_fatal) = (&found.failure, signature.is_fatal());
        let stem = format!("findings/{}", signature.file_stem());
        let history = found.history.as_ref().map(|history| {
            let draws = history.work.iter().filter_map(|work| match work {
                Work::Draws { range, .. } => Some([range.start, range.end]),
                _ => None,
            });
            History {
                draws: draws.collect(),
                file: format!("{stem}.history.jsonl"),
                cases: history.cases.clone(),
            }
        });
        Self {
            promise: signature.promise,
            severity: failure.severity,
            harm: if is_fatal { Harm::Crash } else { signature.promise.get().harm },
            signature: signature.clone(),
            known: reason.is_some(),
            reason: reason.clone(),
            flaky: signature.is_flaky(),
            // The block that stopped at the first failure was run again, and counted it.
            count: if is_fatal { found.seen } else { hits.max(1) },
            avoided: 0,
            triggers: Vec::new(),
            consequences: Vec::new(),
            case: failure.case.clone(),
            expected: failure.mismatch.expected.clone(),
            observed: failure.observed(),
            texels: failure.mismatch.picture.clone(),
            reproducer: format!("{stem}.c"),
            case_file: format!("{stem}.json"),
            history,
            program: String::new(),
        }
    }
}

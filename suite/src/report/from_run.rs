//! Makes the report of a campaign.

use super::{Finding, History, Report, SCHEMA, Sweep, c};
use crate::campaign::{Found, Outcome, Record, Work};
use crate::oracle::Rule;
use crate::promises::{Harm, Promise};

impl Report {
    pub fn of(outcome: &Outcome) -> Self {
        let tally = outcome.tally;
        let count = |counts: &[u64], at: usize| counts.get(at).copied().unwrap_or(0);
        let promises = Promise::all().iter().enumerate().filter(|(_, it)| it.left_out.is_none());
        let records = || outcome.records.iter().enumerate();
        let findings = records().filter_map(|(at, it)| {
            let found = it.found.as_ref()?;
            let finding = Finding::of(it, found, count(&tally.hits, at));
            let program = c::reproducer(&finding, &found.failure.breach, outcome.identity);
            Some(Finding { program, ..finding })
        });
        let mut report = Self {
            schema: SCHEMA,
            device: outcome.identity.clone(),
            seconds: (outcome.elapsed.as_secs_f64() * 1000.0).round() / 1000.0,
            cases: tally.cases,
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
            absent: outcome
                .records
                .iter()
                .filter(|it| it.found.is_none())
                .map(|it| it.signature.clone())
                .collect(),
            ..Self::default()
        };
        report.tidy();
        report
    }
}

impl Finding {
    fn of(Record { signature, reason, .. }: &Record, found: &Found, hits: u64) -> Self {
        let (failure, is_fatal) = (&found.failure, signature.call().is_some());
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
            avoided: if is_fatal { hits } else { 0 },
            case: failure.case.clone(),
            expected: failure.breach.expected.clone(),
            observed: failure.observed(),
            reproducer: format!("{stem}.c"),
            case_file: format!("{stem}.json"),
            history,
            program: String::new(),
        }
    }
}

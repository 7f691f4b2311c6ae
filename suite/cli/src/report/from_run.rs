//! Turns the outcome of a campaign into a report, with a reproducer for each finding.

use std::env;

use super::environment::Environment;
use super::{Finding, History, LeftOut, Report, SCHEMA, Sweep, Trigger, c, counted};
use crate::campaign::{self, Outcome, Record};
use crate::driver::{Identity, manifests};
use crate::knowledge::Owner;
use crate::oracle::Rule;
use crate::promises::{Broken, Failure, Harm, Promise, Severity};
use crate::worker::{Consequence, Source, count_at};

impl Report {
    pub fn of(device: &Identity, outcome: &Outcome) -> Self {
        let tally = outcome.tally;
        let mut report = Self {
            schema: SCHEMA,
            device: device.clone(),
            driver_files: driver_files(),
            environment: Some(Environment::here()),
            seconds: (outcome.elapsed.as_secs_f64() * 1000.0).round() / 1000.0,
            time: outcome.time.rounded(),
            cases: tally.cases,
            used: tally.used,
            created: Some(tally.created),
            submissions: Some(tally.submissions),
            resets: outcome.resets,
            refused_workers: outcome.refusal.as_ref().map(|(open, why)| {
                format!("The run went on with {}: {why}.", counted(*open as u64, "worker"))
            }),
            ending: outcome.ending,
            sweep: Sweep { done: outcome.swept, total: outcome.sweep_size },
            unconfirmed_hangs: outcome.unconfirmed_hangs,
            left_out: LeftOut::of(outcome),
            ..Self::default()
        };
        for (index, promise) in Promise::all().iter().enumerate() {
            if promise.left_out.is_none() {
                report.promises.insert(promise.id.to_owned(), count_at(&tally.evaluated, index));
            }
        }
        for (index, rule) in Rule::all().iter().enumerate() {
            report.rules.insert(rule.vuid.to_owned(), count_at(&tally.rules, index));
        }
        for (index, record) in outcome.ledger.records.iter().enumerate() {
            let Some(example) = &record.example else { continue };
            let mut finding = Finding::of(record, example, count_at(&tally.hits, index));
            finding.add_triggers(index, outcome);
            finding.add_consequences(index, outcome);
            if finding.is_of_arguable_image() {
                finding.severity = Severity::Suspect;
            }
            finding.title =
                Some(finding.title_from(example.mismatch.title.as_deref(), &example.symptom));
            finding.program = c::reproducer(&finding, &example.mismatch, device);
            report.findings.push(finding);
        }
        report.add_unmet(outcome);
        report.fold_findings();
        report
    }
}

/// The manifests that the loader was pointed at, as absolute paths that work from any folder.
fn driver_files() -> Option<String> {
    let (_, paths) = manifests::chosen()?;
    let full = env::split_paths(&paths).filter_map(|it| std::path::absolute(it).ok());
    env::join_paths(full).ok()?.into_string().ok()
}

impl Finding {
    fn of(record: &Record, example: &Failure, hits: u64) -> Self {
        let signature = &record.signature;
        let stem = format!("findings/{}", signature.file_stem());
        Self {
            promise: signature.promise,
            severity: example.severity,
            harm: if signature.is_fatal() { Harm::Crash } else { signature.promise.get().harm },
            signature: signature.clone(),
            title: None,
            known: record.is_accepted(),
            reason: record.reason.clone(),
            flaky: signature.is_flaky(),
            unfinished: !record.is_finished,
            // A finding that only triage came across has no case in the search, but has still occurred once.
            count: (record.sightings + hits).max(1),
            avoided: 0,
            triggers: Vec::new(),
            consequences: Vec::new(),
            case: example.case.clone(),
            failing_case: match &example.mismatch.evidence[..] {
                [only] if only.traced.case != example.case => Some(only.traced.case.clone()),
                _ => None,
            },
            expected: example.mismatch.expected.clone(),
            observed: example.observed(),
            backtrace: example.backtrace.clone(),
            texels: example.mismatch.picture.clone(),
            reproducer: format!("{stem}.c"),
            case_file: format!("{stem}.json"),
            history: record.history.as_ref().map(|history| History::of(history, &stem)),
            program: String::new(),
        }
    }

    /// The triggers of an overrun follow from its signature, and so are not listed.
    fn add_triggers(&mut self, finding: usize, outcome: &Outcome) {
        for (index, trigger) in outcome.ledger.triggers.iter().enumerate() {
            if trigger.finding == finding && !trigger.is_overrun {
                let avoided = count_at(&outcome.tally.skipped, index);
                self.avoided += avoided;
                self.triggers.push(Trigger { signature: trigger.signature.clone(), avoided });
            }
        }
    }

    fn add_consequences(&mut self, finding: usize, outcome: &Outcome) {
        let knowledge = outcome.ledger.knowledge();
        for consequence in outcome.tally.consequences.iter().filter(|it| it.cause == finding) {
            // It may have been counted here before it turned out to have a bug of its own.
            let Consequence { promise, severity, ref symptom, ref case, .. } = *consequence;
            let broken = Broken { promise, symptom, severity, stage: promise.get().stage(), case };
            let has_own_finding = match knowledge.owner(&broken.into()) {
                Some(Owner::Finding(own)) => {
                    let own = &knowledge.findings[own];
                    own.is_met
                        && own.signature.promise == promise
                        && own.signature.share().is_none()
                }
                _ => false,
            };
            if !has_own_finding {
                self.add_consequence(Consequence { cause: 0, ..consequence.clone() });
            }
        }
    }
}

impl History {
    fn of(history: &campaign::History, stem: &str) -> Self {
        let mut draws: Vec<[u64; 2]> = Vec::new();
        for work in history.work.iter().filter(|work| matches!(work.source, Source::Draws(_))) {
            match draws.last_mut() {
                Some([_, end]) if *end == work.steps.start => *end = work.steps.end,
                _ => draws.push([work.steps.start, work.steps.end]),
            }
        }
        Self { draws, file: format!("{stem}.history.jsonl"), cases: history.cases.clone() }
    }
}

//! Now and then makes a barred call anyway, to see whether it still dies, and in the same place.

use std::collections::BTreeSet;

use anyhow::Result;

use super::Work;
use super::findings::{ActiveTrigger, identify};
use super::in_worker::{InWorker, Tried};
use super::protocol::{Answer, Job};
use super::triage::Triage;
use crate::call::{Call, TracedCall};
use crate::case::Case;
use crate::finding::{Bounds, Condition};
use crate::generate::Axis;
use crate::harness::{Avoided, Trigger};
use crate::promises::{Failure, PromiseId};

/// A trigger that has been refuted so often is taken to be sporadic.
const MOST_REFUTATIONS: usize = 3;

/// What a case has that may lead a driver down another path.
fn traits(case: &Case) -> BTreeSet<String> {
    let counts = Axis::ALL.into_iter().filter(|axis| axis.get(case) > 1);
    let mut all: BTreeSet<_> = Condition::on_kind(case).iter().map(Condition::to_string).collect();
    all.extend(counts.map(|axis| axis.name().to_owned()));
    all.insert(format!("class {}", case.format.info().class));
    all
}

impl ActiveTrigger {
    /// What an audit of this case would show. A hang has to be waited for, and so gets few.
    fn worth(&self, case: &Case, avoided: u64) -> usize {
        let most = if self.example.is_hang() { 2 } else { 12 };
        let has_turn = self.audits < most + avoided.max(1).ilog2() / 2;
        let Trigger { signature, made_one_in, is_lifted } = &self.trigger;
        let is_audited = made_one_in.is_none() && !is_lifted && signature.variant.is_none();
        if is_audited && has_turn { traits(case).difference(&self.audited).count() } else { 0 }
    }
}

impl Triage<'_> {
    /// Audits up to so many of the calls that were avoided, those that are least like the earlier
    /// ones first. `avoided` is by trigger.
    pub fn audit(&mut self, avoided: &[Avoided], most: usize) -> Result<()> {
        for _ in 0..most {
            let calls = avoided.iter().enumerate().flat_map(|(at, Avoided { count, examples })| {
                let active = &self.findings.triggers[at];
                examples.iter().map(move |it| (active.worth(&it.case, *count), at, it))
            });
            let Some((1.., at, traced)) = calls.max_by_key(|(worth, ..)| *worth) else { break };
            let active = &mut self.findings.triggers[at];
            active.audited.extend(traits(&traced.case));
            active.audits += 1;
            let (record, hangs) = (active.record, active.example.is_hang());
            let expected =
                Failure::fatal(traced.clone(), hangs, String::new(), active.example.place.clone());
            let tried = InWorker::new(self, &expected).attempt(&traced.case)?;
            match tried {
                Tried::Died(fatal) if self.findings.owner(&fatal) == Some(record) => {
                    self.findings.records[record].found.iter_mut().for_each(|it| it.seen += 1);
                }
                Tried::Died(fatal) => _ = self.examine(&fatal)?,
                Tried::Passed => self.refute(at, traced.case.clone())?,
                Tried::NotMade => {}
            }
        }
        Ok(())
    }

    /// Replaces a trigger that a passing case meets.
    fn refute(&mut self, at: usize, passed: Case) -> Result<()> {
        let ActiveTrigger { record, example, passing, trigger, .. } = &self.findings.triggers[at];
        let (record, example, old) = (*record, example.clone(), trigger.signature.clone());
        let passing = [&passing[..], &[passed]].concat();
        self.prepare(&example)?;
        let featureless = self.featureless();
        let bounds = Bounds { passing: passing.clone(), featureless, ..Bounds::default() };
        let learned = match passing.len() {
            ..MOST_REFUTATIONS => self.search(&example, Some(record), &bounds)?,
            _ => None,
        };
        let mut new = learned.map_or_else(|| old.clone(), |it| it.signature);
        new.promise = old.promise;
        if !new.is_sporadic() && passing.iter().any(|it| new.is_met(it, &bounds.featureless)) {
            new.conditions.push(Condition::Sporadic);
        }
        let own = &mut self.findings.records[record];
        if own.reason.is_none() && own.signature == identify(&old, &example) {
            own.signature = identify(&new, &example);
        }
        let mut active = ActiveTrigger::new(record, new, example);
        (active.passing, active.audited) =
            (passing, std::mem::take(&mut self.findings.triggers[at].audited));
        self.findings.triggers[at].trigger.is_lifted = true;
        self.findings.triggers.push(active);
        self.findings.version += 1;
        Ok(())
    }

    /// Makes the calls that an accepted crash's triggers describe, which those of another may bar.
    pub fn seek(&mut self, record: usize) -> Result<()> {
        const CASES: u64 = 4000;
        const DEATHS: usize = 4;
        for trigger in self.findings.records[record].stored.clone() {
            let Some(call) = trigger.call().and_then(Call::of) else { continue };
            let work = Work::Seek { signature: trigger.clone(), attempts: CASES };
            let result = self.worker().call(Job::List(work))?;
            let Some(Ok(Answer::Cases(cases))) = result else { continue };
            let mut deaths = 0;
            for case in cases.into_iter().take(64) {
                if deaths == DEATHS || self.findings.records[record].found.is_some() {
                    break;
                }
                let traced = TracedCall { call, case };
                let hangs = trigger.promise == PromiseId::NO_HANG;
                let expected: Failure = Failure::fatal(traced, hangs, String::new(), None);
                let tried = InWorker::new(self, &expected).attempt(&expected.case)?;
                if let Tried::Died(fatal) = tried {
                    deaths += 1;
                    self.examine(&fatal)?;
                }
            }
        }
        Ok(())
    }
}

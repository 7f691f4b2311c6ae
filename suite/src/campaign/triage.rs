//! Confirms a failure or a loss in a fresh process, and has it shrunk.

use std::time::Duration;

use anyhow::Result;

use super::findings::Findings;
use super::protocol::{Answer, Job};
use super::remote_lab::{Relay, RemoteLab};
use super::worker::Loss;
use super::{Crew, History, Work};
use crate::case::{Case, Value};
use crate::driver::Call;
use crate::finding::{self, Condition, Featureless, Lab, Signature, Trial};
use crate::promises::{Failure, PromiseId};
use crate::registry::{Field, SType};

/// Calls take microseconds, and the result of shrinking is confirmed with full patience.
const SHRINKING_PATIENCE: Duration = Duration::from_millis(100);

/// A hang is confirmed alone, with this many times the patience that raised the suspicion.
const CONFIRMING: u32 = 3;

/// How many of the cases before a flaky failure are kept.
const HISTORY: u64 = 2000;

pub enum Triaged {
    Found(Signature, Failure),
    /// It did not recur alone.
    Flaky(Failure),
    /// Shrinking it ran into a crash or a hang, which has to be dealt with first.
    Diverted(Box<Loss>),
}

pub struct Triage<'a> {
    pub crew: &'a Crew,
    pub findings: &'a Findings,
    pub known: Vec<Option<Signature>>,
    pub patience: Duration,
}

impl Triage<'_> {
    fn relay(&self) -> Relay<'_> {
        Relay::new(self.crew, &self.known, self.patience)
    }

    pub fn failure(&self, failure: Failure) -> Result<Triaged> {
        let mut relay = self.relay();
        let featureless = match relay.call(Job::Featureless)? {
            Some(Ok(Answer::Featureless(formats))) => formats,
            Some(Err(loss)) => return Ok(Triaged::Diverted(loss)),
            _ => Featureless::default(),
        };
        let bounds = self.findings.bounds(&failure, featureless);
        let as_it_is = bounds.within.clone();
        Ok(match relay.call(Job::Triage(Box::new(failure.clone()), bounds))? {
            Some(Ok(Answer::Triaged(Some((signature, shrunk))))) => {
                Triaged::Found(signature, *shrunk)
            }
            Some(Ok(_)) => Triaged::Flaky(failure),
            Some(Err(loss)) => Triaged::Diverted(loss),
            None => unshrunk(as_it_is, failure),
        })
    }

    pub fn loss(&self, loss: &Loss) -> Result<Triaged> {
        let (failure, mut relay) = (loss.failure(), self.relay());
        let asks_formats = !matches!(loss.ask.call, Call::Open | Call::Format(_));
        let featureless =
            match asks_formats.then(|| relay.call(Job::Featureless)).transpose()?.flatten() {
                Some(Ok(Answer::Featureless(formats))) => formats,
                Some(Err(loss)) => return Ok(Triaged::Diverted(loss)),
                _ => Featureless::default(),
            };
        let bounds = self.findings.bounds(&failure, featureless);
        let mut lab = RemoteLab::new(relay, loss);
        let confirm = |lab: &mut RemoteLab, case: &Case, patience| {
            lab.relay.patience = patience;
            match lab.test(case) {
                Trial::Broken(failure) => Some(*failure),
                _ => None,
            }
        };

        // A hang is confirmed at length only once, and best on the small case.
        let first = confirm(
            &mut lab,
            &failure.case,
            if loss.hung { SHRINKING_PATIENCE } else { self.patience },
        );
        let shrunk = first.map(|first| finding::triage(&mut lab, &bounds, first));
        let confirmed = shrunk.and_then(|(signature, shrunk)| {
            lab.relay.renew();
            match confirm(&mut lab, &shrunk.case, self.patience * CONFIRMING) {
                Some(again) => Some(attribute(signature, again, bounds.within.is_some())),
                None => confirm(&mut lab, &failure.case, self.patience * CONFIRMING)
                    .map(|it| unshrunk(bounds.within.clone(), it)),
            }
        });
        match (lab.error, confirmed) {
            (Some(error), _) => Err(error),
            (_, Some(found)) => Ok(found),
            _ if self.crew.is_interrupted() => Ok(unshrunk(bounds.within, failure)),
            _ => Ok(Triaged::Flaky(failure)),
        }
    }

    /// `work` is what the process had been given, up to the step that failed.
    pub fn history(&self, work: Vec<Work>) -> History {
        let (mut relay, mut cases) = (self.relay(), Vec::new());
        for part in work.iter().rev() {
            let (end, wanted) = (part.steps().end, HISTORY.saturating_sub(cases.len() as u64));
            let Some(tail) = part.part(end.saturating_sub(wanted)..end) else { break };
            let Ok(Some(Ok(Answer::Cases(earlier)))) = relay.call(Job::List(tail)) else { break };
            cases.splice(0..0, earlier);
        }
        History { work, cases }
    }
}

/// A finding whose conditions could not be searched for says only what its case is.
fn unshrunk(accepted: Option<Signature>, failure: Failure) -> Triaged {
    let signature =
        accepted.unwrap_or_else(|| Signature::new(&failure, Condition::describing(&failure.case)));
    Triaged::Found(signature, failure)
}

/// A crash that needs a pointer which the driver has to ignore breaks that promise.
fn attribute(mut signature: Signature, mut failure: Failure, is_accepted: bool) -> Triaged {
    let views =
        failure.case.link(SType::FORMAT_LIST).map(|it| &it.members[Field::FORMAT_LIST.index]);
    let promise = if views == Some(&Value::Dangling) {
        "format-list-empty-neutral"
    } else {
        "ignored-inputs"
    };
    if let Some(promise) = PromiseId::find(promise).filter(|_| {
        failure.case.dangles() && !is_accepted && failure.promise == PromiseId::NO_CRASH
    }) {
        signature.promise = promise;
    }
    failure.promise = signature.promise;
    Triaged::Found(signature, failure)
}

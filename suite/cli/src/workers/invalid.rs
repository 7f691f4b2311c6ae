//! The two jobs that make invalid calls, each in one worker at a time: the crosscheck and the survey.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::WorkerConfig;
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use crate::call::Call;
use crate::case::Case;
use crate::crosscheck::Tally;
use crate::driver::Identity;
use crate::oracle::Rule;
use crate::registry::Status;

/// The draws that a crosscheck's worker is given at once.
const BLOCK: u64 = 2000;

/// A lost worker costs about a second, so a crosscheck gives up after this many.
const MOST_DEATHS: u64 = 50;

const CROSSCHECK_TIMEOUT: Duration = Duration::from_secs(10);
const SURVEY_TIMEOUT: Duration = Duration::from_secs(1);

fn identify(worker: &mut RestartingWorker) -> Result<Identity> {
    match worker.call(Job::Identify)? {
        Some(Ok(Answer::Identity(identity))) => Ok(identity),
        Some(Err(death)) => bail!("the driver died while it listed its devices ({})", death.end),
        _ => bail!("interrupted"),
    }
}

/// Compares the oracle with the layer until `cases` have been put to both, or Ctrl-C.
pub fn crosscheck(
    config: &WorkerConfig,
    seed: u64,
    cases: u64,
    progress: impl Fn(u64),
) -> Result<(Identity, Tally)> {
    let mut worker = RestartingWorker::new(config, CROSSCHECK_TIMEOUT);
    let identity = identify(&mut worker)?;
    let mut tally = Tally::default();
    let mut next = 0;
    // The next draw that is known to kill its worker. A block stops before it, and then skips it.
    let mut fatal = None;
    let mut deaths = 0;
    while tally.compared() < cases {
        let end = fatal.unwrap_or(next + BLOCK.min(cases - tally.compared()));
        match worker.call(Job::Crosscheck(seed, next..end))? {
            Some(Ok(Answer::Compared(block))) => {
                ensure!(
                    end - next < BLOCK || block.compared() > 0,
                    "no case can be put to the layer"
                );
                tally.merge(*block);
                next = end + u64::from(fatal.take().is_some());
            }
            Some(Err(death)) => {
                let call = death.traced.call;
                let how = death.end;
                deaths += 1;
                ensure!(
                    deaths <= MOST_DEATHS && (next..end).contains(&death.step),
                    "the driver or the layer dies in {} ({how}); try `vkimage run`",
                    call.command().name()
                );
                fatal = Some(death.step);
                let explained = if matches!(call, Call::Create { .. } | Call::Destroy { .. }) {
                    worker.call(Job::ExplainDeath(seed, death.step, how))?
                } else {
                    None
                };
                match explained {
                    Some(Ok(Answer::Compared(one))) => tally.merge(*one),
                    _ => tally.lost += 1,
                }
            }
            _ => break,
        }
        progress(tally.compared());
    }
    Ok((identity, tally))
}

/// What a driver did with the cases that broke one rule.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Surveyed {
    pub vuid: String,
    pub accepted: u64,
    pub refused: u64,
    pub crashed: u64,
    pub hung: u64,
    /// The other rules that some of the cases could not help breaking.
    pub also: BTreeSet<String>,
    /// The first case that crashed or hung, and how its process ended.
    pub fatal: Option<(Case, String)>,
}

/// The limits of a survey, which ends at whichever comes first.
pub struct Budget {
    pub cases_per_rule: u64,
    pub cases: u64,
    pub time: Duration,
}

/// Cycles through the rules that can be broken on the device, with one case for each in every round.
pub fn survey(
    config: &WorkerConfig,
    seed: u64,
    budget: &Budget,
) -> Result<(Identity, Vec<Surveyed>)> {
    let mut worker = RestartingWorker::new(config, SURVEY_TIMEOUT);
    let start = Instant::now();
    let identity = identify(&mut worker)?;
    let row = |rule: &&Rule| Surveyed { vuid: rule.vuid.to_owned(), ..Surveyed::default() };
    let mut rows: Vec<_> = Rule::all().iter().map(row).collect();
    let rules = rows.len() as u64;
    let mut sent = 0;
    for index in 0..budget.cases_per_rule.saturating_mul(rules) {
        let first_round_gave_nothing = index >= rules && sent == 0;
        if sent >= budget.cases || start.elapsed() > budget.time || first_round_gave_nothing {
            break;
        }
        let rule = (index % rules) as usize;
        match worker.call(Job::Violate(rule, seed, index))? {
            Some(Ok(Answer::Violation(Some((case, also))))) => {
                rows[rule].also.extend(also);
                rows[rule].try_out(case, &mut worker)?;
                sent += 1;
            }
            Some(Err(death)) if death.traced.call == Call::Open => {
                bail!("the driver died while it opened the device ({})", death.end)
            }
            Some(_) => {}
            None => break,
        }
    }
    rows.retain(|it| it.cases() > 0);
    Ok((identity, rows))
}

impl Surveyed {
    pub fn cases(&self) -> u64 {
        self.accepted + self.refused + self.crashed + self.hung
    }

    fn try_out(&mut self, case: Case, worker: &mut RestartingWorker) -> Result<()> {
        let mut result = worker.call(Job::CreateAnyway(case.clone()))?;
        // An earlier case may have corrupted the worker, so only a death in a fresh worker counts.
        if let Some(Err(_)) = result {
            result = worker.call(Job::CreateAnyway(case.clone()))?;
        }
        match result {
            Some(Ok(Answer::Created(Status::SUCCESS))) => self.accepted += 1,
            Some(Ok(_)) => self.refused += 1,
            Some(Err(death)) => {
                if death.hung_for.is_some() {
                    self.hung += 1;
                } else {
                    self.crashed += 1;
                }
                self.fatal.get_or_insert((case, death.end));
            }
            None => {}
        }
        Ok(())
    }
}

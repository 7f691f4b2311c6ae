//! The two jobs that make invalid calls, each in one worker at a time: the crosscheck and the survey.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::Crew;
use super::protocol::{Answer, Job};
use super::relay::Relay;
use crate::call::Call;
use crate::case::Case;
use crate::crosscheck::Tally;
use crate::driver::Identity;
use crate::oracle::Rule;
use crate::registry::Status;

/// The draws that a crosscheck's worker is given at once.
const BLOCK: u64 = 2000;

/// A lost worker costs about a second, so a crosscheck gives up after this many.
const MOST_LOSSES: u64 = 50;

const CROSSCHECK_PATIENCE: Duration = Duration::from_secs(10);
const SURVEY_PATIENCE: Duration = Duration::from_secs(1);

fn identify(relay: &mut Relay) -> Result<Identity> {
    match relay.call(Job::Identify)? {
        Some(Ok(Answer::Identity(identity))) => Ok(identity),
        Some(Err(loss)) => bail!("the driver died while it listed its devices ({})", loss.end),
        _ => bail!("interrupted"),
    }
}

/// Compares the oracle with the layer until `cases` have been put to both, or Ctrl-C.
pub fn crosscheck(
    crew: &Crew,
    seed: u64,
    cases: u64,
    progress: impl Fn(u64),
) -> Result<(Identity, Tally)> {
    let mut relay = Relay::new(crew, CROSSCHECK_PATIENCE);
    let (identity, mut tally) = (identify(&mut relay)?, Tally::default());
    // The next draw, and the next one that is known to cost its worker.
    let (mut next, mut fatal, mut losses) = (0, None, 0);
    while tally.compared() < cases {
        let end = fatal.unwrap_or(next + BLOCK.min(cases - tally.compared()));
        match relay.call(Job::Crosscheck(seed, next..end))? {
            Some(Ok(Answer::Compared(block))) => {
                ensure!(
                    end - next < BLOCK || block.compared() > 0,
                    "no case can be put to the layer"
                );
                tally.merge(*block);
                next = end + u64::from(fatal.take().is_some());
            }
            Some(Err(loss)) => {
                let (call, how) = (loss.ask.call, loss.end);
                losses += 1;
                ensure!(
                    losses <= MOST_LOSSES && (next..end).contains(&loss.step),
                    "the driver or the layer dies in {} ({how}); try `vkimage run`",
                    call.command().name()
                );
                fatal = Some(loss.step);
                let job = matches!(call, Call::Create { .. } | Call::Destroy { .. })
                    .then_some(Job::Autopsy(seed, loss.step, how));
                match job.map(|job| relay.call(job)).transpose()?.flatten() {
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

/// When a survey ends: at whichever limit comes first.
pub struct Budget {
    pub cases_per_rule: u64,
    pub cases: u64,
    pub time: Duration,
}

/// Goes round the rules that can be broken on the device, with one case for each.
pub fn survey(crew: &Crew, seed: u64, budget: &Budget) -> Result<(Identity, Vec<Surveyed>)> {
    let (mut relay, start) = (Relay::new(crew, SURVEY_PATIENCE), Instant::now());
    let identity = identify(&mut relay)?;
    let row = |rule: &&Rule| Surveyed { vuid: rule.vuid.to_owned(), ..Surveyed::default() };
    let mut rows: Vec<_> = Rule::all().iter().map(row).collect();
    let (rules, mut sent) = (rows.len() as u64, 0);
    for index in 0..budget.cases_per_rule.saturating_mul(rules) {
        let is_barren = index >= rules && sent == 0;
        if sent >= budget.cases || start.elapsed() > budget.time || is_barren {
            break;
        }
        let rule = (index % rules) as usize;
        match relay.call(Job::Violate(rule, seed, index))? {
            Some(Ok(Answer::Violation(Some((case, also))))) => {
                rows[rule].also.extend(also);
                rows[rule].try_out(case, &mut relay)?;
                sent += 1;
            }
            Some(Err(loss)) if loss.ask.call == Call::Open => {
                bail!("the driver died while it opened the device ({})", loss.end)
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

    fn try_out(&mut self, case: Case, relay: &mut Relay) -> Result<()> {
        let mut fate = relay.call(Job::CreateAnyway(case.clone()))?;
        // An earlier case may have corrupted the worker, so only a fresh one's end counts.
        if let Some(Err(_)) = fate {
            fate = relay.call(Job::CreateAnyway(case.clone()))?;
        }
        match fate {
            Some(Ok(Answer::Created(Status::SUCCESS))) => self.accepted += 1,
            Some(Ok(_)) => self.refused += 1,
            Some(Err(loss)) => {
                *(if loss.hung { &mut self.hung } else { &mut self.crashed }) += 1;
                self.fatal.get_or_insert((case, loss.end));
            }
            None => {}
        }
        Ok(())
    }
}

//! What `run` and `replay` share: their options, their workers, and the report at the end.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use clap::builder::FalseyValueParser;

use super::aiming::{Skips, Where};
use super::limits::{Limits, default_jobs};
use super::progress::{Goal, Progress};
use super::{DeviceOptions, Status, ignore_closed_pipe};
use crate::aim::Aim;
use crate::campaign::{self, Campaign, Ending, Observer, Outcome, Scope};
use crate::driver::Identity;
use crate::finding::Accepted;
use crate::harness::is_use_wanted;
use crate::promises::{PromiseId, Stage};
use crate::report::{Folder, Plan, Report};
use crate::worker::Replayed;
use crate::workers::{DriverLog, Pool, WorkerConfig};

/// After an interim report is saved, the next save waits this many times as long as that one took. No
/// worker gets a job during a save, and a report with dozens of findings takes a while.
const PAUSE_PER_SAVE: u32 = 20;

#[derive(clap::Args)]
pub struct Options {
    /// Run this many worker processes [default: one for each core, and at most 4 on a GPU]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Read the accepted findings from this file, or from the target's file in a folder such as
    /// snapshots/. You can repeat this option
    #[arg(long, value_name = "FILE")]
    pub known: Vec<PathBuf>,
    /// Fail on new suspects too, not only on new violations
    #[arg(long)]
    pub strict: bool,
    /// Check only these promises, and check them on every case. Separate the IDs with commas, and write *
    /// for any text. You can repeat this option
    #[arg(long, value_name = "ID", value_parser = |ids: &str| PromiseId::matching(ids).map(Promises))]
    promise: Vec<Promises>,
    #[command(flatten)]
    skips: Skips,
    /// Also list the accepted findings, and the calls that were skipped because they crash
    #[arg(long, short)]
    pub verbose: bool,
    /// Only create and query images, without views, copies or queue submissions [env: VKIMAGE_NO_USE=1]
    #[arg(long)]
    no_use: bool,
    /// Exit with status 2 unless a queue has executed commands, which never happens on drm-shim
    #[arg(long, env = "VKIMAGE_REQUIRE_COMMANDS", value_parser = FalseyValueParser::new())]
    require_commands: bool,
    /// Shrink findings that lose the device, and reproduce the accepted ones. This resets the GPU dozens
    /// of times
    #[arg(long)]
    allow_resets: bool,
    #[command(flatten)]
    pub limits: Limits,
}

/// One value of `--promise`.
#[derive(Clone)]
struct Promises(Vec<PromiseId>);

impl Options {
    pub fn scope(&self, wanted: &Where) -> Result<Scope> {
        let mut promises: Vec<_> = self.promise.iter().flat_map(|it| it.0.clone()).collect();
        promises.sort();
        promises.dedup();
        let scope = Scope {
            aim: Aim { promises, ..self.skips.aim(wanted)? },
            uses: !self.no_use && is_use_wanted(),
        };

        let chosen = &scope.aim.promises;
        let skipped = scope.aim.skipped_promises();
        if let Some(first) = chosen.first() {
            let needs_use_stage = |promise: &PromiseId| promise.get().stage() == Stage::Bound;
            ensure!(
                scope.uses || !chosen.iter().all(needs_use_stage),
                "{first} is checked only by using images, which this run does not do"
            );
            ensure!(
                !chosen.iter().all(|it| skipped.contains(it)),
                "each promise that was asked for is skipped"
            );
        }
        Ok(scope)
    }
}

pub struct Job<'a> {
    pub options: &'a Options,
    pub scope: Scope,
    pub out: Option<&'a Path>,
    pub goal: Goal,
    /// The plan for the report. [`Job::describe`] adds the parts that come from `options` and `scope`.
    pub plan: Plan,
    /// The search stops after this long.
    pub time: Option<Duration>,
    /// Whether the job checks only stored cases.
    pub is_replay: bool,
    /// Adds to a report what the campaign does not know.
    pub label: &'a dyn Fn(&mut Report),
    /// Is called with the result of each stored case.
    pub replayed: &'a mut dyn FnMut(Replayed) -> Result<()>,
}

/// Follows a campaign, to show its progress and to save interim reports.
struct Watcher<'a> {
    job: Job<'a>,
    folder: Option<Folder>,
    driver_log: DriverLog,
    device: Identity,
    progress: Progress,
    /// Whether there is a finding that the report on disk lacks.
    has_news: bool,
    /// The earliest time at which the report may be saved again.
    next_save: Instant,
}

impl Job<'_> {
    /// Starts a campaign, lets `feed` submit its work, and writes the report. Until all the work is done,
    /// the report on disk is marked as interrupted, so that a killed run cannot look like a pass.
    pub fn run(
        self,
        target: &DeviceOptions,
        feed: impl FnOnce(&mut Campaign) -> Result<()>,
    ) -> Result<Report> {
        let blank = self.describe(Report { ending: Ending::Interrupted, ..Report::blank() });
        let folder = self.out.map(|path| Folder::begin(path, blank)).transpose()?;
        let progress = Progress::new(self.goal)?;
        let mut watcher = Watcher {
            job: self,
            folder,
            driver_log: DriverLog::default(),
            device: Identity::default(),
            progress,
            has_news: false,
            next_save: Instant::now(),
        };
        let ended = watcher.campaign(target, feed);
        watcher.progress.finish();
        let error = match ended {
            Ok((report, None)) => return watcher.save(report),
            Ok((mut report, Some(error))) if report.cases > 0 || !report.findings.is_empty() => {
                report.fail(&error);
                return watcher.save(report).and(Err(error));
            }
            Ok((_, Some(error))) | Err(error) => error,
        };
        if let Some(folder) = watcher.folder {
            folder.abandon(&error);
        }
        Err(error)
    }

    /// Adds the job's plan and options to a report.
    fn describe(&self, report: Report) -> Report {
        let plan = Plan { require_commands: self.options.require_commands, ..self.plan.clone() }
            .within(&self.scope);
        let renamed_target =
            self.options.known.iter().find_map(|path| report.device.advice_on_renaming(path));
        let mut report =
            Report { plan: Some(plan), strict: self.options.strict, renamed_target, ..report };
        (self.label)(&mut report);
        // In a short run a shard may get no work at all, so only the merged report is judged as idle.
        if report.shard.is_none() {
            report.fail_if_idle(self.is_replay);
        }
        report
    }
}

/// Prints the summary, and gives the exit status for a report.
pub fn conclude(
    report: &Report,
    folder: Option<&Path>,
    is_verbose: bool,
    out: &mut dyn Write,
) -> Result<Status> {
    ignore_closed_pipe(report.print(out, folder, is_verbose))?;
    status(report)
}

/// Unfinished work is an error, whatever it found.
pub fn status(report: &Report) -> Result<Status> {
    if !report.is_conclusive()
        && let Some(why) = report.why_unfinished()
    {
        bail!("the run did not finish: {why}");
    }
    Ok(Status::flagged_if(report.fails(report.strict)))
}

impl Watcher<'_> {
    /// Runs the campaign. Returns its report, and the error that cut it short, if there was one.
    fn campaign(
        &mut self,
        target: &DeviceOptions,
        feed: impl FnOnce(&mut Campaign) -> Result<()>,
    ) -> Result<(Report, Option<anyhow::Error>)> {
        let options = self.job.options;
        let scope = self.job.scope.clone();
        let config = options.limits.apply_to(target.config()?);
        let config =
            WorkerConfig { uses: scope.uses, driver_log: self.driver_log.clone(), ..config };
        let mut pool = Pool::new(&config);
        let device = pool.identify()?;
        let accepted = Accepted::load_all(&options.known, &device.target)?;
        // Drawing the report's picture queries every format, which would ignore the skips. Following
        // leads from triage would report failures of images outside `--where`.
        let has_skips = !scope.aim.skips.is_empty() || !accepted.skips().is_empty();
        let is_aimed = !scope.aim.conditions.is_empty();
        self.device = device.clone();
        let options = campaign::Options {
            jobs: options.jobs.map_or_else(|| default_jobs(&device), NonZeroUsize::get),
            scope,
            is_reproducible: self.job.is_replay || self.job.plan.cases.is_some(),
            follows_leads: !self.job.is_replay && !is_aimed,
            time: self.job.time,
            timeout: config.timeout,
            is_gpu: device.is_gpu(),
            allows_resets: options.allow_resets,
        };
        let mut campaign = Campaign::new(&mut pool, self, options, &accepted);
        // Finish even if the input broke off, so that its earlier cases are still checked.
        let fed = feed(&mut campaign);
        let finished = campaign.finish();
        let error = fed.and(finished).and_then(|()| campaign.shrink_setups(&device)).err();
        let mut report = Report::of(&device, &campaign.outcome());
        drop(campaign);
        drop(pool);
        if error.is_none() && self.folder.is_some() && !has_skips {
            report.picture = config.picture();
        }
        Ok((report, error))
    }

    fn save(&mut self, report: Report) -> Result<Report> {
        let validation_errors = self.driver_log.validation_errors();
        let report = self.job.describe(Report { validation_errors, ..report });
        if let Some(folder) = &mut self.folder {
            folder.write(&report, &self.driver_log.text())?;
        }
        Ok(report)
    }
}

impl Observer for Watcher<'_> {
    /// Saves new findings on the way, so that a run which is killed loses next to nothing.
    fn progress(&mut self, outcome: &Outcome, has_news: bool) -> Result<()> {
        self.progress.show(outcome);
        self.has_news |= has_news;
        if self.has_news && self.folder.is_some() && Instant::now() >= self.next_save {
            let started = Instant::now();
            self.save(Report::of(&self.device, outcome))?;
            self.has_news = false;
            self.next_save = Instant::now() + started.elapsed() * PAUSE_PER_SAVE;
        }
        Ok(())
    }

    fn replayed(&mut self, replayed: Replayed) -> Result<()> {
        self.progress.around(|| (self.job.replayed)(replayed))
    }
}

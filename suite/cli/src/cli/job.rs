//! What `run` and `replay` share: their options, the progress bar, and the report at the end.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::{Status, Target, even_unread};
use crate::campaign::{Campaign, DriverLog, Ending, Observer, Outcome, Replayed, WorkerConfig};
use crate::finding::{Accepted, Signature};
use crate::promises::{PromiseId, Stage};
use crate::report::{Folder, Plan, Report};

#[derive(clap::Args)]
pub struct Options {
    /// Worker processes [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Accepted findings: a file, or a folder such as snapshots/ that has one for each target
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// Fail on new suspects too, not only on new violations
    #[arg(long)]
    strict: bool,
    /// Check only this promise, and on every case
    #[arg(long, value_name = "ID", value_parser = |id: &str| PromiseId::try_from(id.to_owned()))]
    promise: Option<PromiseId>,
    /// Only create images: make no view, copy no texel and submit nothing [env: VKIMAGE_NO_USE=1]
    #[arg(long)]
    no_use: bool,
}

impl Options {
    fn uses(&self) -> bool {
        !self.no_use && crate::harness::is_use_wanted()
    }
}

/// Where the progress bar ends.
#[derive(Clone, Copy)]
pub enum Goal {
    Cases(u64),
    Time(Duration),
    Unknown,
}

pub struct Job<'a> {
    pub options: &'a Options,
    pub out: Option<&'a Path>,
    pub goal: Goal,
    /// Without what is among the options.
    pub plan: Plan,
    /// Adds to a report what the campaign does not know.
    pub label: &'a dyn Fn(&mut Report),
    /// Hears of what became of each stored case.
    pub replayed: &'a mut dyn FnMut(Replayed) -> Result<()>,
}

struct Watcher<'a> {
    job: Job<'a>,
    folder: Option<Folder>,
    driver_log: DriverLog,
    /// Draws nothing unless standard error is a terminal.
    bar: ProgressBar,
}

impl Job<'_> {
    /// Starts a campaign, has `feed` submit its work, and writes the report. From the start until
    /// all the work is done, the folder says that it is not.
    pub fn run(
        self,
        target: &Target,
        feed: impl FnOnce(&mut Campaign) -> Result<()>,
    ) -> Result<Report> {
        if let Some(id) = self.options.promise.filter(|it| it.get().stage() == Stage::Bound) {
            ensure!(self.options.uses(), "{id} takes the use stage, which has been left out");
        }
        let blank = self.describe(Report { ending: Ending::Interrupted, ..Report::blank() });
        let folder = self.out.map(|path| Folder::begin(path, blank)).transpose()?;
        let bar = ProgressBar::new(1000)
            .with_style(ProgressStyle::with_template("{bar:30} {elapsed} {wide_msg}")?);
        let mut watcher = Watcher { job: self, folder, driver_log: DriverLog::default(), bar };
        let ended = watcher.campaign(target, feed);
        watcher.bar.finish_and_clear();
        let error = match ended {
            Ok((report, None)) => return watcher.save(report),
            Ok((mut report, Some(error))) if report.cases > 0 || !report.findings.is_empty() => {
                report.fail(&error);
                return watcher.save(report).and(Err(error));
            }
            Ok((_, Some(error))) | Err(error) => error,
        };
        watcher.folder.into_iter().for_each(|folder| folder.abandon(&error));
        Err(error)
    }

    fn describe(&self, report: Report) -> Report {
        let plan =
            Plan { promise: self.options.promise, no_use: !self.options.uses(), ..self.plan };
        let mut report = Report { plan: Some(plan), strict: self.options.strict, ..report };
        report.absent.retain(|it| plan.checks(it));
        (self.label)(&mut report);
        report
    }
}

/// Prints the summary, and gives the exit status for a report.
pub fn conclude(report: &Report, folder: Option<&Path>, out: &mut dyn Write) -> Result<Status> {
    even_unread(report.print(out, folder))?;
    status(report)
}

/// Unfinished work is an error, whatever it found.
pub fn status(report: &Report) -> Result<Status> {
    match report.why_unfinished().filter(|_| !report.is_conclusive()) {
        Some(why) => bail!("the run did not finish: {why}"),
        None => Ok(Status::flagged_if(report.fails(report.strict))),
    }
}

impl Watcher<'_> {
    /// What the campaign came to, and the error that cut it short, if one did.
    fn campaign(
        &mut self,
        target: &Target,
        feed: impl FnOnce(&mut Campaign) -> Result<()>,
    ) -> Result<(Report, Option<anyhow::Error>)> {
        let options = self.job.options;
        let config = WorkerConfig {
            only: options.promise,
            uses: options.uses(),
            driver_log: self.driver_log.clone(),
            ..target.config()?
        };
        let jobs = options
            .jobs
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get);
        let mut campaign = Campaign::start(&config, jobs, self, |device| match &options.known {
            Some(path) => Accepted::load(path, &device.target),
            None => Ok(Accepted::default()),
        })?;
        // A stream that breaks off has still had its earlier cases checked.
        let fed = feed(&mut campaign);
        let error = fed.and(campaign.finish()).err();
        let mut report = Report::of(&campaign.outcome());
        drop(campaign);
        if error.is_none() && self.folder.is_some() {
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
    fn progress(&mut self, outcome: &Outcome) {
        let cases = outcome.tally.cases;
        let share = match self.job.goal {
            Goal::Cases(all) => cases as f64 / all as f64,
            Goal::Time(all) => outcome.elapsed.div_duration_f64(all),
            Goal::Unknown => 0.0,
        };
        let new = outcome.findings.records.iter().filter(|it| it.reason.is_none()).count();
        self.bar.set_message(format!("{} cases, {new} new findings", indicatif::HumanCount(cases)));
        self.bar.set_position((share * 1000.0) as u64);
    }

    /// Saves at once, so that a run which is killed loses nothing.
    fn found(&mut self, outcome: &Outcome, signature: &Signature) -> Result<()> {
        if outcome
            .findings
            .records
            .iter()
            .any(|it| it.signature == *signature && it.reason.is_none())
        {
            self.bar.println(format!("found {signature}"));
        }
        self.save(Report::of(outcome)).map(drop)
    }

    fn replayed(&mut self, replayed: Replayed) -> Result<()> {
        self.bar.clone().suspend(|| (self.job.replayed)(replayed))
    }
}

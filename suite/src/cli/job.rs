//! What `run` and `replay` share: their options, the progress bar, and the report at the end.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Status, Target, is_closed_pipe};
use crate::campaign::{Campaign, Chatter, Crew, Observer, Outcome, Rejected};
use crate::finding::{Accepted, Signature};
use crate::promises::PromiseId;
use crate::report::{Folder, Report};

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
    /// Adds to a report what the campaign does not know.
    pub label: &'a dyn Fn(&mut Report),
    /// Hears of each stored case that is not valid.
    pub rejected: &'a mut dyn FnMut(Rejected) -> Result<()>,
}

struct Watcher<'a> {
    job: Job<'a>,
    folder: Option<Folder>,
    chatter: Chatter,
    /// Draws nothing unless standard error is a terminal.
    bar: ProgressBar,
}

impl Job<'_> {
    /// Starts a campaign, has `feed` submit its work, and writes the report.
    pub fn run(
        self,
        target: &Target,
        feed: impl FnOnce(&mut Campaign) -> Result<()>,
    ) -> Result<Report> {
        let (crew, options) = (Crew { only: self.options.promise, ..target.crew()? }, self.options);
        let folder = self.out.map(Folder::open).transpose()?;
        let bar = ProgressBar::new(1000)
            .with_style(ProgressStyle::with_template("{bar:30} {elapsed} {wide_msg}")?);
        let mut watcher = Watcher { job: self, folder, chatter: crew.chatter.clone(), bar };

        let jobs = options
            .jobs
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get);
        let mut campaign =
            Campaign::start(&crew, jobs, &mut watcher, |device| match &options.known {
                Some(path) => Accepted::load(path, &device.target),
                None => Ok(Accepted::default()),
            })?;
        // A stream that breaks off has still had its earlier cases checked.
        let fed = feed(&mut campaign);
        let finished = fed.and(campaign.finish());
        let mut report = Report::of(&campaign.outcome());
        drop(campaign);
        if finished.is_ok() && watcher.folder.is_some() {
            report.picture = crew.picture();
        }
        watcher.bar.finish_and_clear();
        match finished {
            Err(error) if report.cases == 0 && report.findings.is_empty() => Err(error),
            finished => watcher.save(report).and_then(|report| finished.map(|()| report)),
        }
    }
}

/// Prints the summary. The status stands even if nobody reads it.
pub fn conclude(
    report: &Report,
    folder: Option<&Path>,
    strict: bool,
    out: &mut dyn Write,
) -> Result<Status> {
    match report.print(out, folder).map_err(anyhow::Error::from) {
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(Status::flagged_if(report.fails(strict))),
    }
}

impl Options {
    pub fn conclude(
        &self,
        report: &Report,
        folder: Option<&Path>,
        out: &mut dyn Write,
    ) -> Result<Status> {
        conclude(report, folder, self.strict, out)
    }
}

impl Watcher<'_> {
    fn save(&mut self, mut report: Report) -> Result<Report> {
        report.validation_errors = self.chatter.validation_errors();
        report.strict = self.job.options.strict;
        (self.job.label)(&mut report);
        if let Some(folder) = &mut self.folder {
            folder.write(&report, &self.chatter.text())?;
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
        let new = outcome.records.iter().filter(|it| it.reason.is_none()).count();
        self.bar.set_message(format!("{} cases, {new} new findings", indicatif::HumanCount(cases)));
        self.bar.set_position((share * 1000.0) as u64);
    }

    /// Saves at once, so that a run which is killed loses nothing.
    fn found(&mut self, outcome: &Outcome, signature: &Signature) -> Result<()> {
        if outcome.records.iter().any(|it| it.signature == *signature && it.reason.is_none()) {
            self.bar.println(format!("found {signature}"));
        }
        self.save(Report::of(outcome)).map(drop)
    }

    fn rejected(&mut self, rejected: Rejected) -> Result<()> {
        self.bar.clone().suspend(|| (self.job.rejected)(rejected))
    }
}

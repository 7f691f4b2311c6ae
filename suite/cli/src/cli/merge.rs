//! `vkimage merge` combines the reports of a run's shards, and gives the verdict on the whole run.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::Status;
use super::job::conclude;
use crate::report::{Folder, Report};

#[derive(clap::Args)]
pub struct Args {
    /// The shards' report.json files, or their folders
    #[arg(required = true, value_name = "REPORT")]
    reports: Vec<PathBuf>,
    /// Write the merged report to this folder
    #[arg(long, value_name = "DIR", default_value = "vkimage-out")]
    out: PathBuf,
    /// Fail on new suspects too, not only on new violations
    #[arg(long)]
    strict: bool,
    /// Behave as with --strict if any of the shards ran with --strict
    #[arg(long)]
    keep_strict: bool,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let reports = args.reports.iter().map(|path| Report::read(path)).collect::<Result<_>>()?;
    let merged = Report::merge(reports).context("cannot merge the reports")?;
    let strict = args.strict || (args.keep_strict && merged.strict);
    let merged = Report { strict, ..merged };
    let logs: String = args.reports.iter().map(|path| Folder::log_beside(path)).collect();
    Folder::open(&args.out)?.write(&merged, &logs)?;
    conclude(&merged, Some(&args.out), false, out)
}

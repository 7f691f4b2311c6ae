//! `vkimage accept`

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::Status;
use crate::campaign::Ending;
use crate::finding::Accepted;
use crate::report::Report;

#[derive(clap::Args)]
pub struct Args {
    /// A report.json, or its folder
    #[arg(default_value = "vkimage-out")]
    report: PathBuf,
    /// The file to update, or a folder that has one for each target
    #[arg(long, value_name = "FILE", default_value = "snapshots")]
    known: PathBuf,
    /// Why the findings are accepted, such as the link to a bug report
    #[arg(long)]
    reason: Option<String>,
    /// Accept only the findings whose signature has this text in it
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Remove the entries that did not occur in the run
    #[arg(long)]
    prune: bool,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let report = Report::read(&args.report)?;
    let target = &report.device.target;
    // What does not exist yet is a folder, unless it is named like a file.
    if !args.known.exists() && args.known.extension().is_none() {
        std::fs::create_dir_all(&args.known)
            .with_context(|| format!("cannot create {}", args.known.display()))?;
    }
    let file = Accepted::locate(&args.known, target);
    let mut accepted =
        if file.exists() { Accepted::load(&file, target)? } else { Accepted::default() };
    accepted.set_build(&report.device.driver_version);

    let mut changes = Vec::new();
    let is_wanted = |text: String| args.only.as_ref().is_none_or(|only| text.contains(only));
    for finding in
        report.findings.iter().filter(|it| !it.known && is_wanted(it.signature.to_string()))
    {
        if args.prune && args.reason.is_none() {
            break;
        }
        let reason = args.reason.as_deref().context("a new entry needs a --reason")?;
        changes.extend(
            accepted
                .add(&finding.signature, reason)
                .then(|| format!("accepted {}", finding.signature)),
        );
    }
    if args.prune {
        let is_whole = report.ending == Ending::Complete
            && report.sweep.total > 0
            && report.sweep.done >= report.sweep.total;
        ensure!(is_whole, "--prune needs the report of a run that finished its sweep");
        changes.extend(
            report.absent.iter().filter(|it| accepted.remove(it)).map(|it| format!("removed {it}")),
        );
    }
    accepted.save(&file)?;
    changes.iter().try_for_each(|change| writeln!(out, "{change}"))?;
    writeln!(out, "{} has {} entries", file.display(), accepted.entries().count())?;
    Ok(Status::Clean)
}

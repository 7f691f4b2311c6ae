//! `vkimage accept` updates the file of accepted findings from a report.
//!
//! It saves the file only if something changed, and prunes only after a complete sweep.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{Status, ignore_closed_pipe};
use crate::campaign::Ending;
use crate::finding::{Accepted, Signature};
use crate::report::{Report, Shard};

#[derive(clap::Args)]
pub struct Args {
    /// The report.json of a run, or the folder that holds it
    #[arg(default_value = "vkimage-out")]
    report: PathBuf,
    /// Update this file of accepted findings, or the target's file in this folder
    #[arg(long, value_name = "FILE", default_value = "snapshots")]
    known: PathBuf,
    /// Say why the findings are accepted, for example with a link to the bug report
    #[arg(long)]
    reason: Option<String>,
    /// Add or remove only the entries whose signature contains this text
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Remove the accepted findings that the run looked for and did not reproduce
    #[arg(long)]
    prune: bool,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let report = Report::read(&args.report)?;
    args.check(&report)?;
    let target = &report.device.target;
    // A path that does not exist yet is taken for a folder, unless it has an extension.
    let file = if !args.known.exists() && args.known.extension().is_none() {
        Accepted::locate_in(&args.known, target)?
    } else {
        Accepted::locate(&args.known, target)?
    };
    let old = if file.exists() { Accepted::load(&file, target)? } else { Accepted::default() };

    let mut accepted = old.clone();
    let mut lines = Vec::new();
    // Without a reason, pruning is all that was asked for.
    if !args.prune || args.reason.is_some() {
        let new = report.findings.iter().filter(|it| !it.known).map(|it| &it.signature);
        for signature in new.filter(|it| args.picks(it)) {
            let reason = args.reason.as_deref().context("a new entry needs a --reason")?;
            if accepted.add(signature, reason) {
                lines.push(format!("accepted {signature}"));
            }
        }
    }
    // Only a run can learn a trigger, and the fuzzer and the library depend on them.
    for finding in report.findings.iter().filter(|it| args.picks(&it.signature)) {
        let triggers: Vec<_> = finding.triggers.iter().map(|it| it.signature.clone()).collect();
        let added = accepted.add_triggers(&finding.signature, &triggers);
        if added > 0 && finding.known {
            lines.push(format!("avoiding more calls for {}", finding.signature));
        }
    }
    if args.prune {
        for signature in report.absent.iter().filter(|it| args.picks(it)) {
            if let Some(why) = report.why_out_of_reach(signature) {
                lines.push(format!("kept {signature}, since {why}"));
            } else if accepted.remove(signature) {
                lines.push(format!("removed {signature}"));
            }
        }
        for entry in report.not_reached.iter().filter(|it| args.picks(&it.signature)) {
            lines.push(format!("kept {}, since {}", entry.signature, entry.why));
        }
    }
    // CI gates on the recorded driver build, so that build changes only along with an entry, or when
    // a whole run is accepted.
    let accepts_whole_run = args.only.is_none() && report.is_conclusive();
    if accepted != old || accepts_whole_run {
        accepted.set_build(&report.device.driver_version);
    }
    if let Some(now) = accepted.build().filter(|it| Some(*it) != old.build()) {
        let before = old.build().map(|it| format!(", in place of {it}")).unwrap_or_default();
        lines.push(format!("recorded with {now}{before}"));
    }
    if accepted != old {
        accepted.save(&file)?;
    }
    let entries = accepted.entries().count();
    let noun = if entries == 1 { "entry" } else { "entries" };
    lines.push(format!("{} has {entries} {noun}", file.display()));
    ignore_closed_pipe(lines.iter().try_for_each(|line| writeln!(out, "{line}")))?;
    Ok(Status::Clean)
}

impl Args {
    /// Whether `--only` selects this signature.
    fn picks(&self, signature: &Signature) -> bool {
        self.only.as_ref().is_none_or(|only| signature.to_string().contains(only))
    }

    /// Refuses a report that cannot support the requested changes.
    fn check(&self, report: &Report) -> Result<()> {
        ensure!(
            report.device.is_identified(),
            "{} names no target: its run ended before the driver had listed its devices",
            self.report.display()
        );
        ensure!(
            report.created != Some(0) || !self.prune,
            "--prune needs the report of a run in which images could be created"
        );
        let is_whole = report.ending == Ending::Complete
            && report.shard.is_none_or(|it| it == Shard::WHOLE)
            && report.sweep.total > 0
            && report.sweep.done >= report.sweep.total;
        ensure!(
            is_whole || !self.prune,
            "--prune needs the report of a run that finished its sweep, as `vkimage run --sweep` does"
        );
        if let Some(only) = &self.only {
            let met = report.findings.iter().map(|it| &it.signature);
            let not_reached = report.not_reached.iter().map(|it| &it.signature);
            let mut named = met.chain(&report.absent).chain(not_reached);
            ensure!(
                named.any(|it| self.picks(it)),
                "no signature in the report has {only:?} in it"
            );
        }
        Ok(())
    }
}

//! `vkimage replay`

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::job::{Goal, Job, Options, conclude};
use super::{Status, Target, stored};
use crate::campaign::Rejected;
use crate::report::{Plan, Report};

#[derive(clap::Args)]
pub struct Args {
    /// Case files, gfxrecon-convert output, libFuzzer artifacts, or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write a report here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    let (mut any_invalid, of_findings) = (false, RefCell::new(HashSet::new()));
    let mut rejected = |Rejected { number, case, invalid, verdict }| {
        // A finding about a query may have a case that cannot be created, and a fix may make it so.
        let is_finding = of_findings.borrow().contains(&number);
        any_invalid |= invalid && !is_finding;
        let note = if is_finding { ", which a finding's case need not be" } else { "" };
        Ok(writeln!(out, "case {} was not created{note}: {case}\n{verdict}\n", number + 1)?)
    };
    let folder = args.out.as_deref();
    let label = &|report: &mut Report| report.absent.clear();
    let job = Job {
        options: &args.options,
        out: folder,
        goal: Goal::Unknown,
        plan: Plan::default(),
        label,
        rejected: &mut rejected,
    };
    let note_finding = |number| _ = of_findings.borrow_mut().insert(number);
    let report = job.run(target, |campaign| stored::feed(&args.files, campaign, note_finding))?;
    let status = conclude(&report, folder, out)?;
    Ok(Status::flagged_if(any_invalid || status == Status::Flagged))
}

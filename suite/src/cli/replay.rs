//! `vkimage replay`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::job::{Goal, Job, Options};
use super::{Status, Target, stored};
use crate::campaign::Rejected;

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
    let mut any_invalid = false;
    let mut rejected = |Rejected { number, case, invalid, verdict }| {
        any_invalid |= invalid;
        Ok(writeln!(out, "case {} was not created: {case}\n{verdict}\n", number + 1)?)
    };
    let folder = args.out.as_deref();
    let label = &|report: &mut crate::report::Report| report.absent.clear();
    let job = Job {
        options: &args.options,
        out: folder,
        goal: Goal::Unknown,
        label,
        rejected: &mut rejected,
    };
    let report = job.run(target, |campaign| stored::feed(&args.files, campaign))?;
    let status = args.options.conclude(&report, folder, out)?;
    Ok(Status::flagged_if(any_invalid || status == Status::Flagged))
}

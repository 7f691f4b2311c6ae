//! `vkimage replay`

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::job::{Job, Options, conclude};
use super::progress::Goal;
use super::{Status, Target, stored};
use crate::report::Plan;
use crate::worker::Replayed;

#[derive(clap::Args)]
pub struct Args {
    /// Case files, gfxrecon-convert output, libFuzzer artifacts, folders of them, or pasted text; - is standard input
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
    let mut replayed = |Replayed { number, case, chosen, invalid, outcome }| {
        // A finding about a query may have a case that cannot be created, and a fix may make it so.
        let is_finding = of_findings.borrow().contains(&number);
        any_invalid |= invalid && !is_finding;
        let note = match &outcome {
            Ok(_) => "",
            Err(_) if is_finding => " was not created, which a finding's case need not be",
            Err(_) => " was not created",
        };
        writeln!(out, "case {}{note}: {case}", number + 1)?;
        if !chosen.is_empty() {
            writeln!(out, "  completed with {}", chosen.join(", "))?;
        }
        match outcome {
            Ok(calls) => calls.iter().try_for_each(|call| writeln!(out, "  {call}"))?,
            Err(verdict) => writeln!(out, "{verdict}\n")?,
        }
        Ok(())
    };
    let folder = args.out.as_deref();
    let job = Job {
        options: &args.options,
        out: folder,
        goal: Goal::Unknown,
        plan: Plan::default(),
        time: None,
        is_replay: true,
        label: &|_| {},
        replayed: &mut replayed,
    };
    let note_finding = |number| _ = of_findings.borrow_mut().insert(number);
    let report = job.run(target, |campaign| stored::feed(&args.files, campaign, note_finding))?;
    let status = conclude(&report, folder, out)?;
    Ok(Status::flagged_if(any_invalid || status == Status::Flagged))
}

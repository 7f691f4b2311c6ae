//! `vkimage replay` checks stored cases on the driver, in worker processes or in this process.

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;

use super::aiming::Where;
use super::job::{Job, Options, conclude};
use super::progress::Goal;
use super::{DeviceOptions, Status, stored};
use crate::campaign::Scope;
use crate::case::input;
use crate::finding::Accepted;
use crate::harness::Standalone;
use crate::promises::Checked;
use crate::report::Plan;
use crate::worker::Replayed;

#[derive(clap::Args)]
pub struct Args {
    /// Read the cases from case files, gfxrecon-convert output, libFuzzer artifacts, folders of those, or
    /// pasted text. Write - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write a report to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the layout of every mip level, and the sparse memory requirements
    #[arg(long)]
    layouts: bool,
    /// Call the driver in this process, for gdb, rr or valgrind. There is then no timeout and no shrinking
    #[arg(long, conflicts_with = "out")]
    in_process: bool,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let scope = args.options.scope(&Where::default())?;
    if args.in_process {
        return run_in_process(args, scope, target, out);
    }
    let mut any_invalid = false;
    // The numbers of the cases that come from a finding's file.
    let finding_cases = RefCell::new(HashSet::new());
    let uses = scope.uses_images();
    let mut replayed = |replayed: Replayed| {
        // A finding's case may be invalid: it may be about a query, or a fix may have dropped its support.
        let is_finding = finding_cases.borrow().contains(&replayed.number);
        any_invalid |= replayed.invalid && !is_finding;
        print(&replayed, is_finding, uses, out)
    };
    let folder = args.out.as_deref();
    let job = Job {
        options: &args.options,
        scope,
        out: folder,
        goal: Goal::Unknown,
        plan: Plan::default(),
        time: None,
        is_replay: true,
        label: &|_| {},
        replayed: &mut replayed,
    };
    let note_finding = |number| {
        finding_cases.borrow_mut().insert(number);
    };
    let report = job
        .run(target, |campaign| stored::feed(&args.files, campaign, args.layouts, note_finding))?;
    let status = conclude(&report, folder, args.options.verbose, out)?;
    Ok(Status::flagged_if(any_invalid || status == Status::Flagged))
}

fn print(replayed: &Replayed, is_finding: bool, uses: bool, out: &mut dyn Write) -> Result<()> {
    let Replayed { number, case, chosen, outcome, is_checked, is_used, .. } = replayed;
    let note = match outcome {
        Ok(_) => "",
        Err(_) if is_finding => " was not created, which a finding's case need not be",
        Err(_) => " was not created",
    };
    writeln!(out, "case {}{note}: {case}", number + 1)?;
    if !chosen.is_empty() {
        writeln!(out, "  completed with {}", chosen.join(", "))?;
    }
    if !is_checked {
        writeln!(out, "  Nothing was checked: no promise applies to it here.")?;
    } else if uses && outcome.is_ok() && !is_used {
        writeln!(
            out,
            "  The image was not used. Only a small image is, if it was created and if its usage and the device allow a check."
        )?;
    }
    match outcome {
        Ok(calls) => {
            for call in calls {
                writeln!(out, "  {call}")?;
            }
        }
        Err(verdict) => writeln!(out, "{verdict}\n")?,
    }
    Ok(())
}

/// A driver crash ends the program here, so that a debugger sees it. Each case stops at its first failure.
fn run_in_process(
    args: &Args,
    scope: Scope,
    target: &DeviceOptions,
    out: &mut dyn Write,
) -> Result<Status> {
    let (inputs, case_files) = stored::inputs_and_case_files(&args.files)?;
    let mut standalone = Standalone::on(target.select_here()?, Rc::new(()))?;
    standalone.harness.uses = scope.uses;
    standalone.ignores_suspects = !args.options.strict;
    standalone.aim_at(scope.aim.clone())?;
    standalone.accept(&Accepted::load_all(
        &args.options.known,
        &standalone.harness.device.identity().target,
    )?);
    // A driver may not survive being torn down after what a case has done to it.
    let standalone = &*Box::leak(Box::new(standalone));

    let mut number = 0;
    let mut has_failed = false;
    for file in &case_files {
        let is_finding = stored::promise_in_name(file).is_some();
        input::read(file, |case| {
            let (replayed, checked) = standalone.replay(number, &case, args.layouts);
            number += 1;
            for replayed in &replayed {
                has_failed |= replayed.invalid && !is_finding;
                print(replayed, is_finding, scope.uses_images(), out)?;
            }
            has_failed |= print_failure(checked, out)?;
            Ok(out.flush()?)
        })?;
    }
    for file in &inputs {
        writeln!(out, "input {}", file.display())?;
        let checked = standalone.check_recipe(&stored::read_input(file)?).map(drop);
        has_failed |= print_failure(checked, out)?;
    }
    Ok(Status::flagged_if(has_failed))
}

/// Prints the failure, and returns whether there was one.
fn print_failure(checked: Checked<()>, out: &mut dyn Write) -> Result<bool> {
    let Err(failure) = checked else { return Ok(false) };
    writeln!(out, "\n{} {}\n{failure}\n", failure.severity, failure.promise)?;
    Ok(true)
}

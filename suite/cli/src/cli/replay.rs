//! `vkimage replay`

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;

use super::aiming::Where;
use super::job::{Job, Options, conclude};
use super::progress::Goal;
use super::{Status, Target, stored};
use crate::campaign::Scope;
use crate::case::input;
use crate::finding::Accepted;
use crate::harness::Standalone;
use crate::promises::Checked;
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
    /// Print the layout of every mip level, and the sparse requirements
    #[arg(long)]
    layouts: bool,
    /// Call the driver in this process, with no timeout and no shrinking, for gdb, rr or valgrind
    #[arg(long, conflicts_with = "out")]
    in_process: bool,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    let scope = args.options.scope(&Where::default())?;
    if args.in_process {
        return run_in_process(args, scope, target, out);
    }
    let (mut any_invalid, of_findings, uses) =
        (false, RefCell::new(HashSet::new()), scope.uses_images());
    let mut replayed = |replayed: Replayed| {
        // A finding about a query may have a case that cannot be created, and a fix may make it so.
        let is_finding = of_findings.borrow().contains(&replayed.number);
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
    let note_finding = |number| _ = of_findings.borrow_mut().insert(number);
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
        Ok(calls) => calls.iter().try_for_each(|call| writeln!(out, "  {call}"))?,
        Err(verdict) => writeln!(out, "{verdict}\n")?,
    }
    Ok(())
}

/// A crash of the driver's ends the program, which is the point. Each case stops at its first failure.
fn run_in_process(
    args: &Args,
    scope: Scope,
    target: &Target,
    out: &mut dyn Write,
) -> Result<Status> {
    let (inputs, case_files) = stored::inputs_and_case_files(&args.files)?;
    let mut standalone = Standalone::on(target.select_here()?, Rc::new(()))?;
    (standalone.harness.uses, standalone.ignores_suspects) = (scope.uses, !args.options.strict);
    standalone.aim_at(scope.aim.clone())?;
    standalone.accept(&Accepted::load_all(
        &args.options.known,
        &standalone.harness.device.identity().target,
    )?);
    // A driver may not survive being torn down after what a case has done to it.
    let standalone = &*Box::leak(Box::new(standalone));

    let (mut number, mut has_failed) = (0, false);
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
        has_failed |=
            print_failure(standalone.check_recipe(&stored::read_input(file)?).map(drop), out)?;
    }
    Ok(Status::flagged_if(has_failed))
}

/// Returns whether there was one.
fn print_failure(checked: Checked<()>, out: &mut dyn Write) -> Result<bool> {
    let Err(failure) = checked else { return Ok(false) };
    writeln!(out, "\n{} {}\n{failure}\n", failure.severity, failure.promise)?;
    Ok(true)
}

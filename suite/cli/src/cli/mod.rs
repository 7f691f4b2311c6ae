//! Parses the command line, runs the subcommand, and turns its result into an exit status.
//!
//! Each subcommand has a file of its own. A job that could not be done never exits with 0 or 1.

mod accept;
mod aiming;
mod compare;
mod crosscheck;
mod deqp;
mod deqp_options;
mod devices;
mod diff;
mod explain;
mod facts;
mod generate;
mod import;
mod job;
mod limits;
mod merge;
mod overnight;
mod progress;
mod replay;
mod run;
mod snapshot;
mod stored;
mod survey;
mod tables;
mod target;
mod verify;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use target::DeviceOptions;

pub use crate::report::{Shell, printable};
use crate::workers::exit_at_once;
pub use crate::workers::{command_for, forbid_crash_reports};

/// Property-based fuzzing and conformance suite for Vulkan image creation.
#[derive(Parser)]
#[command(name = "vkimage", version, max_term_width = 100)]
#[command(
    after_help = "The exit status is 0 if nothing new was found, 1 for a new finding, an invalid case or a difference, and 2 if the job could not be done."
)]
struct Cli {
    #[command(flatten)]
    target: DeviceOptions,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the Vulkan devices
    Devices(devices::Args),
    /// Generate valid images, test them on the driver, and report its bugs
    Run(run::Args),
    /// Test stored cases on the driver
    Replay(replay::Args),
    /// Run libFuzzer for hours, continue after crashes and hangs, and report the findings
    Overnight(overnight::Args),
    /// Check whether one finding is fixed
    Verify(verify::Args),
    /// Save the sizes and layouts of many images, for a later comparison
    Record(compare::RecordArgs),
    /// Show which sizes and layouts differ between two builds, drivers or recordings
    Compare(compare::CompareArgs),
    /// Merge the reports of a run's shards into one
    Merge(merge::Args),
    /// Run each promise as a test under deqp-runner
    Deqp(deqp::Args),
    /// Add the new cases from a GFXReconstruct capture or a text to the corpus
    Import(import::Args),
    /// Accept a report's new findings, so that they no longer fail a run
    Accept(accept::Args),
    /// Write the device's image capabilities as text
    Snapshot(snapshot::Args),
    /// Show which capabilities were lost, tightened or gained between two snapshots
    Diff(diff::Args),
    /// Explain whether a VkImageCreateInfo is valid, without creating the image
    Explain(explain::Args),
    /// Print generated cases for the device, one on each line
    Generate(generate::Args),
    /// Compare vkimage's valid usage checks with those of the Khronos validation layer
    Crosscheck(crosscheck::Args),
    /// List the valid usage rules (VUIDs) that an application has to follow
    Rules(tables::Args),
    /// List the promises, which are the properties that vkimage checks in a driver
    Promises(tables::Args),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    #[command(hide = true)]
    Worker { recorder: PathBuf },
}

impl Command {
    /// Whether the command only prints, so that a reader such as `head` may stop early without an error.
    /// Any other command has a verdict, which it has not reached if its output is cut off.
    fn only_prints(&self) -> bool {
        match self {
            Self::Deqp(args) => args.list,
            Self::Devices(_)
            | Self::Generate(_)
            | Self::Snapshot(_)
            | Self::Rules(_)
            | Self::Promises(_)
            | Self::Completions { .. } => true,
            _ => false,
        }
    }
}

/// The result of a job, which is also the program's exit status.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Clean = 0,
    Flagged = 1,
    /// The job could not be done, and the cause has been printed.
    NotDone = 2,
    /// `verify` could not check the finding. `git bisect run` skips on 125, but takes 2 for a bad commit.
    NotVerified = 125,
}

impl Status {
    fn flagged_if(flagged: bool) -> Self {
        if flagged { Self::Flagged } else { Self::Clean }
    }
}

/// The `vkimage` program. Call it before any other thread exists.
pub fn main() -> ExitCode {
    let Cli { target, command } =
        Cli::parse_from(deqp_options::without_ignored(std::env::args_os().collect()));
    // Colours go only to a terminal, and not under NO_COLOR.
    let mut out = anstream::stdout();
    let only_prints = command.only_prints();
    let status = target.apply().and_then(|()| dispatch(command, &target, &mut out));
    let flushed = ignore_closed_pipe(out.flush());
    let status = match status.and_then(|status| flushed.map(|()| status)) {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) && only_prints => Status::Clean,
        Err(error) if is_closed_pipe(&error) => {
            print_error("standard output was closed before the job was done")
        }
        Err(error) => print_error(&format!("{error:#}")),
    };
    if target.is_watched() {
        exit_at_once(status as u8);
    }
    ExitCode::from(status as u8)
}

/// Prints why the job could not be done, on one line.
fn print_error(cause: &str) -> Status {
    let _ = writeln!(io::stderr(), "vkimage: {}", printable(cause));
    Status::NotDone
}

fn dispatch(command: Command, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    match command {
        Command::Devices(args) => target.watch(|it| devices::run(&args, it, out)),
        Command::Run(args) => run::run(&args, target, out),
        Command::Replay(args) => replay::run(&args, target, out),
        Command::Overnight(args) => overnight::run(&args, target, out),
        Command::Verify(args) => verify::run(&args, target, out).or_else(|error| {
            print_error(&format!("{error:#}"));
            Ok(Status::NotVerified)
        }),
        Command::Record(args) => compare::record(&args, target, out),
        Command::Compare(args) => compare::compare(&args, target, out),
        Command::Merge(args) => merge::run(&args, out),
        Command::Deqp(args) => deqp::run(&args, target, out),
        Command::Import(args) => import::run(&args, out),
        Command::Accept(args) => accept::run(&args, out),
        Command::Snapshot(args) => snapshot::run(&args, target, out),
        Command::Diff(args) => diff::run(&args, out),
        Command::Explain(args) => explain::run(&args, target, out),
        Command::Generate(args) => target.watch(|it| generate::run(&args, it, out)),
        Command::Crosscheck(args) => crosscheck::run(&args, target, out),
        Command::Rules(args) => tables::rules(&args, out),
        Command::Promises(args) => tables::promises(&args, out),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "vkimage", &mut script);
            out.write_all(&script)?;
            Ok(Status::Clean)
        }
        Command::Worker { recorder } => {
            crate::workers::serve(&recorder, target.device.as_deref()).map(|()| Status::Clean)
        }
    }
}

/// Whether the reader of our output, such as `head`, has closed its pipe.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}

/// Ignores a closed pipe. Use it to print about finished work, whose status holds even if nobody reads it.
fn ignore_closed_pipe(printed: Result<(), impl Into<anyhow::Error>>) -> Result<()> {
    match printed.map_err(Into::into) {
        Err(error) if is_closed_pipe(&error) => Ok(()),
        result => result,
    }
}

/// Writes one line of JSON.
fn print_json(out: &mut dyn Write, value: &impl serde::Serialize) -> Result<()> {
    Ok(writeln!(out, "{}", serde_json::to_string(value)?)?)
}

/// Picks a seed of 32 bits, which even a JSON reader that uses doubles holds exactly.
fn random_seed() -> u64 {
    fastrand::u32(..).into()
}

//! Arguments in, exit status out. Each subcommand has a file of its own.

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
use target::Target;

pub use crate::report::Shell;
use crate::workers::exit_at_once;
pub use crate::workers::{command_for, forbid_crash_reports};

/// Property-based fuzzing and conformance suite for Vulkan image creation.
#[derive(Parser)]
#[command(name = "vkimage", version, max_term_width = 100)]
#[command(
    after_help = "Exit status: 0 clean; 1 new findings, an invalid case or a difference; 2 the job could not be done."
)]
struct Cli {
    #[command(flatten)]
    target: Target,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the devices
    Devices(devices::Args),
    /// Generate cases, create them on the driver, and report the promises that it breaks
    Run(run::Args),
    /// Check stored cases on the driver
    Replay(replay::Args),
    /// Keep the fuzzer running past crashes and hangs, and report what it has found
    Overnight(overnight::Args),
    /// Say whether one finding is fixed
    Verify(verify::Args),
    /// Write down the sizes and layouts that the driver gives to many images
    Record(compare::RecordArgs),
    /// Say which sizes and layouts differ between two builds, drivers or recordings
    Compare(compare::CompareArgs),
    /// Make one report of the reports of a run's shards
    Merge(merge::Args),
    /// Run each promise as a test of deqp-runner's
    Deqp(deqp::Args),
    /// Add the distinct cases of a capture or a text to the corpus
    Import(import::Args),
    /// Add a report's new findings to the accepted ones
    Accept(accept::Args),
    /// Write the device's image capabilities as text
    Snapshot(snapshot::Args),
    /// Say what was lost, tightened or gained from one snapshot to another
    Diff(diff::Args),
    /// Say whether cases or pasted reports are valid, and why not; creates no image
    Explain(explain::Args),
    /// Print cases for the device, one a line
    Generate(generate::Args),
    /// Compare the oracle with the Khronos validation layer, on valid and invalid cases
    Crosscheck(crosscheck::Args),
    /// List the rules that bind the application
    Rules(tables::Args),
    /// List the promises that bind the driver
    Promises(tables::Args),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    #[command(hide = true)]
    Worker { recorder: PathBuf },
}

impl Command {
    /// Whether all that it has to say is its output, of which a reader such as `head` may take as
    /// little as it likes. Any other command has a verdict, and has not reached it if it is cut off.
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

/// How a job came out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Clean = 0,
    Flagged = 1,
    /// The cause has been printed.
    NotDone = 2,
    /// Likewise, for `verify`. `git bisect run` would take 2 for a bad commit.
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
    let flushed = even_unread(out.flush());
    let status = match status.and_then(|status| flushed.map(|()| status)) {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) && only_prints => Status::Clean,
        Err(error) if is_closed_pipe(&error) => {
            complain("standard output was closed before the job was done")
        }
        Err(error) => complain(&format!("{error:#}")),
    };
    if target.is_watched() {
        exit_at_once(status as u8);
    }
    ExitCode::from(status as u8)
}

fn complain(cause: &str) -> Status {
    let _ = writeln!(io::stderr(), "vkimage: {}", cause.replace(char::is_control, " "));
    Status::NotDone
}

fn dispatch(command: Command, target: &Target, out: &mut dyn Write) -> Result<Status> {
    match command {
        Command::Devices(args) => target.watch(|it| devices::run(&args, it, out)),
        Command::Run(args) => run::run(&args, target, out),
        Command::Replay(args) => replay::run(&args, target, out),
        Command::Overnight(args) => overnight::run(&args, target, out),
        Command::Verify(args) => verify::run(&args, target, out).or_else(|error| {
            complain(&format!("{error:#}"));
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

/// The reader, such as `head`, has had enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}

/// The result of printing about work that is done, whose status stands even if nobody reads it.
fn even_unread(printed: Result<(), impl Into<anyhow::Error>>) -> Result<()> {
    printed.map_err(Into::into).or_else(|it| if is_closed_pipe(&it) { Ok(()) } else { Err(it) })
}

/// Writes one line of JSON.
fn print_json(out: &mut dyn Write, value: &impl serde::Serialize) -> Result<()> {
    Ok(writeln!(out, "{}", serde_json::to_string(value)?)?)
}

/// A seed that any JSON reader holds exactly.
fn random_seed() -> u64 {
    fastrand::u32(..).into()
}

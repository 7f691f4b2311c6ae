//! `vkimage overnight` keeps fuzzers running past crashes and hangs, and ends with a report.
//!
//! One such run is a *night*. All its state is in its folder, and each file is written before it is
//! acted on. So a night can be stopped in any way, and started again.

mod artifacts;
mod folder;
mod fuzzers;

use std::env;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use self::folder::{NightFolder, files_in};
use super::job::conclude;
use super::run::parse_time;
use super::target::catch_interrupts;
use super::{DeviceOptions, Status, ignore_closed_pipe};
use crate::campaign::Ending;
use crate::driver::manifests;
use crate::report::{Folder, Report, counted};
use crate::workers::command_for;

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub struct Args {
    /// Fuzz for this long, such as 90s, 20m or 8h
    #[arg(long, default_value = "8h", value_parser = parse_time)]
    time: Duration,
    /// Run this many fuzzers at a time [default: one for each core, and at most 4 on a GPU]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Keep the corpus, the artifacts and the report in this folder. A later run resumes from it
    #[arg(long, value_name = "DIR", default_value = "vkimage-out/overnight")]
    out: PathBuf,
    /// Read the accepted findings from this file, or from the target's file in a folder such as
    /// snapshots/. You can repeat this option
    #[arg(long, value_name = "FILE")]
    known: Vec<PathBuf>,
    /// Run this build of the fuzz target create_image [default: the one next to vkimage]
    #[arg(long, value_name = "PROGRAM", env = "VKIMAGE_FUZZER")]
    fuzzer: Option<PathBuf>,
    /// Start from the inputs in this folder, such as corpus/create_image
    #[arg(long, value_name = "DIR")]
    seeds: Option<PathBuf>,
    /// Put this wrapper command, such as a script from ci/instrument, before each program that loads the
    /// driver
    #[arg(long, value_name = "WORDS", default_value = "", hide_default_value = true)]
    runner: String,
    /// Give the fuzzers this ICD manifest, of the same driver built with sanitizer coverage. Replays
    /// still use the normal build
    #[arg(long, value_name = "MANIFEST")]
    instrumented: Option<PathBuf>,
}

/// One invocation of `vkimage overnight`.
struct FuzzSession<'a> {
    args: &'a Args,
    device: Option<&'a str>,
    program: PathBuf,
    fuzzer: PathBuf,
    folder: NightFolder,
    jobs: usize,
    interrupted: Arc<AtomicBool>,
    /// How many inputs the fuzzers have run.
    executions: u64,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let program = target.program()?;
    let fuzzer = find_fuzzer(args, &program)?;
    if let Some(manifest) = &args.instrumented {
        manifests::library_in(manifest)?;
    }
    let folder = NightFolder::open(&args.out, args.seeds.as_deref())?;
    let interrupted = catch_interrupts()?;
    // Replace the last night's report now, so that it is not taken for ours if we are killed.
    let report_folder = Folder::begin(&args.out, Report::blank())?;

    let device = target.device.as_deref();
    let mut night =
        FuzzSession { args, device, program, fuzzer, folder, jobs: 1, interrupted, executions: 0 };
    night.jobs = args.jobs.map_or_else(|| night.default_jobs(), NonZeroUsize::get);
    let error = night.work().err();
    if let Some(error) = &error {
        say(&format!("{error:#}"));
    }
    night.report(report_folder, error, out)
}

fn find_fuzzer(args: &Args, program: &Path) -> Result<PathBuf> {
    if let Some(fuzzer) = &args.fuzzer {
        let is_found_by_path_variable = fuzzer.components().count() == 1;
        ensure!(
            is_found_by_path_variable || fuzzer.is_file(),
            "there is no fuzzer at {}",
            fuzzer.display()
        );
        return Ok(fuzzer.clone());
    }
    let beside = program.with_file_name(format!("create_image{}", env::consts::EXE_SUFFIX));
    ensure!(
        beside.exists(),
        "there is no fuzzer at {}: name one with --fuzzer, or run ci/overnight, which builds it",
        beside.display()
    );
    Ok(beside)
}

fn say(text: &str) {
    let _ = writeln!(io::stderr(), "overnight: {text}");
}

impl FuzzSession<'_> {
    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// A command for a program that opens the driver. The variables override those that the runner sets.
    fn on_driver(&self, program: &Path, variables: &[(&str, &Path)]) -> Command {
        let mut runner = self.args.runner.split_whitespace();
        let mut command = match runner.next() {
            None => command_for(program),
            Some(first) => {
                let mut command = Command::new(first);
                command.args(runner);
                if cfg!(unix) {
                    command.arg("env");
                    command.args(
                        variables.iter().map(|(name, value)| format!("{name}={}", value.display())),
                    );
                }
                command.arg(program);
                command
            }
        };
        command.envs(variables.iter().copied()).stdin(Stdio::null());
        if let Some(device) = self.device {
            command.env("VKIMAGE_DEVICE", device);
        }
        command
    }

    /// A driver that cannot even list its devices gets one fuzzer, which then reports that.
    fn default_jobs(&self) -> usize {
        match self.on_driver(&self.program, &[]).args(["devices", "--jobs"]).output() {
            Ok(output) => String::from_utf8_lossy(&output.stdout).trim().parse().unwrap_or(1),
            Err(_) => 1,
        }
    }

    fn work(&mut self) -> Result<()> {
        self.learn_afresh()?;
        self.sort_inbox()?;
        say(&format!(
            "fuzzing for {} with {}, in {}; Ctrl-C ends with the report",
            humantime::format_duration(self.args.time),
            counted(self.jobs as u64, "job"),
            self.args.out.display()
        ));
        self.fuzz()?;
        self.minimise_corpus()?;
        self.sort_inbox()
    }

    /// Replays every input that this folder has kept, and reports on them. `error` is what cut the night short.
    fn report(
        &self,
        mut folder: Folder,
        error: Option<anyhow::Error>,
        out: &mut dyn Write,
    ) -> Result<Status> {
        let mut report = match self.replay_all() {
            Ok(report) => report,
            Err(error) => {
                folder.abandon(&error);
                return Err(error);
            }
        };
        if matches!(report.ending, Ending::Complete | Ending::DriverDies) {
            if self.is_interrupted() {
                report.interrupt();
            } else if let Some(error) = &error {
                report.fail(error);
            }
        }
        folder.write(&report, &Folder::log_beside(&self.folder.last))?;
        let status = conclude(&report, Some(&self.args.out), false, out);

        let unconfirmed = files_in(&self.folder.unconfirmed)?;
        let mut lines = format!(
            "The fuzzers ran {}; the cases above are those that they kept.\n",
            counted(self.executions, "input")
        );
        if !unconfirmed.is_empty() {
            lines += &format!(
                "{} did not recur in a fresh process: see {} and {}.\n",
                counted(unconfirmed.len() as u64, "failure"),
                self.folder.unconfirmed.display(),
                self.folder.logs.display()
            );
        }
        ignore_closed_pipe(out.write_all(lines.as_bytes()))?;
        let status = status.context("the night was cut short, and the same command resumes it")?;
        // A busy machine explains a timeout that does not recur. Any other such failure fails the night.
        let is_unexplained = unconfirmed.iter().any(|file| !folder::is_named(file, "timeout-"));
        Ok(Status::flagged_if(status == Status::Flagged || is_unexplained))
    }

    fn replay_all(&self) -> Result<Report> {
        let inputs = self.folder.with_inputs()?;
        ensure!(!inputs.is_empty(), "the night has left no input to report on");
        let was_interrupted = self.is_interrupted();
        let report = self.replay(&inputs, &self.args.known)?;
        // The first Ctrl-C asks for the report, so only a second one cuts it short.
        if self.is_interrupted() && !was_interrupted {
            return self.replay(&inputs, &self.args.known);
        }
        Ok(report)
    }
}

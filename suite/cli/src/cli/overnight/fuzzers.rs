//! Starts the fuzzers, replaces each that ends, and minimises their corpus. None outlives its night.

use std::fs::{self, File};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};

use super::folder::{self, files_in, place_in};
use super::{FuzzSession, say};
use crate::files::write_atomically;
use crate::workers::ask_to_stop;

/// A fuzzer is replaced after this long, which bounds a driver's leaks and an orphan's life.
const ROUND: Duration = Duration::from_secs(600);
/// An input that takes this many seconds is a hang. A kernel resets a GPU sooner, which then shows as a lost device.
const HANG_SECONDS: u32 = 20;
/// The night ends once the fuzzers have lost the device this often, since each loss resets a GPU.
const MOST_LOSSES: u32 = 4;
/// How often we check whether a fuzzer has ended. Starting one takes longer than this.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// This many last lines of a fuzzer's output hold a sanitizer report or our own panic, which a replay
/// does not reproduce.
const KEPT_LINES: usize = 200;
/// This many last lines are enough to say why a fuzzer could not start.
const SHOWN_LINES: usize = 5;

struct Fuzzer {
    child: Child,
    log: PathBuf,
}

impl Fuzzer {
    fn start(mut command: Command, log: PathBuf) -> Result<Self> {
        let file = File::create(&log).with_context(|| format!("cannot write {}", log.display()))?;
        let child = command.stdout(file.try_clone()?).stderr(file).spawn();
        let child =
            child.with_context(|| format!("cannot start {}", command.get_program().display()))?;
        Ok(Self { child, log })
    }

    /// libFuzzer prints its counts when it is asked to stop. One that is stuck in the driver is killed.
    fn stop(&mut self) {
        const PATIENCE: Duration = Duration::from_secs(2);
        let started = Instant::now();
        if self.is_running() {
            ask_to_stop(&mut self.child);
        }
        while self.is_running() && started.elapsed() < PATIENCE {
            thread::sleep(POLL_INTERVAL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }
}

impl Drop for Fuzzer {
    fn drop(&mut self) {
        self.stop();
    }
}

impl FuzzSession<'_> {
    /// Returns at the end of the night's time, or on Ctrl-C.
    pub(super) fn fuzz(&mut self) -> Result<()> {
        let mut running = Vec::new();
        let ended = self.keep_running(&mut running);
        for mut fuzzer in running {
            fuzzer.stop();
            self.executions += executions_in(&fuzzer.output());
        }
        ended
    }

    fn keep_running(&mut self, running: &mut Vec<Fuzzer>) -> Result<()> {
        let started = Instant::now();
        let mut losses = 0;
        for job in 1..=self.jobs {
            running.push(self.start(self.args.out.join(format!("job-{job}.log")), self.args.time)?);
        }
        while !running.is_empty() && !self.is_interrupted() {
            thread::sleep(POLL_INTERVAL);
            let Some(index) = running.iter_mut().position(|fuzzer| !fuzzer.is_running()) else {
                continue;
            };
            let mut fuzzer = running.swap_remove(index);
            let status = fuzzer.child.wait()?;
            let output = fuzzer.output();
            self.executions += executions_in(&output);
            if !status.success() && !self.is_interrupted() {
                self.keep_last_words(status, &output)?;
                losses += u32::from(output.contains("\nvkimage: the device is lost"));
                ensure!(
                    losses < MOST_LOSSES,
                    "the device has been lost {losses} times, so no more fuzzers are started"
                );
            }
            self.sort_inbox()?;
            let left = self.args.time.saturating_sub(started.elapsed());
            if !left.is_zero() && !self.is_interrupted() {
                running.push(self.start(fuzzer.log.clone(), left)?);
            }
        }
        Ok(())
    }

    fn start(&self, log: PathBuf, time: Duration) -> Result<Fuzzer> {
        // libFuzzer takes zero for no limit.
        let seconds = time.min(ROUND).as_secs().max(1);
        let mut command = self.fuzzer_command()?;
        command
            .arg(format!("-max_total_time={seconds}"))
            .arg("-print_final_stats=1")
            .arg(&self.folder.corpus);
        Fuzzer::start(command, log)
    }

    fn fuzzer_command(&self) -> Result<Command> {
        let known = env::join_paths(self.args.known.iter().chain([&self.folder.found]));
        let known = PathBuf::from(known.context("cannot pass --known and --out to the fuzzer")?);
        let inbox = self.folder.inbox.as_path();
        let mut variables = vec![
            ("VKIMAGE_KNOWN", &*known),
            ("VKIMAGE_KEEP_GOING", Path::new("1")),
            ("VKIMAGE_OUT", inbox),
        ];
        let instrumented = self.args.instrumented.as_ref().map(std::path::absolute).transpose()?;
        if let Some(manifest) = &instrumented {
            variables.extend([("VK_DRIVER_FILES", &**manifest), ("VK_ICD_FILENAMES", &**manifest)]);
        }
        let mut command = self.on_driver(&self.fuzzer, &variables);
        command.arg(format!("-timeout={HANG_SECONDS}"));
        // libFuzzer would otherwise save an artifact for an input that is slow but does not hang.
        command.arg(format!("-report_slow_units={}", 2 * HANG_SECONDS));
        command.arg(format!("-artifact_prefix={}{MAIN_SEPARATOR}", inbox.display()));
        Ok(command)
    }

    /// Saves the end of a failed fuzzer's output. It is an error if no input is to blame, since the next
    /// fuzzer would fail in the same way.
    fn keep_last_words(&self, status: ExitStatus, output: &str) -> Result<()> {
        let Some(artifact) = last_after("Test unit written to ", output) else {
            bail!(
                "a fuzzer ended ({status}) and left no input:\n{}",
                last_lines(output, SHOWN_LINES)
            );
        };
        let log = place_in(&self.folder.logs, format!("{artifact}.log").as_ref());
        write_atomically(&log, last_lines(output, KEPT_LINES) + "\n")
    }

    /// Removes redundant inputs. It does so only after a successful merge, so an interruption loses no coverage.
    pub(super) fn minimise_corpus(&self) -> Result<()> {
        if self.is_interrupted() {
            return Ok(());
        }
        let before = files_in(&self.folder.corpus)?;
        let minimal = self.args.out.join("minimal");
        folder::remove(&minimal)?;
        fs::create_dir(&minimal).with_context(|| format!("cannot create {}", minimal.display()))?;
        let mut command = self.fuzzer_command()?;
        command.arg("-merge=1").arg(&minimal).arg(&self.folder.corpus);
        let mut merge = Fuzzer::start(command, self.args.out.join("merge.log"))?;
        while merge.is_running() && !self.is_interrupted() {
            thread::sleep(POLL_INTERVAL);
        }
        merge.stop();

        let after = files_in(&minimal)?;
        if merge.child.wait()?.success() && !self.is_interrupted() && !after.is_empty() {
            for file in before.iter().filter(|file| !place_in(&minimal, file).exists()) {
                fs::remove_file(file)
                    .with_context(|| format!("cannot remove {}", file.display()))?;
            }
            say(&format!("minimised the corpus from {} inputs to {}", before.len(), after.len()));
        }
        folder::remove(&minimal)
    }
}

fn executions_in(output: &str) -> u64 {
    last_after("stat::number_of_executed_units:", output)
        .and_then(|count| count.parse().ok())
        .unwrap_or(0)
}

/// The rest of the last line that has these words.
fn last_after<'a>(words: &str, output: &'a str) -> Option<&'a str> {
    let (_, rest) = output.rsplit_once(words)?;
    rest.lines().next().map(str::trim)
}

fn last_lines(output: &str, count: usize) -> String {
    let lines: Vec<_> = output.lines().collect();
    lines[lines.len().saturating_sub(count)..].join("\n")
}

//! Decides whether a report fails its test.
//!
//! Several tests meet the same bug, which should be reported only once. So the tests take turns at
//! running the program, and each passes it the findings of the earlier tests as if they had been
//! accepted. Such a finding is not listed again, but it still fails each test that meets it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fs, panic};

use serde_json::Value as Json;
use tempfile::TempDir;
use vkimage::Accepted;

use super::epilogue;
use super::job::{Job, is_violation};
use crate::common::{exits, notice, vkimage};
use crate::places::{known, out, word};

/// The reason that a later test's report gives for a finding of an earlier one.
const MET_BEFORE: &str = "NOT ACCEPTED: new in the report of the test ";

/// Reads a number from an environment variable. An empty variable counts as unset.
pub fn number(variable: &str, default: u64) -> u64 {
    match env::var(variable) {
        Ok(text) if !text.is_empty() => {
            text.parse().unwrap_or_else(|_| panic!("{variable} is {text:?}, and not a number"))
        }
        _ => default,
    }
}

pub fn seed() -> u64 {
    number("VKIMAGE_SEED", 1)
}

/// What the tests of this process have found so far.
struct Found {
    /// The jobs that have found a new violation.
    jobs: Vec<Job>,
    /// The accepted findings, with the findings of those jobs added.
    known: Option<Draft>,
}

static FOUND: Mutex<Found> = Mutex::new(Found { jobs: Vec::new(), known: None });

/// A temporary copy of the accepted findings, which a test may add to.
pub struct Draft {
    pub path: PathBuf,
    _folder: TempDir,
}

impl Draft {
    /// The copy keeps the name and the layout, by which the program finds a target's file.
    fn of(known: &Path, target: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(known.file_name().unwrap_or("known".as_ref()));
        if known.is_dir() {
            fs::create_dir_all(path.join(target)).unwrap();
            for file in ["findings.txt".into(), Path::new(target).join("findings.txt")] {
                if known.join(&file).exists() {
                    fs::copy(known.join(&file), path.join(&file)).unwrap();
                }
            }
        } else {
            fs::copy(known, &path).unwrap();
        }
        Self { path, _folder: folder }
    }
}

/// One test's turn at running the program. No other test has a turn until this one's verdict.
pub struct Turn {
    test: &'static str,
    found: MutexGuard<'static, Found>,
}

impl Turn {
    pub fn take(test: &'static str) -> Self {
        Self { test, found: FOUND.lock().unwrap_or_else(PoisonError::into_inner) }
    }

    /// The accepted findings, and those of the earlier turns.
    pub fn known(&self) -> PathBuf {
        self.found.known.as_ref().map_or_else(known, |draft| draft.path.clone())
    }

    /// The findings of [`Turn::known`], with those of the job added.
    pub fn known_with(&self, job: &Job) -> Draft {
        let draft = Draft::of(&self.known(), job.device("target"));
        let mut accept = vkimage();
        accept.arg("accept").arg(&job.folder).arg("--known").arg(&draft.path);
        exits(0, accept.args(["--reason", &format!("{MET_BEFORE}{}", self.test)]));
        draft
    }

    pub fn run(&self, command: &mut Command) -> Job {
        Job::run(command, &self.known(), out(self.test))
    }

    /// Fails the test on a violation that has not been accepted.
    pub fn judge(mut self, job: Job) {
        if !job.new_violations().is_empty() {
            let gates = gates(&job);
            let folder = word(&job.folder);
            let message = format!("New violations, listed at the end. The report is in {folder}.");
            self.keep(job);
            return end(gates, &message);
        }
        let was_met_before = |finding: &Json| {
            finding["reason"].as_str().is_some_and(|reason| reason.starts_with(MET_BEFORE))
        };
        if job.findings().iter().any(|finding| is_violation(finding) && was_met_before(finding)) {
            return self.repeat();
        }
        assert!(job.report["cases"] != 0, "no case reached the driver\n{}", job.summary);
        print!("{}", job.summary);
    }

    /// Fails the test for what earlier turns have found.
    pub fn repeat(self) {
        let gates = self.found.jobs.first().is_none_or(gates);
        end(gates, "New violations, which other tests have met too. They are listed at the end.");
    }

    /// Fails the test for something that the job's findings do not explain.
    pub fn fail(mut self, job: Job, account: &str) {
        let gates = gates(&job);
        let message = format!("{account}\nTo repeat: VKIMAGE_SEED={}", seed());
        if !job.new_violations().is_empty() {
            self.keep(job);
        }
        if !gates {
            notice(&format!("{message}\n{}", epilogue::OTHER_BUILD));
        }
        end(gates, &message);
    }

    /// Remembers a job with new violations, for the later turns and for the epilogue.
    fn keep(&mut self, job: Job) {
        self.found.known = Some(self.known_with(&job));
        self.found.jobs.push(job);
        #[cfg(unix)]
        if self.found.jobs.len() == 1 {
            // The test harness has no hook for the end of its output.
            extern "C" fn print_epilogue_at_exit() {
                let mut found = FOUND.lock().unwrap_or_else(PoisonError::into_inner);
                found.print_epilogue();
                // Nothing drops a static, and the draft is a folder on disk.
                found.known = None;
            }
            // SAFETY: the function takes nothing, and lasts as long as the process.
            unsafe { libc::atexit(print_epilogue_at_exit) };
        }
        epilogue::prepare(self.found.jobs[0].device("target"));
        #[cfg(not(unix))]
        self.found.print_epilogue();
    }
}

impl Found {
    fn print_epilogue(&self) {
        notice(&epilogue::text(&self.jobs, gates(&self.jobs[0]), seed()));
    }
}

/// Whether a new violation fails a test on this build of the driver. With `VKIMAGE_GATE=recorded`,
/// it does so only on the build from which the findings were accepted.
fn gates(job: &Job) -> bool {
    let gates_every_build = env::var_os("VKIMAGE_GATE").is_none_or(|gate| gate != "recorded");
    if gates_every_build {
        return true;
    }
    let accepted = Accepted::load(known(), job.device("target"));
    accepted.is_ok_and(|accepted| accepted.build() == Some(job.device("driver_version")))
}

/// Prints the message, and fails the test if `gates` is set. The bug is in the driver, so this
/// avoids `panic!`, whose line in this file and backtrace would only be in the way.
fn end(gates: bool, message: &str) {
    println!("{message}");
    if gates {
        panic::resume_unwind(Box::new(()));
    }
}

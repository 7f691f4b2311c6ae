//! Runs a proptest property in a process of its own, so that the test outlives the driver.
//!
//! The test starts its own binary again. That child writes its current case to a *journal*, and
//! leaves the shrunk case there if the property fails. After a failure, a crash or a hang,
//! `vkimage replay` turns the journal into a finding.
//!
//! A property stops at its first failure. So the replay also gets all the property's other cases,
//! and one run of the test reports every finding that would fail the next run.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use ash::vk;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use vkimage::{Accepted, Device};

use super::gate::{Turn, number, seed};
use crate::common::{this_test, vkimage};
use crate::places::known;

/// This variable is set only in the child, and holds the path of its journal.
const JOURNAL: &str = "VKIMAGE_TEST_JOURNAL";
/// If this variable is set, the child only lists its cases, in the file that it names.
const LIST: &str = "VKIMAGE_TEST_LIST";

/// A child that stays on one case for this long is taken to hang.
const PATIENCE: Duration = Duration::from_secs(15);
/// Closing the device may wait until the driver has written its shader cache, which Mesa does at the
/// lowest priority.
const PATIENCE_WITH_CLOSING: Duration = Duration::from_secs(300);

/// How often the parent looks whether the child has ended or moved on.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A failure that does not repeat is reported with this many of the child's last lines.
const LOG_LINES_SHOWN: usize = 15;

/// A property may pick few of the generated images, so proptest may reject this many for each case
/// that it checks, and at least the number below in all.
const REJECTS_PER_CASE: u32 = 1000;
const MIN_REJECTS: u32 = 100_000;
const MAX_SHRINK_STEPS: u32 = 20_000;

/// One case in as many as this variable says gets the checks that render.
const RENDER_ONE_IN: &str = "VKIMAGE_RENDER_ONE_IN";

/// A driver compiles shaders for most cases that render, which takes a hundred times as long as the rest.
fn render_one_in() -> String {
    number(RENDER_ONE_IN, 64).to_string()
}

type Picks = fn(&vk::ImageCreateInfo) -> bool;

/// The body of a property's test, both in the parent and in the child.
pub fn holds(test: &'static str, picks: Picks) {
    match env::var_os(JOURNAL) {
        Some(journal) => run(test, picks, journal.as_ref()),
        None => supervise(test),
    }
}

fn cases() -> u32 {
    let cases = number("VKIMAGE_CASES", 2000).try_into().ok().filter(|&cases| cases > 0);
    cases.expect("VKIMAGE_CASES has to be at least 1, and to fit in 32 bits")
}

/// Runs the property in this process, which is the child.
fn run(test: &str, picks: Picks, journal: &Path) {
    let device = Device::open().unwrap_or_else(|error| panic!("{error}"));
    device.journal(journal).unwrap();
    device.accept(&Accepted::load(known(), &device.identity().target).unwrap());

    // The test's name is mixed into the seed, so that each property gets cases of its own.
    let mut seed = seed();
    for byte in test.bytes() {
        seed = seed.rotate_left(7) ^ u64::from(byte);
    }
    let mut runner = TestRunner::new(Config {
        cases: cases(),
        rng_seed: RngSeed::Fixed(seed),
        max_local_rejects: cases().saturating_mul(REJECTS_PER_CASE).max(MIN_REJECTS),
        max_shrink_iters: MAX_SHRINK_STEPS,
        failure_persistence: None,
        ..Config::default()
    });
    // The images that the user asks for may include none of those that this property picks.
    // So the property then takes all of them.
    let is_aimed = ["VKIMAGE_WHERE", "VKIMAGE_SKIP"]
        .iter()
        .any(|name| env::var_os(name).is_some_and(|value| !value.is_empty()));
    let picked = move |case: &vkimage::Case| is_aimed || case.with_create_info(picks);
    let checked = Cell::new(0);
    let list = env::var_os(LIST).map(|path| File::create(path).unwrap());
    let result = runner.run(&device.valid_cases().prop_filter(test.to_owned(), picked), |case| {
        checked.update(|count| count + 1);
        if let Some(mut list) = list.as_ref() {
            let line = serde_json::to_string(&case)? + "\n";
            list.write_all(line.as_bytes())?;
        } else if let Err(violation) = device.check(&case) {
            return Err(TestCaseError::fail(violation.to_string()));
        }
        Ok(())
    });
    match result {
        Ok(()) => println!("{}", all_held(checked.get())),
        Err(TestError::Abort(reason)) => panic!("too few cases: {reason}"),
        Err(TestError::Fail(reason, shrunk)) => {
            fs::write(journal, serde_json::to_string(&shrunk).unwrap()).unwrap();
            panic!("{reason}");
        }
    }
}

/// The line by which the child tells the parent that the property has passed.
fn all_held(cases: u32) -> String {
    format!("the promises held on {cases} cases")
}

/// Runs the child until it passes. After each stop, a replay turns the stop into findings, which
/// the next child takes as accepted. The test then fails on those that are new.
fn supervise(test: &'static str) {
    // This panics on a bad VKIMAGE_CASES. In the child, that would look like a failure of the
    // driver.
    cases();
    let scratch = tempfile::tempdir().unwrap();
    let child = Child { test, scratch: scratch.path() };
    let Err(first) = child.check(&known()) else { return };

    let turn = Turn::take(test);
    // The findings of earlier tests may explain the stop, so the child runs again if there are any.
    let mut outcome = if turn.known() == known() { Err(first) } else { child.check(&turn.known()) };
    let mut journals = Vec::new();
    let mut job = None;
    // The loop ends when a replay learns nothing, or the same as an earlier one.
    let mut seen = vec![Vec::new()];
    while let Err(stop) = outcome {
        let journal = scratch.path().join(format!("stop-{}.json", journals.len()));
        fs::write(&journal, &stop.case).unwrap();
        journals.push(journal);
        let list = child.list(&turn.known());
        let mut replay = vkimage();
        replay.env(RENDER_ONE_IN, render_one_in()).arg("replay").args(&journals).args(list);
        let replayed = turn.run(&mut replay);
        // An accepted crash stops a property too, on a call that its triggers miss.
        let learned = [replayed.new_violations(), replayed.triggers()].concat();
        if seen.contains(&learned) {
            return turn.fail(replayed, &stop.account);
        }
        seen.push(learned);
        outcome = child.check(&turn.known_with(&replayed).path);
        job = Some(replayed);
    }
    match job {
        Some(job) => turn.judge(job),
        None => turn.repeat(),
    }
}

/// The property, in a process of its own.
struct Child<'a> {
    test: &'a str,
    scratch: &'a Path,
}

/// Where a property stopped.
struct Stop {
    /// The last case in the journal, as JSON.
    case: String,
    /// What to say if the case does not fail again.
    account: String,
}

impl Child<'_> {
    fn check(&self, known: &Path) -> Result<(), Stop> {
        self.watch(this_test().env("VKIMAGE_KNOWN", known))
    }

    /// Writes the property's cases to a file, as many as can be generated before the driver dies.
    fn list(&self, known: &Path) -> Option<PathBuf> {
        let list = self.scratch.join("cases.jsonl");
        let mut command = this_test();
        let _ = self.watch(command.env("VKIMAGE_KNOWN", known).env(LIST, &list));
        let has_cases = list.metadata().is_ok_and(|metadata| metadata.len() > 0);
        if has_cases { Some(list) } else { None }
    }

    /// Runs the child to its end, and kills it if its journal stops changing.
    fn watch(&self, command: &mut Command) -> Result<(), Stop> {
        let journal = self.scratch.join("case.json");
        let log = self.scratch.join("log");
        // If the driver dies while the device is opened, the replay gets this default case.
        fs::write(&journal, serde_json::to_string(&vkimage::Case::default()).unwrap()).unwrap();
        let output = File::create(&log).unwrap();
        let mut child = command
            .args([self.test, "--exact", "--nocapture"])
            .envs([(JOURNAL, journal.as_os_str()), ("RUST_BACKTRACE", "0".as_ref())])
            .env(RENDER_ONE_IN, render_one_in())
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .spawn()
            .unwrap();

        let read_log = || String::from_utf8_lossy(&fs::read(&log).unwrap()).into_owned();
        let mut last_modified = None;
        let mut last_progress = Instant::now();
        let end = loop {
            if let Some(status) = child.try_wait().unwrap() {
                break status;
            }
            let modified = journal.metadata().and_then(|metadata| metadata.modified()).ok();
            if modified != last_modified {
                last_modified = modified;
                last_progress = Instant::now();
            } else if last_progress.elapsed() > PATIENCE {
                let is_closing = read_log().contains(&all_held(cases()));
                if !is_closing || last_progress.elapsed() > PATIENCE_WITH_CLOSING {
                    child.kill().unwrap();
                }
            }
            thread::sleep(POLL_INTERVAL);
        };

        let log = read_log();
        if end.success() {
            assert!(log.contains(&all_held(cases())), "the property did not run:\n{log}");
            return Ok(());
        }
        let case = fs::read_to_string(journal).unwrap();
        let lines: Vec<_> = log.lines().filter(|line| !line.is_empty()).collect();
        let account = format!(
            "The property failed ({end}), but its last case does not on its own:\n{}\n{}",
            case.trim_end(),
            lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].join("\n")
        );
        Err(Stop { case, account })
    }
}

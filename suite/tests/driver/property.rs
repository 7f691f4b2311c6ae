//! Runs a proptest property in a process of its own, so that the test outlives the driver.
//!
//! The test starts its own binary again. That child keeps a journal of the case in hand, and leaves
//! the shrunk case there if the property fails. Whatever goes wrong, `vkimage replay` then makes a
//! finding of the journal. A property stops at its first failure, so the replay gets all its other
//! cases too, and one run of the test finds all that would fail the next.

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

/// Set for the child, to the path of its journal.
const JOURNAL: &str = "VKIMAGE_TEST_JOURNAL";
/// Set for a child that only lists its cases, to the path of the list.
const LIST: &str = "VKIMAGE_TEST_LIST";

/// A child that has had one case in hand for this long hangs.
const PATIENCE: Duration = Duration::from_secs(15);
/// Closing the device may wait until the driver has written its shader cache, which Mesa does at the
/// lowest priority.
const PATIENCE_WITH_CLOSING: Duration = Duration::from_secs(300);

/// The variable that says how few cases get the checks that render.
const RENDER_ONE_IN: &str = "VKIMAGE_RENDER_ONE_IN";

/// A driver compiles shaders for most cases that render, which takes a hundred times as long as the rest.
fn render_one_in() -> String {
    number(RENDER_ONE_IN, 64).to_string()
}

type Picks = fn(&vk::ImageCreateInfo) -> bool;

pub fn holds(test: &'static str, picks: Picks) {
    match env::var_os(JOURNAL) {
        Some(journal) => run(test, picks, journal.as_ref()),
        None => supervise(test),
    }
}

fn cases() -> u32 {
    let cases = number("VKIMAGE_CASES", 2000).try_into().ok().filter(|it| *it > 0);
    cases.expect("VKIMAGE_CASES has to be at least 1, and to fit in 32 bits")
}

fn run(test: &str, picks: Picks, journal: &Path) {
    let device = Device::open().unwrap_or_else(|error| panic!("{error}"));
    device.journal(journal).unwrap();
    device.accept(&Accepted::load(known(), &device.identity().target).unwrap());

    // Each property gets cases of its own.
    let seed = test.bytes().fold(seed(), |seed, byte| seed.rotate_left(7) ^ u64::from(byte));
    let mut runner = TestRunner::new(Config {
        cases: cases(),
        rng_seed: RngSeed::Fixed(seed),
        max_local_rejects: cases().saturating_mul(1000).max(100_000),
        max_shrink_iters: 20_000,
        failure_persistence: None,
        ..Config::default()
    });
    // The images that the user asks for may include none of those that this property picks.
    let is_aimed = ["VKIMAGE_WHERE", "VKIMAGE_SKIP"]
        .iter()
        .any(|name| env::var_os(name).is_some_and(|it| !it.is_empty()));
    let picked = move |case: &vkimage::Case| is_aimed || case.with_create_info(picks);
    let checked = Cell::new(0);
    let list = env::var_os(LIST).map(|path| File::create(path).unwrap());
    let result = runner.run(&device.valid_cases().prop_filter(test.to_owned(), picked), |case| {
        checked.update(|count| count + 1);
        match list.as_ref() {
            Some(mut list) => {
                Ok(list.write_all((serde_json::to_string(&case)? + "\n").as_bytes())?)
            }
            None => device.check(&case).map(drop).map_err(|it| TestCaseError::fail(it.to_string())),
        }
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

fn all_held(cases: u32) -> String {
    format!("the promises held on {cases} cases")
}

fn supervise(test: &'static str) {
    // A bad value is then this test's failure, and not the driver's.
    cases();
    let scratch = tempfile::tempdir().unwrap();
    let child = Child { test, scratch: scratch.path() };
    let Err(first) = child.check(&known()) else { return };

    let turn = Turn::take(test);
    let mut outcome = if turn.known() == known() { Err(first) } else { child.check(&turn.known()) };
    let (mut journals, mut job, mut seen) = (Vec::new(), None, vec![Vec::new()]);
    while let Err(stop) = outcome {
        journals.push(scratch.path().join(format!("stop-{}.json", journals.len())));
        fs::write(journals.last().unwrap(), &stop.case).unwrap();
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
    /// As JSON.
    case: String,
    /// What to say if the case does not fail again.
    account: String,
}

impl Child<'_> {
    fn check(&self, known: &Path) -> Result<(), Stop> {
        self.watch(this_test().env("VKIMAGE_KNOWN", known))
    }

    /// A file of the property's cases, as far as they can be drawn before the driver dies.
    fn list(&self, known: &Path) -> Option<PathBuf> {
        let list = self.scratch.join("cases.jsonl");
        let mut command = this_test();
        let _ = self.watch(command.env("VKIMAGE_KNOWN", known).env(LIST, &list));
        list.metadata().is_ok_and(|it| it.len() > 0).then_some(list)
    }

    fn watch(&self, command: &mut Command) -> Result<(), Stop> {
        let (journal, log) = (self.scratch.join("case.json"), self.scratch.join("log"));
        // What is left if the driver dies as it is opened.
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
        let mut last_change = (None, Instant::now());
        let end = loop {
            if let Some(status) = child.try_wait().unwrap() {
                break status;
            }
            let modified = journal.metadata().and_then(|it| it.modified()).ok();
            if modified != last_change.0 {
                last_change = (modified, Instant::now());
            } else if last_change.1.elapsed() > PATIENCE {
                let is_closing = read_log().contains(&all_held(cases()));
                if !is_closing || last_change.1.elapsed() > PATIENCE_WITH_CLOSING {
                    child.kill().unwrap();
                }
            }
            thread::sleep(Duration::from_millis(20));
        };

        let log = read_log();
        if end.success() {
            assert!(log.contains(&all_held(cases())), "the property did not run:\n{log}");
            return Ok(());
        }
        let case = fs::read_to_string(journal).unwrap();
        let lines: Vec<_> = log.lines().filter(|it| !it.is_empty()).collect();
        let account = format!(
            "The property failed ({end}), but its last case does not on its own:\n{}\n{}",
            case.trim_end(),
            lines[lines.len().saturating_sub(15)..].join("\n")
        );
        Err(Stop { case, account })
    }
}

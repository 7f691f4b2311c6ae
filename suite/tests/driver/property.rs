//! Runs a proptest property in a process of its own, so that the test outlives the driver.
//!
//! The test starts its own binary again. That child keeps a journal of the case in hand, and leaves
//! the shrunk case there if the property fails. Whatever goes wrong, `vkimage replay` then makes a
//! finding of the journal.

use std::cell::Cell;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use ash::vk;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use vkimage::{Accepted, Device};

use super::gate::{Checked, known, number, seed};
use crate::common::vkimage;

/// Set for the child, to the path of its journal.
const JOURNAL: &str = "VKIMAGE_TEST_JOURNAL";

/// A child that has had one case in hand for this long hangs.
const PATIENCE: Duration = Duration::from_secs(15);

type Picks = fn(&vk::ImageCreateInfo) -> bool;

pub fn holds(test: &str, picks: Picks) {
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
    let picked = move |case: &vkimage::Case| case.with_create_info(picks);
    let checked = Cell::new(0);
    let result = runner.run(&device.valid_cases().prop_filter(test.to_owned(), picked), |case| {
        checked.update(|count| count + 1);
        device.check(&case).map(drop).map_err(|it| TestCaseError::fail(it.to_string()))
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

fn supervise(test: &str) {
    let (scratch, success) = (tempfile::tempdir().unwrap(), all_held(cases()));
    let (journal, log) = (scratch.path().join("case.json"), scratch.path().join("log"));
    // What is left if the driver dies as it is opened.
    fs::write(&journal, serde_json::to_string(&vkimage::Case::default()).unwrap()).unwrap();
    let output = File::create(&log).unwrap();
    let mut child = Command::new(env::current_exe().unwrap())
        .args([test, "--exact", "--nocapture"])
        .envs([(JOURNAL, journal.as_os_str()), ("RUST_BACKTRACE", "0".as_ref())])
        .stdout(output.try_clone().unwrap())
        .stderr(output)
        .spawn()
        .unwrap();

    let mut last_change = (None, Instant::now());
    let end = loop {
        if let Some(status) = child.try_wait().unwrap() {
            break status;
        }
        let modified = journal.metadata().and_then(|it| it.modified()).ok();
        if modified != last_change.0 {
            last_change = (modified, Instant::now());
        } else if last_change.1.elapsed() > PATIENCE {
            child.kill().unwrap();
        }
        thread::sleep(Duration::from_millis(20));
    };

    let log = String::from_utf8_lossy(&fs::read(log).unwrap()).into_owned();
    if end.success() {
        return assert!(log.contains(&success), "the property did not run:\n{log}");
    }
    let replayed = Checked::by(test, vkimage().arg("replay").arg(&journal));
    if replayed.has_new_violation() {
        return replayed.gate();
    }
    let lines: Vec<_> = log.lines().collect();
    replayed.fail(&format!(
        "The property failed ({end}), but its last case does not on its own:\n{}\n{}",
        fs::read_to_string(journal).unwrap(),
        lines[lines.len().saturating_sub(20)..].join("\n")
    ));
}

//! The fuzz target `create_image`, and `ci/overnight` around it, on the faulty driver.
//!
//! The target is a plain debug build, in which libFuzzer sees only the extra counters.

#![cfg(target_os = "linux")]

mod common;

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs};

use common::{exits, faulty, on_faulty, read_report, root, vkimage};
use rstest::rstest;
use serde_json::Value as Json;

/// Faults that the seeds in `corpus/create_image` meet, so that no test depends on luck.
const CRASH: &str = "no-crash.abort";
const VIOLATION: &str = "mem-size-covers-texels";

static FUZZER: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(built) = env::var_os("VKIMAGE_FUZZER") {
        return root().join(built);
    }
    // With this test among the targets, the library has the features that it is already built with.
    let build = "build --locked --package vkimage --package vkimage-fuzz --bin create_image \
                 --test fuzzer --message-format json-render-diagnostics";
    let mut cargo = Command::new(env!("CARGO"));
    // rustc hangs with a drm-shim preloaded.
    cargo.env_remove("LD_PRELOAD");
    cargo.current_dir(root()).args(build.split_whitespace());
    if cfg!(feature = "self-tests") {
        cargo.args(["--features", "self-tests"]);
    }
    let built = exits(0, &mut cargo).stdout;
    let mut messages = built.lines().map(|it| serde_json::from_str::<Json>(it).unwrap());
    let fuzzer = messages.find(|it| it["target"]["name"] == "create_image").unwrap();
    fuzzer["executable"].as_str().unwrap().into()
});

/// A command that runs the fuzz target in this folder, starting from the seed corpus.
fn fuzzer(faults: &str, folder: &Path) -> Command {
    fs::create_dir_all(folder.join("corpus")).unwrap();
    fs::create_dir_all(folder.join("artifacts")).unwrap();
    let mut command = Command::new(&*FUZZER);
    on_faulty(&mut command, faults).current_dir(folder).env("VKIMAGE_KNOWN", "");
    command.env_remove("VKIMAGE_OUT").env_remove("VKIMAGE_KEEP_GOING");
    command.args(["-seed=1", "-runs=2000", "-artifact_prefix=artifacts/", "corpus"]);
    command.arg(root().join("corpus/create_image"));
    command
}

#[test]
#[ignore = "builds libFuzzer"]
fn the_target_is_silent_on_a_sound_driver() {
    let folder = tempfile::tempdir().unwrap();
    let said = exits(0, &mut fuzzer("", folder.path())).stderr;
    assert!(said.contains("Done 2000 runs") && said.contains("Extra Counters"), "{said}");
    assert_eq!(fs::read_dir(folder.path().join("artifacts")).unwrap().count(), 0);
    assert!(fs::read_dir(folder.path().join("corpus")).unwrap().count() > 0, "no feedback");
}

#[rstest]
#[case(VIOLATION, "mem-size-covers-texels")]
#[case(CRASH, "no-crash")]
#[ignore = "builds libFuzzer"]
fn the_target_fails_on_a_fault_until_it_is_accepted(#[case] fault: &str, #[case] promise: &str) {
    /// libFuzzer's `error_exitcode`.
    const FAILED: i32 = 77;
    let folder = tempfile::tempdir().unwrap();
    exits(FAILED, &mut fuzzer(fault, folder.path()));

    exits(1, faulty(fault).current_dir(&folder).args(["replay", "artifacts", "--out", "out"]));
    assert_eq!(read_report(&folder.path().join("out"))["findings"][0]["promise"], promise);
    let accept = ["accept", "out", "--known", "known.txt", "--reason", "planted"];
    exits(0, vkimage().current_dir(&folder).args(accept));
    exits(0, fuzzer(fault, folder.path()).env("VKIMAGE_KNOWN", "known.txt"));
}

/// `ci/overnight` with its files in `folder/night`, and nothing accepted.
fn night(faults: &str, time: &str, folder: &Path) -> Command {
    let mut command = Command::new(root().join("ci/overnight"));
    on_faulty(&mut command, faults).current_dir(folder);
    command.env("VKIMAGE", common::program()).env("VKIMAGE_FUZZER", &*FUZZER);
    command.args(["--time", time, "--jobs", "1", "--known", ".", "--out", "night"]);
    command
}

fn promises(report: &Json) -> Vec<&str> {
    let findings = report["findings"].as_array().unwrap();
    findings.iter().map(|it| it["promise"].as_str().unwrap()).collect()
}

#[test]
#[ignore = "builds libFuzzer"]
fn a_night_on_a_sound_driver_passes() {
    let folder = tempfile::tempdir().unwrap();
    let said = exits(0, &mut night("", "1s", folder.path())).stdout;
    assert!(said.contains("The fuzzers ran ") && !said.contains("ran 0 inputs"), "{said}");
    let report = read_report(&folder.path().join("night"));
    assert!(report["ending"] == "complete" && report["cases"] != 0, "{said}");
    assert!(promises(&report).is_empty(), "{said}");
}

#[test]
#[ignore = "builds libFuzzer"]
fn a_night_whose_fuzzer_cannot_run_is_unfinished() {
    let folder = tempfile::tempdir().unwrap();
    let ended = exits(2, night("", "1s", folder.path()).env("VKIMAGE_FUZZER", "false"));
    assert!(ended.stderr.contains("left no input"), "{ended:?}");
    assert_eq!(read_report(&folder.path().join("night"))["ending"], "failed");
}

/// Starts `ci/overnight`, signals its process group once it has printed `cue`, and returns its
/// exit status.
fn stop(mut night: Command, cue: &str, signal: i32) -> Option<i32> {
    common::process::with_default_sigint(&mut night);
    let mut child =
        night.process_group(0).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap());
    let mut said = String::new();
    while !said.contains(cue) && stderr.read_line(&mut said).unwrap() > 0 {}
    // SAFETY: the group is that of the child, which has not been waited for.
    unsafe { libc::killpg(child.id().try_into().unwrap(), signal) };
    stderr.read_to_string(&mut said).unwrap();
    let status = child.wait().unwrap();
    assert!(said.contains(cue), "{said}");
    status.code()
}

#[rstest]
#[ignore = "builds libFuzzer"]
fn a_night_that_is_stopped_keeps_its_findings_and_resumes(
    #[values(libc::SIGINT, libc::SIGTERM)] signal: i32,
) {
    let folder = tempfile::tempdir().unwrap();
    let faults = format!("{CRASH},{VIOLATION}");
    let out = folder.path().join("night");
    assert_eq!(stop(night(&faults, "2m", folder.path()), "found no-crash", signal), Some(2));
    let report = read_report(&out);
    assert_eq!(report["ending"], "interrupted");
    assert!(promises(&report).contains(&"no-crash"), "{:?}", promises(&report));

    exits(1, &mut night(&faults, "2s", folder.path()));
    let report = read_report(&out);
    assert_eq!(report["ending"], "complete");
    assert!(["no-crash", VIOLATION].iter().all(|it| promises(&report).contains(it)));
}

#[rstest]
#[case::stopped(libc::SIGINT, Some(2))]
#[case::killed(libc::SIGKILL, None)]
#[ignore = "builds libFuzzer"]
fn a_clean_night_that_is_cut_short_does_not_pass(#[case] signal: i32, #[case] code: Option<i32>) {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("night");
    exits(0, &mut night("", "1s", folder.path()));
    assert_eq!(stop(night("", "2m", folder.path()), "fuzzing for", signal), code);
    assert_eq!(read_report(&out)["ending"], "interrupted");
    assert!(fs::read_to_string(out.join("junit.xml")).unwrap().contains("<error"));
}

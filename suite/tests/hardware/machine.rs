//! What the machine does is not the driver's fault, and a run does not harm the machine.

use std::process::{Child, Stdio};

use rstest::rstest;

use super::gpu::{Gpu, SHORT};
use crate::common::process::{children, signal, wait_until};
use crate::common::{Ended, read_report, refuses};

const PROGRAM: &str = env!("CARGO_BIN_EXE_vkimage");

/// A worker takes three queues, and two more for the devices with fewer features.
#[rstest]
#[ignore = "needs ci/setup"]
fn a_run_goes_on_with_the_workers_that_get_queues(
    #[values("--cases 20000", "--time 3s")] length: &str,
) {
    let Some(gpu) = Gpu::new("gpu queues=8") else { return };
    let run = gpu.run(&format!("--seed 1 --jobs 6 {length}"));
    run.ends_with(0, &[]);
    run.says("The run went on with ");
    run.says("ERROR_TOO_MANY_OBJECTS");
}

#[test]
#[ignore = "needs ci/setup"]
fn one_workers_queues_are_enough_for_triage_too() {
    let Some(gpu) = Gpu::new("gpu queues=3 fault=assertion") else { return };
    let run = gpu.run(SHORT);
    assert_eq!((run.ended.code, run.new_findings().len()), (Some(1), 1), "{}", run.ended.stdout);
    run.says("left out: create-any-setup for ");
}

#[test]
#[ignore = "needs ci/setup"]
fn a_device_without_queues_is_an_error() {
    let Some(gpu) = Gpu::new("gpu queues=2") else { return };
    let out = tempfile::tempdir().unwrap();
    refuses(gpu.vkimage().args(["run", "--out"]).arg(out.path()), "ERROR_TOO_MANY_OBJECTS");
}

/// The last worker waits for longer than opening a device may take.
#[test]
#[ignore = "needs ci/setup"]
fn waiting_in_line_to_open_the_device_is_no_hang() {
    let Some(gpu) = Gpu::new("gpu open-ms=1000") else { return };
    let run = gpu.run("--seed 1 --cases 12000 --jobs 12 --timeout 1s --promise mem-alignment-pow2");
    run.ends_with(0, &[]);
}

fn start_run(gpu: &Gpu, arguments: &str, out: &std::path::Path) -> Child {
    let mut command = gpu.vkimage();
    command
        .arg("run")
        .args(arguments.split(' '))
        .arg("--out")
        .arg(out)
        .arg("--known")
        .arg(&gpu.known);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until("a worker has opened the device", || gpu.count("open") > 0);
    child
}

#[test]
#[ignore = "needs ci/setup"]
fn a_worker_that_the_kernel_kills_is_no_finding() {
    let Some(gpu) = Gpu::new("submit-ms=0.1") else { return };
    let out = tempfile::tempdir().unwrap();
    let child = start_run(&gpu, "--seed 1 --cases 30000 --jobs 1", out.path());
    for _ in 0..3 {
        // Only the search opens further devices, so by then a worker is in the middle of it.
        let opened = gpu.count("open");
        wait_until("a worker is searching", || gpu.count("open") >= opened + 2);
        for worker in children(child.id()) {
            signal(worker, libc::SIGKILL);
        }
    }
    let ended = Ended::from(child.wait_with_output().unwrap());
    assert_eq!(ended.code, Some(0), "{ended:?}");
    assert_eq!(read_report(out.path())["cases"], 30_000);
}

#[test]
#[ignore = "needs ci/setup"]
fn a_worker_that_leaks_is_replaced_before_it_runs_out() {
    let Some(gpu) = Gpu::new("fault=leak") else { return };
    let mut command = gpu.command(&[], &["prlimit", "--as=1500000000", PROGRAM]);
    // The C library would otherwise take address space by the number of cores.
    let run = gpu.run_with(command.env("MALLOC_ARENA_MAX", "1"), "--seed 1 --cases 20000 --jobs 1");
    run.ends_with(0, &["calls-no-leak: any"]);
    assert!(run.report["used"].as_u64() > Some(200), "{}", run.ended.stdout);
}

#[test]
#[ignore = "needs ci/setup"]
fn a_process_of_the_drivers_does_not_turn_a_crash_into_a_hang() {
    let Some(gpu) = Gpu::new("helper fault=assertion") else { return };
    let run = gpu.run(SHORT);
    let [finding] = run.new_findings()[..] else { panic!("{}", run.ended.stdout) };
    assert!(finding["signature"].as_str().unwrap().starts_with("no-crash: at=image.c:create:"));
}

/// A huge stack keeps a thread from starting, as a limit on processes would. Unlike that limit, it
/// also works for root.
#[test]
#[ignore = "needs ci/setup"]
fn a_thread_that_cannot_start_is_an_error() {
    let Some(gpu) = Gpu::new("") else { return };
    let out = tempfile::tempdir().unwrap();
    let mut command = gpu.vkimage();
    command.env("RUST_MIN_STACK", (1u64 << 60).to_string()).args(["run", "--out"]).arg(out.path());
    assert!(!crate::common::exits(2, &mut command).stderr.contains("panicked"));
}

#[test]
#[ignore = "needs ci/setup"]
fn two_runs_cannot_share_a_folder() {
    let Some(gpu) = Gpu::new("") else { return };
    let out = tempfile::tempdir().unwrap();
    let mut first = start_run(&gpu, "--time 1h --jobs 1", out.path());
    let second = Ended::from(
        gpu.vkimage().args(["run", "--cases", "1", "--out"]).arg(out.path()).output().unwrap(),
    );
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(
        second.code == Some(2) && second.stderr.contains("another vkimage is writing"),
        "{second:?}"
    );
}

//! Work that a signal stops does not pass, keeps its findings, and leaves no process behind.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use libc::{SIGHUP, SIGINT, SIGKILL, SIGSTOP, SIGTERM};
use rstest::rstest;

use crate::Desk;
use crate::common::process::{children, is_gone, signal, wait_until};

fn start(command: &mut Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Signals the program once it has a child process, and returns its status once all are gone.
fn stop(mut program: Child, number: i32) -> Option<i32> {
    let mut workers = Vec::new();
    wait_until("there are workers", || {
        workers = children(program.id());
        !workers.is_empty()
    });
    signal(program.id(), number);
    // Waiting for a child would close its input, which is another way to end it.
    wait_until("all are gone", || is_gone(program.id()) && workers.iter().all(|it| is_gone(*it)));
    program.wait().unwrap().code()
}

#[rstest]
#[case::ctrl_c(SIGINT, Some(2))]
#[case::terminated(SIGTERM, Some(2))]
#[case::killed(SIGKILL, None)]
fn a_stopped_run_leaves_its_findings_and_no_worker(#[case] number: i32, #[case] code: Option<i32>) {
    let desk = Desk::new();
    desk.write("known.txt", "layers-floor: any  # fixed\n");
    let run =
        start(&mut desk.vkimage("extent-floor", "run --time 10m --known known.txt --out out"));
    wait_for_finding(&desk);
    assert_eq!(stop(run, number), code);
    desk.assert_unfinished("out", "interrupted");
    let report = desk.report("out");
    assert_eq!(report["absent"], serde_json::json!([]));
    assert_eq!(report["not_reached"][0]["signature"], "layers-floor: any");
    assert!(desk.path("out").join(report["findings"][0]["case_file"].as_str().unwrap()).exists());
}

#[rstest]
#[case::killed("run --time 10m", SIGKILL, None)]
#[case::terminated("run --time 10m", SIGTERM, Some(2))]
#[case::a_replay_that_waits_for_input("replay -", SIGTERM, Some(2))]
fn a_stopped_run_does_not_leave_an_earlier_report_to_pass(
    #[case] job: &str,
    #[case] number: i32,
    #[case] code: Option<i32>,
) {
    let desk = Desk::new();
    desk.exits(0, "", "run --cases 10 --out out");
    assert_eq!(stop(start(&mut desk.vkimage("", &format!("{job} --out out"))), number), code);
    desk.assert_unfinished("out", "interrupted");
    desk.refuses("merge out --out all", "interrupted");
}

/// Waits until the run has a finding, and so is past its start.
fn wait_for_finding(desk: &Desk) {
    wait_until("there is a finding", || {
        desk.path("out/report.json").exists() && desk.report("out")["findings"][0].is_object()
    });
}

fn signatures(desk: &Desk) -> Vec<serde_json::Value> {
    let report = desk.report("out");
    report["findings"].as_array().unwrap().iter().map(|it| it["signature"].clone()).collect()
}

const CRASH: &str = "no-crash: call=vkCreateImage format=R16G16_SNORM";

#[rstest]
fn a_signal_to_every_process_invents_no_crash_and_keeps_a_real_one(
    #[values(SIGINT, SIGTERM, SIGHUP)] number: i32,
) {
    let desk = Desk::new();
    let run = start(&mut desk.vkimage("no-crash", "run --time 10m --jobs 2 --out out"));
    wait_for_finding(&desk);
    for worker in children(run.id()) {
        signal(worker, number);
    }
    signal(run.id(), number);
    assert_eq!(run.wait_with_output().unwrap().status.code(), Some(2));
    assert_eq!(signatures(&desk), [CRASH]);
}

#[rstest]
#[case::ended(SIGTERM)]
#[ignore = "waits for the worker to be given up"]
#[case::frozen(SIGSTOP)]
fn the_block_of_a_worker_that_is_stopped_alone_is_run_again(#[case] number: i32) {
    let desk = Desk::new();
    let job = "run --cases 30000 --seed 1 --jobs 1 --out out";
    let run = start(&mut desk.vkimage("extent-floor", job));
    wait_for_finding(&desk);
    let workers = children(run.id());
    assert!(!workers.is_empty());
    for worker in workers {
        signal(worker, number);
    }
    assert_eq!(run.wait_with_output().unwrap().status.code(), Some(1));
    let disturbed = (signatures(&desk), desk.report("out")["cases"].clone());
    desk.exits(1, "extent-floor", job);
    assert_eq!(disturbed, (signatures(&desk), desk.report("out")["cases"].clone()));
}

#[test]
fn an_endless_replay_can_be_stopped() {
    let desk = Desk::new();
    let cases = desk.exits(0, "", "generate --seed 1 --cases 1000").stdout;
    let mut replay = start(&mut desk.vkimage("", "replay -"));
    let mut input = replay.stdin.take().unwrap();
    input.write_all(cases.as_bytes()).unwrap();
    std::thread::spawn(move || while input.write_all(cases.as_bytes()).is_ok() {});
    assert_eq!(stop(replay, SIGTERM), Some(2));
}

#[test]
fn a_stopped_survey_does_not_pass() {
    let desk = Desk::new();
    let survey = start(&mut desk.vkimage("", "run --invalid --time 10m --out out"));
    assert_eq!(stop(survey, SIGTERM), Some(2));
    assert_ne!(desk.report("out")["ending"], "complete");
}

#[test]
fn a_killed_command_takes_its_child_along() {
    let desk = Desk::new();
    assert_eq!(stop(start(&mut desk.vkimage("", "explain -")), SIGKILL), None);
}

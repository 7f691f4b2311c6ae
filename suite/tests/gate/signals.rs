//! Work that a signal stops does not pass, keeps its findings, and leaves no process behind.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use libc::{SIGINT, SIGKILL, SIGTERM};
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
    let run = start(&mut desk.vkimage("extent-floor", "run --time 10m --out out"));
    wait_until("there is a finding", || {
        desk.path("out/report.json").exists() && desk.report("out")["findings"][0].is_object()
    });
    assert_eq!(stop(run, number), code);
    desk.assert_unfinished("out", "interrupted");
    let report = desk.report("out");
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

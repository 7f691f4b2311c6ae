//! Work that an error cut short exits 2, says so in its report, and keeps its findings.

use std::io::Read;
use std::process::Stdio;

use rstest::rstest;

use crate::Desk;
use crate::common::refuses;

const INVALID: &str = r#"{"imageType": "2d", "format": "r8_unorm", "extent": {"width": 0, "height": 4, "depth": 1}, "mipLevels": 1, "arrayLayers": 1, "samples": 1, "tiling": "optimal", "usage": "sampled"}"#;

#[test]
fn a_corpus_that_breaks_off_fails_its_shard_and_the_merge() {
    let desk = Desk::new();
    let cases = desk.exits(0, "", "generate --seed 1").stdout;
    desk.write("corpus/cut.jsonl", &cases[..cases.len() - 20]);
    desk.exits(2, "extent-floor", "run --seed 1 --cases 2000 --shard 1/2 --corpus corpus --out 1");
    desk.exits(1, "extent-floor", "run --seed 1 --cases 2000 --shard 2/2 --out 2");
    desk.refuses("merge 2 1 --out all", "cut.jsonl:10");
    desk.assert_unfinished("1", "failed");
    desk.assert_unfinished("all", "failed");
    assert_eq!(desk.report("all")["findings"][0]["promise"], "extent-floor");
}

#[test]
fn a_driver_that_always_dies_never_passes() {
    let desk = Desk::new();
    let dying = "no-crash.always";
    desk.exits(1, dying, "run --out new");
    desk.exits(1, "", "merge new --out all");
    desk.exits(0, "", "accept new --reason known");
    desk.exits(2, dying, "run --known snapshots --out known");
    desk.refuses("merge known --out all", "the driver dies");
    desk.assert_unfinished("all", "driver-dies");
}

#[rstest]
#[case::no_such_device("run --device absent")]
#[case::no_such_manifest("run --driver absent.json")]
#[case::no_accepted_findings("run --known absent.txt")]
#[case::a_replay("replay absent.json")]
#[case::a_survey("run --invalid --device absent")]
fn a_run_that_cannot_start_marks_the_earlier_report_and_keeps_its_findings(#[case] job: &str) {
    let desk = Desk::new();
    desk.exits(1, "extent-floor", "run --seed 1 --cases 1000 --out out");
    let before = desk.report("out");
    for folder in ["out", "fresh"] {
        desk.refuses(&format!("{job} --out {folder}"), "absent");
        desk.assert_unfinished(folder, "failed");
        desk.refuses(&format!("merge {folder} --out all"), "absent");
    }
    let after = desk.report("out");
    assert_eq!((&after["findings"], &after["superseded"]), (&before["findings"], &true.into()));
    assert!(desk.path("out").join(after["findings"][0]["case_file"].as_str().unwrap()).exists());
}

#[test]
fn shards_that_create_no_image_do_not_pass() {
    let desk = Desk::new();
    desk.exits(0, "", "run --seed 1 --time 1ns --shard 1/1 --out 1");
    desk.refuses("merge 1 --out all", "no case reached the driver");
    desk.refuses("run --seed 1 --time 1ns --out whole", "no case reached the driver");
    desk.assert_unfinished("all", "failed");
    desk.assert_unfinished("whole", "failed");
}

#[test]
fn a_run_that_reaches_its_time_is_finished() {
    let desk = Desk::new();
    // On a busy machine the time may pass before the first case, so this is a shard.
    desk.exits(0, "", "run --time 200ms --shard 1/1 --out out");
    assert_eq!(desk.report("out")["ending"], "complete");
    assert!(!desk.read("out/junit.xml").contains("<error"));
}

#[rstest]
fn a_verdict_that_is_cut_off_does_not_pass(#[values("explain", "replay")] command: &str) {
    let desk = Desk::new();
    desk.write("cases", &format!("{INVALID}\n").repeat(3000));
    let mut command = desk.vkimage("", &format!("{command} cases"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(2));
}

#[test]
fn only_a_listing_or_finished_work_may_go_unread() {
    let desk = Desk::new();
    let unread = |faults, arguments| {
        let mut command = desk.vkimage(faults, arguments);
        command.stdout(std::io::pipe().unwrap().1);
        command
    };
    refuses(&mut unread("", "deqp --deqp-case vkimage.extent-floor"), "output was closed");
    for (code, arguments) in [(0, "deqp --list"), (0, "devices"), (1, "run --cases 1000 --seed 1")]
    {
        crate::common::exits(code, &mut unread("extent-floor", arguments));
    }
}

#[test]
fn a_findings_case_need_not_be_valid_and_the_users_own_has_to() {
    let desk = Desk::new();
    let fault = "query-zero-fill";
    desk.exits(1, fault, "run --cases 1000 --seed 1 --out out");
    let file = format!("out/{}", desk.report("out")["findings"][0]["case_file"].as_str().unwrap());
    desk.exits(1, fault, "replay out/findings");
    desk.exits(0, "", "accept out --reason known");
    desk.exits(0, fault, "replay out/findings --known snapshots");
    assert!(desk.exits(0, "", &format!("replay {file}")).stdout.contains("was not created"));

    let fuzzer_file = file.replace("out/findings/", "flaky-");
    for name in [&fuzzer_file, "mine.json"] {
        desk.write(name, &desk.read(&file));
    }
    desk.exits(0, "", &format!("replay {fuzzer_file}"));
    desk.exits(1, "", "replay out/findings mine.json");
}

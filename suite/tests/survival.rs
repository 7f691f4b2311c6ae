//! A run outlives whatever the driver does, and loses nothing when it is itself stopped.

mod common;

use common::{Run, exits, faulty};
use rstest::rstest;

#[rstest]
#[case::in_create("no-crash", "no-crash: call=vkCreateImage format=R16G16_SNORM")]
#[case::in_a_query(
    "no-crash.query",
    "no-crash: call=vkGetPhysicalDeviceImageFormatProperties2 format=BC7_SRGB_BLOCK imageType=3D"
)]
fn a_crash_is_a_finding_and_the_run_goes_on(#[case] fault: &str, #[case] signature: &str) {
    let run = Run::of(&mut faulty(fault), "--cases 2000 --seed 1");
    assert_eq!((run.ended.code, run.signatures()), (Some(1), vec![signature]));
    assert!(run.report["cases"].as_u64().unwrap() > 1900);
    assert!(run.findings()[0]["avoided"].as_u64().unwrap() > 0);
}

#[test]
#[ignore = "waits for the hang"]
fn a_hang_is_a_finding_and_the_run_goes_on() {
    let run = Run::of(&mut faulty("no-hang"), "--cases 2000 --seed 1");
    assert_eq!(run.signatures(), ["no-hang: call=vkCreateImage format=R32G32_SINT"]);
    assert!(run.report["cases"].as_u64().unwrap() > 1900);
}

#[test]
#[ignore = "waits for the report"]
fn a_slow_report_of_a_sanitizer_is_no_hang() {
    let run = Run::of(&mut faulty("slow-report"), "--cases 100 --seed 1 --jobs 1");
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec![]));
    let log = std::fs::read_to_string(run.folder.path().join("driver.log")).unwrap();
    assert!(log.contains("SUMMARY: "), "{log}");
}

#[rstest]
#[case::in_every_create("no-crash.always", "no-crash: call=vkCreateImage")]
#[case::when_opened("no-crash.device", "no-crash: call=vkCreateDevice")]
fn a_driver_that_always_dies_ends_the_run(#[case] fault: &str, #[case] signature: &str) {
    let run = Run::of(&mut faulty(fault), "--time 1h");
    assert_eq!((run.ended.code, run.signatures()), (Some(1), vec![signature]));
    assert_eq!(run.report["ending"], "driver-dies");
}

#[test]
fn a_crash_that_needs_its_past_is_flaky_and_keeps_it() {
    let run = Run::of(&mut faulty("no-crash.flaky"), "--cases 100 --seed 1 --jobs 1");
    assert_eq!(run.signatures(), ["no-crash: call=vkCreateImage flaky"]);
    let finding = &run.findings()[0];
    assert_eq!(finding["flaky"], true);
    let history = run.folder.path().join(finding["history"]["file"].as_str().unwrap());
    assert!(std::fs::read_to_string(history).unwrap().lines().count() > 1);
}

#[test]
fn a_flaky_crash_in_its_search_does_not_lose_a_finding() {
    let faults = "no-crash.flaky,layout-in-bounds.volume";
    let run = Run::of(&mut faulty(faults), "--cases 1000 --seed 1 --jobs 1");
    let found = run.signatures().into_iter().filter(|it| it.starts_with("layout-in-bounds"));
    assert_eq!(found.count(), 1, "{:#?}", run.signatures());
}

#[test]
fn a_driver_may_close_standard_input() {
    let run = Run::of(&mut faulty("closes-stdin"), "--cases 5000 --seed 1 --jobs 1");
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec![]));
}

#[test]
fn chatter_goes_to_a_bounded_log() {
    let run = Run::of(&mut faulty("chatter"), "--cases 500 --seed 1");
    assert_eq!(run.ended.code, Some(0));
    // A slow run also tells its progress.
    assert!(
        run.ended.stderr.lines().all(|line| line.starts_with("after ")),
        "{}",
        run.ended.stderr
    );
    let log = std::fs::metadata(run.folder.path().join("driver.log")).unwrap().len();
    assert!((1..100_000).contains(&log), "{log} bytes");
}

#[test]
fn a_stored_crash_is_replayed() {
    let run = Run::of(&mut faulty("no-crash"), "--cases 2000 --seed 1");
    let case = run.folder.path().join(run.findings()[0]["case_file"].as_str().unwrap());
    assert!(
        exits(1, faulty("no-crash").arg("replay").arg(&case))
            .stdout
            .contains("no-crash: call=vkCreateImage")
    );
    exits(0, faulty("").arg("replay").arg(&case));
}

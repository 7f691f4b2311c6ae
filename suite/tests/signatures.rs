//! One bug gives one finding. Its signature covers the whole bug and no more, so accepting it hides
//! no other bug from a later run.

mod common;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use common::{Run, exits, faulty, vkimage};
use rstest::rstest;
use serde_json::Value as Json;

/// A file of accepted findings.
struct Known(tempfile::TempDir);

impl Known {
    fn with(text: &str) -> Self {
        let known = Self(tempfile::tempdir().unwrap());
        fs::write(known.file(), text).unwrap();
        known
    }

    fn of(run: &Run) -> Self {
        let known = Self::with("");
        known.accept(run, "--reason=planted");
        known
    }

    fn file(&self) -> PathBuf {
        self.0.path().join("findings.txt")
    }

    fn text(&self) -> String {
        fs::read_to_string(self.file()).unwrap()
    }

    fn accept(&self, run: &Run, option: &str) {
        let mut accept = vkimage();
        exits(
            0,
            accept.arg("accept").arg(run.folder.path()).arg("--known").arg(self.file()).arg(option),
        );
    }

    fn run(&self, command: &mut Command, arguments: &str) -> Run {
        Run::of(command, &format!("{arguments} --strict --known {}", self.file().display()))
    }
}

fn first_run(faults: &str) -> Run {
    Run::of(&mut faulty(faults), "--seed 1 --cases 20000")
}

fn new_findings(run: &Run) -> Vec<&Json> {
    run.findings().iter().filter(|it| it["known"] == false).collect()
}

#[rstest]
#[case::by_layers("mem-alignment-pow2", "mem-alignment-pow2.seven-layers")]
#[case::inside_an_assertion("no-crash.assert", "no-crash.assert-inside")]
#[case::by_format("mem-alignment-pow2.seven-layers", "mem-alignment-pow2")]
#[case::around_an_assertion("no-crash.assert-inside", "no-crash.assert")]
#[case::in_one_call("no-crash", "no-crash.view-format")]
#[case::in_one_call_without_a_place("no-crash.view-format", "no-crash")]
#[case::small_after_huge("layout-layer-stride.wrap", "layout-layer-stride")]
#[case::one_format_after_a_wrap("mem-size-covers-texels.wrap", "mem-size-covers-texels.one-format")]
#[case::levels_after_a_wrap(
    "mem-size-covers-texels.padding-wrap",
    "mem-size-covers-texels.eleven-levels"
)]
#[case::a_wrap_after_one_format("mem-size-covers-texels.one-format", "mem-size-covers-texels.wrap")]
#[case::at_some_sizes("mem-size-monotone.volume", "mem-size-monotone")]
#[case::in_a_layout("layout-in-bounds", "layout-in-bounds.volume")]
#[case::in_a_query("query-required-supported", "query-required-supported.transient")]
#[case::by_what_is_ignored("ignored-inputs", "ignored-inputs.fixed-rates")]
#[case::in_use("transfer-image-to-image", "transfer-image-to-image.slices")]
#[case::a_crash_in_use("no-crash.recording", "no-crash.queue")]
#[ignore = "four runs for each pair"]
fn the_first_fault_stays_accepted_and_the_second_is_new(#[case] first: &str, #[case] second: &str) {
    let known = Known::of(&first_run(first));
    // The second of these is the run that both faults get below.
    for options in ["--seed 2 --cases 20000", "--seed 3 --cases 40000"] {
        let again = known.run(&mut faulty(first), options);
        assert!(!again.findings().is_empty());
        assert_eq!(again.ended.code, Some(0), "{}\n{:?}", known.text(), again.signatures());
    }

    let both = known.run(&mut faulty(&format!("{first},{second}")), "--seed 3 --cases 40000");
    let promise = second.split('.').next().unwrap();
    let new = new_findings(&both).into_iter().find(|it| it["promise"] == promise);
    let new = new.unwrap_or_else(|| panic!("{}\n{:?}", known.text(), both.signatures()));

    // The new finding is the second fault's: with the first alone, its case shows nothing new.
    let case = both.folder.path().join(new["case_file"].as_str().unwrap());
    exits(
        0,
        faulty(first).arg("replay").arg(case).arg("--strict").arg("--known").arg(known.file()),
    );
}

#[rstest]
#[case::two_ways_in("no-crash.place", ":follow_bad_pointer:SIGSEGV")]
#[cfg_attr(
    all(any(target_os = "linux", windows), target_arch = "x86_64"),
    case::a_null_function("no-crash.null-function", ":call_null_function:SIGSEGV")
)]
fn a_crash_without_an_assertion_is_one_finding_at_its_top_frame(
    #[case] fault: &str,
    #[case] place: &str,
) {
    let run = Run::of(&mut faulty(fault), "--seed 1 --cases 5000");
    let [finding] = run.findings() else { panic!("{:?}", run.signatures()) };
    // Only a build with line tables has the file before the function.
    let signature = finding["signature"].as_str().unwrap();
    assert!(signature.replace("at=", ":").ends_with(place), "{signature}");
    let function = place.split(':').nth(1).unwrap();
    let frames = finding["backtrace"].as_array().unwrap();
    assert!(frames.len() > 1 && frames[0].as_str().unwrap().contains(function), "{frames:?}");
    for page in ["report.html", &finding["case_file"].as_str().unwrap().replace(".json", ".md")] {
        assert!(fs::read_to_string(run.folder.path().join(page)).unwrap().contains("Backtrace"));
    }
    assert!(run.ended.stdout.contains("backtrace "), "{}", run.ended.stdout);

    let again = Known::of(&run).run(&mut faulty(fault), "--seed 2 --cases 5000");
    assert_eq!((again.ended.code, again.signatures()), (Some(0), vec![signature]));
}

#[test]
#[ignore = "runs the whole sweep"]
fn a_fixed_finding_is_pruned_on_a_driver_that_still_crashes() {
    let known = Known::of(&first_run("no-crash.assert,extent-floor"));
    let run = known.run(&mut faulty("no-crash.assert"), "--seed 2 --sweep");
    assert_eq!(run.report["sweep"]["done"], run.report["sweep"]["total"]);
    known.accept(&run, "--prune");
    assert!(
        known.text().contains("no-crash") && !known.text().contains("extent-floor"),
        "{}",
        known.text()
    );
}

#[test]
fn an_assertion_is_one_finding_wherever_its_line_moves() {
    let run = Run::of(&mut faulty("no-crash.assert"), "--seed 1 --cases 20000 --verbose");
    let [signature] = run.signatures()[..] else { panic!("{:?}", run.signatures()) };
    assert!(signature.starts_with("no-crash: at=") && signature.contains(":faulty_choose_tiling:"));
    assert!(
        run.ended.stdout.contains("would crash or hang: call=vkCreateImage"),
        "{}",
        run.ended.stdout
    );

    let known = Known::of(&run);
    let avoided: Vec<_> =
        known.text().lines().filter(|it| it.contains("avoid ")).map(str::to_owned).collect();
    assert_eq!(
        avoided.iter().map(|it| it.trim()).collect::<std::collections::BTreeSet<_>>(),
        [
            "avoid call=vkCreateImage format=compressed imageType=3D",
            "avoid call=vkCreateImage format=depth-stencil mipLevels>1",
        ]
        .into()
    );
    let mut edited = faulty("no-crash.assert");
    let moved = known.run(edited.env("FAULTY_LINE_SHIFT", "40"), "--seed 2 --cases 5000");
    assert_eq!((moved.ended.code, moved.signatures()), (Some(0), vec![signature]));
}

#[test]
fn a_trigger_speaks_of_what_is_in_a_struct() {
    let run = first_run("no-crash.view-format");
    let triggers = run.findings()[0]["triggers"].as_array().unwrap();
    assert!(!triggers.is_empty());
    for trigger in triggers {
        assert!(
            trigger["signature"].as_str().unwrap().contains("viewFormat=featureless"),
            "{trigger}"
        );
    }
}

#[test]
#[ignore = "runs the whole sweep"]
fn a_fixed_crash_bars_nothing_and_is_pruned_with_its_triggers() {
    let known = Known::of(&first_run("no-crash.assert"));
    let fixed = known.run(&mut faulty(""), "--seed 2 --sweep");
    assert!(!fixed.ended.stdout.contains("would crash"), "{}", fixed.ended.stdout);
    known.accept(&fixed, "--prune");
    assert!(
        !known.text().contains("no-crash") && !known.text().contains("avoid"),
        "{}",
        known.text()
    );
}

/// Format 1 could give such a signature to a crash on a few kinds of image.
#[test]
fn an_accepted_crash_without_conditions_does_not_turn_its_call_off() {
    let known = Known::with("no-crash: call=vkCreateImage  # stored\n");
    let run = known.run(&mut faulty("no-crash.assert"), "--seed 1 --cases 5000");
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec!["no-crash: call=vkCreateImage"]));
    assert!(run.report["cases"].as_u64() > Some(4000), "{}", run.ended.stdout);
}

#[test]
fn a_flaky_failure_that_meets_an_accepted_signature_is_not_new() {
    let signature = "mem-size-deterministic: kind=later";
    let known = Known::with(&format!("{signature}  # stored\n"));
    let run = known.run(
        &mut faulty("mem-size-deterministic.drift"),
        "--seed 1 --jobs 1 --cases 15000 --promise mem-size-deterministic",
    );
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec![signature]));
}

#[test]
fn a_crash_of_an_accepted_overrun_is_not_new() {
    let signature = "host-copy-memcpy-size: imageType=3D";
    let known = Known::with(&format!("{signature}  # stored\n"));
    let mut command = faulty("host-copy-memcpy-size.wild");
    let run = known.run(&mut command, "--seed 1 --cases 150 --promise host-copy-memcpy-size");
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec![signature]));
}

#[rstest]
fn a_size_that_wraps_is_one_finding_from_any_seed(#[values(1, 2)] seed: u64) {
    let run = Run::of(
        &mut faulty("mem-size-covers-texels.wrap"),
        &format!("--seed {seed} --cases 20000"),
    );
    let [finding] = run.findings() else { panic!("{:?}", run.signatures()) };
    assert_eq!(finding["signature"], "mem-size-covers-texels: paddedBytes>=2^30");
    let consequences = finding["consequences"].as_array().unwrap();
    assert!(consequences.iter().any(|it| it["promise"] == "layout-in-bounds"), "{finding}");
}

#[test]
#[ignore = "needs some seconds of the clock"]
fn a_slow_kind_of_image_is_passed_over_and_a_long_run_tells_its_progress() {
    let run = Run::of(&mut faulty("slow-sparse"), "--seed 1 --jobs 1 --time 11s");
    let slow = run.report["left_out"]["slow"].as_object().unwrap();
    assert!(slow.keys().any(|it| it.contains("flags=SPARSE_BINDING")), "{slow:?}");
    assert!(
        run.ended.stdout.contains("since the driver is slow to create them"),
        "{}",
        run.ended.stdout
    );
    assert!(run.ended.stderr.starts_with("after 10 s: "), "{}", run.ended.stderr);
}

#[test]
fn a_driver_that_reads_an_ignored_pointer_is_told_so_when_a_layer_is_missing() {
    let mut layered = faulty("ignored-inputs");
    let run = Run::of(
        layered.env("VK_INSTANCE_LAYERS", "VK_LAYER_not_installed"),
        "--seed 1 --cases 2000",
    );
    let [finding] = run.findings() else { panic!("{:?}", run.signatures()) };
    assert_eq!(
        finding["triggers"][0]["signature"],
        "ignored-inputs: call=vkCreateImage pQueueFamilyIndices=dangling"
    );
    assert!(run.report["cases"].as_u64() > Some(1900));
}

//! The bugs that the reference drivers are known to have are found, and no call of ours is invalid.
//!
//! These need `ci/setup`, and `ci/test-slow` runs them. A driver that could not be set up, or that is
//! another build than the recorded one, cannot show anything. That is said, and fails the test only
//! with `VKIMAGE_REFERENCE=required`, which the project's own CI sets.

#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::reference::{is_recorded_build, layer_is_recorded, vkimage_on, with_driver};
use common::reproducer::Reproducer;
use common::{Ended, Run, exits, notice, root};
use rstest::rstest;
use serde_json::Value as Json;

const OVERSIZE: &str = "create-oversize-fails: any";
const ASPECTS: &str = "transfer-image-to-image: format=D24_UNORM_S8_UINT|D32_SFLOAT_S8_UINT";
const NO_OUTPUT: &str = "no-crash: call=vkGetPhysicalDeviceImageFormatProperties2 with=no-external-output pNext=EXTERNAL_MEMORY";
const LAYERS: &str = "layout-in-bounds: tiling=LINEAR arrayLayers>1";
const DEPTH_RESOLVE: &str = "resolve-equal-samples: usage=DEPTH_STENCIL_ATTACHMENT";
const TO_SLICE: &str = "blit-round-trip: kind=to-slice";
const BLOCK_SIZE: &str = "view-size-query: kind=block-view";

#[rstest]
#[case("lavapipe", &[OVERSIZE, LAYERS, ASPECTS, NO_OUTPUT, TO_SLICE])]
#[case("swiftshader", &[OVERSIZE, "mem-size-covers-texels: kind=zero format=R12X4_UNORM_PACK16", "resolve-equal-samples: kind=area", "attachment-clear: kind=layers"])]
#[case("lavapipe-backport", &[OVERSIZE, LAYERS, "mem-size-covers-texels: kind=zero format=32-byte"])]
#[case("radv-navi21", &[OVERSIZE, "mem-size-covers-texels: format=depth-stencil paddedBytes", "mem-size-monotone:"])]
#[case("lavapipe-26", &[OVERSIZE, LAYERS, ASPECTS, "sparse-aspects: format=depth-stencil", "bind-sparse: format=depth-stencil", DEPTH_RESOLVE, TO_SLICE, BLOCK_SIZE])]
#[case("radv-26-navi31-hic", &[OVERSIZE, "host-copy-memcpy-size: format=S8_UINT", "host-copy-round-trip: kind=read format=compressed", "query-featureless-refused:", "no-crash: call=vkGetPhysicalDeviceImageFormatProperties2"])]
#[case("turnip-26-740", &[OVERSIZE, "mem-size-covers-texels: paddedBytes>=2^30", "required-by-feature: kind=density-map", "host-copy-memcpy-size: imageType=3D", "no-crash: call=vkCmdClearColorImage format=R64_UINT"])]
#[ignore = "needs ci/setup"]
fn known_bugs_are_found_afresh(#[case] driver: &str, #[case] expected: &[&str]) {
    let Some(mut command) = vkimage_on(&[driver]) else { return };
    let run = Run::of(&mut command, "--cases 80000 --seed 1 --jobs 1");
    assert!(run.report["cases"].as_u64().unwrap() > 0);
    if is_recorded_build(&run) {
        let found = run.signatures();
        assert!(
            expected.iter().all(|start| found.iter().any(|signature| signature.starts_with(start))),
            "{found:#?}"
        );
        if expected.contains(&NO_OUTPUT) {
            // The driver is stripped, so only the conditions keep this crash in one finding.
            let crashes = found.iter().filter(|it| it.starts_with("no-crash: call=vkGet"));
            assert_eq!(crashes.count(), 1, "{found:#?}");
        }
        the_deqp_baseline_covers(&run, driver);
        reproducers_are_short_and_fail(&run, driver);
    }
}

/// The driver's bug is in multisampled draws to formats that are not integers, such as this image's view.
#[test]
#[ignore = "needs ci/setup"]
fn a_known_bug_in_draws_is_not_new_through_a_view_of_another_numeric_type() {
    const CASE: &str =
        "R8_UINT 2D 3x1 OPTIMAL samples=4 usage=SAMPLED|COLOR_ATTACHMENT flags=MUTABLE_FORMAT";
    let Some(mut command) = vkimage_on(&["lavapipe-backport"]) else { return };
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("case.txt");
    std::fs::write(&file, CASE).unwrap();
    let ended = exits(0, command.args(["replay", "--known", "snapshots"]).arg(file));
    assert!(ended.stdout.contains("0 new suspects, 1 known"), "{}", ended.stdout);
}

fn reproducers_are_short_and_fail(run: &Run, driver: &str) {
    /// A maintainer reads a program of this length, and puts a longer one aside.
    const MOST_LINES: usize = 350;
    /// A pipeline, its descriptors and the words of its shaders take this many more.
    const LINES_FOR_SHADERS: usize = 100;
    for finding in run.findings() {
        let reproducer = Reproducer::of(finding, run);
        // A failure that does not recur cannot be shrunk.
        if finding["flaky"] == true {
            continue;
        }
        let extra_lines =
            if reproducer.source.contains("vkCreateShaderModule") { LINES_FOR_SHADERS } else { 0 };
        assert!(
            reproducer.source.lines().count() <= MOST_LINES + extra_lines,
            "{}",
            reproducer.source
        );
        reproducer
            .assert_fails_unless_it_warns(finding, &mut with_driver(&[driver, reproducer.path()]));
    }
}

/// `ci/deqp` fails on a violation whose promise is not in the target's baseline, if it has one.
fn the_deqp_baseline_covers(run: &Run, target: &str) {
    let file = root().join("snapshots").join(target).join("deqp-fails.txt");
    let Ok(baseline) = std::fs::read_to_string(file) else { return };
    for finding in run.findings().iter().filter(|it| it["severity"] == "violation") {
        let test = format!("vkimage.{},", finding["promise"].as_str().unwrap());
        assert!(baseline.contains(&test), "{test} is missing; run ci/deqp --save-baseline");
    }
}

#[rstest]
#[ignore = "needs ci/setup"]
fn the_validation_layer_is_silent(
    #[values(
        "lavapipe",
        "swiftshader",
        "lavapipe-backport",
        "radv-navi21",
        "lavapipe-26",
        "radv-26-navi31-hic",
        "turnip-26-740"
    )]
    driver: &str,
) {
    let Some(mut command) = vkimage_on(&["--layer", driver]) else { return };
    let run = Run::of(&mut command, "--cases 8000 --seed 1 --jobs 1 --known snapshots");
    let log = std::fs::read_to_string(run.folder.path().join("driver.log")).unwrap();
    assert!(run.report["used"].as_u64().unwrap() > 0);
    assert!(run.report["validation_errors"] == 0 || !layer_is_recorded(), "{log}");
}

#[rstest]
#[ignore = "needs ci/setup"]
fn the_layer_agrees_with_the_oracle(
    #[values("lavapipe", "swiftshader", "lavapipe-backport", "radv-navi21", "mock")] driver: &str,
) {
    let Some(mut command) = vkimage_on(&[driver]) else { return };
    let arguments = ["crosscheck", "--json", "--seed=1", "--cases=20000"];
    let ended = Ended::from(command.args(arguments).output().unwrap());
    if ended.code != Some(0) && !layer_is_recorded() {
        return notice(&format!("{driver}:\n{}{}", ended.stdout, ended.stderr));
    }
    assert_eq!(ended.code, Some(0), "{ended:?}");
    let tally: Json = serde_json::from_str(&ended.stdout).unwrap();
    assert!(tally["valid"].as_u64() > Some(4000) && tally["invalid"].as_u64() > Some(8000));
    assert!(tally["confirmed"].as_array().unwrap().len() >= 70, "{tally}");
}

#[rstest]
#[ignore = "needs ci/setup"]
fn a_driver_does_not_differ_from_itself(
    #[values(
        "lavapipe",
        "swiftshader",
        "lavapipe-backport",
        "radv-navi21",
        "radv-polaris10",
        "lavapipe-26",
        "radv-26-navi31-hic",
        "turnip-26-740"
    )]
    driver: &str,
) {
    if vkimage_on(&[driver]).is_none() {
        return;
    }
    let script = r#""$0" compare --cases 20000 "$VK_DRIVER_FILES""#;
    let ended =
        exits(0, &mut with_driver(&[driver, "sh", "-c", script, env!("CARGO_BIN_EXE_vkimage")]));
    assert!(ended.stdout.contains("No difference in 20,000 images."), "{}", ended.stdout);
}

/// The corpus has legal cases that look like bugs, so here a suspect counts too.
#[test]
#[ignore = "needs ci/setup"]
fn the_corpus_draws_no_false_alarm() {
    let Some(mut command) = vkimage_on(&["radv-navi21"]) else { return };
    let run = Run::of(&mut command, "--cases 1 --corpus corpus/cases --known snapshots --strict");
    assert!(run.ended.code == Some(0) || !is_recorded_build(&run), "{}", run.ended.stdout);
}

fn replay(command: &mut Command, case: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let (file, out) = (folder.path().join("case.txt"), folder.path().join("out"));
    std::fs::write(&file, case).unwrap();
    let ended = command.arg("replay").arg(file).arg("--out").arg(&out).output().unwrap().into();
    Run { report: common::read_report(&out), ended, folder }
}

/// Under VK_EXT_filter_cubic the layer would make an invalid query, of which Turnip dies.
#[test]
#[ignore = "needs ci/setup"]
fn the_layer_does_not_crash_the_driver_in_a_view() {
    let Some(mut command) = vkimage_on(&["--layer", "turnip-26-740"]) else { return };
    let case =
        "R8G8B8A8_UNORM 2D 1x1 DRM_FORMAT_MODIFIER usage=SAMPLED +DRM_FORMAT_MODIFIER_LIST([0])";
    let run = replay(&mut command, case);
    let is_viewed = run.report["promises"]["view-succeeds"].as_u64() > Some(0);
    assert!(is_viewed && run.ended.code == Some(0) || !is_recorded_build(&run), "{:?}", run.ended);
}

/// RADV leaves the offset out of a DISJOINT plane's size, and reads no explicit `arrayPitch`.
#[rstest]
#[case::under_a_wide_pitch(
    "R8G8B8A8_UNORM 2D 1x1 DRM_FORMAT_MODIFIER usage=TRANSFER_SRC flags=DISJOINT|ALIAS \
     +DRM_FORMAT_MODIFIER_EXPLICIT(0, [(256, 0, 4096, 0, 0)])",
    "layout-in-bounds: kind=texels"
)]
#[case::under_a_tiled_modifier(
    "R8G8B8A8_UNORM 2D 8065x1 DRM_FORMAT_MODIFIER usage=TRANSFER_SRC flags=DISJOINT|ALIAS \
     +DRM_FORMAT_MODIFIER_EXPLICIT(0x200000000042305, [(327680, 0, 32768, 0, 0)])",
    "layout-in-bounds: kind=texels"
)]
#[case::as_an_overlap(
    "G8_B8R8_2PLANE_444_UNORM 2D 3649x111 DRM_FORMAT_MODIFIER arrayLayers=7 usage=TRANSFER_SRC \
     +DRM_FORMAT_MODIFIER_EXPLICIT(0, [(0, 0, 3712, 412032, 0), (2949120, 0, 7424, 824064, 0)])",
    "drm-explicit-echo: kind=arrayPitch"
)]
#[ignore = "needs ci/setup"]
fn a_bug_of_explicit_layouts_has_one_signature(#[case] case: &str, #[case] signature: &str) {
    // The build is recorded under another chip, so that chip tells whether this is the same build.
    let Some(mut recorded) = vkimage_on(&["radv-26-navi31"]) else { return };
    let run = replay(&mut with_driver(&["radv-26-gfx1201", env!("CARGO_BIN_EXE_vkimage")]), case);
    let promises = ["layout-in-bounds", "layout-aspects-distinct", "drm-explicit-echo"];
    let mut found = run.signatures();
    found.retain(|found| promises.iter().any(|promise| found.starts_with(promise)));
    let is_one = matches!(found[..], [one] if one.starts_with(signature));
    assert!(is_one || !is_recorded_build(&Run::of(&mut recorded, "--cases 1")), "{found:#?}");
}

#[test]
#[ignore = "needs ci/setup"]
fn a_real_driver_that_always_dies_gives_one_finding() {
    let Some(mut command) = vkimage_on(&["radv-dying"]) else { return };
    let run = Run::of(&mut command, "--cases 20000 --seed 1");
    let crashes = run.signatures().into_iter().filter(|it| it.starts_with("no-crash"));
    assert_eq!(run.report["ending"], "driver-dies", "{}", run.ended.stdout);
    assert_eq!(crashes.count(), 1, "{}", run.ended.stdout);
}

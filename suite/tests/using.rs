//! The use stage can be turned off, copes with a device that executes nothing or is lost, and shows
//! the wrong texels in its findings.

mod common;

use std::fs;
use std::path::Path;

use common::{Run, edit_report, exits, faulty, read_report, refuses, vkimage};
use rstest::rstest;
use serde_json::{Value as Json, json};

/// Replays an image of 5x4 texels with two layers, and returns the report.
fn replay(faults: &str, status: i32, folder: &Path) -> Json {
    let case = json!({
        "imageType": "VK_IMAGE_TYPE_2D", "format": "VK_FORMAT_D24_UNORM_S8_UINT",
        "extent": {"width": 5, "height": 4, "depth": 1}, "mipLevels": 1, "arrayLayers": 2,
        "samples": 1, "tiling": "VK_IMAGE_TILING_OPTIMAL",
        "usage": ["TRANSFER_SRC", "TRANSFER_DST", "SAMPLED", "HOST_TRANSFER"],
    });
    fs::write(folder.join("case.json"), case.to_string()).unwrap();
    exits(status, faulty(faults).current_dir(folder).args(["replay", "case.json", "--out", "out"]));
    read_report(&folder.join("out"))
}

#[test]
fn a_round_trip_takes_one_submission_on_each_queue_family() {
    /// A round trip has over a dozen commands, and the faulty driver has fewer sites than this.
    const MOST_SITES: u64 = 5;
    let run = Run::of(&mut faulty(""), "--seed 1 --cases 200 --promise transfer-round-trip");
    let used = run.report["used"].as_u64().unwrap();
    let submissions = run.report["submissions"].as_u64().unwrap();
    assert!(used > 50 && (used..=MOST_SITES * used).contains(&submissions), "{}", run.report);
}

#[test]
fn a_bad_share_of_cases_to_render_is_refused_by_name() {
    let out = tempfile::tempdir().unwrap();
    let mut command = faulty("");
    command.env("VKIMAGE_RENDER_ONE_IN", "0");
    command.args(["run", "--cases", "1", "--out"]).arg(out.path());
    refuses(&mut command, "VKIMAGE_RENDER_ONE_IN has to be a number");
}

#[rstest]
#[case("--cases 1000", "0", true)]
#[case("--cases 1000 --no-use", "0", false)]
#[case("--cases 1000", "1", false)]
fn it_is_on_unless_it_is_left_out(
    #[case] options: &str,
    #[case] variable: &str,
    #[case] is_on: bool,
) {
    let run = Run::of(
        faulty("transfer-clear").env("VKIMAGE_NO_USE", variable),
        &format!("--seed 1 {options}"),
    );
    assert_eq!(run.report["cases"], 1000);
    assert_eq!(run.report["used"] != 0, is_on);
    assert_eq!(run.report["plan"]["no_use"], !is_on);
    assert_eq!(run.signatures().iter().any(|it| it.starts_with("transfer-clear")), is_on);
}

#[test]
fn a_sporadic_crash_in_the_use_stage_is_never_called_absent() {
    let known = tempfile::NamedTempFile::new().unwrap();
    let entry =
        "no-crash: call=vkCmdCopyImage\n    avoid call=vkCmdCopyImage imageType=3D sporadic\n";
    fs::write(&known, entry).unwrap();
    let run = Run::of(&mut faulty(""), &format!("--cases 500 --known {}", known.path().display()));
    assert_eq!(run.report["absent"], json!([]));
    let why = &run.report["not_reached"][0]["why"];
    assert_eq!(why, "only some of its images crash, and few were tried");
}

#[test]
fn a_run_without_it_calls_none_of_its_findings_absent() {
    let known = tempfile::NamedTempFile::new().unwrap();
    fs::write(&known, "view-cube: any\nno-crash: call=vkCmdCopyImage\nextent-shape: any\n")
        .unwrap();
    let run = Run::of(
        &mut faulty(""),
        &format!("--cases 500 --no-use --known {}", known.path().display()),
    );
    assert_eq!(run.report["absent"], json!(["extent-shape: any"]));
    assert_eq!(run.report["not_reached"].as_array().unwrap().len(), 2);
    assert!(
        run.ended
            .stdout
            .contains("not reached, since the run's options leave its checks out: view-cube: any")
    );
    refuses(
        faulty("").args(["run", "--no-use", "--promise", "view-cube"]),
        "view-cube is checked only by using images",
    );
}

#[test]
fn a_queue_that_executes_nothing_leaves_only_its_own_promises_out() {
    let folder = tempfile::tempdir().unwrap();
    let [busy, idle] = ["", "idle-queue"].map(|it| replay(it, 0, folder.path())["promises"].take());
    for id in
        ["transfer-round-trip", "transfer-image-to-image", "transfer-clear", "copy-paths-agree"]
    {
        assert!(busy[id] != 0 && idle[id] == 0, "{id}");
    }
    for id in ["bind-succeeds", "view-succeeds", "host-copy-round-trip", "guard-bands-intact"] {
        assert_ne!(idle[id], 0, "{id}");
    }
}

#[test]
fn commands_are_recorded_even_if_the_queue_executes_nothing() {
    let run = Run::of(
        &mut faulty("idle-queue,no-crash.recording"),
        "--seed 1 --cases 2000 --promise guard-bands-intact",
    );
    assert!(run.signatures()[0].starts_with("no-crash: call=vkCmdClearColorImage imageType=1D"));
}

#[test]
fn a_lost_device_is_a_finding_and_its_image_is_no_longer_used() {
    let folder = tempfile::tempdir().unwrap();
    let report = replay("no-crash.lost", 1, folder.path());
    let finding = &report["findings"][0];
    assert_eq!(finding["signature"], "no-crash: call=vkCmdCopyImage device-lost");
    assert!(finding["observed"].as_str().unwrap().contains("VK_ERROR_DEVICE_LOST"));
    assert_eq!((&report["resets"], &finding["avoided"]), (&json!(2), &json!(1)));
    assert_ne!(report["promises"]["mem-size-covers-texels"], 0);
}

#[rstest]
#[case("1M", true)]
#[case("unlimited", false)]
fn sparse_images_keep_to_their_limit(#[case] limit: &str, #[case] is_left_out: bool) {
    let known = tempfile::NamedTempFile::new().unwrap();
    fs::write(&known, "mem-alignment-pow2: flags=SPARSE_BINDING paddedBytes>=2^30\n").unwrap();
    let options = format!("--max-sparse {limit} --known {}", known.path().display());
    let run = Run::of(&mut faulty(""), &format!("--seed 1 --cases 2000 {options}"));
    assert_eq!(run.ended.stdout.contains("left out: sparse images for "), is_left_out);
    assert_eq!(run.report["absent"] == json!([]), is_left_out);
    assert_eq!(run.signatures(), [""; 0]);
}

#[test]
fn wrong_texels_are_named_and_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let report = replay("transfer-image-to-image", 1, folder.path());
    let finding = &report["findings"][0];
    let observed = finding["observed"].as_str().unwrap();
    assert!(observed.starts_with("vkCmdCopyImage(to DEPTH"), "{observed}");
    assert!(observed.contains("1 of 2 texels differ, in STENCIL, level 0, layer 0"), "{observed}");
    assert_eq!(finding["texels"]["wrong"], json!(["x"]));

    // A report is input from elsewhere, and its picture reaches the page only as numbers.
    edit_report(&folder.path().join("out"), |it| {
        it["findings"][0]["texels"]["observed"] = json!(["<b>\"/>é"])
    });
    exits(1, vkimage().current_dir(&folder).args(["merge", "out", "--out", "merged"]));
    let page = fs::read_to_string(folder.path().join("merged/report.html")).unwrap();
    assert_eq!(page.matches("<figure>").count(), 3);
    assert!(
        page.contains("fill:var(--red)") && page.contains("fill:#000") && !page.contains("<b>\"/>")
    );
}

#[test]
fn sparse_images_that_have_a_finding_are_not_used_again() {
    let run = Run::of(&mut faulty("bind-sparse"), "--seed 1 --cases 300 --promise bind-sparse");
    let signature = "bind-sparse: flags=SPARSE_BINDING";
    assert_eq!(run.signatures(), [signature]);
    assert!(
        run.report["left_out"]["unused"][signature].as_u64() > Some(0),
        "{}",
        run.report["left_out"]
    );
    let reason = "since the driver might write out of bounds: bind-sparse";
    assert!(run.ended.stdout.contains(reason), "{}", run.ended.stdout);
}

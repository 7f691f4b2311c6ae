//! Every memory type and queue family that matters is used, with valid calls and no false alarm.

use rstest::rstest;

use super::gpu::Gpu;
use crate::common::reference::{layer_is_recorded, vkimage_on};
use crate::common::reproducer::Reproducer;
use crate::common::{Run, exits};

#[rstest]
#[ignore = "needs ci/setup"]
fn a_sound_gpu_has_the_findings_of_the_driver_under_it(
    #[values("gpu", "gpu optimal=unmappable", "gpu optimal=local full-window")] settings: &str,
) {
    let (Some(gpu), Some(mut alone)) = (Gpu::new(settings), vkimage_on(&["swiftshader"])) else {
        return;
    };
    let arguments = "--seed 1 --cases 30000";
    let forwarded = Run::of(&mut gpu.vkimage(), arguments);
    let direct = Run::of(&mut alone, arguments);
    // SwiftShader's compute shaders read a compressed image that it has not decoded. That shows only in
    // memory which has been filled for guard bands, and the host cannot fill video memory.
    let mut expected = direct.signatures();
    expected.retain(|it| !it.contains("kind=compressed") || forwarded.signatures().contains(it));
    assert_eq!(forwarded.signatures(), expected);
    assert!(forwarded.applied("transfer-round-trip") >= direct.applied("transfer-round-trip"));
    for upload in ["type=0 family=0", "type=1 family=0", "type=0 family=1", "type=0 family=2"] {
        assert!(gpu.count(&format!("upload {upload}")) > 0, "no upload with {upload}");
    }
}

#[test]
#[ignore = "needs ci/setup"]
fn the_validation_layer_is_silent_with_its_synchronization_checks() {
    let Some(gpu) = Gpu::new("gpu") else { return };
    let mut command = gpu.command(&["--layer"], &[env!("CARGO_BIN_EXE_vkimage")]);
    command.env("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true");
    let run = gpu.run_with(&mut command, "--seed 1 --cases 8000");
    let log = std::fs::read_to_string(run.folder.path().join("driver.log")).unwrap();
    assert!(gpu.count("upload type=0 family=2") > 0);
    assert!(run.report["validation_errors"] == 0 || !layer_is_recorded(), "{log}");
    run.says("left out: calls-no-leak for ");
}

#[rstest]
#[case(
    "gpu fault=video-memory",
    "It fails in memory type 0 (DEVICE_LOCAL), and not in memory type 1"
)]
#[case(
    "gpu fault=transfer-queue",
    "It fails on queue family 2 (TRANSFER), and not on queue family 0"
)]
#[ignore = "needs ci/setup"]
fn a_finding_names_where_it_occurs_and_its_reproducer_goes_there(
    #[case] settings: &str,
    #[case] sentence: &str,
) {
    let (Some(gpu), Some(sound)) = (Gpu::new(settings), Gpu::new("gpu")) else { return };
    let run = gpu.run("--seed 1 --cases 8000 --promise transfer-round-trip");
    let [finding] = run.new_findings()[..] else { panic!("{}", run.ended.stdout) };
    run.says(sentence);

    let reproducer = Reproducer::of(finding, &run);
    exits(1, &mut gpu.command(&[], &[reproducer.path()]));
    exits(0, &mut sound.command(&[], &[reproducer.path()]));
}

/// The driver aborts if such an image is bound.
#[test]
#[ignore = "needs ci/setup"]
fn an_image_whose_layout_overruns_is_not_used() {
    let Some(gpu) = Gpu::new("gpu fault=long-rows") else { return };
    let run = gpu.run("--seed 1 --cases 30000");
    assert!(run.new_findings().iter().all(|it| it["harm"] != "crash"), "{}", run.ended.stdout);
    run.says("since the driver's size or layout puts texels outside the memory");
}

#[test]
#[ignore = "needs ci/setup"]
fn a_slow_queue_leaves_each_used_image_its_round_trip() {
    let Some(gpu) = Gpu::new("gpu submit-ms=20") else { return };
    let run = gpu.run("--seed 1 --time 8s --jobs 2");
    let used = run.report["used"].as_u64().unwrap();
    // Some images lack a usage for it, or have several samples.
    assert!(used > 0 && run.applied("transfer-round-trip") * 2 >= used, "{}", run.ended.stdout);
}

/// An image takes only a few submissions, so the queue has to be very slow for it to reach its
/// limit. The checks that render are left out, since the typical images would take all the time.
#[test]
#[ignore = "needs ci/setup"]
fn an_image_that_has_had_its_time_gets_no_costly_checks() {
    let Some(gpu) = Gpu::new("gpu submit-ms=100") else { return };
    let run = gpu.run("--seed 1 --time 8s --jobs 2 --promise transfer-*");
    run.says("left out: the costly checks of the use stage");
}

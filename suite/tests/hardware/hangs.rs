//! A GPU hang is one finding that costs few resets, and a GPU that is only slow gives none.

use rstest::rstest;

use super::gpu::{Gpu, SHORT};
use crate::common::{exits, vkimage};

const UPLOAD: &str = "no-crash: call=vkCmdCopyBufferToImage device-lost";

#[rstest]
#[ignore = "needs ci/setup"]
fn a_hang_is_one_finding_that_names_its_call_in_few_resets(
    #[values("fault=hang", "fault=hang-on-volumes")] fault: &str,
    #[values(1, 4)] jobs: u32,
    // The second is longer than it takes for any other call to be suspected of hanging.
    #[values(300, 2000)] reset_ms: u32,
) {
    let Some(gpu) = Gpu::new(&format!("gpu {fault} reset-ms={reset_ms}")) else { return };
    let run = gpu.run(&format!("--seed 1 --cases 30000 --jobs {jobs}"));
    run.ends_with(1, &[UPLOAD]);
    run.says("the device was lost");
    assert!((2..=4).contains(&gpu.count("reset")), "{} resets", gpu.count("reset"));
    assert!(run.report["cases"].as_u64() > Some(29_000));
}

#[test]
#[ignore = "needs ci/setup"]
fn an_accepted_hang_resets_nothing_and_is_not_called_absent() {
    let Some(gpu) = Gpu::new("gpu fault=hang reset-ms=100") else { return };
    let first = gpu.run("--seed 1 --cases 30000");
    exits(
        0,
        vkimage()
            .arg("accept")
            .arg(first.folder.path())
            .args(["--reason", "hangs", "--known"])
            .arg(&gpu.known),
    );
    let resets = gpu.count("reset");
    let again = gpu.run("--seed 2 --cases 30000");
    again.ends_with(0, &[]);
    again.says(&format!("not reached, since trying it takes --allow-resets: {UPLOAD}"));
    assert_eq!(gpu.count("reset"), resets);

    gpu.run("--seed 2 --cases 30000 --allow-resets --verbose").says(&format!("known {UPLOAD}"));
}

#[test]
#[ignore = "needs ci/setup"]
fn a_hang_is_shrunk_on_request() {
    let Some(gpu) = Gpu::new("gpu fault=hang-on-volumes reset-ms=20") else { return };
    let run = gpu.run(&format!("{SHORT} --allow-resets"));
    let [finding] = run.new_findings()[..] else { panic!("{}", run.ended.stdout) };
    assert!(finding["signature"].as_str().unwrap().contains(" imageType=3D "), "{finding}");
    assert_eq!(finding["case"]["extent"]["width"], 1);
}

#[test]
#[ignore = "needs ci/setup"]
fn a_gpu_that_does_not_come_back_ends_the_run_with_the_commands_that_it_had() {
    let Some(gpu) = Gpu::new("gpu fault=hang-on-volumes reset-ms=3600000") else { return };
    let run = gpu.run(&format!("{SHORT} --timeout 2s"));
    // Without a GPU, the batch cannot be taken apart.
    run.ends_with(2, &["no-hang: call=vkQueueSubmit device-lost"]);
    let observed = run.new_findings()[0]["observed"].as_str().unwrap();
    assert!(observed.contains("One command buffer held these commands: "), "{observed}");
    assert!(observed.contains("vkCmdCopyBufferToImage"), "{observed}");
    run.says("has not answered since");
}

#[test]
#[ignore = "needs ci/setup"]
fn another_programs_hang_is_no_violation() {
    let Some(gpu) = Gpu::new("gpu bystander reset-ms=100") else { return };
    let run = gpu.run(SHORT);
    run.ends_with(0, &["no-crash: device-lost flaky"]);
    run.says("Another program may have hung the GPU.");
}

#[test]
#[ignore = "needs ci/setup"]
fn a_device_that_is_lost_again_and_again_is_one_finding_and_no_pass() {
    let Some(gpu) = Gpu::new("fault=lost-in-time") else { return };
    let run = gpu.run(SHORT);
    run.ends_with(2, &["no-crash: device-lost flaky"]);
    run.says("VK_ERROR_DEVICE_LOST: the device was lost");
    assert!(!run.ended.stdout.contains("SIGABRT"));
}

#[rstest]
#[case("fault=no-fence", "no-hang: call=vkCmdFillBuffer")]
#[case("gpu fault=no-fence", "no-hang: call=vkCmdFillBuffer device-lost")]
#[ignore = "needs ci/setup"]
fn a_queue_that_never_finishes_is_a_finding(#[case] settings: &str, #[case] signature: &str) {
    let Some(gpu) = Gpu::new(settings) else { return };
    let run = gpu.run(&format!("{SHORT} --timeout 2s"));
    run.ends_with(1, &[signature]);
    assert_eq!(run.report["cases"], 4000);
}

#[rstest]
#[ignore = "needs ci/setup"]
fn a_slow_first_call_is_no_hang_and_turns_nothing_off(
    #[values("gpu wake-ms=3500", "wake-ms=3500", "gpu compile-ms=3500")] settings: &str,
) {
    let Some(gpu) = Gpu::new(settings) else { return };
    let run = gpu.run("--seed 1 --cases 100 --jobs 1 --promise transfer-round-trip");
    run.ends_with(0, &[]);
    assert!(run.applied("transfer-round-trip") > 50, "{}", run.ended.stdout);
}

//! A device that does no work does not pass for one that works.

use rstest::rstest;

use super::gpu::{Gpu, SHORT};
use crate::common::{exits, refuses, vkimage};

#[rstest]
#[case("fault=no-submission", "", "no command ran, since setting up the queue")]
#[case("fault=no-memory", "", "no command ran, since ")]
#[case("fault=no-mapping", "", "no command ran, since ")]
#[case("fault=no-submission", "--promise transfer-round-trip", "transfer-round-trip never applied")]
#[case("fault=no-fill", "--require-commands", "no command ran, since the queue executes nothing")]
#[ignore = "needs ci/setup"]
fn work_that_was_not_done_is_an_error(
    #[case] settings: &str,
    #[case] options: &str,
    #[case] cause: &str,
) {
    let Some(gpu) = Gpu::new(settings) else { return };
    let run = gpu.run(&format!("{SHORT} {options}"));
    run.ends_with(2, &[]);
    run.says(cause);
    run.says("left out: ");
}

#[rstest]
#[ignore = "needs ci/setup"]
fn a_queue_that_executes_nothing_passes_and_says_so(
    #[values("", "--promise transfer-round-trip")] options: &str,
) {
    let Some(gpu) = Gpu::new("gpu fault=no-fill") else { return };
    let run = gpu.run(&format!("{SHORT} {options}"));
    run.ends_with(0, &[]);
    run.says("No command ran on the device.");
    run.says("left out: the results of commands on queue family 0");
}

#[test]
#[ignore = "needs ci/setup"]
fn shards_in_which_no_command_ran_fail_when_they_are_merged() {
    let Some(gpu) = Gpu::new("fault=no-fill") else { return };
    let shards = [1, 2].map(|it| gpu.run(&format!("{SHORT} --require-commands --shard {it}/2")));
    let out = tempfile::tempdir().unwrap();
    let mut merge = vkimage();
    merge.arg("merge").args(shards.iter().map(|it| it.folder.path())).arg("--out").arg(out.path());
    refuses(&mut merge, "no command ran");
}

#[test]
#[ignore = "needs ci/setup"]
fn without_any_image_there_is_no_pass_and_no_pruning() {
    let Some(gpu) = Gpu::new("fault=no-images") else { return };
    let run = gpu.run("--seed 1 --sweep");
    assert_eq!(run.ended.code, Some(2));
    run.says("no image could be created");
    let mut prune = vkimage();
    prune.arg("accept").arg(run.folder.path()).args(["--prune", "--known"]).arg(&gpu.known);
    refuses(&mut prune, "in which images could be created");
}

#[test]
#[ignore = "needs ci/setup"]
fn an_unexpected_error_from_a_submission_is_a_finding() {
    let Some(gpu) = Gpu::new("gpu fault=failed-upload") else { return };
    let run = gpu.run("--seed 1 --cases 30000");
    let [finding] = run.new_findings()[..] else { panic!("{}", run.ended.stdout) };
    assert!(finding["signature"].as_str().unwrap().starts_with("commands-succeed: format=R16G16_"));
    run.says("ERROR_UNKNOWN");
    let mut replay = gpu.vkimage();
    exits(
        1,
        replay.arg("replay").arg(run.folder.path().join(finding["case_file"].as_str().unwrap())),
    );
}

#[test]
#[ignore = "needs ci/setup"]
fn a_full_memory_type_is_counted_and_costs_neither_checks_nor_workers() {
    let Some(gpu) = Gpu::new("gpu optimal=local full-window") else { return };
    let run = gpu.run("--seed 1 --cases 4000 --jobs 1 --promise guard-bands-intact");
    run.ends_with(0, &[]);
    run.says("left out: memory type 2 for ");
    assert!(run.applied("guard-bands-intact") > 4000, "{}", run.ended.stdout);
    // One worker searches, and another describes the device.
    assert_eq!(gpu.count("open"), 2);
}

//! Each promise about rendering can fail, and none fails for a legal way to round.

use rstest::rstest;

use super::gpu::Gpu;
use crate::common::forwarding_faults::RENDERING_FAULTS;
use crate::common::reproducer::Reproducer;
use crate::common::{Run, exits};

/// How to test a promise: the driver underneath, the forwarding driver's further settings, and the
/// conditions that the run is aimed at.
///
/// Every pipeline takes lavapipe some time, and the conditions keep pipelines few. Only Mesa 26 has
/// sparse images.
fn setup_for(promise: &str) -> (&'static str, &'static str, &'static str) {
    const COLOR: &str = "format=R8G8B8A8_UNORM";
    match promise {
        "attachment-depth-stencil" => ("lavapipe", "", "format=D24_UNORM_S8_UINT"),
        // A multisampled draw has a bug of its own in older versions, which would pass for the cause.
        "samples-distinct" => ("lavapipe-26", "", "format=R8G8B8A8_UNORM samples>1"),
        "resolve-picks-sample" => ("lavapipe-26", "", "format=D32_SFLOAT samples>1 arrayLayers=1"),
        "extended-usage-works" => ("lavapipe", "", "format=R8G8B8A8_SRGB flags=EXTENDED_USAGE"),
        "block-texel-same-bits" => ("lavapipe", "", "format=BC1_RGB_UNORM_BLOCK usage=SAMPLED"),
        "transfer-any-queue" => ("swiftshader", "gpu", "format=R16G16_UNORM"),
        "sparse-blocks-bind" | "sparse-unbound-harmless" => {
            ("lavapipe-26", "", "format=R8G8B8A8_UNORM flags=SPARSE_RESIDENCY")
        }
        _ => ("lavapipe", "", COLOR),
    }
}

fn run_aimed(gpu: &Gpu, promise: &str, aim: &str) -> Run {
    let arguments = format!("--seed 1 --jobs 1 --cases 300 --promise {promise}");
    gpu.run_with(gpu.vkimage().env("VKIMAGE_WHERE", aim), &arguments)
}

/// The reproducer fails with the fault, and without it passes under the validation layer.
fn is_caught(promise: &str) {
    let (driver, settings, aim) = setup_for(promise);
    let Some(faulty) = Gpu::over(driver, &format!("{settings} fault={promise}")) else { return };
    let run = run_aimed(&faulty, promise, aim);
    let found = run.new_findings();
    let finding = found.iter().find(|finding| finding["promise"] == promise);
    let finding = finding.unwrap_or_else(|| panic!("{}{}", run.ended.stdout, run.ended.stderr));
    assert_eq!(finding["flaky"], false, "{finding}");

    let reproducer = Reproducer::of(finding, &run);
    reproducer.assert_fails(finding, &mut faulty.command(&[], &[reproducer.path()]));
    let sound = Gpu::over(driver, settings).unwrap();
    let ended = exits(0, &mut sound.command(&["--layer"], &[reproducer.path()]));
    assert!(!ended.stdout.contains("Validation Error"), "{}\n{}", ended.stdout, reproducer.source);
}

#[rstest]
#[ignore = "needs ci/setup"]
fn each_promise_catches_its_fault(#[values(0, 1)] half: usize) {
    let promises = RENDERING_FAULTS.iter().skip(half).step_by(2).map(|(promise, _)| *promise);
    let missed: Vec<_> = promises
        .filter(|promise| std::panic::catch_unwind(|| is_caught(promise)).is_err())
        .collect();
    assert!(missed.is_empty(), "{missed:?}");
}

#[rstest]
#[case::down("-0.9", &[])]
#[case::up("0.9", &[])]
#[case::too_far("3", &["suspect"])]
#[case::far_off("20", &["violation"])]
#[ignore = "needs ci/setup"]
fn a_clear_may_round_either_way(#[case] codes: &str, #[case] severities: &[&str]) {
    let Some(gpu) = Gpu::over("lavapipe", &format!("round={codes}")) else { return };
    let run = run_aimed(&gpu, "attachment-clear", "format=R8G8B8A8_UNORM");
    assert!(run.applied("attachment-clear") > 0);
    let mut found: Vec<_> =
        run.new_findings().iter().filter_map(|it| it["severity"].as_str()).collect();
    found.truncate(1);
    assert_eq!(found, severities, "{}", run.ended.stdout);
}

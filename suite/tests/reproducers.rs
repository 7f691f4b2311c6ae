//! A reproducer is short, enables only what its bug needs, and never calls a live bug fixed.
//!
//! `faults.rs` runs the reproducer of every planted fault.

#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::reference::{is_recorded_build, vkimage_on, with_driver};
use common::reproducer::Reproducer;
use common::{Run, exits, faulty, on_faulty, vkimage, with_env};
use rstest::rstest;

fn search(command: &mut Command, cases: u32) -> Run {
    Run::of(command, &format!("--seed 1 --jobs 1 --cases {cases}"))
}

#[test]
fn a_reproducer_finds_its_device_by_any_name() {
    let (faults, name) = ("required-limits", "<script>\"&*/ /* \\ %s ??/\né");
    let run = search(faulty(faults).env("FAULTY_DEVICE_NAME", name), 1);
    let finding = &run.findings()[0];
    let reproducer = Reproducer::of(finding, &run);
    let named = reproducer.assert_fails(
        finding,
        on_faulty(&mut reproducer.command(), faults).env("FAULTY_DEVICE_NAME", name),
    );
    assert!(named.contains(name), "{named}");
    reproducer.assert_fails(finding, on_faulty(&mut reproducer.command(), faults));
    reproducer.assert_fails(
        finding,
        on_faulty(&mut reproducer.command(), faults).env("VKIMAGE_DEVICE", "0"),
    );
    exits(2, on_faulty(&mut reproducer.command(), faults).env("VKIMAGE_DEVICE", "1"));
    exits(2, on_faulty(&mut reproducer.command(), "a fault that keeps the driver from loading"));
}

#[rstest]
#[case("VKIMAGE_BUILD=one", "the finding's build")]
#[case("VKIMAGE_BUILD=", "the finding's build")]
#[case("FAULTY_DEVICE_NAME=Other", "ANOTHER DEVICE OR BUILD")]
#[case("VKIMAGE_BUILD=two", "ANOTHER DEVICE OR BUILD")]
#[case("FAULTY_API=1.1", "ANOTHER DEVICE OR BUILD")]
fn a_reproducer_says_where_it_has_run(#[case] settings: &str, #[case] place: &str) {
    let run = search(faulty("required-limits").env("VKIMAGE_BUILD", "one"), 1);
    let reproducer = Reproducer::of(&run.findings()[0], &run);
    let printed = exits(0, with_env(on_faulty(&mut reproducer.command(), ""), settings)).stdout;
    assert!(printed.ends_with(&format!("the promise holds on {place}\n")), "{printed}");
}

/// One way to fix a driver is to stop claiming support, and then the image may not be created.
#[test]
fn a_reproducer_passes_once_its_image_is_unsupported() {
    let fault = "mem-alignment-pow2.seven-layers";
    let run = search(&mut faulty(fault), 3000);
    let finding = &run.findings()[0];
    let file = run.folder.path().join(finding["reproducer"].as_str().unwrap());
    let source = std::fs::read_to_string(&file).unwrap();
    std::fs::write(file, source.replace("R8G8B8A8_UNORM", "R8_USCALED")).unwrap();
    let ended = exits(0, on_faulty(&mut Reproducer::of(finding, &run).command(), fault));
    assert!(ended.stdout.contains("does not support the image"), "{ended:?}");
}

#[rstest]
#[case::wrong_texels("transfer-round-trip", false)]
#[case::overrun("guard-bands-intact", true)]
fn a_reproducer_has_guard_bands_only_if_its_finding_is_about_them(
    #[case] fault: &str,
    #[case] has_guard_bands: bool,
) {
    let run = Run::of(&mut faulty(fault), &format!("--seed 1 --cases 3000 --promise {fault}"));
    let source = Reproducer::of(&run.findings()[0], &run).source;
    assert_eq!(source.contains("guard = "), has_guard_bands, "{source}");
    assert!(!source.contains("ppEnabledExtensionNames"), "{source}");
}

/// With the validation layer forced on, this also shows that the reproducers' calls are valid.
#[test]
#[ignore = "one compilation for each of the driver's findings"]
fn findings_on_the_selected_device_are_reproduced() {
    let run = search(&mut vkimage(), 3000);
    for finding in run.findings().iter().filter(|finding| finding["flaky"] == false) {
        let reproducer = Reproducer::of(finding, &run);
        let printed = reproducer.assert_fails_unless_it_warns(finding, &mut reproducer.command());
        assert!(!printed.contains("VUID-"), "{printed}\n{}", reproducer.source);
    }
}

#[test]
#[ignore = "needs ci/setup"]
fn the_depth_copy_of_mesa_26_shows_the_bug_on_earlier_releases() {
    let Some(mut command) = vkimage_on(&["lavapipe-26"]) else { return };
    let run = Run::of(&mut command, "--seed 1 --cases 8000 --promise transfer-image-to-image");
    if !is_recorded_build(&run) {
        return;
    }
    let is_depth_copy = |finding: &&serde_json::Value| {
        finding["signature"]
            == "transfer-image-to-image: format=D24_UNORM_S8_UINT|D32_SFLOAT_S8_UINT"
    };
    let reproducer = Reproducer::of(run.findings().iter().find(is_depth_copy).unwrap(), &run);
    assert!(reproducer.source.lines().count() < 200, "{}", reproducer.source);
    for driver in ["lavapipe-26", "lavapipe-backport", "lavapipe"] {
        if vkimage_on(&[driver]).is_some() {
            let ended = exits(1, &mut with_driver(&["--layer", driver, reproducer.path()]));
            assert!(!ended.stdout.contains("VUID-"), "{}", ended.stdout);
        }
    }
}

//! Each check finds the fault that is planted for it, and reports no violation on a sound driver.
//! The reproducer of each finding fails with the fault and passes without it.

mod common;

use std::collections::BTreeSet;
use std::process::Command;
use std::sync::Mutex;

use common::forwarding_faults::RENDERING_FAULTS;
#[cfg(unix)]
use common::on_faulty;
#[cfg(unix)]
use common::reproducer::Reproducer;
use common::{Run, exits, faulty, vkimage, with_env};
use faulty_driver::FAULTS;
use rstest::rstest;
use serde_json::Value as Json;

/// The `--cases` of ever longer runs. Most faults fall to the first, and the last covers the sweep.
const BUDGETS: [u32; 4] = [500, 3000, 15_000, 80_000];

/// Faults with a narrow trigger, and the signature that has to name exactly that trigger.
const NARROW: [(&str, &str); 10] = [
    ("barriers-order-commands", "imageType=1D usage=TRANSFER_SRC usage=TRANSFER_DST"),
    ("no-crash", "call=vkCreateImage format=R16G16_SNORM"),
    ("no-hang", "call=vkCreateImage format=R32G32_SINT"),
    ("create-result-codes", "format=ETC2_R8G8B8_UNORM_BLOCK imageType=3D"),
    ("query-required-supported", "format=E5B9G9R9_UFLOAT_PACK32 imageType=1D"),
    ("mem-alignment-pow2.seven-layers", "arrayLayers=7"),
    ("mem-types-nonempty.three-conditions", "imageType=3D usage=STORAGE flags=MUTABLE_FORMAT"),
    ("mem-size-covers-texels.one-format", "format=ASTC_10x8_SRGB_BLOCK"),
    ("mem-size-covers-texels.eleven-levels", "mipLevels=11"),
    ("sparse-v1-v2-agree", "format!=non-power-of-two imageType=3D"),
];

/// Further faults under a promise, the `kind=` of the check that each is there for, and whether
/// that check finds a violation.
const KINDS: [(&str, &str, bool); 53] = [
    ("alias-twins-agree.imported", "imported", true),
    ("calls-no-leak.query", "query", false),
    ("calls-no-leak.requirements", "requirements", false),
    ("drm-explicit-echo.pitch", "rowPitch", true),
    ("drm-explicit-echo.start", "offset", true),
    ("output-chain-intact.format", "format", true),
    ("output-chain-intact.layout", "layout", true),
    ("output-chain-intact.memory", "memory", true),
    ("output-chain-intact.success", "success", true),
    ("alias-twins-agree.plane", "plane", true),
    ("guard-bands-intact", "", true),
    ("guard-bands-intact.neighbour", "", true),
    ("host-copy-round-trip.read", "read", true),
    ("host-copy-round-trip.unmapped", "unmapped", true),
    ("transfer-image-to-image.size-compatible", "size-compatible", true),
    ("transfer-image-to-image.slices", "slices", true),
    ("any-enum-queryable.code", "code", true),
    ("any-enum-queryable.first-form", "", true),
    ("any-enum-queryable.tiling", "tiling", false),
    ("any-enum-queryable.type", "type", false),
    ("compression-report-values.rate", "rate", true),
    ("create-special-codes.capture", "", true),
    ("drm-explicit-validated.code", "code", true),
    ("drm-list2-superset.only-wide", "only-wide", false),
    ("format-no-buffer-features.wide", "wide", false),
    ("format-storage-without-format.unnamed", "unnamed", true),
    ("layout-pitches-fit.size", "size", true),
    ("layout-pitches-fit.slices", "slices", false),
    ("mem-alignment-deterministic.chain", "chain", false),
    ("mem-alignment-deterministic.sharing", "", true),
    ("outputs-written", "features", true),
    ("outputs-written.compression", "compression", true),
    ("outputs-written.dedicated", "dedicated", true),
    ("outputs-written.layout", "layout", true),
    ("outputs-written.query", "query", true),
    ("outputs-written.sparse-flags", "sparse", true),
    ("outputs-written.tail", "sparse", true),
    ("query-advertised-supported", "", true),
    ("query-extended-usage.block-view", "block-view", false),
    ("query-extended-usage.format-list", "format-list", true),
    ("query-extended-usage.input", "", true),
    ("query-extended-usage.plane-view", "plane-view", false),
    ("query-required-supported.mutable", "", true),
    ("query-required-supported.transient", "", true),
    ("query-zero-fill.video", "video", false),
    ("required-by-feature.density-map", "density-map", true),
    ("required-format-features.indirect-copy", "indirect-copy", true),
    ("sparse-queries-consistent", "", true),
    ("sparse-tail-multiple.metadata", "", true),
    ("sparse-tail-multiple.no-tail", "no-tail", false),
    ("sparse-tail-start.late", "late", false),
    ("video-format-queryable.features", "features", true),
    ("video-format-queryable.usage", "usage", true),
];

/// Faults that give more than one finding in the run that first finds them, and the most that each
/// may give. Each breaks several promises that the table of causes does not connect, or shows on
/// kinds of image that no one signature can spell, such as colour attachments and depth attachments.
const SEVERAL_FINDINGS: [(&str, usize); 33] = [
    ("alias-twins-agree", 2),
    ("alias-twins-agree.plane", 2),
    ("any-enum-queryable", 2),
    ("array-protocol", 2),
    ("bind-disjoint-planes", 2),
    ("chain-order-neutral", 2),
    ("copy-paths-agree", 2),
    ("create-oom-harmless", 2),
    ("create-oversize-fails.accepted", 2),
    ("create-special-codes", 2),
    ("dedicated-not-sparse", 2),
    ("drm-explicit-validated.code", 2),
    ("format-list-empty-neutral", 2),
    ("guard-bands-intact.neighbour", 2),
    ("host-copy-image-to-image", 4),
    ("host-copy-round-trip", 4),
    ("host-copy-round-trip.read", 2),
    ("host-copy-same-layout", 2),
    ("layout-pitches-fit", 3),
    ("layout-pitches-fit.size", 2),
    ("mem-alignment-deterministic", 2),
    ("mem-size-deterministic.drift", 3),
    // A crash on a sparse image may be a wild write, and so is kept apart.
    ("no-crash.batch", 2),
    ("query-extended-usage", 2),
    ("query-extended-usage.format-list", 2),
    ("query-extended-usage.input", 3),
    ("query-flags2-agree", 7),
    ("query-subset-monotone", 6),
    ("results-invariant", 4),
    ("transfer-image-to-image.size-compatible", 2),
    ("transition-keeps-texels", 2),
    ("video-format-queryable.features", 2),
    ("view-format-list", 2),
];

/// Faults that need earlier images in the same process, and so show in no reproducer.
const FLAKY: [&str; 2] = ["no-crash.flaky", "mem-size-deterministic.drift"];

fn search(command: &mut Command, cases: u32) -> Run {
    Run::of(command, &format!("--seed 1 --jobs 1 --cases {cases}"))
}

/// The word after `kind=` in a finding's signature, or nothing.
fn kind_of(finding: &Json) -> &str {
    let mut words = finding["signature"].as_str().unwrap().split(' ');
    words.find_map(|it| it.strip_prefix("kind=")).unwrap_or_default()
}

/// Each reproducer of a run fails with these faults, and passes without them.
#[cfg(unix)]
fn reproducers_tell_apart(run: &Run, faults: &str, settings: &str) {
    for finding in run.findings() {
        let reproducer = Reproducer::of(finding, run);
        if finding["flaky"] == true {
            assert!(reproducer.source.contains("history"), "{}", reproducer.source);
        } else {
            reproducer.assert_fails(
                finding,
                with_env(on_faulty(&mut reproducer.command(), faults), settings),
            );
        }
        exits(0, with_env(on_faulty(&mut reproducer.command(), ""), settings));
    }
}

/// Asserts that the fault is found under its promise, and that everything found beside it is
/// reproducible too. Returns the shortest run that found it.
fn is_caught(name: &str) -> Run {
    let promise = FAULTS.iter().find(|it| it.name == name).unwrap().promise.unwrap();
    let wanted = KINDS.iter().find(|(fault, _, _)| *fault == name);
    let is_the_fault = |finding: &Json| {
        let found = (name, kind_of(finding), finding["severity"] == "violation");
        finding["promise"] == promise
            && finding["flaky"] == FLAKY.contains(&name)
            && wanted.is_none_or(|wanted| *wanted == found)
    };
    let mut runs = BUDGETS.into_iter().map(|cases| search(&mut faulty(name), cases));
    let run = runs.find(|run| run.findings().iter().any(is_the_fault));
    let run = run.unwrap_or_else(|| panic!("{name} was not found under {promise}"));
    for (_, trigger) in NARROW.iter().filter(|(narrow, _)| *narrow == name) {
        assert_eq!(run.signatures(), [format!("{promise}: {trigger}")]);
    }
    let exception = SEVERAL_FINDINGS.iter().find(|(fault, _)| *fault == name);
    let most = exception.map_or(1, |(_, most)| *most);
    assert!(run.findings().len() <= most, "{name}: {:?}", run.signatures());
    // Windows has no C compiler of its own. The test `platforms` builds reproducers for it.
    #[cfg(unix)]
    reproducers_tell_apart(&run, name, "");
    run
}

/// The validation layer has nothing to say about a run's reproducers on the sound driver.
#[cfg(target_os = "linux")]
fn reproducers_are_valid(run: &Run) {
    for finding in run.findings() {
        let reproducer = Reproducer::of(finding, run);
        // The layer itself crashes on this, which is why a run under it leaves the call out.
        if reproducer.source.contains("vkTransitionImageLayout")
            && reproducer.source.contains("DISJOINT_BIT")
        {
            continue;
        }
        let mut command = reproducer.command();
        on_faulty(&mut command, "").env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation");
        let ended = exits(0, &mut command);
        assert!(!ended.stdout.contains("VUID-"), "{}\n{}", ended.stdout, reproducer.source);
    }
}

#[test]
fn every_checked_promise_has_a_planted_fault() {
    let listed = exits(0, vkimage().args(["promises", "--json"])).stdout;
    let listed: Vec<Json> = serde_json::from_str(&listed).unwrap();
    let checked = listed.iter().filter(|it| it["status"] == "checked");
    let checked: BTreeSet<_> = checked.map(|it| it["id"].as_str().unwrap()).collect();
    let forwarded = RENDERING_FAULTS.map(|(promise, _)| promise);
    assert_eq!(checked, FAULTS.iter().filter_map(|it| it.promise).chain(forwarded).collect());
    let listed_faults = NARROW
        .map(|(name, _)| name)
        .into_iter()
        .chain(FLAKY)
        .chain(KINDS.map(|(name, _, _)| name))
        .chain(SEVERAL_FINDINGS.map(|(name, _)| name));
    for name in listed_faults {
        assert!(FAULTS.iter().any(|fault| fault.name == name), "no fault is called {name}");
    }
}

#[rstest]
#[case("no-crash")]
#[case("alloc-no-leak")]
#[case("transfer-round-trip")]
#[case("barriers-order-commands")]
#[case("view-succeeds.feature")]
#[case("host-copy-memcpy-size.wild")]
#[case("mem-alignment-pow2.seven-layers")]
fn a_planted_fault_is_caught(#[case] name: &str) {
    is_caught(name);
}

#[rstest]
#[case::alone("no-crash.queue", "vkCmdClearColorImage crashes")]
#[case::only_in_a_batch("no-crash.batch", "vkQueueSubmit crashes")]
fn a_crash_in_a_batch_is_charged_to_the_batch_only_if_no_command_crashes_alone(
    #[case] name: &str,
    #[case] title: &str,
) {
    for finding in is_caught(name).findings() {
        assert!(finding["title"].as_str().unwrap().starts_with(title), "{finding}");
    }
}

/// Whether this platform has the check that finds the fault. If not, a run says that it has left
/// the check out.
fn can_be_found_here(fault: &str) -> bool {
    match fault {
        "alias-twins-agree.imported" => cfg!(unix),
        _ if fault.starts_with("calls-no-leak") => {
            cfg!(all(target_os = "linux", target_env = "gnu"))
        }
        _ => true,
    }
}

#[test]
#[ignore = "one run and several compilations for each fault"]
fn every_planted_fault_is_caught() {
    let faults = FAULTS.iter().filter(|it| it.promise.is_some()).map(|it| it.name);
    let waiting = Mutex::new(faults.filter(|name| can_be_found_here(name)));
    let next = || waiting.lock().unwrap().next();
    #[cfg(target_os = "linux")]
    let has_layer = common::reference::layer_is_recorded();
    let check = |name: &str| {
        let run = is_caught(name);
        #[cfg(target_os = "linux")]
        if has_layer {
            reproducers_are_valid(&run);
        }
        drop(run);
    };
    let is_missed = |name: &&str| std::panic::catch_unwind(|| check(name)).is_err();
    let missed: Vec<_> = std::thread::scope(|scope| {
        let work = || std::iter::from_fn(next).filter(is_missed).collect::<Vec<_>>();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        threads.into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    assert!(missed.is_empty(), "{missed:?}");
}

/// Under `FAULTY_API` the driver aborts on a struct that was not enabled.
#[cfg(unix)]
#[rstest]
#[ignore = "several compilations for each version"]
fn reproducers_use_only_what_an_old_device_has(
    #[values("FAULTY_API=1.0", "FAULTY_API=1.0 FAULTY_PORTABILITY=1", "FAULTY_API=1.2")]
    settings: &str,
) {
    let faults = "query-zero-fill,required-format-features,sparse-v1-v2-agree,array-protocol,\
                  mem-size-covers-texels,mem-device-query-agrees";
    let run = search(with_env(&mut faulty(faults), settings), 3000);
    assert!(run.findings().len() >= 4, "{:?}", run.signatures());
    reproducers_tell_apart(&run, faults, settings);
}

fn draws_no_finding(settings: &str, cases: u32) -> Run {
    let run = search(with_env(&mut faulty(""), settings), cases);
    assert_eq!(run.signatures(), [""; 0]);
    assert!(run.report["cases"].as_u64().unwrap() > u64::from(cases) / 2);
    run
}

/// This also holds for an image that may be smaller than its texels, such as a transient one.
#[test]
fn an_image_that_is_too_small_is_not_blamed_for_its_layout_too() {
    let run = search(&mut faulty("mem-size-covers-texels.eleven-levels"), BUDGETS[2]);
    assert_eq!(run.signatures(), ["mem-size-covers-texels: mipLevels=11"]);
}

#[test]
fn an_empty_modifier_list_is_one_finding_and_turns_nothing_off() {
    let run = search(&mut faulty("drm-list2-superset.empty"), BUDGETS[1]);
    let promises: Vec<_> = run.findings().iter().map(|it| &it["promise"]).collect();
    assert_eq!(promises, ["drm-list2-superset"], "{:?}", run.signatures());
    // This promise applies to each image that was created with a modifier.
    assert!(run.report["promises"]["drm-created-modifier"].as_u64().unwrap() > 100);
}

/// Each variation is legal on some reading. It draws no violation, and exactly these suspects.
#[rstest]
#[case("aligned-tails", &[])]
#[case("depth-modifiers", &[])]
#[case("fixed-rate-modifier", &["create-oversize-fails", "mem-size-covers-texels"])]
#[case("flat-padded-formats", &["layers-floor", "mips-full-chain"])]
#[case("idle-export", &[])]
#[case("idle-queue", &[])]
#[case("late-allocation", &[])]
#[case("newer-usage", &["any-enum-queryable"])]
#[case("old-conformance", &["format-storage-without-format"])]
#[case("optional-residency", &["sparse-queries-consistent"])]
#[case("sizeless-handles", &[])]
#[case("unmarked-shapes", &["sparse-nonstandard-flag"])]
#[case("vendor-offsets", &["drm-explicit-echo"])]
#[case("video-plane-usage", &["video-format-queryable"])]
#[case("whole-planes", &["layout-layer-stride", "layout-no-overlap"])]
#[ignore = "a long run for each variation"]
fn a_legal_variation_draws_no_violation(#[case] name: &str, #[case] suspects: &[&str]) {
    let run = search(&mut faulty(name), BUDGETS[2]);
    assert!(run.findings().iter().all(|it| it["severity"] == "suspect"), "{:?}", run.signatures());
    let found: BTreeSet<_> =
        run.findings().iter().filter_map(|it| it["promise"].as_str()).collect();
    assert_eq!(found, suspects.iter().copied().collect(), "{:?}", run.signatures());
}

#[test]
fn a_request_for_twelve_bits_allows_more() {
    let case = serde_json::json!({
        "imageType": "VK_IMAGE_TYPE_2D", "format": "VK_FORMAT_R32_SFLOAT",
        "extent": {"width": 8, "height": 8, "depth": 1}, "mipLevels": 1, "arrayLayers": 1,
        "samples": 1, "tiling": "VK_IMAGE_TILING_OPTIMAL", "usage": ["VK_IMAGE_USAGE_SAMPLED_BIT"],
        "pNext": [{
            "sType": "VK_STRUCTURE_TYPE_IMAGE_COMPRESSION_CONTROL_EXT",
            "flags": ["VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT"],
            "pFixedRateFlags": [["VK_IMAGE_COMPRESSION_FIXED_RATE_12BPC_BIT_EXT"]],
        }],
    });
    let folder = tempfile::tempdir().unwrap();
    let (file, out) = (folder.path().join("case.json"), folder.path().join("out"));
    std::fs::write(&file, case.to_string()).unwrap();
    exits(0, faulty("high-rates").arg("replay").arg(file).arg("--out").arg(&out));
    let report = common::read_report(&out);
    assert_eq!(report["findings"], serde_json::json!([]));
    // This promise applies only to an image that got a rate.
    assert!(report["promises"]["compression-rate-advertised"].as_u64() > Some(0));
}

#[test]
fn the_sound_driver_draws_no_finding() {
    draws_no_finding("", 3000);
}

/// AddressSanitizer holds freed memory back, so the address space grows.
#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs GCC's AddressSanitizer"]
fn the_quarantine_of_a_sanitizer_is_no_leak() {
    let runtime = exits(0, Command::new("cc").arg("-print-file-name=libasan.so")).stdout;
    assert!(runtime.starts_with('/'), "cc has no libasan.so");
    let mut command = faulty("");
    command.env("LD_PRELOAD", runtime.trim()).env("ASAN_OPTIONS", "detect_leaks=0");
    let run = Run::of(&mut command, "--seed 1 --cases 300 --promise calls-no-leak");
    assert_eq!(run.signatures(), [""; 0]);
    assert!(run.report["promises"]["calls-no-leak"].as_u64() > Some(100));
}

#[rstest]
#[ignore = "a whole sweep for each device"]
fn no_sound_device_draws_a_finding_in_the_whole_sweep(
    #[values(
        "",
        "FAULTY_API=1.0",
        "FAULTY_API=1.1",
        "FAULTY_API=1.2",
        "FAULTY_API=1.3",
        "FAULTY_PORTABILITY=1"
    )]
    settings: &str,
) {
    let report = draws_no_finding(settings, BUDGETS[3]).report;
    assert!(report["sweep"]["done"].as_u64() >= report["sweep"]["total"].as_u64());
    if settings.is_empty() {
        let mut evaluated = report["promises"].as_object().unwrap().iter();
        // This driver has no shaders and no render passes.
        let renders = |promise: &str| RENDERING_FAULTS.iter().any(|(id, _)| *id == promise);
        let never_applied = evaluated.find(|(promise, count)| {
            **count == 0 && !renders(promise) && can_be_found_here(promise)
        });
        assert_eq!(never_applied, None);
    }
}

#[rstest]
#[case(3000)]
#[ignore = "a whole sweep"]
#[case(BUDGETS[3])]
fn legal_quirks_draw_no_violation(#[case] cases: u32) {
    let run = search(with_env(&mut faulty(""), "FAULTY_QUIRKS=1"), cases);
    assert!(run.findings().iter().all(|it| it["severity"] == "suspect"), "{:?}", run.signatures());
    assert_eq!(run.ended.code, Some(0));
}

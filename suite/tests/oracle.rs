//! The commands that show the oracle: explain, generate --violate, crosscheck and the survey.

mod common;

use std::path::{Path, PathBuf};

use common::{Run, exits, faulty, refuses};
use rstest::rstest;
use serde_json::{Value as Json, json};

fn write(folder: &Path, name: &str, text: impl ToString) -> PathBuf {
    let path = folder.join(name);
    std::fs::write(&path, text.to_string()).unwrap();
    path
}

fn lines(text: &str) -> Vec<Json> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn image(format: &str, usage: &[&str]) -> Json {
    json!({
        "imageType": "2D", "format": format, "extent": {"width": 64, "height": 64, "depth": 1},
        "mipLevels": 1, "arrayLayers": 1, "samples": 1, "tiling": "OPTIMAL", "usage": usage,
    })
}

#[rstest]
#[case("08866", "VUID-VkImageCreateInfo-flags-08866")]
#[case("VUID-VkImageCreateInfo-extent-02252", "VUID-VkImageCreateInfo-extent-02252")]
#[case("02251", "VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251")]
fn explain_names_the_rule_that_generate_breaks(#[case] name: &str, #[case] vuid: &str) {
    let folder = tempfile::tempdir().unwrap();
    let cases = exits(0, faulty("").args(["generate", "--seed", "1", "--violate", name])).stdout;
    let file = write(folder.path(), "cases.jsonl", cases);
    let verdicts = lines(&exits(1, faulty("").args(["explain", "--json"]).arg(file)).stdout);
    assert_eq!(verdicts.len(), 10);
    assert!(verdicts.iter().all(|it| it["vuids"] == json!([vuid])), "{verdicts:?}");
}

#[rstest]
#[case("08876", "did you mean")]
#[case("VkImageCreateInfo-sType-sType", "no case can break")]
#[case("09666", "on this device")]
fn a_rule_that_cannot_be_broken_is_an_error(#[case] name: &str, #[case] expected: &str) {
    let ended = exits(2, faulty("").env("FAULTY_API", "1.1").args(["generate", "--violate", name]));
    assert!(ended.stderr.contains(expected), "{}", ended.stderr);
}

/// No driver may offer a depth format as a colour attachment, and each has to sample this one.
#[test]
fn explain_names_the_bit_that_is_not_supported() {
    let folder = tempfile::tempdir().unwrap();
    let case = image("D16_UNORM", &["SAMPLED", "COLOR_ATTACHMENT"]);
    let file = write(folder.path(), "case.json", case);
    let text = exits(1, faulty("").arg("explain").arg(&file)).stdout;
    assert!(text.contains("without COLOR_ATTACHMENT in usage"), "{text}");

    let verdict = &lines(&exits(1, faulty("").args(["explain", "--json"]).arg(file)).stdout)[0];
    let change = json!({"member": "usage", "value": "COLOR_ATTACHMENT", "instead": null});
    assert_eq!(verdict["unsupported"]["remedies"][1], json!([change]));
    let nearest = write(folder.path(), "nearest.json", &verdict["unsupported"]["nearest"]);
    exits(0, faulty("").arg("explain").arg(nearest));
}

#[test]
fn facts_change_the_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let mut case = image("R8G8B8A8_UNORM", &["SAMPLED"]);
    case["flags"] = json!(["SPARSE_BINDING"]);
    let file = write(folder.path(), "case.json", case);
    let explain = |code, facts: Json| {
        let facts = write(folder.path(), "facts.json", facts);
        exits(code, faulty("").arg("explain").arg("--facts").arg(facts).arg(&file))
    };
    explain(0, json!({}));
    assert!(explain(1, json!({"sparseBytesInUse": u64::MAX})).stdout.contains("flags-00939"));
    for spelt in [json!(1.0), json!("1"), json!("0x1")] {
        let format = json!({"externalFormat": spelt, "formatFeatures": spelt});
        explain(
            0,
            json!({"sparseBytesInUse": spelt, "addresses": [spelt], "qnxFormats": [format]}),
        );
    }
    explain(1, json!({"sparseBytesInUse": "0xffffffffffffffff", "addresses": null}));
    assert!(explain(2, json!({"addresses": [1.5]})).stderr.contains("expected a whole number"));
    assert!(explain(2, json!({"swapchain": []})).stderr.contains("unknown field `swapchain`"));
}

#[rstest]
#[case(None, "not installed")]
#[case(Some("1.3.239"), "version 1.3.239, too old")]
fn crosscheck_needs_a_current_layer(#[case] version: Option<&str>, #[case] expected: &str) {
    let folder = tempfile::tempdir().unwrap();
    if let Some(version) = version {
        let layer = json!({
            "name": "VK_LAYER_KHRONOS_validation", "type": "GLOBAL", "description": "",
            "library_path": "absent", "api_version": version, "implementation_version": "1",
        });
        write(folder.path(), "layer.json", json!({"file_format_version": "1.2.0", "layer": layer}));
    }
    let ended = exits(2, faulty("").env("VK_LAYER_PATH", folder.path()).arg("crosscheck"));
    assert!(ended.stderr.contains(expected), "{}", ended.stderr);
}

fn total(run: &Run, column: &str) -> u64 {
    run.report["survey"].as_array().unwrap().iter().map(|it| it[column].as_u64().unwrap()).sum()
}

#[test]
fn the_survey_accounts_for_each_case() {
    let run = Run::of(&mut faulty(""), "--invalid --seed 1 --cases 60 --max-sparse 1M");
    assert_eq!(run.ended.code, Some(0));
    assert_eq!(
        ["accepted", "refused", "crashed", "hung"].map(|it| total(&run, it)).iter().sum::<u64>(),
        60
    );
    assert!(total(&run, "accepted") > 0 && run.findings().is_empty());
    assert!(run.ended.stdout.contains("VUID-VkImageCreateInfo-extent-00944"));
}

#[test]
fn a_crash_in_the_survey_fails_nothing() {
    let run = Run::of(&mut faulty("no-crash.always"), "--invalid --seed 1 --cases 3");
    assert_eq!((run.ended.code, total(&run, "accepted")), (Some(0), 0));
    let rows = run.report["survey"].as_array().unwrap();
    assert!(rows.iter().any(|it| it["crashed"] == 1 && it["fatal"][1].is_string()), "{rows:?}");
}

#[test]
fn explain_says_how_large_a_supported_image_may_be() {
    let folder = tempfile::tempdir().unwrap();
    let kind = "format=R8_UNORM imageType=2D tiling=OPTIMAL usage=SAMPLED flags=0";
    let explain = |code, text: &str| {
        let file = write(folder.path(), "text", text);
        lines(&exits(code, faulty("").args(["explain", "--json"]).arg(file)).stdout).remove(0)
    };
    let largest = explain(0, kind)["supported_up_to"].clone();
    let width = largest["extent"][0].as_u64().unwrap();
    let layers = &largest["arrayLayers"];
    let line = |width| format!("R8_UNORM 2D {width}x1 OPTIMAL arrayLayers={layers} usage=SAMPLED");
    assert_eq!(explain(0, &line(width))["verdict"], "valid");
    assert_eq!(
        explain(1, &line(width + 1))["vuids"],
        json!(["VUID-VkImageCreateInfo-extent-02252"])
    );
    assert_eq!(explain(0, "format=R8_UNORM")["supported_up_to"], Json::Null);

    let text = exits(0, faulty("").arg("explain").arg(write(folder.path(), "text", kind))).stdout;
    assert!(text.contains(&format!("if pNext adds nothing\n    up to extent={width}x")), "{text}");
}

#[test]
fn a_size_beyond_every_kind_of_image_is_invalid() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(folder.path(), "text", "arrayLayers = 1000000");
    assert!(exits(1, faulty("").arg("explain").arg(file)).stdout.contains("arrayLayers-02256"));
}

#[test]
fn a_message_about_a_view_is_answered_as_such() {
    let folder = tempfile::tempdir().unwrap();
    let message = "vkCreateImageView(): pCreateInfo->format (VK_FORMAT_R8_UINT) differs.";
    let file = write(folder.path(), "alone", message);
    refuses(faulty("").arg("explain").arg(file), "line 1: this message is about an image view");

    let file = write(folder.path(), "both", format!("mipLevels = 2\n{message}"));
    let ended = exits(0, faulty("").arg("explain").arg(file));
    assert!(ended.stdout.starts_with("mipLevels=2\n"), "{ended:?}");
    assert!(ended.stderr.contains("both:2: this message is about an image view"), "{ended:?}");
}

#[test]
fn facts_that_would_fill_the_memory_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let facts = write(folder.path(), "facts.json", format!("[{}{{}}]", "{},".repeat(300_000)));
    let case = write(folder.path(), "case.json", image("R8_UNORM", &["SAMPLED"]));
    refuses(faulty("").arg("explain").arg("--facts").arg(facts).arg(case), "at most 500000");
}

/// Writes a case as C code that leaves out its `pNext` chain and about a third of its members.
#[cfg(target_os = "linux")]
fn with_members_hidden(case: &Json, name: &str, random: &mut fastrand::Rng) -> String {
    let scalars = ["imageType", "format", "mipLevels", "arrayLayers", "samples", "tiling"];
    let sides = ["extent.width", "extent.height", "extent.depth"];
    let mut program = format!("VkImageCreateInfo {name};\n");
    for member in scalars.iter().chain(&sides).chain(&["usage", "flags", "initialLayout"]) {
        let value = match case.pointer(&format!("/{}", member.replace('.', "/"))) {
            Some(Json::Array(bits)) => {
                let mut mask = "0".to_owned();
                for bit in bits {
                    mask += &format!(" | {bit}");
                }
                mask
            }
            Some(value) => value.to_string(),
            None => continue,
        };
        if random.u8(..3) > 0 {
            program += &format!("{name}.{member} = {};\n", value.replace('"', ""));
        }
    }
    program
}

/// Most of these drivers are newer than the vulkaninfo that saves them.
#[cfg(target_os = "linux")]
#[rstest]
#[ignore = "needs vulkaninfo"]
fn no_valid_case_is_invalid_on_its_saved_device(
    #[values("lavapipe", "swiftshader", "turnip-26-740")] driver: &str,
) {
    const WHOLE: usize = 2000;
    const PARTIAL: usize = 300;
    let Some(mut generate) = common::reference::vkimage_on(&[driver]) else { return };
    let cases =
        exits(0, generate.args(["generate", "--seed", "1", "--cases", &WHOLE.to_string()])).stdout;
    let folder = tempfile::tempdir().unwrap();
    let facts = folder.path().join("device.json");
    exits(0, common::reference::with_driver(&[driver, "vulkaninfo", "--json", "-o"]).arg(&facts));

    let mut programs = String::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (index, case) in lines(&cases).iter().take(PARTIAL).enumerate() {
        programs += &with_members_hidden(case, &format!("info{index}"), &mut random);
    }
    let files =
        [write(folder.path(), "whole.jsonl", cases), write(folder.path(), "partial.c", programs)];
    let mut saved = common::vkimage();
    saved.args(["explain", "--json", "--facts"]).arg(facts).args(&files);
    let mut live = common::reference::vkimage_on(&[driver]).unwrap();
    live.args(["explain", "--json"]).arg(&files[1]);
    for (mut explain, whole) in [(saved, WHOLE), (live, 0)] {
        let verdicts = lines(&common::Ended::from(explain.output().unwrap()).stdout);
        for verdict in &verdicts {
            assert_eq!(verdict["verdict"], "undecided", "{verdict}");
        }
        // Two programs may be left with the same members, and then count as one.
        assert!(verdicts.len() > whole + PARTIAL * 9 / 10, "only {} were judged", verdicts.len());
    }
}

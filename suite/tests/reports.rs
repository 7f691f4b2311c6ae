//! Bug reports in both directions: `explain`, `replay` and `import` read the text that a user
//! pastes, and each finding comes with a report that is ready to be filed.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{Run, exits, faulty, refuses, vkimage};
use rstest::rstest;
use serde_json::{Value as Json, json};
use tempfile::TempDir;

const CUBE: &str =
    "vkCreateImage(): pCreateInfo->flags includes VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT";

/// Writes a temporary file, which lasts as long as the returned folder does.
fn file(text: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("report.txt");
    fs::write(&path, text).unwrap();
    (folder, path)
}

/// The JSON that `vkimage explain` prints for this text. It has to exit with `code`.
fn explained(code: i32, mut command: std::process::Command, text: &str) -> Json {
    let (_folder, path) = file(text);
    serde_json::from_str(&exits(code, command.args(["explain", "--json"]).arg(path)).stdout)
        .unwrap()
}

#[test]
fn what_is_known_decides_or_else_what_is_missing_is_named() {
    let answer = explained(1, faulty(""), &format!("{CUBE} but arrayLayers (2) is less than 6."));
    assert_eq!(answer["vuids"], json!(["VUID-VkImageCreateInfo-flags-08866"]));
    assert_eq!(
        answer["remedy"]["remedies"][0],
        json!([{"member": "arrayLayers", "value": "2", "instead": "6"}])
    );

    let answer = explained(0, faulty(""), CUBE);
    assert_eq!(
        (&answer["verdict"], &answer["read"]),
        (&json!("undecided"), &json!("flags=CUBE_COMPATIBLE|?"))
    );
    assert!(answer["unknown"].as_array().unwrap().contains(&json!("arrayLayers")), "{answer}");
    assert!(answer["device"].as_str().unwrap().starts_with("Faulty device"), "{answer}");
}

#[test]
fn a_lacking_extension_is_named() {
    let answer = explained(1, faulty(""), "usage = VK_IMAGE_USAGE_SAMPLE_WEIGHT_BIT_QCOM");
    assert!(
        answer["broken"][0]["values"]
            .to_string()
            .contains("SAMPLE_WEIGHT needs VK_QCOM_image_processing"),
        "{answer}"
    );
}

#[test]
fn a_remedy_keeps_the_usage() {
    let answer = explained(1, faulty(""), "R8G8B8A8_SRGB 2D 8x8 OPTIMAL usage=STORAGE");
    let change = json!({"member": "format", "value": "R8G8B8A8_SRGB", "instead": "R8G8B8A8_UNORM"});
    assert_eq!(answer["unsupported"]["remedies"][0], json!([change]));
}

#[test]
fn json_takes_the_names_of_other_languages_and_no_name_for_a_number() {
    let profile = json!({"sType": "VIDEO_PROFILE_INFO", "videoCodecOperation": "eDecodeH264", "chromaSubsampling": "420", "lumaBitDepth": "8"});
    let case = json!({
        "imageType": "TYPE_2D", "format": "eR8Unorm", "extent": "4x2x1", "mipLevels": 1, "arrayLayers": 1, "samples": "e2",
        "tiling": "VK_IMAGE_TILING_LINEAR (1)", "usage": "{ Sampled | Storage }", "flags": "empty()",
        "pNext": [
            {"sType": "VIDEO_PROFILE_LIST_INFO", "pProfiles": [profile]},
            {"sType": "IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO", "pDrmFormatModifiers": ["DRM_FORMAT_MOD_LINEAR"]},
        ],
    });
    let read = "R8_UNORM 2D 4x2 LINEAR samples=2 usage=SAMPLED|STORAGE \
                +VIDEO_PROFILE_LIST([(DECODE_H264, 420, 8, INVALID)]) +DRM_FORMAT_MODIFIER_LIST([0])";
    assert_eq!(explained(1, faulty(""), &case.to_string())["read"], read);
}

#[rstest]
#[case::nothing("It crashes on my machine.".to_owned(), "found no member")]
#[case::two_readings("samples = 1\nsamples = 2".to_owned(), "report.txt:2: samples has two readings")]
#[case::json_stays_strict(r#"{"format": "R8_UNORM"}"#.to_owned(), "\"imageType\" is missing")]
#[case::too_long("x".repeat((4 << 20) + 1), "at most 4 MiB")]
fn text_that_cannot_be_read_is_refused(#[case] text: String, #[case] cause: &str) {
    let (_folder, path) = file(text);
    refuses(faulty("").arg("explain").arg(path), cause);
}

#[test]
fn replay_completes_a_case_and_says_what_the_driver_made_of_it() {
    let (_folder, path) = file(CUBE);
    let said = exits(0, faulty("").arg("replay").arg(path)).stdout;
    let lines: Vec<_> = said.lines().collect();
    assert_eq!(
        lines[0],
        "case 1: R8G8B8A8_UNORM 2D 1x1 OPTIMAL arrayLayers=6 usage=TRANSFER_SRC flags=CUBE_COMPATIBLE"
    );
    assert!(
        lines[1].starts_with("  completed with ") && lines[1].contains("arrayLayers=6"),
        "{said}"
    );
    assert!(lines[2] == "  vkCreateImage: SUCCESS" && lines[3].contains(": size "), "{said}");
}

#[test]
fn replay_tells_of_every_case_before_any_finding() {
    let line = |format, pitch| {
        format!(
            "{format} 2D 64x2 DRM_FORMAT_MODIFIER usage=SAMPLED +DRM_FORMAT_MODIFIER_EXPLICIT(0, [(0, 0, {pitch}, 0, 0)])\n"
        )
    };
    let (_folder, path) =
        file([line("R8_UNORM", 8), line("R16G16_SNORM", 256), line("R8_UNORM", 128)].concat());
    let said = exits(1, faulty("no-crash").arg("replay").arg(path)).stdout;
    let told = [
        "ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT",
        "crashes or hangs on this case",
        "rowPitch 128",
        "violation no-crash",
    ];
    let places = told.map(|it| said.find(it));
    assert!(places[0].is_some() && places.is_sorted(), "{said}");
}

#[test]
fn import_completes_a_case_without_a_device() {
    let (folder, path) = file(CUBE);
    let mut import = vkimage();
    import.env("VK_DRIVER_FILES", "absent").env("VK_ICD_FILENAMES", "absent");
    let said =
        exits(0, import.arg("import").arg(path).arg("--out").arg(folder.path().join("cases")))
            .stdout;
    assert!(said.contains("arrayLayers=6"), "{said}");
    let verdict =
        exits(0, faulty("").arg("explain").arg(folder.path().join("cases/report.jsonl"))).stdout;
    assert!(verdict.contains("\nvalid\n"), "{verdict}");
}

#[test]
fn a_saved_device_knows_only_what_its_file_says() {
    let limits = json!({"VkPhysicalDeviceProperties": {"deviceName": "Saved", "limits": {"maxFramebufferHeight": 100}}});
    let formats = json!({"VK_FORMAT_R8_UNORM": {"VkFormatProperties": {"optimalTilingFeatures": ["VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT"]}}});
    let saved = json!({
        "capabilities": {"it": {"properties": limits, "formats": formats}},
        "profiles": {"VP_TEST": {"api-version": "1.1.0", "capabilities": ["it"]}},
    });
    let (_folder, facts) = file(saved.to_string());
    let vuids = |code, line: &str| {
        let (_folder, path) = file(line);
        let said =
            exits(code, vkimage().args(["explain", "--json", "--facts"]).arg(&facts).arg(path))
                .stdout;
        let answer: Json = serde_json::from_str(&said).unwrap();
        assert!(answer["device"] == "Saved, as saved" && answer["verdict"] != "valid", "{answer}");
        answer["vuids"].to_string()
    };
    assert_eq!(vuids(0, "R8_UNORM 2D 8x8 OPTIMAL usage=SAMPLED"), "[]");
    assert!(vuids(1, "R8_UNORM 2D 8x8 OPTIMAL usage=STORAGE").contains("02251"));
    assert_eq!(
        vuids(1, "R16_UNORM 2D 9000x101 OPTIMAL usage=COLOR_ATTACHMENT"),
        r#"["VUID-VkImageCreateInfo-usage-00965"]"#
    );
}

/// A device saved by vulkaninfo may show fewer broken rules than the real one, but never others.
#[test]
#[ignore = "needs vulkaninfo"]
fn the_output_of_vulkaninfo_agrees_with_its_device() {
    let folder = tempfile::tempdir().unwrap();
    let (facts, cases) = (folder.path().join("device.json"), folder.path().join("cases.jsonl"));
    exits(0, std::process::Command::new("vulkaninfo").arg("--json").arg("-o").arg(&facts));
    let generate = |options: &str| {
        exits(0, vkimage().args(["generate", "--seed", "1"]).args(options.split(' '))).stdout
    };
    let drawn =
        ["--cases 2000", "--cases 200 --violate 02251", "--cases 20 --violate 00964"].map(generate);
    fs::write(&cases, drawn.concat()).unwrap();
    let vuids = |options: &[&std::ffi::OsStr]| -> Vec<Vec<Json>> {
        let said = exits(1, vkimage().args(["explain", "--json"]).args(options).arg(&cases)).stdout;
        said.lines()
            .map(|it| {
                serde_json::from_str::<Json>(it).unwrap()["vuids"].as_array().unwrap().clone()
            })
            .collect()
    };
    let (real, saved) = (vuids(&[]), vuids(&["--facts".as_ref(), facts.as_ref()]));
    assert_eq!(real.len(), saved.len());
    for (number, (real, saved)) in real.iter().zip(&saved).enumerate() {
        assert!(saved.iter().all(|it| real.contains(it)), "case {number}: {saved:?}, but {real:?}");
    }
    assert!(saved.iter().filter(|it| !it.is_empty()).count() > 60);
}

#[test]
fn a_finding_has_a_report_in_which_the_drivers_words_are_only_text() {
    let name = "```\n/close @all <b>";
    let run = Run::of(
        faulty("mem-alignment-pow2").env("FAULTY_DEVICE_NAME", name),
        "--seed 1 --cases 500 --no-use",
    );
    let finding = &run.findings()[0];
    let case_file = run.folder.path().join(finding["case_file"].as_str().unwrap());
    let report = fs::read_to_string(case_file.with_extension("md")).unwrap();
    for part in [finding["expected"].as_str().unwrap(), "VkMemoryRequirements", "int main(void)"] {
        assert!(report.contains(part), "{part}\n{report}");
    }
    // The device's name may appear only in fenced code. `fence` is the length of the open fence.
    let mut fence = None;
    for line in report.lines() {
        let ticks = line.len() - line.trim_start_matches('`').len();
        match fence {
            None if ticks >= 3 => fence = Some(ticks),
            Some(open) if ticks >= open && ticks == line.len() => fence = None,
            None => assert!(!line.contains("@all"), "{report}"),
            Some(_) => {}
        }
    }
    assert!(fence.is_none() && report.contains("@all"), "{report}");
    let read =
        exits(0, faulty("").args(["explain", "--json"]).arg(case_file.with_extension("md"))).stdout;
    assert_eq!(read, exits(0, faulty("").args(["explain", "--json"]).arg(&case_file)).stdout);
    let program = case_file.with_extension("c");
    assert_eq!(read, exits(0, faulty("").args(["explain", "--json"]).arg(program)).stdout);
}

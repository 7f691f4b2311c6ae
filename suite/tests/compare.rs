//! `vkimage record` and `vkimage compare` show a change in a driver, and nothing else.

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{FAULTY_MANIFEST, exits, faulty, refuses, root, with_env};
use rstest::rstest;
use serde_json::{Value as Json, json};
use tempfile::TempPath;

const IMAGES: &str = "6000";

fn record(command: &mut Command, options: &[&str]) -> TempPath {
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    exits(0, command.args(["record", "--cases", IMAGES, "--out"]).arg(&file).args(options));
    file
}

#[track_caller]
fn compare(status: i32, command: &mut Command, sides: &[&Path]) -> Json {
    let said =
        exits(status, command.args(["compare", "--format", "json", "--cases", IMAGES]).args(sides));
    serde_json::from_str(&said.stdout).unwrap()
}

/// Each row of a comparison as text: what changed, and for which images.
fn rows(comparison: &Json) -> Vec<String> {
    let words = |row: &Json| {
        let conditions: Vec<_> =
            row["conditions"].as_array().unwrap().iter().filter_map(Json::as_str).collect();
        format!("{}: {}", row["what"].as_str().unwrap(), conditions.join(" "))
    };
    comparison["rows"].as_array().unwrap().iter().map(words).collect()
}

#[rstest]
#[case("padded-depth", &["size grew: format=depth-stencil"])]
#[case("aligned-volumes", &["alignment grew: imageType=3D"])]
#[case("moved-level", &["offset changed: "])]
#[case("padded-depth,aligned-volumes", &["size grew: format=depth-stencil", "alignment grew: imageType=3D"])]
#[case("mem-size-covers-texels.wrap", &["size shrank: paddedBytes>=2^"])]
fn one_change_is_one_row(#[case] change: &str, #[case] expected: &[&str]) {
    let (old, new) = (record(&mut faulty(""), &[]), record(&mut faulty(change), &[]));
    let live = compare(1, &mut faulty(change), &[&old]);
    let found = rows(&live);
    assert_eq!(found.len(), expected.len(), "{found:?}");
    assert!(found.iter().zip(expected).all(|(row, start)| row.starts_with(start)), "{found:?}");
    assert_eq!(live["one_sided"], json!([]));
    assert_eq!(compare(1, &mut faulty(""), &[&old, &new])["rows"], live["rows"]);
}

#[test]
fn each_form_names_the_level_that_moved() {
    let old = record(&mut faulty(""), &["--where", "tiling=LINEAR"]);
    let said = |format| {
        exits(1, faulty("moved-level").args(["compare", "--format", format]).arg(&old)).stdout
    };
    let text = said("text");
    assert!(text.contains("mipLevels>1"), "{text}");
    assert!(text.lines().any(|it| it.contains("offset of ") && it.contains(", level ")), "{text}");
    assert!(text.contains("as much memory as before"), "{text}");
    assert!(said("markdown").contains("\n| offset changed | `"));
}

#[test]
fn the_total_change_in_memory_is_given() {
    let old = record(&mut faulty(""), &[]);
    let comparison = compare(1, &mut faulty("padded-depth"), &[&old]);
    let [old, new, count] =
        [&comparison["old_bytes"], &comparison["new_bytes"], &comparison["rows"][0]["count"]];
    assert_eq!(new.as_u64().unwrap() - old.as_u64().unwrap(), 4096 * count.as_u64().unwrap());
}

#[rstest]
#[case::sound("", None)]
#[case::crashes("no-crash.assert,no-crash.abort,no-crash.query", Some("crashing"))]
#[case::by_process("size-by-process", Some("varying"))]
#[case::by_history("mem-size-deterministic.drift", None)]
#[case::undefined_size("sizeless-handles", None)]
fn a_driver_does_not_differ_from_itself(#[case] faults: &str, #[case] left_out: Option<&str>) {
    let live = compare(0, &mut faulty(faults), &[&FAULTY_MANIFEST]);
    assert!(live["images"].as_u64() > Some(5_500), "{live}");
    let (old, new) = (record(&mut faulty(faults), &[]), record(&mut faulty(faults), &[]));
    compare(0, &mut faulty(faults), &[&old]);
    let stored = compare(0, &mut faulty(""), &[&old, &new]);
    assert!(left_out.is_none_or(|why| stored["not_compared"][why].as_u64() > Some(0)), "{stored}");
}

#[test]
fn what_the_specification_leaves_undefined_is_not_compared() {
    let comparison = compare(0, with_env(&mut faulty(""), "FAULTY_QUIRKS=1"), &[&FAULTY_MANIFEST]);
    assert_eq!(comparison["not_compared"]["varying"], 0);
}

#[test]
fn a_new_crash_is_a_difference() {
    let old = record(&mut faulty(""), &[]);
    let found = rows(&compare(1, &mut faulty("no-crash"), &[&old]));
    assert!(
        matches!(&found[..], [row] if row.starts_with("only the new side crashes: format=R16G16_SNORM")),
        "{found:?}"
    );
}

#[test]
fn images_that_one_side_lacks_are_counted_apart() {
    let old = record(&mut faulty(""), &[]);
    let smaller = || {
        let mut command = faulty("");
        command.env("FAULTY_API", "1.1");
        command
    };
    let live = compare(1, &mut smaller(), &[&old]);
    assert_eq!(live["one_sided"][0]["change"], "only-old");

    let unlike = record(&mut smaller(), &[]);
    refuses(faulty("").arg("compare").args([&old, &unlike]), "record --like");
    let like = record(&mut smaller(), &["--like", old.to_str().unwrap()]);
    assert_eq!(compare(1, &mut faulty(""), &[&old, &like])["one_sided"], live["one_sided"]);
}

#[rstest]
#[case::cut_between_lines(|text: &str| text[..=text.trim_end().rfind('\n').unwrap()].to_owned(), "was cut short")]
#[case::cut_in_a_line(|text: &str| text[..text.len() / 2].to_owned(), "was cut short")]
#[case::newer(|text: &str| text.replacen("\"recording\":1", "\"recording\":2", 1), "a newer vkimage")]
#[case::garbled(|text: &str| text.replacen("\"draw\":3,", "\"draw\":\"x\",", 1), ":5: ")]
#[case::empty(|_: &str| String::new(), "is not a recording")]
fn a_damaged_recording_is_refused(#[case] damage: fn(&str) -> String, #[case] cause: &str) {
    let file = record(&mut faulty(""), &[]);
    fs::write(&file, damage(&fs::read_to_string(&file).unwrap())).unwrap();
    refuses(faulty("").arg("compare").arg(&file), cause);
}

/// The sample was made on the faulty driver, and stays as it is.
#[test]
fn a_recording_of_format_1_opens_whole() {
    let sample = root().join("suite/tests/data/recording-1.jsonl");
    let comparison = compare(0, &mut faulty(""), &[&sample, &sample]);
    assert_eq!(comparison["images"], fs::read_to_string(&sample).unwrap().lines().count() - 2);
}

//! `vkimage import` adds cases to a corpus and names each that it cannot read. `vkimage replay`
//! tells a fuzzer's artifact from a damaged case file.

mod common;

use std::fs;

use common::{exits, faulty, root, vkimage};
use rstest::rstest;
use serde_json::{Value as Json, json};

const HASH: &str = "da39a3ee5e6b4b0d3255bfef95601890afd80709";

#[test]
fn import_adds_each_case_once_and_keeps_what_precedes_a_cut() {
    let folder = tempfile::tempdir().unwrap();
    let (file, corpus) = (folder.path().join("app.gfxr.jsonl"), folder.path().join("cases"));
    let capture =
        fs::read_to_string(root().join("suite/tests/data/vkcube.gfxr-0.9.jsonl")).unwrap();
    let calls: Vec<_> = capture.lines().filter(|it| it.contains("\"vkCreateImage\"")).collect();
    let import = |code, text: String| {
        fs::write(&file, text).unwrap();
        exits(code, vkimage().arg("import").arg(&file).arg("--out").arg(&corpus));
        fs::read_to_string(corpus.join("app.jsonl")).unwrap().lines().count()
    };
    assert_eq!(import(2, format!("{}\n{}", calls[0], &calls[1][..100])), 1);
    assert_eq!(import(0, capture.repeat(2)), calls.len());
    assert_eq!(import(0, capture.clone()), calls.len());
}

/// Imports `first.jsonl` and then a sound `second.jsonl`. In `first`, `A` and `B` are sound calls.
#[rstest]
#[case::lost_value("A\nUnhandled\nB", 3, &["first.jsonl:2: vkFunc.args.pCreateInfo.tiling"])]
#[case::two_losses("null\nA\n{\"index\":\nB", 3, &["first.jsonl:1: ", "first.jsonl:3: "])]
#[case::no_image("{\"header\": {}}", 1, &["first.jsonl: the capture has no call"])]
#[case::case_file_stays_strict("{\"mipLevels\": 1}\nA", 1, &["first.jsonl:1: "])]
fn import_names_each_loss_and_goes_on(
    #[case] first: &str,
    #[case] count: usize,
    #[case] losses: &[&str],
) {
    let call = |info: Json| {
        json!({"vkFunc": {"name": "vkCreateImage", "args": {"pCreateInfo": info}}}).to_string()
    };
    let call_with = |member: &str, value: Json| {
        let mut info = serde_json::to_value(vkimage::Case::default()).unwrap();
        info[member] = value;
        call(info)
    };
    let record = |line: &str| match line {
        "A" => call_with("arrayLayers", 2.into()),
        "B" => call_with("arrayLayers", 3.into()),
        "Unhandled" => call_with("tiling", "Unhandled VkImageTiling".into()),
        "null" => call(Json::Null),
        other => other.to_owned(),
    };
    let folder = tempfile::tempdir().unwrap();
    let first: String = first.lines().map(|line| record(line) + "\n").collect();
    fs::write(folder.path().join("first.jsonl"), first).unwrap();
    fs::write(folder.path().join("second.jsonl"), call_with("arrayLayers", 4.into())).unwrap();

    let arguments = ["import", "first.jsonl", "second.jsonl", "--out", "cases"];
    let ended = exits(2, vkimage().current_dir(&folder).args(arguments));
    let said: Vec<_> = ended.stderr.lines().collect();
    assert_eq!(said.len(), losses.len(), "{ended:?}");
    assert!(said.iter().zip(losses).all(|(line, loss)| line.contains(loss)), "{ended:?}");
    let files = fs::read_dir(folder.path().join("cases")).unwrap();
    let cases = files.map(|it| fs::read_to_string(it.unwrap().path()).unwrap().lines().count());
    assert_eq!(cases.sum::<usize>(), count);
}

/// An empty artifact decodes to the simplest image.
#[rstest]
#[case::sound("", 0, "1 case in")]
#[case::crash("no-crash.always", 1, "no-crash: call=vkCreateImage")]
fn an_artifact_is_replayed(#[case] fault: &str, #[case] code: i32, #[case] said: &str) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(format!("crash-{HASH}")), []).unwrap();
    let ended = exits(code, faulty(fault).arg("replay").arg(folder.path()));
    assert!(ended.stdout.contains(said), "{ended:?}");
}

#[rstest]
#[case::by_its_name("case", 100)]
#[case::by_its_extension(&format!("{HASH}.json"), 100)]
#[case::by_its_length(&format!("crash-{HASH}"), 101)]
fn a_garbled_case_file_is_no_artifact(#[case] name: &str, #[case] length: usize) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), vec![0x9c; length]).unwrap();
    let ended = exits(2, faulty("").arg("replay").arg(folder.path().join(name)));
    assert!(ended.stderr.contains(&format!("{name}:")), "{ended:?}");
}

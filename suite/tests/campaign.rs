//! Signatures, accepted findings, shards and deqp-runner's protocol, on the faulty driver.

mod common;

use std::collections::BTreeSet;
use std::path::Path;

use common::{Run, exits, faulty, read_report, vkimage};
use serde_json::Value as Json;

const SEVERAL: &str = "layout-in-bounds,no-crash,mem-alignment-pow2.seven-layers,extent-floor";

/// The signature and the count of each finding.
fn counts(report: &Json) -> Vec<(&Json, &Json)> {
    report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (&it["signature"], &it["count"]))
        .collect()
}

fn accept(run: &Run, known: &Path, more: &[&str]) -> String {
    exits(0, vkimage().arg("accept").arg(run.folder.path()).arg("--known").arg(known).args(more))
        .stdout
}

#[test]
#[ignore = "several runs with many findings"]
fn the_outcome_does_not_depend_on_the_jobs() {
    let [one, three] = [1, 3]
        .map(|jobs| Run::of(&mut faulty(SEVERAL), &format!("--cases 4000 --seed 5 --jobs {jobs}")));
    assert!(one.findings().len() >= 4);
    assert_eq!(counts(&one.report), counts(&three.report));
    assert_eq!(one.report["cases"], three.report["cases"]);
    assert_eq!(one.findings()[0]["promise"], "no-crash", "the worst comes first");
}

#[test]
#[ignore = "several runs with many findings"]
fn merged_shards_are_the_whole_run() {
    let run =
        |shard: &str| Run::of(&mut faulty(SEVERAL), &format!("--cases 8000 --seed 5 {shard}"));
    let whole = run("");
    let shards = [1, 2, 3, 4].map(|index| run(&format!("--shard {index}/4")));
    let out = tempfile::tempdir().unwrap();
    let merge = |shards: &[Run]| {
        let mut command = vkimage();
        command
            .arg("merge")
            .args(shards.iter().map(|it| it.folder.path()))
            .arg("--out")
            .arg(out.path());
        command
    };
    exits(1, &mut merge(&shards));
    let merged = read_report(out.path());
    assert_eq!(counts(&merged).iter().map(|it| it.0).collect::<Vec<_>>(), whole.signatures());
    assert_eq!(
        (&merged["cases"], &merged["sweep"]),
        (&whole.report["cases"], &whole.report["sweep"])
    );
    assert!(out.path().join(merged["findings"][0]["reproducer"].as_str().unwrap()).exists());
    assert!(exits(2, &mut merge(&shards[1..])).stderr.contains("shard 1/4 is missing"));
}

#[test]
fn an_accepted_finding_hides_no_other_under_its_promise() {
    let known = tempfile::tempdir().unwrap();
    let run = |faults, seed| {
        Run::of(
            faulty(faults).current_dir(known.path()),
            &format!("--cases 3000 --seed {seed} --known ."),
        )
    };
    accept(&run("layout-in-bounds", 1), known.path(), &["--reason", "planted"]);

    let again = run("layout-in-bounds", 2);
    let violations = again.findings().iter().filter(|it| it["severity"] == "violation");
    let reasons: BTreeSet<_> = violations.map(|it| it["reason"].as_str()).collect();
    assert_eq!((again.ended.code, reasons), (Some(0), [Some("planted")].into()));

    let both = run("layout-in-bounds,layout-in-bounds.volume", 3);
    let new = &both.findings()[0];
    assert_eq!(
        (both.ended.code, &new["promise"], &new["known"]),
        (Some(1), &"layout-in-bounds".into(), &false.into())
    );
    assert!(new["signature"].as_str().unwrap().contains("imageType=3D"), "{new}");
}

#[test]
fn an_accepted_format_hides_no_other_format() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("known"), "mem-size-covers-texels: format=R8_UNORM # old\n")
        .unwrap();
    let run = Run::of(
        faulty("mem-size-covers-texels.one-format").current_dir(folder.path()),
        "--cases 3000 --seed 1 --known known",
    );
    assert_eq!(run.ended.code, Some(1));
    assert!(run.ended.stdout.contains(
        "accepted, but did not occur in this run: mem-size-covers-texels: format=R8_UNORM"
    ));
}

#[test]
#[ignore = "runs the whole sweep"]
fn pruning_removes_what_no_longer_occurs_and_keeps_comments() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("findings.txt");
    std::fs::write(
        &file,
        "# ours\nextent-floor: flags=CUBE_COMPATIBLE # stays\nlayers-floor: any # fixed\n",
    )
    .unwrap();
    let run = Run::of(
        faulty("extent-floor").env("FAULTY_API", "1.1").current_dir(folder.path()),
        "--cases 40000 --known findings.txt",
    );
    assert!(accept(&run, &file, &["--prune"]).contains("removed layers-floor: any"));
    let text = std::fs::read_to_string(file).unwrap();
    assert!(
        text.starts_with("# ours\n") && text.contains("# stays") && !text.contains("fixed"),
        "{text}"
    );
}

#[test]
fn a_suspect_fails_only_a_strict_run() {
    let code = |more| {
        Run::of(&mut faulty("create-valid-succeeds"), &format!("--cases 3000 --seed 1 {more}"))
            .ended
            .code
    };
    assert_eq!((code(""), code("--strict")), (Some(0), Some(1)));
}

#[test]
fn the_report_says_how_often_each_promise_applied() {
    let run = Run::of(faulty("").env("FAULTY_API", "1.1"), "--cases 1500 --seed 1");
    assert_eq!(run.report["cases"], 1500);
    assert!(run.report["promises"]["mem-alignment-pow2"].as_u64().unwrap() >= 1000);
    assert_eq!(run.report["promises"]["drm-linear-matches"], 0);
}

#[test]
fn deqp_runner_gets_one_status_for_each_test() {
    let list = exits(0, vkimage().args(["deqp", "--list"])).stdout;
    let expected = [
        ("no-crash", "Crash"),
        ("extent-floor", "Fail"),
        ("required-limits", "Pass"),
        ("drm-linear-matches", "NotSupported"),
    ];
    assert!(expected.iter().all(|(name, _)| list.contains(&format!("vkimage.{name}\n"))));

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("list"),
        expected.map(|(name, _)| format!("vkimage.{name}\n")).concat(),
    )
    .unwrap();
    let mut command = faulty("no-crash,extent-floor");
    command.env("FAULTY_API", "1.1").current_dir(folder.path());
    let stdout = exits(
        1,
        command.args([
            "deqp",
            "--cases=1000",
            "--deqp-caselist-file=list",
            "--deqp-log-filename=log",
        ]),
    )
    .stdout;
    for (name, status) in expected {
        assert!(
            stdout.contains(&format!("Test case 'vkimage.{name}'..\n  {status} (")),
            "{stdout}"
        );
    }
    assert!(folder.path().join("log").exists());
}

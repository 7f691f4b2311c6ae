//! `vkimage merge` joins shards only if they are of one run, and counts nothing twice. A name in a
//! report cannot make it write to a file of the report's choosing.

use rstest::rstest;
use serde_json::json;

use crate::Desk;
use crate::common::edit_report;

#[rstest]
#[case("2/2 --cases 20 --seed 2", "shard 1/2 has --seed 1, and shard 2/2 has --seed 2")]
#[case("2/2 --cases 80 --seed 1", "shard 1/2 has --cases 20, and shard 2/2 has --cases 80")]
#[case("2/2 --cases 20 --seed 1 --time 1h", "no --time, and shard 2/2 has --time 3600s")]
#[case("2/2 --cases 20 --seed 1 --promise extent-floor", "has --promise extent-floor")]
#[case("2/3 --cases 20 --seed 1", "shard 1/2 has 2 parts, and shard 2/3 has 3 parts")]
#[case("1/2 --cases 20 --seed 1", "shard 1/2 is there twice")]
fn shards_of_two_runs_make_none(#[case] second: &str, #[case] cause: &str) {
    let desk = Desk::new();
    desk.exits(0, "", "run --shard 1/2 --cases 20 --seed 1 --out a");
    desk.exits(0, "", &format!("run --shard {second} --out b"));
    desk.refuses("merge b a --out all", cause);
    assert!(!desk.path("all").exists());
}

#[test]
fn nothing_counts_twice() {
    let desk = Desk::new();
    for (out, more) in [("a", "1 --shard 1/2"), ("b", "1 --shard 2/2"), ("c", "2"), ("d", "3")] {
        desk.exits(0, "", &format!("run --cases 1100 --seed {more} --out {out}"));
    }
    desk.exits(0, "", "merge b a --out ab");
    desk.exits(0, "", "merge b c a --out abc");
    desk.exits(0, "", "merge d abc --out abcd");
    assert_eq!(desk.report("abcd")["cases"], 3300);
    assert_eq!(desk.report("abcd")["merged"], json!(["seed 3", "seed 1", "seed 2"]));
    for (twice, seed) in [("c c", 2), ("a b ab", 1), ("abc c", 2), ("abcd a b", 1)] {
        desk.refuses(&format!("merge {twice} --out all"), &format!("seed {seed} is there twice"));
    }
}

#[test]
fn replays_merge_once_each_and_a_survey_with_nothing() {
    let desk = Desk::new();
    for (out, cases) in [("a", 3), ("b", 4)] {
        desk.write("cases", &desk.exits(0, "", &format!("generate --cases {cases}")).stdout);
        desk.exits(0, "", &format!("replay cases --out {out}"));
    }
    desk.exits(0, "", "merge a b --out ab");
    assert_eq!(desk.report("ab")["cases"], 7);
    desk.refuses("merge ab b --out all", "is there twice");
    desk.exits(0, "", "run --invalid --cases 1 --out survey");
    desk.refuses("merge a survey --out all", "survey");
}

#[test]
fn shards_without_the_newer_fields_merge() {
    let desk = Desk::new();
    for shard in 1..=2 {
        desk.exits(0, "", &format!("run --cases 1100 --seed 1 --shard {shard}/2 --out {shard}"));
    }
    for shard in ["1", "2"] {
        edit_report(&desk.path(shard), |report| {
            report.as_object_mut().unwrap().remove("plan").unwrap();
            report["device"].as_object_mut().unwrap().remove("layers").unwrap();
        });
        desk.exits(0, "", "merge 1 2 --out all");
        assert_eq!(desk.report("all")["cases"], 1100);
    }
}

#[rstest]
#[case("/shard", "1/0", "\"1/0\" is no shard")]
#[case("/shard", "1/four", "\"1/four\" is no shard")]
#[case("/shard", "1/4294967295", "shard 2/4294967295 is missing")]
#[case("/findings/0/case_file", "../keep.txt", "not a file in findings/")]
#[case("/findings/0/case_file", "DESK/keep.txt", "not a file in findings/")]
#[case("/findings/0/reproducer", "findings/../../keep.txt", "not a file in findings/")]
#[case("/findings/0/history/file", "../keep.txt", "not a file in findings/")]
#[case("/device/target", "../up", "not a plain folder name")]
fn a_bad_name_is_refused_with_nothing_written(
    #[case] field: &str,
    #[case] value: &str,
    #[case] cause: &str,
) {
    let desk = Desk::new();
    desk.write("keep.txt", "mine");
    desk.exits(1, "extent-floor", "run --cases 1000 --seed 1 --out a");
    edit_report(&desk.path("a"), |report| {
        report["findings"][0]["history"] = json!({"draws": [], "file": "findings/history.jsonl"});
        let value = value.replace("DESK", desk.path("").to_str().unwrap());
        *report.pointer_mut(field).unwrap() = value.into();
    });
    desk.refuses("merge a --out all", cause);
    assert_eq!((desk.read("keep.txt").as_str(), desk.path("all").exists()), ("mine", false));
}

#[test]
fn a_findings_files_get_names_of_our_own() {
    let desk = Desk::new();
    desk.write("all/findings/notes.json", "mine");
    desk.exits(1, "extent-floor", "run --cases 1000 --seed 1 --out a");
    let before = desk.report("a");
    edit_report(&desk.path("a"), |it| {
        it["findings"][0]["case_file"] = "findings/notes.json".into()
    });
    desk.exits(1, "", "merge a --out all");
    assert_eq!(desk.read("all/findings/notes.json"), "mine");
    assert_eq!(desk.report("all")["findings"], before["findings"]);
}

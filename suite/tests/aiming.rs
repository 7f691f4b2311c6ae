//! `--where`, `--skip`, `--promise` and `--known` choose what a job draws, calls and checks.

mod common;

use std::collections::HashSet;
use std::fs;

use common::{Run, exits, faulty, refuses, vkimage};
use rstest::rstest;
use serde_json::{Value as Json, json};

fn run(faults: &str, options: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let mut command = faulty(faults);
    command.args(["run", "--seed", "1", "--out"]).arg(folder.path()).args(options);
    let ended = command.output().unwrap().into();
    Run { report: common::read_report(folder.path()), ended, folder }
}

fn known(text: &str) -> tempfile::TempPath {
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    fs::write(&file, text).unwrap();
    file
}

/// Without `--where`, less than a thousandth of the draws meet each of these conditions.
#[rstest]
#[case("format=BC7_SRGB_BLOCK imageType=3D flags=MUTABLE_FORMAT", &["BC7_SRGB", "TYPE_3D", "MUTABLE_FORMAT"])]
#[case("width=1920 height=1080 samples=4", &["\"width\":1920,\"height\":1080", "\"samples\":4"])]
#[case("format=multi-planar pNext=DRM_FORMAT_MODIFIER_EXPLICIT flags=DISJOINT", &["PLANE", "EXPLICIT", "DISJOINT"])]
fn images_are_drawn_inside_narrow_conditions(#[case] conditions: &str, #[case] words: &[&str]) {
    let arguments = ["generate", "--seed", "1", "--cases", "300", "--where", conditions];
    let cases = exits(0, faulty("").args(arguments)).stdout;
    assert!(cases.lines().all(|case| words.iter().all(|word| case.contains(word))), "{cases}");
    assert!(cases.lines().collect::<HashSet<_>>().len() > 200, "{cases}");
}

#[test]
fn an_aimed_run_finds_a_narrow_fault_at_once_and_none_outside() {
    let faults = "mem-size-covers-texels.eleven-levels,mem-alignment-pow2.seven-layers";
    let run = run(faults, &["--cases", "200", "--where", "mipLevels=11 arrayLayers=1"]);
    assert_eq!(run.signatures(), ["mem-size-covers-texels: mipLevels=11"]);
    assert!(run.report["cases"].as_u64() > Some(150), "{}", run.ended.stdout);
    assert_eq!(run.report["plan"]["where"], "mipLevels=11 arrayLayers=1");
}

#[rstest]
#[case::never_applies("tiling=OPTIMAL", true)]
#[case::applies("tiling=LINEAR", false)]
fn a_run_says_if_its_chosen_promise_never_applied(#[case] conditions: &str, #[case] says: bool) {
    let run = run("", &["--cases", "50", "--promise", "layout-in-bounds", "--where", conditions]);
    assert_eq!(run.ended.code, Some(0), "{:?}", run.ended);
    let notice = "No promise that --promise names applied";
    assert_eq!(run.ended.stdout.contains(notice), says, "{}", run.ended.stdout);
}

#[rstest]
#[case(&["run", "--where", "format=compressed samples=4"], "supports no image that meets")]
#[case(&["generate", "--where", "imageType=1D height=9"], "supports no image that meets")]
#[case(&["record", "--out", "file", "--where", "width=99999"], "supports no image that meets")]
#[case(&["run", "--where", "imageType=3D", "--skip", "imageType=3D"], "and is not skipped")]
#[case(&["run", "--where", "tiling=LINEAR tiling=OPTIMAL"], "no image can meet")]
#[case(&["run", "--where", "call=vkCreateImage"], "takes no call")]
#[case(&["run", "--skip", "formt=bc"], "did you mean \"format\"")]
#[case(&["run", "--promise", "extent-floor", "--skip", "promise=extent-*"], "is skipped")]
fn conditions_that_nothing_meets_are_an_error(#[case] arguments: &[&str], #[case] cause: &str) {
    let folder = tempfile::tempdir().unwrap();
    refuses(faulty("").current_dir(&folder).args(arguments), cause);
}

/// The driver crashes on any such call, so a run without a finding has made none.
#[rstest]
#[case("no-crash", "format=R16G16_SNORM")]
#[case("no-crash", "call=vkCreateImage format=4-byte")]
#[case("no-crash.query", "imageType=3D format=bc")]
#[case("no-crash.abort", "samples>1")]
fn a_skipped_call_is_never_made_and_is_counted(#[case] fault: &str, #[case] skip: &str) {
    let by_option = run(fault, &["--cases", "4000", "--skip", skip]);
    assert_eq!((by_option.ended.code, by_option.signatures()), (Some(0), vec![]));
    assert!(by_option.report["left_out"]["skipped"][skip].as_u64() > Some(0));

    let file = known(&format!("skip {skip}  # hangs the board\n"));
    let by_file = run(fault, &["--cases", "4000", "--known", file.to_str().unwrap()]);
    assert_eq!(by_file.signatures(), [""; 0]);
    assert!(by_file.ended.stdout.contains(&format!("for skip {skip}  # hangs the board")));
    exits(0, faulty(fault).env("VKIMAGE_SKIP", skip).args(["generate", "--cases", "4000"]));
}

#[rstest]
#[case("format=depth-stencil")]
#[case("tiling=LINEAR;usage=SAMPLED;flags=MUTABLE_FORMAT")]
#[case("call=vkCmdCopyBufferToImage;call=vkGetImageSubresourceLayout")]
#[case("call=vkCmdPipelineBarrier;call=vkCopyMemoryToImage")]
#[case(
    "call=vkCmdCopyImage;call=vkCmdClearColorImage;call=vkGetImageMemoryRequirements2 imageType=3D"
)]
fn skipping_raises_no_false_alarm(#[case] skips: &str) {
    let run = run("", &["--cases", "4000", "--skip", skips]);
    assert_eq!((run.ended.code, run.signatures()), (Some(0), vec![]), "{}", run.ended.stdout);
}

#[rstest]
#[case(&["--promise", "extent-*,mem-alignment-pow2"], &["extent-floor", "extent-shape", "mem-alignment-pow2"])]
#[case(&["--promise", "layers-floor", "--promise", "view-cube"], &["layers-floor", "view-cube"])]
#[case(&["--promise", "extent-*", "--skip", "promise=*-shape"], &["extent-floor"])]
fn promises_are_chosen_and_skipped_by_patterns(
    #[case] options: &[&str],
    #[case] expected: &[&str],
) {
    let run = run("", &[&["--cases", "1000"], options].concat());
    let applied = run.report["promises"].as_object().unwrap().iter();
    let applied = applied.filter(|(id, count)| **count != 0 && !id.starts_with("no-"));
    assert_eq!(applied.map(|(id, _)| id).collect::<Vec<_>>(), expected);
}

#[test]
fn chips_share_a_list_of_accepted_findings() {
    let (shared, own) =
        (known("extent-floor: any  # all chips\n"), known("layers-floor: any  # this chip\n"));
    let options =
        ["--cases", "2000", "--known", shared.to_str().unwrap(), "--known", own.to_str().unwrap()];
    let brief = run("extent-floor,layers-floor", &options);
    assert_eq!((brief.ended.code, brief.findings().len()), (Some(0), 2), "{}", brief.ended.stdout);
    assert!(
        brief.ended.stdout.contains("2 known findings met")
            && !brief.ended.stdout.contains("all chips")
    );
    assert!(
        run("extent-floor", &[&options[..], &["-v"]].concat()).ended.stdout.contains("all chips")
    );
}

#[rstest]
#[case(["--where", "imageType=3D"], "mem-alignment-pow2: imageType=3D tiling=LINEAR")]
#[case(["--skip", "imageType=3D"], "mem-alignment-pow2: imageType=1D")]
fn a_filtered_run_prunes_only_what_it_could_have_met(
    #[case] filter: [&str; 2],
    #[case] pruned: &str,
) {
    let entries = ["any", "imageType=1D", "imageType=3D tiling=LINEAR"]
        .map(|it| format!("mem-alignment-pow2: {it}  # old\n"));
    let file = known(&entries.concat());
    let options = ["--sweep", "--promise", "mem-alignment-pow2", "--known", file.to_str().unwrap()];
    let run = run("", &[&options[..], &filter].concat());
    assert_eq!(run.report["absent"], json!([pruned]));
    exits(0, vkimage().args(["accept", "--prune", "--known"]).arg(&file).arg(run.folder.path()));
    assert_eq!(fs::read_to_string(&file).unwrap().matches("# old").count(), 2);
}

#[test]
fn a_run_ends_with_a_numbered_table_of_its_findings() {
    let run = run("extent-floor,no-crash,mem-size-covers-texels.wrap", &["--cases", "3000"]);
    let title = |finding: &Json| finding["title"].as_str().unwrap().to_owned();
    for (index, harm) in ["crash", "memory", "misleading"].into_iter().enumerate() {
        let row = format!("{:>3}  {harm:<11} {}\n", index + 1, title(&run.findings()[index]));
        assert!(run.ended.stdout.contains(&row), "{row}{}", run.ended.stdout);
    }
}

//! `vkimage accept` removes an entry only if the user asks for that and the run could have met it.

use rstest::rstest;

use crate::Desk;
use crate::common::{edit_report, exits, refuses};

const STALE: &str = "recorded with: driver 1.0.0
extent-floor: any  # fixed
layers-floor: any  # fixed
no-hang: call=vkCreateImage format=R8_UNORM  # fixed
no-crash: call=vkCreateImage format=R8_UNORM  # fixed
drm-linear-matches: any  # The device has no modifiers.
";

/// The promise of each entry in `known.txt`, whose first line names the build.
fn promises(desk: &Desk) -> Vec<String> {
    desk.read("known.txt").lines().skip(1).map(|it| it.split(':').next().unwrap().into()).collect()
}

#[test]
fn pruning_keeps_the_entries_of_unchecked_promises() {
    let desk = Desk::new();
    desk.write("known.txt", STALE);
    for shard in 1..=2 {
        let run = "run --sweep --seed 1 --promise extent-floor --known known.txt";
        desk.exits(0, "", &format!("{run} --shard {shard}/2 --out {shard}"));
    }
    desk.refuses("accept 1 --known known.txt --prune", "finished its sweep");
    desk.exits(0, "", "merge 1 2 --out all");
    assert_eq!(desk.report("all")["absent"], serde_json::json!(["extent-floor: any"]));
    desk.exits(0, "", "accept all --known known.txt --prune");
    assert_eq!(promises(&desk), ["layers-floor", "no-hang", "no-crash", "drm-linear-matches"]);

    // An early report has no plan, and lists every entry as absent.
    desk.write("known.txt", STALE);
    edit_report(&desk.path("all"), |report| {
        report.as_object_mut().unwrap().remove("plan");
        report["absent"] = STALE.lines().filter_map(|it| Some(it.split_once("  #")?.0)).collect();
    });
    desk.exits(0, "", "accept all --known known.txt --prune");
    assert_eq!(promises(&desk), ["layers-floor", "no-hang", "no-crash", "drm-linear-matches"]);
}

#[test]
fn pruning_keeps_what_was_not_asked_for_and_what_never_applied() {
    let desk = Desk::new();
    desk.write("known.txt", STALE);
    desk.exits(0, "", "run --sweep --seed 1 --known known.txt");
    desk.exits(0, "", "accept --known known.txt --prune --only no-hang");
    assert_eq!(promises(&desk), ["extent-floor", "layers-floor", "no-crash", "drm-linear-matches"]);
    let said = desk.exits(0, "", "accept --known known.txt --prune").stdout;
    assert_eq!(promises(&desk), ["drm-linear-matches"]);
    assert!(said.contains("kept drm-linear-matches: any, since"), "{said}");

    let dangling = "ignored-inputs: call=vkCreateImage pointer=dangling";
    desk.write("known.txt", &format!("recorded with: driver 1.0.0\n{dangling}\n"));
    for (layers, left) in [(vec!["VK_LAYER_KHRONOS_validation"], 1), (vec![], 0)] {
        edit_report(&desk.path("vkimage-out"), |report| {
            report["absent"] = [dangling].into();
            report["device"]["layers"]["active"] = layers.into();
        });
        desk.exits(0, "", "accept --known known.txt --prune");
        assert_eq!(promises(&desk).len(), left);
    }
}

#[test]
fn the_recorded_build_never_changes_in_silence() {
    let desk = Desk::new();
    let before = "recorded with: the last release\r\n";
    desk.write("known.txt", before);
    desk.exits(1, "extent-floor", "run --cases 1000 --seed 1");
    desk.refuses("accept --known known.txt --only typo --reason x", "\"typo\"");
    assert_eq!(desk.read("known.txt"), before);

    desk.exits(0, "", "run --cases 10");
    let said = desk.exits(0, "", "accept --known known.txt").stdout;
    assert!(said.contains("recorded with driver 1.0.0, in place of the last release"), "{said}");
    assert_eq!(desk.read("known.txt"), "recorded with: driver 1.0.0\n");
}

#[rstest]
#[case::none("", "names no target")]
#[case::above("../up", "not a plain folder name")]
#[case::parent("..", "not a plain folder name")]
#[case::absolute("DESK/up", "not a plain folder name")]
fn a_target_is_one_plain_folder_name(#[case] target: &str, #[case] cause: &str) {
    let desk = Desk::new();
    desk.exits(1, "extent-floor", "run --cases 1000 --seed 1");
    let target = target.replace("DESK", desk.path("").to_str().unwrap());
    edit_report(&desk.path("vkimage-out"), |report| report["device"]["target"] = target.into());
    desk.refuses("accept --known snapshots --reason x", cause);
    assert_eq!(desk.path("").read_dir().unwrap().count(), 1, "only the report's folder");
}

#[test]
fn the_target_in_the_environment_is_one_plain_folder_name() {
    let desk = Desk::new();
    refuses(desk.vkimage("", "run --cases 1").env("VKIMAGE_TARGET", ".."), "VKIMAGE_TARGET");
    let mut devices = desk.vkimage("", "devices --target");
    assert_eq!(exits(0, devices.env("VKIMAGE_TARGET", "../a")).stdout, "..-a\n");
}

#[test]
fn a_stray_file_does_not_stand_in_for_a_targets_own() {
    let desk = Desk::new();
    let target = desk.exits(0, "", "devices --target").stdout;
    desk.write(
        &format!("snapshots/{}/findings.txt", target.trim()),
        "extent-floor: any  # known\n",
    );
    desk.write("snapshots/findings.txt", "no-crash: call=vkCreateDevice  # stray\n");
    desk.exits(0, "extent-floor", "run --cases 1000 --seed 1 --known snapshots");
}

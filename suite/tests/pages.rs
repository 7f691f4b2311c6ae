//! `report.html` and `junit.xml` agree with the run, and no output takes a driver's text for markup.

mod common;

use std::collections::BTreeSet;
use std::fs;

use common::{Run, exits, faulty, vkimage};
use roxmltree::Document;
use rstest::rstest;
use serde_json::Value as Json;

const FAULT: &str = "layout-in-bounds";
const SHORT: &str = "--cases 2000 --seed 1 --jobs 1";

fn read(run: &Run, file: &str) -> String {
    fs::read_to_string(run.folder.path().join(file)).unwrap()
}

/// The names of the tests that have a child of this kind.
fn tests_with(junit: &str, child: &str) -> BTreeSet<String> {
    let document = Document::parse(junit).unwrap();
    let children = document.descendants().filter(|it| it.has_tag_name(child));
    children.map(|it| it.parent().unwrap().attribute("name").unwrap().to_owned()).collect()
}

#[test]
fn junit_has_a_test_for_each_promise_and_fails_as_the_run_does() {
    let run = Run::of(&mut faulty(FAULT), SHORT);
    let junit = read(&run, "junit.xml");
    let violations = run.findings().iter().filter(|it| it["severity"] == "violation");
    let broken: BTreeSet<_> = violations.map(|it| it["promise"].as_str().unwrap().into()).collect();
    assert!(broken.contains(FAULT));
    assert_eq!(tests_with(&junit, "failure"), broken);
    assert_eq!(
        junit.matches("<testcase ").count(),
        run.report["promises"].as_object().unwrap().len()
    );
    assert!(junit.contains(&format!(" failures=\"{}\" ", broken.len())));

    let known = run.folder.path().join("known.txt");
    exits(
        0,
        vkimage()
            .args(["accept", "--reason", "planted"])
            .arg(run.folder.path())
            .arg("--known")
            .arg(&known),
    );
    let again = Run::of(&mut faulty(FAULT), &format!("{SHORT} --known {}", known.display()));
    let junit = read(&again, "junit.xml");
    assert!(tests_with(&junit, "failure").is_empty());
    assert!(tests_with(&junit, "system-out").is_superset(&broken));
    assert!(read(&again, "report.html").contains("<b>Passed</b>"));
}

#[test]
fn the_page_holds_the_whole_report_and_needs_nothing_else() {
    let run = Run::of(&mut faulty(FAULT), SHORT);
    let page = read(&run, "report.html");
    let escaped = |text: &str| {
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
    };
    let finding = &run.findings()[0];
    let text = |member: &str| finding[member].as_str().unwrap();
    for part in [text("signature"), text("observed"), &read(&run, text("reproducer"))] {
        assert!(page.contains(&escaped(part)), "no {part}");
    }
    for part in ["<b>Failed</b>", "VUID-VkImageCreateInfo-extent-00944", "mem-alignment-pow2"] {
        assert!(page.contains(part), "no {part}");
    }
    assert!(page.contains("<code>BC7_SRGB_BLOCK</code></th><td class=\"t"));
    assert!(page.contains(&escaped(text("title"))) && page.contains("<a href=\"https://"));
    // It loads nothing from elsewhere.
    assert!(!page.contains(" src=") && !page.contains("<link"));
}

#[rstest]
#[case("<script>\"&*/")]
#[case("]]>--><script>\u{1b}[2J\u{1}\n# [a](b)\u{ffff}")]
fn a_device_name_stays_text(#[case] name: &str) {
    let named = |faults| {
        let mut command = faulty(faults);
        command.env("FAULTY_DEVICE_NAME", name).env("FAULTY_API", "1.1");
        command
    };
    let printable = name.replace(|c: char| c.is_control(), " ");
    let run = Run::of(&mut named(FAULT), SHORT);
    assert_eq!(run.report["device"]["name"], name);
    assert!(run.ended.stdout.contains(&printable));

    let (page, junit) = (read(&run, "report.html"), read(&run, "junit.xml"));
    assert!(page.contains("&lt;script&gt;") && !page.contains('\u{1b}'));
    assert_eq!(page.matches("<script").count(), 1, "only the page's own");
    let document = Document::parse(&junit).unwrap();
    let device = document.descendants().find(|it| it.attribute("name") == Some("device")).unwrap();
    assert_eq!(device.attribute("value"), Some(&*printable.replace('\u{ffff}', " ")));

    // The reproducer still has to compile.
    #[cfg(unix)]
    common::reproducer::Reproducer::of(&run.findings()[0], &run);

    let [old, new] = ["", "lost-feature"].map(|faults| {
        let folder = run.folder.path().join(format!("snapshot-{faults}"));
        exits(0, named(faults).args(["snapshot", "--out"]).arg(&folder));
        folder
    });
    let diff =
        |format| exits(1, vkimage().args(["diff", "--format", format]).args([&old, &new])).stdout;
    let json: Json = serde_json::from_str(&diff("json")).unwrap();
    assert!(json["old"].as_str().unwrap().starts_with(&printable));
    assert!(diff("text").starts_with(&format!("old: {printable}")));
    let markdown = diff("markdown");
    assert!(markdown.contains("&lt;script&gt;"), "{markdown}");
    for markup in ["<", "&*", "[a]", "\n# ", "\u{1b}"] {
        assert!(!markdown.contains(markup), "{markup:?} in {markdown}");
    }
}

//! The comparison, on made-up complaints, and the manual's pages that are written from the tables.

use std::fmt::Write;
use std::path::Path;

use rstest::rstest;

use super::differences::DIFFERENCES;
use super::*;
use crate::driver::Complaint;
use crate::oracle::Test;
use crate::oracle::described::Described;
use crate::registry::{Flags, Format, SPEC_VERSION};

fn with_trial<T>(case: &Case, then: impl FnOnce(Trial) -> T) -> T {
    let facts = &Described::full();
    let outcome = oracle::outcome(case, facts, Platform::UNKNOWN);
    then(Trial { case, facts, enabled: Enable::All, outcome })
}

fn cube(extent: [u32; 3], array_layers: u32) -> Case {
    Case { plain_flags: Flags::CUBE_COMPATIBLE, extent, array_layers, ..Case::default() }
}

#[rstest]
#[case::both_valid(cube([4, 4, 1], 6), &[], None)]
#[case::both_invalid(cube([4, 4, 1], 5), &["08866"], None)]
#[case::layer_stops_early(cube([4, 2, 1], 5), &["08865"], None)]
#[case::layer_alone(cube([4, 4, 1], 6), &["08866"], Some("only the layer reports"))]
#[case::oracle_alone(cube([4, 4, 1], 5), &[], Some("only the oracle reports"))]
#[case::other_rule(cube([4, 4, 1], 5), &["08865"], Some("only the layer reports"))]
#[case::excuse_does_not_apply(cube([4, 4, 1], 6), &["02252"], Some("only the layer reports"))]
fn comparison(#[case] case: Case, #[case] named: &[&str], #[case] expected: Option<&str>) {
    let id = |name: &&str| Rule::all()[Rule::find(name).unwrap()].vuid.to_owned();
    let layer = named.iter().map(|name| Complaint { id: id(name), text: String::new() }).collect();
    let heading = with_trial(&case, |it| it.against(layer)).disagreement.map(|it| it.heading);
    assert_eq!(heading.as_deref().and_then(|it| it.split(" VUID").next()), expected);
}

#[rstest]
#[case::only_a_rule_that_the_layer_lacks(1, false)]
#[case::and_one_that_it_has(0, true)]
fn a_case_that_would_reach_the_driver_is_withheld(#[case] array_layers: u32, #[case] sent: bool) {
    let format = Format::PVRTC1_2BPP_UNORM_BLOCK;
    let case = Case { format, extent: [3, 4, 1], array_layers, ..Case::default() };
    assert_eq!(with_trial(&case, |it| it.may_be_sent()), sent);
}

#[test]
fn each_difference_names_rules_in_full() {
    let of_creation = |vuid: &&&str| !vuid.starts_with("VUID-VkPhysicalDevice");
    for vuid in DIFFERENCES.iter().flat_map(|it| it.vuids).filter(of_creation) {
        assert_eq!(Rule::all()[Rule::find(vuid).unwrap()].vuid, *vuid);
    }
}

/// The struct or command, and the rest of the id.
fn parts(vuid: &str) -> (&str, &str) {
    vuid.trim_start_matches("VUID-").split_once('-').unwrap()
}

fn rules_page() -> String {
    let mut rules = Rule::all().to_vec();
    let place = |owner| ["vkCreateImage", "VkImageCreateInfo"].iter().position(|it| *it == owner);
    rules.sort_by_key(|it| (place(parts(it.vuid).0).unwrap_or(2), parts(it.vuid).0));
    let mut page = format!(
        "# Rules\n\n<!-- Written by `UPDATE_DOCS=1 cargo test --lib the_manual`. -->\n\n\
         The {} valid usage statements of Vulkan {SPEC_VERSION} on vkCreateImage, in the oracle's \
         words.\nEach is checked, unless no case can break it. [The oracle](oracle.md) says how to \
         use them.\n",
        rules.len()
    );
    for group in rules.chunk_by(|a, b| parts(a.vuid).0 == parts(b.vuid).0) {
        let owner = parts(group[0].vuid).0;
        let link = format!("https://docs.vulkan.org/refpages/latest/refpages/source/{owner}.html");
        write!(page, "\n## [{owner}]({link})\n\n| `VUID-{owner}-` | Rule |\n|---|---|\n").unwrap();
        for rule in group {
            let is_given = matches!(rule.test, Test::ByConstruction);
            let note = if is_given { "*By construction.* " } else { "" };
            writeln!(page, "| `{}` | {note}{} |", parts(rule.vuid).1, rule.summary).unwrap();
        }
    }
    page
}

fn differences_table() -> String {
    let mut table = "| Rules | The layer | Why the oracle stands |\n|---|---|---|\n".to_owned();
    for it in DIFFERENCES {
        let short = |vuid: &&str| match vuid.rsplit('-').next() {
            Some(number) if number.parse::<u32>().is_ok() => number.to_owned(),
            _ => format!("`{}`", vuid.trim_start_matches("VUID-")),
        };
        let vuids: Vec<_> = it.vuids.iter().map(short).collect();
        writeln!(table, "| {} | {} | {} |", vuids.join(", "), it.way, it.reason).unwrap();
    }
    table
}

#[test]
fn the_manual_is_current() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs");
    let read = |name| std::fs::read_to_string(docs.join(name)).unwrap().replace("\r\n", "\n");
    let oracle = read("oracle.md");
    let start = oracle.find("| Rules | The layer |").unwrap();
    let end = start + oracle[start..].find("\n\n").unwrap() + 1;
    let oracle = [&oracle[..start], &differences_table(), &oracle[end..]].concat();
    for (name, page) in [("rules.md", rules_page()), ("oracle.md", oracle)] {
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(docs.join(name), &page).unwrap();
        }
        assert!(read(name) == page, "docs/{name} is stale: run this test with UPDATE_DOCS=1");
    }
}

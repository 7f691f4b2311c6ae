//! The manual's tables, which are written from the code, and a test that they are current.

use std::fmt::Write;
use std::path::Path;

use crate::crosscheck::differences::DIFFERENCES;
use crate::oracle::{Rule, Test};
use crate::promises::Promise;
use crate::registry::SPEC_VERSION;

const NOTICE: &str =
    "<!-- Written by `UPDATE_DOCS=1 cargo test --package vkimage-check the_manual`. -->";

/// Splits a VUID into the struct or command that owns it, and the rest.
fn parts(vuid: &str) -> (&str, &str) {
    vuid.trim_start_matches("VUID-").split_once('-').unwrap()
}

/// The number at the end of a VUID. An implicit VUID has none.
fn number(vuid: &str) -> Option<&str> {
    vuid.rsplit('-').next().filter(|it| it.parse::<u32>().is_ok())
}

fn rules_page() -> String {
    let mut rules = Rule::all().to_vec();
    rules.sort_by_key(|rule| {
        let (owner, _) = parts(rule.vuid);
        let rank = match owner {
            "vkCreateImage" => 0,
            "VkImageCreateInfo" => 1,
            _ => 2,
        };
        (rank, owner)
    });
    let mut page = format!(
        "# Rules\n\n{NOTICE}\n\n\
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
            let is_by_construction = matches!(rule.test, Test::ByConstruction);
            let note = if is_by_construction { "*By construction.* " } else { "" };
            let (_, id) = parts(rule.vuid);
            let anchor = number(rule.vuid).map(|it| format!("<a id=\"{it}\"></a>"));
            writeln!(page, "| {}`{id}` | {note}{} |", anchor.unwrap_or_default(), rule.summary)
                .unwrap();
        }
    }
    page
}

fn differences_table() -> String {
    let mut table = "| Rules | The layer | Why the oracle stands |\n|---|---|---|\n".to_owned();
    for difference in DIFFERENCES {
        let short = |vuid: &&str| match number(vuid) {
            Some(number) if Rule::find(vuid).is_ok() => format!("[{number}](rules.md#{number})"),
            // It is a rule of the query, which that page does not list.
            Some(number) => number.to_owned(),
            None => format!("`{}`", vuid.trim_start_matches("VUID-")),
        };
        let vuids: Vec<_> = difference.vuids.iter().map(short).collect();
        writeln!(table, "| {} | {} | {} |", vuids.join(", "), difference.way, difference.reason)
            .unwrap();
    }
    table
}

fn promises_page() -> String {
    let mut page = format!(
        "# Promises\n\n{NOTICE}\n\n\
         What Vulkan {SPEC_VERSION} obliges a driver to do around image creation, on valid input. A source is a\n\
         reference page, or an anchor in the specification. `vkimage promises` prints the same list.\n\n\
         | Strength | The specification | A failure is |\n|---|---|---|\n\
         | must | Says so | a violation |\n\
         | derived | Defines things so that it follows | a violation |\n\
         | likely | Implies it on the natural reading, but allows another | a suspect |\n\
         | should | Recommends it or notes it, or only the CTS demands it | a suspect |\n\n\
         Where the text or the CTS leaves room for doubt about one kind of image, a failure there is only a suspect.\n\n\
         | Promise | Says | Strength | Source |\n|---|---|---|---|\n"
    );
    for promise in Promise::all() {
        let left_out =
            promise.left_out.map(|why| format!(" *Left out.* {why}")).unwrap_or_default();
        let Promise { id, summary, .. } = promise;
        let source = format!("[{}]({})", promise.source, promise.link());
        let strength = format!("{:?}", promise.strength).to_lowercase();
        writeln!(page, "| `{id}` | {summary}{left_out} | {strength} | {source} |").unwrap();
    }
    page
}

#[test]
fn the_manual_is_current() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let read = |name| std::fs::read_to_string(docs.join(name)).unwrap().replace("\r\n", "\n");
    let old = read("crosscheck.md");
    let start = old.find("| Rules | The layer |").unwrap();
    let new = [&old[..start], &differences_table()].concat();
    let pages =
        [("rules.md", rules_page()), ("promises.md", promises_page()), ("crosscheck.md", new)];
    for (name, page) in pages {
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(docs.join(name), &page).unwrap();
        }
        assert!(read(name) == page, "docs/{name} is stale: run this test with UPDATE_DOCS=1");
    }
}

//! The page's tables of how often each promise and each rule applied.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::{badge, check, search};
use crate::oracle::{Rule, Test};
use crate::promises::PromiseId;
use crate::report::Report;
use crate::report::terminal::grouped;

pub fn promises(report: &Report) -> Markup {
    let about = |id: &str| {
        let findings = report.findings.iter().enumerate();
        html! {
            @for finding in findings.filter(|(_, it)| it.promise.get().id == id) { (badge(finding)) " " }
            @if let Some(promise) = PromiseId::find(id) { (promise.get().summary) }
        }
    };
    let lead = "What the specification asks of the driver, and how often each was checked.";
    table("promises", "Promises", lead, &report.promises, &about)
}

pub fn rules(report: &Report) -> Markup {
    let about = |vuid: &str| {
        html! {
            @if let Some(rule) = Rule::all().iter().find(|it| it.vuid == vuid) {
                @for (index, part) in rule.summary.split('`').enumerate() {
                    @if index % 2 == 1 { code { (part) } } @else { (part) }
                }
                @if matches!(rule.test, Test::ByConstruction) { span.dim { " No case can break it." } }
            }
        }
    };
    let lead = "What it asks of the application, and how many cases each rule applied to.";
    table("rules", "Rules", lead, &report.rules, &about)
}

fn table(
    id: &str,
    title: &str,
    lead: &str,
    counts: &BTreeMap<String, u64>,
    about: &dyn Fn(&str) -> Markup,
) -> Markup {
    // The bars are logarithmic, since the counts span many orders of magnitude.
    let scale = |count: u64| (count as f64).ln_1p();
    let longest = scale(counts.values().copied().max().unwrap_or(0).max(1));
    html! {
        section id=(id) {
            h2 { (title) }
            p.dim { (lead) }
            form { (search("Filter")) (check("idle", "Only those that never applied")) output {} }
            .scroll tabindex="0" {
                table.counts {
                    tbody {
                        @for (name, &count) in counts {
                            tr.idle[count == 0] {
                                th { code { (name) } }
                                td.count style={ "--share:" ((100.0 * scale(count) / longest).round()) "%" } {
                                    (grouped(count))
                                }
                                td { (about(name)) }
                            }
                        }
                    }
                }
            }
        }
    }
}

//! `report.html`: one page that needs no other file, and that can be read without its script.

mod coverage;
mod findings;
mod picture;
mod texels;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::terminal::{counted, grouped};
use super::{Finding, Report};
use crate::promises::Severity;

/// The page shows the driver's text, so it is allowed to load nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

impl Report {
    pub fn html(&self) -> String {
        let device = &self.device;
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.verdict().1) " · " (device.target) " · vkimage" }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    header {
                        nav {
                            b { "vkimage" }
                            a href="#findings" { "Findings" }
                            @if self.picture.is_some() { a href="#formats" { "Formats" } }
                            a href="#promises" { "Promises" }
                            a href="#rules" { "Rules" }
                        }
                        h1 { (device.name) }
                        p.dim {
                            (device.driver_version) " · Vulkan " (device.api_version)
                            " · target " (device.target) " · seed " (self.seed)
                            @if let Some(shard) = &self.shard { " · shard " (shard) }
                        }
                        (self.tiles())
                        @for notice in self.notices() { p.notice { (notice) } }
                    }
                    main {
                        (findings::section(self))
                        @if let Some(picture) = &self.picture { (picture::section(self, picture)) }
                        (coverage::promises(self))
                        (coverage::rules(self))
                    }
                    script type="module" { (PreEscaped(include_str!("page.js"))) }
                }
            }
        };
        page.into_string().replace(|c: char| c.is_control() && c != '\n', " ")
    }

    /// The CSS class and the word for the run's result.
    fn verdict(&self) -> (&'static str, &'static str) {
        if !self.is_conclusive() {
            ("suspect", "Incomplete")
        } else if self.fails(self.strict) {
            ("violation", "Failed")
        } else {
            ("held", "Passed")
        }
    }

    fn tiles(&self) -> Markup {
        let new = |severity| {
            self.findings.iter().filter(|it| !it.known && it.severity == severity).count() as u64
        };
        let known = self.findings.iter().filter(|it| it.known).count();
        let met = |counts: &std::collections::BTreeMap<String, u64>| {
            html! { (counts.values().filter(|it| **it > 0).count()) small { " of " (counts.len()) } }
        };
        let (class, verdict) = self.verdict();
        html! {
            .tiles {
                .wide.(class) {
                    b { (verdict) }
                    (counted(new(Severity::Violation), "new violation")) ", "
                    (counted(new(Severity::Suspect), "new suspect")) ", " (known) " known"
                }
                div { b { (grouped(self.cases)) } "cases in " (format!("{:.1}", self.seconds)) " s" }
                @if let Some(share) = self.sweep.done.saturating_mul(100).checked_div(self.sweep.total) {
                    div { b { (share.min(100)) "%" } "of the sweep" }
                }
                @if self.used > 0 { div { b { (grouped(self.used)) } "images used" } }
                div { b { (met(&self.promises)) } "promises applied" }
                div { b { (met(&self.rules)) } "rules applied" }
            }
        }
    }
}

/// A box that hides the rows of its section which lack its text.
fn search(hint: &str) -> Markup {
    html! { input type="search" placeholder=(hint) aria-label=(hint); }
}

fn check(name: &str, label: &str) -> Markup {
    html! { label { input type="checkbox" name=(name); " " (label) } }
}

/// The class that colours a finding.
fn class(finding: &Finding) -> String {
    if finding.known { "known".to_owned() } else { finding.severity.to_string() }
}

/// A link to a finding, which is numbered from 1.
fn badge((index, finding): (usize, &Finding)) -> Markup {
    html! {
        a.badge.(class(finding)) href={ "#finding-" (index + 1) } title=(finding.signature) {
            "#" (index + 1)
        }
    }
}

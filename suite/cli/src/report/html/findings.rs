//! The page's list of findings, each with all that it takes to reproduce it.

use maud::{Markup, html};

use super::class;
use crate::report::terminal::counted;
use crate::report::{Finding, Report, printable};

/// With more new findings than this, only the first is unfolded, since the list is then the better overview.
const MOST_OPEN: usize = 3;

pub fn section(report: &Report) -> Markup {
    let is_few = report.findings.iter().filter(|it| !it.known).count() <= MOST_OPEN;
    html! {
        section #findings {
            h2 { "Findings" }
            @if report.findings.is_empty() { p.dim { "The driver kept every promise that applied." } }
            @for (index, finding) in report.findings.iter().enumerate() {
                details.finding.(class(finding)) id={ "finding-" (index + 1) }
                    open[!finding.known && (is_few || index == 0)] {
                    summary {
                        span.badge.(class(finding)) { "#" (index + 1) " " (class(finding)) }
                        b { (finding.title()) }
                        span.dim { (finding.harm_in_a_word()) ", " (finding.frequency()) }
                    }
                    (body(finding, report))
                }
            }
            @for line in report.omissions(true) { p.dim { "Left out: " (line) } }
            @for signature in &report.absent {
                p.dim { "Accepted, but did not occur in this run: " code { (signature) } }
            }
            @for entry in &report.not_reached {
                p.dim { "Accepted, but not reached, since " (entry.why) ": " code { (entry.signature) } }
            }
        }
    }
}

fn body(finding: &Finding, report: &Report) -> Markup {
    let promise = finding.promise.get();
    let case = serde_json::to_string_pretty(&finding.case).unwrap_or_default();
    html! {
        dl {
            dt { "Signature" } dd { code { (finding.signature) } }
            dt { "Harm" } dd { (finding.harm_in_words()) }
            dt { "Promise" } dd { (promise.summary) " " a href=(promise.link()) { (promise.source) } }
            dt { "Case" } dd { code { (finding.case) } }
            @if let Some(case) = &finding.failing_case { dt { "Fails as" } dd { code { (case) } } }
            dt { "Expected" } dd { code { (finding.expected) } }
            dt { "Observed" } dd { code { (finding.observed) } }
            @if !finding.backtrace.is_empty() {
                dt { "Backtrace" } dd { code { (finding.backtrace.join("\n")) } }
            }
            @if let Some(picture) = &finding.texels {
                dt { "Texels" } dd { (super::texels::figure(picture)) }
            }
            @for it in &finding.consequences {
                dt { "Leads to" }
                dd { code { (it) } " " span.dim { "(" (counted(it.count, "case")) ")" } ", as on " code { (it.case) } }
            }
            @if let Some(reason) = finding.reason.as_ref().filter(|it| !it.is_empty()) {
                dt { "Accepted" } dd { (reason) }
            }
            @if finding.flaky { dt { "Flaky" } dd { "It did not recur in a process of its own." } }
            @if let Some(caveat) = finding.caveat() { dt { "Note" } dd { (caveat) } }
            @for line in finding.legend() { dt { "Reading it" } dd { (line) } }
            @if let Some(environment) = &report.environment {
                dt { "Seen under" } dd { (printable(&environment.in_words())) }
            }
            @if !finding.program.is_empty() {
                @let command = report.command_for(finding.reproducer.as_ref());
                dt { "Reproducer" }
                dd { (file(&command, &finding.reproducer, &finding.program)) }
            }
            dt { "Check a fix" }
            dd { (file(&format!("{}vkimage verify {}", report.assignments(), finding.case_file), &finding.case_file, &case)) }
        }
    }
}

/// The command that uses a file, which opens to show the file.
fn file(command: &str, path: &str, text: &str) -> Markup {
    html! {
        details.file {
            summary { code { (command) } }
            button data-save=[path.rsplit('/').next()] { "Save" }
            pre { (text) }
        }
    }
}

//! `junit.xml`: one test for each promise, so that the names are the same in every run.
//!
//! Unfinished work is one more test, with an error. GitLab reads only the tests, and neither a
//! suite's counts nor its properties.

use maud::{Markup, PreEscaped, html};

use super::{Finding, Report};

struct Test<'a> {
    promise: &'a str,
    evaluated: u64,
    failing: Vec<&'a Finding>,
    /// The findings that do not fail the run, which are the accepted ones and the suspects.
    others: Vec<&'a Finding>,
}

impl Test<'_> {
    fn is_skipped(&self) -> bool {
        self.evaluated == 0 && self.failing.is_empty() && self.others.is_empty()
    }

    fn element(&self, class: &str) -> Markup {
        let accounts = |findings: &[&Finding]| {
            findings.iter().map(|it| account(it)).collect::<Vec<_>>().join("\n")
        };
        html! {
            testcase classname=(class) name=(self.promise) time="0" {
                @if let Some(first) = self.failing.first() {
                    failure type=(first.severity) message=(first.signature) {
                        (accounts(&self.failing))
                    }
                }
                @if self.is_skipped() { skipped message="No case met its premise." {} }
                @if !self.others.is_empty() { system-out { (accounts(&self.others)) } }
            }
        }
    }
}

impl Report {
    pub fn junit(&self) -> String {
        let tests = self.promises.iter().map(|(promise, &evaluated)| {
            let findings = self.findings.iter().filter(|it| it.promise.get().id == promise);
            let (failing, others) = findings.partition(|it| it.fails(self.strict));
            Test { promise, evaluated, failing, others }
        });
        let tests: Vec<_> = tests.collect();
        let name = format!("vkimage.{}", self.device.target);
        let failures = tests.iter().filter(|it| !it.failing.is_empty()).count();
        let skipped = tests.iter().filter(|it| it.is_skipped()).count();
        let unfinished = self.why_unfinished();
        let errors = usize::from(unfinished.is_some());
        let all = tests.len() + errors;
        let document = html! {
            (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
            testsuites name="vkimage" tests=(all) failures=(failures) errors=(errors)
                time=(self.seconds) {
                testsuite name=(name) tests=(all) failures=(failures) errors=(errors)
                    skipped=(skipped) time=(self.seconds) {
                    "\n"
                    properties {
                        property name="device" value=(self.device.name) {}
                        property name="driver" value=(self.device.driver_version) {}
                        property name="seed" value=(self.seed) {}
                        property name="cases" value=(self.cases) {}
                    }
                    "\n"
                    @if let Some(why) = &unfinished {
                        testcase classname=(name) name="run-finished" time="0" {
                            error type="unfinished" message=(why) {
                                @for notice in self.notices() { (notice) "\n" }
                            }
                        }
                        "\n"
                    }
                    @for test in &tests { (test.element(&name)) "\n" }
                }
            }
            "\n"
        };
        // XML cannot represent these characters, even with an escape.
        let is_barred =
            |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
        document.into_string().replace(is_barred, " ")
    }
}

fn account(finding: &Finding) -> String {
    let Finding { severity, signature, case, expected, observed, reproducer, .. } = finding;
    let known = if finding.known { "known " } else { "" };
    format!(
        "{known}{severity} {signature} ({})\ncase: {case}\nexpected: {expected}\n\
         observed: {observed}\nreproducer: {reproducer}\n",
        finding.frequency()
    )
}

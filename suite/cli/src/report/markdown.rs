//! A finding as a report for a driver's tracker.
//!
//! All that a driver has said stands in code blocks, where no tracker takes it for markup, a mention
//! or a command.

use super::{Finding, Report};
use crate::promises::Severity;
use crate::registry::SPEC_VERSION;

/// In a fence that the text cannot close.
fn block(language: &str, text: &str) -> String {
    let longest = text.split(|it| it != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    let text = text.trim_end().replace(|it: char| it.is_control() && it != '\n', " ");
    format!("{fence}{language}\n{text}\n{fence}")
}

impl Finding {
    pub(super) fn markdown_file(&self) -> String {
        format!("{}.md", self.case_file.trim_end_matches(".json"))
    }

    pub(super) fn markdown(&self, report: &Report) -> String {
        let (promise, device) = (self.promise.get(), &report.device);
        let weight = match self.severity {
            Severity::Violation => {
                "We know of no reading of the specification that allows what the driver does."
            }
            Severity::Suspect => {
                "Some reading of the specification may allow what the driver does."
            }
        };
        let title =
            self.signature.to_string().replace(|it: char| it == '`' || it.is_control(), " ");
        let name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        let (program, case) = (name(&self.reproducer), name(&self.case_file));
        let notices: String = report.notices().map(|it| format!("\n{it}")).collect();
        let mut parts = vec![
            format!("## `{title}`"),
            format!("### Device and build\n\n{}", block("text", &format!("{device}{notices}"))),
            format!("### Duty\n\n{} {weight}", promise.summary),
            format!("Source: `{}` in the Vulkan {SPEC_VERSION} specification.", promise.source),
            format!("### Case\n\n{}", block("text", &self.case.to_string())),
            format!("### Expected\n\n{}", block("text", &self.expected)),
            format!("### Observed\n\n{}", block("text", &self.observed)),
        ];
        if !self.backtrace.is_empty() {
            parts.push(format!("### Backtrace\n\n{}", block("text", &self.backtrace.join("\n"))));
        }
        parts.extend(self.caveat().map(str::to_owned));
        if self.flaky {
            parts.push(
                "It did not recur in a process of its own, so the reproducer may pass.".into(),
            );
        }
        if !self.program.is_empty() {
            let run = block("sh", &format!("cc {program} -lvulkan && ./a.out"));
            let folded = format!(
                "<details>\n<summary>Source</summary>\n\n{}\n\n</details>",
                block("c", &self.program)
            );
            parts.push(format!(
                "### Reproducer\n\nIt exits 0 once the driver keeps its duty.\n\n{run}\n\n{folded}"
            ));
        }
        let json = serde_json::to_string(&self.case).unwrap_or_default();
        let version = env!("CARGO_PKG_VERSION");
        let replay = block("sh", &format!("echo '{json}' >{case} && vkimage replay {case}"));
        parts.push(format!("Found by vkimage {version}, which checks it again with:\n\n{replay}"));
        parts.join("\n\n") + "\n"
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_text_closes_its_block() {
        assert_eq!(
            super::block("text", "a\n````\r\n/close @all\n"),
            "`````text\na\n```` \n/close @all\n`````"
        );
    }
}

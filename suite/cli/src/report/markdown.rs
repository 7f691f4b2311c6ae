//! Writes a finding as a bug report for a driver's issue tracker.
//!
//! All text from the driver is in code blocks, where no tracker takes it for markup, a mention or a command.

use super::{Finding, Report};
use crate::promises::Severity;
use crate::registry::SPEC_VERSION;

/// Puts the text in a code block, with a fence that the text cannot close.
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
        let promise = self.promise.get();
        let device = &report.device;
        // The title may come from a report that someone else wrote, so keep only harmless characters.
        let is_safe = |letter: char| letter.is_ascii_alphanumeric() || " ,.'/_-".contains(letter);
        let title = self.title().replace(|letter| !is_safe(letter), " ");
        let name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        let program = name(&self.reproducer);
        let case = name(&self.case_file);
        let mut build = vec![device.to_string()];
        build.extend(report.environment.iter().map(|environment| environment.in_words()));
        build.extend(report.notices());
        let mut parts = vec![
            format!("## {title}"),
            self.harm_in_words().to_owned(),
            format!("### Device and build\n\n{}", block("text", &build.join("\n"))),
            format!("### Case\n\n{}", block("text", &self.case.to_string())),
            format!("### Expected\n\n{}", block("text", &self.expected)),
            format!(
                "{} See [{}]({}), as of Vulkan {SPEC_VERSION}.",
                promise.summary,
                promise.source,
                promise.link()
            ),
        ];
        parts.extend(
            self.legend().into_iter().filter(|line| !line.contains('=')).map(str::to_owned),
        );
        if self.severity == Severity::Suspect {
            parts.push(
                "Some reading of the specification may allow what the driver does.".to_owned(),
            );
        }
        parts.push(format!("### Observed\n\n{}", block("text", &self.observed)));
        if let Some(worst) = self.violating_consequence() {
            let promise = worst.promise.get();
            parts.push(format!(
                "That alone may be allowed. But on the case below, it also breaks this: {} See [{}]({}).\n\n{}",
                promise.summary,
                promise.source,
                promise.link(),
                block("text", &worst.case.to_string())
            ));
        }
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
            let run = block(report.shell().language(), &report.command_for(program.as_ref()));
            let folded = format!(
                "<details>\n<summary>Source</summary>\n\n{}\n\n</details>",
                block("c", &self.program)
            );
            parts.push(format!(
                "### Reproducer\n\nIt exits with 0 once the bug is fixed, and with 2 if it cannot run.\n\n{run}\n\n{folded}"
            ));
        }
        let json = serde_json::to_string(&self.case).unwrap_or_default();
        let version = env!("CARGO_PKG_VERSION");
        let shell = report.shell();
        let verify = format!("{}vkimage verify {case}", report.assignments());
        let replay =
            block(shell.language(), &shell.and_then(&format!("echo '{json}' >{case}"), &verify));
        parts.push(format!("Found by vkimage {version}, which checks a fix with:\n\n{replay}"));
        parts.push(format!("Its signature is:\n\n{}", block("text", &self.signature.to_string())));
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

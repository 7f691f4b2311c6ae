//! Prints a report's summary to the terminal, and formats the counts that all forms of the report use.

use std::io::{self, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use super::{Finding, Report, Shell};
use crate::promises::Severity;

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();

/// The promises that never applied are named only up to this many. A longer list would bury the rest,
/// and report.html has it.
const MOST_IDLE_LISTED: usize = 4;

/// Replaces control characters, so that text from the driver cannot steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Formats a number with commas between the thousands.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Formats a number with its noun, as in `1 case` or `2,000 cases`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

impl Report {
    /// `folder` is where the report was written, if it was.
    pub fn print(
        &self,
        out: &mut dyn Write,
        folder: Option<&Path>,
        is_verbose: bool,
    ) -> io::Result<()> {
        writeln!(out, "{BOLD}{}{BOLD:#}", self.device)?;
        if let Some(environment) = self.environment.as_ref().filter(|it| it.drm_shim) {
            writeln!(out, "{}", printable(&environment.in_words()))?;
        }
        let (known, new): (Vec<_>, Vec<_>) = self.findings.iter().partition(|it| it.known);
        for finding in &new {
            finding.print(out, folder, self)?;
        }
        let unmet = self.unmet_lines(is_verbose);
        if !known.is_empty() || !unmet.is_empty() {
            writeln!(out)?;
        }
        if is_verbose {
            for finding in &known {
                writeln!(
                    out,
                    "known {}  {DIM}({}){DIM:#}",
                    finding.signature,
                    finding.frequency()
                )?;
                if let Some(reason) = &finding.reason
                    && !reason.is_empty()
                {
                    writeln!(out, "      {DIM}{}{DIM:#}", printable(reason))?;
                }
            }
        } else if !known.is_empty() {
            writeln!(
                out,
                "{} met; --verbose lists them",
                counted(known.len() as u64, "known finding")
            )?;
        }
        for line in unmet {
            writeln!(out, "{}", printable(&line))?;
        }

        writeln!(out)?;
        self.print_coverage(out, is_verbose)?;
        print_table(&new, out)?;
        let violations = new.iter().filter(|it| it.severity == Severity::Violation).count();
        let style =
            if violations == 0 { AnsiColor::Green } else { AnsiColor::Red }.on_default().bold();
        write!(out, "{style}{}{style:#}", counted(violations as u64, "new violation"))?;
        write!(
            out,
            ", {}, {} known",
            counted((new.len() - violations) as u64, "new suspect"),
            known.len()
        )?;
        let Some(folder) = folder else { return writeln!(out) };
        writeln!(out, "; report in {}", folder.display())?;
        if new.is_empty() {
            return Ok(());
        }
        let folder = Shell::here().word(&folder.display().to_string());
        writeln!(out, "To report:      paste a finding's .md file from {folder}/findings")?;
        let report =
            if folder == "vkimage-out" { String::new() } else { format!(" --report {folder}") };
        writeln!(out, "To check a fix: vkimage verify NUMBER{report}")?;
        writeln!(
            out,
            "To accept:      vkimage accept {folder} --known snapshots --only TEXT --reason WHY"
        )
    }

    /// The shell of the system that the run was on.
    pub(super) fn shell(&self) -> Shell {
        self.environment.as_ref().map_or(Shell::Posix, |environment| Shell::of(&environment.system))
    }

    /// The command that builds a reproducer, and runs it on the same driver as the run.
    pub(super) fn command_for(&self, reproducer: &Path) -> String {
        self.shell().build_and_run(&reproducer.display().to_string(), &self.assignments())
    }

    /// The variables that chose the run's driver, to go before a command.
    pub(super) fn assignments(&self) -> String {
        let mut words = String::new();
        for (name, value) in self.environment.iter().flat_map(|it| it.known_variables()) {
            words += &self.shell().assignment(name, value);
        }
        if let Some(files) = &self.driver_files {
            words += &self.shell().assignment("VK_DRIVER_FILES", files);
        }
        words
    }

    fn print_time(&self, out: &mut dyn Write) -> io::Result<()> {
        /// With less time than this, most of it went into starting the workers.
        const LEAST_SECONDS: f64 = 5.0;
        let time = &self.time;
        if time.total() < LEAST_SECONDS {
            return Ok(());
        }
        let parts = [
            (time.sweep + time.creating, "creating images"),
            (time.using, "using them"),
            (time.triage, "triage of new findings"),
            (time.accepted, "accepted findings"),
            (time.restarts, "restarts"),
        ];
        let mut shares = Vec::new();
        for (seconds, name) in parts {
            let percent = (100.0 * seconds / time.total()).round();
            if percent > 0.0 {
                shares.push(format!("{percent}% {name}"));
            }
        }
        writeln!(out, "time: {}", shares.join(", "))
    }

    fn print_coverage(&self, out: &mut dyn Write, is_verbose: bool) -> io::Result<()> {
        write!(out, "{} in {:.1} s", counted(self.cases, "case"), self.seconds)?;
        if self.sweep.total > 0 {
            if let Some(shard) = self.shard {
                write!(out, ", shard {shard}")?;
            }
            write!(
                out,
                ", seed {}; {} of the sweep's {} combinations",
                self.seed,
                grouped(self.sweep.done),
                grouped(self.sweep.total)
            )?;
        }
        if self.used > 0 {
            write!(out, "; {} used", counted(self.used, "image"))?;
        }
        writeln!(out)?;
        self.print_time(out)?;
        let idle = self.promises.iter().filter(|(_, count)| **count == 0);
        let idle: Vec<_> = idle.map(|(id, _)| id.as_str()).collect();
        write!(
            out,
            "{} of {} promises applied",
            self.promises.len() - idle.len(),
            self.promises.len()
        )?;
        if (1..=MOST_IDLE_LISTED).contains(&idle.len()) {
            write!(out, "; {DIM}not {}{DIM:#}", idle.join(", "))?;
        }
        writeln!(out)?;
        for line in self.omissions(is_verbose) {
            writeln!(out, "left out: {}", printable(&line))?;
        }
        for notice in self.notices() {
            writeln!(out, "{notice}")?;
        }
        Ok(())
    }
}

/// Lists the new findings once more, since the first may have scrolled away. New findings come first in
/// the report, so their numbers match those in report.html.
fn print_table(new: &[&Finding], out: &mut dyn Write) -> io::Result<()> {
    if new.is_empty() {
        return Ok(());
    }
    writeln!(out)?;
    for (index, finding) in new.iter().enumerate() {
        let harm = if finding.severity == Severity::Suspect {
            "suspect"
        } else {
            finding.harm_in_a_word()
        };
        writeln!(
            out,
            "{BOLD}{:>3}{BOLD:#}  {harm:<11} {}",
            index + 1,
            printable(&finding.title())
        )?;
    }
    writeln!(out)
}

impl Finding {
    pub(super) fn frequency(&self) -> String {
        match self.avoided {
            0 => counted(self.count, "case"),
            avoided => {
                format!("{}, {} more avoided", counted(self.count, "case"), grouped(avoided))
            }
        }
    }

    fn print(&self, out: &mut dyn Write, folder: Option<&Path>, report: &Report) -> io::Result<()> {
        let color =
            if self.severity == Severity::Violation { AnsiColor::Red } else { AnsiColor::Yellow };
        let style = color.on_default().bold();
        let promise = self.promise.get();
        writeln!(
            out,
            "\n{style}{}{style:#} {BOLD}{}{BOLD:#}  {DIM}({}){DIM:#}",
            self.severity,
            self.signature,
            self.frequency()
        )?;
        // An empty text prints no row.
        let mut row = |label: &str, text: &str| -> io::Result<()> {
            for (index, line) in text.lines().enumerate() {
                let label = if index == 0 { label } else { "" };
                writeln!(out, "  {DIM}{label:<9}{DIM:#} {}", printable(line))?;
            }
            Ok(())
        };
        row("title", &self.title())?;
        row("harm", self.harm_in_words())?;
        row("promise", &format!("{}\n{}", promise.summary, promise.link()))?;
        row("case", &self.case.to_string())?;
        row("fails as", &self.failing_case.as_ref().map(ToString::to_string).unwrap_or_default())?;
        row("expected", &self.expected)?;
        row("observed", &self.observed)?;
        row("backtrace", &self.backtrace.join("\n"))?;
        let consequences: Vec<_> = self.consequences.iter().map(ToString::to_string).collect();
        let lines: Vec<_> = consequences.chunks(3).map(|some| some.join(", ")).collect();
        row("leads to", &lines.join(",\n"))?;
        if self.flaky {
            row("flaky", "It did not recur in a process of its own.")?;
        }
        let notes: Vec<_> = self.caveat().into_iter().chain(self.legend()).collect();
        row("note", &notes.join("\n"))?;
        if let Some(folder) = folder {
            if let Some(history) = &self.history {
                row("history", &folder.join(&history.file).display().to_string())?;
            }
            row("reproduce", &report.command_for(&folder.join(&self.reproducer)))?;
        }
        Ok(())
    }
}

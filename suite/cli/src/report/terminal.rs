//! The summary that a run prints.

use std::io::{self, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use super::{Finding, Report, Shell};
use crate::promises::Severity;

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();

/// What the driver printed must not steer the terminal.
fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// With a comma between the thousands.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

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
            writeln!(out, "{}", plain(&environment.in_words()))?;
        }
        let (known, new): (Vec<_>, Vec<_>) = self.findings.iter().partition(|it| it.known);
        new.iter().try_for_each(|finding| finding.print(out, folder, self))?;
        let unmet = self.unmet_lines(is_verbose);
        if !known.is_empty() || !unmet.is_empty() {
            writeln!(out)?;
        }
        if !is_verbose && !known.is_empty() {
            writeln!(
                out,
                "{} met; --verbose lists them",
                counted(known.len() as u64, "known finding")
            )?;
        }
        for finding in known.iter().filter(|_| is_verbose) {
            writeln!(out, "known {}  {DIM}({}){DIM:#}", finding.signature, finding.frequency())?;
            finding
                .reason
                .iter()
                .filter(|it| !it.is_empty())
                .try_for_each(|it| writeln!(out, "      {DIM}{}{DIM:#}", plain(it)))?;
        }
        for line in unmet {
            writeln!(out, "{}", plain(&line))?;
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

    /// Builds a reproducer, and runs it on the driver that the run had.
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
        /// A shorter run is mostly the start of its workers.
        const WORTH_TELLING: f64 = 5.0;
        let time = &self.time;
        if time.total() < WORTH_TELLING {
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
            self.shard.iter().try_for_each(|shard| write!(out, ", shard {shard}"))?;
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
        // A long list would bury the rest, and report.html has it.
        if (1..=4).contains(&idle.len()) {
            write!(out, "; {DIM}not {}{DIM:#}", idle.join(", "))?;
        }
        writeln!(out)?;
        self.omissions(is_verbose)
            .iter()
            .try_for_each(|line| writeln!(out, "left out: {}", plain(line)))?;
        self.notices().try_for_each(|notice| writeln!(out, "{notice}"))
    }
}

/// The new findings once more, since the first of them may have scrolled away. They are the first of
/// the report's, so the numbers are those of report.html.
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
        writeln!(out, "{BOLD}{:>3}{BOLD:#}  {harm:<11} {}", index + 1, plain(&finding.title()))?;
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
        let (style, promise) = (color.on_default().bold(), self.promise.get());
        writeln!(
            out,
            "\n{style}{}{style:#} {BOLD}{}{BOLD:#}  {DIM}({}){DIM:#}",
            self.severity,
            self.signature,
            self.frequency()
        )?;
        let mut row = |label: &str, text: &str| {
            text.lines().enumerate().try_for_each(|(at, line)| {
                writeln!(
                    out,
                    "  {DIM}{:<9}{DIM:#} {}",
                    if at == 0 { label } else { "" },
                    plain(line)
                )
            })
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
            self.history
                .iter()
                .try_for_each(|it| row("history", &folder.join(&it.file).display().to_string()))?;
            row("reproduce", &report.command_for(&folder.join(&self.reproducer)))?;
        }
        Ok(())
    }
}

//! `vkimage deqp`: each promise as one test, in the protocol that deqp-runner speaks to dEQP.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

use super::{Status, Target};
use crate::campaign::{Campaign, Crew, Ending, Observer, Work};
use crate::files;
use crate::finding::Accepted;
use crate::promises::{PromiseId, Severity};
use crate::report::Report;

const PREFIX: &str = "vkimage.";

#[derive(clap::Args)]
pub struct Args {
    /// Print the names of the tests, as a case list
    #[arg(long, conflicts_with = "deqp_caselist_file")]
    list: bool,
    /// Run the tests that this file names
    #[arg(long, value_name = "FILE", required_unless_present = "list")]
    deqp_caselist_file: Option<PathBuf>,
    /// Write each test's findings here
    #[arg(long, value_name = "FILE")]
    deqp_log_filename: Option<PathBuf>,
    /// The device, counted from 1
    #[arg(long, value_name = "N")]
    deqp_vk_device_id: Option<NonZeroUsize>,
    /// The draws for each test
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    cases: u64,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Accepted findings, which then fail no test
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// deqp-runner passes these three, which mean nothing here.
    #[arg(long, hide = true)]
    deqp_log_flush: Option<String>,
    #[arg(long, hide = true)]
    deqp_shadercache_filename: Option<String>,
    #[arg(long, hide = true)]
    deqp_shadercache_truncate: Option<String>,
}

struct Unobserved;

impl Observer for Unobserved {}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    let Some(list) = &args.deqp_caselist_file else {
        let mut checked = PromiseId::all().filter(|it| it.get().left_out.is_none());
        return Ok(checked
            .try_for_each(|id| writeln!(out, "{PREFIX}{id}"))
            .map(|()| Status::Clean)?);
    };
    let read = |name: &str| {
        PromiseId::try_from(name.trim_start_matches(PREFIX).to_owned()).map_err(|it| anyhow!(it))
    };
    let tests: Result<Vec<_>> = files::read_text(list)?.split_whitespace().map(read).collect();
    let tests = tests.with_context(|| list.display().to_string())?;
    let mut crew = target.crew()?;
    crew.device = args.deqp_vk_device_id.map(|id| (id.get() - 1).to_string()).or(crew.device);

    let (mut log, mut failed) = (Vec::new(), false);
    for promise in tests {
        writeln!(out, "Test case '{PREFIX}{promise}'..")?;
        out.flush()?;
        let report = test(args, Crew { only: Some(promise), ..crew.clone() }, promise)?;
        anyhow::ensure!(report.ending != Ending::Interrupted, "interrupted");
        let (status, detail) = status(&report, promise);
        failed |= matches!(status, "Fail" | "Crash" | "Timeout");
        writeln!(out, "  {status} ({detail})")?;
        writeln!(log, "#beginTestCaseResult {PREFIX}{promise}")?;
        report.print(&mut anstream::StripStream::new(&mut log), None)?;
        writeln!(log, "#endTestCaseResult")?;
        args.deqp_log_filename.iter().try_for_each(|path| files::write_atomically(path, &log))?;
    }
    Ok(Status::flagged_if(failed))
}

/// deqp-runner starts a process for each core, so each test takes one worker.
fn test(args: &Args, crew: Crew, promise: PromiseId) -> Result<Report> {
    let mut observer = Unobserved;
    let mut campaign = Campaign::start(&crew, 1, &mut observer, |device| {
        args.known
            .as_ref()
            .map_or(Ok(Accepted::default()), |path| Accepted::load(path, &device.target))
    })?;
    campaign.submit(Work::Device)?;
    let draws = if promise.get().needs_cases() { args.cases } else { 0 };
    Work::blocks(args.seed, draws).try_for_each(|work| campaign.submit(work))?;
    campaign.finish()?;
    let mut report =
        Report { seed: args.seed, absent: Vec::new(), ..Report::of(&campaign.outcome()) };
    // A crash that gets in the way is the finding of another test, unless nothing could be done.
    let is_hopeless = report.ending == Ending::DriverDies;
    report.findings.retain(|it| it.promise == promise || is_hopeless);
    Ok(report)
}

fn status(report: &Report, promise: PromiseId) -> (&'static str, String) {
    let evaluated = report.promises.get(promise.get().id).copied().unwrap_or(0);
    let Some(worst) = report.findings.iter().find(|it| !it.known) else {
        return (
            if evaluated > 0 { "Pass" } else { "NotSupported" },
            format!("applied {evaluated} times"),
        );
    };
    let status = match worst.severity {
        _ if worst.promise == PromiseId::NO_HANG => "Timeout",
        _ if worst.signature.call().is_some() => "Crash",
        Severity::Violation => "Fail",
        Severity::Suspect => "QualityWarning",
    };
    (status, worst.signature.to_string())
}

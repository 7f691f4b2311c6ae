//! `vkimage deqp`: each promise as one test, in the protocol that deqp-runner speaks to dEQP.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use super::limits::Limits;
use super::{Status, Target};
use crate::aim::Aim;
use crate::campaign::{Campaign, Ending, Length, Options, Scope, SearchPlan};
use crate::driver::Identity;
use crate::files;
use crate::finding::Accepted;
use crate::promises::{PromiseId, Severity};
use crate::report::{Finding, Report};
use crate::worker::Work;
use crate::workers::{Pool, WorkerConfig};

const PREFIX: &str = "vkimage.";
/// The draws of a test that needs no case. They show whether the driver lives to create an image.
const SIGN_OF_LIFE: u64 = 8;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("tests").required(true))]
pub struct Args {
    /// Print the names of the tests, as a case list
    #[arg(long, group = "tests")]
    pub list: bool,
    /// Run the tests that this file names
    #[arg(long, value_name = "FILE", group = "tests")]
    deqp_caselist_file: Option<PathBuf>,
    /// Run these tests
    #[arg(long, value_name = "NAME", value_delimiter = ',', group = "tests")]
    deqp_case: Vec<String>,
    /// Write each test's findings here
    #[arg(long, value_name = "FILE")]
    deqp_log_filename: Option<PathBuf>,
    /// The device, counted from 1
    #[arg(long, value_name = "N")]
    deqp_vk_device_id: Option<NonZeroUsize>,
    /// The draws for each test
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    cases: u64,
    #[arg(long, alias = "deqp-base-seed", value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Accepted findings, which then fail no test
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
}

enum Test {
    Promise(PromiseId),
    /// What deqp-runner asks first, for its log and its `--renderer-check`.
    Info(fn(&Identity) -> String),
}

impl Test {
    fn named(name: &str) -> Result<Self> {
        Ok(match name.trim_start_matches(PREFIX) {
            "info.renderer" => Self::Info(|it| it.name.clone()),
            "info.version" => Self::Info(|it| it.driver_version.clone()),
            "info.extensions" => Self::Info(|it| it.extensions.join("\n")),
            id => Self::Promise(PromiseId::try_from(id.to_owned()).map_err(|it| anyhow!(it))?),
        })
    }
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    if args.list {
        let mut checked = PromiseId::all().filter(|it| it.get().left_out.is_none());
        checked.try_for_each(|id| writeln!(out, "{PREFIX}{id}"))?;
        return Ok(Status::Clean);
    }
    let listed = args.deqp_caselist_file.as_deref().map(files::read_text).transpose()?;
    let names = listed.iter().flat_map(|it| it.split_whitespace());
    let names = names.chain(args.deqp_case.iter().map(String::as_str));
    let source = args.deqp_caselist_file.as_deref().unwrap_or("--deqp-case".as_ref());
    let tests: Result<Vec<_>> = names.map(|it| Ok((it, Test::named(it)?))).collect();
    let tests = tests.with_context(|| source.display().to_string())?;
    ensure!(!tests.is_empty(), "{} names no test", source.display());
    let mut config = args.limits.apply_to(target.config()?);
    config.device = args.deqp_vk_device_id.map(|id| (id.get() - 1).to_string()).or(config.device);

    // deqp-runner takes all before this line for a header, which goes into each test's own log.
    let mut log = b"#beginSession\n".to_vec();
    let (mut failed, mut is_blind) = (false, false);
    for (name, test) in tests {
        writeln!(out, "Test case '{name}'..")?;
        out.flush()?;
        writeln!(log, "#beginTestCaseResult {name}")?;
        let (status, detail) = match test {
            Test::Promise(promise) => {
                let report = check(args, &config, promise)?;
                let is_done = matches!(report.ending, Ending::Complete | Ending::DriverDies);
                ensure!(is_done, "{name} was cut short");
                is_blind |= fatal(&report).is_some_and(|it| it.known);
                report.print(&mut anstream::StripStream::new(&mut log), None, true)?;
                status(&report, promise)
            }
            Test::Info(text) => {
                let text = text(&Pool::new(&config).identify()?);
                writeln!(log, "{}", maud::html! { Text { (text) } }.into_string())?;
                ("Pass", "logged".to_owned())
            }
        };
        failed |= matches!(status, "Fail" | "Crash" | "Timeout" | "ResourceError");
        writeln!(out, "  {status} ({detail})")?;
        writeln!(log, "#endTestCaseResult")?;
        args.deqp_log_filename.iter().try_for_each(|path| files::write_atomically(path, &log))?;
    }
    ensure!(!is_blind, "the driver dies as was accepted, but so often that nothing can be checked");
    Ok(Status::flagged_if(failed))
}

/// deqp-runner starts a process for each core, so each test takes one worker.
fn check(args: &Args, config: &WorkerConfig, promise: PromiseId) -> Result<Report> {
    let scope = Scope { aim: Aim { promises: vec![promise], ..Aim::default() }, uses: config.uses };
    let (mut pool, mut observer) = (Pool::new(config), ());
    let device = pool.identify()?;
    let accepted = match &args.known {
        Some(path) => Accepted::load(path, &device.target)?,
        None => Accepted::default(),
    };
    let options = Options {
        timeout: config.timeout,
        is_gpu: device.is_gpu(),
        ..Options::reproducible(1, scope)
    };
    let mut campaign = Campaign::new(&mut pool, &mut observer, options, &accepted);
    campaign.submit(Work::device())?;
    let draws = if promise.get().needs_cases() { args.cases } else { SIGN_OF_LIFE };
    campaign.search(SearchPlan {
        seed: args.seed,
        shard: 0,
        shards: 1,
        length: Length::Draws(draws),
    })?;
    campaign.finish()?;
    campaign.shrink_setups(&device)?;
    // Each test is about one promise, and the accepted findings of the others are not its business.
    let mut report = Report {
        seed: args.seed,
        not_reached: Vec::new(),
        ..Report::of(&device, &campaign.outcome())
    };
    // A crash that gets in the way is the finding of another test, unless nothing could be done.
    let is_hopeless = report.ending == Ending::DriverDies;
    report.findings.retain(|it| it.promise == promise || is_hopeless);
    Ok(report)
}

/// The crash or hang that ended the test early. Accepting it does not make the test pass.
fn fatal(report: &Report) -> Option<&Finding> {
    let calls = report.findings.iter().filter(|it| it.signature.is_fatal());
    let widest = calls.min_by_key(|it| it.signature.conditions.len());
    widest.filter(|_| report.ending == Ending::DriverDies)
}

fn status(report: &Report, promise: PromiseId) -> (&'static str, String) {
    let evaluated = report.promises.get(promise.get().id).copied().unwrap_or(0);
    let Some(worst) = fatal(report).or(report.findings.iter().find(|it| !it.known)) else {
        if let Some(omitted) = report.left_out.device_failure().filter(|_| evaluated == 0) {
            return ("ResourceError", omitted.why.clone());
        }
        return (
            if evaluated > 0 { "Pass" } else { "NotSupported" },
            format!("applied {evaluated} times"),
        );
    };
    let status = match worst.severity {
        _ if worst.promise == PromiseId::NO_HANG => "Timeout",
        _ if worst.signature.is_fatal() => "Crash",
        Severity::Violation => "Fail",
        Severity::Suspect => "QualityWarning",
    };
    (status, worst.signature.to_string())
}

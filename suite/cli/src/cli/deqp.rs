//! `vkimage deqp` runs each promise as one test, in the protocol that deqp-runner speaks to dEQP.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use super::limits::Limits;
use super::{DeviceOptions, Status};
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
/// A test that needs no case still draws this many, to see whether the driver survives creating an image.
const SMOKE_TEST_DRAWS: u64 = 8;
/// A test that renders gets one draw for every so many cases. A driver may compile shaders for each
/// draw, so all of the cases would take far beyond any timeout. With half as many draws, the test
/// misses a known bug of lavapipe 22.
const CASES_PER_RENDERED_DRAW: u64 = 32;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("tests").required(true))]
pub struct Args {
    /// Print the names of the tests as a case list
    #[arg(long, group = "tests")]
    pub list: bool,
    /// Run the tests in this case list
    #[arg(long, value_name = "FILE", group = "tests")]
    deqp_caselist_file: Option<PathBuf>,
    /// Run these tests
    #[arg(long, value_name = "NAME", value_delimiter = ',', group = "tests")]
    deqp_case: Vec<String>,
    /// Write each test's findings to this log file
    #[arg(long, value_name = "FILE")]
    deqp_log_filename: Option<PathBuf>,
    /// Use the device with this number, counted from 1
    #[arg(long, value_name = "N")]
    deqp_vk_device_id: Option<NonZeroUsize>,
    /// Generate this many cases for each test, or a 32nd of them for a test that renders
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    cases: u64,
    /// Generate the cases from this seed
    #[arg(long, alias = "deqp-base-seed", value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Do not fail a test for the accepted findings in this file
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
}

enum Test {
    Promise(PromiseId),
    /// deqp-runner runs these tests first, for its log and its `--renderer-check`.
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

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    if args.list {
        for id in PromiseId::all().filter(|it| it.get().left_out.is_none()) {
            writeln!(out, "{PREFIX}{id}")?;
        }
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
    if let Some(id) = args.deqp_vk_device_id {
        config.device = Some((id.get() - 1).to_string());
    }

    // deqp-runner treats everything before this line as a header, and copies it into each test's log.
    let mut log = b"#beginSession\n".to_vec();
    let mut failed = false;
    let mut is_blocked_by_known_crash = false;
    for (name, test) in tests {
        writeln!(out, "Test case '{name}'..")?;
        out.flush()?;
        writeln!(log, "#beginTestCaseResult {name}")?;
        let (status, detail) = match test {
            Test::Promise(promise) => {
                let report = check(args, &config, promise)?;
                let is_done = matches!(report.ending, Ending::Complete | Ending::DriverDies);
                ensure!(is_done, "{name} was cut short");
                is_blocked_by_known_crash |= fatal(&report).is_some_and(|it| it.known);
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
        if let Some(path) = &args.deqp_log_filename {
            files::write_atomically(path, &log)?;
        }
    }
    ensure!(
        !is_blocked_by_known_crash,
        "an accepted crash or hang happens so often that nothing can be checked"
    );
    Ok(Status::flagged_if(failed))
}

/// Tests one promise. It uses one worker, since deqp-runner already starts a process for each core.
fn check(args: &Args, config: &WorkerConfig, promise: PromiseId) -> Result<Report> {
    let scope = Scope { aim: aim_for(promise), uses: config.uses };
    let mut pool = Pool::new(config);
    let mut observer = ();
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
    campaign.search(SearchPlan {
        seed: args.seed,
        shard: 0,
        shards: 1,
        length: Length::Draws(draws_for(promise, args.cases)),
    })?;
    campaign.finish()?;
    campaign.shrink_setups(&device)?;
    // Each test is about one promise, so it does not list the accepted findings that it did not reach.
    let mut report = Report {
        seed: args.seed,
        not_reached: Vec::new(),
        ..Report::of(&device, &campaign.outcome())
    };
    // A crash belongs to another test, unless it kept this test from running at all.
    let could_not_run = report.ending == Ending::DriverDies;
    report.findings.retain(|it| it.promise == promise || could_not_run);
    Ok(report)
}

/// A chosen promise is checked on every case. For one that is about the calls of all checks, that would
/// render to each image in every way. So its test is an ordinary run, in which the costly checks take turns.
fn aim_for(promise: PromiseId) -> Aim {
    if promise.is_fatal() || promise.get().looks_back_on_all() {
        Aim::default()
    } else {
        Aim { promises: vec![promise], ..Aim::default() }
    }
}

fn draws_for(promise: PromiseId, cases: u64) -> u64 {
    if !promise.get().needs_cases() {
        SMOKE_TEST_DRAWS
    } else if promise.get().renders() {
        cases.div_ceil(CASES_PER_RENDERED_DRAW)
    } else {
        cases
    }
}

/// The crash or hang that ended the test early. Accepting it does not make the test pass.
fn fatal(report: &Report) -> Option<&Finding> {
    if report.ending != Ending::DriverDies {
        return None;
    }
    let fatal = report.findings.iter().filter(|it| it.signature.is_fatal());
    // The signature with the fewest conditions covers the most calls.
    fatal.min_by_key(|it| it.signature.conditions.len())
}

/// The test's dEQP status, and the detail that is printed after it.
fn status(report: &Report, promise: PromiseId) -> (&'static str, String) {
    let evaluated = report.promises.get(promise.get().id).copied().unwrap_or(0);
    let Some(worst) = fatal(report).or(report.findings.iter().find(|it| !it.known)) else {
        if evaluated == 0
            && let Some(omitted) = report.left_out.device_failure()
        {
            return ("ResourceError", omitted.why.clone());
        }
        return (
            if evaluated > 0 { "Pass" } else { "NotSupported" },
            format!("applied {evaluated} times"),
        );
    };
    let status = if worst.promise == PromiseId::NO_HANG {
        "Timeout"
    } else if worst.signature.is_fatal() {
        "Crash"
    } else {
        match worst.severity {
            Severity::Violation => "Fail",
            Severity::Suspect => "QualityWarning",
        }
    };
    (status, worst.signature.to_string())
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("required-limits", SMOKE_TEST_DRAWS, true)]
    #[case("mem-size-covers-texels", 20_000, true)]
    #[case("transfer-round-trip", 20_000, true)]
    #[case("barriers-order-commands", 20_000, true)]
    #[case("attachment-draw", 625, true)]
    #[case("no-crash", 20_000, false)]
    #[case("no-hang", 20_000, false)]
    #[case("commands-succeed", 20_000, false)]
    fn no_test_renders_on_thousands_of_draws(
        #[case] id: &str,
        #[case] draws: u64,
        #[case] is_chosen: bool,
    ) {
        let promise = PromiseId::try_from(id.to_owned()).unwrap();
        assert_eq!(draws_for(promise, 20_000), draws);
        assert_eq!(aim_for(promise).promises == [promise], is_chosen);
    }
}

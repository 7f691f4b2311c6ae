//! `vkimage run` searches for bugs, first in the corpus and then in the sweep and in random cases.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::aiming::Where;
use super::job::{Job, Options, conclude};
use super::progress::Goal;
use super::{DeviceOptions, Status, random_seed, stored, survey};
use crate::campaign::{Campaign, Length, SearchPlan};
use crate::report::{Plan, Shard};
use crate::worker::Work;
use crate::workers::Budget;

const DEFAULT_TIME: Duration = Duration::from_secs(10);

/// `--invalid` tries this many cases for each rule, unless `--cases` or `--time` sets the limit.
const SURVEYED_PER_RULE: u64 = 10;

#[derive(clap::Args)]
pub struct Args {
    /// Search for this long, such as 30s, 5m or 8h. Shrinking the findings may then take as long again,
    /// or 15s if that is more [default: 10s, or until the sweep is done]
    #[arg(long, value_parser = parse_time)]
    time: Option<Duration>,
    /// Stop after this many generated cases, counted over all shards. The findings then depend only on
    /// the seed
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    cases: Option<u64>,
    /// Stop as soon as the sweep is done, which is the systematic pass over the supported kinds of image
    #[arg(long, conflicts_with_all = ["time", "cases"])]
    sweep: bool,
    /// Generate the cases from this seed [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run only shard I of N, counted from 1. Give every shard the same --seed
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Replay the cases in this file or folder first
    #[arg(long, value_name = "PATH")]
    corpus: Vec<PathBuf>,
    /// Survey what the driver does with invalid cases, instead of searching for bugs. The behaviour is
    /// undefined, so no result fails the run. On real hardware this may take the system down
    #[arg(long, conflicts_with_all = ["shard", "corpus"])]
    invalid: bool,
    /// Write the report to this folder
    #[arg(long, value_name = "DIR", default_value = "vkimage-out")]
    out: PathBuf,
    #[command(flatten)]
    wanted: Where,
    #[command(flatten)]
    options: Options,
}

/// Parses a time such as `5m`. A bare number means seconds.
pub fn parse_time(text: &str) -> Result<Duration> {
    let time = humantime::parse_duration(text)
        .or_else(|error| humantime::parse_duration(&format!("{text}s")).or(Err(error)))?;
    ensure!(!time.is_zero(), "the time has to be more than zero");
    Ok(time)
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let seed = args.seed.unwrap_or_else(random_seed);
    let scope = args.options.scope(&args.wanted)?;
    if args.invalid {
        let is_aimed = !scope.aim.conditions.is_empty() || !scope.aim.skips.is_empty();
        ensure!(!is_aimed, "--invalid chooses its own images, and takes no --where or --skip");
        let is_limited = args.cases.is_some() || args.time.is_some();
        let budget = Budget {
            cases_per_rule: if is_limited { u64::MAX } else { SURVEYED_PER_RULE },
            cases: args.cases.unwrap_or(u64::MAX),
            time: args.time.unwrap_or(Duration::MAX),
        };
        return survey::run(seed, &budget, &args.options.limits, &args.out, target, out);
    }
    let shards = args.shard.map_or(1, |it| it.count().into());
    let goal = match args.cases {
        Some(cases) => Goal::Cases(cases.div_ceil(shards)),
        None => Goal::Time(args.time.unwrap_or(DEFAULT_TIME)),
    };
    let job = Job {
        options: &args.options,
        scope,
        out: Some(&args.out),
        goal,
        plan: Plan {
            cases: args.cases,
            time: args.time.map(|it| it.as_secs_f64()),
            sweep: args.sweep,
            ..Plan::default()
        },
        time: args.time,
        is_replay: false,
        label: &|report| {
            report.seed = seed;
            report.shard = args.shard;
        },
        // A corpus serves many devices, so some of it is bound to be invalid on this one.
        replayed: &mut |_| Ok(()),
    };
    let report = job.run(target, |campaign| feed(args, seed, campaign))?;
    conclude(&report, Some(&args.out), args.options.verbose, out)
}

fn feed(args: &Args, seed: u64, campaign: &mut Campaign) -> Result<()> {
    let shard = args.shard.unwrap_or(Shard::WHOLE);
    if shard.index() == 1 {
        campaign.submit(Work::device())?;
        stored::feed(&args.corpus, campaign, false, |_| {})?;
    }
    let length = match (args.cases, args.time) {
        (Some(cases), _) => Length::Draws(cases),
        (None, Some(_)) => Length::Unlimited,
        (None, None) if args.sweep => Length::Sweep,
        (None, None) => Length::SweepAndTime(DEFAULT_TIME),
    };
    campaign.search(SearchPlan {
        seed,
        shard: u64::from(shard.index() - 1),
        shards: u64::from(shard.count()),
        length,
    })?;
    campaign.look_for_accepted()
}

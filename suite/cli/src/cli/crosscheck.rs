//! `vkimage crosscheck` gives the same cases to the oracle and to the validation layer, and fails if
//! they disagree.

use std::io::Write;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;

use super::{DeviceOptions, Status, ignore_closed_pipe, print_json, random_seed};
use crate::workers;

#[derive(clap::Args)]
pub struct Args {
    /// Give this many cases to both vkimage and the validation layer
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    cases: u64,
    /// Generate the cases from this seed [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print the result for each rule as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let config = target.config()?;
    let seed = args.seed.unwrap_or_else(random_seed);
    let bar = ProgressBar::new(args.cases);
    let result = workers::crosscheck(&config, seed, args.cases, |done| bar.set_position(done));
    bar.finish_and_clear();
    let (device, tally) = result?;
    if args.json {
        let mut json = tally.to_json();
        json["device"] = serde_json::to_value(device)?;
        json["seed"] = seed.into();
        ignore_closed_pipe(print_json(out, &json))?;
    } else {
        let layer = &tally.layer;
        ignore_closed_pipe(writeln!(
            out,
            "{device}\nvalidation layer {layer}, seed {seed}\n\n{tally}"
        ))?;
    }
    ensure!(!config.is_interrupted(), "the crosscheck did not finish: it was interrupted");
    Ok(Status::flagged_if(!tally.agrees()))
}

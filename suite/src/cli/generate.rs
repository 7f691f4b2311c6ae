//! `vkimage generate`

use std::io::Write;

use anyhow::{Context, Result};

use super::{Status, Target, print_json, random_seed};
use crate::generate::{Generator, Recipe};

#[derive(clap::Args)]
pub struct Args {
    /// How many
    #[arg(long, value_name = "N", default_value_t = 10)]
    cases: u64,
    /// With the seed of a run, these are its draws [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    let (device, seed) = (target.open()?, args.seed.unwrap_or_else(random_seed));
    let generator = Generator::new(&device);
    for index in 0..args.cases {
        let case = generator.draw(&Recipe::seeded(seed, index), &device);
        print_json(out, &*case.context("the device supports no image at all")?)?;
    }
    Ok(Status::Clean)
}

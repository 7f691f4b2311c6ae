//! `vkimage generate` prints cases as JSON, one a line. They are valid unless `--violate` is given.

use std::io::Write;

use anyhow::{Context, Result, ensure};

use super::aiming::{Skips, Where};
use super::facts::{FactsFile, Given};
use super::target::Driver;
use super::{Status, print_json, random_seed};
use crate::aim::Aim;
use crate::generate::Recipe;
use crate::oracle::Rule;
use crate::worker::DriverUnderTest;

#[derive(clap::Args)]
pub struct Args {
    /// Print this many cases
    #[arg(long, value_name = "N", default_value_t = 10)]
    cases: u64,
    /// Generate the cases from this seed. A run's seed gives that run's random cases [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Violate this VUID, and as few others as possible. Its last part, such as 08866, is enough
    #[arg(long, value_name = "VUID")]
    violate: Option<String>,
    #[command(flatten)]
    wanted: Where,
    #[command(flatten)]
    skips: Skips,
    #[command(flatten)]
    facts: FactsFile,
}

pub fn run(args: &Args, driver: &Driver, out: &mut dyn Write) -> Result<Status> {
    let rule = args.violate.as_deref().map(Rule::find).transpose()?;
    let Given::Platform(platform) = args.facts.read()? else {
        anyhow::bail!(
            "a saved device cannot say which images it supports, so only `explain` takes one"
        );
    };
    let aim = args.skips.aim(&args.wanted)?;
    ensure!(
        rule.is_none() || aim.conditions.is_empty(),
        "--violate chooses its own images, and takes no --where"
    );
    let why_no_case = if aim == Aim::default() {
        "the device supports no image at all"
    } else {
        "--where and the skips leave too few images to draw one"
    };
    let standalone = driver.open_standalone()?;
    let seed = args.seed.unwrap_or_else(random_seed);
    standalone.aim_at(aim)?;
    let harness = &standalone.harness;
    for index in 0..args.cases {
        let recipe = Recipe::seeded(seed, index);
        let case = match rule {
            Some(rule) => harness.generator().violate(rule, &recipe, &harness.device, &platform)?,
            None => harness.draw(&recipe).context(why_no_case)?.into_case(),
        };
        print_json(out, &case)?;
    }
    Ok(Status::Clean)
}

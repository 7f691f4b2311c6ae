//! `vkimage generate`

use std::io::Write;

use anyhow::{Context, Result};

use super::facts::{FactsFile, Given};
use super::target::Driver;
use super::{Status, print_json, random_seed};
use crate::generate::{Generator, Recipe};
use crate::oracle::Rule;

#[derive(clap::Args)]
pub struct Args {
    /// How many
    #[arg(long, value_name = "N", default_value_t = 10)]
    cases: u64,
    /// With the seed of a run, these are its draws [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Break this rule, and as few others as possible; its end, such as 08866, is enough
    #[arg(long, value_name = "VUID")]
    violate: Option<String>,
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
    let (device, seed) = (driver.open()?, args.seed.unwrap_or_else(random_seed));
    let generator = Generator::new(device);
    for index in 0..args.cases {
        let recipe = Recipe::seeded(seed, index);
        let case = match rule {
            Some(rule) => generator.violate(rule, &recipe, device, &platform)?,
            None => {
                let valid = generator.draw(&recipe, device);
                valid.context("the device supports no image at all")?.into_case()
            }
        };
        print_json(out, &case)?;
    }
    Ok(Status::Clean)
}

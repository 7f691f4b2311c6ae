//! `vkimage devices` lists the devices, and answers the questions that scripts have about one.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::limits::default_jobs;
use super::target::Driver;
use super::{Status, print_json};
use crate::driver::Adapter;
use crate::report::Report;

#[derive(clap::Args)]
pub struct Args {
    /// Print the devices as a JSON array
    #[arg(long)]
    json: bool,
    /// Print only the selected device's target name, which is also its folder under snapshots/
    #[arg(long = "target", conflicts_with = "json")]
    only_target: bool,
    /// Print only the default number of worker processes for the selected device
    #[arg(long = "jobs", conflicts_with_all = ["json", "only_target"])]
    only_jobs: bool,
    /// Fail unless the selected device and its driver build are the same as in this report
    #[arg(long, value_name = "REPORT")]
    same_as: Option<PathBuf>,
}

pub fn run(args: &Args, driver: &Driver, out: &mut dyn Write) -> Result<Status> {
    if args.only_target || args.same_as.is_some() {
        let here = driver.chosen()?.identity();
        if let Some(path) = &args.same_as {
            let there = Report::read(path)?.device;
            ensure!(
                (there.build(), &there.target) == (here.build(), &here.target),
                "{} is from {there} (target {}), but the device here is {here} (target {})",
                path.display(),
                there.target,
                here.target
            );
        }
        if args.only_target {
            writeln!(out, "{}", here.target)?;
            return Ok(Status::Clean);
        }
    }
    if args.only_jobs {
        writeln!(out, "{}", default_jobs(driver.chosen()?.identity()))?;
        return Ok(Status::Clean);
    }
    let adapters = driver.adapters()?;
    let identities: Vec<_> = adapters.iter().map(Adapter::identity).collect();
    if args.json {
        print_json(out, &identities)?;
    } else {
        for (index, identity) in identities.iter().enumerate() {
            writeln!(out, "{index}  {identity}  (target {})", identity.target)?;
        }
    }
    Ok(Status::Clean)
}

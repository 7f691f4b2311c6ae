//! `vkimage devices`

use std::io::Write;

use anyhow::Result;

use super::{Status, Target, print_json};
use crate::driver::Adapter;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Print only the chosen device's target, which names its folder under snapshots/
    #[arg(long = "target", conflicts_with = "json")]
    only_target: bool,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    if args.only_target {
        writeln!(out, "{}", Adapter::select(target.device.as_deref())?.identity().target)?;
        return Ok(Status::Clean);
    }
    let adapters = Adapter::all()?;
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

//! `vkimage devices`

use std::io::Write;

use anyhow::Result;

use super::{Status, print_json};
use crate::driver::Adapter;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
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

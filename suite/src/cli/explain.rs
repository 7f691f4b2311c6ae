//! `vkimage explain`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::facts::FactsFile;
use super::target::Driver;
use super::{Status, print_json};
use crate::case::stream;
use crate::generate::refusal;
use crate::oracle::{self, Validity};

#[derive(clap::Args)]
pub struct Args {
    /// Case files or gfxrecon-convert output; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one line of JSON for each case
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    facts: FactsFile,
}

pub fn run(args: &Args, driver: &Driver, out: &mut dyn Write) -> Result<Status> {
    let platform = args.facts.read()?;
    let (device, mut any_invalid) = (driver.open()?, false);
    for file in &args.files {
        stream::read_file(file, |case| {
            let verdict = oracle::judge(&case, device, &platform);
            let refusal = refusal(&case, device);
            any_invalid |= verdict.validity() == Validity::Invalid;
            if !args.json {
                writeln!(out, "{case}\n{verdict}")?;
                refusal.iter().try_for_each(|refusal| writeln!(out, "{refusal}"))?;
                return Ok(writeln!(out)?);
            }
            print_json(
                out,
                &json!({
                    "verdict": verdict.validity(),
                    "vuids": verdict.vuids(),
                    "must_run_out_of_memory": verdict.must_run_out_of_memory,
                    "broken": verdict.broken,
                    "undecided": verdict.undecided,
                    "advisories": verdict.advisories,
                    "unsupported": refusal,
                }),
            )
        })?;
    }
    Ok(Status::flagged_if(any_invalid))
}

//! `vkimage diff` compares two capability snapshots. It needs no driver.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::{Status, ignore_closed_pipe};
use crate::snapshot::{Review, Snapshot};

#[derive(clap::Args)]
pub struct Args {
    /// The old snapshot file, or the folder that holds it
    old: PathBuf,
    /// The new snapshot file or its folder, which may be from another driver
    new: PathBuf,
    /// Print the differences in this format
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Count the formats that each change affects instead of listing them
    #[arg(long)]
    brief: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
    Markdown,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let old = Snapshot::read(&args.old)?;
    let new = Snapshot::read(&args.new)?;
    let mut review = Review::new(&old, &new);
    review.is_brief = args.brief;
    let text = match args.format {
        Format::Text => review.text(),
        Format::Json => serde_json::to_string_pretty(&review)? + "\n",
        Format::Markdown => review.markdown(),
    };
    ignore_closed_pipe(out.write_all(text.as_bytes()))?;
    Ok(Status::flagged_if(!review.is_empty()))
}

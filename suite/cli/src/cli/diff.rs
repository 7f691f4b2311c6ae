//! `vkimage diff`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::{Status, even_unread};
use crate::snapshot::{Review, Snapshot};

#[derive(clap::Args)]
pub struct Args {
    /// A snapshot file, or the folder that holds one
    old: PathBuf,
    /// Likewise, from any driver
    new: PathBuf,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Markdown,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let (old, new) = (Snapshot::read(&args.old)?, Snapshot::read(&args.new)?);
    let review = Review::new(&old, &new);
    let text = match args.format {
        Format::Text => review.text(),
        Format::Json => serde_json::to_string_pretty(&review)? + "\n",
        Format::Markdown => review.markdown(),
    };
    even_unread(out.write_all(text.as_bytes()))?;
    Ok(Status::flagged_if(!review.is_empty()))
}

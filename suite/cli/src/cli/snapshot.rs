//! `vkimage snapshot` writes the device's capabilities, or the sizes of common images, as text to diff.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;

use super::{DeviceOptions, Status};
use crate::aim::Aim;
use crate::compare::{MEMORY_FILE_NAME, memory_snapshot};
use crate::files;
use crate::report::printable;
use crate::snapshot::FILE_NAME;
use crate::workers::Measurer;

#[derive(clap::Args)]
pub struct Args {
    /// Write capabilities.snap to this folder [default: print it]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write memory.snap instead, which has the memory sizes of common images
    #[arg(long)]
    memory: bool,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let notify = |account: &str| {
        let _ = writeln!(io::stderr(), "recorded: {}", printable(account));
    };
    let config = target.config()?;
    let (identity, text) = if args.memory {
        let mut measurer = Measurer::open(&config, Aim::default(), &[])?;
        (measurer.identity.clone(), memory_snapshot(&mut measurer)?)
    } else {
        config.snapshot(&notify)?
    };
    if config.driver_log.validation_errors() > 0 {
        let _ = write!(io::stderr(), "A validation layer objected:\n{}", config.driver_log.text());
    }
    match &args.out {
        Some(folder) => {
            let file = folder.join(if args.memory { MEMORY_FILE_NAME } else { FILE_NAME });
            files::write_atomically(&file, text)?;
            writeln!(out, "{} written to {}", identity.target, file.display())?;
        }
        None => out.write_all(text.as_bytes())?,
    }
    Ok(Status::Clean)
}

//! `vkimage import` adds the cases of captures and pasted text to a corpus.
//!
//! It adds no case twice, and keeps the readable records of a damaged file.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Status, print_error, stored};
use crate::case::{Case, Partial, input, stream};
use crate::files;
use crate::generate::complete;
use crate::oracle::SavedDevice;

#[derive(clap::Args)]
pub struct Args {
    /// Read the cases from gfxrecon-convert output, case files, or text such as a validation message.
    /// Write - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Add the cases to this corpus folder, in one file for each FILE
    #[arg(long, value_name = "DIR", default_value = "corpus/cases")]
    out: PathBuf,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let mut seen = HashSet::new();
    if args.out.exists() {
        for file in stored::list(&args.out)?.iter().filter(|it| input::has_json_name(it)) {
            stream::read_file(file, |case| {
                seen.insert(case);
                Ok(())
            })?;
        }
    }
    let mut status = Status::Clean;
    for file in &args.files {
        let mut all = 0u64;
        let mut lost = 0u64;
        let mut new = Vec::new();
        let read = input::salvage(file, |record| {
            match record {
                Ok(read) => {
                    let case = if read.is_whole() { read.case } else { completed(&read, out)? };
                    all += 1;
                    if seen.insert(case.clone()) {
                        new.push(case);
                    }
                }
                Err(loss) => {
                    lost += 1;
                    status = print_error(&format!("{:#}", loss.error));
                }
            }
            Ok(())
        });
        let caveat = match (&read, lost) {
            (Err(_), _) => "; the rest could not be read".to_owned(),
            (Ok(()), 0) => String::new(),
            (Ok(()), _) => format!("; {lost} of its records could not be read"),
        };
        if let Err(error) = read {
            status = print_error(&format!("{error:#}"));
        }
        if !new.is_empty() {
            let destination = args.out.join(format!("{}.jsonl", name(file)));
            append(&destination, &new)?;
            writeln!(
                out,
                "added {} of {all} cases to {}{caveat}",
                new.len(),
                destination.display()
            )?;
        } else if all > 0 {
            writeln!(out, "{} has no case that the corpus lacks{caveat}", file.display())?;
        }
    }
    Ok(status)
}

/// Fills in the members that the text left out. A corpus serves every device, so this asks no driver.
fn completed(read: &Partial, out: &mut dyn Write) -> Result<Case> {
    let case = complete(read, &SavedDevice::generous());
    writeln!(out, "read {read}\n  completed with {}", read.chosen_in(&case).join(", "))?;
    Ok(case)
}

fn name(file: &Path) -> String {
    let stem = file.file_prefix().filter(|it| *it != "-");
    stem.map_or("imported".into(), |it| it.to_string_lossy().into_owned())
}

fn append(file: &Path, cases: &[Case]) -> Result<()> {
    let old = if file.exists() { files::read_text(file)? } else { String::new() };
    let mut text: String = old.lines().flat_map(|line| [line, "\n"]).collect();
    for case in cases {
        text += &(serde_json::to_string(case)? + "\n");
    }
    files::write_atomically(file, text)
}

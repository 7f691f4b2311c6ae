//! `vkimage replay`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::session::{Goal, Options, Session};
use super::{Status, Target};
use crate::campaign::{Campaign, Rejected, Work};
use crate::case::stream;

/// The cases in one block of work.
const BLOCK: usize = 256;

#[derive(clap::Args)]
pub struct Args {
    /// Case files, gfxrecon-convert output, or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write a report here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    let mut any_invalid = false;
    let mut rejected = |Rejected { number, case, invalid, verdict }| {
        any_invalid |= invalid;
        Ok(writeln!(out, "case {} was not created: {case}\n{verdict}\n", number + 1)?)
    };
    let folder = args.out.as_deref();
    let label = &|report: &mut crate::report::Report| report.absent.clear();
    let session = Session {
        options: &args.options,
        out: folder,
        goal: Goal::Unknown,
        label,
        rejected: &mut rejected,
    };
    let report = session.run(target, |campaign| feed(&args.files, campaign))?;
    let status = args.options.conclude(&report, folder, out)?;
    Ok(Status::flagged_if(any_invalid || status == Status::Flagged))
}

/// Submits the cases in these files and folders, a block at a time.
pub fn feed(paths: &[PathBuf], campaign: &mut Campaign) -> Result<()> {
    let (mut first, mut block) = (0, Vec::new());
    let mut submit = |block: &mut Vec<_>| {
        let cases = std::mem::take(block);
        first += cases.len() as u64;
        campaign.submit(Work::Cases { first: first - cases.len() as u64, cases })
    };
    let read = paths.iter().try_for_each(|path| {
        files_in(path)?.iter().try_for_each(|file| {
            stream::read_file(file, |case| {
                block.push(case);
                if block.len() < BLOCK { Ok(()) } else { submit(&mut block) }
            })
        })
    });
    read.and(if block.is_empty() { Ok(()) } else { submit(&mut block) })
}

/// The path itself, or the case files directly inside it.
fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let listed = path.read_dir().and_then(|entries| entries.map(|it| Ok(it?.path())).collect());
    let mut files: Vec<PathBuf> =
        listed.with_context(|| format!("cannot read {}", path.display()))?;
    files.retain(|file| file.extension().is_some_and(|it| it == "json" || it == "jsonl"));
    anyhow::ensure!(!files.is_empty(), "{} holds no .json or .jsonl file", path.display());
    files.sort();
    Ok(files)
}

//! Stored input for a campaign: case files, libFuzzer's files, and folders of them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::campaign::{Campaign, Work};
use crate::case::stream;
use crate::generate::Recipe;

/// The cases or recipes in one block of work.
const BLOCK: usize = 256;

/// Submits all that is in these files and folders, a block at a time.
pub fn feed(paths: &[PathBuf], campaign: &mut Campaign) -> Result<()> {
    let mut files = Vec::new();
    for path in paths {
        let found = if path.is_dir() { list(path)? } else { vec![path.clone()] };
        ensure!(!found.is_empty(), "{} holds no .json, .jsonl or libFuzzer file", path.display());
        files.extend(found);
    }
    let (inputs, case_files): (Vec<_>, Vec<_>) = files.iter().partition(|it| is_fuzzer_input(it));
    feed_cases(&case_files, campaign)?;
    for (first, block) in (0..).step_by(BLOCK).zip(inputs.chunks(BLOCK)) {
        let read = |file: &&PathBuf| {
            let bytes = std::fs::read(file).map(|bytes| Recipe::from_bytes(&bytes));
            bytes.with_context(|| format!("cannot read {}", file.display()))
        };
        let recipes = block.iter().map(read).collect::<Result<_>>()?;
        campaign.submit(Work::Recipes { first, recipes })?;
    }
    Ok(())
}

fn feed_cases(files: &[&PathBuf], campaign: &mut Campaign) -> Result<()> {
    let (mut first, mut block) = (0, Vec::new());
    let mut submit = |block: &mut Vec<_>| {
        let cases = std::mem::take(block);
        first += cases.len() as u64;
        campaign.submit(Work::Cases { first: first - cases.len() as u64, cases })
    };
    let read = files.iter().try_for_each(|file| {
        stream::read_file(file, |case| {
            block.push(case);
            if block.len() < BLOCK { Ok(()) } else { submit(&mut block) }
        })
    });
    read.and(if block.is_empty() { Ok(()) } else { submit(&mut block) })
}

/// The case files and libFuzzer's files directly inside a folder.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|it| Ok(it?.path())).collect());
    let mut files: Vec<PathBuf> =
        listed.with_context(|| format!("cannot read {}", folder.display()))?;
    files.retain(|file| is_case_file(file) || is_fuzzer_input(file));
    files.sort();
    Ok(files)
}

pub fn is_case_file(file: &Path) -> bool {
    file.extension().is_some_and(|it| it == "json" || it == "jsonl")
}

/// Any bytes are a recipe, a garbled case file too. So one is known by the name that libFuzzer
/// gives it, which ends in a SHA-1, and by a length that no whole case fits in.
fn is_fuzzer_input(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().as_encoded_bytes();
    name.last_chunk::<40>().is_some_and(|hash| hash.iter().all(u8::is_ascii_hexdigit))
        && file.metadata().is_ok_and(|it| it.len() <= Recipe::BYTES as u64)
}

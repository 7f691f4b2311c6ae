//! Stored input for a campaign: case files, libFuzzer's files, and folders of them.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};

use crate::campaign::Campaign;
use crate::case::input;
use crate::generate::Recipe;
use crate::promises::PromiseId;
use crate::worker::Work;
use crate::workers::start_thread;

/// The cases or recipes in one block of work.
const BLOCK: usize = 256;

/// How often a wait for input looks whether the campaign is over.
const GLANCE: Duration = Duration::from_millis(20);

/// Submits all that is in these files and folders, a block at a time, until the campaign is over.
/// `of_finding` hears the number of each case that is from a finding's file.
pub fn feed(paths: &[PathBuf], campaign: &mut Campaign, of_finding: impl FnMut(u64)) -> Result<()> {
    let mut files = Vec::new();
    for path in paths {
        let found = if path.is_dir() { list(path)? } else { vec![path.clone()] };
        ensure!(!found.is_empty(), "{} holds no .json, .jsonl or libFuzzer file", path.display());
        files.extend(found);
    }
    let (inputs, case_files): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|it| is_fuzzer_input(it));
    feed_cases(case_files, campaign, of_finding)?;
    for (first, block) in (0..).step_by(BLOCK).zip(inputs.chunks(BLOCK)) {
        if campaign.is_search_over() {
            break;
        }
        let read = |file: &PathBuf| {
            let bytes = std::fs::read(file).map(|bytes| Recipe::from_bytes(&bytes));
            bytes.with_context(|| format!("cannot read {}", file.display()))
        };
        let recipes = block.iter().map(read).collect::<Result<_>>()?;
        campaign.submit(Work::recipes(first, recipes))?;
    }
    Ok(())
}

fn feed_cases(
    files: Vec<PathBuf>,
    campaign: &mut Campaign,
    mut of_finding: impl FnMut(u64),
) -> Result<()> {
    // On a thread of its own, so that a pipe with nothing to say does not outlast Ctrl-C.
    let (sender, cases) = mpsc::sync_channel(BLOCK);
    let reader = start_thread(move || {
        files.iter().try_for_each(|file| {
            let is_finding = is_finding_file(file);
            input::read(file, |case| Ok(sender.send((case, is_finding))?))
        })
    })?;
    let (mut first, mut block) = (0, Vec::new());
    while !campaign.is_search_over() {
        let is_last = match cases.recv_timeout(GLANCE) {
            Ok((case, is_finding)) => {
                if is_finding {
                    of_finding(first + block.len() as u64);
                }
                block.push(case);
                false
            }
            Err(error) => error == RecvTimeoutError::Disconnected,
        };
        if block.len() == BLOCK || is_last && !block.is_empty() {
            campaign.submit(Work::cases(first, std::mem::take(&mut block)))?;
            first += BLOCK as u64;
        }
        if is_last {
            return reader.join().map_err(|_| anyhow!("a bug in vkimage ended the reading"))?;
        }
    }
    Ok(())
}

/// A report and the fuzzer name a finding's files by its promise and eight hex digits.
fn is_finding_file(file: &Path) -> bool {
    let stem = file.file_prefix().and_then(|it| it.to_str()).unwrap_or_default();
    stem.trim_start_matches("flaky-").rsplit_once('-').is_some_and(|(promise, hash)| {
        PromiseId::find(promise).is_some()
            && hash.len() == 8
            && hash.bytes().all(|it| it.is_ascii_hexdigit())
    })
}

/// The case files and libFuzzer's files directly inside a folder.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|it| Ok(it?.path())).collect());
    let mut files: Vec<PathBuf> =
        listed.with_context(|| format!("cannot read {}", folder.display()))?;
    files.retain(|file| input::has_json_name(file) || is_fuzzer_input(file));
    files.sort();
    Ok(files)
}

/// Any bytes are a recipe, a garbled case file too. So one is known by the name that libFuzzer
/// gives it, which ends in a SHA-1, and by a length that no whole case fits in.
fn is_fuzzer_input(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().as_encoded_bytes();
    name.last_chunk::<40>().is_some_and(|hash| hash.iter().all(u8::is_ascii_hexdigit))
        && file.metadata().is_ok_and(|it| it.len() <= Recipe::BYTES as u64)
}

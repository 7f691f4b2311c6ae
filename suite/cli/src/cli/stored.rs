//! Feeds stored input to a campaign: case files, libFuzzer's files, and folders of them.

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

/// While we wait for input, we check this often whether the campaign is over.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Submits all that is in these files and folders, a block at a time, until the campaign is over.
/// `of_finding` is called with the number of each case that comes from a finding's file.
pub fn feed(
    paths: &[PathBuf],
    campaign: &mut Campaign,
    lists_layouts: bool,
    of_finding: impl FnMut(u64),
) -> Result<()> {
    let (inputs, case_files) = inputs_and_case_files(paths)?;
    feed_cases(case_files, campaign, lists_layouts, of_finding)?;
    for (first, block) in (0..).step_by(BLOCK).zip(inputs.chunks(BLOCK)) {
        if campaign.is_search_over() {
            break;
        }
        let recipes = block.iter().map(|file| read_input(file)).collect::<Result<_>>()?;
        campaign.submit(Work::recipes(first, recipes))?;
    }
    Ok(())
}

/// Expands the folders among the paths. Returns libFuzzer's inputs first, and the other files second.
pub fn inputs_and_case_files(paths: &[PathBuf]) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let mut files = Vec::new();
    for path in paths {
        let found = if path.is_dir() { list(path)? } else { vec![path.clone()] };
        ensure!(!found.is_empty(), "{} holds no .json, .jsonl or libFuzzer file", path.display());
        files.extend(found);
    }
    Ok(files.into_iter().partition(|it| is_fuzzer_input(it)))
}

pub fn read_input(file: &Path) -> Result<Recipe> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    Ok(Recipe::from_bytes(&bytes))
}

fn feed_cases(
    files: Vec<PathBuf>,
    campaign: &mut Campaign,
    lists_layouts: bool,
    mut of_finding: impl FnMut(u64),
) -> Result<()> {
    // Another thread reads, so that Ctrl-C still works while we wait on a silent pipe.
    let (sender, cases) = mpsc::sync_channel(BLOCK);
    let reader = start_thread(move || {
        files.iter().try_for_each(|file| {
            let is_finding = promise_in_name(file).is_some();
            input::read(file, |case| Ok(sender.send((case, is_finding))?))
        })
    })?;
    let mut first = 0;
    let mut block = Vec::new();
    while !campaign.is_search_over() {
        let is_last = match cases.recv_timeout(POLL_INTERVAL) {
            Ok((case, is_finding)) => {
                if is_finding {
                    of_finding(first + block.len() as u64);
                }
                block.push(case);
                false
            }
            Err(error) => error == RecvTimeoutError::Disconnected,
        };
        if block.len() == BLOCK || (is_last && !block.is_empty()) {
            campaign.submit(Work::cases(first, std::mem::take(&mut block), lists_layouts))?;
            first += BLOCK as u64;
        }
        if is_last {
            return reader.join().map_err(|_| anyhow!("a bug in vkimage ended the reading"))?;
        }
    }
    Ok(())
}

/// A report and the fuzzer name a finding's files by its promise and eight hex digits.
pub fn promise_in_name(file: &Path) -> Option<PromiseId> {
    let stem = file.file_prefix()?.to_str()?;
    let (promise, hash) = stem.trim_start_matches("flaky-").rsplit_once('-')?;
    let is_hash = hash.len() == 8 && hash.bytes().all(|it| it.is_ascii_hexdigit());
    if is_hash { PromiseId::find(promise) } else { None }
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

/// Any bytes decode as a recipe, even those of a garbled case file. So we recognise a fuzzer's input by
/// its name, which libFuzzer ends with a SHA-1, and by a length that no whole case fits in.
fn is_fuzzer_input(file: &Path) -> bool {
    const SHA1_DIGITS: usize = 40;
    let name = file.file_name().unwrap_or_default().as_encoded_bytes();
    name.last_chunk::<SHA1_DIGITS>().is_some_and(|hash| hash.iter().all(u8::is_ascii_hexdigit))
        && file.metadata().is_ok_and(|it| it.len() <= Recipe::BYTES as u64)
}

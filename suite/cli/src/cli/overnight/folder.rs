//! The files that a night keeps, and that the next night resumes from. Only one night may use them at a time.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

pub struct NightFolder {
    /// The inputs that libFuzzer has kept for their coverage.
    pub corpus: PathBuf,
    /// The artifacts and cases that the fuzzers leave.
    pub inbox: PathBuf,
    /// The artifacts that failed again in a replay.
    pub confirmed: PathBuf,
    /// The artifacts that did not fail again.
    pub unconfirmed: PathBuf,
    /// The last lines of output of each fuzzer that failed.
    pub logs: PathBuf,
    /// The signatures of the confirmed artifacts, which the fuzzers steer around.
    pub found: PathBuf,
    /// The report of the last replay.
    pub last: PathBuf,
    /// The lock keeps other nights out. Its file also marks the folder as ours.
    _lock: File,
}

impl NightFolder {
    pub fn open(path: &Path, seeds: Option<&Path>) -> Result<Self> {
        let seeds = seeds.map(files_in).transpose()?.unwrap_or_default();
        let lock = path.join("lock");
        ensure!(
            !path.is_dir() || lock.exists() || files_in(path)?.is_empty(),
            "{} holds files that are not from vkimage overnight",
            path.display()
        );
        let cannot_write = || format!("cannot write to {}", path.display());
        let lock = fs::create_dir_all(path)
            .and_then(|()| File::create(lock))
            .with_context(cannot_write)?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            bail!("another vkimage overnight is using {}", path.display());
        }

        let folder = Self {
            corpus: path.join("corpus"),
            inbox: path.join("inbox"),
            confirmed: path.join("confirmed"),
            unconfirmed: path.join("unconfirmed"),
            logs: path.join("logs"),
            found: path.join("found.txt"),
            last: path.join("last"),
            _lock: lock,
        };
        for part in
            [&folder.corpus, &folder.inbox, &folder.confirmed, &folder.unconfirmed, &folder.logs]
        {
            fs::create_dir_all(part).with_context(cannot_write)?;
        }
        // The seeds may be the corpus itself, or may be in it from an earlier night.
        for seed in &seeds {
            if seed.is_file() && !place_in(&folder.corpus, seed).exists() {
                copy_into(&folder.corpus, seed)?;
            }
        }
        Ok(folder)
    }

    /// The folders that have something to replay.
    pub fn with_inputs(&self) -> Result<Vec<PathBuf>> {
        let mut folders = Vec::new();
        for folder in [&self.confirmed, &self.inbox, &self.unconfirmed, &self.corpus] {
            if !files_in(folder)?.is_empty() {
                folders.push(folder.clone());
            }
        }
        Ok(folders)
    }
}

/// Lists a folder, sorted by name. A hidden file is left out, since it may still be being written.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let cannot_read = || format!("cannot read {}", folder.display());
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).with_context(cannot_read)? {
        files.push(entry.with_context(cannot_read)?.path());
    }
    files.retain(|file| !is_named(file, "."));
    files.sort();
    Ok(files)
}

/// Whether the file's name begins with `start`.
pub fn is_named(file: &Path, start: &str) -> bool {
    file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(start))
}

/// The path that the file would have in the folder.
pub fn place_in(folder: &Path, file: &Path) -> PathBuf {
    folder.join(file.file_name().unwrap_or_default())
}

pub fn copy_into(folder: &Path, file: &Path) -> Result<()> {
    let bytes = fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    crate::files::write_atomically(&place_in(folder, file), bytes)
}

pub fn move_into(folder: &Path, file: &Path) -> Result<()> {
    fs::rename(file, place_in(folder, file))
        .with_context(|| format!("cannot move {} to {}", file.display(), folder.display()))
}

/// Removes a folder that may not exist.
pub fn remove(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)
            .with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    Ok(())
}

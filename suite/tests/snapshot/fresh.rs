//! Takes a new snapshot of the selected device, and tells the user how to accept it.

use std::fs;
use std::path::PathBuf;

use vkimage::cli::Shell;

use crate::common::{Ended, vkimage};
use crate::places::{out, relative, snapshots};

const FILE: &str = "capabilities.snap";

/// The folder of a target's accepted snapshot.
pub fn home(target: &str) -> PathBuf {
    snapshots().join(target)
}

pub fn is_accepted(target: &str) -> bool {
    home(target).join(FILE).exists()
}

pub struct Fresh {
    pub target: String,
    pub file: PathBuf,
}

impl Fresh {
    /// Runs `vkimage snapshot`. If that fails, the error is its standard error.
    pub fn take() -> Result<Self, String> {
        let all = out("capabilities");
        fs::create_dir_all(&all).unwrap();
        let draft = tempfile::tempdir_in(&all).unwrap();
        let output = vkimage().args(["snapshot", "--out"]).arg(draft.path()).output().unwrap();
        let Ended { code, stdout, stderr } = output.into();
        if code != Some(0) {
            return Err(stderr);
        }
        let Some((target, _)) = stdout.split_once(" written to ") else { return Err(stderr) };

        let file = all.join(target).join(FILE);
        fs::create_dir_all(all.join(target)).unwrap();
        fs::rename(draft.path().join(FILE), &file).unwrap();
        Ok(Self { target: target.to_owned(), file })
    }

    /// The shell command that accepts this snapshot, by copying its file. A command that queried the
    /// driver again would get whichever driver the user's shell selects.
    pub fn accept(&self) -> String {
        Shell::here().copy_into(&relative(&self.file), &relative(&home(&self.target)))
    }
}

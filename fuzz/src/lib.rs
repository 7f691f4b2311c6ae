//! Where the fuzz targets find their files: in the repository, or else beside the program.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// Copies `corpus/<seeds>` into the corpus that cargo-fuzz has made for this target, if this run
/// uses it. libFuzzer writes to the folder that it starts from, which cannot be the committed one.
pub fn copy_seed_corpus(seeds: &str, target: &str) {
    let corpus = Path::new(ROOT).join("fuzz/corpus").join(target);
    let Ok(corpus) = corpus.canonicalize() else { return };
    let is_corpus = |argument| fs::canonicalize(argument).is_ok_and(|path| path == corpus);
    if !env::args_os().any(is_corpus) {
        return;
    }
    if let Err(error) = copy_missing_files(&Path::new(ROOT).join("corpus").join(seeds), &corpus) {
        eprintln!("vkimage: starting without corpus/{seeds}: {error}");
    }
}

fn copy_missing_files(from: &Path, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if !copy.exists() {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}

/// A file that `.clusterfuzzlite/build.sh` has put beside the program.
fn bundled(name: &str) -> Option<PathBuf> {
    let path = env::current_exe().ok()?.with_file_name("bundle").join(name);
    if path.exists() { Some(path) } else { None }
}

/// The files and folders of accepted findings: `VKIMAGE_KNOWN`, or else `snapshots/`.
pub fn known() -> Vec<PathBuf> {
    match env::var_os("VKIMAGE_KNOWN") {
        Some(paths) => env::split_paths(&paths).filter(|it| it != Path::new("")).collect(),
        None => {
            let snapshots = bundled("snapshots").unwrap_or(Path::new(ROOT).join("snapshots"));
            if snapshots.exists() { vec![snapshots] } else { Vec::new() }
        }
    }
}

/// Points the loader at the driver beside the program, if there is one. A fuzzing service runs the
/// program on a machine without a driver, and sets no variable for it.
///
/// # Safety
/// The process has only one thread.
pub unsafe fn use_bundled_driver() {
    if let Some(manifest) = bundled("driver.json") {
        // SAFETY: by the caller's promise.
        unsafe { env::set_var("VK_ICD_FILENAMES", manifest) };
    }
}

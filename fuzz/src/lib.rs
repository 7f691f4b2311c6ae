//! Where the fuzz targets find their files: in the repository, or else beside the program.

use std::path::{Path, PathBuf};
use std::{env, fs};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// Copies `corpus/<seeds>` into the corpus that cargo-fuzz has made for this target, if this run
/// uses it. libFuzzer writes to the folder that it starts from, which cannot be the committed one.
pub fn sow(seeds: &str, target: &str) {
    let corpus = Path::new(ROOT).join("fuzz/corpus").join(target);
    let Ok(corpus) = corpus.canonicalize() else { return };
    if !env::args_os().any(|it| fs::canonicalize(it).is_ok_and(|it| it == corpus)) {
        return;
    }
    let copied = fs::read_dir(Path::new(ROOT).join("corpus").join(seeds)).and_then(|mut seeds| {
        seeds.try_for_each(|seed| {
            let seed = seed?;
            let copy = corpus.join(seed.file_name());
            if copy.exists() { Ok(()) } else { fs::copy(seed.path(), copy).map(drop) }
        })
    });
    if let Err(error) = copied {
        eprintln!("vkimage: starting without corpus/{seeds}: {error}");
    }
}

/// A file that `.clusterfuzzlite/build.sh` has put beside the program.
fn bundled(name: &str) -> Option<PathBuf> {
    Some(env::current_exe().ok()?.with_file_name("bundle").join(name)).filter(|it| it.exists())
}

/// The files and folders of accepted findings: `VKIMAGE_KNOWN`, or else `snapshots/`.
pub fn known() -> Vec<PathBuf> {
    match env::var_os("VKIMAGE_KNOWN") {
        Some(paths) => env::split_paths(&paths).filter(|it| it != Path::new("")).collect(),
        None => {
            let snapshots = bundled("snapshots").unwrap_or(Path::new(ROOT).join("snapshots"));
            snapshots.exists().then_some(snapshots).into_iter().collect()
        }
    }
}

/// Points the loader at the driver beside the program, if there is one. A fuzzing service runs the
/// program on a machine without any, and sets no variable for it.
///
/// # Safety
/// The process has only one thread.
pub unsafe fn use_bundled_driver() {
    if let Some(manifest) = bundled("driver.json") {
        // SAFETY: by the caller's promise.
        unsafe { env::set_var("VK_ICD_FILENAMES", manifest) };
    }
}

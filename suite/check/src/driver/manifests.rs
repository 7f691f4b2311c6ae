//! Checks that the loader has used the driver manifests that the user chose.
//!
//! Some loaders ignore that choice in silence: Wine's own, Android's, and Khronos's in an elevated process on
//! Windows. Another driver would then pass in place of the one under test.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::loader::Transcript;
use super::system;
use crate::files;

/// The variable that chooses drivers, and its value. Loaders before 1.3.207 know only the second one.
pub fn chosen() -> Option<(&'static str, OsString)> {
    for variable in ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"] {
        if let Some(paths) = env::var_os(variable).filter(|paths| !paths.is_empty()) {
            return Some((variable, paths));
        }
    }
    None
}

/// The `ICD.library_path` of a driver manifest, as it is written there.
pub fn library_in(manifest: &Path) -> Result<PathBuf> {
    let not_a_manifest = || format!("{} is not a driver manifest", manifest.display());
    let json: serde_json::Value =
        serde_json::from_str(&files::read_text(manifest)?).with_context(not_a_manifest)?;
    let library = json["ICD"]["library_path"].as_str();
    Ok(library.with_context(|| format!("{}: it has no ICD.library_path", not_a_manifest()))?.into())
}

/// Fails if the loader says that it ignores the variable, which only the one for Windows does.
pub(super) fn ensure_trusted(entry: &ash::Entry) -> Result<()> {
    let Some((variable, paths)) = chosen() else { return Ok(()) };
    ensure!(
        !(cfg!(windows) && Transcript::take(entry).ignores_variable(variable)),
        "the Vulkan loader ignores {} in an elevated process, so another driver would be tested: run \
         vkimage without administrator rights, or install the driver and choose it with --device",
        paths.display()
    );
    Ok(())
}

/// Fails unless one of the chosen drivers is loaded. Call this while an instance that has a device is alive.
pub(super) fn ensure_loaded() -> Result<()> {
    let Some((_, paths)) = chosen() else { return Ok(()) };
    let mut libraries = Vec::new();
    for manifest in manifests_in(&paths) {
        // The loader accepts JSON that we do not, and may find a bare name in its own folders. So a
        // manifest that we cannot read proves nothing.
        let Ok(library) = library_in(&manifest) else { return Ok(()) };
        if candidate_paths(&library, &manifest).iter().any(|path| system::is_loaded(path)) {
            return Ok(());
        }
        libraries.push(library.display().to_string());
    }
    ensure!(
        libraries.is_empty(),
        "the Vulkan loader has ignored {} and has not loaded {}, so another driver would be tested: \
         install the driver and choose it with --device",
        paths.display(),
        libraries.join(" or ")
    );
    Ok(())
}

/// Lists the manifests in these paths. To the loader, a folder stands for all the manifests in it.
fn manifests_in(paths: &OsString) -> Vec<PathBuf> {
    let mut manifests = Vec::new();
    for path in env::split_paths(paths) {
        match fs::read_dir(&path) {
            Ok(entries) => {
                let files = entries.flatten().map(|entry| entry.path());
                manifests.extend(files.filter(|file| file.extension() == Some("json".as_ref())));
            }
            Err(_) => manifests.push(path),
        }
    }
    manifests
}

/// Where a manifest's library may be. The system searches for a bare name, and any other relative
/// path starts at the manifest's folder. If the manifest is a link, that may be either of two
/// folders.
fn candidate_paths(library: &Path, manifest: &Path) -> Vec<PathBuf> {
    if library.components().count() == 1 {
        return vec![library.to_owned()];
    }
    let mut places = vec![manifest.with_file_name(library)];
    if let Ok(target) = manifest.canonicalize() {
        places.push(target.with_file_name(library));
    }
    places
}

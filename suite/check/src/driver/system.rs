//! What differs between operating systems in finding the Vulkan loader and its drivers.

use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

/// The variable that names the loader's library, in place of the system's.
const LOADER: &str = "VKIMAGE_LOADER";

/// The names to try for the loader's library, best first. macOS does not search the folders of the
/// Vulkan SDK and of Homebrew, and MoltenVK can be called without a loader.
fn loader_names() -> Vec<PathBuf> {
    match OS {
        "windows" => vec!["vulkan-1.dll".into()],
        "android" | "fuchsia" => vec!["libvulkan.so".into()],
        "macos" | "ios" => {
            let mut folders = vec![PathBuf::new()];
            if let Some(sdk) = std::env::var_os("VULKAN_SDK") {
                folders.push(Path::new(&sdk).join("lib"));
            }
            folders.extend(["/usr/local/lib".into(), "/opt/homebrew/lib".into()]);
            let mut names = Vec::new();
            for library in ["libvulkan.dylib", "libvulkan.1.dylib", "libMoltenVK.dylib"] {
                names.extend(folders.iter().map(|folder| folder.join(library)));
            }
            names
        }
        _ => vec!["libvulkan.so.1".into()],
    }
}

pub fn load_loader() -> Result<ash::Entry> {
    // SAFETY: the Vulkan loader's initialisers are sound to run.
    let load = |name: &Path| unsafe { ash::Entry::load_from(name) };
    if let Some(chosen) = std::env::var_os(LOADER).filter(|name| !name.is_empty()) {
        let chosen = Path::new(&chosen);
        return load(chosen).map_err(|error| {
            anyhow!("{LOADER} is {}, which does not load ({error})", chosen.display())
        });
    }
    let mut errors = Vec::new();
    for name in loader_names() {
        match load(&name) {
            Ok(entry) => return Ok(entry),
            Err(error) => errors.push(error),
        }
    }
    Err(anyhow!("no Vulkan loader ({}): {}, or set {LOADER}", errors[0], how_to_get_a_driver()))
}

/// Advice on installing a driver, worded to end a sentence.
pub fn how_to_get_a_driver() -> &'static str {
    match OS {
        "windows" => "install your GPU's driver, or the Vulkan runtime and a build of lavapipe",
        "android" => "use a device that supports Vulkan",
        "macos" | "ios" => "install the Vulkan SDK or MoltenVK",
        _ => "install a Vulkan driver, such as lavapipe (Debian: mesa-vulkan-drivers)",
    }
}

/// The suffix of a target's name on this system. A driver's extensions and bugs differ between
/// systems, so each gets its own target.
pub fn target_suffix() -> String {
    suffix_for(OS, ARCH)
}

fn suffix_for(system: &str, architecture: &str) -> String {
    let mut suffix = String::new();
    if system != "linux" {
        suffix += &format!("-{system}");
    }
    if architecture != "x86_64" {
        suffix += &format!("-{architecture}");
    }
    suffix
}

/// Whether this process has loaded the library, which may be given by its bare name.
#[cfg(unix)]
pub fn is_loaded(library: &Path) -> bool {
    let Ok(name) = std::ffi::CString::new(library.as_os_str().as_encoded_bytes()) else {
        return false;
    };
    // SAFETY: the name is a C string. With RTLD_NOLOAD no code runs, and closing only undoes the opening.
    unsafe {
        let handle = libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        if !handle.is_null() {
            libc::dlclose(handle);
        }
        !handle.is_null()
    }
}

#[cfg(windows)]
pub fn is_loaded(library: &Path) -> bool {
    use std::os::windows::ffi::OsStrExt;
    use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;
    // Windows knows a module by its bare name, or by its full path with backslashes.
    let is_bare = library.components().count() == 1;
    let name =
        if is_bare { library.to_owned() } else { std::path::absolute(library).unwrap_or_default() };
    let name: Vec<u16> = name.as_os_str().encode_wide().chain([0]).collect();
    // SAFETY: the name ends in a zero.
    !unsafe { GetModuleHandleW(name.as_ptr()) }.is_null()
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("linux", "x86_64", "")]
    #[case("linux", "aarch64", "-aarch64")]
    #[case("windows", "x86_64", "-windows")]
    #[case("android", "aarch64", "-android-aarch64")]
    fn only_x86_64_linux_has_no_suffix(
        #[case] system: &str,
        #[case] architecture: &str,
        #[case] suffix: &str,
    ) {
        assert_eq!(super::suffix_for(system, architecture), suffix);
    }
}

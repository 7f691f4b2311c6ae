//! A Vulkan driver that does nothing but create images and copy texels, for testing the suite through the real loader.
//!
//! It keeps every promise until a fault is planted. Each fault is an `if planted(..)` at the place
//! where a real driver would have the bug, and `fault.rs` says what each one does. The driver reads
//! these variables once in each process:
//!
//! | Variable | Effect |
//! |---|---|
//! | `FAULTY_FAULTS` | Plants the [`FAULTS`] of these names, separated by commas. |
//! | `FAULTY_DEVICE_NAME` | Names the device. |
//! | `FAULTY_LINE_SHIFT` | Adds this number to the line of each failed assertion, as an edit of the source would. |
//! | `FAULTY_API` | `1.0` to `1.4`: offers only that version and a few extensions. Newer entry points are null, and a chained struct that is not offered, or not enabled, aborts. |
//! | `FAULTY_PORTABILITY=1` | Makes the device a portability subset, without multisampled arrays and 2D views of 3D images. |
//! | `FAULTY_QUIRKS=1` | Turns on the *quirks*: behaviour that looks like a bug but is legal, such as aborting on an image beyond the queried limits. |

mod color;
mod compression;
mod config;
mod contents;
mod entry;
mod fault;
mod format;
mod image;
mod memory;
mod query;
mod registry;
mod sparse;
mod subresource;

use std::{fs, io, path::Path};

pub use fault::{FAULTS, FaultInfo};

/// Writes a manifest that makes the Vulkan loader load the driver from `library`.
pub fn write_manifest(manifest: &Path, library: &Path) -> io::Result<()> {
    let library = std::path::absolute(library)?;
    let library = library.to_str().ok_or_else(|| {
        io::Error::new(io::ErrorKind::InvalidInput, "the path of the library is not UTF-8")
    })?;
    // The path goes into a JSON string, which cannot hold these characters as they are.
    let escaped: String = library
        .chars()
        .map(|c| match c {
            '"' | '\\' | '\0'..' ' => format!("\\u{:04x}", u32::from(c)),
            _ => c.into(),
        })
        .collect();
    let icd = format!(r#"{{"library_path": "{escaped}", "api_version": "1.4.0"}}"#);
    fs::write(manifest, format!("{{\"file_format_version\": \"1.0.0\", \"ICD\": {icd}}}\n"))
}

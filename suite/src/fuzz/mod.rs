//! The bodies of the targets in `fuzz/`. None of this is a stable interface.

mod create_image;
mod crosscheck;
mod feedback;
mod parsers;

pub use create_image::{Input, create_image, open};
pub use crosscheck::crosscheck;
pub use feedback::gives_feedback;
pub use parsers::{parse_cases, parse_findings, parse_snapshot, scan_text};

pub use crate::finding::{ASAN_OPTIONS, UBSAN_OPTIONS};
use crate::generate::Recipe;

/// libFuzzer's mutator for a recipe, of which `bytes` holds the first `size`. Returns the new size.
///
/// libFuzzer's own mutator inserts and erases bytes, which moves every later gene.
pub fn mutate(bytes: &mut [u8], size: usize, seed: u32) -> usize {
    create_image::note_mutation();
    let recipe = Recipe::from_bytes(&bytes[..size.min(bytes.len())]).mutated(seed.into());
    let mut written = 0;
    for (old, new) in bytes.iter_mut().zip(recipe.bytes()) {
        *old = new;
        written += 1;
    }
    written
}

/// Ends the process as the program does when a job cannot be done.
fn or_exit<T>(result: anyhow::Result<T>) -> T {
    result.unwrap_or_else(|error| {
        eprintln!("vkimage: {error:#}");
        std::process::exit(2)
    })
}

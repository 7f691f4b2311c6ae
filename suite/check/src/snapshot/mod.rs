//! A device's capabilities as text, and the difference between two such texts.
//!
//! The text has a part for the device and a part for each format. No part depends on another
//! format's answers, so a change to one format changes only lines that begin with its name.
//! Everything is held by name, so a snapshot can be read without the registry that wrote it.

mod device;
mod diff;
mod fold;
mod grid;
mod modifiers;
mod parse;
mod picture;
mod review;
mod scope;
mod sheet;
mod take;
#[cfg(test)]
mod tests;

pub use picture::Picture;
pub use review::{Review, escape_markdown};
pub use take::{FatalQuery, QueryScope, Questions};

use grid::Grid;
use sheet::Sheet;

/// The name of the snapshot in a target's folder.
pub const FILE_NAME: &str = "capabilities.snap";

/// The path of the snapshot test, as insta writes it in the header. With the same header, insta and
/// `vkimage snapshot` write the same file.
const SOURCE: &str = "suite/../snapshots/compare.rs";
/// The first line of the text, before the version.
const MAGIC: &str = "vkimage snapshot, format";
const VERSION: &str = "1";
/// The last line. Without it, a truncated file would look as if formats had been lost.
const END: &str = "end";

#[derive(Debug, Default, PartialEq)]
pub struct Snapshot {
    /// The driver build. It is not compared.
    pub build: String,
    /// Each line about the device, such as `limit maxImageArrayLayers`, with its value if any.
    device: Vec<(String, String)>,
    /// Each format that has at least one line.
    formats: Vec<(String, Sheet)>,
}

/// The header that insta would write. It is not compared.
pub fn header(build: &str) -> String {
    let build = serde_json::Value::from(build);
    format!("---\nsource: {SOURCE}\ndescription: {build}\n---\n")
}

/// The file that insta would write: the build in a header that is not compared, and then the parts
/// from [`Questions`].
pub fn file(build: &str, parts: impl IntoIterator<Item = String>) -> String {
    let mut text = header(build);
    text += &format!("{MAGIC} {VERSION}\n");
    for part in parts.into_iter().filter(|part| !part.is_empty()) {
        text += "\n";
        text += &part;
    }
    text + &format!("\n{END}\n")
}

impl Snapshot {
    /// The names on the device's lines of one kind, such as `usage`.
    fn listed<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = String> + 'a {
        let names = self.device.iter().filter_map(|(line, _)| line.split_once(' '));
        names.filter(move |(first, _)| *first == kind).map(|(_, name)| name.to_owned())
    }

    /// The grid of queries about a format with these modifiers.
    fn grid(&self, modifiers: impl Iterator<Item = String>) -> Grid {
        let variants = self.listed("flag").chain(self.listed("handle"));
        Grid::new(variants, modifiers, self.listed("usage"))
    }
}

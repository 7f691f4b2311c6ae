//! The file that `vkimage record` writes: JSON lines, with a header first and a count last.
//!
//! The writer never leaves half a file, and the reader refuses one that was cut short.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::case::Case;
use crate::driver::Identity;
use crate::workers::Response;

const VERSION: u32 = 1;

/// The longest line that is read. An image whose every layer has a layout of its own takes about 6 MB.
const LONGEST_LINE: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
pub struct Header {
    /// The version of the format.
    recording: u32,
    pub device: Identity,
    pub draws: Draws,
}

/// What decides a recording's images, besides its device.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Draws {
    pub seed: u64,
    #[serde(rename = "where")]
    pub conditions: String,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    /// The number of the draw, which rises through the file.
    pub draw: u64,
    pub case: Case,
    pub response: Response,
}

/// The last line. Without it, a file that was cut short would look like a small recording.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct End {
    images: u64,
}

impl Header {
    pub fn new(device: Identity, draws: Draws) -> Self {
        Self { recording: VERSION, device, draws }
    }
}

/// Writes to a temporary file, and gives it its name only when it is complete.
pub struct Writer {
    path: PathBuf,
    draft: BufWriter<NamedTempFile>,
    images: u64,
}

impl Writer {
    pub fn create(path: &Path, header: &Header) -> Result<Self> {
        ensure!(
            path.metadata().map_or(true, |it| it.is_file()),
            "{} is not a file",
            path.display()
        );
        let begin = || -> Result<_> {
            let absolute = std::path::absolute(path)?;
            let folder = absolute.parent().unwrap_or(&absolute);
            std::fs::create_dir_all(folder)?;
            // Left to itself, tempfile would make a file that only its owner can read.
            let draft = tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?;
            Ok(BufWriter::new(draft))
        };
        let draft = begin().with_context(|| format!("cannot write {}", path.display()))?;
        let mut writer = Self { path: path.to_owned(), draft, images: 0 };
        writer.write_line(header)?;
        Ok(writer)
    }

    pub fn images(&self) -> u64 {
        self.images
    }

    pub fn add(&mut self, entry: &Entry) -> Result<()> {
        self.images += 1;
        self.write_line(entry)
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_line(&End { images: self.images })?;
        let unwritable = |error: &dyn std::fmt::Display| {
            anyhow!("cannot write {}: {error}", self.path.display())
        };
        let draft = self.draft.into_inner().map_err(|error| unwritable(&error))?;
        draft.persist(&self.path).map(drop).map_err(|error| unwritable(&error))
    }

    fn write_line(&mut self, value: &impl Serialize) -> Result<()> {
        let line = serde_json::to_string(value)?;
        writeln!(self.draft, "{line}")
            .map_err(|error| anyhow!("cannot write {}: {error}", self.path.display()))
    }
}

pub struct Reader {
    pub header: Header,
    path: PathBuf,
    file: BufReader<File>,
    images: u64,
    has_ended: bool,
}

impl Reader {
    /// `None` if the file does not begin as a recording does.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Version {
            recording: u32,
        }
        let name = path.display();
        let mut file =
            BufReader::new(File::open(path).with_context(|| format!("cannot read {name}"))?);
        let line = read_line(&mut file).with_context(|| format!("cannot read {name}"))?;
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        let Ok(Version { recording }) = serde_json::from_slice(line) else { return Ok(None) };
        ensure!(recording <= VERSION, "{name} is from a newer vkimage (format {recording})");
        let header = serde_json::from_slice(line).with_context(|| format!("{name}:1"))?;
        Ok(Some(Self { header, path: path.to_owned(), file, images: 0, has_ended: false }))
    }

    pub fn read(&mut self) -> Result<Option<Entry>> {
        if self.has_ended {
            return Ok(None);
        }
        let name = self.path.display();
        // Lines count from 1, and the header is the first.
        let number = self.images + 2;
        let line = read_line(&mut self.file).with_context(|| format!("cannot read {name}"))?;
        if let Ok(End { images }) = serde_json::from_slice(&line) {
            ensure!(
                images == self.images,
                "{name} should have {images} images, and has {}",
                self.images
            );
            self.has_ended = true;
            return Ok(None);
        }
        match serde_json::from_slice(&line) {
            Ok(entry) => {
                self.images += 1;
                Ok(Some(entry))
            }
            Err(error) if error.is_eof() => bail!("{name} was cut short in line {number}"),
            Err(error) => bail!("{name}:{number}: {error}"),
        }
    }
}

fn read_line(file: &mut BufReader<File>) -> std::io::Result<Vec<u8>> {
    let mut line = Vec::new();
    file.take(LONGEST_LINE).read_until(b'\n', &mut line)?;
    Ok(line)
}

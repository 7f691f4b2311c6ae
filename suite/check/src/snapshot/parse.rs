//! Parses the text of a snapshot. A damaged or truncated file gives an error, and never a panic.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::grid::{Grid, TILING};
use super::sheet::{ACCEPTS, BUFFER, FATAL_QUERIES, REFUSES, RESULT, Sheet, Topic};
use super::{END, FILE_NAME, MAGIC, Snapshot, VERSION};
use crate::files;

const DEVICE_WORDS: [&str; 7] =
    ["extension", "feature", "property", "limit", "usage", "flag", "handle"];

/// No device comes near these counts. They bound the memory that a damaged file can ask for.
const MAX_MODIFIERS: usize = 256;
const MAX_LINES_OF_ONE_KIND: usize = 1024;

/// An error quotes at most this many characters of a line.
const MAX_QUOTED: usize = 60;

impl Snapshot {
    /// Reads a snapshot file, or the one in a folder.
    pub fn read(path: &Path) -> Result<Self> {
        let file = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        ensure!(
            file.exists() || !path.is_dir(),
            "{} holds no {FILE_NAME}: `vkimage snapshot --out DIR` writes one",
            path.display()
        );
        files::read_text(&file)?.parse().map_err(|error| anyhow!("{}: {error:#}", file.display()))
    }

    fn add(&mut self, line: &str) -> Result<()> {
        let (head, rest) = line.split_once(':').unwrap_or((line, ""));
        let words: Vec<_> = head.split_whitespace().collect();
        let rest = rest.trim();
        match words[..] {
            [kind, name] if DEVICE_WORDS.contains(&kind) => {
                ensure!(self.formats.is_empty(), "the device's lines come before the formats'");
                let line = format!("{kind} {name}");
                ensure!(
                    self.device.iter().all(|(known, _)| *known != line),
                    "{line:?} is there twice"
                );
                self.device.push((line, rest.to_owned()));
                let most = if kind == "usage" { Grid::MAX_USAGES } else { MAX_LINES_OF_ONE_KIND };
                ensure!(self.listed(kind).count() <= most, "more than {most} {kind} lines");
                Ok(())
            }
            [format, "modifiers", planes] => self.add_modifiers(format, planes, rest),
            [format, word, ref area @ ..] if format.starts_with(char::is_uppercase) => {
                self.sheet(format).add(word, area, rest)
            }
            _ => {
                let quoted: String = line.chars().take(MAX_QUOTED).collect();
                bail!("{quoted:?} is not a line of a snapshot")
            }
        }
    }

    /// Returns the format's sheet, which is added if this is its first line.
    fn sheet(&mut self, format: &str) -> &mut Sheet {
        let index = match self.formats.iter().rposition(|(name, _)| name == format) {
            Some(index) => index,
            None => {
                let sheet = Sheet::new(self.grid([].into_iter()), Vec::new());
                self.formats.push((format.to_owned(), sheet));
                self.formats.len() - 1
            }
        };
        &mut self.formats[index].1
    }

    fn add_modifiers(&mut self, format: &str, planes: &str, names: &str) -> Result<()> {
        let count = planes.strip_prefix("planes=").and_then(|count| count.parse().ok());
        let count = count.with_context(|| format!("expected planes=N, found {planes:?}"))?;
        let sheet = self.sheet(format);
        let mut modifiers = sheet.modifiers.clone();
        let is_blank = *sheet == Sheet::new(sheet.grid.clone(), modifiers.clone());
        ensure!(is_blank, "a format's modifiers come before its other lines");
        modifiers.extend(names.split_whitespace().map(|name| (name.to_owned(), count)));
        ensure!(modifiers.len() <= MAX_MODIFIERS, "more than {MAX_MODIFIERS} modifiers");
        let grid = self.grid(modifiers.iter().map(|(name, _)| name.clone()));
        *self.sheet(format) = Sheet::new(grid, modifiers);
        Ok(())
    }
}

impl Sheet {
    fn add(&mut self, word: &str, place: &[&str], rest: &str) -> Result<()> {
        let area = || {
            let area = self.grid.area(place.iter().copied());
            area.map_err(|word| {
                anyhow!("{word:?} is no tiling, type, usage, flag or handle type here")
            })
        };
        if word == "features" {
            let places = match place {
                [BUFFER] => vec![BUFFER.to_owned()],
                _ => area()?.0[TILING].iter().map(|&it| self.grid.0[TILING][it].clone()).collect(),
            };
            for place in places {
                let names = rest.split_whitespace().map(str::to_owned);
                self.features.entry(place).or_default().extend(names);
            }
            return Ok(());
        }
        let region = self.grid.region(&area()?);
        // A line about the result begins with the result itself, and not with the topic's word.
        match Topic::ALL[1..].iter().find(|topic| topic.word() == word) {
            Some(topic) => {
                for pair in rest.split_whitespace() {
                    let keyed = |key: &&'static str| {
                        Some((*key, pair.strip_prefix(key)?.strip_prefix('=')?))
                    };
                    let (key, value) = topic.keys().iter().find_map(keyed).with_context(|| {
                        format!("expected one of {}=, found {pair:?}", topic.keys().join("=, "))
                    })?;
                    self.paint(key, value, &region);
                }
            }
            None if [ACCEPTS, REFUSES].contains(&word) => self.paint(RESULT, word, &region),
            None if FATAL_QUERIES.contains(&word) => {
                self.paint(RESULT, &format!("{word}: {rest}"), &region)
            }
            None => bail!("{word:?} is not something that a snapshot says of a format"),
        }
        Ok(())
    }
}

/// Parses the text, with or without insta's header.
impl FromStr for Snapshot {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let lines = (1..).zip(text.lines().map(str::trim));
        let mut lines = lines.filter(|(_, line)| !line.is_empty()).peekable();
        let mut snapshot = Self::default();
        if lines.next_if(|(_, line)| *line == "---").is_some() {
            let header = lines.by_ref().map(|(_, line)| line).take_while(|line| *line != "---");
            for value in header.filter_map(|line| line.strip_prefix("description: ")) {
                snapshot.build = serde_json::from_str(value).unwrap_or_else(|_| value.to_owned());
            }
        }
        let version = lines.next().and_then(|(_, line)| line.strip_prefix(MAGIC)).map(str::trim);
        let version =
            version.with_context(|| format!("not a snapshot: no \"{MAGIC} {VERSION}\""))?;
        ensure!(
            version == VERSION,
            "its format is {version:?}, and this vkimage reads format {VERSION}: take it again"
        );
        while let Some((number, line)) = lines.next() {
            if line == END {
                ensure!(lines.next().is_none(), "line {number}: there is more after the end");
                return Ok(snapshot);
            }
            snapshot.add(line).with_context(|| format!("line {number}"))?;
        }
        bail!("it was cut short: the last line is not {END:?}")
    }
}

//! A target's accepted findings: one signature a line, each with its reason after a `#`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::Signature;
use crate::files;

const FILE_NAME: &str = "findings.txt";
const BUILD: &str = "recorded with:";
const HEADER: &str =
    "# Accepted findings: a signature, then # and the reason. `vkimage accept` updates this file.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Acceptance {
    pub signature: Signature,
    pub reason: String,
}

/// The file, with its comments and order kept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Accepted {
    lines: Vec<(String, Option<Acceptance>)>,
}

impl Accepted {
    /// The file that `path` stands for: itself, the target's under a folder of targets, or the one
    /// in a target's folder.
    pub fn locate(path: &Path, target: &str) -> Result<PathBuf> {
        if path.is_dir() { Self::locate_in(path, target) } else { Ok(path.to_owned()) }
    }

    /// As [`Accepted::locate`], for a folder that need not exist yet.
    pub fn locate_in(path: &Path, target: &str) -> Result<PathBuf> {
        ensure!(files::is_plain_name(target), "the target {target:?} is not a plain folder name");
        let (below, own) = (path.join(target).join(FILE_NAME), path.join(FILE_NAME));
        Ok(if !below.exists() && (own.exists() || path.ends_with(target)) { own } else { below })
    }

    /// Reads what [`Accepted::locate`] finds. In a folder, nothing is accepted for a target without
    /// a file, or for a driver that died before it named its target.
    pub fn load(path: &Path, target: &str) -> Result<Self> {
        if path.is_dir() && target.is_empty() {
            return Ok(Self::default());
        }
        let file = Self::locate(path, target)?;
        if path.is_dir() && !file.exists() {
            return Ok(Self::default());
        }
        Self::parse(&file.display().to_string(), &files::read_text(&file)?)
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let read = |(index, line): (usize, &str)| {
            let (signature, reason) = line.split_once('#').unwrap_or((line, ""));
            if signature.trim().is_empty() || build_in(line).is_some() {
                return Ok((line.to_owned(), None));
            }
            let signature = signature.parse().with_context(|| format!("{name}:{}", index + 1))?;
            Ok((line.to_owned(), Some(Acceptance { signature, reason: reason.trim().to_owned() })))
        };
        Ok(Self { lines: text.lines().enumerate().map(read).collect::<Result<_>>()? })
    }

    pub fn entries(&self) -> impl Iterator<Item = &Acceptance> {
        self.lines.iter().filter_map(|(_, entry)| entry.as_ref())
    }

    /// The driver version that the findings were last accepted from.
    pub fn build(&self) -> Option<&str> {
        self.lines.iter().find_map(|(line, _)| build_in(line))
    }

    pub fn set_build(&mut self, build: &str) {
        if self.build() == Some(&one_line(build)) {
            return;
        }
        self.begin();
        let line = (format!("{BUILD} {}", one_line(build)), None);
        match self.lines.iter().position(|(line, _)| build_in(line).is_some()) {
            Some(at) => self.lines[at] = line,
            None => self
                .lines
                .insert(self.lines.iter().take_while(|it| it.0.starts_with('#')).count(), line),
        }
    }

    fn begin(&mut self) {
        if self.lines.is_empty() {
            self.lines.push((HEADER.to_owned(), None));
        }
    }

    /// Returns whether it was not there yet.
    pub fn add(&mut self, signature: &Signature, reason: &str) -> bool {
        let is_new = self.entries().all(|it| it.signature != *signature);
        if is_new {
            self.begin();
            let entry = Acceptance { signature: signature.clone(), reason: one_line(reason) };
            self.lines.push((format!("{signature}  # {}", entry.reason), Some(entry)));
        }
        is_new
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, signature: &Signature) -> bool {
        let before = self.lines.len();
        self.lines.retain(|(_, entry)| entry.as_ref().is_none_or(|it| it.signature != *signature));
        self.lines.len() < before
    }

    pub fn save(&self, file: &Path) -> Result<()> {
        files::write_atomically(
            file,
            self.lines.iter().map(|(line, _)| format!("{line}\n")).collect::<String>(),
        )
    }
}

fn build_in(line: &str) -> Option<&str> {
    let (head, build) = line.trim().split_at_checked(BUILD.len())?;
    head.eq_ignore_ascii_case(BUILD).then(|| build.trim())
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ").trim().to_owned()
}

//! Reads and edits a target's file of accepted findings.
//!
//! The file has one signature a line, each with its reason after a `#`. An edit keeps the user's
//! comments and the order of the lines.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Signature, Skip};
use crate::files;

const FILE_NAME: &str = "findings.txt";
const BUILD: &str = "recorded with:";
const AVOID: &str = "avoid ";
const SKIP: &str = "skip ";
const HEADER: &str =
    "# Accepted findings: a signature, then # and the reason. `vkimage accept` updates this file.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Acceptance {
    pub signature: Signature,
    pub reason: String,
    /// The triggers from the `avoid` lines under the entry.
    avoid: Vec<Signature>,
}

impl Acceptance {
    /// The calls that are known to lead to this crash or hang. Without `avoid` lines, a signature
    /// that names a call is its own trigger.
    pub fn triggers(&self) -> Vec<Signature> {
        let is_own_trigger =
            self.avoid.is_empty() && self.signature.call().is_some() && !self.signature.is_flaky();
        if is_own_trigger { vec![self.signature.clone()] } else { self.avoid.clone() }
    }
}

/// The file, with its comments and order kept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Accepted {
    /// The text of each line, with its entry if the line accepts a finding.
    lines: Vec<(String, Option<Acceptance>)>,
    /// What the `skip` lines say.
    skips: Vec<Skip>,
}

impl Accepted {
    /// The file that `path` stands for. The path may name the file itself, a target's folder, or a
    /// folder that holds the folders of several targets.
    pub fn locate(path: &Path, target: &str) -> Result<PathBuf> {
        if path.is_dir() { Self::locate_in(path, target) } else { Ok(path.to_owned()) }
    }

    /// As [`Accepted::locate`], for a folder that need not exist yet.
    pub fn locate_in(path: &Path, target: &str) -> Result<PathBuf> {
        ensure!(files::is_single_name(target), "the target {target:?} is not a plain folder name");
        let in_subfolder = path.join(target).join(FILE_NAME);
        let in_folder = path.join(FILE_NAME);
        let is_folder_of_target =
            !in_subfolder.exists() && (in_folder.exists() || path.ends_with(target));
        Ok(if is_folder_of_target { in_folder } else { in_subfolder })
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
        let mut accepted = Self::default();
        for (index, line) in text.lines().enumerate() {
            accepted.read(line).with_context(|| format!("{name}:{}", index + 1))?;
        }
        Ok(accepted)
    }

    fn read(&mut self, line: &str) -> Result<()> {
        let (signature, reason) = line.split_once('#').unwrap_or((line, ""));
        let mut entry = None;
        if let Some(trigger) = after(AVOID, signature) {
            let above = self.lines.iter_mut().rev().find_map(|(_, entry)| entry.as_mut());
            let above = above.filter(|it| it.signature.is_fatal());
            let above = above.context("`avoid` belongs under a crash or a hang")?;
            let trigger: Signature = format!("{}: {trigger}", above.signature.promise).parse()?;
            ensure!(trigger.call().is_some(), "`avoid` needs a call=");
            above.avoid.push(trigger);
        } else if let Some(conditions) = after(SKIP, signature) {
            let mut skip: Skip = conditions.parse()?;
            skip.reason = reason.trim().to_owned();
            self.skips.push(skip);
        } else if !signature.trim().is_empty() && after(BUILD, line).is_none() {
            entry = Some(Acceptance {
                signature: signature.parse()?,
                reason: reason.trim().to_owned(),
                avoid: Vec::new(),
            });
        }
        self.lines.push((line.to_owned(), entry));
        Ok(())
    }

    pub fn entries(&self) -> impl Iterator<Item = &Acceptance> {
        self.lines.iter().filter_map(|(_, entry)| entry.as_ref())
    }

    pub fn skips(&self) -> &[Skip] {
        &self.skips
    }

    /// The entries and the skips of several files or folders together. The result is not for saving.
    pub fn load_all(paths: &[PathBuf], target: &str) -> Result<Self> {
        let mut all = Self::default();
        for path in paths {
            let mut more = Self::load(path, target)?;
            let is_repeated =
                |entry: &Acceptance| all.entries().any(|own| own.signature == entry.signature);
            more.lines.retain(|(_, entry)| !entry.as_ref().is_some_and(is_repeated));
            all.lines.extend(more.lines);
            all.skips.extend(more.skips);
        }
        Ok(all)
    }

    /// The driver version that the findings were last accepted from.
    pub fn build(&self) -> Option<&str> {
        self.lines.iter().find_map(|(line, _)| after(BUILD, line))
    }

    pub fn set_build(&mut self, build: &str) {
        if self.build() == Some(&one_line(build)) {
            return;
        }
        self.add_header_if_empty();
        let line = (format!("{BUILD} {}", one_line(build)), None);
        match self.lines.iter().position(|(line, _)| after(BUILD, line).is_some()) {
            Some(at) => self.lines[at] = line,
            None => {
                let leading_comments =
                    self.lines.iter().take_while(|(text, _)| text.starts_with('#')).count();
                self.lines.insert(leading_comments, line);
            }
        }
    }

    fn add_header_if_empty(&mut self) {
        if self.lines.is_empty() {
            self.lines.push((HEADER.to_owned(), None));
        }
    }

    /// Accepts a finding, and returns whether its signature is new to the file.
    pub fn add(&mut self, signature: &Signature, reason: &str) -> bool {
        let is_new = self.entries().all(|it| it.signature != *signature);
        if is_new {
            self.add_header_if_empty();
            let entry = Acceptance {
                signature: signature.clone(),
                reason: one_line(reason),
                avoid: Vec::new(),
            };
            self.lines.push((format!("{signature}  # {}", entry.reason), Some(entry)));
        }
        is_new
    }

    /// Adds an `avoid` line for each trigger that the entry does not cover yet. Returns how many
    /// lines it added.
    pub fn add_triggers(&mut self, signature: &Signature, triggers: &[Signature]) -> usize {
        // A signature that is its own trigger needs no such line.
        if triggers.iter().all(|trigger| trigger == signature) {
            return 0;
        }
        let mut added = 0;
        for trigger in triggers {
            let Some(lines) = self.lines_of(signature) else { break };
            let Some(entry) = &mut self.lines[lines.start].1 else { break };
            let is_there =
                |own: &Signature| own.covers(trigger) && own.is_sporadic() == trigger.is_sporadic();
            if !entry.avoid.iter().any(is_there) {
                entry.avoid.push(trigger.clone());
                let line = format!("    {AVOID}{}", trigger.without_promise());
                self.lines.insert(lines.end, (line, None));
                added += 1;
            }
        }
        added
    }

    /// The indices of the lines from an entry to its last `avoid` line.
    fn lines_of(&self, signature: &Signature) -> Option<Range<usize>> {
        let has_signature = |entry: &Acceptance| entry.signature == *signature;
        let start =
            self.lines.iter().position(|(_, entry)| entry.as_ref().is_some_and(has_signature))?;
        let mut end = start + 1;
        for (index, (line, entry)) in self.lines.iter().enumerate().skip(start + 1) {
            if entry.is_some() {
                break;
            }
            if after(AVOID, line).is_some() {
                end = index + 1;
            }
        }
        Some(start..end)
    }

    /// Removes an entry and its `avoid` lines, but no comment between them. Returns whether the
    /// file had the entry.
    pub fn remove(&mut self, signature: &Signature) -> bool {
        let before = self.lines.len();
        while let Some(lines) = self.lines_of(signature) {
            for index in lines.rev() {
                let (line, entry) = &self.lines[index];
                if entry.is_some() || after(AVOID, line).is_some() {
                    self.lines.remove(index);
                }
            }
        }
        self.lines.len() < before
    }

    pub fn save(&self, file: &Path) -> Result<()> {
        files::write_atomically(
            file,
            self.lines.iter().map(|(line, _)| format!("{line}\n")).collect::<String>(),
        )
    }
}

/// The rest of a line that begins with this word.
fn after<'a>(word: &str, line: &'a str) -> Option<&'a str> {
    let (head, rest) = line.trim().split_at_checked(word.len())?;
    if head.eq_ignore_ascii_case(word) { Some(rest.trim()) } else { None }
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ").trim().to_owned()
}

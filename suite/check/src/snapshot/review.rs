//! The changes between two snapshots, for a terminal, a merge request or a script.

use std::iter;

use serde::Serialize;

use super::Snapshot;
use super::diff::{Change, Kind, diff, gather};
use super::modifiers::modifier_in_words;

const WIDTH: usize = 100;
/// More formats than this are folded away in Markdown.
const FEW: usize = 4;

#[derive(Serialize)]
pub struct Review<'a> {
    schema: u32,
    /// The two driver builds.
    old: &'a str,
    new: &'a str,
    changes: Vec<Change>,
    /// The formats of a change are counted, and not listed.
    #[serde(skip)]
    pub is_brief: bool,
}

impl<'a> Review<'a> {
    pub fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        Self {
            schema: 1,
            old: &old.build,
            new: &new.build,
            changes: diff(old, new),
            is_brief: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    fn sections(&self) -> impl Iterator<Item = (Kind, &[Change])> {
        self.changes.chunk_by(|a, b| a.kind == b.kind).map(|changes| (changes[0].kind, changes))
    }

    fn summary(&self) -> String {
        let count = |(kind, changes): (Kind, &[_])| format!("{} {kind:?}", changes.len());
        match self.is_empty() {
            true => "No difference.".to_owned(),
            false => self.sections().map(count).collect::<Vec<_>>().join(", ").to_lowercase() + ".",
        }
    }

    pub fn text(&self) -> String {
        let mut lines = vec![format!("old: {}", self.old), format!("new: {}", self.new)];
        for (kind, changes) in self.sections() {
            lines.extend([String::new(), format!("{kind:?}")]);
            for (formats, sentences) in by_formats(changes) {
                let head = match formats {
                    [] => "  ".to_owned(),
                    [format] => format!("  {format}: "),
                    _ => format!("  {} formats: ", formats.len()),
                };
                let heads = iter::once(head.clone()).chain(iter::repeat(" ".repeat(head.len())));
                lines.extend(heads.zip(&sentences).map(|(head, sentence)| head + sentence));
                if formats.len() > 1 && !self.is_brief {
                    lines.extend(wrap(formats, "      "));
                }
            }
        }
        lines.extend([String::new(), self.summary()]);
        lines.iter().map(|line| line.replace(char::is_control, " ") + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let (old, new, summary) =
            (escape_markdown(self.old), escape_markdown(self.new), self.summary());
        let mut text =
            format!("## Image capabilities\n\n{summary}\n\n- Old: {old}\n- New: {new}\n");
        for (kind, changes) in self.sections() {
            text += &format!("\n### {kind:?}\n\n");
            for (formats, sentences) in by_formats(changes) {
                let list = |start: &str| -> String {
                    sentences.iter().map(|it| format!("{start}{}\n", escape_markdown(it))).collect()
                };
                let what =
                    if sentences.len() == 1 { list(" ") } else { "\n".to_owned() + &list("  - ") };
                let (count, formats) = (formats.len(), escape_markdown(&formats.join(", ")));
                text += &match count {
                    0 => list("- "),
                    1..=FEW => format!("- **{formats}**:{what}"),
                    _ if self.is_brief => format!("- **{count} formats**:{what}"),
                    _ => format!(
                        "- **{count} formats**:{what}  \
                         <details><summary>Which</summary>\n\n  {formats}\n\n  </details>\n"
                    ),
                };
            }
        }
        text
    }
}

/// Each set of formats once, with all that changed for just those.
fn by_formats(changes: &[Change]) -> Vec<(&[String], Vec<String>)> {
    gather(changes.iter().map(|change| (&change.formats[..], sentence(change))))
}

fn sentence(change: &Change) -> String {
    let mut sentence = change.what.clone();
    if let Some(meaning) = sentence.strip_prefix("modifier ").and_then(modifier_in_words) {
        sentence += &format!(" = {meaning}");
    }
    match (&change.old, &change.new) {
        (Some(old), Some(new)) => sentence += &format!(" {old} → {new}"),
        (Some(only), None) | (None, Some(only)) => sentence += &format!(" {only}"),
        (None, None) => {}
    }
    if !change.area.is_empty() {
        sentence += &format!(" ({})", change.area);
    }
    sentence
}

fn wrap(words: &[String], indent: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("{indent}{word}")),
        }
    }
    lines
}

/// Text that Markdown shows as it is, in the middle of a line.
pub fn escape_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.char_indices() {
        let is_in_word = || {
            text[..at].ends_with(char::is_alphanumeric)
                && text[at + 1..].starts_with(char::is_alphanumeric)
        };
        match c {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '_' if is_in_word() => escaped.push(c),
            '\\' | '`' | '*' | '_' | '[' | ']' | '~' | '#' | '@' | '!' | '$' => {
                escaped.extend(['\\', c]);
            }
            _ => escaped.push(if c.is_control() { ' ' } else { c }),
        }
    }
    escaped
}

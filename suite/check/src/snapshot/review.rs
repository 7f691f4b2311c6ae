//! Presents the changes between two snapshots as plain text, Markdown or JSON. Text from a snapshot
//! is escaped, so that it cannot control a terminal or inject markup.

use serde::Serialize;

use super::Snapshot;
use super::diff::{Change, Direction, diff, gather};
use super::modifiers::modifier_in_words;

/// A list of formats is wrapped at this column.
const WIDTH: usize = 100;
/// In Markdown, a longer list of formats is collapsed.
const MAX_INLINE_FORMATS: usize = 4;

#[derive(Serialize)]
pub struct Review<'a> {
    schema: u32,
    /// The two driver builds.
    old: &'a str,
    new: &'a str,
    changes: Vec<Change>,
    /// Whether the formats of a change are only counted, and not listed.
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

    fn sections(&self) -> impl Iterator<Item = (Direction, &[Change])> {
        self.changes
            .chunk_by(|a, b| a.direction == b.direction)
            .map(|changes| (changes[0].direction, changes))
    }

    fn summary(&self) -> String {
        if self.is_empty() {
            return "No difference.".to_owned();
        }
        let mut counts = Vec::new();
        for (direction, changes) in self.sections() {
            counts.push(format!("{} {direction:?}", changes.len()));
        }
        counts.join(", ").to_lowercase() + "."
    }

    pub fn text(&self) -> String {
        let mut lines = vec![format!("old: {}", self.old), format!("new: {}", self.new)];
        for (direction, changes) in self.sections() {
            lines.extend([String::new(), format!("{direction:?}")]);
            for (formats, sentences) in by_formats(changes) {
                let head = match formats {
                    [] => "  ".to_owned(),
                    [format] => format!("  {format}: "),
                    _ => format!("  {} formats: ", formats.len()),
                };
                let indent = " ".repeat(head.len());
                for (index, sentence) in sentences.iter().enumerate() {
                    let start = if index == 0 { &head } else { &indent };
                    lines.push(format!("{start}{sentence}"));
                }
                if formats.len() > 1 && !self.is_brief {
                    lines.extend(wrap(formats, "      "));
                }
            }
        }
        lines.extend([String::new(), self.summary()]);
        lines.iter().map(|line| line.replace(char::is_control, " ") + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let old = escape_markdown(self.old);
        let new = escape_markdown(self.new);
        let summary = self.summary();
        let mut text =
            format!("## Image capabilities\n\n{summary}\n\n- Old: {old}\n- New: {new}\n");
        for (direction, changes) in self.sections() {
            text += &format!("\n### {direction:?}\n\n");
            for (formats, sentences) in by_formats(changes) {
                let list = |start: &str| -> String {
                    sentences.iter().map(|it| format!("{start}{}\n", escape_markdown(it))).collect()
                };
                let what =
                    if sentences.len() == 1 { list(" ") } else { "\n".to_owned() + &list("  - ") };
                let count = formats.len();
                let formats = escape_markdown(&formats.join(", "));
                text += &match count {
                    0 => list("- "),
                    1..=MAX_INLINE_FORMATS => format!("- **{formats}**:{what}"),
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

/// Groups the changes by their set of formats, with a sentence for each change.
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
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => line.extend([" ", word]),
            _ => lines.push(format!("{indent}{word}")),
        }
    }
    lines
}

/// Escapes text so that Markdown shows it literally in the middle of a line.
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

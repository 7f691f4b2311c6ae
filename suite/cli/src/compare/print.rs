//! Prints a comparison as text for a terminal, or as Markdown for a merge request.

use super::difference::Detail;
use super::rows::{Comparison, Row};
use crate::promises::size_in_words;
use crate::report::{counted, grouped, printable};
use crate::snapshot::escape_markdown;

/// An example shows only this many details, since the others follow from them.
const MOST_DETAILS: usize = 4;

/// More triggers than this are only counted, since their list would bury the rows.
const MOST_TRIGGERS: usize = 3;

impl Detail {
    fn in_words(&self) -> String {
        let place =
            if self.place.is_empty() { String::new() } else { format!(" of {}", self.place) };
        format!("{}{place}: {} → {}", self.field, self.old, self.new)
    }
}

impl Row {
    fn count_in_words(&self) -> String {
        format!("{}{}", if self.is_estimate { "about " } else { "" }, counted(self.count, "image"))
    }

    fn conditions_in_words(&self) -> String {
        let words: Vec<_> = self.conditions.iter().map(ToString::to_string).collect();
        if words.is_empty() { "images of any kind".to_owned() } else { words.join(" ") }
    }

    fn details_in_words(&self) -> Vec<String> {
        self.details.iter().take(MOST_DETAILS).map(Detail::in_words).collect()
    }
}

impl Comparison {
    /// The closing sentences, which the text and the Markdown share.
    fn summary(&self) -> Vec<String> {
        let mut lines = Vec::new();
        let left_out = &self.not_compared;
        for (count, why) in [
            (left_out.skipped, "a call about them was skipped"),
            (left_out.crashing, "the driver crashes or hangs on them"),
            (left_out.varying, "the answers about them vary by themselves"),
            (left_out.unsupported, "neither side supports them"),
            (left_out.drawn_apart, "the two recordings drew them differently"),
        ] {
            if count > 0 {
                lines.push(format!("Not compared: {}, since {why}.", counted(count, "image")));
            }
        }
        if left_out.triggers.len() > MOST_TRIGGERS {
            lines.push(format!(
                "{} kinds of call are skipped, since they crash. The JSON lists them.",
                left_out.triggers.len()
            ));
        } else {
            lines.extend(
                left_out.triggers.iter().map(|it| format!("Skipped, since it crashes: {it}")),
            );
        }
        if self.is_empty() {
            lines.push(format!("No difference in {}.", counted(self.images, "image")));
            return lines;
        }
        let one_sided: u64 = self.one_sided.iter().map(|row| row.count).sum();
        let apart = if one_sided == 0 {
            String::new()
        } else {
            format!(", and only one side supports {}", grouped(one_sided))
        };
        lines.push(format!(
            "Of {}, {} differ{apart}.",
            counted(self.images, "image"),
            grouped(self.differing)
        ));
        let (old, new) = (self.old_bytes, self.new_bytes);
        let percent = 100.0 * (new as f64 - old as f64) / old.max(1) as f64;
        let sign = if new < old { "less" } else { "more" };
        let change = size_in_words(new.abs_diff(old));
        lines.push(if old == new {
            "Together, the images that both sides create take as much memory as before.".to_owned()
        } else {
            format!("Together, the images that both sides create take {change} {sign} memory ({percent:+.2}%).")
        });
        lines
    }

    pub fn text(&self) -> String {
        let mut lines =
            vec![format!("old: {}", self.old), format!("new: {}", self.new), String::new()];
        for row in self.rows.iter().chain(&self.one_sided) {
            lines.push(format!(
                "{}: {}  ({})",
                row.what,
                row.conditions_in_words(),
                row.count_in_words()
            ));
            lines.push(format!("  {}", row.example));
            lines.extend(row.details_in_words().iter().map(|detail| format!("    {detail}")));
            lines.push(String::new());
        }
        lines.extend(self.summary());
        lines.iter().map(|line| printable(line) + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let (old, new) = (escape_markdown(&self.old), escape_markdown(&self.new));
        let mut text = format!("## Image sizes and layouts\n\n- Old: {old}\n- New: {new}\n");
        // A bar would end a cell of the table, even inside code.
        let code = |words: String| format!("`{}`", words.replace('|', "\\|"));
        for rows in [&self.rows, &self.one_sided].into_iter().filter(|rows| !rows.is_empty()) {
            text += "\n| Change | For | How many | Smallest example | Old → new |\n|---|---|--:|---|---|\n";
            for row in rows {
                let details: Vec<_> = row.details_in_words().into_iter().map(code).collect();
                let cells = [
                    row.what.clone(),
                    code(row.conditions_in_words()),
                    row.count_in_words(),
                    code(row.example.to_string()),
                    details.join("<br>"),
                ];
                text += &format!("| {} |\n", cells.join(" | "));
            }
        }
        for line in self.summary() {
            text += &format!("\n{}\n", escape_markdown(&line));
        }
        text
    }
}

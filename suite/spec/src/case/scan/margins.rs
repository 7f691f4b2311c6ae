//! Takes off what a viewer has added to a text: HTML's escapes, line numbers and the marks of a diff.
//!
//! Every line keeps its number.

const ESCAPES: [(&str, &str); 5] =
    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#39;", "'"), ("&amp;", "&")];

/// The text as its author wrote it, with `\n` ending its lines.
pub fn without_margins(text: &str) -> String {
    let mut text = crate::files::with_line_feeds(text);
    for (escape, mark) in ESCAPES {
        text = text.replace(escape, mark);
    }
    let lines: Vec<_> = text.lines().collect();
    let is_diff = lines.iter().any(|line| line.starts_with('+') || line.starts_with("@@"));
    let mut plain = String::with_capacity(text.len());
    for (index, line) in lines.iter().enumerate() {
        // An item of a list begins with a dash too, but does not end as a line of code does.
        let is_removed = is_diff
            && line.starts_with('-')
            && line.trim_end().ends_with([';', ',', '|', '{', '}', ')']);
        if !is_removed {
            plain += without_plus(without_number(&lines, index));
        }
        plain.push('\n');
    }
    plain
}

/// The number that a line begins with, and the rest of the line.
fn leading_number(line: &str) -> Option<(usize, &str)> {
    let line = line.trim_start_matches([' ', '\t', '>']);
    let rest = line.trim_start_matches(|it: char| it.is_ascii_digit());
    let number = line[..line.len() - rest.len()].parse().ok()?;
    let code = match rest.trim_start().strip_prefix(['|', ':']) {
        Some(code) => code,
        None => rest.strip_prefix('.').unwrap_or(rest),
    };
    let is_apart =
        code.is_empty() || code.starts_with(char::is_whitespace) || rest.starts_with(':');
    is_apart.then_some((number, code))
}

/// A number is that of its line if a line nearby has the number that goes with it.
fn without_number<'a>(lines: &[&'a str], index: usize) -> &'a str {
    let Some((number, code)) = leading_number(lines[index]) else { return lines[index] };
    // A viewer may put each number on a line of its own, or a blank line between two.
    for other in index.saturating_sub(2)..index + 3 {
        if let Some((neighbour, _)) = lines.get(other).and_then(|it| leading_number(it))
            && (1..=other.abs_diff(index)).contains(&neighbour.abs_diff(number))
            && (neighbour > number) == (other > index)
        {
            return code;
        }
    }
    lines[index]
}

/// A case's line may be wrapped before the `+` of a chained struct, which a capital follows.
fn without_plus(line: &str) -> &str {
    match line.strip_prefix('+') {
        Some(code) if !code.starts_with(|it: char| it.is_ascii_uppercase() || it == '+') => code,
        _ => line,
    }
}

//! Takes off what a viewer has added to a text: HTML's escapes, line numbers and the marks of a diff.
//!
//! Every line keeps its number.

const ESCAPES: [(&str, &str); 5] =
    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#39;", "'"), ("&amp;", "&")];

/// How far to look for the next line number. A viewer may put each number on a line of its own, or
/// a blank line between two.
const NEARBY_LINES: usize = 2;

/// The text as its author wrote it, with `\n` ending its lines.
pub fn without_margins(text: &str) -> String {
    let mut text = crate::files::with_line_feeds(text);
    for (escape, mark) in ESCAPES {
        text = text.replace(escape, mark);
    }
    let lines: Vec<_> = text.lines().collect();
    let is_diff = lines.iter().any(|line| line.starts_with('+') || line.starts_with("@@"));
    let mut stripped = String::with_capacity(text.len());
    for (index, line) in lines.iter().enumerate() {
        // An item of a list begins with a dash too, but does not end as a line of code does.
        let is_removed = is_diff
            && line.starts_with('-')
            && line.trim_end().ends_with([';', ',', '|', '{', '}', ')']);
        if !is_removed {
            stripped += without_plus(without_number(&lines, index));
        }
        stripped.push('\n');
    }
    stripped
}

/// The number that a line begins with, and the rest of the line.
fn leading_number(line: &str) -> Option<(usize, &str)> {
    let line = line.trim_start_matches([' ', '\t', '>']);
    let rest = line.trim_start_matches(|c: char| c.is_ascii_digit());
    let number = line[..line.len() - rest.len()].parse().ok()?;
    let code = match rest.trim_start().strip_prefix(['|', ':']) {
        Some(code) => code,
        None => rest.strip_prefix('.').unwrap_or(rest),
    };
    let is_apart =
        code.is_empty() || code.starts_with(char::is_whitespace) || rest.starts_with(':');
    if is_apart { Some((number, code)) } else { None }
}

/// The line without its line number. A leading number counts as one only if a line nearby continues
/// the count.
fn without_number<'a>(lines: &[&'a str], index: usize) -> &'a str {
    let Some((number, code)) = leading_number(lines[index]) else { return lines[index] };
    for other in index.saturating_sub(NEARBY_LINES)..=index + NEARBY_LINES {
        if let Some((neighbour, _)) = lines.get(other).and_then(|line| leading_number(line))
            && (1..=other.abs_diff(index)).contains(&neighbour.abs_diff(number))
            && (neighbour > number) == (other > index)
        {
            return code;
        }
    }
    lines[index]
}

/// The line without the `+` of a diff. A `+` before a capital is kept, since it may begin a chained
/// struct in a case's line that was wrapped.
fn without_plus(line: &str) -> &str {
    match line.strip_prefix('+') {
        Some(code) if !code.starts_with(|c: char| c.is_ascii_uppercase() || c == '+') => code,
        _ => line,
    }
}

//! Cuts any text into words and marks, without its comments and quotes.

#[derive(Clone, Copy, Default)]
pub struct Token<'a> {
    pub text: &'a str,
    /// From 1.
    pub line: u32,
    /// That of its line.
    pub indent: u32,
    pub starts_line: bool,
    pub follows_blank_line: bool,
    /// No space comes before it.
    pub is_glued: bool,
    /// How many brackets are open around it. A bracket is outside its own pair.
    pub depth: u32,
    /// For an opening bracket, the index of the one that closes it.
    pub closer: Option<u32>,
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '_')
    }

    pub fn opens(&self) -> bool {
        matches!(self.text, "(" | "[" | "{")
    }

    /// A literal of C or Rust, with any suffix for its type.
    pub fn number(&self) -> Option<u64> {
        self.text.starts_with(|it: char| it.is_ascii_digit()).then_some(())?;
        let text = self.text.to_ascii_lowercase().replace('_', "");
        let suffixes = ["u32", "u64", "usize", "i32", "ull", "ul", "u"];
        let digits = suffixes.iter().find_map(|it| text.strip_suffix(it)).unwrap_or(&text);
        digits
            .strip_prefix("0x")
            .map_or_else(|| digits.parse(), |it| u64::from_str_radix(it, 16))
            .ok()
    }
}

const PAIRS: [&str; 9] = ["::", "->", "|=", "..", "==", "!=", "<=", ">=", "||"];

/// How much of the start of `rest` is passed over, if any.
fn skipped(rest: &str, before: Option<char>, starts_line: bool) -> Option<usize> {
    let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
    Some(match rest.as_bytes() {
        // The slashes of a URL begin no comment.
        [b'/', b'/', ..] if before != Some(':') => rest.find('\n').unwrap_or(rest.len()),
        [b'/', b'*', ..] => through("*/"),
        // A terminal's colours, and a line break inside a logged string.
        [0x1b, b'[', codes @ ..] => {
            2 + codes.iter().take_while(|it| it.is_ascii_digit() || **it == b';').count()
                + usize::from(
                    codes.iter().find(|it| !it.is_ascii_digit() && **it != b';') == Some(&b'm'),
                )
        }
        [b'\\', b'n' | b't', ..] => 2,
        // A quotation, or an added line of a diff.
        [b'>', ..] | [b'+', b' ' | b'\t', ..] if starts_line => 1,
        [b'"' | b'\'' | b'`' | b'\\', ..] => 1,
        _ => rest.chars().next().filter(|it| !it.is_ascii_graphic())?.len_utf8(),
    })
}

pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut all, mut open) = (Vec::<Token>::new(), Vec::<usize>::new());
    let mut next = Token { line: 1, starts_line: true, ..Token::default() };
    let mut at = 0;
    while at < text.len() {
        let rest = &text[at..];
        if let Some(length) = skipped(rest, text[..at].chars().next_back(), next.starts_line) {
            let breaks = rest[..length].matches('\n').count() as u32;
            next.follows_blank_line |= rest.starts_with('\n') && next.starts_line;
            next.starts_line |= breaks > 0;
            next.indent = if breaks > 0 { 0 } else { next.indent + u32::from(next.starts_line) };
            (next.line, next.is_glued, at) = (next.line + breaks, false, at + length);
            continue;
        }
        let is_vuid = rest.starts_with("VUID-");
        let is_in_word = |it: char| it.is_ascii_alphanumeric() || it == '_' || it == '-' && is_vuid;
        let length = match rest.find(|it| !is_in_word(it)).unwrap_or(rest.len()) {
            0 => 1 + usize::from(PAIRS.iter().any(|it| rest.starts_with(it))),
            word => word,
        };
        next.text = &rest[..length];
        if matches!(next.text, ")" | "]" | "}")
            && let Some(opener) = open.pop()
        {
            all[opener].closer = Some(all.len() as u32);
        }
        next.depth = open.len() as u32;
        open.extend(next.opens().then_some(all.len()));
        all.push(next);
        (next.starts_line, next.follows_blank_line, next.is_glued) = (false, false, true);
        at += length;
    }
    all
}

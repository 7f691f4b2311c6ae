//! Handles C as text: it escapes strings, lays out lines, and picks the helpers that a reproducer needs.

use std::collections::HashSet;

/// The helpers. Each part begins with a line `//: NAMES`, which lists the names that it defines.
const LIBRARY: &str = concat!(include_str!("library.c"), "//: \n", include_str!("use.c"));

pub const WIDTH: usize = 120;

/// A string literal that holds exactly this text.
pub fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        // A question mark may begin a trigraph.
        b'"' | b'\\' | b'?' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// String literals that hold these bytes, and that C joins into one.
pub fn bytes(all: &[u8]) -> String {
    /// With this many bytes, one literal fits in a row of a wrapped line.
    const BYTES_PER_LITERAL: usize = 24;
    let literal = |some: &[u8]| {
        format!("\"{}\"", some.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>())
    };
    all.chunks(BYTES_PER_LITERAL).map(literal).collect::<Vec<_>>().join(" ")
}

/// Prints words that nobody reads one by one, such as SPIR-V, with a space only where a line may break.
pub fn dense(words: &[u32]) -> String {
    const WORDS_PER_PIECE: usize = 4;
    let spell = |word: &u32| if *word > 0xffff { format!("{word:#x}") } else { word.to_string() };
    let piece = |some: &[u32]| some.iter().map(spell).collect::<Vec<_>>().join(",");
    words.chunks(WORDS_PER_PIECE).map(piece).collect::<Vec<_>>().join(", ")
}

/// The rows of a block comment for a label and its text. The text can neither end the comment nor nest one.
pub fn comment_rows(label: &str, text: &str) -> String {
    /// The width of ` * `, the padded label and a space.
    const MARGIN: usize = 13;
    let mut rows = Vec::new();
    for line in text.lines() {
        let line = line.replace(|it| !matches!(it, ' '..='~'), "?");
        let line = line.replace("*/", "* /").replace("/*", "/ *").replace("??/", "?? /");
        rows.extend(wrap(line.split(' '), " ", WIDTH - MARGIN));
    }
    let row = |(at, row): (usize, &String)| {
        format!(" * {:<9} {row}", if at == 0 { label } else { "" }).trim_end().to_owned() + "\n"
    };
    rows.iter().enumerate().map(row).collect()
}

/// Joins the words into as few rows as fit the width.
pub fn wrap<'a>(words: impl Iterator<Item = &'a str>, joint: &str, width: usize) -> Vec<String> {
    let mut rows: Vec<String> = Vec::new();
    for word in words {
        match rows.last_mut() {
            Some(row) if row.len() + joint.len() + word.len() <= width => {
                row.extend([joint, word]);
            }
            _ => rows.push(word.to_owned()),
        }
    }
    rows
}

/// Indents the statements of a function by their braces, and breaks the long ones.
pub fn indent(statements: &str) -> String {
    let mut text = String::new();
    let mut depth = 1;
    for line in statements.trim().lines().map(str::trim) {
        depth -= usize::from(line.starts_with('}'));
        // The rows of a statement that is broken are indented once more.
        let is_broken = 4 * depth + line.len() > WIDTH;
        let width = WIDTH.saturating_sub(4 * (depth + usize::from(is_broken)));
        let rows = wrap(pieces(line).into_iter(), " ", width);
        for (at, row) in rows.iter().enumerate() {
            text += format!("{}{row}", "    ".repeat(depth + at.min(1))).trim_end();
            text.push('\n');
        }
        depth += usize::from(line.ends_with('{'));
    }
    text
}

/// Cuts a line at the spaces where it reads well to break it.
fn pieces(line: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut in_string = false;
    let mut escaped = false;
    for (at, letter) in line.char_indices() {
        in_string ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        let follows = |ends: &[&str]| ends.iter().any(|end| line[..at].ends_with(end));
        if letter == ' ' && !in_string && follows(&[",", "|", "&&", "\"", " :"]) {
            pieces.push(&line[start..at]);
            start = at + 1;
        }
    }
    pieces.push(&line[start..]);
    pieces
}

fn is_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The identifiers outside the code's comments and string literals.
fn identifiers(code: &str) -> HashSet<String> {
    let code = code.replace("\\\\", "").replace("\\\"", "");
    // With the escapes gone, every second piece between quotation marks is outside a string.
    let code: String = code.split('"').step_by(2).flat_map(|piece| [piece, " "]).collect();
    let outside =
        code.split("/*").map(|piece| piece.split_once("*/").map_or(piece, |(_, rest)| rest));
    let words = outside.flat_map(|piece| piece.split(|letter| !is_word(letter)));
    words.filter(|it| !it.is_empty()).map(str::to_owned).collect()
}

pub fn mentions(code: &str, name: &str) -> bool {
    identifiers(code).contains(name)
}

/// The code with another expression in place of each use of an identifier.
pub fn substitute(code: &str, identifier: &str, expression: &str) -> String {
    let mut result = String::new();
    for piece in code.split_inclusive(|letter| !is_word(letter)) {
        let word = piece.trim_end_matches(|letter| !is_word(letter));
        result += if word == identifier { expression } else { word };
        result += &piece[word.len()..];
    }
    result
}

/// The members that the code reads from this variable.
pub fn members_read<'a>(code: &'a str, variable: &str) -> Vec<&'a str> {
    let paths = code.split(|it| !is_word(it) && it != '.');
    paths.filter_map(|path| path.strip_prefix(variable)?.strip_prefix('.')).collect()
}

/// The parts of the library that the code needs, directly or through other parts.
pub fn library_for(code: &str) -> String {
    let parts: Vec<_> = LIBRARY.split("\n//: ").filter_map(|it| it.split_once('\n')).collect();
    let mut needed = Vec::new();
    let mut used = identifiers(code);
    // A part uses only earlier parts, so one pass from the end finds them all.
    for (names, part) in parts.iter().skip(1).rev() {
        if names.split_whitespace().any(|name| used.contains(name)) {
            used.extend(identifiers(part));
            needed.insert(0, part.trim_end());
        }
    }
    // A macro of one line joins the part before it.
    let mut text = String::new();
    for (at, part) in needed.iter().enumerate() {
        let joins = at > 0 && part.starts_with("#define") && !needed[at - 1].ends_with("#endif");
        text.extend([if joins { "" } else { "\n" }, part, "\n"]);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(string("\"\\??/\né"), r#""\"\\\?\?/\012\303\251""#);
        assert_eq!(
            comment_rows("a", "/*/*/\u{202e}\nb"),
            " * a         / * / * /?\n *           b\n"
        );
    }

    #[test]
    fn only_code_pulls_in_a_part() {
        assert_eq!(library_for(r#"puts("a \" CHECK"); CHECKS"#), "");
        assert!(library_for("CHECK(a)").contains("void stop_unless"));
    }
}

//! What a user hands to a command: JSON, which is read strictly, or any other text, which is scanned.
//!
//! The scanner's notes on what it passed over go to standard error.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};

use super::Partial;
use super::scan::{self, MAX_TEXT_MIB, Mistake, Note, Reading};
use super::stream::{self, LostRecord, unreadable};
use crate::files;

enum Input {
    /// The name for errors, and the JSON, which is still to be read.
    Json(String, Box<dyn Read>),
    /// The create infos that the scanner found.
    Text(Vec<Partial>),
}

/// As [`stream::read_file`], for either kind of input.
pub fn read(path: &Path, mut visit: impl FnMut(Partial) -> Result<()>) -> Result<()> {
    match open(path)? {
        Input::Json(name, source) => stream::read_from(&name, source, |case| visit(case.into())),
        Input::Text(found) => found.into_iter().try_for_each(visit),
    }
}

/// As [`read`], but `visit` hears of each lost record of a capture, which is then no error.
pub fn salvage(
    path: &Path,
    mut visit: impl FnMut(Result<Partial, LostRecord>) -> Result<()>,
) -> Result<()> {
    match open(path)? {
        Input::Json(name, source) => {
            stream::salvage(&name, source, |record| visit(record.map(Partial::from)))
        }
        Input::Text(found) => found.into_iter().map(Ok).try_for_each(visit),
    }
}

pub fn has_json_name(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "json" || extension == "jsonl")
}

fn open(path: &Path) -> Result<Input> {
    let (name, source) = stream::open(path)?;
    if has_json_name(path) {
        return Ok(Input::Json(name, source));
    }
    let cannot_read = |error| unreadable(&name, error);
    let mut source = BufReader::new(files::decode(source).map_err(cannot_read)?);
    let (start, is_json) = sniff(&mut source).map_err(cannot_read)?;
    let source = io::Cursor::new(start).chain(source);
    if is_json {
        return Ok(Input::Json(name, Box::new(source)));
    }
    let limit = MAX_TEXT_MIB << 20;
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(cannot_read)?;
    ensure!(
        bytes.len() <= limit,
        "{name}: text that is not JSON may be at most {MAX_TEXT_MIB} MiB long; paste the part about the image"
    );
    let Reading { cases, notes } = scan::read(&String::from_utf8_lossy(&bytes))
        .map_err(|Mistake { line, problem }| anyhow!("{name}:{line}: {problem}"))?;
    if cases.is_empty() {
        let notes: String =
            notes.iter().map(|note| format!("; line {}: {}", note.line, note.text)).collect();
        bail!(
            "{name}: found no member of a VkImageCreateInfo with a value, and no `{{` of a case in JSON{notes}"
        );
    }
    for Note { line, text } in notes {
        // A note is not worth failing for.
        let _ = writeln!(io::stderr(), "note: {name}:{line}: {text}");
    }
    Ok(Input::Text(cases))
}

/// Tells JSON from other text by its first few bytes. Returns the bytes that were read, and whether
/// the text is JSON.
///
/// It reads no further than it has to, since more input may be long in coming. One byte is not
/// enough, because a log begins with a bracket too, and a C initialiser with a brace.
fn sniff(source: &mut impl io::BufRead) -> io::Result<(Vec<u8>, bool)> {
    let mut start = Vec::new();
    let mut non_blank = Vec::new();
    for byte in source.take((MAX_TEXT_MIB as u64) << 20).bytes() {
        let byte = byte?;
        start.push(byte);
        if !byte.is_ascii_whitespace() {
            non_blank.push(byte);
        }
        let is_json = match non_blank[..] {
            [] | [b'[' | b'{' | b'G'] | [b'G', b'F'] | [b'G', b'F', b'X'] => continue,
            // A C initialiser goes on with `.member`, `VK_...`, `sType` or a comment.
            [b'{', second] => !matches!(second, b'.' | b'V' | b's' | b'/'),
            [b'[', second] => matches!(second, b'{' | b'[' | b']'),
            // A binary capture goes to the JSON reader, whose error says how to convert it.
            _ => non_blank == b"GFXR",
        };
        return Ok((start, is_json));
    }
    Ok((start, true))
}

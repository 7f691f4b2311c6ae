//! The cases in a file: one, an array of them, one per line, or the images of a GFXReconstruct
//! capture that has been converted to JSON.
//!
//! A mistake in a case file ends the reading, since its author can mend it. Nobody can mend a
//! capture, so a record of it that cannot be read is reported as lost, and the reading goes on.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use serde::de::IgnoredAny;

use super::capture::{RecordType, mentions_create_image};
use super::read::Author;
use super::records::{End, MAX_RECORD_MIB, Record, Records};
use super::{Case, ParseError, json};
use crate::files;

const CUT_OFF: &str = "the file ends inside the record that begins here";
const BROKEN_OFF: &str = "the line ends inside its record";
const DAMAGED: &str = "this record is damaged, and has a call to vkCreateImage in it";
/// The most lost records whose lines one error lists.
const MAX_LISTED: usize = 20;

/// A record of a capture that could not be read.
pub struct LostRecord {
    line: usize,
    /// It names the file and the line.
    pub error: anyhow::Error,
}

/// Hands each case in the file to `visit`, in order and as soon as it is read. `-` is standard
/// input. An error from `visit` ends the reading and is returned as it is. Lost records are an
/// error too, once the last case has been visited.
pub fn read_file(path: &Path, visit: impl FnMut(Case) -> Result<()>) -> Result<()> {
    let (name, source) = open(path)?;
    read_from(&name, source, visit)
}

/// As [`read_file`], from any source. Errors call it `name`.
pub fn read_from(
    name: &str,
    source: impl Read,
    mut visit: impl FnMut(Case) -> Result<()>,
) -> Result<()> {
    let mut first_error = None;
    let mut listed_lines = Vec::new();
    let mut unlisted = 0u64;
    salvage(name, source, |record| {
        match record {
            Ok(case) => visit(case)?,
            Err(loss) if first_error.is_none() => first_error = Some(loss.error),
            Err(loss) if listed_lines.len() < MAX_LISTED => {
                listed_lines.push(loss.line.to_string())
            }
            Err(_) => unlisted += 1,
        }
        Ok(())
    })?;
    let Some(first) = first_error else { return Ok(()) };
    if listed_lines.is_empty() {
        return Err(first);
    }
    let lines = listed_lines.join(", ");
    if unlisted == 0 {
        bail!("{first}; also lost: line {lines}");
    }
    bail!("{first}; also lost: line {lines} and {unlisted} more, which import names")
}

/// Opens a file or standard input. Also returns the name that errors should call it by.
pub(super) fn open(path: &Path) -> Result<(String, Box<dyn Read>)> {
    if path == Path::new("-") {
        return Ok(("standard input".to_owned(), Box::new(io::stdin().lock())));
    }
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| unreadable(&name, error))?;
    Ok((name, Box::new(file)))
}

/// Hands each case to `visit`, and also each record of a capture that cannot be read. A mistake in
/// a case file, or an error from `visit`, ends the reading.
pub(super) fn salvage(
    name: &str,
    source: impl Read,
    mut visit: impl FnMut(Result<Case, LostRecord>) -> Result<()>,
) -> Result<()> {
    let text = files::decode(source).map_err(|error| unreadable(name, error))?;
    let mut records = Records::new(BufReader::new(text));
    let mut has_visited = false;
    let mut is_capture = false;
    // The line of the last record that was skipped because it holds no image.
    let mut skipped_line = None;
    // Only the cause's message is kept. Callers look for an `io::Error` to detect that `visit` has
    // written to a closed pipe, and a read error must not match.
    let loss = |line, problem: &dyn Display| LostRecord {
        line,
        error: anyhow!("{name}:{line}: {problem}"),
    };
    loop {
        let record = match records.next() {
            Ok(Some(record)) => record,
            Ok(None) => break,
            Err(error) if is_capture => return visit(Err(loss(records.line, &error))),
            Err(error) => return Err(loss(records.line, &error).error),
        };
        let record_type = RecordType::of(&record.text);
        if record_type != RecordType::Case {
            is_capture = true;
            // A capture that is not one JSON array has one record on each line.
            if record.index.is_none() {
                records.expect_one_record_per_line();
            }
        }
        let end = match record.end {
            End::AtLimit if is_capture => {
                records.skip_rest().map_err(|error| loss(records.line, &error).error)?
            }
            end => end,
        };
        let read = |path, author| {
            read_case(&record, path, author).map_err(|(line_in_record, mut error)| {
                if let Some(index) = record.index {
                    error = error.inside(index);
                }
                loss(record.line + line_in_record - 1, &error)
            })
        };
        // A stray bracket can end a skipped record early. The rest of that line is skipped too.
        let is_left_over = skipped_line == Some(record.line);
        let is_harmless = record_type == RecordType::Other && !mentions_create_image(&record.text);
        let case = match (&record_type, end) {
            (_, End::Stray) if is_left_over => continue,
            (_, End::Closed | End::BrokenOff) if is_harmless => {
                skipped_line = Some(record.line);
                continue;
            }
            (_, End::Stray) => Err(loss(record.line, &"this line is no record")),
            (_, End::BrokenOff) => Err(loss(record.line, &BROKEN_OFF)),
            (RecordType::Case, _) => read(&[], Author::Person),
            (RecordType::CreateImage(path), _) => read(path, Author::Capture),
            // The record is intact if it is valid JSON. Otherwise it may have swallowed an image.
            (RecordType::Other | RecordType::Unnamed, End::Closed) => {
                match serde_json::from_slice::<IgnoredAny>(&record.text) {
                    Err(error) if !error.is_eof() => Err(loss(record.line, &DAMAGED)),
                    _ => continue,
                }
            }
            (RecordType::Other | RecordType::Unnamed, _) => Err(loss(record.line, &CUT_OFF)),
        };
        match case {
            Err(mistake) if !is_capture => return Err(mistake.error),
            // Stop here, or the unfinished array around the record would be reported as a second
            // loss.
            last if end == End::CutOff => return visit(last),
            case => visit(case)?,
        }
        has_visited = true;
    }
    if has_visited {
        Ok(())
    } else if is_capture {
        bail!("{name}: the capture has no call to vkCreateImage")
    } else {
        bail!("{name}: the file holds no case")
    }
}

pub(super) fn unreadable(name: &str, error: io::Error) -> anyhow::Error {
    anyhow!("cannot read {name}: {error}")
}

/// The case at `path` in a record, or else an error and its line within the record.
fn read_case(record: &Record, path: &[&str], author: Author) -> Result<Case, (usize, ParseError)> {
    // An unfinished record is parsed too: a missing quote or brace is the likelier cause.
    let root = match record.end {
        End::AtLimit => {
            let too_large = format!("a record may be at most {MAX_RECORD_MIB} MiB long");
            json::parse(&record.text, &too_large)?
        }
        _ => json::parse(&record.text, CUT_OFF)?,
    };
    let mut create_info = &root;
    for key in path {
        create_info = &create_info[key];
    }
    author.case(create_info).map_err(|mut error| {
        for key in path.iter().rev() {
            error = error.inside(*key);
        }
        (json::line_of(&record.text, &error.path), error)
    })
}

#[cfg(test)]
mod tests;

//! The cases in a file: one, an array of them, one per line, or the images of a capture.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Result, anyhow, bail};

use super::capture::Kind;
use super::read::Author;
use super::records::{End, MAX_RECORD_MIB, Record, Records};
use super::{Case, ParseError, json};
use crate::files;

const CUT_OFF: &str = "the file ends inside the record that begins here";

/// Hands each case in the file to `visit`, in order and as soon as it is read. `-` is standard
/// input. An error from `visit` ends the reading and is returned as it is.
pub fn read_file(path: &Path, visit: impl FnMut(Case) -> Result<()>) -> Result<()> {
    if path == Path::new("-") {
        return read_from("standard input", io::stdin().lock(), visit);
    }
    let name = path.display().to_string();
    read_from(&name, File::open(path).map_err(|error| unreadable(&name, error))?, visit)
}

/// As [`read_file`], from any source. Errors call it `name`.
pub fn read_from(
    name: &str,
    source: impl Read,
    mut visit: impl FnMut(Case) -> Result<()>,
) -> Result<()> {
    let text = files::decode(source).map_err(|error| unreadable(name, error))?;
    let mut records = Records::new(BufReader::new(text));
    let (mut has_case, mut is_capture) = (false, false);
    // The cause goes into the text, so that a failure to read is not mistaken for one of `visit`.
    let at = |line, problem: &dyn std::fmt::Display| anyhow!("{name}:{line}: {problem}");
    while let Some(record) = records.next().map_err(|error| at(records.line, &error))? {
        let case = match Kind::of(&record.text) {
            Kind::Case => read_case(&record, &[], Author::Person),
            Kind::CreateImage(path) => read_case(&record, &path, Author::Capture),
            Kind::Other => {
                skip(&record, &mut records).map_err(|error| at(record.line, &error))?;
                is_capture = true;
                continue;
            }
        };
        visit(case.map_err(|(line, error)| match record.index {
            Some(index) => at(record.line + line - 1, &error.inside(index)),
            None => at(record.line + line - 1, &error),
        })?)?;
        has_case = true;
    }
    match (has_case, is_capture) {
        (true, _) => Ok(()),
        (false, true) => bail!("{name}: the capture has no call to vkCreateImage"),
        (false, false) => bail!("{name}: the file holds no case"),
    }
}

fn unreadable(name: &str, error: io::Error) -> anyhow::Error {
    anyhow!("cannot read {name}: {error}")
}

fn skip(record: &Record, records: &mut Records<impl BufRead>) -> io::Result<()> {
    let end = if record.end == End::AtLimit { records.skip_rest()? } else { record.end };
    if end == End::Closed { Ok(()) } else { Err(io::Error::other(CUT_OFF)) }
}

/// The case at `path` in a record, or else an error and its line within the record.
fn read_case(record: &Record, path: &[&str], author: Author) -> Result<Case, (usize, ParseError)> {
    // An unfinished record is parsed too: a missing quote or brace is the likelier cause.
    let root = match record.end {
        End::AtLimit => {
            let too_large = format!("a record may be at most {MAX_RECORD_MIB} MiB long");
            json::parse(&record.text, &too_large)?
        }
        End::Closed | End::CutOff => json::parse(&record.text, CUT_OFF)?,
    };
    author.case(path.iter().fold(&root, |json, key| &json[key])).map_err(|error| {
        let error = path.iter().rfold(error, |error, key| error.inside(*key));
        (json::line_of(&record.text, &error.path), error)
    })
}

#[cfg(test)]
mod tests;

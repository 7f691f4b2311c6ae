//! Cuts a stream of JSON into its records: the objects at the top, or in an array at the top.
//!
//! Only quotes and brackets are followed, so a record of any size can be passed over.

use std::io::{self, BufRead, Read};

/// At most this many MiB of one record are held in memory. A case has a few hundred bytes.
pub const MAX_RECORD_MIB: usize = 1;

pub struct Records<R> {
    source: R,
    /// The line that has been reached, from 1.
    pub line: usize,
    /// Inside an array, how many of its records have begun.
    elements: Option<usize>,
    /// Whether the source is a capture with one record on each line. After any damage, reading can
    /// then go on with the next line.
    is_by_line: bool,
    nesting: Nesting,
}

pub struct Record {
    pub line: usize,
    /// Its place in the array, if it is in one.
    pub index: Option<usize>,
    pub text: Vec<u8>,
    pub end: End,
}

/// Why a record's text stops where it does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// Its last bracket was closed.
    Closed,
    /// The source ended inside the record.
    CutOff,
    /// The record is longer than [`MAX_RECORD_MIB`].
    AtLimit,
    /// The record's first line ended, and the next line begins another record.
    BrokenOff,
    /// It is a line of some other text, none of which is kept.
    Stray,
}

#[derive(Default)]
struct Nesting {
    depth: u64,
    in_string: bool,
    escaped: bool,
    place: Place,
}

/// How far a record has got in its lines.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    #[default]
    FirstLine,
    StartOfSecond,
    Beyond,
}

/// What comes next in the source.
enum Ahead {
    Record,
    Stray { line: usize },
    Nothing,
}

impl Nesting {
    /// Takes in the next byte of a record, and returns whether that byte closes the record.
    fn closes(&mut self, byte: u8) -> bool {
        self.place = match (self.place, byte) {
            (Place::FirstLine, b'\n') | (Place::StartOfSecond, b'\n' | b'\r') => {
                Place::StartOfSecond
            }
            (Place::FirstLine, _) => Place::FirstLine,
            _ => Place::Beyond,
        };
        if self.escaped {
            self.escaped = false;
        } else if byte == b'"' {
            self.in_string = !self.in_string;
        } else if self.in_string {
            self.escaped = byte == b'\\';
        } else if matches!(byte, b'{' | b'[') {
            self.depth += 1;
        } else if matches!(byte, b'}' | b']') {
            self.depth -= 1;
        }
        self.depth == 0
    }
}

impl<R: BufRead> Records<R> {
    pub fn new(source: R) -> Self {
        Self { source, line: 1, elements: None, is_by_line: false, nesting: Nesting::default() }
    }

    /// From now on, outside an array, damage to a line ends with that line and is no error.
    pub fn expect_one_record_per_line(&mut self) {
        self.is_by_line = true;
    }

    /// The next record. One that ends [`End::AtLimit`] needs [`Records::skip_rest`] before another.
    pub fn next(&mut self) -> io::Result<Option<Record>> {
        match self.seek_record()? {
            Ahead::Record => {}
            Ahead::Nothing => return Ok(None),
            Ahead::Stray { line } => {
                return Ok(Some(Record { line, index: None, text: Vec::new(), end: End::Stray }));
            }
        }
        let line = self.line;
        let index = self.elements;
        let mut text = Vec::new();
        self.elements = index.map(|index| index + 1);
        self.nesting = Nesting::default();
        let end = self.follow(MAX_RECORD_MIB << 20, |bytes| text.extend_from_slice(bytes))?;
        Ok(Some(Record { line, index, text, end }))
    }

    /// Passes over what is left of a record that was too large to hold.
    pub fn skip_rest(&mut self) -> io::Result<End> {
        self.follow(usize::MAX, |_| {})
    }

    /// Reads on to the end of the current record, or for `limit` bytes. `keep` gets all that is
    /// read.
    fn follow(&mut self, mut limit: usize, mut keep: impl FnMut(&[u8])) -> io::Result<End> {
        let may_break_off = self.is_by_line && self.elements.is_none();
        while limit > 0 {
            let bytes = self.source.fill_buf()?;
            if bytes.is_empty() {
                return Ok(End::CutOff);
            }
            let bytes = &bytes[..bytes.len().min(limit)];
            let mut length = 0;
            let mut end = None;
            for &byte in bytes {
                if byte == b'{' && may_break_off && self.nesting.place == Place::StartOfSecond {
                    end = Some(End::BrokenOff);
                    break;
                }
                length += 1;
                self.line += usize::from(byte == b'\n');
                if self.nesting.closes(byte) {
                    end = Some(End::Closed);
                    break;
                }
            }
            keep(&bytes[..length]);
            self.source.consume(length);
            if let Some(end) = end {
                return Ok(end);
            }
            limit -= length;
        }
        Ok(End::AtLimit)
    }

    /// Moves up to the brace that opens the next record, if there is one.
    fn seek_record(&mut self) -> io::Result<Ahead> {
        let mut after_comma = false;
        loop {
            let wants_comma = self.elements.is_some_and(|count| count > 0) && !after_comma;
            match (self.peek()?, self.elements) {
                (None, None) => return Ok(Ahead::Nothing),
                (None, Some(_)) => return Err(io::Error::other("the file ends inside an array")),
                (Some(b'['), None) => self.elements = Some(0),
                (Some(b']'), Some(_)) if !after_comma => self.elements = None,
                (Some(b','), _) if wants_comma => after_comma = true,
                (Some(_), _) if wants_comma => return self.unexpected("`,` or `]`"),
                (Some(b'{'), _) => return Ok(Ahead::Record),
                // A line of a log may begin with a bracket, which then opens no array.
                (Some(_), None | Some(0)) if self.is_by_line => return self.skip_line(),
                (Some(_), _) => return self.unexpected("the `{` of a case"),
            }
            self.source.consume(1);
        }
    }

    fn skip_line(&mut self) -> io::Result<Ahead> {
        let line = self.line;
        self.source.skip_until(b'\n')?;
        self.line += 1;
        self.elements = None;
        Ok(Ahead::Stray { line })
    }

    /// Skips blanks, and returns the next byte without consuming it.
    fn peek(&mut self) -> io::Result<Option<u8>> {
        // Files that were joined with `cat` each bring their own byte-order mark.
        let is_blank =
            |byte: u8| byte.is_ascii_whitespace() || "\u{feff}".as_bytes().contains(&byte);
        loop {
            match self.source.fill_buf()?.first() {
                Some(&byte) if is_blank(byte) => self.line += usize::from(byte == b'\n'),
                other => return Ok(other.copied()),
            }
            self.source.consume(1);
        }
    }

    fn unexpected(&mut self, wanted: &str) -> io::Result<Ahead> {
        let mut found = Vec::new();
        self.source.by_ref().take(b"GFXR".len() as u64).read_to_end(&mut found)?;
        Err(io::Error::other(match &found[..] {
            b"GFXR" => "this capture is binary; run gfxrecon-convert".into(),
            _ => format!("expected {wanted}, found `{}`", found[..1].escape_ascii()),
        }))
    }
}

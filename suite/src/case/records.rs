//! Cuts a stream of JSON into its records: the objects at the top, or in an array at the top.
//!
//! Only quotes and brackets are followed, so a record of any size can be passed over.

use std::io::{self, BufRead, Read};

/// The most of one record that is held, in MiB. A case has a few hundred bytes.
pub const MAX_RECORD_MIB: usize = 1;

pub struct Records<R> {
    source: R,
    /// The line that has been reached, from 1.
    pub line: usize,
    /// Inside an array, how many of its records have begun.
    elements: Option<usize>,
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
    Closed,
    CutOff,
    AtLimit,
}

#[derive(Default)]
struct Nesting {
    depth: u64,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    /// Whether this next byte of a record is its last.
    fn closes(&mut self, byte: u8) -> bool {
        match (self.in_string, byte) {
            _ if self.escaped => self.escaped = false,
            (true, b'\\') => self.escaped = true,
            (_, b'"') => self.in_string = !self.in_string,
            (false, b'{' | b'[') => self.depth += 1,
            (false, b'}' | b']') => self.depth -= 1,
            _ => {}
        }
        self.depth == 0
    }
}

impl<R: BufRead> Records<R> {
    pub fn new(source: R) -> Self {
        Self { source, line: 1, elements: None, nesting: Nesting::default() }
    }

    /// The next record. One that ends [`End::AtLimit`] needs [`Records::skip_rest`] before another.
    pub fn next(&mut self) -> io::Result<Option<Record>> {
        if !self.seek_record()? {
            return Ok(None);
        }
        let (line, index, mut text) = (self.line, self.elements, Vec::new());
        self.elements = index.map(|index| index + 1);
        let end = self.follow(MAX_RECORD_MIB << 20, |bytes| text.extend_from_slice(bytes))?;
        Ok(Some(Record { line, index, text, end }))
    }

    /// Passes over what is left of a record that was too large to hold.
    pub fn skip_rest(&mut self) -> io::Result<End> {
        self.follow(usize::MAX, |_| {})
    }

    fn follow(&mut self, mut limit: usize, mut keep: impl FnMut(&[u8])) -> io::Result<End> {
        while limit > 0 {
            let bytes = self.source.fill_buf()?;
            if bytes.is_empty() {
                return Ok(End::CutOff);
            }
            let bytes = &bytes[..bytes.len().min(limit)];
            let last = bytes.iter().position(|&byte| {
                self.line += usize::from(byte == b'\n');
                self.nesting.closes(byte)
            });
            let length = last.map_or(bytes.len(), |last| last + 1);
            keep(&bytes[..length]);
            self.source.consume(length);
            if last.is_some() {
                return Ok(End::Closed);
            }
            limit -= length;
        }
        Ok(End::AtLimit)
    }

    /// Moves up to the brace that opens the next record, if there is one.
    fn seek_record(&mut self) -> io::Result<bool> {
        let mut after_comma = false;
        loop {
            let wants_comma = self.elements.is_some_and(|count| count > 0) && !after_comma;
            match (self.peek()?, self.elements) {
                (None, None) => return Ok(false),
                (None, Some(_)) => return Err(io::Error::other("the file ends inside an array")),
                (Some(b'['), None) => self.elements = Some(0),
                (Some(b']'), Some(_)) if !after_comma => self.elements = None,
                (Some(b','), _) if wants_comma => after_comma = true,
                (Some(_), _) if wants_comma => return self.unexpected("`,` or `]`"),
                (Some(b'{'), _) => return Ok(true),
                (Some(_), _) => return self.unexpected("the `{` of a case"),
            }
            self.source.consume(1);
        }
    }

    /// The next byte that is not blank.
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

    fn unexpected(&mut self, wanted: &str) -> io::Result<bool> {
        let mut found = Vec::new();
        self.source.by_ref().take(4).read_to_end(&mut found)?;
        Err(io::Error::other(match &found[..] {
            b"GFXR" => "this capture is binary; run gfxrecon-convert".into(),
            _ => format!("expected {wanted}, found `{}`", found[..1].escape_ascii()),
        }))
    }
}

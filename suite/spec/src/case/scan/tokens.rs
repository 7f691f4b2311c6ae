//! Cuts any text into words and marks, without its comments and quotes.
//!
//! No text is an error here. A bracket without a partner just has no closer.

// A conditional directive of the preprocessor becomes one of these three tokens, without the rest
// of its line.
pub const IF: &str = "#if";
pub const ELSE: &str = "#else";
pub const END_IF: &str = "#endif";

/// The marks of two characters.
const PAIRS: [&str; 23] = [
    "::", "->", "=>", "..", "==", "!=", "<=", ">=", "||", "&&", "<<", ">>", "++", "--", "|=", "&=",
    "^=", "+=", "-=", "*=", "/=", "%=", ":=",
];

/// The most bytes of a word that are kept. No Vulkan name is nearly as long, and the limit bounds
/// the time that a look at a token takes.
const MAX_WORD: usize = 128;
/// The most bytes of a program's string that are searched for its end.
const MAX_STRING: usize = 512;

#[derive(Clone, Copy, Default)]
pub struct Token<'a> {
    pub text: &'a str,
    /// The number of the token's line, from 1.
    pub line: u32,
    /// The indentation of the token's line.
    pub indent: u32,
    pub starts_line: bool,
    pub follows_blank_line: bool,
    /// Three dots before it stand for code that is left out.
    pub follows_ellipsis: bool,
    /// Its line ends as a statement of a program does, or opens a block.
    pub is_in_statement: bool,
    /// No space comes before it.
    pub is_glued: bool,
    /// How many brackets are open around it. A bracket is outside its own pair.
    pub depth: u32,
    /// The index of the innermost of those.
    pub opener: Option<u32>,
    /// For an opening bracket, the index of the one that closes it.
    pub closer: Option<u32>,
    /// The line that begins the preprocessor's branch that it is in, or zero outside any.
    pub branch: u32,
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
    }

    pub fn is_numeral(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit())
    }

    pub fn opens(&self) -> bool {
        matches!(self.text, "(" | "[" | "{")
    }

    pub fn is_directive(&self) -> bool {
        matches!(self.text, IF | ELSE | END_IF)
    }

    /// A literal of C or Rust, with any separators and any suffix for its type.
    pub fn number(&self) -> Option<u64> {
        if !self.is_numeral() {
            return None;
        }
        let text = self.text.to_ascii_lowercase().replace(['_', '\''], "");
        let suffixes = ["u32", "u64", "usize", "i32", "ull", "ul", "u"];
        let digits = suffixes.iter().find_map(|suffix| text.strip_suffix(suffix)).unwrap_or(&text);
        if let Some(hexadecimal) = digits.strip_prefix("0x") {
            return u64::from_str_radix(hexadecimal, 16).ok();
        }
        // After a leading zero the digits may be octal, decimal or hexadecimal, and those agree
        // only below 8.
        let value: u64 = digits.parse().ok()?;
        let is_ambiguous = digits.starts_with('0') && value >= 8;
        if is_ambiguous { None } else { Some(value) }
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The tokens of a text, and the lines of its comments that hold a layer's message.
pub fn tokens(text: &str) -> (Vec<Token<'_>>, Vec<u32>) {
    let mut tokenizer = Tokenizer {
        text,
        last_comment_end: text.rfind("*/"),
        next: Token { line: 1, starts_line: true, ..Token::default() },
        ..Tokenizer::default()
    };
    while tokenizer.at < text.len() {
        tokenizer.step();
    }
    // The end of the text is a token too, which may follow an ellipsis.
    let follows_ellipsis = tokenizer.next.follows_ellipsis;
    tokenizer.all.push(Token { follows_ellipsis, ..Token::default() });
    for line in tokenizer.all.chunk_by_mut(|a, b| a.line == b.line) {
        let last = line.iter().rev().find(|token| !matches!(token.text, "}" | ")"));
        let is_in_statement =
            last.is_some_and(|token| token.text == ";") || line[line.len() - 1].text == "{";
        for token in line {
            token.is_in_statement = is_in_statement;
        }
    }
    (tokenizer.all, tokenizer.commented_messages)
}

#[derive(Default)]
struct Tokenizer<'a> {
    text: &'a str,
    at: usize,
    /// Where the line at hand ends.
    line_end: usize,
    /// Where the last `;` of that line is, or else zero.
    last_semicolon: usize,
    /// Where the last `*/` of the text is.
    last_comment_end: Option<usize>,
    all: Vec<Token<'a>>,
    /// What is known of the token to come.
    next: Token<'a>,
    /// The indices of the brackets that are still open, with the innermost last.
    open: Vec<usize>,
    open_braces: usize,
    /// The branches around the one at hand.
    branches: Vec<u32>,
    commented_messages: Vec<u32>,
}

impl<'a> Tokenizer<'a> {
    fn step(&mut self) {
        let rest = &self.text[self.at..];
        if self.at >= self.line_end {
            let line = rest.split('\n').next().unwrap_or_default();
            self.line_end = self.at + line.len();
            self.last_semicolon = line.rfind(';').map_or(0, |offset| self.at + offset);
        }
        let line = &self.text[self.at..self.line_end];
        if let Some(length) = self.comment(rest, line) {
            let words = rest[2..length].trim_start_matches([' ', '[', '(']);
            self.next.follows_ellipsis |= words.starts_with("...") || words.starts_with('…');
            if words.contains("vkCreateImage():") {
                self.commented_messages.push(self.next.line);
            }
            self.skip(length);
        } else if let Some(length) = self.ellipsis(line) {
            self.next.follows_ellipsis = true;
            self.skip(length);
        } else if let Some(directive) = self.directive(line) {
            self.push_directive(directive, line.len());
        } else if let Some(length) = self.string(line) {
            self.push(&line[..length], length);
        } else if let Some(length) = blank(rest, self.next.starts_line) {
            self.skip(length);
        } else {
            let length = token_length(line);
            self.push(&line[..length], length);
        }
    }

    fn last(&self) -> Token<'a> {
        self.all.last().copied().unwrap_or_default()
    }

    /// The length of the comment that begins here. The same marks in a path or a URL begin none.
    fn comment(&self, rest: &str, line: &str) -> Option<usize> {
        let after = line.strip_prefix("//").or(line.strip_prefix("/*"))?;
        let last = self.last();
        let is_name = last.is_word() && !last.text.starts_with("VK_");
        let follows_folder = self.next.is_glued
            && (is_name || matches!(last.text, ":" | "." | ".." | "/" | "*" | "~"));
        if line.starts_with("//") {
            let is_path = follows_folder && after.starts_with(|it: char| !it.is_whitespace());
            return if is_path { None } else { Some(line.len()) };
        }
        // No comment begins with a file's extension, and one that follows a name begins with a word.
        let is_glob = after.starts_with(['.', '/']) && !after.starts_with("..")
            || follows_folder && !after.trim_start_matches(' ').starts_with(is_in_word);
        if is_glob || self.last_comment_end? < self.at + 2 {
            return None;
        }
        Some(rest[2..].find("*/")? + "/**/".len())
    }

    /// The length of three dots that stand where a statement or a member could.
    fn ellipsis(&self, line: &str) -> Option<usize> {
        let rest = line.strip_prefix("...").or(line.strip_prefix('…'))?;
        let is_in_braces = self.open.last().is_some_and(|it| self.all[*it].text == "{");
        let is_apart = match self.last().text {
            ";" | "{" => true,
            "," => is_in_braces,
            _ => {
                self.next.starts_line
                    || self.all.last().is_some_and(|it| it.starts_line && it.opens())
            }
        };
        if !is_apart {
            return None;
        }
        Some(line.len() - rest.trim_start_matches('.').len())
    }

    fn directive(&self, line: &str) -> Option<&'static str> {
        if !self.next.starts_line {
            return None;
        }
        let name = line.strip_prefix('#')?;
        match name.trim_start().split(|it| !is_in_word(it)).next()? {
            "if" | "ifdef" | "ifndef" => Some(IF),
            "else" | "elif" | "elifdef" | "elifndef" => Some(ELSE),
            "endif" => Some(END_IF),
            _ => None,
        }
    }

    /// The length of a program's string, in which nothing means what it says. The quotes of a log or
    /// of a sentence are only passed over.
    fn string(&self, line: &str) -> Option<usize> {
        let is_operand = self.next.starts_line
            || matches!(self.last().text, "(" | "," | "=" | "<<" | "{" | "==" | "!=" | "?");
        if !is_operand || self.at > self.last_semicolon {
            return None;
        }
        // A character literal such as '{' must not count as a mark.
        if let [b'\'', mark, b'\'', ..] = line.as_bytes()
            && mark.is_ascii_punctuation()
        {
            return Some(3);
        }
        let line = &line[..line.floor_char_boundary(MAX_STRING)];
        let mut is_escaped = false;
        let closes = |letter| {
            let closes = letter == '"' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            closes
        };
        let length = line.strip_prefix('"')?.find(closes)? + 2;
        let is_message = line[..length].contains("vkCreateImage():");
        let is_inside_statement = self.at + length <= self.last_semicolon;
        if is_inside_statement && !is_message { Some(length) } else { None }
    }

    fn skip(&mut self, length: usize) {
        let skipped = &self.text[self.at..self.at + length];
        let next = &mut self.next;
        let breaks = skipped.matches('\n').count() as u32;
        if skipped == "\n" {
            let line = self.text[..self.at].trim_end_matches([' ', '\t', '>']);
            next.follows_blank_line |= line.ends_with('\n');
        }
        if breaks > 0 {
            next.starts_line = true;
            next.indent = 0;
        } else if next.starts_line {
            next.indent += 1;
        }
        next.line += breaks;
        next.is_glued = false;
        self.at += length;
    }

    fn push_directive(&mut self, directive: &'static str, length: usize) {
        self.push(directive, length);
        if directive == IF {
            self.branches.push(self.next.branch);
        }
        self.next.branch = match directive {
            END_IF => self.branches.pop().unwrap_or(0),
            _ => self.next.line,
        };
    }

    fn push(&mut self, text: &'a str, length: usize) {
        let text = &text[..text.floor_char_boundary(MAX_WORD)];
        self.close(text);
        let opener = self.open.last().map(|it| *it as u32);
        let token = Token { text, depth: self.open.len() as u32, opener, ..self.next };
        if token.opens() {
            self.open.push(self.all.len());
            self.open_braces += usize::from(text == "{");
        }
        self.all.push(token);
        let Token { line, indent, branch, .. } = token;
        self.next = Token { line, indent, branch, is_glued: true, ..Token::default() };
        self.at += length;
    }

    /// A bracket closes only its own kind, since a sentence may have one without its partner.
    fn close(&mut self, closer: &str) {
        let partner = match closer {
            ")" => "(",
            "]" => "[",
            "}" if self.open_braces > 0 => {
                // A brace ends any round and square brackets that are still open inside it.
                while self.open.pop_if(|it| self.all[*it].text != "{").is_some() {}
                self.open_braces -= 1;
                "{"
            }
            _ => return,
        };
        if let Some(opener) = self.open.pop_if(|it| self.all[*it].text == partner) {
            self.all[opener].closer = Some(self.all.len() as u32);
        }
    }
}

/// How much of the start of `rest` counts as a space, if any.
fn blank(rest: &str, starts_line: bool) -> Option<usize> {
    Some(match rest.as_bytes() {
        // A terminal's colours, and a line break inside a logged string.
        [0x1b, b'[', codes @ ..] => {
            let length = codes.iter().take_while(|it| it.is_ascii_digit() || **it == b';').count();
            2 + length + usize::from(codes.get(length) == Some(&b'm'))
        }
        [b'\\', b'n' | b't', ..] => 2,
        // A quotation.
        [b'>', ..] if starts_line => 1,
        [b'"' | b'\'' | b'`' | b'\\', ..] => 1,
        _ => rest.chars().next().filter(|it| !it.is_ascii_graphic())?.len_utf8(),
    })
}

fn token_length(line: &str) -> usize {
    let bytes = line.as_bytes();
    let is_vuid = line.starts_with("VUID-");
    let goes_on = |at: &usize| match bytes[*at] {
        b'-' => is_vuid,
        // C++ separates the digits of a number with apostrophes.
        b'\'' => bytes[0].is_ascii_digit() && bytes.get(at + 1).is_some_and(u8::is_ascii_hexdigit),
        other => is_in_word(other.into()),
    };
    match (0..bytes.len()).take_while(goes_on).count() {
        0 if PAIRS.iter().any(|pair| line.starts_with(pair)) => 2,
        0 => 1,
        word => word,
    }
}

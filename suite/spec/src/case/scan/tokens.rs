//! Cuts any text into words and marks, without its comments and quotes.

/// Any directive that begins a condition, any that begins its other branch, and its end. Each is
/// one token, without the rest of its line.
pub const IF: &str = "#if";
pub const ELSE: &str = "#else";
pub const END_IF: &str = "#endif";

/// The marks of two characters.
const PAIRS: [&str; 23] = [
    "::", "->", "=>", "..", "==", "!=", "<=", ">=", "||", "&&", "<<", ">>", "++", "--", "|=", "&=",
    "^=", "+=", "-=", "*=", "/=", "%=", ":=",
];

/// The most bytes of a word that are kept. No name of Vulkan's is near it, and with it a look at a
/// token takes the same time whatever the text.
const MAX_WORD: usize = 128;
/// The most bytes of a program's string that are searched for its end.
const MAX_STRING: usize = 512;

#[derive(Clone, Copy, Default)]
pub struct Token<'a> {
    pub text: &'a str,
    /// From 1.
    pub line: u32,
    /// That of its line.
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
        self.text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '_')
    }

    pub fn is_numeral(&self) -> bool {
        self.text.starts_with(|it: char| it.is_ascii_digit())
    }

    pub fn opens(&self) -> bool {
        matches!(self.text, "(" | "[" | "{")
    }

    pub fn is_directive(&self) -> bool {
        matches!(self.text, IF | ELSE | END_IF)
    }

    /// A literal of C or Rust, with any separators and any suffix for its type.
    pub fn number(&self) -> Option<u64> {
        self.is_numeral().then_some(())?;
        let text = self.text.to_ascii_lowercase().replace(['_', '\''], "");
        let suffixes = ["u32", "u64", "usize", "i32", "ull", "ul", "u"];
        let digits = suffixes.iter().find_map(|it| text.strip_suffix(it)).unwrap_or(&text);
        if let Some(hexadecimal) = digits.strip_prefix("0x") {
            return u64::from_str_radix(hexadecimal, 16).ok();
        }
        // After a leading zero, the digits may be octal, decimal or hexadecimal.
        digits.parse().ok().filter(|value| *value < 8 || !digits.starts_with('0'))
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The tokens of a text, and the lines of its comments that hold a layer's message.
pub fn tokens(text: &str) -> (Vec<Token<'_>>, Vec<u32>) {
    let mut it = Tokenizer { text, last_comment_end: text.rfind("*/"), ..Tokenizer::default() };
    it.next = Token { line: 1, starts_line: true, ..Token::default() };
    while it.at < text.len() {
        it.step();
    }
    // The end of the text is a token too, which may follow an ellipsis.
    it.all.push(Token { follows_ellipsis: it.next.follows_ellipsis, ..Token::default() });
    for line in it.all.chunk_by_mut(|a, b| a.line == b.line) {
        let last = line.iter().rev().find(|it| !matches!(it.text, "}" | ")"));
        let is_in_statement =
            last.is_some_and(|it| it.text == ";") || line[line.len() - 1].text == "{";
        for token in line {
            token.is_in_statement = is_in_statement;
        }
    }
    (it.all, it.commented_messages)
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
            self.last_semicolon = line.rfind(';').map_or(0, |it| self.at + it);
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
            return (!is_path).then_some(line.len());
        }
        // No comment begins with a file's extension, and one that follows a name begins with a word.
        let is_glob = after.starts_with(['.', '/']) && !after.starts_with("..")
            || follows_folder && !after.trim_start_matches(' ').starts_with(is_in_word);
        if is_glob || self.last_comment_end? < self.at + 2 {
            return None;
        }
        Some(rest[2..].find("*/")? + 4)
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
        is_apart.then(|| line.len() - rest.trim_start_matches('.').len())
    }

    fn directive(&self, line: &str) -> Option<&'static str> {
        let name = line.strip_prefix('#').filter(|_| self.next.starts_line)?;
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
        (self.at + length <= self.last_semicolon && !is_message).then_some(length)
    }

    fn skip(&mut self, length: usize) {
        let (skipped, next) = (&self.text[self.at..self.at + length], &mut self.next);
        let breaks = skipped.matches('\n').count() as u32;
        if skipped == "\n" {
            let line = self.text[..self.at].trim_end_matches([' ', '\t', '>']);
            next.follows_blank_line |= line.ends_with('\n');
        }
        next.starts_line |= breaks > 0;
        next.indent = if breaks > 0 { 0 } else { next.indent + u32::from(next.starts_line) };
        (next.line, next.is_glued) = (next.line + breaks, false);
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
    let (bytes, is_vuid) = (line.as_bytes(), line.starts_with("VUID-"));
    let goes_on = |at: &usize| match bytes[*at] {
        b'-' => is_vuid,
        // C++ parts the digits of a number so.
        b'\'' => bytes[0].is_ascii_digit() && bytes.get(at + 1).is_some_and(u8::is_ascii_hexdigit),
        other => is_in_word(other.into()),
    };
    match (0..bytes.len()).take_while(goes_on).count() {
        0 => 1 + usize::from(PAIRS.iter().any(|it| line.starts_with(it))),
        word => word,
    }
}

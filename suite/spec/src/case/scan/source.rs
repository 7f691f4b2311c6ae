//! The tokens of a text, and the ways to move among them.
//!
//! Work whose amount depends on the text spends *steps*, from a fixed budget for each token.
//! That keeps the time linear.

use std::cell::Cell;

use super::constants::Constants;
use super::tokens::{Token, tokens};
use super::{Mistake, Scanned};

/// Enough for a text that passes a whole create info to vkCreateImage in every statement.
const STEPS_PER_TOKEN: usize = 32;
/// Lets a short text hold the longest array.
const SPARE_STEPS: usize = 4096;
/// The most words of one path, such as `ash::vk::Format::R8_UNORM`, that are followed.
pub const MAX_PATH: usize = 8;
/// The most tokens between the angle brackets after a path, as in `static_cast<vk::Format>`.
const MAX_TYPE_ARGUMENT: usize = 4;

/// The kind of text that a value stands in, which decides what may follow it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Style {
    /// An expression goes on over the end of a line.
    Program,
    /// A dump or a sentence.
    #[default]
    Listing,
    /// A number in brackets after a name may be anything, and a bar may part two fields.
    Message,
}

#[derive(Default)]
pub struct Source<'a> {
    tokens: Vec<Token<'a>>,
    /// For each token, what [`Source::stop`] returns.
    stops: Vec<u32>,
    pub constants: Constants<'a>,
    /// The lines of the comments that hold a layer's message.
    pub commented_messages: Vec<u32>,
    steps: Cell<usize>,
    /// How many values are being read, each inside the last.
    pub nesting: Cell<u32>,
    pub style: Cell<Style>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let (tokens, commented_messages) = tokens(text);
        let mut stops = vec![0; tokens.len()];
        for (at, token) in tokens.iter().enumerate().rev() {
            stops[at] = match token.text {
                "" | ";" | "{" | "}" | ")" | "]" => at as u32,
                _ => stops[token.closer.map_or(at, |closer| closer as usize) + 1],
            };
        }
        let steps = Cell::new(SPARE_STEPS + STEPS_PER_TOKEN * tokens.len());
        let mut source = Self { tokens, stops, commented_messages, steps, ..Self::default() };
        source.constants = Constants::of(&source);
        source
    }

    /// The index of the empty token that ends the text.
    pub fn len(&self) -> usize {
        self.tokens.len() - 1
    }

    /// The token at an index. Past either end of the text it is an empty token, so callers need no
    /// bounds check.
    pub fn get(&self, at: usize) -> Token<'a> {
        self.tokens.get(at).copied().unwrap_or_default()
    }

    pub fn before(&self, at: usize, count: usize) -> Token<'a> {
        self.get(at.wrapping_sub(count))
    }

    pub fn text(&self, at: usize) -> &'a str {
        self.get(at).text
    }

    /// The token after this one, or after the bracket that closes it.
    pub fn after_group(&self, at: usize) -> usize {
        self.get(at).closer.map_or(at, |it| it as usize) + 1
    }

    /// The bracket that closes the one at `open`, or the end of the text if none does.
    pub fn closer_or_end(&self, open: usize) -> usize {
        self.get(open).closer.map_or(self.len(), |closer| closer as usize)
    }

    /// The token after the one at `at` if that is `text`, and otherwise `at` itself.
    pub fn skip_if(&self, at: usize, text: &str) -> usize {
        if self.text(at) == text { at + 1 } else { at }
    }

    /// The first `;`, `{` or closing bracket from here on, past any round and square brackets.
    pub fn stop(&self, at: usize) -> usize {
        self.stops.get(at).map_or(self.len(), |it| *it as usize)
    }

    /// The innermost bracket around a token.
    pub fn opener(&self, at: usize) -> Option<usize> {
        self.get(at).opener.map(|it| it as usize)
    }

    pub fn is_inside(&self, at: usize, bracket: &str) -> bool {
        self.opener(at).is_some_and(|it| self.text(it) == bracket)
    }

    /// Whether the token is a `.`, `->` or `::` that joins a word to what is before it.
    pub fn joins(&self, at: usize) -> bool {
        let mark = self.get(at);
        let word = self.get(at.wrapping_add(1));
        matches!(mark.text, "." | "->" | "::") && mark.is_glued && word.is_glued && word.is_word()
    }

    /// Whether what stands before the token may end a statement, or put the next under a condition.
    pub fn begins_statement(&self, at: usize) -> bool {
        let before = self.before(at, 1);
        before.is_directive()
            || matches!(before.text, "" | ";" | "{" | "}" | ")" | ":" | "else" | "=>")
    }

    /// Whether the call of a method begins with the mark at `at`.
    pub fn is_method(&self, at: usize) -> bool {
        let name = self.get(at + 1);
        let open = self.get(at + 2);
        let is_call =
            open.text == "(" && open.closer.is_some() && (open.is_glued || open.is_in_statement);
        matches!(self.text(at), "." | "->") && name.is_word() && name.is_glued && is_call
    }

    /// The last word of a path such as `vk::Format::eR8Unorm`, and the token after any `<T>`.
    pub fn path(&self, mut at: usize) -> (usize, usize) {
        for _ in 0..MAX_PATH {
            // A dot follows a type or the module of the bindings, and otherwise a variable.
            let is_type = self.text(at).starts_with(char::is_uppercase) || self.text(at) == "vk";
            match self.text(at + 1) {
                "::" if self.get(at + 2).is_word() => at += 2,
                "." if is_type && self.joins(at + 1) => at += 2,
                _ => break,
            }
        }
        let is_generic = self.text(at + 1) == "<" && self.get(at + 1).is_glued;
        if is_generic {
            for argument_tokens in 1..=MAX_TYPE_ARGUMENT {
                let closer = at + 2 + argument_tokens;
                if self.text(closer) == ">" {
                    return (at, closer + 1);
                }
            }
        }
        (at, at + 1)
    }

    /// Where each item between these brackets begins. Without a closing one, they end with the text.
    pub fn items(&self, open: usize) -> Scanned<Vec<usize>> {
        let end = self.closer_or_end(open);
        let mut at = open + 1;
        let mut starts = Vec::new();
        let mut is_first = true;
        while at < end {
            let token = self.get(at);
            self.spend(at, 1)?;
            if is_first && !token.is_directive() {
                starts.push(at);
                is_first = false;
            }
            is_first |= token.text == ",";
            if token.opens() && token.closer.is_none() {
                break;
            }
            at = self.after_group(at);
        }
        Ok(starts)
    }

    /// Whether the text shows all that is between these brackets, and no directive chooses among it.
    pub fn is_complete(&self, open: usize) -> Scanned<bool> {
        let Some(closer) = self.get(open).closer else { return Ok(false) };
        let mut at = open + 1;
        while at <= closer as usize {
            self.spend(at, 1)?;
            if self.get(at).is_directive() || self.get(at).follows_ellipsis {
                return Ok(false);
            }
            at = self.after_group(at);
        }
        Ok(true)
    }

    /// The round bracket of the call, if the tokens from `start` up to `end` are one of its arguments.
    pub fn call_around(&self, start: usize, end: usize) -> Option<usize> {
        let open = self.opener(start).filter(|open| self.text(*open) == "(")?;
        let mut before = self.before(start, 1).text;
        // Look past up to two modifiers, as in `&mut info`.
        for count in 2..4 {
            if matches!(before, "&" | "mut" | "*" | "ref" | "out" | "in") {
                before = self.before(start, count).text;
            }
        }
        let is_whole = matches!(before, "(" | ",") && matches!(self.text(end), "," | ")");
        let callee = self.before(open, 1);
        let is_applied = self.get(open).is_glued || self.get(open).is_in_statement;
        let is_callee = callee.is_word() || matches!(callee.text, ">" | ")" | "]" | "!");
        if is_whole && is_applied && is_callee { Some(open) } else { None }
    }

    pub fn mistake(&self, at: usize, problem: impl ToString) -> Mistake {
        let last = self.len().saturating_sub(1);
        Mistake { line: self.get(at.min(last)).line.max(1), problem: problem.to_string() }
    }

    /// Takes steps from the budget. The text is refused once that is used up.
    pub fn spend(&self, at: usize, steps: usize) -> Scanned<()> {
        let left = self.steps.get().checked_sub(steps);
        self.steps.set(left.ok_or_else(|| self.mistake(at, "this is too tangled to read"))?);
        Ok(())
    }
}

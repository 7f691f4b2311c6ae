//! Follows what a program does to its structs, in C, C++, Rust and the languages that are like them.
//!
//! Each mention of a struct's variable is either understood, or makes what it could change unknown.
//!
//! | Module | Reads |
//! |---|---|
//! | `flow` | Conditions, loops and blocks |
//! | `declarations` | A new variable, and a new value for a whole one |
//! | `literals` | An expression that makes a struct: an initialiser, a constructor or a chain of setters |
//! | `initialisers` | The items in the brackets of such an expression |
//! | `fields` | What any of those, or an assignment, gives one member |
//! | `variables` | A path such as `info.extent.width`, and what is done to it |
//! | `uses` | A whole struct that is passed, returned or pointed to |

mod declarations;
mod fields;
mod flow;
mod initialisers;
mod literals;
mod uses;
mod variables;

use std::collections::{HashMap, HashSet};

use self::flow::Flow;
use super::source::Style;
use super::{Scanned, Scanner};

/// The most lines that a statement is taken to have, where its first line could be prose as well.
const MAX_STATEMENT_LINES: u32 = 8;
/// The most initialisers of one statement that its end is looked for behind.
const MAX_INITIALISERS: usize = 4;

#[derive(Default)]
pub struct Program<'a> {
    flow: Flow<'a>,
    /// The tokens ahead that begin an expression which has been read with its statement.
    understood: HashSet<usize>,
    /// The tokens before this one are a program's, so a member's name among them is not prose.
    claimed_until: usize,
    /// By variable, the objects that are members or elements of it.
    parts: HashMap<String, Vec<usize>>,
    /// By function that the text declares with structs of ours, whether it takes them all as constants.
    only_reads: HashMap<&'a str, bool>,
    /// How many literals are being read, each inside the last.
    nesting: u32,
}

impl Program<'_> {
    pub fn claims(&self, at: usize) -> bool {
        at < self.claimed_until
    }

    fn claim(&mut self, until: usize) {
        self.claimed_until = self.claimed_until.max(until);
    }
}

impl Scanner<'_, '_> {
    /// Reads the declaration, the literal or the variable that begins at `at`, if one does.
    pub(super) fn read_program(&mut self, at: usize) -> Scanned<()> {
        let source = self.source;
        let token = source.get(at);
        let mark = source.before(at, 1);
        let is_in_path = token.is_glued && matches!(mark.text, "." | "->" | "::");
        if !token.is_word() || self.program.understood.remove(&at) || is_in_path {
            return Ok(());
        }
        let begins_declaration = token.starts_line && declarations::KEYWORDS.contains(&token.text);
        if self.prose.is_in_message() && !token.is_in_statement && !begins_declaration {
            return Ok(());
        }
        source.style.set(Style::Program);
        if self.read_declaration(at)? {
            return Ok(());
        }
        match self.literal(at)? {
            Some(made) => {
                self.claim_until(made.end);
                self.hand_over(made, at)
            }
            None if self.skip_foreign_literal(at) => Ok(()),
            None => self.read_variable(at),
        }
    }

    /// Claims the tokens before `end` for the program, which ends whatever prose came before.
    fn claim_until(&mut self, end: usize) {
        self.program.claim(end);
        self.prose.interrupt();
    }

    /// Claims the rest of the statement that continues at `at`. If it has no clear end, claims only
    /// up to `at`.
    fn claim_statement(&mut self, at: usize) {
        let source = self.source;
        let mut stop = source.stop(at);
        for _ in 0..MAX_INITIALISERS {
            if source.text(stop) == "{" {
                stop = source.stop(source.after_group(stop));
            }
        }
        let first = source.before(at, 1);
        let last = source.get(stop);
        let is_near = first.is_in_statement || last.line <= first.line + MAX_STATEMENT_LINES;
        let has_end = last.text == ";" && last.is_in_statement && is_near;
        self.claim_until(if has_end { stop } else { at });
    }
}

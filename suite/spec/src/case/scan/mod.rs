//! Finds create infos in any text: a layer's message, a program in any language, a dump or a log.
//!
//! A value is known only if the scanner understood its whole expression, knows whose member it is,
//! and understood all that could change it afterwards. Anything else is unknown. Where it passes over
//! something that may be about an image, it leaves a note.
//!
//! Three readers take turns on the same tokens. [`line`] reads vkimage's own lines, [`program`] follows
//! the variables of a program, and [`prose`] gets what is left.

mod aggregates;
mod assembly;
mod assign;
mod constants;
mod line;
mod margins;
mod notes;
mod objects;
mod program;
mod prose;
mod source;
#[cfg(test)]
mod tests;
mod tokens;
mod values;
mod vocabulary;

use std::collections::HashSet;

use self::line::OwnLine;
pub use self::notes::Note;
use self::notes::Notes;
use self::objects::{Object, Objects, Origin};
use self::program::Program;
use self::prose::Prose;
pub(super) use self::source::Source;
use self::source::Style;
pub(super) use self::values::Given;
use super::Partial;
use super::error::excerpt;

/// The most text that is scanned, in MiB.
pub const MAX_TEXT_MIB: usize = 4;

/// The most structs that a text may speak of, which bounds the memory. A log of the largest size has
/// fewer messages.
const MAX_OBJECTS: usize = 100_000;

/// Why a text cannot be read, and in which line.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub line: u32,
    pub problem: String,
}

type Scanned<T> = Result<T, Mistake>;

/// What a text holds.
pub struct Reading {
    /// The distinct create infos, in their order.
    pub cases: Vec<Partial>,
    pub notes: Vec<Note>,
}

pub fn read(text: &str) -> Scanned<Reading> {
    let text = margins::without_margins(text);
    Scanner::new(&Source::new(&text)).run()
}

/// Like [`read`], but returns only the cases.
pub fn scan(text: &str) -> Scanned<Vec<Partial>> {
    Ok(read(text)?.cases)
}

struct Scanner<'s, 'a> {
    source: &'s Source<'a>,
    objects: Objects,
    program: Program<'a>,
    prose: Prose,
    notes: Notes,
    /// The cases in vkimage's own lines, each with its first token.
    lines: Vec<(usize, Partial)>,
    /// The cases that were passed to vkCreateImage, each with the index of its object.
    passed: Vec<(usize, Partial)>,
}

impl<'s, 'a> Scanner<'s, 'a> {
    fn new(source: &'s Source<'a>) -> Self {
        Self {
            source,
            objects: Objects::default(),
            program: Program::default(),
            prose: Prose::default(),
            notes: Notes::default(),
            lines: Vec::new(),
            passed: Vec::new(),
        }
    }

    fn note(&mut self, at: usize, text: impl Into<String>) {
        self.notes.add(self.source.get(at).line, text);
    }

    fn run(mut self) -> Scanned<Reading> {
        for line in &self.source.commented_messages {
            self.notes.add(*line, "a layer's message is inside a comment, and is not read");
        }
        let mut at = 0;
        while at < self.source.len() {
            if self.objects.all.len() + self.passed.len() > MAX_OBJECTS {
                let problem = format!("a text may speak of at most {MAX_OBJECTS} structs");
                return Err(self.source.mistake(at, problem));
            }
            self.follow_flow(at)?;
            self.leave_context(at);
            if let Some(end) = self.read_own_line(at)? {
                at = end;
                continue;
            }
            self.read_program(at)?;
            at = if self.program.claims(at) { at + 1 } else { self.read_prose(at)?.max(at + 1) };
        }
        self.end_flow()?;
        let cases = self.cases()?;
        Ok(Reading { cases, notes: self.notes.into_list() })
    }

    /// Reads a case's line as vkimage prints it, if one begins here, and returns the token after
    /// it.
    fn read_own_line(&mut self, at: usize) -> Scanned<Option<usize>> {
        self.source.style.set(Style::Message);
        match line::read(self.source, at) {
            OwnLine::Case { case, end } => {
                self.lines.push((at, case.into()));
                Ok(Some(end))
            }
            OwnLine::Broken { at: wrong } => {
                let text = excerpt(self.source.text(wrong));
                let problem = format!("this line of a case cannot be read from {text:?} on");
                Err(self.source.mistake(wrong, problem))
            }
            OwnLine::Absent => Ok(None),
        }
    }

    /// Picks the images that the text is most surely about. If the text has a create info, then a
    /// query and stray members are only what led up to it. If it has one of vkimage's own lines,
    /// then a program is only the reproducer of that case.
    fn cases(&mut self) -> Scanned<Vec<Partial>> {
        let source = self.source;
        let objects = &self.objects;
        let has_content = |image: &Object| {
            image.has_values() || !image.cited.is_empty() || image.mistake.is_some()
        };
        let mut images: Vec<_> = objects.images().filter(|(_, image)| has_content(image)).collect();
        if !images.iter().any(|(_, image)| image.origin == Origin::Certain) {
            // A create info of which nothing is known is still what the text is about.
            for (index, image) in objects.images() {
                if image.is_set && !has_content(image) && image.origin == Origin::Certain {
                    images.push((index, image));
                }
            }
        }
        let best_origin = images.iter().map(|(_, image)| image.origin).max();
        let has_lines = !self.lines.is_empty();
        let is_wanted = |image: &Object| {
            if has_lines {
                image.is_message && image.has_values()
            } else {
                Some(image.origin) >= best_origin && !image.is_poor_guess(source.text(image.start))
            }
        };
        let mut found = std::mem::take(&mut self.lines);
        if !has_lines {
            for (index, case) in self.passed.drain(..) {
                found.push((objects.all[index].start, case));
            }
        }
        for (index, image) in images {
            let line = source.get(image.start).line;
            if !is_wanted(image) {
                self.notes.add(line, "what is given here is not known to belong to an image that was read, and is left out");
            } else if let Some(mistake) = &image.mistake {
                return Err(mistake.clone());
            } else if !image.is_spent {
                if image.origin == Origin::Guess {
                    self.notes.add(line, "the text does not declare this variable, which is taken for a VkImageCreateInfo");
                }
                found.push((image.start, objects.case(index, source, image.start)?));
            }
        }
        found.sort_by_key(|(start, _)| *start);
        let mut seen = HashSet::new();
        let mut distinct = Vec::new();
        for (_, case) in found {
            if seen.insert(case.clone()) {
                distinct.push(case);
            }
        }
        Ok(distinct)
    }
}

/// Panics unless each case that is found in the text can be printed and read again. The fuzzer and
/// the unit tests share this property.
pub fn assert_reads_back(text: &str) {
    for found in scan(text).unwrap_or_default() {
        let case = &found.case;
        let line = case.to_string();
        assert!(
            !found.to_string().is_empty() && found.chosen_in(case).len() == found.unknown.len()
        );
        assert_eq!(
            format!("{case:?}").parse::<super::Case>().as_ref().ok(),
            Some(case),
            "{line} is no case"
        );
        assert_eq!(scan(&line).ok(), Some(vec![case.clone().into()]), "{line} does not read back");
    }
}

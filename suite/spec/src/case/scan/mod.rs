//! Finds create infos in any text: a layer's message, a program in any language, a dump or a log.
//!
//! No language is parsed. The scanner looks for the names of members and reads the value after
//! each. What it cannot read is unknown. The rest of its work is to tell whose member it is.

mod assign;
mod context;
mod declarations;
mod line;
mod members;
mod mentions;
mod objects;
#[cfg(test)]
mod tests;
mod tokens;
mod values;

use std::collections::HashSet;

use self::objects::{Objects, Origin};
pub(super) use self::values::{Given, Source};
use super::Partial;
use crate::registry::{Schema, structs};

/// The most text that is scanned, in MiB.
pub const MAX_TEXT_MIB: usize = 4;

/// Why a text cannot be read, and in which line.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub line: u32,
    pub problem: String,
}

type Scanned<T> = Result<T, Mistake>;

/// Every struct that a create info may lead to, but for its extent.
fn schemas() -> impl Iterator<Item = &'static Schema> {
    let others =
        [&structs::IMAGE_CREATE_INFO, &structs::SUBRESOURCE_LAYOUT, &structs::VIDEO_PROFILE];
    others.into_iter().chain(structs::LINKS.iter().chain(&structs::PROFILE_LINKS).copied())
}

/// The distinct create infos in a text. Where it has lines of vkimage's own, only those.
pub fn scan(text: &str) -> Scanned<Vec<Partial>> {
    let text = &crate::files::with_line_feeds(text);
    let mut found = own_lines(&Source::new(text))?;
    if found.is_empty() {
        found = Scanner::new(&Source::new(text)).run()?;
    }
    let mut seen = HashSet::new();
    found.retain(|it| seen.insert(it.clone()));
    Ok(found)
}

fn own_lines(source: &Source) -> Scanned<Vec<Partial>> {
    let (mut at, mut found) = (0, Vec::new());
    source.is_prose.set(true);
    while at < source.len() {
        at = match line::read(source, at) {
            Some((Ok(case), end)) => {
                found.push(case.into());
                end
            }
            Some((Err(wrong), _)) => {
                let text = super::error::excerpt(source.text(wrong));
                return Err(source.mistake(
                    wrong,
                    format!("this line of a case cannot be read from {text:?} on"),
                ));
            }
            None => at + 1,
        };
    }
    Ok(found)
}

/// What the text at hand is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Plain,
    /// A layer's message about an image.
    Message,
    /// The part of a dump or a log that is about another command.
    OtherCall,
    /// A message's quotation of the specification.
    Quotation,
}

/// The stretch of text in which members belong to one struct.
struct Scope {
    /// `None` for a struct that has nothing to do with us.
    object: Option<usize>,
    start: usize,
}

struct Scanner<'s, 'a> {
    source: &'s Source<'a>,
    objects: Objects<'a>,
    scopes: Vec<Scope>,
    mode: Mode,
    /// The image that members belong to outside any scope.
    loose: Option<usize>,
    /// The VUIDs since the last message.
    cited: Vec<String>,
    /// The depth of the `if` or the like that the statement at hand is under.
    condition: Option<u32>,
    /// The cases that were passed to vkCreateImage, each with the index of its object.
    passed: Vec<(usize, Partial)>,
}

impl<'s, 'a> Scanner<'s, 'a> {
    fn new(source: &'s Source<'a>) -> Self {
        let (objects, scopes, loose, cited, condition, passed) = Default::default();
        Self { source, objects, scopes, mode: Mode::Plain, loose, cited, condition, passed }
    }

    fn run(mut self) -> Scanned<Vec<Partial>> {
        let mut at = 0;
        while at < self.source.len() {
            self.leave_scopes(at);
            self.source.is_prose.set(self.mode == Mode::Message);
            at = match self.follow_context(at)? {
                Some(next) => next,
                None if self.mode == Mode::Quotation => at + 1,
                None => self.read_member(at)?.max(at + 1),
            };
        }
        if !self.cited.is_empty() && self.objects.all.is_empty() {
            self.begin_image(Origin::Certain);
        }

        let (source, objects) = (self.source, &self.objects);
        let images = objects.all.iter().enumerate().filter(|(_, it)| it.is_image());
        let images: Vec<_> = images
            .filter(|(_, it)| it.has_values() || !it.cited.is_empty() || it.mistake.is_some())
            .collect();
        // Beside a create info, a query and stray members are only what led up to it.
        let best = images.iter().map(|(_, it)| it.origin).max();
        let mut found = self.passed;
        for (index, _) in images.iter().filter(|(_, it)| !it.is_passed && Some(it.origin) == best) {
            objects.all[*index].mistake.clone().map_or(Ok(()), Err)?;
            found.push((*index, objects.case(*index, source, at)?));
        }
        found.retain(|(index, _)| Some(objects.all[*index].origin) == best);
        found.sort_by_key(|(index, _)| *index);
        Ok(found.into_iter().map(|(_, case)| case).collect())
    }
}

/// Panics unless each case that is found in the text can be printed and read again. The fuzzer and
/// the unit tests share this property.
pub fn assert_reads_back(text: &str) {
    for found in scan(text).unwrap_or_default() {
        let (case, line) = (&found.case, found.case.to_string());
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

//! Whether a sentence says that a member has a value, or only that it should, or that something else has.

use super::Mode;
use crate::case::scan::Scanner;

/// The most tokens of a sentence that are looked at, on either side of a member.
const REACH: usize = 40;

/// After these, a sentence tells of a rule or of another attempt.
const DEMANDS: [&str; 16] = [
    "spec",
    "specification",
    "docs",
    "documentation",
    "must",
    "shall",
    "should",
    "would",
    "could",
    "need",
    "needs",
    "require",
    "requires",
    "required",
    "expected",
    "works",
];
/// After these it tells of a rule, if a demand follows.
const CONDITIONS: [&str; 4] = ["if", "when", "whenever", "unless"];
/// After these it tells of another object, which has members of the same names.
const OTHERS: [&str; 6] = ["window", "viewport", "framebuffer", "view", "views", "swapchain"];
/// After these, a name is one that the image does not have. `t` is the end of `doesn't`.
const DENIALS: [&str; 9] =
    ["not", "t", "without", "no", "never", "than", "instead", "except", "unlike"];
/// After these, a value is the device's limit.
const LIMITS: [&str; 6] = ["maximum", "max", "allowed", "supported", "minimum", "limit"];

fn is_among(word: &str, list: &[&str]) -> bool {
    list.iter().any(|it| it.eq_ignore_ascii_case(word))
}

impl<'a> Scanner<'_, 'a> {
    /// Whether the token ends a sentence, or a part of one that stands by itself.
    fn ends_clause(&self, at: usize) -> bool {
        let token = self.source.get(at);
        let next = self.source.get(at.wrapping_add(1));
        let is_full_stop = token.text == "." && !next.is_glued;
        is_full_stop
            || next.follows_blank_line
            || matches!(token.text, "" | "!" | "?" | ":" | ";" | "but")
    }

    /// The words of the clause before `at`, the nearest first.
    fn clause_before(&self, at: usize) -> impl Iterator<Item = &'a str> {
        let places = (1..REACH).map(move |back| at.wrapping_sub(back));
        places.take_while(|place| !self.ends_clause(*place)).map(|place| self.source.text(place))
    }

    fn clause_after(&self, at: usize) -> impl Iterator<Item = &'a str> {
        (at + 1..at + REACH)
            .take_while(|place| !self.ends_clause(*place))
            .map(|place| self.source.text(place))
    }

    /// Whether what stands at `at` is said to be true of the image. If not, the user gets a note.
    pub(in crate::case::scan) fn is_stated(&mut self, at: usize) -> bool {
        // A message is about a rule that is broken, so the rule's conditions hold.
        if self.prose.mode == Mode::Message || !self.prose.scopes.is_empty() {
            return true;
        }
        let has = |list: &[&str]| self.clause_before(at).any(|word| is_among(word, list));
        let is_demanded = || {
            let after: Vec<_> = self.clause_after(at).collect();
            let has_to = after.windows(2).any(|pair| matches!(pair, ["has" | "have", "to"]));
            has_to || after.iter().any(|word| is_among(word, &DEMANDS))
        };
        let note = if has(&OTHERS) || self.clause_before(at).any(|it| it.contains("ImageView")) {
            "this is about an image view, a swapchain or the like, and is not read"
        } else if has(&DEMANDS) || has(&CONDITIONS) && is_demanded() {
            "this tells what should be, and is not read as the image's value"
        } else {
            // What a program sets under a condition is unknown, here as in a struct.
            return !self.is_conditional(at);
        };
        self.note(at, note);
        false
    }

    /// Whether the words just before a value's name say that the image does not have it.
    pub(super) fn is_negated(&self, at: usize) -> bool {
        const NEAR: usize = 4;
        let is_operand = matches!(
            self.source.before(at, 1).text,
            "of" | "or" | "=" | "==" | "!=" | "&" | "~" | "?"
        );
        let mut near =
            self.clause_before(at).take(NEAR).take_while(|it| !matches!(*it, "," | "for"));
        is_operand || near.any(|it| is_among(it, &DENIALS))
    }

    /// Whether the member at `at` is part of a phrase such as "the maximum image width".
    pub(super) fn is_limit(&self, at: usize) -> bool {
        const NEAR: usize = 3;
        let source = self.source;
        let is_in_phrase = !source.get(at).starts_line && source.before(at, 1).is_word();
        let near = (1..=NEAR).map(|back| source.before(at, back).text);
        let mut phrase = near.take_while(|it| !matches!(*it, "by" | "for" | "with" | "on" | "in"));
        is_in_phrase && phrase.any(|it| LIMITS.contains(&it))
    }

    /// The value in a message's "must not be VALUE", from the word after the member. The message
    /// reports that this demand is broken, so the member has that value, unless there are other demands.
    pub(super) fn forbidden_value(&self, at: usize) -> Option<usize> {
        let source = self.source;
        let verb = match [source.text(at), source.text(at + 1)] {
            ["must", "not"] => at + 2,
            ["cannot", _] => at + 1,
            _ => return None,
        };
        let is_only_demand = !self
            .clause_before(at)
            .chain(self.clause_after(verb))
            .any(|it| matches!(it, "must" | "cannot" | "or" | "either"));
        let is_one_name = source.text(verb + 1).starts_with("VK_") && source.text(verb + 2) != "|";
        let is_message = self.prose.mode == Mode::Message;
        if is_message && is_only_demand && is_one_name { Some(verb + 1) } else { None }
    }
}

//! A whole struct that a program passes, returns or points to.

use super::literals::Made;
use crate::case::error::excerpt;
use crate::case::scan::constants::leaves_arguments;
use crate::case::scan::objects::{Access, Defaults, Origin};
use crate::case::scan::vocabulary::{is_command, key, stem};
use crate::case::scan::{Scanned, Scanner};

impl Scanner<'_, '_> {
    /// Follows what becomes of the struct whose expression begins at `start`.
    pub(super) fn hand_over(&mut self, made: Made, mut start: usize) -> Scanned<()> {
        let (source, Made { object, end }) = (self.source, made);
        // The cast of a compound literal, and the keyword of C#.
        let is_cast =
            source.before(start, 1).text == "(" && source.text(start + 1) == ")" && end > start + 1;
        start -= usize::from(is_cast || source.before(start, 1).text == "new");
        let (before, it) = (source.before(start, 1).text, &self.objects.all[object]);
        let is_temporary = it.start >= start;
        let may_be_changed = match it.access {
            Access::Constant => false,
            Access::Borrowed => before == "mut",
            Access::Open | Access::Aliased => !is_temporary,
        };
        if let Some(open) = source.call_around(start, end) {
            return self.pass(object, open, may_be_changed, is_temporary);
        }
        let is_addressed =
            matches!(before, "&" | "mut") || before == "=" && source.before(start, 3).text == "&";
        let is_returned = before == "return" || before == ";" && source.text(end) == "}";
        if is_addressed {
            // Vulkan's own structs point to others only to read them.
            let is_read_only = source.before(start, 2).text == "="
                && is_pointer_member(source.before(start, 3).text);
            if may_be_changed && !is_read_only {
                self.lose(object, start)?;
                self.objects.all[object].access = Access::Aliased;
            }
        } else if is_returned {
            // The caller may set the rest.
            self.objects.all[object].defaults = Defaults::Unknown;
        } else {
            let is_alone = source.begins_statement(start) && matches!(source.text(end), ";" | ",");
            let is_only_read = matches!(before, "sizeof" | "=");
            // In a sentence, the name of the variable is only a word.
            let is_code = source.get(start).is_in_statement;
            if may_be_changed && is_code && !is_alone && !is_only_read {
                self.lose(object, start)?;
            }
        }
        Ok(())
    }

    /// The struct is an argument of the call with the bracket at `open`.
    fn pass(
        &mut self,
        object: usize,
        open: usize,
        may_be_changed: bool,
        is_temporary: bool,
    ) -> Scanned<()> {
        let (source, it) = (self.source, &self.objects.all[object]);
        let callee = source.before(open, 1).text;
        let is_zeroed = match callee {
            "memset" => source.items(open)?.get(1).is_some_and(|it| source.text(*it) == "0"),
            _ => matches!(callee, "bzero" | "ZeroMemory"),
        };
        // Vulkan's commands take these structs as constants.
        let is_only_read = is_command(callee)
            || self.program.only_reads.get(callee) == Some(&true)
            || stem(callee).contains("IMAGEFORMATPROPERTIES")
            || leaves_arguments(source, open) && !it.is_image()
            || callee == "sizeof";
        if self.creates_image(open) && it.is_image() {
            self.passed.push((object, self.objects.case(object, source, open)?));
            let it = &mut self.objects.all[object];
            (it.is_spent, it.is_typed, it.origin) = (true, true, Origin::Certain);
        } else if is_zeroed && it.access != Access::Aliased {
            let it = self.change(object, open)?;
            it.forget();
            it.defaults = Defaults::Zero;
            self.forget_size_of_query(object);
        } else if may_be_changed && !is_only_read {
            self.lose(object, open - 1)?;
        } else if is_temporary && !is_only_read {
            // The function may set the rest in its own copy.
            self.objects.all[object].defaults = Defaults::Unknown;
        }
        Ok(())
    }

    /// Whether the call with this bracket is vkCreateImage, or a binding's or an allocator's form of it.
    fn creates_image(&self, open: usize) -> bool {
        let [callee, mark, owner] = [1, 2, 3].map(|back| self.source.before(open, back).text);
        let key = key(callee);
        let is_constructor = callee == "Image"
            || mark == "Image"
            || callee.ends_with("new") && owner.ends_with("Image");
        is_constructor || key.ends_with("CREATEIMAGE") || key.ends_with("CREATEIMAGEUNIQUE")
    }

    /// The word at `at` may have changed anything in the struct.
    pub(super) fn lose(&mut self, object: usize, at: usize) -> Scanned<()> {
        let it = self.change(object, at)?;
        let is_worth_a_note = it.origin > Origin::Guess
            && !it.is_spent
            && (it.has_values() || it.defaults != Defaults::Unknown);
        it.forget();
        if is_worth_a_note {
            let word = excerpt(self.source.text(at));
            self.note(
                at,
                format!("the struct may change at `{word}`, so what it held before is unknown"),
            );
        }
        Ok(())
    }
}

/// As `pCreateInfo` or `p_next`.
fn is_pointer_member(word: &str) -> bool {
    word.strip_prefix('p')
        .is_some_and(|it| it.starts_with(|it: char| it.is_uppercase() || it == '_'))
}

//! A whole struct that a program passes, returns or points to.
//!
//! A call to vkCreateImage makes a case of the struct as it is then. Any use that might change the
//! struct makes it unknown.

use super::literals::Made;
use crate::case::error::excerpt;
use crate::case::scan::constants::leaves_arguments;
use crate::case::scan::objects::{Access, Defaults, Origin};
use crate::case::scan::vocabulary::{is_command, key, stem};
use crate::case::scan::{Scanned, Scanner};

impl Scanner<'_, '_> {
    /// Follows what becomes of the struct whose expression begins at `start`.
    pub(super) fn hand_over(&mut self, made: Made, mut start: usize) -> Scanned<()> {
        let source = self.source;
        let Made { object, end } = made;
        // The expression includes the bracket of a compound literal's cast, and the `new` of C#.
        let is_cast =
            source.before(start, 1).text == "(" && source.text(start + 1) == ")" && end > start + 1;
        if is_cast || source.before(start, 1).text == "new" {
            start -= 1;
        }
        let before = source.before(start, 1).text;
        let used = &self.objects.all[object];
        let is_temporary = used.start >= start;
        let may_be_changed = match used.access {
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
        let source = self.source;
        let argument = &self.objects.all[object];
        let callee = source.before(open, 1).text;
        let is_zeroed = match callee {
            "memset" => source.items(open)?.get(1).is_some_and(|byte| source.text(*byte) == "0"),
            _ => matches!(callee, "bzero" | "ZeroMemory"),
        };
        // Vulkan's commands take these structs as constants.
        let is_only_read = is_command(callee)
            || self.program.only_reads.get(callee) == Some(&true)
            || stem(callee).contains("IMAGEFORMATPROPERTIES")
            || leaves_arguments(source, open) && !argument.is_image()
            || callee == "sizeof";
        if self.creates_image(open) && argument.is_image() {
            self.passed.push((object, self.objects.case(object, source, open)?));
            let image = &mut self.objects.all[object];
            image.is_spent = true;
            image.is_typed = true;
            image.origin = Origin::Certain;
        } else if is_zeroed && argument.access != Access::Aliased {
            let zeroed = self.change(object, open)?;
            zeroed.forget();
            zeroed.defaults = Defaults::Zero;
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

    /// Makes the whole struct unknown, because the word at `at` may have changed anything in it.
    pub(super) fn lose(&mut self, object: usize, at: usize) -> Scanned<()> {
        let lost = self.change(object, at)?;
        let is_worth_a_note = lost.origin > Origin::Guess
            && !lost.is_spent
            && (lost.has_values() || lost.defaults != Defaults::Unknown);
        lost.forget();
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

/// Whether the word is named like a pointer member, such as `pCreateInfo` or `p_next`.
fn is_pointer_member(word: &str) -> bool {
    word.strip_prefix('p')
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_uppercase() || c == '_'))
}

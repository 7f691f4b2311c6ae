//! An expression that makes a struct: an initialiser, a constructor, a copy, and any setters after it.

use super::fields::Setting;
use crate::case::scan::assign::Relation;
use crate::case::scan::objects::{Access, Defaults, Object, Origin};
use crate::case::scan::values::{Given, MAX_NESTING};
use crate::case::scan::vocabulary::{
    Member, Named, is_description, is_member, key, set_by, struct_named,
};
use crate::case::scan::{Scanned, Scanner};
use crate::registry::Field;

/// A struct that an expression gives, and the token after that expression.
#[derive(Clone, Copy)]
pub struct Made {
    pub object: usize,
    pub end: usize,
}

impl Scanner<'_, '_> {
    pub(super) fn new_struct(&mut self, named: Named, at: usize) -> usize {
        let origin = if named.is_query { Origin::Query } else { Origin::Certain };
        self.objects.add(Object {
            is_code: true,
            is_typed: true,
            is_declared: true,
            ..Object::new(named.schema, at, origin)
        })
    }

    /// Whether the type at `at` is in the module that vulkan.hpp and ash call `vk`.
    pub(super) fn is_of_module(&self, at: usize) -> bool {
        self.source.before(at, 1).text == "::"
            && matches!(self.source.before(at, 2).text, "vk" | "VULKAN_HPP_NAMESPACE")
    }

    /// A new struct, from a literal or as the copy of a variable, if the expression at `at` is all that.
    pub(super) fn struct_value(&mut self, at: usize) -> Scanned<Option<Made>> {
        let source = self.source;
        let mut start = source.skip_if(at, "new");
        if source.text(start) == "(" {
            start = source.skip_if(start + 1, "const");
        }
        let made = match self.literal(start)? {
            Some(made) => made,
            // After `new` or a cast, only a literal is understood.
            None if start != at => return Ok(None),
            None => {
                let Some((original, end)) = self.whole_variable(start) else { return Ok(None) };
                let mut made = self.apply_setters(original, end)?;
                if made.object == original {
                    made.object = self.copy(original, at)?;
                }
                made
            }
        };
        self.program.understood.insert(start);
        if !source.ends_value(at, made.end) {
            self.objects.all[made.object].forget();
        }
        Ok(Some(made))
    }

    /// Copies a struct. The original is then taken for a template, and gives no case unless it is
    /// set or passed again.
    fn copy(&mut self, original: usize, at: usize) -> Scanned<usize> {
        self.source.spend(at, self.objects.all[original].size())?;
        let mut copy = Object { start: at, is_spent: false, ..self.objects.all[original].clone() };
        copy.is_declared = true;
        if copy.access != Access::Borrowed {
            copy.access = Access::Open;
        }
        self.objects.all[original].is_spent = true;
        Ok(self.objects.add(copy))
    }

    /// The struct that the name of one of our types makes here, with the setters that follow.
    pub(super) fn literal(&mut self, at: usize) -> Scanned<Option<Made>> {
        let source = self.source;
        if self.program.nesting == MAX_NESTING {
            return Ok(None);
        }
        let (last, end) = source.path(at);
        let next = source.get(end);
        let is_cast =
            next.text == ")" && source.text(end + 1) == "{" && !source.before(at, 2).is_word();
        let is_call = next.text == "(" && next.is_glued;
        let made = if let Some(named) = struct_named(source.text(last)) {
            if next.text != "{" && !is_cast && !is_call {
                return Ok(None);
            }
            let open = if is_cast { end + 1 } else { end };
            self.initialise(named, last, open)?
        } else if last > at
            && is_call
            && let Some(named) = struct_named(source.before(last, 2).text)
        {
            let object = self.new_struct(named, at);
            let end = source.after_group(end);
            // vulkano has no setters and other defaults, and its types are in no module `vk`.
            let is_of_ash = self.is_of_module(last - 2) || source.text(end) == ".";
            if matches!(source.text(last), "default" | "builder") && is_of_ash {
                self.objects.all[object].defaults = Defaults::Zero;
                self.objects.all[object].access = Access::Borrowed;
            }
            self.forget_size_of_query(object);
            Made { object, end }
        } else {
            return Ok(None);
        };
        self.set_in_turn(made).map(Some)
    }

    /// Whether a struct that is none of ours is made here.
    pub(super) fn is_foreign_literal(&self, at: usize) -> bool {
        let source = self.source;
        let (last, end) = source.path(at);
        let is_vulkans =
            matches!(source.text(at), "vk" | "ash") || source.text(at).starts_with("Vk");
        let is_made = source.text(end) == "{"
            || is_vulkans && source.text(end) == "(" && source.get(end).is_glued;
        is_made && (at..=last).any(|it| is_description(source.text(it)))
    }

    /// Skips a literal of another struct, whose members are not ours whatever they are called.
    /// Returns whether there was one.
    pub(super) fn skip_foreign_literal(&mut self, at: usize) -> bool {
        let source = self.source;
        if !self.is_foreign_literal(at) {
            return false;
        }
        let open = source.path(at).1;
        let mut end = source.after_group(open);
        while source.text(end) == "." && source.text(end + 2) == "(" {
            end = source.after_group(end + 2);
        }
        self.program.claim(end);
        true
    }

    /// A struct of the type at `kind`, with the items in the brackets at `open`.
    pub(super) fn initialise(
        &mut self,
        named: Named,
        kind: usize,
        mut open: usize,
    ) -> Scanned<Made> {
        let source = self.source;
        // C# has an empty constructor before its braces.
        if source.text(open + 1) == ")" && source.text(open + 2) == "{" {
            open += 2;
        }
        let object = self.new_struct(named, kind);
        let braces = self.braces_of(kind);
        self.objects.all[object].braces = braces;
        self.fill(object, open, braces)
    }

    /// What brackets give the members that they leave out, for the type at `kind`.
    pub(super) fn braces_of(&self, kind: usize) -> Defaults {
        if self.source.text(kind).starts_with("Vk") {
            Defaults::Zero
        } else if self.is_of_module(kind) {
            Defaults::Hpp
        } else {
            // It is a binding that we do not know, or a helper that is named as the type is.
            Defaults::Unknown
        }
    }

    /// Makes the extent, the levels, the layers and the samples of a query unknown, since its
    /// struct has no such members.
    pub(super) fn forget_size_of_query(&mut self, object: usize) {
        let query = &mut self.objects.all[object];
        if query.origin != Origin::Query {
            return;
        }
        let counts = [
            Field::IMAGE_CREATE_INFO_MIP_LEVELS,
            Field::IMAGE_CREATE_INFO_ARRAY_LAYERS,
            Field::IMAGE_CREATE_INFO_SAMPLES,
        ];
        for field in counts {
            *query.slot(Member::Of(field.index)) = Some(Given::Nothing);
        }
        for axis in 0..3 {
            *query.slot(Member::Axis(axis)) = Some(Given::Nothing);
        }
    }

    /// The setters from `at` on, after a variable. Those of ash leave the variable as it is.
    pub(super) fn apply_setters(&mut self, variable: usize, at: usize) -> Scanned<Made> {
        let source = self.source;
        let name = key(source.text(at + 1));
        let copies = self.objects.all[variable].access == Access::Borrowed
            && source.is_method(at)
            && set_by(source.text(at + 1)).is_none()
            && (is_member(&name) || name.starts_with("PUSH") || source.after_conversions(at) > at);
        let object = if copies { self.copy(variable, at)? } else { variable };
        self.set_in_turn(Made { object, end: at })
    }

    /// Calls each setter that follows. Any other method may change anything.
    fn set_in_turn(&mut self, made: Made) -> Scanned<Made> {
        let source = self.source;
        let Made { object, mut end } = made;
        self.program.nesting += 1;
        loop {
            end = source.after_conversions(end);
            if !source.is_method(end) {
                break;
            }
            let name = end + 1;
            let open = end + 2;
            let is_understood = match source.items(open)?[..] {
                [value] => self.set_member(object, name, name, Setting::To(value, Relation::Is))?,
                _ => source.text(name).starts_with("sType"),
            };
            if !is_understood {
                self.lose(object, name)?;
            }
            end = source.after_group(open);
        }
        self.program.nesting -= 1;
        // The setters go on under a directive, or in lines that are left out.
        if source.get(end).is_directive() && source.text(end + 1) == "." {
            self.change(object, end)?.forget();
        }
        Ok(Made { object, end })
    }
}

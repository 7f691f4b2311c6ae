//! What an assignment, an initialiser or a setter gives one member of a program's struct.

use crate::case::MAX_CHAIN;
use crate::case::scan::assign::Relation;
use crate::case::scan::objects::{Access, Defaults, Origin, Pointee};
use crate::case::scan::values::Given;
use crate::case::scan::vocabulary::{Member, axis, key, member_of};
use crate::case::scan::{Scanned, Scanner};
use crate::registry::{Flags, Type};

/// The members that no struct but an image's create info has, as keys.
pub const TELLING: [&str; 4] = ["IMAGETYPE", "MIPLEVELS", "ARRAYLAYERS", "TILING"];
/// The most tokens of `as *const _ as *const std::ffi::c_void`.
const MAX_CAST: usize = 24;

/// What happens to a member.
#[derive(Clone, Copy)]
pub enum Setting {
    /// The value at this token.
    To(usize, Relation),
    Unknown,
}

impl Scanner<'_, '_> {
    /// Sets the member that the tokens from `name` to `last` name. Returns whether there is one.
    pub(super) fn set_member(
        &mut self,
        object: usize,
        name: usize,
        last: usize,
        setting: Setting,
    ) -> Scanned<bool> {
        let source = self.source;
        let key = key(source.text(name));
        match key.as_str() {
            // These say nothing about the image. `_marker` and `_ne` are placeholders in Rust's
            // bindings.
            "STYPE" | "MARKER" | "NE" => return Ok(true),
            "PNEXT" | "NEXT" => {
                self.set_next(object, setting, name)?;
                return Ok(true);
            }
            "PUSHNEXT" | "PUSH" => {
                self.push_next(object, setting, name)?;
                return Ok(true);
            }
            _ => {}
        }
        let owner = &self.objects.all[object];
        let (holder, (member, is_slice)) = match member_of(owner.schema, &key) {
            // The sides are members of the extent, and not of the create info.
            Some((Member::Axis(_), _)) => return Ok(false),
            Some(member) => (object, member),
            // vulkano has the members of chained structs among its own.
            None if owner.defaults == Defaults::Vulkano => {
                match self.implied_link(object, &key, name) {
                    Some(found) => found,
                    None => return Ok(false),
                }
            }
            None => return Ok(false),
        };
        let member = match axis(source.text(last)) {
            _ if last == name => member,
            Some(axis) if key == "EXTENT" => Member::Axis(axis),
            _ => {
                self.forget_member(holder, member, name)?;
                return Ok(true);
            }
        };
        let owner = &mut self.objects.all[object];
        let has_telling_value = match setting {
            Setting::To(value, _) => source.text(value).starts_with(Flags::NAMES.prefix),
            Setting::Unknown => false,
        };
        if owner.origin == Origin::Guess && (TELLING.contains(&key.as_str()) || has_telling_value) {
            owner.origin = Origin::Certain;
        }
        match setting {
            Setting::To(value, mut relation) => {
                if is_slice && relation == Relation::Is {
                    relation = Relation::IsSlice;
                }
                self.set_field(holder, member, value, relation)?;
            }
            Setting::Unknown => self.forget_member(holder, member, name)?,
        }
        Ok(true)
    }

    fn forget_member(&mut self, object: usize, member: Member, at: usize) -> Scanned<()> {
        let was_spent = self.objects.all[object].is_spent;
        let members = match self.objects.all[object].kind(member) {
            Type::Struct(_) => (0..3).map(Member::Axis).collect(),
            // A builder sets the count with the array.
            Type::Pointer { count: Some(count), .. } => vec![member, Member::Of(count)],
            _ => vec![member],
        };
        for member in members {
            self.store(object, member, Given::Nothing, Relation::Is, at)?;
        }
        self.objects.all[object].is_spent = was_spent;
        Ok(())
    }

    /// Gives a member the value at `at`. Returns whether that value is known.
    pub(super) fn set_field(
        &mut self,
        object: usize,
        member: Member,
        at: usize,
        relation: Relation,
    ) -> Scanned<bool> {
        let source = self.source;
        let kind = self.objects.all[object].kind(member);
        if let Type::Pointer { to: Type::Struct(_), count } = kind
            && relation != Relation::HasElement
        {
            // A slice of one struct, as in `&[profile]`.
            let is_slice = source.text(at) == "&" && source.text(at + 1) == "[";
            if let Some((target, end)) = self.pointee(if is_slice { at + 2 } else { at })?
                && matches!(target, Pointee::Object(_))
                && (!is_slice || source.text(end) == "]")
            {
                self.store(object, member, Given::Nothing, relation, at)?;
                if relation == Relation::IsSlice
                    && let Some(count) = count
                {
                    self.store(
                        object,
                        Member::Of(count),
                        Given::Whole(1u32.into()),
                        Relation::Is,
                        at,
                    )?;
                }
                self.objects.all[object].elements = vec![target];
                return Ok(true);
            }
        }
        let end = self.assign(object, member, at, relation)?;
        self.program.claim(end.unwrap_or(at));
        Ok(end.is_some())
    }

    /// The struct whose address the expression at `at` is, and the token after that.
    fn pointee(&mut self, at: usize) -> Scanned<Option<(Pointee, usize)>> {
        let source = self.source;
        // A cast to `void *`.
        let is_cast = source.text(at) == "(" && source.text(source.after_group(at)) == "&";
        let mut start = if is_cast { source.after_group(at) } else { at };
        start = source.skip_if(start, "&");
        start = source.skip_if(start, "mut");
        let (target, mut end) = if let Some((object, end)) = self.whole_variable(start) {
            (Pointee::Object(object), end)
        } else if let Some(made) = self.struct_value(start)? {
            (Pointee::Object(made.object), made.end)
        } else if source.get(start).is_word()
            && !self.objects.variables.contains_key(source.text(start))
        {
            (Pointee::Variable(source.text(start).to_owned()), start + 1)
        } else {
            return Ok(None);
        };
        // Rust casts a reference to a pointer, and that to one of another type.
        if source.text(end) == "as" {
            let is_last = |token: &usize| matches!(source.text(*token), "," | ";" | ")" | "}");
            end = (end..end + MAX_CAST).find(is_last).unwrap_or(end);
        }
        if !source.ends_value(at, end) {
            return Ok(None);
        }
        self.program.understood.insert(start);
        Ok(Some((target, end)))
    }

    /// Follows `pNext = value`, which takes the place of the chain so far.
    pub(super) fn set_next(&mut self, object: usize, setting: Setting, at: usize) -> Scanned<()> {
        let source = self.source;
        let chain = match setting {
            Setting::To(value, Relation::Is) => match source.after_null(value) {
                Some(end) if source.ends_value(value, end) => Some(Vec::new()),
                _ => self.pointee(value)?.map(|(target, _)| vec![target]),
            },
            _ => None,
        };
        let owner = self.change(object, at)?;
        match chain {
            Some(chain) if owner.access != Access::Aliased => {
                owner.is_spent = false;
                owner.is_chain_whole = Some(true);
                owner.next = chain;
            }
            _ => {
                owner.is_chain_whole = Some(false);
                owner.next.clear();
            }
        }
        Ok(())
    }

    /// Follows ash's `push_next`, which puts the new struct first in the chain.
    fn push_next(&mut self, object: usize, setting: Setting, at: usize) -> Scanned<()> {
        let pushed = match setting {
            Setting::To(value, _) => self.pointee(value)?,
            Setting::Unknown => None,
        };
        let owner = self.change(object, at)?;
        match pushed {
            Some((target, _)) if owner.next.len() < MAX_CHAIN => owner.next.insert(0, target),
            _ => owner.is_chain_whole = Some(false),
        }
        Ok(())
    }
}

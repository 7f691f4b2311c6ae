//! The items between the brackets of a literal, by their names or by their order.
//!
//! The members that are left out keep their defaults only if every item is understood.

use super::fields::Setting;
use super::literals::Made;
use crate::case::names;
use crate::case::scan::assign::Relation;
use crate::case::scan::objects::{Access, Defaults, Origin};
use crate::case::scan::vocabulary::Member;
use crate::case::scan::{Scanned, Scanner};
use crate::registry::{Field, SType, Type};

/// The members of the query's struct, in their order.
const QUERY_MEMBERS: [Field; 5] = [
    Field::IMAGE_CREATE_INFO_FORMAT,
    Field::IMAGE_CREATE_INFO_IMAGE_TYPE,
    Field::IMAGE_CREATE_INFO_TILING,
    Field::IMAGE_CREATE_INFO_USAGE,
    Field::IMAGE_CREATE_INFO_FLAGS,
];

impl Scanner<'_, '_> {
    /// Reads the items in the brackets at `open` into a new struct.
    pub(super) fn fill(&mut self, object: usize, open: usize, defaults: Defaults) -> Scanned<Made> {
        let source = self.source;
        self.program.nesting += 1;
        let items = source.items(open)?;
        self.objects.all[object].defaults = defaults;
        let base = items.iter().find(|it| source.text(**it) == "..");
        if let Some(dots) = base {
            self.start_from(object, dots + 1)?;
        }
        self.forget_size_of_query(object);
        // Rust names a variable alone for the member of the same name.
        let is_rust = base.is_some() || items.iter().any(|it| source.text(it + 1) == ":");
        let is_named =
            |item: &usize| is_rust || source.text(*item) == "." || source.text(item + 1) == "=";
        let unnamed = items.iter().position(is_named).unwrap_or(items.len());
        let mut is_understood = self.read_in_order(object, &items[..unnamed], open)?;
        for item in items[unnamed..].iter().filter(|it| Some(*it) != base) {
            is_understood &= self.read_named(object, *item, open)?;
        }
        if !is_understood || !source.is_complete(open)? {
            self.objects.all[object].defaults = Defaults::Unknown;
        }
        self.program.nesting -= 1;
        let end = match source.get(open).closer {
            Some(closer) => closer as usize + 1,
            // The text ends inside the literal. Only what was read as named members belongs to it.
            None => match items.iter().rfind(|item| is_named(item)) {
                Some(last_named) => last_named + 3,
                None => open + 1,
            },
        };
        Ok(Made { object, end })
    }

    /// Follows Rust's `..base`, which gives the members that a literal leaves out.
    fn start_from(&mut self, object: usize, base: usize) -> Scanned<()> {
        let source = self.source;
        let is_default = source.text(source.path(base).0) == "default";
        let other = if is_default { None } else { self.struct_value(base)? };
        let other = other.map(|made| self.objects.spend_as_copy(made.object));
        let literal = &mut self.objects.all[object];
        literal.access = Access::Borrowed;
        match other {
            Some(other) if std::ptr::eq(other.schema, literal.schema) => literal.take_values(other),
            _ if !is_default => literal.defaults = Defaults::Unknown,
            _ if literal.defaults == Defaults::Unknown => literal.defaults = Defaults::Vulkano,
            _ => literal.defaults = Defaults::Zero,
        }
        self.program.understood.insert(base);
        Ok(())
    }

    /// Returns whether the item names a member.
    fn read_named(&mut self, object: usize, item: usize, open: usize) -> Scanned<bool> {
        let source = self.source;
        let name = source.skip_if(item, ".");
        // The name may have two parts, as in `.extent.width`.
        let last = if source.joins(name + 1) { name + 2 } else { name };
        let value = match source.text(last + 1) {
            "=" | ":" => last + 2,
            "{" => last + 1,
            "," | "}" if name == item => name,
            _ => return Ok(false),
        };
        // `name = value` would otherwise be taken for an assignment to a variable.
        if value != name {
            self.program.understood.insert(name);
        }
        let is_conditional = source.get(item).branch != source.get(open).branch;
        let setting =
            if is_conditional { Setting::Unknown } else { Setting::To(value, Relation::Is) };
        self.set_member(object, name, last, setting)
    }

    /// Reads the items that name no member. Returns whether each is known to be the member at its
    /// place.
    fn read_in_order(&mut self, object: usize, items: &[usize], open: usize) -> Scanned<bool> {
        let source = self.source;
        let literal = &self.objects.all[object];
        let Some(first) = items.first() else { return Ok(true) };
        let schema = literal.schema;
        let is_c = literal.defaults == Defaults::Zero;
        // The order of an unknown binding is unknown, and one argument alone may be a struct to copy.
        let word = source.text(source.path(*first).0);
        let is_s_type = word == "0"
            || word.starts_with(SType::NAMES.prefix)
            || word.starts_with('e') && names::value_of(word, SType::NAMES).is_some();
        let has_header = schema.s_type.is_some() && (is_c || is_s_type && word != "0");
        if literal.defaults == Defaults::Unknown || has_header && !is_s_type {
            return Ok(false);
        }
        let members: Vec<_> = match literal.origin {
            Origin::Query => QUERY_MEMBERS.iter().map(|it| it.index).collect(),
            _ => (0..schema.members.len()).collect(),
        };
        let is_shown = |item: usize| {
            source.get(item).branch == source.get(open).branch
                && !source.get(item).follows_ellipsis
                && !source.before(item, 1).is_directive()
        };
        let shown = items.iter().take_while(|it| is_shown(**it)).count();
        let mut rest = &items[..shown];
        if has_header {
            // The first two items are sType and pNext.
            if let Some(next) = rest.get(1) {
                self.set_next(object, Setting::To(*next, Relation::Is), *next)?;
            }
            rest = rest.get(2..).unwrap_or_default();
        }
        let is_full = rest.len() == members.len();
        for (item, index) in rest.iter().zip(&members) {
            let kind = schema.members[*index].kind;
            // vulkan.hpp also takes an array in the place of a count and a pointer.
            if !is_c && schema.is_count(*index) && !is_full && !source.get(*item).is_numeral() {
                self.set_field(object, Member::Of(index + 1), *item, Relation::IsSlice)?;
                return Ok(Some(item) == items.last());
            }
            let is_known = self.set_field(object, Member::Of(*index), *item, Relation::Is)?;
            // C lets the sides of an extent stand without their braces, which moves all the rest.
            let may_be_sides = is_c
                && matches!(kind, Type::Struct(_))
                && (!is_full || source.get(*item).is_numeral());
            if !is_known && (may_be_sides || items.len() == 1) {
                return Ok(false);
            }
        }
        // The constructors of vulkan.hpp end with pNext.
        if let Some(next) = rest.get(members.len()) {
            self.set_next(object, Setting::To(*next, Relation::Is), *next)?;
        }
        Ok(shown == items.len())
    }
}

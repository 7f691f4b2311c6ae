//! A member's name in prose: whose it is, and where its value stands.

use super::Mode;
use crate::case::names;
use crate::case::scan::assign::Relation;
use crate::case::scan::vocabulary::{
    Member, is_image, is_member, is_type, key, member_of, struct_named,
};
use crate::case::scan::{Scanned, Scanner};
use crate::registry::{Schema, Type, structs};

/// The most tokens of the type that a dump prints before a value, as in
/// `pNext: const void* = NULL`.
const MAX_DUMPED_TYPE: usize = 4;
/// The most words such as "both" between "includes" and the value.
const MAX_FILLERS: usize = 2;

/// What stands before a member's name.
enum Owner {
    Nothing,
    Type(&'static Schema),
    Other,
}

impl Scanner<'_, '_> {
    /// Reads the member whose name is at `at`, if one is. Returns where to go on.
    pub(super) fn read_member(&mut self, at: usize) -> Scanned<usize> {
        let source = self.source;
        let token = source.get(at);
        if !token.is_word() {
            return Ok(at);
        }
        let Some((value, mut relation)) = self.connector(at) else {
            return self.read_lone_name(at);
        };
        let key = key(token.text);
        if key != "PNEXT" && !is_member(&key) {
            return self.read_lone_name(at);
        }
        let Some(object) = self.owner_of(at) else { return Ok(at) };
        if !self.is_stated(at) {
            return Ok(value + 1);
        }
        if key == "PNEXT" {
            self.read_end_of_chain(object, value);
            return Ok(at);
        }
        let Some((object, (member, is_slice))) = self.holder(object, &key, at) else {
            return Ok(at);
        };
        let holder = &self.objects.all[object];
        let number = source.get(value).number();
        // In a list of objects, a number after `type` is the type of an object.
        let is_object_type = key == "TYPE" && number.is_some();
        // In Direct3D, zero levels means all of them.
        let may_mean_all_levels =
            matches!(key.as_str(), "LEVELS" | "MIPS") && number == Some(0) && !holder.is_vulkans();
        if is_object_type || may_mean_all_levels {
            return Ok(at);
        }
        // In a dump, the type of an element follows, and then its members.
        if relation == Relation::HasElement
            && matches!(holder.kind(member), Type::Pointer { to: Type::Struct(_), .. })
        {
            return Ok(at);
        }
        if is_slice && relation == Relation::Is {
            relation = Relation::IsSlice;
        }
        Ok(self.assign(object, member, value, relation)?.unwrap_or(value))
    }

    fn owner(&self, mut at: usize) -> Owner {
        let source = self.source;
        if source.joins(at.wrapping_sub(1)) && source.before(at, 2).text == "extent" {
            at -= 2;
        }
        if !source.joins(at.wrapping_sub(1)) {
            return Owner::Nothing;
        }
        let name = match source.before(at, 2).text {
            ")" | "}" | "{" | "," | "(" | "pCreateInfo" | "pImageFormatInfo" => {
                return Owner::Nothing;
            }
            ">" => source.before(at, 3).text,
            name => name,
        };
        struct_named(name).map_or(Owner::Other, |it| Owner::Type(it.schema))
    }

    /// The token at which the value of the name at `name` begins, if a value follows it.
    pub(in crate::case::scan) fn connector(&self, name: usize) -> Option<(usize, Relation)> {
        let source = self.source;
        let has_index = source.text(name + 1) == "[" && source.get(name + 1).is_glued;
        let at = if has_index { source.after_group(name + 1) } else { name + 1 };
        let token = source.get(at);
        let is = if has_index { Relation::HasElement } else { Relation::Is };
        Some(match token.text {
            ":" => {
                // A dump gives the member's type first.
                let is_of_type =
                    |word: &str| matches!(word, "const" | "void" | "*") || is_type(word);
                let after_type = (at + 1..=at + 1 + MAX_DUMPED_TYPE)
                    .find(|token| !is_of_type(source.text(*token)));
                match after_type {
                    Some(equals) if source.text(equals) == "=" => (equals + 1, is),
                    _ => (at + 1, is),
                }
            }
            "=" | "is" | "are" | "was" | "of" => (at + 1, is),
            // A getter has no value in its brackets.
            "(" if source.text(at + 1) == ")" => return None,
            "(" | "{" if !token.starts_line => (at, is),
            "|=" => (at + 1, Relation::Gains),
            "includes" | "include" | "contains" | "contain" | "has" | "including" => {
                let is_filler = |word: &str| matches!(word, "both" | "flag" | "bits");
                let value = (at + 1..=at + 1 + MAX_FILLERS)
                    .find(|token| !is_filler(source.text(*token)))?;
                (value, Relation::Includes)
            }
            "must" | "cannot" => {
                let value = self.forbidden_value(at)?;
                (value, if source.before(value, 1).text == "be" { is } else { Relation::Includes })
            }
            _ if !token.starts_line && self.names_value_of(name, at) => (at, is),
            _ => return None,
        })
    }

    /// Whether the word at `at` is a name for a value of the member at `member`, as in `type 3D`.
    fn names_value_of(&self, member: usize, at: usize) -> bool {
        let word = self.source.get(at);
        if word.text.starts_with("VK_") {
            return !word.text.starts_with("VK_FORMAT_FEATURE");
        }
        let schema = &structs::IMAGE_CREATE_INFO;
        // A word in small letters alone is one of the sentence.
        let is_name = word.text.contains(|it: char| !it.is_lowercase()) && word.number().is_none();
        if !is_name {
            return false;
        }
        let Some((Member::Of(index), _)) = member_of(schema, &key(self.source.text(member))) else {
            return false;
        };
        match schema.members[index].kind {
            Type::Enum(names) | Type::Mask(names) => names::value_of(word.text, names).is_some(),
            _ => false,
        }
    }

    /// The object in which to look for the member at `at`, judging by what stands before its name.
    fn owner_of(&mut self, at: usize) -> Option<usize> {
        match (self.owner(at), self.prose.scopes.last()) {
            (Owner::Other, _) => None,
            (Owner::Nothing, Some(scope)) => Some(scope.object),
            _ if self.is_limit(at) => None,
            (Owner::Type(schema), _) if schema.extends_image => {
                let image = self.loose_image(at);
                Some(self.link(image, schema, at, false))
            }
            (Owner::Type(schema), _) if !is_image(schema) => None,
            _ => Some(self.loose_image(at)),
        }
    }

    /// The object that has the member: this one, its image, or a struct that the member implies.
    fn holder(&mut self, object: usize, key: &str, at: usize) -> Option<(usize, (Member, bool))> {
        let owner = &self.objects.all[object];
        if let Some(member) = member_of(owner.schema, key) {
            Some((object, member))
        } else if !owner.is_image() {
            self.prose.loose.zip(member_of(&structs::IMAGE_CREATE_INFO, key))
        } else if self.prose.mode == Mode::FreeText {
            self.implied_link(object, key, at)
        } else {
            None
        }
    }

    /// Reads a value that follows no member's name. A full name such as `VK_IMAGE_TYPE_3D` says
    /// whose it is.
    fn read_lone_name(&mut self, at: usize) -> Scanned<usize> {
        let source = self.source;
        let word = source.text(at);
        if !word.starts_with("VK_") {
            return Ok(at);
        }
        let is_meant = match self.prose.mode {
            Mode::Message => source.before(at, 1).text == "for" && word.starts_with("VK_FORMAT_"),
            _ => self.prose.scopes.is_empty() && !self.is_negated(at),
        };
        let members = structs::IMAGE_CREATE_INFO.members;
        // A layout by itself is that of an image in use, and not the initial one.
        let takes_word = |member: &crate::registry::Member| match member.kind {
            Type::Enum(names) | Type::Mask(names) => {
                word.starts_with(names.prefix)
                    && names::value_of(word, names).is_some()
                    && member.name != "initialLayout"
            }
            _ => false,
        };
        let Some(index) = members.iter().position(takes_word) else { return Ok(at) };
        if !is_meant || !self.is_stated(at) {
            return Ok(at);
        }
        let is_mask = matches!(members[index].kind, Type::Mask(_));
        let relation = if is_mask { Relation::Includes } else { Relation::Is };
        let image = self.loose_image(at);
        Ok(self.assign(image, Member::Of(index), at, relation)?.unwrap_or(at))
    }

    /// A null `pNext` in a dump ends the chain that the struct is in.
    fn read_end_of_chain(&mut self, object: usize, value: usize) {
        let is_nested =
            self.prose.scopes.len() > 1 && !self.objects.all[object].schema.extends_image;
        let owner = if is_nested { object } else { self.prose.loose.unwrap_or(object) };
        if self.source.after_null(value).is_some() {
            self.objects.all[owner].is_chain_whole.get_or_insert(true);
        }
    }
}

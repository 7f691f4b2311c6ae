//! A struct that a dump or a message names, and its place in a chain.

use super::{Mode, Scope};
use crate::case::read::MAX_CHAIN;
use crate::case::scan::Scanner;
use crate::case::scan::objects::{Defaults, Object, Origin, Pointee};
use crate::case::scan::vocabulary::{Member, member_of};
use crate::registry::{Schema, Type, structs};

/// How many of the innermost scopes are searched for the owner of a struct.
const MAX_OWNER_SCOPES: usize = 4;
/// How many tokens before a struct's name are searched for a word that denies it.
const DENIAL_REACH: usize = 8;
/// How many tokens before a struct's name are searched for the `pNext` of a dump.
const P_NEXT_REACH: usize = 5;

impl Object {
    /// Whether a struct of this type may be in its chain, or behind one of its pointers.
    fn may_lead_to(&self, schema: &Schema) -> bool {
        if schema.extends_profile {
            return std::ptr::eq(self.schema, &structs::VIDEO_PROFILE);
        }
        if schema.extends_image {
            return self.is_image();
        }
        self.schema.members.iter().any(|member| match member.kind {
            Type::Pointer { to: Type::Struct(to), .. } => std::ptr::eq(*to, schema),
            _ => false,
        })
    }
}

impl Scanner<'_, '_> {
    /// The struct that is named at `at` is part of the image, unless it is said to be missing.
    pub(super) fn mention(&mut self, at: usize, schema: &'static Schema) {
        let source = self.source;
        let is_in_path = source.before(at, 1).text == "<" || source.text(at + 1) == "::";
        if !is_in_path && self.is_denied(at) {
            return;
        }
        let scoped = self.prose.scopes.iter().rev().map(|it| it.object);
        let is_link = schema.extends_image || schema.extends_profile;
        let owner = match scoped
            .take(MAX_OWNER_SCOPES)
            .find(|object| self.objects.all[*object].may_lead_to(schema))
        {
            Some(owner) if is_link || source.text(at + 1) != "*" => owner,
            None if schema.extends_image => self.loose_image(at),
            _ => return,
        };
        let is_listed = source.before(at, 1).text == "[" && source.text(at + 1) == "]";
        let object = if is_link {
            self.link(owner, schema, at, is_listed)
        } else {
            let element = self.objects.add(Object::new(schema, at, Origin::Certain));
            self.objects.all[owner].elements.push(Pointee::Object(element));
            element
        };
        if is_listed || self.prose.mode == Mode::FreeText && !is_in_path && self.is_under_p_next(at)
        {
            self.objects.all[owner].is_chain_whole.get_or_insert(true);
        }
        if self.prose.mode == Mode::FreeText {
            self.prose.scopes.push(Scope { object, start: at });
        }
    }

    /// Whether the clause that leads up to `at` says that something is not there.
    fn is_denied(&self, at: usize) -> bool {
        const DENIALS: [&str; 8] =
            ["missing", "not", "no", "without", "must", "neither", "needs", "requires"];
        (1..=DENIAL_REACH)
            .map(|back| self.source.before(at, back).text)
            .take_while(|word| !matches!(*word, "," | "." | "but" | "[" | ":"))
            .any(|word| DENIALS.contains(&word))
    }

    /// Whether a line of a dump has just begun with `pNext`.
    fn is_under_p_next(&self, at: usize) -> bool {
        let source = self.source;
        (1..=P_NEXT_REACH).any(|back| {
            let token = source.before(at, back);
            token.text == "pNext" && (token.starts_line || source.before(at, back + 1).starts_line)
        })
    }

    /// The chained struct that has a member of this name, where a text gives it among the image's own.
    pub(in crate::case::scan) fn implied_link(
        &mut self,
        image: usize,
        key: &str,
        at: usize,
    ) -> Option<(usize, (Member, bool))> {
        let plain = [
            &structs::EXTERNAL_MEMORY,
            &structs::FORMAT_LIST,
            &structs::STENCIL_USAGE,
            &structs::DRM_FORMAT_MODIFIER_LIST,
            &structs::DRM_FORMAT_MODIFIER_EXPLICIT,
        ];
        for schema in plain {
            if let Some(member) = member_of(schema, key) {
                return Some((self.link(image, schema, at, false), member));
            }
        }
        None
    }

    /// The struct of this type in an object's chain, which is added if it is not there. One that
    /// `is_listed` takes the next place in the chain.
    pub(in crate::case::scan) fn link(
        &mut self,
        owner: usize,
        schema: &'static Schema,
        at: usize,
        is_listed: bool,
    ) -> usize {
        let all = &self.objects.all;
        let known = all[owner].next.iter().enumerate().find_map(|(place, target)| match *target {
            Pointee::Object(link)
                if std::ptr::eq(all[link].schema, schema)
                    && !(is_listed && all[link].is_listed) =>
            {
                Some((place, link))
            }
            _ => None,
        });
        let defaults = if all[owner].defaults == Defaults::Vulkano {
            Defaults::Zero
        } else {
            Defaults::Unknown
        };
        let link = match known {
            Some((_, link)) => link,
            None => {
                self.objects.add(Object { defaults, ..Object::new(schema, at, Origin::Certain) })
            }
        };
        self.objects.all[link].is_listed |= is_listed;
        let next = &mut self.objects.all[owner].next;
        match known {
            Some((place, _)) if is_listed => next[place..].rotate_left(1),
            None if next.len() < MAX_CHAIN => next.push(Pointee::Object(link)),
            _ => {}
        }
        link
    }
}

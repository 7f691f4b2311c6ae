//! A struct that a program makes: its variable, its defaults and its initialiser.

use super::context::QUERY;
use super::objects::{Defaults, Object, Origin, Target};
use super::values::Given;
use super::{Mode, Scanned, Scanner, Scope, schemas};
use crate::case::names::{self, squashed};
use crate::registry::{Field, SType, Schema, structs};

impl<'a> Scanner<'_, 'a> {
    /// If a program makes a struct of the type at `at`: its variable, and the token after those.
    pub(super) fn declaration(&self, at: usize) -> Option<(Option<&'a str>, usize)> {
        let source = self.source;
        let start = (0..4)
            .map(|back| at.wrapping_sub(2 * back))
            .find(|it| source.before(*it, 1).text != "::")?;
        let assigned = (source.before(start, 1).text == "=").then(|| source.before(start, 2).text);
        let typed = source.get(at + 1);
        Some(match (typed.text, source.text(at + 2)) {
            ("{", _) | ("(", _) if typed.is_glued || typed.text == "{" => (assigned, at + 1),
            ("::", "default" | "builder" | "new") => (assigned, at + 3),
            (")", "{") => (None, at + 2),
            (name, "=") if typed.is_word() && !typed.starts_line => (Some(name), at + 3),
            (name, "{" | "(" | ";" | "[")
                if typed.is_word()
                    && !typed.starts_line
                    && source.get(at + 2).is_glued | (source.text(at + 2) == "{") =>
            {
                (Some(name), at + 2)
            }
            _ => return None,
        })
    }

    pub(super) fn declare(
        &mut self,
        at: usize,
        named: Option<(&'static Schema, bool)>,
        (variable, open): (Option<&'a str>, usize),
    ) -> Scanned<usize> {
        let source = self.source;
        let object = named.filter(|_| source.text(open) != "[").map(|(schema, is_query)| {
            let origin = if is_query { Origin::Query } else { Origin::Certain };
            Object {
                is_code: true,
                defaults: self.defaults(at, open),
                ..Object::new(schema, origin)
            }
        });
        let object = object.map(|it| self.objects.add(it));
        self.objects.variables.extend(variable.map(|name| (name, object)));
        self.condition = None;
        // A literal inside another is what that one's pointer points to.
        let outer = self.scopes.last().and_then(|it| it.object).filter(|_| variable.is_none());
        self.scopes.push(Scope { object, start: at });
        let Some(object) = object else { return Ok(at + 1) };
        let schema = self.objects.all[object].schema;
        if let Some(outer) = outer.map(|it| &mut self.objects.all[it]) {
            let is_link = schema.extends_image || schema.extends_profile;
            if is_link { &mut outer.next } else { &mut outer.elements }
                .push(Target::Object(object));
            outer.is_chain_whole = outer.is_chain_whole.filter(|_| !is_link);
        }
        if named.is_some_and(|it| it.1) {
            self.forget_size(object);
        }
        self.read_positional(object, open, named.is_some_and(|it| it.1))?;
        Ok(at + 1)
    }

    /// The query has no such members.
    fn forget_size(&mut self, query: usize) {
        let query = &mut self.objects.all[query];
        query.extent.fill(Some(Given::Nothing));
        for field in [
            Field::IMAGE_CREATE_INFO_MIP_LEVELS,
            Field::IMAGE_CREATE_INFO_ARRAY_LAYERS,
            Field::IMAGE_CREATE_INFO_SAMPLES,
        ] {
            query.members[field.index] = Some(Given::Nothing);
        }
    }

    fn defaults(&self, name: usize, open: usize) -> Defaults {
        let source = self.source;
        let (is_c, has_path) =
            (source.text(name).starts_with("Vk"), source.before(name, 1).text == "::");
        let items = source.items(open).unwrap_or_default();
        let base = items
            .iter()
            .find(|it| source.text(**it) == "..")
            .map(|it| source.text(source.path(it + 1).0));
        let is_rust = source.text(name + 1) == "::" || base.is_some();
        match source.text(open) {
            // The rest is from another struct, or has been cut from the text.
            _ if base.is_some_and(|it| it != "default") => Defaults::Unknown,
            "{" | "(" if source.get(open).closer.is_none() => Defaults::Unknown,
            "{" if is_rust && source.before(name, 2).text != "vk" => Defaults::Vulkano,
            "{" | "(" if is_c || is_rust => Defaults::Zero,
            "{" | "(" | ";" if has_path && !is_c => Defaults::Hpp,
            _ => Defaults::Unknown,
        }
    }

    /// An initialiser that names no member. That of C begins with sType and pNext.
    fn read_positional(&mut self, object: usize, open: usize, is_query: bool) -> Scanned<()> {
        let (source, schema) = (self.source, self.objects.all[object].schema);
        let items = source.items(open)?;
        let is_named = |it: &usize| {
            matches!(source.text(*it), "." | "..") || matches!(source.text(it + 1), ":" | "=")
        };
        if items.iter().any(is_named) {
            return Ok(());
        }
        let is_s_type = |it: &usize| {
            source.text(source.path(*it).0).starts_with(SType::NAMES.prefix)
                || source.text(*it) == "0" && items.len() == 1
        };
        let header =
            if schema.s_type.is_some() && items.first().is_some_and(is_s_type) { 2 } else { 0 };
        if let Some(next) = items.get(1).filter(|_| header > 0) {
            self.read_next(object, *next);
        }
        let of_query = ["format", "imageType", "tiling", "usage", "flags"];
        let index_of = |name: &&str| schema.members.iter().position(|it| it.name == *name);
        let order: Vec<_> = if is_query {
            of_query.iter().filter_map(index_of).collect()
        } else {
            (0..schema.members.len()).collect()
        };
        for (item, index) in items.into_iter().skip(header).zip(order) {
            self.assign(object, super::assign::Member::Of(index), item, Default::default())?;
        }
        Ok(())
    }

    /// `sType`, which says what an undeclared variable is, or begins a create info in a dump.
    pub(super) fn read_s_type(&mut self, variable: Option<&'a str>, at: usize) {
        let word = self.source.text(self.source.path(at).0);
        let schema = names::value_of(word, SType::NAMES).and_then(|it| SType(it as u32).schema());
        let is_query = squashed(word).ends_with(QUERY);
        let schema = schema.filter(|it| schemas().any(|own| std::ptr::eq(own, *it)));
        let schema = schema.or(is_query.then_some(&structs::IMAGE_CREATE_INFO));
        let origin = if is_query { Origin::Query } else { Origin::Certain };
        match (variable, schema) {
            (Some(name), _) => {
                let known = self.objects.variables.get(name).copied().flatten();
                match (known.map(|it| &mut self.objects.all[it]), schema) {
                    (Some(it), _) if it.origin != Origin::Guess => {}
                    (Some(it), Some(schema)) if std::ptr::eq(it.schema, schema) => {
                        it.origin = origin
                    }
                    _ => {
                        let object = schema.map(|it| {
                            self.objects.add(Object { is_code: true, ..Object::new(it, origin) })
                        });
                        self.objects.variables.insert(name, object);
                    }
                }
            }
            _ if self.mode != Mode::Plain
                || self
                    .scopes
                    .last()
                    .is_some_and(|it| it.object.is_none_or(|it| self.objects.all[it].is_code)) => {}
            (None, Some(schema)) if std::ptr::eq(schema, &structs::IMAGE_CREATE_INFO) => {
                self.begin_next_image(origin)
            }
            (None, None) if word.starts_with(SType::NAMES.prefix) && self.scopes.is_empty() => {
                (self.mode, self.loose) = (Mode::OtherCall, None);
            }
            _ => {}
        }
    }
}

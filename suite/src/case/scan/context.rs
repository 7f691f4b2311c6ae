//! Follows what a text is about: which call, which message, and which struct.

use super::objects::{Defaults, Object, Origin, Target};
use super::values::Given;
use super::{Mode, Scanned, Scanner, Scope, schemas};
use crate::case::names::{self, squashed};
use crate::case::read::MAX_CHAIN;
use crate::registry::{Field, SType, Schema, Type, structs};

const QUERY: &str = "PHYSICALDEVICEIMAGEFORMATINFO2";

/// A name without its `Vk` and its vendor.
fn stem(name: &str) -> String {
    let name = squashed(name);
    let name = name.strip_prefix("VK").unwrap_or(&name);
    ["KHR", "EXT"].iter().find_map(|it| name.strip_suffix(it)).unwrap_or(name).to_owned()
}

/// The struct that a word names, and whether that is the query's stand-in for a create info.
pub(super) fn schema_named(word: &str) -> Option<(&'static Schema, bool)> {
    static STEMS: std::sync::LazyLock<Vec<(String, &Schema)>> =
        std::sync::LazyLock::new(|| schemas().map(|it| (stem(it.name), it)).collect());
    let is_type = word.len() < 80 && word.starts_with(char::is_uppercase) && !word.contains('_');
    let stem = is_type.then(|| stem(word))?;
    let own = STEMS.iter().find(|it| it.0 == stem).map(|it| (it.1, false));
    own.or((stem == QUERY).then_some((&structs::IMAGE_CREATE_INFO, true)))
}

impl<'a> Scanner<'_, 'a> {
    pub(super) fn begin_image(&mut self, origin: Origin) -> usize {
        let cited = std::mem::take(&mut self.cited);
        let image =
            self.objects.add(Object { cited, ..Object::new(&structs::IMAGE_CREATE_INFO, origin) });
        *self.loose.insert(image)
    }

    /// A word that begins a create info, unless the one in hand has only just begun.
    pub(super) fn begin_next_image(&mut self, origin: Origin) {
        match self.loose.map(|at| &mut self.objects.all[at]).filter(|it| !it.has_values()) {
            Some(image) => {
                image.origin = if image.origin == Origin::Loose { origin } else { image.origin }
            }
            None => _ = self.begin_image(origin),
        }
    }

    /// A scope ends with its statement or its brackets, or else where the lines are indented no more.
    pub(super) fn leave_scopes(&mut self, at: usize) {
        let (source, token) = (self.source, self.source.get(at));
        while self
            .scopes
            .pop_if(|scope| {
                let start = source.get(scope.start);
                let is_in_list = source.before(scope.start, 1).text == "("
                    && source.text(scope.start + 1) == ")";
                let depth = start.depth.saturating_sub(is_in_list.into());
                let is_chained = token.text == "." && source.text(at + 2) == "(" && !is_in_list;
                let is_outdented = token.starts_line && token.indent <= start.indent;
                let is_over = matches!(token.text, ";" | ",")
                    || is_outdented && !is_chained && !matches!(token.text, "{" | "}" | ")");
                token.depth < depth || token.depth == depth && is_over
            })
            .is_some()
        {}

        let ends_statement = matches!(source.before(at, 1).text, ";" | "}") && token.text != "else";
        if self
            .condition
            .is_some_and(|depth| token.depth < depth || token.depth == depth && ends_statement)
        {
            self.condition = None;
        }
        let has_code = self.objects.all.last().is_some_and(|it| it.is_code);
        if has_code && self.condition.is_none() && matches!(token.text, "if" | "switch" | "match") {
            self.condition = Some(token.depth);
        }
    }

    /// If the token says what the text is about, takes note, and returns where to go on.
    pub(super) fn follow_context(&mut self, at: usize) -> Scanned<Option<usize>> {
        let (source, token) = (self.source, self.source.get(at));
        if token.follows_blank_line && self.mode != Mode::OtherCall {
            self.mode = Mode::Plain;
        }
        let is_command =
            token.text.strip_prefix("vk").is_some_and(|it| it.starts_with(char::is_uppercase));
        match (token.text, source.text(at + 1)) {
            ("spec", "states") | ("specification", "states") => self.mode = Mode::Quotation,
            ("Hint", ":") if self.mode == Mode::Message => self.mode = Mode::Quotation,
            // The link at the end of a quotation names the rule once more.
            (vuid, _) if vuid.starts_with("VUID-") && source.before(at, 1).text == "#" => {}
            (vuid, _) if vuid.starts_with("VUID-") => self.cite(vuid),
            (_, "(") if is_command => self.call(at)?,
            ("vkCreateImage" | "CreateImage", ":") if self.mode != Mode::Quotation => {
                self.mode = if token.text == "CreateImage" { Mode::Plain } else { Mode::Message };
                self.begin_next_image(Origin::Certain);
            }
            ("memset", "(") if source.text(at + 5) == "0" => {
                if let Some(Some(object)) = self.objects.variables.get(source.text(at + 3)) {
                    self.objects.all[*object].defaults = Defaults::Zero;
                }
            }
            _ if self.mode == Mode::Quotation => return Ok(None),
            _ => return self.structure(at),
        }
        Ok(Some(at + 1))
    }

    fn cite(&mut self, vuid: &str) {
        let subject = vuid.split('-').nth(1).unwrap_or_default();
        let is_ours = subject == "vkCreateImage" || schema_named(subject).is_some();
        let is_within = self.mode == Mode::Message
            && self.loose.is_some_and(|at| {
                self.objects.all[at].has_values() && self.objects.all[at].cited.is_empty()
            });
        match self.loose.filter(|_| is_within) {
            // Older layers name the rule after their message.
            Some(image) if is_ours => self.objects.all[image].cited.push(vuid.to_owned()),
            _ if is_ours => {
                self.cited = vec![vuid.to_owned()];
                let is_same = |at: usize| {
                    !self.objects.all[at].has_values() && self.objects.all[at].cited == self.cited
                };
                if !self.loose.is_some_and(is_same) {
                    self.begin_image(Origin::Certain);
                }
                (self.mode, self.cited) = (Mode::Message, Vec::new());
            }
            _ => self.mode = Mode::OtherCall,
        }
    }

    /// A command with its bracket: in a message, in a dump or in a program.
    fn call(&mut self, at: usize) -> Scanned<()> {
        let (source, name) = (self.source, self.source.text(at));
        let is_message = source.text(at + 2) == ")" && source.text(at + 3) == ":";
        let is_query = name.starts_with("vkGetPhysicalDeviceImageFormatProperties");
        let arguments = source.items(at + 1)?;
        let info =
            arguments.get(1).map(|it| source.text(it + usize::from(source.text(*it) == "&")));
        let passed = info
            .and_then(|it| *self.objects.variables.get(it)?)
            .filter(|it| self.objects.all[*it].is_image());
        match passed {
            Some(image) if name == "vkCreateImage" => {
                self.passed.push((image, self.objects.case(image, source, at)?));
                let image = &mut self.objects.all[image];
                (image.is_passed, image.origin) = (true, Origin::Certain);
            }
            _ if !is_message
                && matches!(self.mode, Mode::Message | Mode::Quotation)
                && !source.get(at).starts_line => {}
            _ if name == "vkCreateImage" || is_query => {
                self.mode = if is_message { Mode::Message } else { Mode::Plain };
                // In prose, a call's name may stand between two members of its create info.
                if is_message || source.text(source.after_group(at + 1)) == "returns" {
                    self.begin_next_image(if is_query { Origin::Query } else { Origin::Certain });
                }
            }
            _ if is_message || source.text(source.after_group(at + 1)) == "returns" => {
                self.mode = Mode::OtherCall
            }
            _ => {}
        }
        Ok(())
    }

    /// The name of a struct.
    fn structure(&mut self, at: usize) -> Scanned<Option<usize>> {
        let (source, word) = (self.source, self.source.text(at));
        let named = schema_named(word);
        let is_struct = word.starts_with(char::is_uppercase)
            && ["Info", "Description"].iter().any(|it| word.contains(it));
        if named.is_none() && !is_struct {
            return Ok(None);
        }
        if self.mode != Mode::Message
            && let Some(declaration) = self.declaration(at)
        {
            self.mode = Mode::Plain;
            return self.declare(at, named, declaration).map(Some);
        }
        match named {
            _ if self.mode == Mode::OtherCall => {}
            // The layer says so of a member also where its struct is missing.
            Some(_) if [4, 5].map(|it| source.text(at + it)) == ["contains", "no"] => {
                return Ok(Some(at + 6));
            }
            Some((schema, is_query)) if std::ptr::eq(schema, &structs::IMAGE_CREATE_INFO) => {
                if self.mode == Mode::Plain && source.text(at + 1) != "::" {
                    self.begin_next_image(if is_query { Origin::Query } else { Origin::Certain });
                }
            }
            Some((schema, _)) => self.mention(at, schema),
            None => {
                // A struct that we do not know is chained.
                let is_chained = source.before(at, 1).text == "["
                    || (1..5).any(|back| source.before(at, back).text == "pNext");
                if let Some(image) = self.loose.filter(|_| is_chained) {
                    self.objects.all[image].is_chain_whole = Some(false);
                }
            }
        }
        Ok(Some(at + 1))
    }

    /// A struct that a dump or a message names is part of the image, unless it is said to be missing.
    fn mention(&mut self, at: usize, schema: &'static Schema) {
        const DENIALS: [&str; 8] =
            ["missing", "not", "no", "without", "must", "neither", "needs", "requires"];
        let source = self.source;
        let clause = (1..9).map(|back| source.before(at, back).text);
        let is_in_path = source.before(at, 1).text == "<" || source.text(at + 1) == "::";
        let is_denied = !is_in_path
            && clause
                .take_while(|it| !matches!(*it, "," | "." | "but" | "[" | ":"))
                .any(|it| DENIALS.contains(&it));
        let scoped = self.scopes.iter().rev().filter_map(|it| it.object);
        let takes = |owner: &Object| {
            match schema.s_type {
            Some(_) if schema.extends_profile => std::ptr::eq(owner.schema, &structs::VIDEO_PROFILE),
            Some(_) if schema.extends_image => owner.is_image(),
            _ => owner.schema.members.iter().any(|it| matches!(it.kind, Type::Pointer { to: Type::Struct(to), .. } if std::ptr::eq(*to, schema))),
        }
        };
        let owner = scoped.take(4).find(|it| takes(&self.objects.all[*it]));
        let is_link = schema.extends_image || schema.extends_profile;
        let owner = match owner {
            _ if is_denied => return,
            Some(owner) if is_link || source.text(at + 1) != "*" => owner,
            None if schema.extends_image => {
                self.loose.unwrap_or_else(|| self.begin_image(Origin::Loose))
            }
            _ => return,
        };
        let is_listed = source.before(at, 1).text == "[" && source.text(at + 1) == "]";
        let link = if is_link {
            self.link(owner, schema, is_listed)
        } else {
            self.objects.add(Object::new(schema, Origin::Certain))
        };
        let is_under_pnext = (1..6).map(|back| at.wrapping_sub(back)).any(|it| {
            source.text(it) == "pNext"
                && (source.get(it).starts_line || source.before(it, 1).starts_line)
        });
        let owner = &mut self.objects.all[owner];
        owner.elements.extend((!is_link).then_some(Target::Object(link)));
        if is_listed || is_under_pnext && self.mode == Mode::Plain && !is_in_path {
            owner.is_chain_whole.get_or_insert(true);
        }
        if self.mode == Mode::Plain {
            self.scopes.push(Scope { object: Some(link), start: at });
        }
    }

    /// The struct of this type in an object's chain, which is added if it is not there. One that
    /// `is_listed` takes the next place in the chain.
    pub(super) fn link(&mut self, owner: usize, schema: &'static Schema, is_listed: bool) -> usize {
        let all = &self.objects.all;
        let known = all[owner].next.iter().enumerate().find_map(|(place, target)| match *target {
            Target::Object(at)
                if std::ptr::eq(all[at].schema, schema) && !(is_listed && all[at].is_listed) =>
            {
                Some((place, at))
            }
            _ => None,
        });
        let defaults = if all[owner].defaults == Defaults::Vulkano {
            Defaults::Zero
        } else {
            Defaults::Unknown
        };
        let link = known.map_or_else(
            || self.objects.add(Object { defaults, ..Object::new(schema, Origin::Certain) }),
            |it| it.1,
        );
        self.objects.all[link].is_listed |= is_listed;
        let next = &mut self.objects.all[owner].next;
        match known {
            Some((place, _)) if is_listed => next[place..].rotate_left(1),
            None if next.len() < MAX_CHAIN => next.push(Target::Object(link)),
            _ => {}
        }
        link
    }

    /// If a program makes a struct of the type at `at`: its variable, and the token after those.
    fn declaration(&self, at: usize) -> Option<(Option<&'a str>, usize)> {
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

    fn declare(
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

//! Follows what a text is about: which call, which message, and which struct.

use super::objects::{Defaults, Object, Origin};
use super::{Mode, Scanned, Scanner, schemas};
use crate::case::names::squashed;
use crate::registry::{Schema, structs};

pub(super) const QUERY: &str = "PHYSICALDEVICEIMAGEFORMATINFO2";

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

impl Scanner<'_, '_> {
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
}

//! Follows what a text is about: which call, which message, and which struct.

use super::Mode;
use crate::case::error::excerpt;
use crate::case::scan::Scanner;
use crate::case::scan::objects::{Object, Origin};
use crate::case::scan::vocabulary::{
    Named, is_command, is_description, is_image, struct_named, struct_of_s_type,
};
use crate::registry::{SType, structs};

/// How many tokens before the name of an unknown struct are searched for `pNext`.
const P_NEXT_REACH: usize = 4;

impl Scanner<'_, '_> {
    fn begin_image(&mut self, at: usize, origin: Origin) -> usize {
        let image = self.objects.add(Object::new(&structs::IMAGE_CREATE_INFO, at, origin));
        *self.prose.loose.insert(image)
    }

    /// The image in hand, or else a new one of which only stray members speak.
    pub(super) fn loose_image(&mut self, at: usize) -> usize {
        self.prose.loose.unwrap_or_else(|| self.begin_image(at, Origin::Loose))
    }

    /// Begins a new create info at this word, unless the one in hand has only just begun.
    fn begin_next_image(&mut self, at: usize, is_query: bool) -> usize {
        if self.prose.loose.is_some_and(|it| self.objects.all[it].has_values()) {
            self.prose.loose = None;
        }
        self.name_image(at, is_query)
    }

    /// Notes that this word says whether the image in hand is a create info or a query.
    fn name_image(&mut self, at: usize, is_query: bool) -> usize {
        let image = self.loose_image(at);
        let origin = &mut self.objects.all[image].origin;
        if *origin == Origin::Loose {
            *origin = if is_query { Origin::Query } else { Origin::Certain };
        }
        image
    }

    /// Ends the scopes and the message that are over at this token.
    pub(in crate::case::scan) fn leave_context(&mut self, at: usize) {
        let source = self.source;
        let token = source.get(at);
        // A scope ends with its item or its brackets, or else where the lines are indented no more.
        let is_over = |scope: &mut super::Scope| {
            let start = source.get(scope.start);
            let is_in_list =
                source.before(scope.start, 1).text == "(" && source.text(scope.start + 1) == ")";
            let depth = start.depth.saturating_sub(is_in_list.into());
            let is_outdented = token.starts_line && token.indent <= start.indent;
            let ends_item = matches!(token.text, ";" | ",")
                || is_outdented && !matches!(token.text, "{" | "}" | ")");
            token.depth < depth || token.depth == depth && ends_item
        };
        while self.prose.scopes.pop_if(is_over).is_some() {}

        // The next line of a log is about something else, unless it goes on with the same parameter.
        let ends_sentence =
            token.starts_line && source.before(at, 1).text == "." && token.text != "pCreateInfo";
        let is_message_over = match self.prose.mode {
            Mode::Message => token.follows_blank_line || ends_sentence,
            Mode::Quotation | Mode::OtherMessage => token.follows_blank_line,
            Mode::FreeText | Mode::OtherCall => false,
        };
        if is_message_over {
            self.prose.interrupt();
        }
    }

    /// If the token says what the text is about, takes note, and returns where to go on.
    pub(super) fn follow_context(&mut self, at: usize) -> Option<usize> {
        let source = self.source;
        let word = source.text(at);
        match (word, source.text(at + 1)) {
            ("spec" | "specification", "states") => self.prose.mode = Mode::Quotation,
            ("Hint", ":") => self.prose.mode = Mode::Quotation,
            // The link at the end of a quotation names the rule once more.
            _ if word.starts_with("VUID-") && source.before(at, 1).text == "#" => {}
            _ if word.starts_with("VUID-") => self.cite(at),
            (_, "(") if is_command(word) => self.call(at),
            _ if self.prose.mode == Mode::Quotation => return None,
            ("vkCreateImage" | "CreateImage", ":") => {
                self.prose.mode =
                    if word == "CreateImage" { Mode::FreeText } else { Mode::Message };
                self.begin_next_image(at, false);
            }
            (_, ":")
                if is_command(word)
                    && self.prose.mode != Mode::Message
                    && word.starts_with("vkCreate") =>
            {
                self.skip_message(at, word)
            }
            _ if self.prose.mode == Mode::OtherMessage => return None,
            ("sType" | "s_type", "=" | ":") => self.read_dumped_s_type(at),
            _ => return self.structure(at),
        }
        Some(at + 1)
    }

    fn skip_message(&mut self, at: usize, subject: &str) {
        self.prose.interrupt();
        self.prose.mode = Mode::OtherMessage;
        let subject =
            if subject.contains("ImageView") { "an image view" } else { excerpt(subject) };
        self.note(at, format!("this message is about {subject}, and not about creating an image"));
    }

    /// Reads a VUID, which says what a layer's message is about.
    fn cite(&mut self, at: usize) {
        let vuid = self.source.text(at);
        let subject = vuid.split('-').nth(1).unwrap_or_default();
        if subject != "vkCreateImage" && struct_named(subject).is_none() {
            return self.skip_message(at, subject);
        }
        let image = match self.prose.loose.map(|image| (image, &self.objects.all[image])) {
            // Older layers name the rule after their message.
            Some((image, object))
                if self.prose.mode == Mode::Message
                    && object.has_values()
                    && object.cited.is_empty() =>
            {
                image
            }
            // Some layers name the rule twice before their message.
            Some((image, object)) if !object.has_values() && object.cited == [vuid] => image,
            _ => self.begin_image(at, Origin::Certain),
        };
        self.objects.all[image].cited = vec![vuid.to_owned()];
        self.prose.mode = Mode::Message;
    }

    /// Reads the name of a command before its bracket: in a message, in a dump or in a program.
    fn call(&mut self, at: usize) {
        let source = self.source;
        let token = source.get(at);
        let is_empty = source.text(at + 2) == ")";
        let is_message = is_empty && matches!(source.text(at + 3), ":" | "pCreateInfo");
        let is_dumped = source.text(source.after_group(at + 1)) == "returns";
        let is_query = token.text.starts_with("vkGetPhysicalDeviceImageFormatProperties");
        // It begins its line, but for the prefix of a log.
        let is_heading = token.starts_line || matches!(source.before(at, 1).text, ":" | "]" | "|");
        if self.prose.is_in_message() && !is_message && !is_heading {
            return;
        }
        if token.text == "vkCreateImage" || is_query {
            self.prose.mode = if is_message { Mode::Message } else { Mode::FreeText };
            // In prose, a call's name may stand between two members of its create info.
            if is_message || is_dumped {
                let image = self.begin_next_image(at, is_query);
                self.objects.all[image].is_message = is_message;
            }
        } else if is_dumped {
            self.prose.mode = Mode::OtherCall;
        } else if is_message || is_empty && is_heading && !token.is_in_statement {
            self.skip_message(at, token.text);
        }
    }

    /// Reads an `sType`, which begins a struct in a dump.
    fn read_dumped_s_type(&mut self, name: usize) {
        if self.prose.mode != Mode::FreeText {
            return;
        }
        let Some((value, _)) = self.connector(name) else { return };
        let word = self.source.text(self.source.path(value).0);
        match struct_of_s_type(word) {
            Some(named) if is_image(named.schema) => {
                self.begin_next_image(name, named.is_query);
            }
            None if word.starts_with(SType::NAMES.prefix) && self.prose.scopes.is_empty() => {
                self.prose.mode = Mode::OtherCall;
                self.prose.loose = None;
                self.note(name, format!("the members after {} are not read", excerpt(word)));
            }
            _ => {}
        }
    }

    /// Reads the name of a struct, if the token is one, and returns where to go on.
    fn structure(&mut self, at: usize) -> Option<usize> {
        let source = self.source;
        let word = source.text(at);
        match struct_named(word) {
            None if !is_description(word) => return None,
            _ if self.prose.mode == Mode::OtherCall => {}
            // The layer says that a member "contains no" value even when its struct is missing from
            // the chain.
            Some(_) if source.text(at + 4) == "contains" && source.text(at + 5) == "no" => {
                return Some(at + 6);
            }
            Some(Named { schema, is_query }) if is_image(schema) => {
                let is_free_text = self.prose.mode == Mode::FreeText;
                if is_free_text && source.joins(at + 1) {
                    self.name_image(at, is_query);
                } else if is_free_text {
                    self.begin_next_image(at, is_query);
                }
            }
            Some(Named { schema, .. }) => self.mention(at, schema),
            None => {
                // A struct that we do not know is chained.
                let is_chained = source.before(at, 1).text == "["
                    || (1..=P_NEXT_REACH).any(|back| source.before(at, back).text == "pNext");
                if is_chained && let Some(image) = self.prose.loose {
                    self.objects.all[image].is_chain_whole = Some(false);
                }
            }
        }
        Some(at + 1)
    }
}

//! A member's name: whose it is, and where its value stands.

use super::assign::{Member, Relation};
use super::context::schema_named;
use super::objects::{Defaults, Object, Origin, Target};
use super::values::is_type;
use super::{Mode, Scanned, Scanner, Scope};
use crate::case::names::{self, squashed};
use crate::registry::{Schema, Type, structs};

/// What stands before a member's name.
enum Owner<'a> {
    Scope,
    Variable(&'a str),
    Type(&'static Schema),
    Other,
}

/// Other names for members, as they are [`squashed`].
const SYNONYMS: [(&str, &str); 10] = [
    ("TYPE", "imageType"),
    ("TY", "imageType"),
    ("IMAGEFORMAT", "format"),
    ("MIPS", "mipLevels"),
    ("LEVELS", "mipLevels"),
    ("LAYERS", "arrayLayers"),
    ("SAMPLECOUNT", "samples"),
    ("SHARING", "sharingMode"),
    ("EXTERNALMEMORYHANDLETYPES", "handleTypes"),
    ("DRMFORMATMODIFIERPLANELAYOUTS", "pPlaneLayouts"),
];

/// Members that no struct but an image's create info has.
const TELLING: [&str; 5] = ["imageType", "mipLevels", "arrayLayers", "tiling", "extent"];

/// The member that a squashed word names, and whether it does so without a pointer's `p`.
fn member_of(schema: &Schema, key: &str) -> Option<(Member, bool)> {
    let is_image = std::ptr::eq(schema, &structs::IMAGE_CREATE_INFO);
    let axis = ["WIDTH", "HEIGHT", "DEPTH"].iter().position(|it| *it == key).filter(|_| is_image);
    let synonym = SYNONYMS.iter().find(|it| it.0 == key).map(|it| it.1);
    let own = schema.members.iter().enumerate().find_map(|(index, it)| {
        let is_slice = matches!(it.kind, Type::Pointer { .. })
            && (it.name[1..].eq_ignore_ascii_case(key) || synonym == Some(it.name));
        (is_slice || it.name.eq_ignore_ascii_case(key) || synonym == Some(it.name))
            .then_some((Member::Of(index), is_slice))
    });
    own.or(axis.map(|it| (Member::Axis(it), false)))
}

impl<'a> Scanner<'_, 'a> {
    /// Reads the member whose name is at `at`, if one is. Returns where to go on.
    pub(super) fn read_member(&mut self, at: usize) -> Scanned<usize> {
        let (source, token) = (self.source, self.source.get(at));
        if !token.is_word() || token.text.len() > 64 {
            return Ok(at);
        }
        let name = token
            .text
            .strip_prefix("set")
            .filter(|it| it.starts_with(|it: char| it.is_ascii_uppercase() || it == '_'));
        let (key, owner) = (squashed(name.unwrap_or(token.text)), self.owner(at));
        let Some((value, mut relation)) = self.connector(at) else {
            return self.read_lone_name(at);
        };
        let variable = if let Owner::Variable(name) = owner { Some(name) } else { None };
        if key == "STYPE" {
            self.read_s_type(variable, value + usize::from(source.text(value) == "("));
            return Ok(at);
        }
        let is_next = matches!(key.as_str(), "PNEXT" | "PUSHNEXT" | "PUSH");
        let mut all = super::schemas();
        if !is_next && !all.any(|it| member_of(it, &key).is_some()) {
            // A variable with a member that we do not know is no create info.
            let guess = variable
                .and_then(|it| *self.objects.variables.get(it)?)
                .map(|it| &mut self.objects.all[it]);
            if let Some((name, guess)) = variable.zip(guess.filter(|it| it.origin == Origin::Guess))
            {
                *guess = Object::new(guess.schema, Origin::Guess);
                self.objects.variables.insert(name, None);
            }
            return self.read_lone_name(at);
        }
        let Some(object) = self.object_of(at, owner, &key) else { return Ok(at) };
        if is_next {
            self.read_next(object, value);
            return Ok(at);
        }
        let Some((object, (member, is_slice))) = self.holder(object, &key) else { return Ok(at) };
        // In a list of objects, a number after `type` is that of an object.
        let is_typed =
            self.objects.all[object].is_code || self.objects.all[object].origin == Origin::Query;
        if key == "TYPE" && !is_typed && source.get(value).number().is_some() {
            return Ok(at);
        }
        // In a dump, the type of an element follows, and then its members.
        if let (Member::Of(index), Relation::HasElement) = (member, relation)
            && let Type::Pointer { to: Type::Struct(_), .. } =
                self.objects.all[object].schema.members[index].kind
        {
            return Ok(at);
        }
        if is_slice && relation == Relation::Is {
            relation = Relation::IsSlice;
        }
        self.assign(object, member, value, relation)
    }

    fn owner(&self, mut at: usize) -> Owner<'a> {
        let source = self.source;
        loop {
            let (mark, word) = (source.before(at, 1), source.before(at, 2));
            let is_path = matches!(mark.text, "." | "->" | "::")
                && source.get(at).is_glued
                && !mark.starts_line;
            return match word.text {
                _ if !is_path || !mark.is_glued => Owner::Scope,
                "extent" => {
                    at -= 2;
                    continue;
                }
                ")" | "}" | "{" | "," | "(" | "pCreateInfo" | "pImageFormatInfo" => Owner::Scope,
                ">" => schema_named(source.before(at, 3).text)
                    .map_or(Owner::Other, |it| Owner::Type(it.0)),
                name if self.objects.variables.contains_key(name) => Owner::Variable(name),
                name => match schema_named(name) {
                    Some((schema, _)) => Owner::Type(schema),
                    None if word.is_word() && mark.text != "::" && self.mode != Mode::Message => {
                        Owner::Variable(name)
                    }
                    None => Owner::Other,
                },
            };
        }
    }

    /// The token at which the value of the name at `at` begins, if a value follows it.
    fn connector(&self, name: usize) -> Option<(usize, Relation)> {
        let source = self.source;
        let has_index = source.text(name + 1) == "[" && source.get(name + 1).is_glued;
        let at = if has_index { source.after_group(name + 1) } else { name + 1 };
        let (token, is) =
            (source.get(at), if has_index { Relation::HasElement } else { Relation::Is });
        let is_in_code = self
            .scopes
            .last()
            .and_then(|it| it.object)
            .is_some_and(|it| self.objects.all[it].is_code);
        Some(match token.text {
            ":" => {
                // A dump gives the member's type first.
                let is_of_type = |it: &usize| {
                    matches!(source.text(*it), "const" | "void" | "*") || is_type(source.text(*it))
                };
                let after = (at + 1..at + 6)
                    .find(|it| !is_of_type(it))
                    .filter(|it| source.text(*it) == "=");
                (after.unwrap_or(at) + 1, is)
            }
            "=" | "is" | "are" | "was" | "of" => (at + 1, is),
            "(" | "{" if !token.starts_line => (at, is),
            "|=" => (at + 1, Relation::Gains),
            "includes" | "include" | "contains" | "contain" | "has" | "including" => {
                let filler = (at + 1..at + 4)
                    .find(|it| !matches!(source.text(*it), "both" | "flag" | "bits"))?;
                (filler, Relation::Includes)
            }
            // The short form of Rust, in which the value is a variable of the same name.
            "," | "}"
                if is_in_code
                    && matches!(source.before(name, 1).text, "{" | ",")
                    && source.before(self.scopes.last()?.start, 0).depth + 1
                        == source.get(name).depth
                    && source.text(self.scopes.last()?.start + 1) == "{" =>
            {
                (name, is)
            }
            full if full.starts_with("VK_")
                && !is_in_code
                && !full.starts_with("VK_FORMAT_FEATURE")
                && !token.starts_line =>
            {
                (at, is)
            }
            _ => return None,
        })
    }

    /// The object that a member of this name with this before it is looked for in.
    fn object_of(&mut self, at: usize, owner: Owner<'a>, key: &str) -> Option<usize> {
        let source = self.source;
        let is_limit = (1..4).any(|back| {
            matches!(
                source.before(at, back).text,
                "maximum" | "max" | "allowed" | "supported" | "minimum"
            )
        });
        let is_in_phrase = !source.get(at).starts_line && source.before(at, 1).is_word();
        match owner {
            Owner::Other => None,
            Owner::Variable(name) => {
                let object = *self.objects.variables.entry(name).or_insert_with(|| {
                    self.objects.all.push(Object {
                        is_code: true,
                        ..Object::new(&structs::IMAGE_CREATE_INFO, Origin::Guess)
                    });
                    Some(self.objects.all.len() - 1)
                });
                // Further setters may follow this one.
                self.scopes.push(Scope { object, start: at });
                let image = &mut self.objects.all[object?];
                if image.origin == Origin::Guess
                    && TELLING.iter().any(|it| it.eq_ignore_ascii_case(key))
                    && source.text(at + 2) != ")"
                {
                    image.origin = Origin::Certain;
                }
                object
            }
            Owner::Scope if !self.scopes.is_empty() => self.scopes.last()?.object,
            _ if self.mode == Mode::OtherCall || is_limit && is_in_phrase => None,
            owner => {
                let image = self.loose.unwrap_or_else(|| self.begin_image(Origin::Loose));
                match owner {
                    Owner::Type(schema) if schema.extends_image => {
                        Some(self.link(image, schema, false))
                    }
                    Owner::Type(schema) if !std::ptr::eq(schema, &structs::IMAGE_CREATE_INFO) => {
                        None
                    }
                    _ => Some(image),
                }
            }
        }
    }

    /// The object that has the member: this one, its image, or a struct that the member implies.
    fn holder(&mut self, object: usize, key: &str) -> Option<(usize, (Member, bool))> {
        let it = &self.objects.all[object];
        if let Some(member) = member_of(it.schema, key) {
            return Some((object, member));
        } else if it.is_code && it.defaults != Defaults::Vulkano {
            return None;
        } else if !it.is_image() {
            return self.loose.zip(member_of(&structs::IMAGE_CREATE_INFO, key));
        }
        let plain = [
            &structs::EXTERNAL_MEMORY,
            &structs::FORMAT_LIST,
            &structs::STENCIL_USAGE,
            &structs::DRM_FORMAT_MODIFIER_LIST,
            &structs::DRM_FORMAT_MODIFIER_EXPLICIT,
        ];
        let (schema, member) = plain.into_iter().find_map(|it| Some((it, member_of(it, key)?)))?;
        (self.mode == Mode::Plain).then(|| (self.link(object, schema, false), member))
    }

    /// In prose, the full name of a value says whose it is.
    fn read_lone_name(&mut self, at: usize) -> Scanned<usize> {
        let (source, word) = (self.source, self.source.text(at));
        let (before, members) = (source.before(at, 1).text, structs::IMAGE_CREATE_INFO.members);
        let is_meant = match self.mode {
            Mode::Message => before == "for" && word.starts_with("VK_FORMAT_"),
            Mode::Plain => {
                self.scopes.is_empty()
                    && !matches!(
                        before,
                        "not" | "without" | "no" | "than" | "of" | "or" | "=" | "==" | "!=" | "&"
                    )
            }
            Mode::OtherCall | Mode::Quotation => false,
        };
        let names_it = |it: &crate::registry::Member| match it.kind {
            Type::Enum(names) | Type::Mask(names) => {
                word.starts_with(names.prefix)
                    && names::value_of(word, names).is_some()
                    && it.name != "initialLayout"
            }
            _ => false,
        };
        let Some(index) = is_meant.then(|| members.iter().position(names_it)).flatten() else {
            return Ok(at);
        };
        let image = self.loose.unwrap_or_else(|| self.begin_image(Origin::Loose));
        let is_mask = matches!(members[index].kind, Type::Mask(_));
        self.assign(
            image,
            Member::Of(index),
            at,
            if is_mask { Relation::Includes } else { Relation::Is },
        )
    }

    pub(super) fn read_next(&mut self, object: usize, value: usize) {
        let source = self.source;
        let name = (value..value + 4)
            .find(|it| !matches!(source.text(*it), "(" | "&" | "mut"))
            .unwrap_or(value);
        let owner = if self.objects.all[object].is_code
            || self.scopes.len() > 1 && !self.objects.all[object].schema.extends_image
        {
            object
        } else {
            self.loose.unwrap_or(object)
        };
        let it = &mut self.objects.all[owner];
        it.is_passed = false;
        if source.is_null(value) {
            it.is_chain_whole.get_or_insert(true);
        } else if it.is_code
            && self.condition.is_none()
            && source.get(name).is_word()
            && matches!(source.text(name + 1), ")" | "," | ";" | "}" | "as")
        {
            it.next.push(Target::Variable(source.text(name)));
            it.is_chain_whole.get_or_insert(true);
        } else if it.is_code {
            it.is_chain_whole = Some(false);
        }
    }
}

//! Values and structs as C initialisers, and definitions for the names that old headers lack.
//!
//! The headers are taken to have Vulkan 1.3 and the extensions in [`OLD`].

use std::collections::BTreeSet;

use super::text::{WIDTH, wrap};
use crate::case::{Struct, Value};
use crate::driver::Enabled;
use crate::registry::{Enumeration, Extension, Format, Level, Needs, SType, Schema, Type, bits};

/// The extensions that every supported header has.
const OLD: [Extension; 3] = [
    Extension::EXT_external_memory_dma_buf,
    Extension::EXT_external_memory_host,
    Extension::EXT_image_drm_format_modifier,
];

/// The values that an initialiser leaves out. Each is zero, and says nothing to a reader.
const DEFAULTS: [&str; 5] =
    ["", "0", "NULL", "VK_SHARING_MODE_EXCLUSIVE", "VK_IMAGE_LAYOUT_UNDEFINED"];

/// Spells values, and notes what each name asks of the device and of the headers.
pub struct Speller {
    pub enabled: Enabled,
    /// The queue families that the device is opened with.
    pub families: BTreeSet<u32>,
    constants: BTreeSet<String>,
    /// Each definition with the macro of the headers that have it.
    guarded: Vec<(String, String)>,
}

/// The vendor's tag at the end of a name, if it has one.
fn vendor(name: &str) -> Option<&'static str> {
    let tags = Extension::all().filter(|it| it.level() != Level::Version);
    tags.filter_map(|it| it.name().split('_').nth(1)).find(|tag| name.ends_with(tag))
}

/// The macro by which a header shows that it has this name, unless all headers have it.
pub fn guard(name: &str, needs: Needs) -> Option<&'static str> {
    let mut providers = needs.iter().copied().flatten();
    match vendor(name) {
        _ if providers.clone().any(|it| OLD.contains(it)) => None,
        None => providers.find(|it| **it == Extension::VERSION_1_4).map(|it| it.name()),
        Some(tag) => {
            let own = providers.rfind(|it| it.name().split('_').nth(1) == Some(tag));
            Some(own.map_or("", |it| it.name()))
        }
    }
}

fn type_name(kind: Type) -> String {
    match kind {
        Type::Bool => "VkBool32".to_owned(),
        Type::Enum(names) if std::ptr::eq(names, Format::NAMES) => names.name.to_owned(),
        Type::Enum(names) | Type::Mask(names) if !names.wide => "uint32_t".to_owned(),
        Type::U32 => "uint32_t".to_owned(),
        Type::Enum(_) | Type::Mask(_) | Type::U64 | Type::Handle => "uint64_t".to_owned(),
        Type::Size => "size_t".to_owned(),
        Type::Address => "const void *".to_owned(),
        Type::Struct(schema) => schema.name.to_owned(),
        Type::Pointer { to, .. } => format!("const {} *", type_name(*to)),
    }
}

pub fn s_type_name(s_type: SType) -> String {
    SType::NAMES.get(s_type.into()).map_or_else(|| s_type.0.to_string(), |it| it.name.to_owned())
}

/// The members of a designated initialiser, without those that are empty. An sType comes first, and
/// needs no designator.
pub fn braces(members: &[(&str, &str)]) -> String {
    let mut parts = Vec::new();
    for (name, value) in members {
        if *name == "sType" && parts.is_empty() {
            parts.push((*value).to_owned());
        } else if !DEFAULTS.contains(value) {
            parts.push(format!(".{name} = {value}"));
        }
    }
    if parts.is_empty() { "{0}".to_owned() } else { format!("{{{}}}", parts.join(", ")) }
}

/// The initialiser of a struct that has an sType, which is given without its prefix.
pub fn tagged(s_type: &str, members: &[(&str, &str)]) -> String {
    braces(&[&[("sType", format!("VK_STRUCTURE_TYPE_{s_type}").as_str())], members].concat())
}

impl Speller {
    pub fn new(enabled: Enabled) -> Self {
        Self { enabled, families: [0].into(), constants: BTreeSet::new(), guarded: Vec::new() }
    }

    /// The definitions for old headers. An enumerant gets no `#ifndef`, since the preprocessor cannot test
    /// for one, but a macro with the same name and value does no harm.
    pub fn definitions(&self) -> String {
        let mut text: String = self.constants.iter().map(String::as_str).collect();
        for group in self.guarded.chunk_by(|one, other| one.0 == other.0) {
            let definitions: String =
                group.iter().map(|(_, definition)| definition.as_str()).collect();
            text += &format!("#ifndef {}\n{definitions}#endif\n", group[0].0);
        }
        if text.is_empty() { text } else { format!("\n/* For older headers. */\n{text}") }
    }

    pub fn name(&mut self, names: &Enumeration, value: impl Into<u64>) -> String {
        let value = value.into();
        let Some(known) = names.get(value) else { return format!("{value:#x}") };
        self.enabled.meet(known.needs);
        if guard(known.name, known.needs).is_some() {
            let number =
                if value.is_power_of_two() { format!("{value:#x}") } else { value.to_string() };
            self.constants.insert(format!("#define {} {number}\n", known.name));
        }
        known.name.to_owned()
    }

    pub fn mask(&mut self, names: &Enumeration, mask: impl Into<u64>) -> String {
        let names: Vec<_> = bits(mask.into()).map(|bit| self.name(names, bit)).collect();
        if names.is_empty() { "0".to_owned() } else { names.join(" | ") }
    }

    pub fn value(&mut self, value: &Value, kind: Type) -> String {
        match (value, kind) {
            (Value::Dangling, _) => "DANGLING".to_owned(),
            (Value::Struct(inner), Type::Struct(schema)) => {
                let next = self.chain(inner.chain.iter(), "NULL");
                self.initialiser(inner, schema, &next)
            }
            (Value::List(items), Type::Pointer { to, .. }) => {
                let items: Vec<_> = items.iter().map(|item| self.value(item, *to)).collect();
                let items = items.join(", ");
                if items.is_empty() {
                    // Standard C has no empty array.
                    format!("({}[1]){{0}}", type_name(*to))
                } else {
                    format!("({}[]){{{items}}}", type_name(*to))
                }
            }
            (Value::Int(value), Type::Enum(names)) => self.name(names, *value),
            (Value::Int(value), Type::Mask(names)) => self.mask(names, *value),
            (Value::Int(1), Type::Bool) => "VK_TRUE".to_owned(),
            // The case's number is an address in some other process.
            (Value::Int(1..), Type::Address) => "calloc(1, 4096)".to_owned(),
            (Value::Int(value), _) if *value >= u32::MAX.into() => format!("{value:#x}"),
            (Value::Int(value), _) => value.to_string(),
            _ => "NULL".to_owned(),
        }
    }

    /// A pointer to the first of `links`, the last of which points to `tail`.
    pub fn chain<'a>(
        &mut self,
        links: impl DoubleEndedIterator<Item = &'a Struct>,
        tail: &str,
    ) -> String {
        let mut next = tail.to_owned();
        for link in links.rev() {
            next = match link.s_type.schema() {
                None => format!("opaque({}, {next})", link.s_type.0),
                Some(schema) => {
                    format!("&({}){}", schema.name, self.initialiser(link, schema, &next))
                }
            };
        }
        next
    }

    pub fn initialiser(&mut self, given: &Struct, schema: &Schema, next: &str) -> String {
        self.enabled.meet(schema.needs);
        self.initialiser_alone(given, schema, next)
    }

    /// As [`Speller::initialiser`], but it enables no more than its members ask for.
    pub fn initialiser_alone(&mut self, given: &Struct, schema: &Schema, next: &str) -> String {
        if let Some(guard) = guard(schema.name, schema.needs).filter(|it| !it.is_empty()) {
            self.define(schema, guard);
        }
        let values = given.members.iter().zip(schema.members);
        let values: Vec<_> =
            values.map(|(value, member)| (member.name, self.value(value, member.kind))).collect();
        let Some(s_type) = schema.s_type.map(s_type_name) else {
            let members: Vec<_> = values.iter().map(|(name, it)| (*name, it.as_str())).collect();
            return braces(&members);
        };
        // With pNext last, each struct of a chain reads in one piece.
        let members = values.iter().map(|(name, value)| (*name, value.as_str()));
        let all = [("sType", s_type.as_str())].into_iter().chain(members).chain([("pNext", next)]);
        braces(&all.collect::<Vec<_>>())
    }

    fn define(&mut self, schema: &Schema, outer: &'static str) {
        let Some(own) = guard(schema.name, schema.needs) else { return };
        let guard = if own.is_empty() { outer } else { own };
        let mut members = Vec::new();
        if schema.s_type.is_some() {
            members.extend(["VkStructureType sType".to_owned(), "const void *pNext".to_owned()]);
        }
        for member in schema.members {
            if let Type::Pointer { to: Type::Struct(inner), .. } = member.kind {
                self.define(inner, guard);
            }
            members.push(format!("{} {}", type_name(member.kind), member.name));
        }
        self.define_struct(guard, schema.name, schema.s_type, &members);
    }

    /// Defines a struct for the headers that lack the `guard` macro. Each member is a declaration.
    pub fn define_struct(
        &mut self,
        guard: &str,
        name: &str,
        s_type: Option<SType>,
        members: &[String],
    ) {
        let mut text = String::new();
        if let Some(s_type) = s_type {
            text += &format!("#define {} {}\n", s_type_name(s_type), s_type.0);
        }
        text += "typedef struct {\n";
        let members: Vec<_> =
            members.iter().map(|member| member.replace("* ", "*") + ";").collect();
        for row in wrap(members.iter().map(String::as_str), " ", WIDTH - 4) {
            text += &format!("    {row}\n");
        }
        self.define_unless(guard, text + &format!("}} {name};\n"));
    }

    /// Adds a definition for the headers that lack the `guard` macro.
    pub fn define_unless(&mut self, guard: &str, definition: String) {
        let guarded = (guard.to_owned(), definition);
        if !self.guarded.contains(&guarded) {
            self.guarded.push(guarded);
        }
    }
}

//! The statements that repeat a breach's calls.
//!
//! For evidence named `x`, the expression in [`Breach::holds`] may use these:
//!
//! | Call | Variables |
//! |---|---|
//! | format | `x`, and `x_wide` in as many bits as the device has |
//! | any list | `x[i]` in the form of Vulkan 1.0, `x_announced`, `x_room`, `x_count`, `x_overran` |
//! | image format query | `x_result`, `x`, `x_external`, `x_descriptors`, `x_host`, `x_compression`, `x_intact` |
//! | creation | `x_result`, `x`; under callbacks `x_result`, `x_misuse`, `x_leaks` |
//! | memory | `x`, `x_dedicated` |
//! | layout | `x`, `x_compression` |
//! | modifier | `x` |
//! | binding | `x_result` |
//!
//! It may also use `limits`, `vulkan12`, the lists `pCopySrcLayouts` and `pCopyDstLayouts`, and
//! anything in `library.c`. A call whose result it does not mention has to succeed, or else the
//! promise no longer applies.

use super::literal::{Speller, tagged};
use super::needs::PROPERTIES2;
use super::text::{members_read, mentions};
use crate::case::Case;
use crate::driver::{Call, Detail, ModifierList};
use crate::promises::{Breach, Evidence};
use crate::registry::{Extension, Feature, Level, Needs};

pub struct Body<'a> {
    pub spell: &'a mut Speller,
    holds: &'a str,
    /// Whether the finding is a crash or a hang.
    pub is_fatal: bool,
    text: String,
    /// The cases that have a create info, each named by its place.
    pub infos: Vec<&'a Case>,
    /// The variable of each image, by its number.
    pub images: Vec<(u32, String)>,
}

/// Appends a line to a body.
macro_rules! put {
    ($body:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        $body.line(&line);
    }};
}

pub(super) use put;

/// The body of a function that returns whether the promise holds.
pub fn statements(breach: &Breach, is_fatal: bool, spell: &mut Speller) -> String {
    let (holds, text) = (breach.holds.as_str(), String::new());
    let mut body = Body { spell, holds, is_fatal, text, infos: Vec::new(), images: Vec::new() };
    for evidence in &breach.evidence {
        body.call(evidence);
        body.line("");
    }
    body.properties();
    put!(body, "return {holds};");
    body.text
}

impl<'a> Body<'a> {
    pub fn line(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
    }

    /// Whether the expression reads the variable with this name and suffix.
    pub fn reads(&self, name: &str, suffix: &str) -> bool {
        mentions(self.holds, &format!("{name}{suffix}"))
    }

    /// Fills an output with junk, if the call was made so. A `chained` one keeps its header.
    pub fn prefill(&mut self, detail: &Detail, variable: &str, chained: bool) {
        if detail.junk {
            put!(self, "{}({variable});", if chained { "FILL_CHAINED" } else { "FILL_JUNK" });
        }
    }

    /// Prints `label`, and then these members of `variable`. Masks are known by their names.
    pub fn show(&mut self, label: &str, variable: &str, members: &[&str]) {
        let (mut formats, mut arguments) = (Vec::new(), String::new());
        for member in members {
            let words = ["Features", "Flags", "flags", "Bits", "Counts", "Mask", "Types"];
            let is_mask =
                words.iter().any(|it| member.ends_with(it)) || member.ends_with("Modifier");
            let name = member.rsplit('.').next().unwrap_or(member);
            formats.push(format!("{name} {}", if is_mask { "%#llx" } else { "%llu" }));
            arguments += &format!(", (ull){variable}.{member}");
        }
        // Adjacent literals give a long line places to break.
        let formats: Vec<_> = formats.chunks(3).map(|some| some.join(", ")).collect();
        put!(self, "printf(\"observed: {label}: {}\\n\"{arguments});", formats.join(", \" \""));
    }

    /// Prints a call's result, and stops at a failure that the expression does not expect.
    pub fn result(&mut self, name: &str, command: &str) {
        put!(self, "printf(\"observed: {name}: {command} returns %d\\n\", {name}_result);");
        if !self.reads(name, "_result") {
            put!(self, "stop_unless({name}_result == VK_SUCCESS, 0, \"{command} fails\");");
        }
    }

    /// How to call a command. Of its providers, the last that the device has is used.
    pub fn command(&mut self, call: Call, providers: Needs) -> String {
        let has = |way: &&&'static [Extension]| self.spell.enabled.extension(way[0]);
        let provider =
            providers.iter().rev().find(has).map_or(Extension::VERSION_1_1, |way| way[0]);
        let (name, tag) = (call.name(), provider.name().split('_').nth(1).unwrap_or_default());
        let is_core = provider.level() == Level::Version;
        if is_core && provider != Extension::VERSION_1_4 {
            return name.to_owned();
        }
        let suffix = if is_core || name.ends_with(tag) { "" } else { tag };
        let owner = if call.needs_image() { "DEVICE" } else { "INSTANCE" };
        format!("{owner}_CALL({name}, \"{suffix}\")")
    }

    fn call(&mut self, Evidence { name, ask, .. }: &'a Evidence) {
        match ask.call {
            Call::Open => self.spell.enabled.everything(),
            Call::Format(_) if ask.detail.list != ModifierList::None => self.modifiers(name, ask),
            Call::Format(entry) => self.format(name, ask, entry),
            Call::Query(entry) => self.query(name, ask, entry),
            Call::QueryNv => self.query_nv(name, ask),
            Call::SparseFormat(entry) => self.sparse_formats(name, ask, entry),
            Call::VideoFormats => self.video_formats(name, ask),
            Call::VideoCapabilities => self.video_capabilities(ask),
            Call::Create | Call::Destroy => self.create(name, ask),
            Call::Memory(entry) => self.memory(name, ask, entry),
            Call::SparseMemory(entry) => self.sparse_memory(name, ask, entry),
            Call::Layout(entry) => self.layout(name, ask, entry),
            Call::Modifier => self.modifier(name, ask),
            Call::Bind => self.bind(name, ask),
        }
    }

    /// Declares the properties of the device that the expression reads.
    fn properties(&mut self) {
        if self.reads("limits", "") {
            self.line("VkPhysicalDeviceProperties properties;");
            self.line("vkGetPhysicalDeviceProperties(gpu, &properties);");
            self.line("VkPhysicalDeviceLimits limits = properties.limits;");
            self.show("limits", "limits", &members_read(self.holds, "limits"));
        }
        if self.reads("vulkan12", "") {
            self.spell.enabled.extension(Extension::VERSION_1_2);
            let blank = tagged("PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES", &[]);
            put!(self, "VkPhysicalDeviceVulkan12Properties vulkan12 = {blank};");
            self.fill_properties("vulkan12");
            self.show("vulkan12", "vulkan12", &members_read(self.holds, "vulkan12"));
        }
        for side in ["Src", "Dst"] {
            let (list, count) = (format!("pCopy{side}Layouts"), format!("copy{side}LayoutCount"));
            if self.reads(&list, "") {
                self.spell.enabled.feature(Feature::hostImageCopy);
                let members = [(count.as_str(), "ROOM"), (&list, &list)];
                let blank = tagged("PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES", &members);
                put!(self, "VkImageLayout {list}[ROOM];");
                put!(self, "VkPhysicalDeviceHostImageCopyProperties host_copy = {blank};");
                self.fill_properties("host_copy");
                put!(self, "uint32_t {list}_count = host_copy.{count};");
                put!(self, "for (uint32_t i = 0; i < MIN({list}_count, ROOM); i++) {{");
                put!(self, "printf(\"observed: {list}: %d\\n\", {list}[i]);\n}}");
            }
        }
    }

    fn fill_properties(&mut self, variable: &str) {
        self.spell.enabled.meet(PROPERTIES2);
        let all = tagged("PHYSICAL_DEVICE_PROPERTIES_2", &[("pNext", &format!("&{variable}"))]);
        put!(self, "vkGetPhysicalDeviceProperties2(gpu, &(VkPhysicalDeviceProperties2){all});");
    }
}

//! Creating an image, and the calls about one.

use super::body::{Body, put};
use super::literal::tagged;
use super::queries::COMPRESSION;
use crate::case::{Case, Subresource};
use crate::driver::{Ask, Call, Entry};
use crate::registry::{Aspects, Extension as X, Feature, Needs, structs};

pub const MEMORY2: Needs = &[&[X::KHR_get_memory_requirements2], &[X::VERSION_1_1]];
const DEDICATED: Needs = &[&[X::KHR_dedicated_allocation], &[X::VERSION_1_1]];
const MAINTENANCE4: Needs = &[&[X::KHR_maintenance4], &[X::VERSION_1_3]];
const MAINTENANCE5: Needs = &[&[X::KHR_maintenance5], &[X::VERSION_1_4]];
const LAYOUT2: Needs = &[
    &[X::EXT_image_compression_control],
    &[X::EXT_host_image_copy],
    &[X::KHR_maintenance5],
    &[X::VERSION_1_4],
];

impl<'a> Body<'a> {
    /// The variable with a case's create info, which is declared when it is first needed.
    fn info(&mut self, case: &'a Case) -> String {
        let name = |at: usize| if at == 0 { "info".to_owned() } else { format!("info{}", at + 1) };
        if let Some(at) = self.infos.iter().position(|it| *it == case) {
            return name(at);
        }
        let info = name(self.infos.len());
        self.infos.push(case);
        self.spell.enabled.image(case);
        let next = self.spell.chain(case.chain.iter(), "NULL");
        let members = self.spell.initialiser(&case.to_struct(), &structs::IMAGE_CREATE_INFO, &next);
        put!(self, "VkImageCreateInfo {info} = {members};");
        self.check_support(&info, case);
        info
    }

    fn existing(&self, ask: &Ask) -> Option<String> {
        self.images.iter().find(|(number, _)| *number == ask.detail.image).map(|it| it.1.clone())
    }

    /// The variable with a call's image, which is created when it is first needed.
    pub fn image(&mut self, ask: &'a Ask) -> String {
        self.existing(ask).unwrap_or_else(|| {
            let (info, image) = (self.info(&ask.case), format!("image{}", self.images.len() + 1));
            put!(self, "VkImage {image} = create_image(&{info});\n");
            self.images.push((ask.detail.image, image.clone()));
            image
        })
    }

    pub fn create(&mut self, x: &str, ask: &'a Ask) {
        let info = self.info(&ask.case);
        if let Some(refuse) = ask.detail.refuse {
            put!(self, "VkResult {x}_result = audit_image(&{info}, {refuse});");
            put!(self, "const char *{x}_misuse = misuse;\nunsigned {x}_leaks = leaks;");
            return put!(
                self,
                "printf(\"observed: {x}: vkCreateImage returns %d, %u not freed, %s\\n\", \
                 {x}_result, {x}_leaks, {x}_misuse ? {x}_misuse : \"no misuse\");"
            );
        }
        put!(self, "VkImage {x} = VK_NULL_HANDLE;");
        put!(self, "VkResult {x}_result = vkCreateImage(device, &{info}, NULL, &{x});");
        self.result(x, Call::Create.name());
        if self.reads(x, "") {
            put!(self, "printf(\"observed: {x}: handle %#llx\\n\", (ull){x});");
        }
        self.images.push((ask.detail.image, x.to_owned()));
        if ask.call == Call::Destroy {
            put!(self, "vkDestroyImage(device, {x}, NULL);");
        }
    }

    /// Declares `x_info` for a call that takes a create info in place of an image, and returns how
    /// to make that call.
    pub fn without_image(&mut self, x: &str, ask: &'a Ask) -> String {
        self.spell.enabled.feature(Feature::maintenance4);
        let create_info = format!("&{}", self.info(&ask.case));
        let plane = self.spell.mask(Aspects::NAMES, ask.detail.at.aspect);
        let members = [("pCreateInfo", create_info.as_str()), ("planeAspect", &plane)];
        let info = tagged("DEVICE_IMAGE_MEMORY_REQUIREMENTS", &members);
        put!(self, "VkDeviceImageMemoryRequirements {x}_info = {info};");
        self.command(ask.call, MAINTENANCE4)
    }

    /// As [`Body::without_image`], for vkGetImageMemoryRequirements2.
    fn with_image(&mut self, x: &str, ask: &'a Ask) -> String {
        let (image, plane, mut next) = (self.image(ask), ask.detail.at.aspect, String::new());
        if !plane.is_empty() {
            let members = [("planeAspect", &*self.spell.mask(Aspects::NAMES, plane))];
            let info = tagged("IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO", &members);
            next = format!("&(VkImagePlaneMemoryRequirementsInfo){info}");
        }
        let info =
            tagged("IMAGE_MEMORY_REQUIREMENTS_INFO_2", &[("image", &image), ("pNext", &next)]);
        put!(self, "VkImageMemoryRequirementsInfo2 {x}_info = {info};");
        self.command(ask.call, MEMORY2)
    }

    pub fn memory(&mut self, x: &str, ask: &'a Ask, entry: Entry) {
        const JUNK: &str = "{JUNK64, JUNK64, JUNK}";
        let start = match entry {
            Entry::V1 => format!("{}(device, {}", ask.call.name(), self.image(ask)),
            Entry::V2 => format!("{}(device, &{x}_info", self.with_image(x, ask)),
            Entry::Device => format!("{}(device, &{x}_info", self.without_image(x, ask)),
        };
        let (dedicated, is_read) = (format!("{x}_dedicated"), self.reads(x, "_dedicated"));
        let is_chained = entry != Entry::V1 && self.spell.enabled.meet(DEDICATED);
        if is_chained || is_read {
            let blank = tagged("MEMORY_DEDICATED_REQUIREMENTS", &[]);
            put!(self, "VkMemoryDedicatedRequirements {dedicated} = {blank};");
            self.prefill(&ask.detail, &dedicated, true);
        }
        if entry == Entry::V1 {
            put!(self, "VkMemoryRequirements {x} = {JUNK};");
            put!(self, "{start}, &{x});");
        } else {
            let next = if is_chained { format!("&{dedicated}") } else { String::new() };
            let blank =
                tagged("MEMORY_REQUIREMENTS_2", &[("memoryRequirements", JUNK), ("pNext", &next)]);
            put!(self, "VkMemoryRequirements2 {x}_out = {blank};");
            put!(self, "{start}, &{x}_out);");
            put!(self, "VkMemoryRequirements {x} = {x}_out.memoryRequirements;");
        }
        if !ask.case.has_size() {
            put!(self, "{x}.size = 0; /* It has no meaning with this handle type. */");
        }
        self.show(x, x, &["size", "alignment", "memoryTypeBits"]);
        if is_read {
            self.show(
                x,
                &dedicated,
                &["prefersDedicatedAllocation", "requiresDedicatedAllocation"],
            );
        }
    }

    pub fn layout(&mut self, x: &str, ask: &'a Ask, entry: Entry) {
        let subject = if entry == Entry::Device { self.info(&ask.case) } else { self.image(ask) };
        let Subresource { aspect, level, layer } = ask.detail.at;
        let aspect = self.spell.mask(Aspects::NAMES, aspect);
        let at = format!("{{{aspect}, .mipLevel = {level}, .arrayLayer = {layer}}}");
        if entry == Entry::V1 {
            put!(self, "VkImageSubresource {x}_at = {at};\nVkSubresourceLayout {x} = {{0}};");
            self.prefill(&ask.detail, x, false);
            put!(self, "vkGetImageSubresourceLayout(device, {subject}, &{x}_at, &{x});");
        } else {
            self.layout2(x, ask, &subject, &at);
        }
        match ask.detail.extras {
            true => self.show(x, &format!("{x}_compression"), &COMPRESSION),
            false => self.show(x, x, &["offset", "size", "rowPitch", "arrayPitch", "depthPitch"]),
        }
    }

    fn layout2(&mut self, x: &str, ask: &Ask, subject: &str, at: &str) {
        let (at, mut next) =
            (tagged("IMAGE_SUBRESOURCE_2", &[("imageSubresource", at)]), String::new());
        put!(self, "VkImageSubresource2 {x}_at = {at};");
        if ask.detail.extras {
            self.spell.enabled.feature(Feature::imageCompressionControl);
            let blank = tagged("IMAGE_COMPRESSION_PROPERTIES_EXT", &[]);
            put!(self, "VkImageCompressionPropertiesEXT {x}_compression = {blank};");
            self.prefill(&ask.detail, &format!("{x}_compression"), true);
            next = format!("&{x}_compression");
        }
        let blank = tagged("SUBRESOURCE_LAYOUT_2", &[("pNext", &next)]);
        put!(self, "VkSubresourceLayout2 {x}_out = {blank};");
        self.prefill(&ask.detail, &format!("{x}_out"), true);
        if ask.call == Call::Layout(Entry::V2) {
            put!(
                self,
                "{}(device, {subject}, &{x}_at, &{x}_out);",
                self.command(ask.call, LAYOUT2)
            );
        } else {
            self.spell.enabled.feature(Feature::maintenance5);
            let members =
                [("pCreateInfo", &*format!("&{subject}")), ("pSubresource", &format!("&{x}_at"))];
            let info = tagged("DEVICE_IMAGE_SUBRESOURCE_INFO", &members);
            put!(self, "VkDeviceImageSubresourceInfo {x}_info = {info};");
            put!(self, "{}(device, &{x}_info, &{x}_out);", self.command(ask.call, MAINTENANCE5));
        }
        if !ask.detail.extras {
            put!(self, "VkSubresourceLayout {x} = {x}_out.subresourceLayout;");
        }
    }

    pub fn modifier(&mut self, x: &str, ask: &'a Ask) {
        let image = self.image(ask);
        let blank =
            tagged("IMAGE_DRM_FORMAT_MODIFIER_PROPERTIES_EXT", &[("drmFormatModifier", "JUNK64")]);
        put!(self, "VkImageDrmFormatModifierPropertiesEXT {x}_out = {blank};");
        let command = self.command(ask.call, &[&[X::EXT_image_drm_format_modifier]]);
        put!(self, "VkResult {x}_result = {command}(device, {image}, &{x}_out);");
        self.result(x, ask.call.name());
        put!(self, "uint64_t {x} = {x}_out.drmFormatModifier;");
        put!(self, "printf(\"observed: {x}: modifier %#llx\\n\", (ull){x});");
    }

    pub fn bind(&mut self, x: &str, ask: &'a Ask) {
        let image = self.image(ask);
        put!(self, "VkResult {x}_result = bind_memory({image});");
        self.result(x, ask.call.name());
        if self.is_fatal {
            put!(self, "vkDestroyImage(device, {image}, NULL);");
            self.line("vkFreeMemory(device, bound_memory, NULL);");
        }
    }
}

//! Prints the calls that fill an array, in Vulkan's idiom of one call for the count and one for the elements.

use super::body::{Body, put};
use super::calls::Subject;
use super::literal::tagged;
use crate::call::{ArrayLength, CallForm, ModifierList, TracedCall};
use crate::registry::{Aspects, Extension, Format, SType, enums};

/// How long an array is, and whether it holds junk.
type Array = (ArrayLength, bool);

/// What a list holds.
struct Element {
    name: &'static str,
    /// A member, and a value that it has in no real element. It shows which elements were not written.
    junk: (&'static str, &'static str),
    shown: &'static str,
    /// The struct that the extensible call wraps it in: its sType and its member.
    wrapper: Option<[&'static str; 2]>,
}

const MODIFIER: Element = Element {
    name: "VkDrmFormatModifierPropertiesEXT",
    junk: ("drmFormatModifier", "JUNK_MODIFIER"),
    shown: "drmFormatModifier drmFormatModifierPlaneCount drmFormatModifierTilingFeatures",
    wrapper: None,
};

const SPARSE_FORMAT: Element = Element {
    name: "VkSparseImageFormatProperties",
    junk: ("imageGranularity.width", "JUNK"),
    shown: "aspectMask imageGranularity.width imageGranularity.height imageGranularity.depth \
        flags",
    wrapper: Some(["SPARSE_IMAGE_FORMAT_PROPERTIES_2", "properties"]),
};

const SPARSE_MEMORY: Element = Element {
    name: "VkSparseImageMemoryRequirements",
    junk: ("formatProperties.imageGranularity.width", "JUNK"),
    shown: "formatProperties.aspectMask formatProperties.imageGranularity.width \
        formatProperties.imageGranularity.height formatProperties.imageGranularity.depth \
        formatProperties.flags imageMipTailFirstLod imageMipTailSize imageMipTailOffset \
        imageMipTailStride",
    wrapper: Some(["SPARSE_IMAGE_MEMORY_REQUIREMENTS_2", "memoryRequirements"]),
};

const VIDEO_FORMAT: Element = Element {
    name: "VkVideoFormatPropertiesKHR",
    junk: ("sType", "VK_STRUCTURE_TYPE_VIDEO_FORMAT_PROPERTIES_KHR"),
    shown: "format imageType imageTiling imageUsageFlags imageCreateFlags",
    wrapper: None,
};

impl Body<'_> {
    /// Prints both calls. `call` returns the statements for one, given the names of the count and the array.
    fn list(
        &mut self,
        x: &str,
        (length, is_junked): Array,
        element: &Element,
        call: impl Fn(&str, &str) -> String,
    ) {
        let Element { name, junk: (member, junk), shown, .. } = element;
        put!(self, "uint32_t {x}_announced = 0;");
        self.line(&call(&format!("{x}_announced"), "NULL"));
        let fewer = if length == ArrayLength::Short { " - 1" } else { "" };
        put!(self, "uint32_t {x}_room = {x}_announced ? MIN({x}_announced, ROOM - 2){fewer} : 1;");
        put!(self, "uint32_t {x}_count = {x}_room;");
        put!(self, "{name} {x}[ROOM];");
        let each = "for (uint32_t i = 0; i < ROOM; i++) {";
        match element.wrapper {
            None => {
                put!(self, "{each}\n{x}[i] = ({name}){{.{member} = {junk}}};\n}}");
                self.prefill(is_junked, x, false);
                self.line(&call(&format!("{x}_count"), x));
            }
            Some([s_type, inner]) => {
                let blank = tagged(s_type, &[(&format!("{inner}.{member}"), junk)]);
                put!(self, "{name}2 {x}_out[ROOM];\n{each}\n{x}_out[i] = ({name}2){blank};\n}}");
                self.line(&call(&format!("{x}_count"), &format!("{x}_out")));
                put!(self, "{each}\n{x}[i] = {x}_out[i].{inner};\n}}");
            }
        }
        put!(
            self,
            "printf(\"observed: {x}: %u announced, room for %u, %u returned\\n\", {x}_announced, {x}_room, {x}_count);"
        );
        put!(self, "for (uint32_t i = 0; i < MIN({x}_count, {x}_room); i++) {{");
        self.show(x, &format!("{x}[i]"), shown);
        self.line("}");
        if self.reads(x, "_overran") {
            put!(self, "bool {x}_overran = false;");
            put!(self, "for (uint32_t i = MIN({x}_count, {x}_room); i < ROOM; i++) {{");
            put!(self, "{x}_overran |= {x}[i].{member} != {junk};\n}}");
            put!(
                self,
                "printf(\"observed: {x}: %s written beyond them\\n\", {x}_overran ? \"more\" : \"nothing\");"
            );
        }
    }

    pub fn modifiers(
        &mut self,
        x: &str,
        traced: &TracedCall,
        list: ModifierList,
        length: ArrayLength,
    ) {
        self.spell.enabled.extension(Extension::EXT_image_drm_format_modifier);
        let (element, two, tag) = match list {
            ModifierList::Wide => {
                self.spell.enabled.meet(Extension::KHR_format_feature_flags2.or_core());
                (Element { name: "VkDrmFormatModifierProperties2EXT", ..MODIFIER }, "2", "_2")
            }
            ModifierList::Narrow => (MODIFIER, "", ""),
        };
        let list = tagged(&format!("DRM_FORMAT_MODIFIER_PROPERTIES_LIST{tag}_EXT"), &[]);
        let all = tagged("FORMAT_PROPERTIES_2", &[("pNext", &format!("&{x}_list"))]);
        put!(self, "VkDrmFormatModifierPropertiesList{two}EXT {x}_list = {list};");
        put!(self, "VkFormatProperties2 {x}_out = {all};");
        let format = self.spell.name(Format::NAMES, traced.case.format);
        let command = self.command(traced.call.command());
        self.list(x, (length, false), &element, |count, array| {
            format!(
                "{x}_list.drmFormatModifierCount = {count};
                {x}_list.pDrmFormatModifierProperties = {array};
                {command}(gpu, {format}, &{x}_out);
                {count} = {x}_list.drmFormatModifierCount;"
            )
        });
    }

    pub fn sparse_formats(&mut self, x: &str, traced: &TracedCall, form: CallForm, out: Array) {
        let case = &traced.case;
        let [format, kind, tiling, usage, _] = self.arguments(case, case.usage(), case.flags());
        let samples = self.spell.name(&enums::SAMPLE_COUNT_FLAGS, case.samples);
        if form == CallForm::V1 {
            let start = format!(
                "{}(gpu, {format}, {kind}, {samples}, {usage}, {tiling}",
                self.command(traced.call.command())
            );
            let element = Element { wrapper: None, ..SPARSE_FORMAT };
            return self
                .list(x, out, &element, |count, array| format!("{start}, &{count}, {array});"));
        }
        let members = [
            ("format", format.as_str()),
            ("type", &kind),
            ("samples", &samples),
            ("usage", &usage),
            ("tiling", &tiling),
        ];
        let info = tagged("PHYSICAL_DEVICE_SPARSE_IMAGE_FORMAT_INFO_2", &members);
        put!(self, "VkPhysicalDeviceSparseImageFormatInfo2 {x}_info = {info};");
        let command = self.command(traced.call.command());
        self.list(x, out, &SPARSE_FORMAT, |count, array| {
            format!("{command}(gpu, &{x}_info, &{count}, {array});")
        });
    }

    pub fn video_formats(&mut self, x: &str, traced: &TracedCall) {
        let case = &traced.case;
        let [_, _, _, usage, _] = self.arguments(case, case.usage(), case.flags());
        let next = self.spell.chain(case.link(SType::VIDEO_PROFILE_LIST).into_iter(), "NULL");
        let members = [("imageUsage", usage.as_str()), ("pNext", &next)];
        let info = tagged("PHYSICAL_DEVICE_VIDEO_FORMAT_INFO_KHR", &members);
        put!(self, "VkPhysicalDeviceVideoFormatInfoKHR {x}_info = {info};");
        let command = self.command(traced.call.command());
        self.list(x, (ArrayLength::Enough, false), &VIDEO_FORMAT, |count, array| {
            format!("if ({command}(gpu, &{x}_info, &{count}, {array}) < 0) {{\n{count} = 0;\n}}")
        });
    }
}

impl<'a> Body<'a> {
    pub fn sparse_memory(
        &mut self,
        x: &str,
        traced: &'a TracedCall,
        (image, form): Subject,
        out: Array,
    ) {
        let (command, subject, element) = match form {
            CallForm::V1 => {
                let element = Element { wrapper: None, ..SPARSE_MEMORY };
                (self.command(traced.call.command()), self.object(image), element)
            }
            CallForm::V2 => {
                let members = [("image", &*self.object(image))];
                let info = tagged("IMAGE_SPARSE_MEMORY_REQUIREMENTS_INFO_2", &members);
                put!(self, "VkImageSparseMemoryRequirementsInfo2 {x}_info = {info};");
                (self.command(traced.call.command()), format!("&{x}_info"), SPARSE_MEMORY)
            }
            CallForm::Device => {
                (self.without_image(x, traced, Aspects::EMPTY), format!("&{x}_info"), SPARSE_MEMORY)
            }
        };
        self.list(x, out, &element, |count, array| {
            format!("{command}(device, {subject}, &{count}, {array});")
        });
    }
}

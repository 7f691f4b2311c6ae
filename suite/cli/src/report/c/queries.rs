//! Prints the queries on the physical device as C.

use super::body::{Body, put};
use super::literal::tagged;
use crate::call::{CallForm, Query, TracedCall};
use crate::case::Case;
use crate::driver::is_forwarded;
use crate::registry::{
    Codec, Command, Extension as X, Flags, Format, HandleTypes, ImageType, SType, Sharing, Tiling,
    Type, Usage, structs,
};

pub const COMPRESSION: &str = "imageCompressionFlags imageCompressionFixedRateFlags";

const FEATURES: &str = "linearTilingFeatures optimalTilingFeatures bufferFeatures";
const LIMITS: &str = "maxExtent.width maxExtent.height maxExtent.depth maxMipLevels \
    maxArrayLayers sampleCounts maxResourceSize";

/// An output struct of the image format query: the suffix of its variable, its type and its sType.
type Output = (&'static str, &'static str, &'static str);

const EXTERNAL: Output =
    ("_handle", "VkExternalImageFormatProperties", "EXTERNAL_IMAGE_FORMAT_PROPERTIES");
const YCBCR: Output = (
    "_ycbcr",
    "VkSamplerYcbcrConversionImageFormatProperties",
    "SAMPLER_YCBCR_CONVERSION_IMAGE_FORMAT_PROPERTIES",
);
const HOST: Output =
    ("_host", "VkHostImageCopyDevicePerformanceQuery", "HOST_IMAGE_COPY_DEVICE_PERFORMANCE_QUERY");
const COMPRESSED: Output =
    ("_compression", "VkImageCompressionPropertiesEXT", "IMAGE_COMPRESSION_PROPERTIES_EXT");
const ROOT: Output = ("_out", "VkImageFormatProperties2", "IMAGE_FORMAT_PROPERTIES_2");

impl Body<'_> {
    pub fn format(&mut self, x: &str, traced: &TracedCall, form: CallForm, junk: bool) {
        let format = self.spell.name(Format::NAMES, traced.case.format);
        let is_wide =
            form == CallForm::V2 && self.spell.enabled.meet(X::KHR_format_feature_flags2.or_core());
        if form == CallForm::V1 {
            put!(self, "VkFormatProperties {x} = {{0}};");
            self.prefill(junk, x, false);
            put!(self, "vkGetPhysicalDeviceFormatProperties(gpu, {format}, &{x});");
        } else {
            let next = if is_wide { format!("&{x}_wide") } else { String::new() };
            if is_wide {
                put!(
                    self,
                    "VkFormatProperties3 {x}_wide = {};",
                    tagged("FORMAT_PROPERTIES_3", &[])
                );
                self.prefill(junk, &format!("{x}_wide"), true);
            }
            let blank = tagged("FORMAT_PROPERTIES_2", &[("pNext", &next)]);
            put!(self, "VkFormatProperties2 {x}_out = {blank};");
            self.prefill(junk, &format!("{x}_out"), true);
            let command = self.command(traced.call.command());
            self.filling(x, &format!("{command}(gpu, {format}, &{x}_out);"));
            put!(self, "VkFormatProperties {x} = {x}_out.formatProperties;");
        }
        self.show(x, x, FEATURES);
        if is_wide {
            self.show(&format!("{x}, in 64 bits"), &format!("{x}_wide"), FEATURES);
        } else if self.reads(x, "_wide") {
            put!(self, "VkFormatProperties {x}_wide = {x};");
        }
    }

    /// The C values of the case's format, type and tiling, followed by those of `usage` and `flags`.
    pub fn arguments(&mut self, case: &Case, usage: Usage, flags: Flags) -> [String; 5] {
        [
            self.spell.name(Format::NAMES, case.format),
            self.spell.name(ImageType::NAMES, case.image_type),
            self.spell.name(Tiling::NAMES, case.tiling),
            self.spell.mask(Usage::NAMES, usage),
            self.spell.mask(Flags::NAMES, flags),
        ]
    }

    /// Declares `x_info`, the VkPhysicalDeviceImageFormatInfo2 for a case.
    fn question(&mut self, x: &str, case: &Case, query: Query) {
        let mut next = self.spell.chain(case.chain.iter().filter(is_forwarded), "NULL");
        if case.has(SType::EXTERNAL_MEMORY) {
            self.spell.enabled.meet(structs::EXTERNAL_MEMORY.needs);
            let handle = self.spell.mask(HandleTypes::NAMES, query.handle_type);
            let members = [("handleType", handle.as_str()), ("pNext", &next)];
            let info = tagged("PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO", &members);
            next = format!("&(VkPhysicalDeviceExternalImageFormatInfo){info}");
        }
        if case.is_drm() {
            let modifier = format!("{:#x}", query.modifier);
            let count = case.queue_family_count.to_string();
            let array = Type::Pointer { to: &Type::U32, count: None };
            let families = self.spell.value(&case.queue_families, array);
            let mut members = vec![("drmFormatModifier", modifier.as_str())];
            if case.sharing == Sharing::CONCURRENT {
                members.push(("sharingMode", "VK_SHARING_MODE_CONCURRENT"));
                members.push(("queueFamilyIndexCount", &count));
                members.push(("pQueueFamilyIndices", &families));
            }
            members.push(("pNext", &next));
            let info = tagged("PHYSICAL_DEVICE_IMAGE_DRM_FORMAT_MODIFIER_INFO_EXT", &members);
            next = format!("&(VkPhysicalDeviceImageDrmFormatModifierInfoEXT){info}");
        }
        let values = self.arguments(case, case.plain_usage, case.plain_flags);
        let names = ["format", "type", "tiling", "usage", "flags", "pNext"];
        let values = values.iter().chain([&next]).map(String::as_str);
        let members: Vec<_> = names.into_iter().zip(values).collect();
        let info = tagged("PHYSICAL_DEVICE_IMAGE_FORMAT_INFO_2", &members);
        put!(self, "VkPhysicalDeviceImageFormatInfo2 {x}_info = {info};");
    }

    /// Stops unless the image that `info` describes is supported, as it may not be after a fix.
    pub fn check_support(&mut self, info: &str, case: &Case) {
        let is_plain = !case.is_drm()
            && !case.has(SType::EXTERNAL_MEMORY)
            && !case.chain.iter().any(|it| is_forwarded(&it));
        let x = info.replace("info", "support");
        if is_plain || !self.spell.enabled.properties2() {
            return put!(
                self,
                "VkImageFormatProperties {x};
                check_limits(&{info}, vkGetPhysicalDeviceImageFormatProperties(gpu, {info}.format, \
                {info}.imageType, {info}.tiling, {info}.usage, {info}.flags, &{x}), &{x});"
            );
        }
        let handle_type = case.handle_types().bits().next().unwrap_or_default();
        let modifier = case.modifiers().next().unwrap_or_default();
        self.query2(&x, case, Query { handle_type, modifier, ..Query::default() });
        put!(self, "check_limits(&{info}, {x}_result, &{x}_out.imageFormatProperties);");
    }

    /// Prints vkGetPhysicalDeviceImageFormatProperties2, and returns its output structs from the last to the first.
    fn query2(&mut self, x: &str, case: &Case, query: Query) -> Vec<Output> {
        self.question(x, case, query);
        let structs =
            query.outputs.structs(case, query.handle_type, |it| self.spell.enabled.feature(it));
        let structs = structs.map(|it| [EXTERNAL, YCBCR, HOST, COMPRESSED][it as usize]);
        let outputs: Vec<_> = structs.chain([ROOT]).collect();
        let mut next = "NULL".to_owned();
        for output @ (suffix, name, s_type) in outputs.iter().copied() {
            let junk = if output == ROOT { "JUNK_LIMITS" } else { "" };
            let blank = tagged(s_type, &[("imageFormatProperties", junk), ("pNext", &next)]);
            put!(self, "{name} {x}{suffix} = {blank};");
            self.prefill(query.junk, &format!("{x}{suffix}"), true);
            next = format!("&{x}{suffix}");
        }
        let command = self.command(Command::vkGetPhysicalDeviceImageFormatProperties2);
        self.filling(x, &format!("VkResult {x}_result = {command}(gpu, &{x}_info, &{x}_out);"));
        outputs
    }

    pub fn query(&mut self, x: &str, case: &Case, query: Query) {
        let name = "vkGetPhysicalDeviceImageFormatProperties";
        let mut outputs = Vec::new();
        if query.form == CallForm::V1 {
            let arguments = self.arguments(case, case.usage(), case.flags()).join(", ");
            put!(self, "VkImageFormatProperties {x} = JUNK_LIMITS;");
            put!(self, "VkResult {x}_result = {name}(gpu, {arguments}, &{x});");
        } else {
            outputs = self.query2(x, case, query);
            put!(self, "VkImageFormatProperties {x} = {x}_out.imageFormatProperties;");
        }
        self.result(x, name, &format!("{x}_result != VK_ERROR_OUT_OF_HOST_MEMORY"));
        self.show(x, x, LIMITS);
        let external = format!("{x}_external");
        if outputs.contains(&EXTERNAL) {
            put!(
                self,
                "VkExternalMemoryProperties {external} = {x}_handle.externalMemoryProperties;"
            );
            self.show(x, &external, "externalMemoryFeatures compatibleHandleTypes");
        } else if self.reads(&external, "") {
            put!(self, "VkExternalMemoryProperties {external} = {{0}};");
        }
        if self.reads(x, "_descriptors") {
            put!(self, "uint32_t {x}_descriptors = {x}_ycbcr.combinedImageSamplerDescriptorCount;");
            self.show(x, &format!("{x}_ycbcr"), "combinedImageSamplerDescriptorCount");
        }
        if outputs.contains(&HOST) {
            self.show(x, &format!("{x}_host"), "optimalDeviceAccess identicalMemoryLayout");
        }
        if outputs.contains(&COMPRESSED) {
            self.show(x, &format!("{x}_compression"), COMPRESSION);
        }
    }

    pub fn query_nv(
        &mut self,
        x: &str,
        TracedCall { call, case }: &TracedCall,
        handle_type: HandleTypes,
    ) {
        let arguments = self.arguments(case, case.usage(), case.flags()).join(", ");
        let command = self.command(call.command());
        put!(self, "VkExternalImageFormatPropertiesNV {x} = {{0}};");
        put!(
            self,
            "VkResult {x}_result = {command}(gpu, {arguments}, {:#x}, &{x});",
            handle_type.0
        );
        self.result(
            x,
            call.command().name(),
            &format!("{x}_result == VK_ERROR_FORMAT_NOT_SUPPORTED"),
        );
    }

    /// Only a crash or a hang has this as its evidence, so the reply is not read.
    pub fn video_capabilities(&mut self, TracedCall { call, case, .. }: &TracedCall) {
        for profile in case.profiles() {
            let encodes = profile.codec().any(Codec::ENCODE);
            let has_maps =
                encodes && self.spell.enabled.extension(X::KHR_video_encode_quantization_map);
            let mut outputs = Vec::new();
            if has_maps {
                outputs.push("ENCODE_QUANTIZATION_MAP".to_owned());
            }
            outputs.push(profile.codec().to_string());
            outputs.push(if encodes { "ENCODE" } else { "DECODE" }.to_owned());
            let mut next = "NULL".to_owned();
            for output in outputs {
                if let Some(s_type) = SType::NAMES.find(&format!("VIDEO_{output}_CAPABILITIES")) {
                    next = format!("opaque({s_type}, {next})");
                }
            }
            let links = self.spell.chain(profile.chain.iter(), "NULL");
            let info = self.spell.initialiser(profile, &structs::VIDEO_PROFILE, &links);
            let out = tagged("VIDEO_CAPABILITIES_KHR", &[("pNext", &next)]);
            let command = self.command(call.command());
            put!(
                self,
                "{command}(gpu, &(VkVideoProfileInfoKHR){info}, &(VkVideoCapabilitiesKHR){out});"
            );
        }
    }
}

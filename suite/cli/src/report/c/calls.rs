//! Prints each call as C. The calls about an unbound image are here, and the others are passed on to
//! their own modules.

use super::body::{Body, put};
use super::literal::tagged;
use super::queries::COMPRESSION;
use super::texels::TexelCopy;
use crate::call::{Call, CallForm, Object, Setup, TracedCall};
use crate::case::{Case, Subresource};
use crate::promises::Stage;
use crate::registry::{Aspects, Command, Extension as X, Feature, Flags, structs};
use crate::texels::MAX_BYTES;

/// An image, and the form of the call about it.
pub type Subject = (Object, CallForm);

/// A C expression for whether `x_result` is how a driver may refuse an image that the query cannot
/// rule out. It is empty if there is no such way.
fn refusal_of(x: &str, case: &Case) -> String {
    let mut results = Vec::new();
    // Padding may take even a small image past maxResourceSize, but not one as small as this.
    if case.texel_bytes() > MAX_BYTES || case.plane_layouts().next().is_some() {
        results.push("VK_ERROR_OUT_OF_DEVICE_MEMORY");
    }
    if case.is_drm() {
        results.push("VK_ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT_EXT");
    }
    let tests: Vec<_> = results.iter().map(|result| format!("{x}_result == {result}")).collect();
    tests.join(" || ")
}

impl<'a> Body<'a> {
    /// Prints one call. A call that is not evidence has no name, so its variable is named by its number.
    pub fn call(
        &mut self,
        name: Option<&str>,
        number: usize,
        traced @ TracedCall { call, case }: &'a TracedCall,
    ) {
        let x = &name.map_or_else(|| format!("call{number}"), str::to_owned);
        let is_of_use = Stage::of(call.command()) == Stage::Bound;
        let has_result = is_of_use && self.reads(x, "_result");
        if has_result {
            put!(self, "VkResult {x}_result = VK_SUCCESS;");
        }
        // A crash that did not recur has no trace of earlier calls. Without the binding, its call is invalid.
        let needs_memory = is_of_use && !matches!(call, Call::Bind { .. });
        let (_, [subject, _]) = call.objects();
        if needs_memory
            && let Some(image) = subject
            && !self.is_bound(image)
        {
            let image = self.object(image);
            return put!(
                self,
                "(void){image}; /* It died in {}, after calls that are not known. */",
                call.command().name()
            );
        }
        match *call {
            Call::Open => self.spell.enabled.everything(),
            Call::Format { form, junk } => self.format(x, traced, form, junk),
            Call::Modifiers { list, length } => self.modifiers(x, traced, list, length),
            Call::Query(query) => self.query(x, case, query),
            Call::QueryNv { handle_type } => self.query_nv(x, traced, handle_type),
            Call::SparseFormats { form, length, junk } => {
                self.sparse_formats(x, traced, form, (length, junk))
            }
            Call::VideoFormats => self.video_formats(x, traced),
            Call::VideoCapabilities => self.video_capabilities(traced),
            Call::Create { refuse: Some(refuse), .. } => self.audit(x, case, refuse),
            Call::Create { image, refuse: None } => self.create(name, case, image),
            Call::CreateOn { setup } => self.create_on(x, case, setup),
            // `audit_image` has already destroyed the image.
            Call::Destroy { refuse: Some(_), .. } => {}
            Call::Destroy { image, refuse: None } => {
                put!(self, "vkDestroyImage(device, {}, NULL);", self.object(image))
            }
            Call::Memory { image, form, plane, junk } => {
                self.memory(x, traced, (image, form), plane, junk)
            }
            Call::SparseMemory { image, form, length, junk } => {
                self.sparse_memory(x, traced, (image, form), (length, junk))
            }
            Call::Layout { image, form, at, extras, junk } => {
                self.layout(x, traced, (image, form), at, (extras, junk))
            }
            Call::Modifier { image } => self.modifier(x, *call, image),
            Call::MemcpySize { image, at } => self.memcpy_size(x, *call, image, at),
            Call::Bind { image, memory, binding, family } => {
                self.bind(x, [image, memory], binding, family)
            }
            Call::Free { memory, .. } => self.free(memory),
            Call::FillGuards { image } => self.fill_guards(image),
            Call::Unmap { image } => self.unmap(image),
            Call::ReadGuards { image } => self.read_guards(x, image),
            Call::BeginBatch { family } => self.begin_batch(family),
            Call::SubmitBatch { .. } => self.submit_batch(x),
            Call::Write { image, path, regions, seed, offset, .. } => {
                self.write(x, *call, TexelCopy { image, path, regions, offset }, seed)
            }
            Call::Read { image, path, regions, offset, .. } => {
                self.read(x, *call, TexelCopy { image, path, regions, offset })
            }
            Call::ReadOpaque { image, region } => self.read_opaque(x, image, region),
            Call::Copy { .. } => self.copy(x, *call),
            Call::Dispatch { dispatch, .. } => self.dispatch(x, *call, dispatch, case),
            Call::HandOver { image, families, is_acquire } => {
                let [releasing, acquiring] = families;
                self.set_family(image, if is_acquire { acquiring } else { releasing });
                self.perform(x, *call);
            }
            Call::View { .. }
            | Call::Render { .. }
            | Call::Control { .. }
            | Call::Transition { .. }
            | Call::Clear { .. } => self.perform(x, *call),
        }
        if has_result {
            self.result(x, call.command().name(), "");
        }
    }

    /// The variable with a case's create info, which is declared when it is first needed.
    pub fn info(&mut self, case: &'a Case) -> String {
        let name = |at: usize| if at == 0 { "info".to_owned() } else { format!("info{}", at + 1) };
        if let Some(at) = self.infos.iter().position(|it| *it == case) {
            return name(at);
        }
        let info = name(self.infos.len());
        self.infos.push(case);
        self.spell.enabled.image(case);
        if case.flags().any(Flags::SPARSE) && case.texel_bytes() > MAX_BYTES {
            self.spell.enabled.feature(Feature::extendedSparseAddressSpace);
        }
        let next = self.spell.chain(case.chain.iter(), "NULL");
        let members = self.spell.initialiser(&case.to_struct(), &structs::IMAGE_CREATE_INFO, &next);
        put!(self, "VkImageCreateInfo {info} = {members};");
        self.check_support(&info, case);
        info
    }

    pub fn object(&self, image: Object) -> String {
        let known = self.images.iter().find(|(object, _, _)| *object == image);
        known.map_or("VK_NULL_HANDLE", |(_, name, _)| name).to_owned()
    }

    pub fn case_of(&self, image: Object) -> &'a Case {
        let known = self.images.iter().find(|(object, _, _)| *object == image);
        let (_, _, case) = known.expect("a trace creates each image that it names");
        case
    }

    fn create(&mut self, name: Option<&str>, case: &'a Case, image: Object) {
        let numbered = || format!("image{}", self.images.len() + 1);
        let x = &name.map_or_else(numbered, str::to_owned);
        let info = self.info(case);
        self.images.push((image, x.clone(), case));
        let is_withdrawn = refusal_of(x, case);
        if name.is_none() && is_withdrawn.is_empty() {
            return put!(self, "VkImage {x};\nCHECK(vkCreateImage(device, &{info}, NULL, &{x}));");
        }
        put!(self, "VkImage {x} = VK_NULL_HANDLE;");
        put!(self, "VkResult {x}_result = vkCreateImage(device, &{info}, NULL, &{x});");
        self.result(x, "vkCreateImage", &is_withdrawn);
        if self.reads(x, "") {
            put!(self, "printf(\"observed: {x}: handle %#llx\\n\", (ull){x});");
        }
    }

    /// Creates an image on a device with little enabled. It needs no second device, since a reproducer
    /// enables only what its calls need anyway.
    fn create_on(&mut self, x: &str, case: &'a Case, setup: Setup) {
        if setup == Setup::NoFeatures {
            self.spell.enabled.only_extensions();
        }
        put!(
            self,
            "VkImage {x}_image = VK_NULL_HANDLE;
             VkMemoryRequirements {x} = {{0}};
             VkResult {x}_result = vkCreateImage(device, &{}, NULL, &{x}_image);",
            self.info(case)
        );
        self.result(x, "vkCreateImage", &refusal_of(x, case));
        put!(
            self,
            "if ({x}_result == VK_SUCCESS) {{
             vkGetImageMemoryRequirements(device, {x}_image, &{x});
             vkDestroyImage(device, {x}_image, NULL);\n}}"
        );
        self.show(x, x, "size alignment memoryTypeBits");
    }

    /// Creates and destroys an image under allocation callbacks that count misuse and leaks.
    fn audit(&mut self, x: &str, case: &'a Case, refuse: u32) {
        put!(self, "VkResult {x}_result = audit_image(&{}, {refuse});", self.info(case));
        put!(self, "const char *{x}_misuse = misuse;\nunsigned {x}_leaks = leaks;");
        put!(
            self,
            "printf(\"observed: {x}: vkCreateImage returns %d, %u not freed, %s\\n\", \
             {x}_result, {x}_leaks, {x}_misuse ? {x}_misuse : \"no misuse\");"
        );
    }

    /// Declares `x_info` for a call that takes a create info in place of an image, and returns how
    /// to make that call.
    pub fn without_image(&mut self, x: &str, traced: &'a TracedCall, plane: Aspects) -> String {
        self.spell.enabled.feature(Feature::maintenance4);
        let create_info = format!("&{}", self.info(&traced.case));
        let plane = self.spell.mask(Aspects::NAMES, plane);
        let members = [("pCreateInfo", create_info.as_str()), ("planeAspect", &plane)];
        let info = tagged("DEVICE_IMAGE_MEMORY_REQUIREMENTS", &members);
        put!(self, "VkDeviceImageMemoryRequirements {x}_info = {info};");
        self.command(traced.call.command())
    }

    /// As [`Body::without_image`], for vkGetImageMemoryRequirements2.
    pub fn with_image(
        &mut self,
        x: &str,
        command: Command,
        image: Object,
        plane: Aspects,
    ) -> String {
        let image = self.object(image);
        let mut next = String::new();
        if !plane.is_empty() {
            let members = [("planeAspect", &*self.spell.mask(Aspects::NAMES, plane))];
            let info = tagged("IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO", &members);
            next = format!("&(VkImagePlaneMemoryRequirementsInfo){info}");
        }
        let info =
            tagged("IMAGE_MEMORY_REQUIREMENTS_INFO_2", &[("image", &image), ("pNext", &next)]);
        put!(self, "VkImageMemoryRequirementsInfo2 {x}_info = {info};");
        self.command(command)
    }

    fn memory(
        &mut self,
        x: &str,
        traced: &'a TracedCall,
        (image, form): Subject,
        plane: Aspects,
        junk: bool,
    ) {
        const JUNK: &str = "{JUNK64, JUNK64, JUNK}";
        let start = match form {
            CallForm::V1 => {
                format!("{}(device, {}", self.command(traced.call.command()), self.object(image))
            }
            CallForm::V2 => {
                format!(
                    "{}(device, &{x}_info",
                    self.with_image(x, traced.call.command(), image, plane)
                )
            }
            CallForm::Device => {
                format!("{}(device, &{x}_info", self.without_image(x, traced, plane))
            }
        };
        let dedicated = format!("{x}_dedicated");
        let is_read = self.reads(x, "_dedicated");
        let is_chained =
            form != CallForm::V1 && self.spell.enabled.meet(X::KHR_dedicated_allocation.or_core());
        if is_chained || is_read {
            let blank = tagged("MEMORY_DEDICATED_REQUIREMENTS", &[]);
            put!(self, "VkMemoryDedicatedRequirements {dedicated} = {blank};");
            self.prefill(junk, &dedicated, true);
        }
        if form == CallForm::V1 {
            put!(self, "VkMemoryRequirements {x} = {JUNK};");
            put!(self, "{start}, &{x});");
        } else {
            let next = if is_chained { format!("&{dedicated}") } else { String::new() };
            let blank =
                tagged("MEMORY_REQUIREMENTS_2", &[("memoryRequirements", JUNK), ("pNext", &next)]);
            put!(self, "VkMemoryRequirements2 {x}_out = {blank};");
            self.filling(x, &format!("{start}, &{x}_out);"));
            put!(self, "VkMemoryRequirements {x} = {x}_out.memoryRequirements;");
        }
        if !traced.case.has_size() {
            put!(self, "{x}.size = 0; /* It has no meaning with this handle type. */");
        }
        self.show(x, x, "size alignment memoryTypeBits");
        if is_read {
            self.show(x, &dedicated, "prefersDedicatedAllocation requiresDedicatedAllocation");
        }
    }

    fn layout(
        &mut self,
        x: &str,
        traced: &'a TracedCall,
        (image, form): Subject,
        at: Subresource,
        (extras, junk): (bool, bool),
    ) {
        let subject =
            if form == CallForm::Device { self.info(&traced.case) } else { self.object(image) };
        let aspect = self.spell.mask(Aspects::NAMES, at.aspect);
        let command = self.command(traced.call.command());
        let at = format!("{{{aspect}, .mipLevel = {}, .arrayLayer = {}}}", at.level, at.layer);
        const MEMBERS: &str = "offset size rowPitch arrayPitch depthPitch";
        if form == CallForm::V1 {
            put!(self, "VkImageSubresource {x}_at = {at};\nVkSubresourceLayout {x} = {{0}};");
            self.prefill(junk, x, false);
            put!(self, "{command}(device, {subject}, &{x}_at, &{x});");
            return self.show(x, x, MEMBERS);
        }
        let at = tagged("IMAGE_SUBRESOURCE_2", &[("imageSubresource", &at)]);
        let compression = format!("{x}_compression");
        put!(self, "VkImageSubresource2 {x}_at = {at};");
        if extras {
            self.spell.enabled.feature(Feature::imageCompressionControl);
            let blank = tagged("IMAGE_COMPRESSION_PROPERTIES_EXT", &[]);
            put!(self, "VkImageCompressionPropertiesEXT {compression} = {blank};");
            self.prefill(junk, &compression, true);
        }
        let next = if extras { format!("&{compression}") } else { String::new() };
        let blank = tagged("SUBRESOURCE_LAYOUT_2", &[("pNext", &next)]);
        put!(self, "VkSubresourceLayout2 {x}_out = {blank};");
        self.prefill(junk, &format!("{x}_out"), true);
        if form == CallForm::V2 {
            self.filling(x, &format!("{command}(device, {subject}, &{x}_at, &{x}_out);"));
        } else {
            self.spell.enabled.feature(Feature::maintenance5);
            let members =
                [("pCreateInfo", &*format!("&{subject}")), ("pSubresource", &format!("&{x}_at"))];
            let info = tagged("DEVICE_IMAGE_SUBRESOURCE_INFO", &members);
            put!(self, "VkDeviceImageSubresourceInfo {x}_info = {info};");
            self.filling(x, &format!("{command}(device, &{x}_info, &{x}_out);"));
        }
        if extras {
            return self.show(x, &compression, COMPRESSION);
        }
        put!(self, "VkSubresourceLayout {x} = {x}_out.subresourceLayout;");
        self.show(x, x, MEMBERS);
    }

    fn modifier(&mut self, x: &str, call: Call, image: Object) {
        let blank =
            tagged("IMAGE_DRM_FORMAT_MODIFIER_PROPERTIES_EXT", &[("drmFormatModifier", "JUNK64")]);
        put!(self, "VkImageDrmFormatModifierPropertiesEXT {x}_out = {blank};");
        let command = self.command(call.command());
        let image = self.object(image);
        self.filling(x, &format!("VkResult {x}_result = {command}(device, {image}, &{x}_out);"));
        self.result(x, call.command().name(), "");
        put!(self, "uint64_t {x} = {x}_out.drmFormatModifier;");
        put!(self, "printf(\"observed: {x}: modifier %#llx\\n\", (ull){x});");
    }
}

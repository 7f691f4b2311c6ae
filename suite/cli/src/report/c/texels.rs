//! The calls that move texels as C, each with what it does to the program's own model.

use ash::vk;

use super::body::{Body, put};
use super::literal::{braces, tagged};
use crate::call::{Call, Copying, Object};
use crate::case::{Case, Subresource};
use crate::registry::{Aspects, Layout};
use crate::texels::{Components, Path, Region, Regions, SubresourceRange};

const GENERAL: &str = "VK_IMAGE_LAYOUT_GENERAL";

fn bytes(all: &[u8]) -> String {
    let listed: Vec<_> = all.iter().map(|it| format!("{it:#04x}")).collect();
    format!("{{{}}}", listed.join(", "))
}

fn count(count: u32, what: &str) -> String {
    if count == SubresourceRange::REMAINING {
        format!("VK_REMAINING_{what}")
    } else {
        count.to_string()
    }
}

fn offset(vk::Offset3D { x, y, z }: vk::Offset3D) -> String {
    if [x, y, z] == [0; 3] { String::new() } else { format!("{{{x}, {y}, {z}}}") }
}

fn extent(vk::Extent3D { width, height, depth }: vk::Extent3D) -> String {
    format!("{{{width}, {height}, {depth}}}")
}

impl<'a> Body<'a> {
    /// A pointer to the image's model, which is declared when it is first needed.
    pub fn model(&mut self, image: Object) -> String {
        let (name, case) = (format!("{}_model", self.object(image)), self.case_of(image));
        if !self.models.contains(&image) {
            self.models.push(image);
            let aspects: Vec<_> =
                case.format.info().aspects().bits().map(|it| self.aspect(case, it)).collect();
            let members = [
                ("info", &*format!("&{}", self.info(case))),
                ("aspects", &format!("{{{}}}", aspects.join(", "))),
            ];
            put!(self, "struct model {name} = {};", braces(&members));
        }
        format!("&{name}")
    }

    fn aspect(&mut self, case: &Case, aspect: Aspects) -> String {
        let (format, [across, down]) = case.aspect_format(aspect);
        let ([width, height, depth], components) = (format.block, Components::of(format));
        let mask = |all: &[u8]| {
            let own = &all[..format.block_bytes as usize];
            if own.iter().any(|it| *it != 0) { bytes(own) } else { String::new() }
        };
        braces(&[
            ("mask", &self.spell.mask(Aspects::NAMES, aspect)),
            ("block_bytes", &format.block_bytes.to_string()),
            ("block_extent", &format!("{{{width}, {height}, {depth}}}")),
            ("divisor", &format!("{{{across}, {down}}}")),
            ("cleared", &mask(&components.cleared)),
            ("set", &mask(&components.set)),
            ("undefined", &mask(&components.undefined)),
        ])
    }

    pub fn range(
        &mut self,
        SubresourceRange { aspects, levels, layers }: SubresourceRange,
    ) -> String {
        braces(&[
            ("aspectMask", &self.spell.mask(Aspects::NAMES, aspects)),
            ("baseMipLevel", &levels[0].to_string()),
            ("levelCount", &count(levels[1], "MIP_LEVELS")),
            ("baseArrayLayer", &layers[0].to_string()),
            ("layerCount", &count(layers[1], "ARRAY_LAYERS")),
        ])
    }

    fn layers(&mut self, it: vk::ImageSubresourceLayers) -> String {
        format!(
            "{{{}, .mipLevel = {}, .baseArrayLayer = {}, .layerCount = {}}}",
            self.spell.mask(Aspects::NAMES, it.aspect_mask.as_raw()),
            it.mip_level,
            it.base_array_layer,
            count(it.layer_count, "ARRAY_LAYERS")
        )
    }

    /// Declares the regions, and returns their count and their array as two arguments.
    fn regions(&mut self, x: &str, copies: &[vk::BufferImageCopy]) -> String {
        let one = |it: &vk::BufferImageCopy| {
            braces(&[
                ("bufferOffset", &it.buffer_offset.to_string()),
                ("bufferRowLength", &it.buffer_row_length.to_string()),
                ("bufferImageHeight", &it.buffer_image_height.to_string()),
                ("imageSubresource", &self.layers(it.image_subresource)),
                ("imageOffset", &offset(it.image_offset)),
                ("imageExtent", &extent(it.image_extent)),
            ])
        };
        let all: Vec<_> = copies.iter().map(one).collect();
        put!(self, "VkBufferImageCopy {x}_regions[] = {{{}}};", all.join(", "));
        format!("{}, {x}_regions", all.len())
    }

    /// The queue family of a call's image.
    fn family(&self, call: Call) -> u32 {
        let mut all = self.families.iter();
        all.find(|(image, _)| Some(*image) == call.objects().1[0]).map_or(0, |(_, family)| *family)
    }

    /// Records a command with these further arguments, and runs it.
    fn submit(&mut self, call: Call, family: u32, arguments: &str) {
        self.spell.families.insert(family);
        put!(
            self,
            "{}(begin_commands({family}), {arguments});\nsubmit_commands();",
            call.command().name()
        );
    }

    pub fn control(&mut self, call: Call, family: u32) {
        self.line("new_buffer();");
        self.submit(call, family, "buffer, 0, 4, 1");
    }

    pub fn transition(
        &mut self,
        x: &str,
        call: Call,
        image: Object,
        path: Path,
        layouts: [Layout; 2],
    ) {
        let [from, to] = layouts.map(|it| self.spell.name(Layout::NAMES, it));
        let range = self.range(SubresourceRange::all(self.case_of(image).barrier_aspects()));
        let members = [
            ("image", &*self.object(image)),
            ("oldLayout", &from),
            ("newLayout", &to),
            ("subresourceRange", &range),
        ];
        if path == Path::Host {
            let info = tagged("HOST_IMAGE_LAYOUT_TRANSITION_INFO", &members);
            put!(self, "VkHostImageLayoutTransitionInfo {x}_info = {info};");
            return put!(
                self,
                "succeeds({}(device, 1, &{x}_info), \"vkTransitionImageLayout\");",
                self.command(call.command())
            );
        }
        let access = [
            ("srcAccessMask", "VK_ACCESS_MEMORY_WRITE_BIT"),
            ("dstAccessMask", "VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT"),
            ("srcQueueFamilyIndex", "VK_QUEUE_FAMILY_IGNORED"),
            ("dstQueueFamilyIndex", "VK_QUEUE_FAMILY_IGNORED"),
        ];
        put!(
            self,
            "VkImageMemoryBarrier {x}_barrier = {};",
            tagged("IMAGE_MEMORY_BARRIER", &[access, members].concat())
        );
        let all = "VK_PIPELINE_STAGE_ALL_COMMANDS_BIT";
        self.submit(
            call,
            self.family(call),
            &format!("{all}, {all}, 0, 0, NULL, 0, NULL, 1, &{x}_barrier"),
        );
    }

    /// A write if there is a seed, and otherwise a read.
    pub fn move_texels(
        &mut self,
        x: &str,
        call: Call,
        image: Object,
        (path, layout, regions): (Path, Layout, Regions),
        seed: Option<u32>,
    ) {
        let (case, model, name) = (self.case_of(image), self.model(image), self.object(image));
        let copies: Vec<_> = regions.in_buffer(case).iter().map(|it| it.lower(case)).collect();
        let (regions, layout) = (self.regions(x, &copies), self.spell.name(Layout::NAMES, layout));
        let memory = if path == Path::Transfer { "new_buffer()" } else { "host_memory()" };
        let is_looked_at = self.reads(x, "_wrong") || self.reads(x, "_spilled");
        match path == Path::Transfer && seed.is_none() && !is_looked_at {
            true => put!(self, "{memory};"),
            false => put!(self, "uint8_t *{x} = {memory};"),
        }
        if let Some(seed) = seed {
            put!(self, "draw_texels({model}, {seed}, {x}, {regions});");
        }
        match (path, seed) {
            (Path::Transfer, Some(_)) => self.submit(
                call,
                self.family(call),
                &format!("buffer, {name}, {layout}, {regions}"),
            ),
            (Path::Transfer, None) => self.submit(
                call,
                self.family(call),
                &format!("{name}, {layout}, buffer, {regions}"),
            ),
            (Path::Host, _) => {
                let helper = if seed.is_some() { "memory_to_image" } else { "image_to_memory" };
                put!(
                    self,
                    "{helper}({}, 0, {x}, {name}, {layout}, {regions});",
                    self.command(call.command())
                );
            }
            (Path::Mapping, _) => put!(
                self,
                "move_mapped(&{name}_binding, {model}, {}, {x}, {regions});",
                seed.is_some()
            ),
        }
        for (suffix, words) in
            [("wrong", "blocks differ"), ("spilled", "bytes written outside the regions")]
        {
            if self.reads(x, &format!("_{suffix}")) {
                put!(self, "size_t {x}_{suffix} = count_{suffix}({model}, {x}, {regions});");
                put!(self, "printf(\"observed: {x}: %zu {words}\\n\", {x}_{suffix});");
            }
        }
    }

    /// Reads a subresource with MEMCPY into `x`. Returns its region as two arguments.
    pub fn read_opaque(&mut self, x: &str, image: Object, region: Region) -> String {
        let case = self.case_of(image);
        let regions = self
            .regions(x, &[Regions::Part(region).in_buffer(case)[0].lower(case).buffer_offset(0)]);
        let (function, image) =
            (self.command(Call::ReadOpaque { image, region }.command()), self.object(image));
        put!(self, "uint8_t *{x} = host_memory();");
        put!(self, "image_to_memory({function}, MEMCPY, {x}, {image}, {GENERAL}, {regions});");
        if self.reads(x, "_written") {
            put!(self, "size_t {x}_written = last_written({x});");
            put!(self, "printf(\"observed: {x}: %zu bytes written\\n\", {x}_written);");
        }
        regions
    }

    pub fn memcpy_size(&mut self, x: &str, call: Call, image: Object, at: Subresource) {
        let aspect = self.spell.mask(Aspects::NAMES, at.aspect);
        let at = format!("{{{aspect}, .mipLevel = {}, .arrayLayer = {}}}", at.level, at.layer);
        put!(
            self,
            "VkImageSubresource2 {x}_at = {};
            VkSubresourceHostMemcpySize {x}_out = {};
            VkSubresourceLayout2 {x}_layout = {};
            {}(device, {}, &{x}_at, &{x}_layout);
            VkDeviceSize {x} = {x}_out.size;
            printf(\"observed: {x}: %llu\\n\", (ull){x});",
            tagged("IMAGE_SUBRESOURCE_2", &[("imageSubresource", &at)]),
            tagged("SUBRESOURCE_HOST_MEMCPY_SIZE", &[]),
            tagged("SUBRESOURCE_LAYOUT_2", &[("pNext", &format!("&{x}_out"))]),
            self.command(call.command()),
            self.object(image)
        );
    }

    pub fn copy(
        &mut self,
        x: &str,
        call: Call,
        images: [Object; 2],
        how: Copying,
        [from, to]: [Region; 2],
    ) {
        let ([source, destination], cases) =
            (images.map(|it| self.object(it)), images.map(|it| self.case_of(it)));
        let copy = from.copy_to(cases[0], &to, cases[1]);
        let members = [
            ("srcSubresource", &*self.layers(copy.src_subresource)),
            ("srcOffset", &offset(copy.src_offset)),
            ("dstSubresource", &self.layers(copy.dst_subresource)),
            ("dstOffset", &offset(copy.dst_offset)),
            ("extent", &extent(copy.extent)),
        ];
        put!(self, "VkImageCopy {x}_region = {};", braces(&members));
        match how {
            Copying::Transfer => self.submit(
                call,
                self.family(call),
                &format!("{source}, {GENERAL}, {destination}, {GENERAL}, 1, &{x}_region"),
            ),
            Copying::Host | Copying::Memcpy => {
                let flags = if how == Copying::Memcpy { "MEMCPY" } else { "0" };
                put!(
                    self,
                    "image_to_image({}, {flags}, {source}, {destination}, &{x}_region);",
                    self.command(call.command())
                );
            }
            Copying::ThroughMemory => {
                let regions = self.read_opaque(x, images[0], from);
                put!(
                    self,
                    "memory_to_image({}, MEMCPY, {x}, {destination}, {GENERAL}, {regions});",
                    self.command(call.command())
                );
            }
        }
        let [source, destination] = images.map(|it| self.model(it));
        put!(self, "copy_model({source}, {destination}, &{x}_region);");
    }

    pub fn clear(
        &mut self,
        x: &str,
        call: Call,
        image: Object,
        (layout, range): (Layout, SubresourceRange),
        ones: u8,
    ) {
        let case = self.case_of(image);
        let value = |aspect| Components::of(case.aspect_format(aspect).0).clear_value(ones);
        let words = |aspect| value(aspect).map_or([0; 4], |it| it.words);
        let literal = match range.aspects {
            Aspects::COLOR => {
                let words = words(Aspects::COLOR).map(|it| format!("{it:#x}")).join(", ");
                format!("(VkClearColorValue){{.uint32 = {{{words}}}}}")
            }
            _ => {
                let (depth, stencil) =
                    (f32::from_bits(words(Aspects::DEPTH)[0]), words(Aspects::STENCIL)[0]);
                format!("(VkClearDepthStencilValue){{{depth}, {stencil}}}")
            }
        };
        put!(self, "VkImageSubresourceRange {x}_range = {};", self.range(range));
        let layout = self.spell.name(Layout::NAMES, layout);
        self.submit(
            call,
            self.family(call),
            &format!("{}, {layout}, &{literal}, 1, &{x}_range", self.object(image)),
        );
        for aspect in range.aspects.bits().filter(|_| case.samples == 1).collect::<Vec<_>>() {
            let (model, mask) = (self.model(image), self.spell.mask(Aspects::NAMES, aspect));
            let texel = bytes(&value(aspect).map_or(vec![0], |it| it.texel));
            put!(self, "clear_model({model}, &{x}_range, {mask}, (uint8_t[]){texel});");
        }
    }
}

//! Prints the calls that move texels, with the bytes that go in and the bytes that should come out.
//!
//! The suite's own model of each image follows the trace, so the reproducer needs no model. A few bytes
//! are listed literally. Longer input is generated from the suite's seed, and longer output is compared
//! with that input or with a hash. Where a device may round, or a shader has done the reading, the
//! reproducer checks only the values that were wrong in the finding.

use super::body::{Body, put};
use super::literal::tagged;
use super::text::{bytes, dense, string};
use crate::call::{Call, Copying, Object};
use crate::case::{Case, Subresource};
use crate::driver::{HOST_BYTES, READ_BYTES, STAGING_BYTES, watched_bytes};
use crate::operation::{Dispatch, ShaderAccess};
use crate::registry::Aspects;
use crate::texels::{
    Components, JUNK, Model, NumericType, Path, Region, Regions, Span, pattern, pattern_states,
};

/// Up to this many bytes are listed literally, which takes a few lines.
const MOST_LISTED_BYTES: usize = 96;

/// What the program has in its memory so far.
#[derive(Default)]
pub struct Contents<'a> {
    models: Vec<(Object, Model<'a>)>,
    /// Each image that shares its texels with another, or with that plane of it.
    aliases: Vec<(Object, Object, Aspects)>,
    /// The variables with drawn texels.
    drawn: Vec<(String, Vec<u8>)>,
    has_staging_buffer: bool,
    has_host_memory: bool,
    /// The paths whose memory still holds correct texels from a read. Those would hide a wrong address.
    stale: Vec<Path>,
}

/// What a write or a read copies.
#[derive(Clone, Copy)]
pub struct TexelCopy {
    pub image: Object,
    pub path: Path,
    pub regions: Regions,
    /// Where its part of the staging buffer begins.
    pub offset: u32,
}

/// FNV-1a of the texels without their unused bits. It has to match the hash in `use.c`.
fn hash(texels: &[u8], unused: [u8; 8]) -> u64 {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for (byte, unused) in texels.iter().zip(unused.iter().cycle()) {
        hash = (hash ^ u64::from(byte & !unused)).wrapping_mul(0x100_0000_01b3);
    }
    hash
}

fn components(case: &Case, region: Region) -> &'static Components {
    Components::of(case.aspect_format(region.aspect).0)
}

/// An expression for the `struct rows` of a region.
fn rows(first: &str, case: &Case, region: Region, [pitch, slice_pitch]: [&str; 2]) -> String {
    let [width, height, slices] = region.count;
    let bytes = region.block_bytes(case) * width as usize;
    format!("(struct rows){{{first}, {bytes}, {height}, {slices}, {pitch}, {slice_pitch}}}")
}

/// Where a region lies in the program's memory.
enum Place {
    /// The texels follow this pointer without any gap.
    Packed(String),
    /// The texels are in the rows of this `struct rows`.
    Rows(String),
}

impl Place {
    fn in_buffer(memory: &str, case: &Case, span: Span) -> Self {
        let first = format!("{memory} + {}", span.start);
        if span.rows().count() == 1 {
            return Self::Packed(first);
        }
        let pitches = [span.row_pitch, span.slice_pitch].map(|pitch| pitch.to_string());
        Self::Rows(rows(&first, case, span.region, [&pitches[0], &pitches[1]]))
    }

    /// A pointer to its texels without any gap.
    fn packed(&self) -> String {
        match self {
            Self::Packed(first) => first.clone(),
            Self::Rows(rows) => format!("get_rows({rows})"),
        }
    }
}

impl<'a> Body<'a> {
    pub fn staging_buffer(&mut self) -> String {
        if !self.contents.has_staging_buffer {
            self.contents.has_staging_buffer = true;
            put!(
                self,
                "uint8_t *staging;\nVkBuffer buffer = create_buffer({STAGING_BYTES}, &staging);"
            );
        }
        "buffer".to_owned()
    }

    pub fn host_memory(&mut self) -> String {
        if !self.contents.has_host_memory {
            self.contents.has_host_memory = true;
            put!(
                self,
                "uint8_t *host = calloc(1, {HOST_BYTES}); /* With room for a driver to overrun. */"
            );
        }
        "host".to_owned()
    }

    /// The pointer to the memory at the other end of a path's copies.
    fn memory_of(&mut self, path: Path) -> String {
        if path == Path::Host {
            return self.host_memory();
        }
        self.staging_buffer();
        "staging".to_owned()
    }

    /// The pointer to a copy's own part of that memory.
    fn part_of(&mut self, copy: TexelCopy) -> String {
        let memory = self.memory_of(copy.path);
        if copy.offset == 0 { memory } else { format!("{memory} + {}", copy.offset) }
    }

    /// Makes the commands of a call, and notes what they do to the texels.
    pub fn perform(&mut self, x: &str, call: Call) {
        let family = match call {
            Call::Control { family } => family,
            _ => self.family_of(call),
        };
        if let Some(palette) = call.palette(|image| self.case_of(image)) {
            self.staging_buffer();
            let name = self.fresh_name("palette");
            let words = dense(palette.words.as_flattened());
            put!(
                self,
                "static const uint32_t {name}[] = {{{words}}};\nmemcpy(staging, {name}, sizeof({name}));"
            );
        }
        let invocations = call.lower(|image| self.case_of(image));
        self.invoke(x, &invocations, call.command(), family);
        match call {
            Call::Clear { image, range, ones, .. } => {
                self.change(image, |model| model.clear(range, ones))
            }
            Call::Copy { image, source, from, to, .. } if self.wrong_values.is_empty() => {
                let source = self.model(source).clone();
                self.change(image, |model| model.copy(to, &source, from));
            }
            _ => {}
        }
    }

    fn model(&mut self, image: Object) -> &mut Model<'a> {
        let case = self.case_of(image);
        let models = &mut self.contents.models;
        let index = models.iter().position(|(own, _)| *own == image).unwrap_or_else(|| {
            models.push((image, Model::new(case)));
            models.len() - 1
        });
        &mut models[index].1
    }

    pub fn note_alias(&mut self, image: Object, other: Object, plane: Aspects) {
        self.contents.aliases.push((image, other, plane));
    }

    /// Changes the model of an image, and those of its aliases with it.
    fn change(&mut self, image: Object, change: impl FnOnce(&mut Model)) {
        change(self.model(image));
        for (alias, owner, plane) in self.contents.aliases.clone() {
            let whole = Regions::Whole(self.case_of(alias).format.info().aspects());
            let shared = if plane.is_empty() { whole } else { Regions::Whole(plane) };
            if image == owner {
                let texels = self.model(owner).read(shared);
                self.model(alias).write(whole, &texels);
            } else if image == alias {
                let texels = self.model(alias).read(whole);
                self.model(owner).write(shared, &texels);
            }
        }
    }

    /// Where each of the regions lies, in the image's own mapping or in the memory of the path.
    fn places(&mut self, copy: TexelCopy) -> Vec<Place> {
        let TexelCopy { image, path, regions, .. } = copy;
        let case = self.case_of(image);
        if path == Path::Mapping {
            return regions
                .list(case)
                .into_iter()
                .map(|region| self.place_in_mapping(image, region))
                .collect();
        }
        let memory = self.part_of(copy);
        regions
            .in_buffer(case)
            .into_iter()
            .map(|span| Place::in_buffer(&memory, case, span))
            .collect()
    }

    /// The reproducer queries the layout again, since a fixed driver may give another.
    fn place_in_mapping(&mut self, image: Object, region: Region) -> Place {
        let case = self.case_of(image);
        let index = case.format.info().aspects().bits().position(|it| it == region.aspect);
        let aspect =
            if case.is_drm() { Aspects::memory_plane(index.unwrap_or(0)) } else { region.aspect };
        let start = self.mapped(image, aspect);
        let layout = self.fresh_name("layout");
        let name = self.object(image);
        let aspect = self.spell.mask(Aspects::NAMES, aspect);
        put!(self, "VkSubresourceLayout {layout};");
        put!(
            self,
            "vkGetImageSubresourceLayout(device, {name}, &(VkImageSubresource){{{aspect}, {}}}, &{layout});",
            region.level
        );
        let row_pitch = format!("{layout}.rowPitch");
        let slice_pitch =
            format!("{layout}.{}", if case.is_3d() { "depthPitch" } else { "arrayPitch" });
        let mut first = format!("{start} + {layout}.offset");
        let steps = [region.block_bytes(case).to_string(), row_pitch.clone(), slice_pitch.clone()];
        for (count, step) in region.first.into_iter().zip(steps).filter(|(count, _)| *count > 0) {
            first += &format!(" + {count} * {step}");
        }
        Place::Rows(rows(&first, case, region, [&row_pitch, &slice_pitch]))
    }

    fn fill_with_junk(&mut self, copy: TexelCopy) -> usize {
        let watched = watched_bytes(&copy.regions.in_buffer(self.case_of(copy.image)));
        let memory = self.part_of(copy);
        put!(self, "memset({memory}, {JUNK:#x}, {watched});");
        watched
    }

    pub fn write(&mut self, x: &str, call: Call, copy: TexelCopy, seed: u32) {
        let TexelCopy { image, path, regions, .. } = copy;
        let case = self.case_of(image);
        if self.contents.stale.contains(&path) {
            self.contents.stale.retain(|stale| *stale != path);
            self.fill_with_junk(copy);
        }
        let all = pattern(case, regions, seed);
        let mut rest = &all[..];
        for (place, (region, state)) in
            self.places(copy).into_iter().zip(pattern_states(case, regions, seed))
        {
            let texels = rest.split_off(..region.bytes(case)).unwrap_or_default();
            let size = texels.len();
            let source = self.input(case, region, state, texels);
            match place {
                Place::Packed(first) => put!(self, "memcpy({first}, {source}, {size});"),
                Place::Rows(rows) => put!(self, "put_rows({rows}, {source});"),
            }
        }
        self.perform(x, call);
        self.change(image, |model| model.write(regions, &all));
    }

    /// An expression for the texels of one region, which were drawn from this state.
    fn input(&mut self, case: &Case, region: Region, state: u64, texels: &[u8]) -> String {
        if texels.len() <= MOST_LISTED_BYTES {
            return bytes(texels);
        }
        let Components { cleared, set, .. } = components(case, region);
        let has_no_fixed_bits = cleared.iter().chain(set).all(|byte| *byte == 0);
        let block = if has_no_fixed_bits { 1 } else { region.block_bytes(case) };
        let name = self.fresh_name("texels");
        let cleared = bytes(&cleared[..block]);
        let set = bytes(&set[..block]);
        put!(
            self,
            "uint8_t *{name} = draw({}, {state:#x}u, {block}, {cleared}, {set});",
            texels.len()
        );
        self.contents.drawn.push((name.clone(), texels.to_vec()));
        name
    }

    pub fn read(&mut self, x: &str, call: Call, copy: TexelCopy) {
        let mut watched = 0;
        if copy.path != Path::Mapping {
            watched = self.fill_with_junk(copy);
            self.contents.stale.push(copy.path);
        }
        self.perform(x, call);
        self.after_submission(|body| body.inspect_read(x, copy, watched));
    }

    /// Declares the variables about a read that the promise's expression needs.
    fn inspect_read(&mut self, x: &str, copy: TexelCopy, watched: usize) {
        let TexelCopy { image, path, regions, .. } = copy;
        let case = self.case_of(image);
        let counts_wrong = self.reads(x, "_wrong");
        let counts_spilled = self.reads(x, "_spilled");
        if counts_spilled {
            let memory = self.part_of(copy);
            put!(self, "size_t {x}_spilled = count_changed({memory}, {watched}, {JUNK:#x});");
        }
        let mut assignment = format!("size_t {x}_wrong =");
        let places = self.places(copy);
        if counts_wrong && !self.wrong_values.is_empty() {
            return self.count_wrong_values(x, &places);
        }
        for (place, region) in places.into_iter().zip(regions.list(case)) {
            let texels = place.packed();
            let size = region.bytes(case);
            if counts_wrong {
                put!(self, "{assignment} {};", self.comparison(image, region, &texels));
                assignment = format!("{x}_wrong +=");
            } else if counts_spilled {
                put!(self, "{x}_spilled -= count_changed({texels}, {size}, {JUNK:#x});");
            } else if path == Path::Mapping {
                put!(self, "{texels};");
            }
        }
        if counts_spilled {
            put!(
                self,
                "printf(\"observed: {x}: %zu bytes written outside the regions\\n\", {x}_spilled);"
            );
        }
    }

    pub fn dispatch(&mut self, x: &str, call: Call, dispatch: Dispatch, case: &Case) {
        if dispatch.access != ShaderAccess::Store {
            let memory = self.memory_of(Path::Transfer);
            let length = READ_BYTES * (1 + dispatch.invocations(case.samples) as usize);
            put!(self, "memset({memory}, {JUNK:#x}, {length});");
        }
        self.perform(x, call);
        if self.reads(x, "_size") {
            let words = [0, 1, 2, 3].map(|index| format!("{x}_size[{index}]")).join(", ");
            put!(self, "const uint32_t *{x}_size = (const uint32_t *)staging;");
            put!(self, "printf(\"observed: {x}: the size is [%u, %u, %u, %u]\\n\", {words});");
        }
        if self.reads(x, "_wrong") {
            self.count_wrong_values(x, &[Place::Packed(format!("staging + {READ_BYTES}"))]);
        }
    }

    /// Checks the values that were wrong in the finding against the ranges that they may be in.
    fn count_wrong_values(&mut self, x: &str, places: &[Place]) {
        put!(self, "size_t {x}_wrong = 0;");
        for value in self.wrong_values {
            let texels = places[value.region].packed();
            let [first, count] = value.bits;
            let (observed, suffix) = match value.numeric {
                NumericType::Float => (format!("float_at({texels}, {first})"), "f"),
                NumericType::Uint => (format!("unsigned_at({texels}, {first}, {count})"), ""),
                NumericType::Sint => (format!("signed_at({texels}, {first}, {count})"), ""),
            };
            let ends: Vec<_> =
                value.allowed.as_flattened().iter().map(|end| value.spell(*end) + suffix).collect();
            let ends = ends.join(", ");
            let name = string(&value.name);
            let ranges = value.allowed.len();
            put!(
                self,
                "{x}_wrong += is_outside({name}, {observed}, {ranges}, (double[]){{{ends}}});"
            );
        }
    }

    /// An expression that is zero if the texels of a region that were read are right.
    fn comparison(&mut self, image: Object, region: Region, read: &str) -> String {
        let case = self.case_of(image);
        let right = self.model(image).read(Regions::Part(region));
        let what = string(&format!("{}, level {}", region.aspect, region.level));
        let size = right.len();
        // Each format with undefined bits has blocks of 2, 4 or 8 bytes, so one 8-byte mask repeats.
        let unused = components(case, region).undefined.first_chunk().copied().unwrap_or_default();
        let mask = match u64::from_le_bytes(unused) {
            0 => "0".to_owned(),
            mask => format!("{mask:#x}u"),
        };
        let drawn = self.contents.drawn.iter().find(|(_, texels)| *texels == right);
        match drawn {
            Some((name, _)) => format!("count_wrong({what}, {read}, {name}, {size}, {mask})"),
            None if size <= MOST_LISTED_BYTES => {
                format!("count_wrong({what}, {read}, {}, {size}, {mask})", bytes(&right))
            }
            None => format!(
                "differs_from_hash({what}, {read}, {:#x}u, {size}, {mask})",
                hash(&right, unused)
            ),
        }
    }

    /// Reads a subresource with MEMCPY, to the start of the host's memory.
    pub fn read_opaque(&mut self, x: &str, image: Object, region: Region) {
        let is_measured = self.reads(x, "_written");
        if is_measured {
            put!(self, "memset({}, {JUNK:#x}, {HOST_BYTES});", self.host_memory());
        }
        self.perform(x, Call::ReadOpaque { image, region });
        self.contents.stale.push(Path::Host);
        if is_measured {
            put!(
                self,
                "size_t {x}_written = {HOST_BYTES};
                while ({x}_written && host[{x}_written - 1] == {JUNK:#x}) {{
                {x}_written--;\n}}
                printf(\"observed: {x}: %zu bytes written\\n\", {x}_written);"
            );
        }
    }

    pub fn copy(&mut self, x: &str, call: Call) {
        // A trace leaves out the calls that only read an image, so the read for this copy is added here.
        if let Call::Copy { source, how: Copying::ThroughMemory, from, .. } = call {
            self.read_opaque(&format!("{x}_source"), source, from);
        }
        self.perform(x, call);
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
}

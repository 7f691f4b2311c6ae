//! Prints the C that allocates memory and binds an image.
//!
//! The reproducer queries the sizes and the memory types again, since a fixed driver may give others.
//! So each offset is a C expression. `driver/bind.rs` places the images in the same way.

use super::body::{Body, put};
use super::literal::tagged;
use crate::call::{BindEntry, Binding, Call, Object, Placement};
use crate::case::Case;
use crate::driver::{GUARD_BYTE, MAX_BUFFER_IMAGE_GRANULARITY, MIN_GUARD_BYTES};
use crate::registry::{Aspects, Command, Flags, HandleTypes};

#[derive(Default)]
pub struct Bindings {
    images: Vec<Bound>,
    /// The memories that are mapped now, each with the variable that points to it.
    mappings: Vec<(String, String)>,
    has_guard: bool,
}

struct Bound {
    image: Object,
    memory: Object,
    family: u32,
    ranges: Vec<Range>,
}

/// The memory of one plane or of a whole image, as C expressions.
#[derive(Clone, Default)]
struct Range {
    plane: Aspects,
    /// The C expression for its VkMemoryRequirements.
    needs: String,
    memory: String,
    offset: String,
    allocation_size: String,
}

impl Body<'_> {
    pub fn is_bound(&self, image: Object) -> bool {
        self.bindings.images.iter().any(|bound| bound.image == image)
    }

    /// The queue family of a call's image.
    pub fn family_of(&self, call: Call) -> u32 {
        let (_, [image, _]) = call.objects();
        let bound = self.bindings.images.iter().find(|bound| Some(bound.image) == image);
        bound.map_or(0, |bound| bound.family)
    }

    pub fn set_family(&mut self, image: Object, family: u32) {
        for bound in self.bindings.images.iter_mut().filter(|bound| bound.image == image) {
            bound.family = family;
        }
    }

    fn ranges_of(&self, image: Object) -> Vec<Range> {
        let bound = self.bindings.images.iter().find(|bound| bound.image == image);
        bound.map_or(Vec::new(), |bound| bound.ranges.clone())
    }

    /// The image that a memory was allocated for.
    fn owner(&self, memory: Object) -> Option<Object> {
        self.bindings.images.iter().find(|bound| bound.memory == memory).map(|bound| bound.image)
    }

    pub fn bind(&mut self, x: &str, [image, memory]: [Object; 2], binding: Binding, family: u32) {
        let case = self.case_of(image);
        let owner = self.owner(memory);
        let mut ranges = self.measure(image, case);
        match (binding.placement, owner) {
            (Placement::Aliased(plane), Some(owner)) => {
                self.share(&mut ranges, owner, plane, false);
                self.note_alias(image, owner, plane);
            }
            (Placement::SecondOfTwo, Some(owner)) => {
                self.share(&mut ranges, owner, Aspects::EMPTY, true)
            }
            (placement, _) => {
                if placement == Placement::Reversed {
                    ranges.reverse();
                }
                let next = self.allocation_chain(image, placement, owner);
                self.allocate(x, &mut ranges, binding, &next);
                if let (Placement::Imported(_), Some(owner)) = (placement, owner) {
                    self.note_alias(image, owner, Aspects::EMPTY);
                }
            }
        }

        let name = self.object(image);
        let Range { memory: first, offset, .. } = &ranges[0];
        let call = match binding.entry {
            BindEntry::V1 => format!("vkBindImageMemory(device, {name}, {first}, {offset})"),
            BindEntry::V2 => self.bind_planes(&name, case, &ranges),
            BindEntry::Sparse(family) if binding.placement.is_by_blocks() => {
                self.spell.families.insert(family);
                let info = self.info(case);
                let unbound = u32::from(binding.placement == Placement::BlocksButOne);
                format!("bind_blocks({name}, &{info}, {first}, {unbound}, {family})")
            }
            BindEntry::Sparse(family) => {
                self.spell.families.insert(family);
                format!("bind_sparse({name}, {first}, {offset}, {}, {family})", case.array_layers)
            }
        };
        self.checked(x, &call);
        self.bindings.images.push(Bound { image, memory, family, ranges });
    }

    /// Queries the memory requirements. Returns one range for each plane of a disjoint image, and
    /// otherwise one for the whole image.
    fn measure(&mut self, image: Object, case: &Case) -> Vec<Range> {
        let name = self.object(image);
        if !case.flags().has(Flags::DISJOINT) {
            let needs = self.fresh_name("needs");
            put!(
                self,
                "VkMemoryRequirements {needs};\nvkGetImageMemoryRequirements(device, {name}, &{needs});"
            );
            return vec![Range { needs, ..Range::default() }];
        }
        let plane_at = if case.is_drm() { Aspects::memory_plane } else { Aspects::plane };
        let mut planes: Vec<_> = (0..case.format.info().planes.len()).map(plane_at).collect();
        if planes.is_empty() {
            planes.push(Aspects::EMPTY);
        }
        let mut ranges = Vec::new();
        for plane in planes {
            let out = self.fresh_name("needs");
            let get = self.with_image(&out, Command::vkGetImageMemoryRequirements2, image, plane);
            put!(self, "VkMemoryRequirements2 {out} = {};", tagged("MEMORY_REQUIREMENTS_2", &[]));
            put!(self, "{get}(device, &{out}_info, &{out});");
            ranges.push(Range {
                plane,
                needs: format!("{out}.memoryRequirements"),
                ..Range::default()
            });
        }
        ranges
    }

    /// Puts each range in the owner's memory, at the owner's matching range or at its `plane`. With
    /// `is_behind`, the range begins just after that one.
    fn share(&mut self, ranges: &mut [Range], owner: Object, plane: Aspects, is_behind: bool) {
        let others = self.ranges_of(owner);
        for range in ranges {
            let other = others
                .iter()
                .find(|other| other.plane == range.plane | plane)
                .unwrap_or(&others[0]);
            let own = &range.needs;
            let theirs = &other.needs;
            let mut offset = other.offset.clone();
            if is_behind {
                offset = format!("ALIGN({offset} + {theirs}.size, {own}.alignment)");
            }
            put!(
                self,
                "stop_unless({offset} % {own}.alignment == 0 && {own}.size <= {theirs}.size, 2, \
                 \"the images cannot share memory\");"
            );
            *range = Range { plane: range.plane, needs: own.clone(), offset, ..other.clone() };
        }
    }

    /// The pNext of the allocation: it may be dedicated, and then exported or imported.
    fn allocation_chain(
        &mut self,
        image: Object,
        placement: Placement,
        owner: Option<Object>,
    ) -> String {
        if !placement.is_dedicated() {
            return "NULL".to_owned();
        }
        let dedicated = tagged("MEMORY_DEDICATED_ALLOCATE_INFO", &[("image", &self.object(image))]);
        let dedicated = format!("&(VkMemoryDedicatedAllocateInfo){dedicated}");
        let Some(handle_type) = placement.handle_type() else { return dedicated };
        let handle_type = self.spell.mask(HandleTypes::NAMES, handle_type);
        let Some(exporter) = owner else {
            let members = [("handleTypes", &*handle_type), ("pNext", &dedicated)];
            return format!(
                "&(VkExportMemoryAllocateInfo){}",
                tagged("EXPORT_MEMORY_ALLOCATE_INFO", &members)
            );
        };
        let import = self.fresh_name("import");
        let memory = self.ranges_of(exporter).remove(0).memory;
        let info = tagged(
            "IMPORT_MEMORY_FD_INFO_KHR",
            &[("handleType", &handle_type), ("pNext", &dedicated)],
        );
        let wanted =
            tagged("MEMORY_GET_FD_INFO_KHR", &[("memory", &memory), ("handleType", &handle_type)]);
        let get = self.command(Command::vkGetMemoryFdKHR);
        put!(self, "VkImportMemoryFdInfoKHR {import} = {info};");
        put!(self, "CHECK({get}(device, &(VkMemoryGetFdInfoKHR){wanted}, &{import}.fd));");
        format!("&{import}")
    }

    fn allocate(&mut self, x: &str, ranges: &mut [Range], binding: Binding, next: &str) {
        let placement = binding.placement;
        let is_exact = placement.is_exact();
        let mut types: Vec<_> =
            ranges.iter().map(|range| format!("{}.memoryTypeBits", range.needs)).collect();
        if let Some(index) = binding.memory_type {
            types.push(format!("1u << {index}"));
        }
        let types = types.join(" & ");
        let flags = if binding.memory_type.is_some() { "0" } else { "MAPPABLE" };

        let ranges_per_allocation =
            if is_exact || placement == Placement::Apart { 1 } else { ranges.len() };
        for ranges in ranges.chunks_mut(ranges_per_allocation) {
            let size = if is_exact {
                ranges[0].offset = "0".to_owned();
                format!("{}.size", ranges[0].needs)
            } else {
                self.place_between_guards(ranges, placement == Placement::FirstOfTwo)
            };
            let memory = self.fresh_name("memory");
            put!(self, "VkDeviceMemory {memory};");
            self.checked(x, &format!("allocate(&{memory}, {size}, {types}, {flags}, {next})"));
            for range in ranges {
                range.memory = memory.clone();
                range.allocation_size = size.clone();
            }
        }
    }

    /// Places each range at an odd multiple of its alignment, with guard bands around it. Returns the
    /// size of their allocation.
    fn place_between_guards(&mut self, ranges: &mut [Range], has_room_for_twin: bool) -> String {
        if !self.bindings.has_guard {
            self.bindings.has_guard = true;
            put!(
                self,
                "VkPhysicalDeviceProperties device_properties;
                vkGetPhysicalDeviceProperties(gpu, &device_properties);
                VkDeviceSize page = MIN(device_properties.limits.bufferImageGranularity, {MAX_BUFFER_IMAGE_GRANULARITY});
                VkDeviceSize guard = 2 * page > {MIN_GUARD_BYTES} ? 2 * page : {MIN_GUARD_BYTES};"
            );
        }
        let mut end = String::new();
        for range in ranges {
            let needs = &range.needs;
            let offset = self.fresh_name("offset");
            put!(
                self,
                "VkDeviceSize {offset} = ALIGN({end}guard, {needs}.alignment) | {needs}.alignment;"
            );
            end = format!("{offset} + {needs}.size + ");
            if has_room_for_twin {
                end += &format!("ALIGN({needs}.size, {needs}.alignment) + ");
            }
            range.offset = offset;
        }
        end + "guard"
    }

    /// Declares the arguments of vkBindImageMemory2, and returns the call.
    fn bind_planes(&mut self, image: &str, case: &Case, ranges: &[Range]) -> String {
        let mut infos = Vec::new();
        for Range { plane, memory, offset, .. } in ranges {
            let mut next = String::new();
            if case.flags().has(Flags::DISJOINT) {
                let plane = self
                    .spell
                    .mask(Aspects::NAMES, if plane.is_empty() { Aspects::PLANE_0 } else { *plane });
                let info = tagged("BIND_IMAGE_PLANE_MEMORY_INFO", &[("planeAspect", &plane)]);
                next = format!("&(VkBindImagePlaneMemoryInfo){info}");
            }
            let members =
                [("image", image), ("memory", memory), ("memoryOffset", offset), ("pNext", &next)];
            infos.push(tagged("BIND_IMAGE_MEMORY_INFO", &members));
        }
        let name = self.fresh_name("binds");
        put!(self, "VkBindImageMemoryInfo {name}[] = {{{}}};", infos.join(", "));
        format!("{}(device, {}, {name})", self.command(Command::vkBindImageMemory2), infos.len())
    }

    /// The ranges of an image, by allocation.
    fn allocations(&self, image: Object) -> Vec<Vec<Range>> {
        self.ranges_of(image)
            .chunk_by(|one, other| one.memory == other.memory)
            .map(<[_]>::to_vec)
            .collect()
    }

    pub fn free(&mut self, memory: Object) {
        let Some(image) = self.owner(memory) else { return };
        for ranges in self.allocations(image) {
            put!(self, "vkFreeMemory(device, {}, NULL);", ranges[0].memory);
        }
        // The trace has one call for each of an image's allocations, but all are freed here at the first.
        self.bindings.images.retain(|bound| bound.memory != memory);
    }

    /// Returns the C pointer to a memory's mapping, and maps it first if necessary.
    fn mapping(&mut self, memory: &str) -> String {
        if let Some((_, pointer)) = self.bindings.mappings.iter().find(|(own, _)| own == memory) {
            return pointer.clone();
        }
        let pointer = self.fresh_name("mapping");
        put!(self, "uint8_t *{pointer};");
        put!(
            self,
            "CHECK(vkMapMemory(device, {memory}, 0, VK_WHOLE_SIZE, 0, (void **)&{pointer}));"
        );
        self.bindings.mappings.push((memory.to_owned(), pointer.clone()));
        pointer
    }

    /// A pointer to the start of the range that has this plane of the image.
    pub fn mapped(&mut self, image: Object, plane: Aspects) -> String {
        let ranges = self.ranges_of(image);
        let range = ranges.iter().find(|range| range.plane == plane).unwrap_or(&ranges[0]);
        format!("{} + {}", self.mapping(&range.memory), range.offset)
    }

    pub fn unmap(&mut self, image: Object) {
        for ranges in self.allocations(image) {
            let memory = &ranges[0].memory;
            self.mapping(memory);
            put!(self, "vkUnmapMemory(device, {memory});");
            self.bindings.mappings.retain(|(own, _)| own != memory);
        }
    }

    pub fn fill_guards(&mut self, image: Object) {
        for ranges in self.allocations(image) {
            let mapping = self.mapping(&ranges[0].memory);
            put!(self, "memset({mapping}, {GUARD_BYTE:#x}, {});", ranges[0].allocation_size);
        }
    }

    /// Counts the changed guard bytes, as those that changed in each allocation less those inside the image.
    pub fn read_guards(&mut self, x: &str, image: Object) {
        put!(self, "size_t {x}_changed = 0;");
        for ranges in self.allocations(image) {
            let mapping = self.mapping(&ranges[0].memory);
            let size = &ranges[0].allocation_size;
            put!(self, "{x}_changed += count_changed({mapping}, {size}, {GUARD_BYTE:#x});");
            for Range { needs, offset, .. } in &ranges {
                put!(
                    self,
                    "{x}_changed -= count_changed({mapping} + {offset}, {needs}.size, {GUARD_BYTE:#x});"
                );
            }
        }
        put!(
            self,
            "printf(\"observed: {x}: %zu bytes outside the image changed\\n\", {x}_changed);"
        );
    }
}

//! Binding and views as C.

use super::body::{Body, put};
use super::literal::tagged;
use crate::call::{BindEntry, Binding, Object, Placement};
use crate::case::Case;
use crate::oracle::ValidView;
use crate::registry::{Aspects, Command, Flags, Format, Usage, ViewType};

const SWIZZLE: &str = "{VK_COMPONENT_SWIZZLE_B, VK_COMPONENT_SWIZZLE_ONE, \
                       VK_COMPONENT_SWIZZLE_R, VK_COMPONENT_SWIZZLE_ZERO}";

impl Body<'_> {
    /// The sizes and the type are asked for again, since a fixed driver may give others.
    pub fn bind(
        &mut self,
        name: Option<&str>,
        case: &Case,
        [image, memory]: [Object; 2],
        binding: Binding,
        family: u32,
    ) {
        let (owner, x) = (self.owner(memory), self.object(image));
        let is_disjoint = case.flags().has(Flags::DISJOINT);
        let planes = (0..case.format.info().planes.len()).filter(|_| is_disjoint);
        let planes = planes.map(if case.is_drm() { Aspects::memory_plane } else { Aspects::plane });
        let planes =
            self.spell.mask(Aspects::NAMES, planes.fold(Aspects::EMPTY, |all, it| all | it));
        let get = is_disjoint.then(|| self.command(Command::vkGetImageMemoryRequirements2));
        let get = get.as_deref().unwrap_or("NULL");
        put!(self, "struct binding {x}_binding = measure({x}, {planes}, {get});");

        let types =
            binding.memory_type.map_or("mappable_types()".into(), |it| format!("1u << {it}"));
        let allocate = |placement| format!("allocate(&{x}_binding, {placement}, {types})");
        let share = |plane: &str, is_behind| {
            format!(
                "share_memory(&{x}_binding, &{}_binding, {plane}, {is_behind})",
                self.object(owner.unwrap_or(image))
            )
        };
        let placed = match binding.placement {
            Placement::Exact => allocate("EXACT"),
            Placement::Dedicated => allocate("DEDICATED"),
            Placement::Guarded => allocate("GUARDED"),
            Placement::Reversed => allocate("REVERSED"),
            Placement::Apart => allocate("APART"),
            Placement::FirstOfTwo => allocate("FIRST_OF_TWO"),
            Placement::Exported(it) => {
                format!("allocate_shared(&{x}_binding, {types}, {:#x}, NULL, NULL)", it.0)
            }
            Placement::Imported(it) => {
                let (other, get) =
                    (self.object(owner.unwrap_or(image)), "DEVICE_CALL(vkGetMemoryFdKHR, \"\")");
                format!(
                    "allocate_shared(&{x}_binding, {types}, {:#x}, &{other}_binding, {get})",
                    it.0
                )
            }
            Placement::SecondOfTwo => share("0", true),
            Placement::Aliased(plane) => share(&format!("{:#x}", plane.0), false),
        };
        let bound = match binding.entry {
            BindEntry::V1 => format!("bind(&{x}_binding)"),
            BindEntry::V2 => {
                format!(
                    "bind2(&{x}_binding, {is_disjoint}, {})",
                    self.command(binding.entry.command())
                )
            }
            BindEntry::Sparse(family) => {
                self.spell.families.insert(family);
                format!("bind_sparse(&{x}_binding, {}, {family})", case.array_layers)
            }
        };
        let result = name.map_or_else(|| format!("{x}_bound"), str::to_owned);
        put!(self, "VkResult {result}_result = {placed};");
        put!(self, "{result}_result = {result}_result ? {result}_result : {bound};");
        self.result(&result, binding.entry.command().name());

        self.memories.push((memory, image));
        self.families.push((image, family));
        let shared = match binding.placement {
            Placement::Aliased(plane) => Some(plane),
            Placement::Imported(_) => Some(Aspects::EMPTY),
            _ => None,
        };
        if let Some((plane, owner)) = shared.zip(owner) {
            let [own, other] = [image, owner].map(|it| self.model(it));
            put!(self, "share_model({own}, {other}, {:#x});", plane.0);
        }
    }

    /// The image that a memory was allocated for.
    fn owner(&self, memory: Object) -> Option<Object> {
        self.memories.iter().find(|(it, _)| *it == memory).map(|(_, image)| *image)
    }

    pub fn free(&mut self, memory: Object) {
        if let Some(image) = self.owner(memory) {
            put!(self, "free_memory(&{}_binding);", self.object(image));
        }
    }

    pub fn guards(&mut self, x: &str, image: Object) {
        put!(self, "size_t {x}_changed = changed_guards(&{}_binding);", self.object(image));
        put!(
            self,
            "printf(\"observed: {x}: %zu bytes outside the image changed\\n\", {x}_changed);"
        );
    }

    pub fn view(&mut self, x: &str, image: Object, valid: ValidView) {
        let (view, mut next) = (valid.view(), String::new());
        let format = self.spell.name(Format::NAMES, view.format);
        if let Some(usage) = valid.usage() {
            let members = [("usage", &*self.spell.mask(Usage::NAMES, usage))];
            let info = tagged("IMAGE_VIEW_USAGE_CREATE_INFO", &members);
            put!(self, "VkImageViewUsageCreateInfo {x}_usage = {info};");
            next = format!("&{x}_usage");
        }
        if let Some(is_cosited) = valid.conversion() {
            let at = if is_cosited {
                "VK_CHROMA_LOCATION_COSITED_EVEN"
            } else {
                "VK_CHROMA_LOCATION_MIDPOINT"
            };
            let members = [("format", &*format), ("xChromaOffset", at), ("yChromaOffset", at)];
            let info = tagged("SAMPLER_YCBCR_CONVERSION_CREATE_INFO", &members);
            let chained = tagged("SAMPLER_YCBCR_CONVERSION_INFO", &[("pNext", &next)]);
            let create = self.command(Command::vkCreateSamplerYcbcrConversion);
            put!(
                self,
                "VkSamplerYcbcrConversionCreateInfo {x}_conversion = {info};
                VkSamplerYcbcrConversionInfo {x}_ycbcr = {chained};
                must({create}(device, &{x}_conversion, NULL, &{x}_ycbcr.conversion), \"no conversion\");"
            );
            next = format!("&{x}_ycbcr");
        }
        let members = [
            ("image", &*self.object(image)),
            ("viewType", &self.spell.name(ViewType::NAMES, view.view_type)),
            ("format", &format),
            ("components", if view.is_swizzled { SWIZZLE } else { "" }),
            ("subresourceRange", &self.range(view.range)),
            ("pNext", &next),
        ];
        put!(
            self,
            "VkImageViewCreateInfo {x}_info = {};
            VkImageView {x};
            VkResult {x}_result = vkCreateImageView(device, &{x}_info, NULL, &{x});",
            tagged("IMAGE_VIEW_CREATE_INFO", &members)
        );
        self.result(x, "vkCreateImageView");
        put!(self, "vkDestroyImageView(device, {x}_result ? VK_NULL_HANDLE : {x}, NULL);");
    }
}

//! The parameters of a command, and the C types that they take. One description serves both for
//! making a call and for printing it.

use std::alloc::Layout;
use std::sync::OnceLock;

use super::{Enumeration, Needs, SType};

pub struct Prototype {
    /// Whether it returns a VkResult, and not void.
    pub has_result: bool,
    pub parameters: &'static [Parameter],
}

/// A struct or a union.
pub struct Aggregate {
    pub name: &'static str,
    pub is_union: bool,
    pub needs: Needs,
    pub members: &'static [Parameter],
    /// The layout is cached, since each command that is recorded needs it for each nested struct.
    pub(super) layout: OnceLock<Layout>,
}

/// A parameter of a command, or a member of an aggregate.
pub struct Parameter {
    pub name: &'static str,
    pub c_type: CType,
}

#[derive(Clone, Copy)]
pub enum CType {
    U32,
    I32,
    F32,
    U64,
    Size,
    Device,
    CommandBuffer,
    /// Any other Vulkan object, with the name of its type.
    Handle(&'static str),
    /// The sType member, which always has this value.
    SType(SType),
    /// The pNext member.
    Next,
    /// A pointer to something that vk.xml does not describe.
    HostPointer,
    Enum(&'static Enumeration),
    Mask(&'static Enumeration),
    Aggregate(&'static Aggregate),
    Array(&'static CType, usize),
    /// `count` is the index of the parameter that holds the length, if one does.
    Pointer {
        to: &'static CType,
        count: Option<usize>,
    },
}

impl Prototype {
    /// Whether the command is recorded in a command buffer.
    pub fn is_recorded(&self) -> bool {
        matches!(self.parameters[0].c_type, CType::CommandBuffer)
    }
}

impl CType {
    #[inline]
    pub fn layout(self) -> Layout {
        match self {
            Self::Enum(names) | Self::Mask(names) if names.wide => Layout::new::<u64>(),
            Self::U32 | Self::I32 | Self::F32 | Self::SType(_) | Self::Enum(_) | Self::Mask(_) => {
                Layout::new::<u32>()
            }
            Self::U64 | Self::Handle(_) => Layout::new::<u64>(),
            Self::Size
            | Self::Device
            | Self::CommandBuffer
            | Self::Next
            | Self::HostPointer
            | Self::Pointer { .. } => Layout::new::<usize>(),
            Self::Aggregate(aggregate) => {
                *aggregate.layout.get_or_init(|| aggregate.place_members(|_, _| {}))
            }
            Self::Array(element, length) => {
                let element = element.layout();
                layout_of(element.size() * length, element.align())
            }
        }
    }
}

impl Aggregate {
    /// Gives `visit` the index and the offset of each member, and returns the layout of the whole.
    pub fn place_members(&self, mut visit: impl FnMut(usize, usize)) -> Layout {
        let mut size = 0usize;
        let mut alignment = 1;
        for (index, member) in self.members.iter().enumerate() {
            let layout = member.c_type.layout();
            let offset = if self.is_union { 0 } else { size.next_multiple_of(layout.align()) };
            visit(index, offset);
            size = size.max(offset + layout.size());
            alignment = alignment.max(layout.align());
        }
        layout_of(size, alignment).pad_to_align()
    }
}

fn layout_of(size: usize, alignment: usize) -> Layout {
    Layout::from_size_align(size, alignment).expect("Vulkan's structs are small")
}

#[cfg(test)]
mod tests {
    use std::alloc::Layout;

    use ash::vk;

    use super::super::prototypes::*;
    use super::CType;

    #[test]
    fn layouts_match_ash() {
        let pairs = [
            (&IMAGE_MEMORY_BARRIER, Layout::new::<vk::ImageMemoryBarrier>()),
            (&BUFFER_IMAGE_COPY, Layout::new::<vk::BufferImageCopy>()),
            (&CLEAR_COLOR_VALUE, Layout::new::<vk::ClearColorValue>()),
            (&MEMORY_TO_IMAGE_COPY, Layout::new::<vk::MemoryToImageCopyEXT>()),
            (&COPY_IMAGE_TO_IMAGE_INFO, Layout::new::<vk::CopyImageToImageInfoEXT>()),
            (&IMAGE_VIEW_CREATE_INFO, Layout::new::<vk::ImageViewCreateInfo>()),
            (&SHADER_MODULE_CREATE_INFO, Layout::new::<vk::ShaderModuleCreateInfo>()),
            (&RENDERING_ATTACHMENT_INFO, Layout::new::<vk::RenderingAttachmentInfo>()),
            (&GRAPHICS_PIPELINE_CREATE_INFO, Layout::new::<vk::GraphicsPipelineCreateInfo>()),
        ];
        for (aggregate, layout) in pairs {
            assert!(CType::Aggregate(aggregate).layout() == layout, "{}", aggregate.name);
        }
    }
}

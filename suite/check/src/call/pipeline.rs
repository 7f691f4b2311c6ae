//! Builds the create info of a graphics pipeline. No pipeline blends, and the viewport, the scissor
//! and the stencil reference are dynamic state.

use ash::vk;

use super::invocation::members;
use super::kept::{Descriptors, shader_stage};
use super::render_pass::RenderPass;
use super::{Argument, Kept, Members};
use crate::registry::{Aspects, prototypes};
use crate::shader::Shader;

/// All the bits of a stencil value.
const STENCIL_MASK: u32 = 0xff;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct GraphicsPipeline {
    pub pass: RenderPass,
    pub fragment: Shader,
    /// See [`DrawMode::Tested`](crate::operation::DrawMode::Tested).
    pub is_tested: bool,
}

impl GraphicsPipeline {
    fn copies_input(self) -> bool {
        matches!(self.fragment, Shader::CopyInput { .. })
    }

    pub fn descriptors(self) -> Descriptors {
        if self.copies_input() { Descriptors::Input } else { Descriptors::Palette }
    }

    pub fn writes_stencil(self) -> bool {
        !self.copies_input() && self.pass.aspects.has(Aspects::STENCIL)
    }

    pub fn create_info(self) -> Members {
        let stages = [
            shader_stage(vk::ShaderStageFlags::VERTEX, Shader::Triangle),
            shader_stage(vk::ShaderStageFlags::FRAGMENT, self.fragment),
        ];
        let mut dynamic = vec![vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR];
        if self.writes_stencil() {
            dynamic.push(vk::DynamicState::STENCIL_REFERENCE);
        }
        let dynamic =
            Argument::list(dynamic.iter().map(|state| Argument::enumerant(state.as_raw())));
        let topology = Argument::enumerant(vk::PrimitiveTopology::TRIANGLE_LIST.as_raw());
        let samples = if self.copies_input() { 1 } else { self.pass.samples };
        let mut info = members! {
            pStages: Argument::list(stages),
            pVertexInputState: members! {},
            pInputAssemblyState: members! { topology: topology },
            pViewportState: members! { viewportCount: 1u32, scissorCount: 1u32 },
            pRasterizationState: members! { lineWidth: Argument::Float(1.0) },
            pMultisampleState: members! { rasterizationSamples: samples },
            pDynamicState: members! { pDynamicStates: dynamic },
            layout: Kept::PipelineLayout(self.descriptors()),
        };
        if self.pass.is_depth_stencil() && !self.copies_input() {
            info.push("pDepthStencilState", self.depth_stencil_state());
        } else {
            let attachment = members! { colorWriteMask: vk::ColorComponentFlags::RGBA.as_raw() };
            info.push("pColorBlendState", members! { pAttachments: Argument::list([attachment]) });
        }
        if self.pass.is_dynamic {
            info.push(
                "pNext",
                Argument::Chained(&prototypes::PIPELINE_RENDERING_CREATE_INFO, self.formats()),
            );
        } else {
            info.push("renderPass", Kept::RenderPass(self.pass));
            // The input attachment is read in a second subpass if the first one writes it.
            let subpass: u32 = if self.copies_input() && self.pass.is_attached { 1 } else { 0 };
            info.push("subpass", subpass);
        }
        info
    }

    fn depth_stencil_state(self) -> Members {
        let compare = if self.is_tested { vk::CompareOp::LESS } else { vk::CompareOp::ALWAYS };
        let compare = compare.as_raw() as u32;
        let mut state = members! {};
        if self.pass.aspects.has(Aspects::DEPTH) {
            state =
                members! { depthTestEnable: true, depthWriteEnable: true, depthCompareOp: compare };
        }
        if self.writes_stencil() {
            let on_pass =
                if self.is_tested { vk::StencilOp::INVERT } else { vk::StencilOp::REPLACE };
            let face = members! {
                passOp: Argument::enumerant(on_pass.as_raw()),
                compareOp: compare,
                compareMask: STENCIL_MASK,
                writeMask: STENCIL_MASK,
            };
            state.push("stencilTestEnable", true);
            state.push("front", face.clone());
            state.push("back", face);
        }
        state
    }

    /// The VkPipelineRenderingCreateInfo for dynamic rendering.
    fn formats(self) -> Members {
        let RenderPass { aspects, format, view_mask, .. } = self.pass;
        let mut formats = members! {};
        formats.push("viewMask", view_mask);
        for aspect in aspects.bits() {
            match aspect {
                Aspects::DEPTH => formats.push("depthAttachmentFormat", format),
                Aspects::STENCIL => formats.push("stencilAttachmentFormat", format),
                _ => formats.push("pColorAttachmentFormats", Argument::list([format])),
            }
        }
        formats
    }
}

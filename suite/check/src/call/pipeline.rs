//! The create info of a graphics pipeline. None blends, and each takes its viewport, its scissor and
//! its stencil reference from commands.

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
        let mut info = members! {
            pStages: Argument::list(stages),
            pVertexInputState: members! {},
            pInputAssemblyState: members! { topology: topology },
            pViewportState: members! { viewportCount: 1u32, scissorCount: 1u32 },
            pRasterizationState: members! { lineWidth: Argument::Float(1.0) },
            pMultisampleState: members! { rasterizationSamples: if self.copies_input() { 1 } else { self.pass.samples } },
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
            info.push("subpass", self.copies_input() && self.pass.is_attached);
        }
        info
    }

    fn depth_stencil_state(self) -> Members {
        let compare = if self.is_tested { vk::CompareOp::LESS } else { vk::CompareOp::ALWAYS }
            .as_raw() as u32;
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

    /// For dynamic rendering.
    fn formats(self) -> Members {
        let (RenderPass { aspects, format, view_mask, .. }, mut formats) = (self.pass, members! {});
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

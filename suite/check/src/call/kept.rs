//! The objects that outlast a call, since compiling a pipeline costs far more than running it.
//!
//! A [`Kept`] describes its object completely. The interpreter creates the object when an argument
//! first names it, and a reproducer does the same.

use ash::vk;

use super::invocation::members;
use super::pipeline::GraphicsPipeline;
use super::render_pass::RenderPass;
use super::{Argument, Invocation, Members};
use crate::operation::ShaderAccess;
use crate::registry::Command;
use crate::shader::{BUFFER_BINDING, CONSTANT_BYTES, ComputeShader, IMAGE_BINDING, Shader};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kept {
    Shader(Shader),
    /// A sampler that takes the nearest texel of the nearest level.
    Sampler,
    SetLayout(Descriptors),
    PipelineLayout(Descriptors),
    RenderPass(RenderPass),
    ComputePipeline(ComputeShader),
    GraphicsPipeline(GraphicsPipeline),
}

/// The contents of a pipeline's only descriptor set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Descriptors {
    /// The staging buffer, for a fragment shader.
    Palette,
    /// An input attachment.
    Input,
    /// The staging buffer and an image.
    Compute(ShaderAccess),
}

impl Descriptors {
    pub(super) fn stage(self) -> u32 {
        match self {
            Self::Palette | Self::Input => vk::ShaderStageFlags::FRAGMENT.as_raw(),
            Self::Compute(_) => vk::ShaderStageFlags::COMPUTE.as_raw(),
        }
    }

    /// Each binding with its type.
    pub(super) fn bindings(self) -> Vec<(u32, Argument)> {
        use vk::DescriptorType as Type;
        let buffer = (BUFFER_BINDING, Type::STORAGE_BUFFER);
        let all = match self {
            Self::Palette => vec![buffer],
            Self::Input => vec![(IMAGE_BINDING, Type::INPUT_ATTACHMENT)],
            Self::Compute(ShaderAccess::Fetch) => {
                vec![buffer, (IMAGE_BINDING, Type::SAMPLED_IMAGE)]
            }
            Self::Compute(ShaderAccess::Sample) => {
                vec![buffer, (IMAGE_BINDING, Type::COMBINED_IMAGE_SAMPLER)]
            }
            Self::Compute(ShaderAccess::Load | ShaderAccess::Store) => {
                vec![buffer, (IMAGE_BINDING, Type::STORAGE_IMAGE)]
            }
        };
        all.into_iter()
            .map(|(binding, kind)| (binding, Argument::enumerant(kind.as_raw())))
            .collect()
    }
}

pub(super) fn shader_stage(stage: vk::ShaderStageFlags, shader: Shader) -> Members {
    members! { stage: stage.as_raw(), module: Kept::Shader(shader), pName: Argument::Text(c"main") }
}

impl Kept {
    /// The name of the [`Argument::Output`] in the invocation that creates the object.
    pub fn name(self) -> &'static str {
        match self {
            Self::Shader(_) => "shader",
            Self::Sampler => "sampler",
            Self::SetLayout(_) => "set_layout",
            Self::PipelineLayout(_) => "pipeline_layout",
            Self::RenderPass(_) => "render_pass",
            Self::ComputePipeline(_) | Self::GraphicsPipeline(_) => "pipeline",
        }
    }

    pub fn creation(self) -> Invocation {
        let output = Argument::Output(self.name());
        match self {
            Self::Shader(shader) => {
                let words = shader.words();
                let code_size = size_of_val(&words[..]) as u64;
                let code = Argument::Code(words, shader.outline());
                let info = members! { codeSize: code_size, pCode: code };
                Invocation::new(
                    Command::vkCreateShaderModule,
                    members! { pCreateInfo: info, pShaderModule: output },
                )
            }
            Self::Sampler => {
                let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE.as_raw() as u32;
                let info = members! {
                    addressModeU: clamp,
                    addressModeV: clamp,
                    addressModeW: clamp,
                    maxLod: Argument::Float(vk::LOD_CLAMP_NONE),
                };
                Invocation::new(
                    Command::vkCreateSampler,
                    members! { pCreateInfo: info, pSampler: output },
                )
            }
            Self::SetLayout(descriptors) => {
                let bindings = descriptors.bindings().into_iter().map(|(binding, kind)| {
                    members! {
                        binding: binding,
                        descriptorType: kind,
                        descriptorCount: 1u32,
                        stageFlags: descriptors.stage(),
                    }
                });
                let info = members! { pBindings: Argument::list(bindings) };
                Invocation::new(
                    Command::vkCreateDescriptorSetLayout,
                    members! { pCreateInfo: info, pSetLayout: output },
                )
            }
            Self::PipelineLayout(descriptors) => {
                let constants = members! { stageFlags: descriptors.stage(), size: CONSTANT_BYTES };
                let info = members! {
                    pSetLayouts: Argument::list([Self::SetLayout(descriptors)]),
                    pPushConstantRanges: Argument::list([constants]),
                };
                Invocation::new(
                    Command::vkCreatePipelineLayout,
                    members! { pCreateInfo: info, pPipelineLayout: output },
                )
            }
            Self::RenderPass(pass) => Invocation::new(
                pass.command(),
                members! { pCreateInfo: pass.create_info(), pRenderPass: output },
            ),
            Self::ComputePipeline(shader) => {
                let info = members! {
                    stage: shader_stage(vk::ShaderStageFlags::COMPUTE, Shader::Compute(shader)),
                    layout: Self::PipelineLayout(Descriptors::Compute(shader.access)),
                };
                let arguments =
                    members! { pCreateInfos: Argument::list([info]), pPipelines: output };
                Invocation::new(Command::vkCreateComputePipelines, arguments)
            }
            Self::GraphicsPipeline(pipeline) => {
                let infos = Argument::list([pipeline.create_info()]);
                let arguments = members! { pCreateInfos: infos, pPipelines: output };
                Invocation::new(Command::vkCreateGraphicsPipelines, arguments)
            }
        }
    }

    pub fn destruction(self, handle: u64) -> Invocation {
        let (command, parameter) = match self {
            Self::Shader(_) => (Command::vkDestroyShaderModule, "shaderModule"),
            Self::Sampler => (Command::vkDestroySampler, "sampler"),
            Self::SetLayout(_) => (Command::vkDestroyDescriptorSetLayout, "descriptorSetLayout"),
            Self::PipelineLayout(_) => (Command::vkDestroyPipelineLayout, "pipelineLayout"),
            Self::RenderPass(_) => (Command::vkDestroyRenderPass, "renderPass"),
            Self::ComputePipeline(_) | Self::GraphicsPipeline(_) => {
                (Command::vkDestroyPipeline, "pipeline")
            }
        };
        Invocation::new(command, Members(vec![(parameter, handle.into())]))
    }
}

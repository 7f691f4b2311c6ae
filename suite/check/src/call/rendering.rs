//! Lowers a render pass or a dispatch to its commands. Each call makes the views, the framebuffer and
//! the descriptor sets that it needs, and destroys them when its commands have run.

use std::fmt;

use ash::vk;
use serde::{Deserialize, Serialize};

use super::invocation::members;
use super::kept::Descriptors;
use super::lower::{create_view, destroy_view};
use super::pipeline::GraphicsPipeline;
use super::render_pass::RenderPass;
use super::{Argument, Call, Handle, Invocation, Kept, Members, Object};
use crate::case::Case;
use crate::generate::rendering::{empty_passes, inner_clear, whole_dispatch};
use crate::operation::{Dispatch, DrawMode, Layers, Pass, Rect, ShaderAccess, Work};
use crate::oracle::{Restriction, ValidView};
use crate::registry::{Aspects, Command, Layout, Usage};
use crate::shader::{
    BUFFER_BINDING, CONSTANT_BYTES, CONSTANTS, ComputeShader, FragmentOutput, Shader,
    WORKGROUP_SIZE,
};
use crate::texels::NumericType;
use crate::texels::palette::Palette;

const WHOLE_SIZE: Argument = Argument::Constant("VK_WHOLE_SIZE", vk::WHOLE_SIZE);

/// A second attachment, which takes the result of a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub image: Object,
    pub view: ValidView,
    pub layout: Layout,
    pub role: Role,
    /// Whether the call's case is that of the target, and not that of the first attachment.
    pub is_subject: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    Resolve,
    /// A shader reads the first attachment as an input, and writes the words of its last sample here.
    Input,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.role {
            Role::Resolve => write!(f, "resolved to the view {}", self.view),
            Role::Input => write!(f, "read as an input attachment"),
        }
    }
}

impl Call {
    /// An ordinary call of each command that renders or dispatches.
    pub(super) fn of_rendering(image: Object) -> Vec<Self> {
        let case = Case::default();
        let view = ValidView::default();
        let layout = Layout::GENERAL;
        let [with_object, dynamic] = empty_passes(&case, view.view());
        let clearing = Pass { work: inner_clear(with_object, 0), ..with_object };
        let draw = Work::Draw { scissor: with_object.area, mode: DrawMode::Replace };
        let drawing = Pass { work: draw, ..with_object };

        let mut calls = Vec::new();
        for pass in [with_object, dynamic, clearing, drawing] {
            calls.push(Self::Render { image, view, layout, pass, target: None });
        }
        let target = Some(Target { image, view, layout, role: Role::Resolve, is_subject: false });
        for pass in [with_object, dynamic] {
            calls.push(Self::Render { image, view, layout, pass, target });
        }
        let dispatch = whole_dispatch(&case, view.view(), ShaderAccess::Fetch, 0);
        calls.push(Self::Dispatch { image, view, layout, dispatch });
        calls
    }

    /// The palette that the staging buffer has to begin with, if the call's shader reads one.
    pub fn palette<'a>(self, case_of: impl Fn(Object) -> &'a Case) -> Option<Palette> {
        let (image, view, aspects, values) = match self {
            Self::Render {
                image, view, pass: pass @ Pass { work: Work::Draw { .. }, .. }, ..
            } => (image, view, pass.aspects - Aspects::STENCIL, pass.values),
            Self::Dispatch { image, view, dispatch, .. }
                if dispatch.access == ShaderAccess::Store =>
            {
                (image, view, view.view().range.aspects, dispatch.values)
            }
            _ => return None,
        };
        let format = view.view().aspect_format(case_of(image), aspects.bits().next()?);
        Some(Palette::new(format, values))
    }
}

/// The invocations of one call: those that create objects, those that are recorded, and those that
/// destroy the objects again.
#[derive(Default)]
struct Phases {
    before: Vec<Invocation>,
    recorded: Vec<Invocation>,
    after: Vec<Invocation>,
}

impl Phases {
    fn record(&mut self, command: Command, arguments: Members) {
        self.recorded.push(Invocation::new(command, arguments));
    }

    fn view(&mut self, image: Object, view: ValidView, name: &'static str) -> Handle {
        self.before.push(create_view(image, view, name, None));
        self.after.push(destroy_view(name));
        Handle::Created(name)
    }

    /// Binds a pipeline, and a new descriptor set. `image` is a VkDescriptorImageInfo, if the set has one.
    fn bind(&mut self, pipeline: Kept, descriptors: Descriptors, image: Members) {
        let (pool, set) = if descriptors == Descriptors::Input {
            ("input_pool", "input_set")
        } else {
            ("pool", "set")
        };
        let mut sizes = Vec::new();
        let mut writes = Vec::new();
        for (binding, kind) in descriptors.bindings() {
            sizes.push(Members(vec![("type", kind.clone()), ("descriptorCount", 1u32.into())]));
            let mut write = members! {
                dstSet: Handle::Created(set),
                dstBinding: binding,
                descriptorType: kind,
            };
            if binding == BUFFER_BINDING {
                write.push(
                    "pBufferInfo",
                    Argument::list([members! { buffer: Handle::StagingBuffer, range: WHOLE_SIZE }]),
                );
            } else {
                write.push("pImageInfo", Argument::list([image.clone()]));
            }
            writes.push(write);
        }
        let pool_info = members! { maxSets: 1u32, pPoolSizes: Argument::list(sizes) };
        let set_info = members! {
            descriptorPool: Handle::Created(pool),
            pSetLayouts: Argument::list([Kept::SetLayout(descriptors)]),
        };
        self.before.extend([
            Invocation::new(
                Command::vkCreateDescriptorPool,
                members! { pCreateInfo: pool_info, pDescriptorPool: Argument::Output(pool) },
            ),
            Invocation::new(
                Command::vkAllocateDescriptorSets,
                members! { pAllocateInfo: set_info, pDescriptorSets: Argument::Output(set) },
            ),
            Invocation::new(
                Command::vkUpdateDescriptorSets,
                members! { pDescriptorWrites: Argument::list(writes) },
            ),
        ]);
        self.after.push(Invocation::new(
            Command::vkDestroyDescriptorPool,
            members! { descriptorPool: Handle::Created(pool) },
        ));

        let point = match descriptors {
            Descriptors::Compute(_) => vk::PipelineBindPoint::COMPUTE,
            Descriptors::Palette | Descriptors::Input => vk::PipelineBindPoint::GRAPHICS,
        };
        let point = point.as_raw() as u32;
        let layout = Kept::PipelineLayout(descriptors);
        let sets = Argument::list([Handle::Created(set)]);
        self.record(
            Command::vkCmdBindPipeline,
            members! { pipelineBindPoint: point, pipeline: pipeline },
        );
        self.record(
            Command::vkCmdBindDescriptorSets,
            members! { pipelineBindPoint: point, layout: layout, pDescriptorSets: sets },
        );
    }

    /// The shaders declare all the constants, so the missing ones are pushed as zeros.
    fn push_constants(&mut self, descriptors: Descriptors, mut words: Vec<u32>) {
        words.resize(CONSTANTS as usize, 0);
        let arguments = members! {
            layout: Kept::PipelineLayout(descriptors),
            stageFlags: descriptors.stage(),
            size: CONSTANT_BYTES,
            pValues: Argument::list(words),
        };
        self.record(Command::vkCmdPushConstants, arguments);
    }

    fn in_order(mut self) -> Vec<Invocation> {
        self.after.reverse();
        [self.before, self.recorded, self.after].into_iter().flatten().collect()
    }
}

pub(super) fn lower_dispatch(
    case: &Case,
    image: Object,
    valid: ValidView,
    layout: Layout,
    dispatch: Dispatch,
) -> Vec<Invocation> {
    let view = valid.view();
    let access = dispatch.access;
    let mut phases = Phases::default();
    let names_format = access.usage() == Usage::STORAGE && !dispatch.is_formatless;
    let shader = ComputeShader {
        access,
        view_type: view.view_type,
        is_multisampled: case.samples > 1,
        numeric: view.numeric_type(case).unwrap_or(NumericType::Float),
        format: names_format.then_some(view.format),
    };
    let mut descriptor =
        members! { imageView: phases.view(image, valid, "view"), imageLayout: layout };
    if access == ShaderAccess::Sample {
        descriptor.push("sampler", Kept::Sampler);
    }
    phases.bind(Kept::ComputePipeline(shader), Descriptors::Compute(access), descriptor);

    // With a minimum LOD the shader asks for level 0, which the view then has to raise.
    let level = if view.restriction == Some(Restriction::MinLod) { 0 } else { dispatch.level };
    let invocations = dispatch.invocations(case.samples);
    // The constants are in the order of `ComputeConstant`.
    let constants = [dispatch.first, dispatch.count, [invocations, level, dispatch.values.salt(0)]];
    phases.push_constants(Descriptors::Compute(access), constants.concat());
    let groups = members! {
        groupCountX: invocations.div_ceil(WORKGROUP_SIZE),
        groupCountY: 1u32,
        groupCountZ: 1u32,
    };
    phases.record(Command::vkCmdDispatch, groups);
    phases.in_order()
}

/// A [`Call::Render`] with the cases of its images.
pub(super) struct Rendering<'a> {
    pub case: &'a Case,
    pub image: Object,
    pub view: ValidView,
    pub layout: Layout,
    pub pass: Pass,
    pub target: Option<(Target, &'a Case)>,
}

fn rect(Rect { offset: [x, y], extent: [width, height] }: Rect) -> Members {
    members! { offset: members! { x: x, y: y }, extent: members! { width: width, height: height } }
}

impl Rendering<'_> {
    fn shape(&self) -> RenderPass {
        let pass = self.pass;
        let format = self.view.view().format;
        let role = self.target.map(|(target, _)| target.role);
        RenderPass {
            is_dynamic: pass.is_dynamic,
            format,
            samples: self.case.samples,
            // A plane is a colour attachment.
            aspects: if format.info().is_depth_stencil() { pass.aspects } else { Aspects::COLOR },
            view_mask: pass.layers.view_mask(),
            is_attached: pass.writes() || role != Some(Role::Input),
            role_of_target: role,
            clears: pass.clear.is_some(),
            stores: !(self.case.usage().has(Usage::TRANSIENT_ATTACHMENT) && role.is_some()),
            layouts: [
                self.layout,
                self.target.map_or(Layout::GENERAL, |(target, _)| target.layout),
            ],
        }
    }

    /// The width and the height that both attachments have.
    fn extent(&self) -> [u32; 2] {
        let own = self.view.view().extent(self.case, 0);
        let other = self.target.map_or(own, |(target, case)| target.view.view().extent(case, 0));
        [0, 1].map(|axis| own[axis].min(other[axis]))
    }

    fn layer_count(&self) -> u32 {
        if let Layers::Count(count) = self.pass.layers { count } else { 1 }
    }

    /// The words of an entry of the pass's palette.
    fn words(&self, aspect: Aspects, entry: usize) -> [u32; 4] {
        let format = self.view.view().aspect_format(self.case, aspect);
        Palette::new(format, self.pass.values).words[entry]
    }

    fn clear_value(&self, entry: u8) -> Members {
        let words = |aspect| self.words(aspect, entry.into());
        if !self.shape().is_depth_stencil() {
            return members! { color: members! { uint32: Argument::list(words(Aspects::COLOR)) } };
        }
        let depth = Argument::Float(f32::from_bits(words(Aspects::DEPTH)[0]));
        members! { depthStencil: members! { depth: depth, stencil: words(Aspects::STENCIL)[0] } }
    }

    pub fn lower(&self) -> Vec<Invocation> {
        let shape = self.shape();
        let mut phases = Phases::default();
        let mut views = vec![phases.view(self.image, self.view, "view")];
        if let Some((target, _)) = self.target {
            views.push(phases.view(target.image, target.view, "target"));
        }
        if shape.is_dynamic {
            self.begin_rendering(&mut phases, &views);
        } else {
            self.begin_render_pass(&mut phases, &views);
        }
        match self.pass.work {
            Work::Nothing => {}
            Work::Clear { rect: area, layers: [first, count], entry } => {
                let attachment =
                    members! { aspectMask: shape.aspects, clearValue: self.clear_value(entry) };
                let area = members! { rect: rect(area), baseArrayLayer: first, layerCount: count };
                let arguments = members! {
                    pAttachments: Argument::list([attachment]),
                    pRects: Argument::list([area]),
                };
                phases.record(Command::vkCmdClearAttachments, arguments);
            }
            Work::Draw { scissor, mode } => self.draw(&mut phases, scissor, mode),
        }
        if shape.role_of_target == Some(Role::Input) {
            self.copy_input(&mut phases, views[0]);
        }
        phases.record(
            if shape.is_dynamic { Command::vkCmdEndRendering } else { Command::vkCmdEndRenderPass },
            members! {},
        );
        phases.in_order()
    }

    fn begin_render_pass(&self, phases: &mut Phases, views: &[Handle]) {
        let render_pass = Kept::RenderPass(self.shape());
        let [width, height] = self.extent();
        let info = members! {
            renderPass: render_pass,
            pAttachments: Argument::list(views.iter().copied()),
            width: width,
            height: height,
            layers: self.layer_count(),
        };
        let output = Argument::Output("framebuffer");
        let framebuffer = Handle::Created("framebuffer");
        phases.before.push(Invocation::new(
            Command::vkCreateFramebuffer,
            members! { pCreateInfo: info, pFramebuffer: output },
        ));
        phases.after.push(Invocation::new(
            Command::vkDestroyFramebuffer,
            members! { framebuffer: framebuffer },
        ));

        let mut begin = members! {
            renderPass: render_pass,
            framebuffer: framebuffer,
            renderArea: rect(self.pass.area),
        };
        if let Some(entry) = self.pass.clear {
            begin.push("pClearValues", Argument::list([self.clear_value(entry)]));
        }
        phases.record(Command::vkCmdBeginRenderPass, members! { pRenderPassBegin: begin });
    }

    fn begin_rendering(&self, phases: &mut Phases, views: &[Handle]) {
        let shape = self.shape();
        let mut attachment = members! {
            imageView: views[0],
            imageLayout: self.layout,
            loadOp: shape.load_op(shape.aspects),
            storeOp: shape.store_op(),
        };
        if let Some(entry) = self.pass.clear {
            attachment.push("clearValue", self.clear_value(entry));
        }
        if let Some(&target) = views.get(1) {
            attachment.push("resolveMode", shape.resolve_mode());
            attachment.push("resolveImageView", target);
            attachment.push("resolveImageLayout", shape.layouts[1]);
        }
        let mut info = members! {
            renderArea: rect(self.pass.area),
            layerCount: self.layer_count(),
            viewMask: shape.view_mask,
        };
        for aspect in shape.aspects.bits() {
            match aspect {
                Aspects::DEPTH => info.push("pDepthAttachment", attachment.clone()),
                Aspects::STENCIL => info.push("pStencilAttachment", attachment.clone()),
                _ => info.push("pColorAttachments", Argument::list([attachment.clone()])),
            }
        }
        phases.record(Command::vkCmdBeginRendering, members! { pRenderingInfo: info });
    }

    fn numeric_type(&self) -> NumericType {
        self.view.view().numeric_type(self.case).unwrap_or(NumericType::Float)
    }

    fn prepare_draw(
        &self,
        phases: &mut Phases,
        pipeline: GraphicsPipeline,
        scissor: Rect,
        input: Members,
    ) {
        phases.bind(Kept::GraphicsPipeline(pipeline), pipeline.descriptors(), input);
        let [width, height] = self.extent().map(|size| Argument::Float(size as f32));
        let viewport = members! { width: width, height: height, maxDepth: Argument::Float(1.0) };
        phases
            .record(Command::vkCmdSetViewport, members! { pViewports: Argument::list([viewport]) });
        phases.record(
            Command::vkCmdSetScissor,
            members! { pScissors: Argument::list([rect(scissor)]) },
        );
    }

    fn draw(&self, phases: &mut Phases, scissor: Rect, mode: DrawMode) {
        let shape = self.shape();
        let values = self.pass.values;
        let output = match shape.aspects {
            Aspects::COLOR => FragmentOutput::Color(self.numeric_type()),
            Aspects::STENCIL => FragmentOutput::Nothing,
            _ => FragmentOutput::Depth,
        };
        let pipeline = GraphicsPipeline {
            pass: shape.for_pipelines(),
            fragment: Shader::Write(output),
            is_tested: mode == DrawMode::Tested,
        };
        self.prepare_draw(phases, pipeline, scissor, members! {});
        let draws = if mode == DrawMode::EachSample { self.case.samples } else { 1 };
        for sample in 0..draws {
            if pipeline.writes_stencil() {
                let reference = self.words(Aspects::STENCIL, values.stencil_entry(sample))[0];
                let faces = vk::StencilFaceFlags::FRONT_AND_BACK.as_raw();
                phases.record(
                    Command::vkCmdSetStencilReference,
                    members! { faceMask: faces, reference: reference },
                );
            }
            let mask = if draws == 1 { u32::MAX } else { 1 << sample };
            // The constants are in the order of `FragmentConstant`.
            phases.push_constants(Descriptors::Palette, vec![values.salt(sample), mask]);
            phases.record(Command::vkCmdDraw, members! { vertexCount: 3u32, instanceCount: 1u32 });
        }
    }

    fn copy_input(&self, phases: &mut Phases, view: Handle) {
        let shape = self.shape();
        if shape.is_attached {
            phases.record(Command::vkCmdNextSubpass, members! {});
        }
        let fragment = Shader::CopyInput {
            format: shape.format,
            numeric: self.numeric_type(),
            is_multisampled: self.case.samples > 1,
        };
        let pipeline = GraphicsPipeline { pass: shape.for_pipelines(), fragment, is_tested: false };
        self.prepare_draw(
            phases,
            pipeline,
            self.pass.area,
            members! { imageView: view, imageLayout: shape.input_layout() },
        );
        // Only `FragmentConstant::Sample` is used, and it names the last sample.
        phases.push_constants(Descriptors::Input, vec![0, 0, self.case.samples - 1]);
        phases.record(Command::vkCmdDraw, members! { vertexCount: 3u32, instanceCount: 1u32 });
    }
}

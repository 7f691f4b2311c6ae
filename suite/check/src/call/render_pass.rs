//! The shape of a render pass, from which its object and its pipelines are made.
//!
//! Its first attachment is the view under test. A second one is the [target](super::Target).

use ash::vk;

use super::invocation::members;
use super::{Argument, Members, Role};
use crate::registry::{Aspects, Command, Format, Layout, prototypes};

/// The format of the target to which a shader copies an input attachment.
pub const WORDS_FORMAT: Format = Format::R32G32B32A32_UINT;

const SUBPASS_EXTERNAL: Argument =
    Argument::Constant("VK_SUBPASS_EXTERNAL", vk::SUBPASS_EXTERNAL as u64);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RenderPass {
    pub is_dynamic: bool,
    pub format: Format,
    pub samples: u32,
    /// COLOR, or the depth and stencil aspects that the pass acts on.
    pub aspects: Aspects,
    pub view_mask: u32,
    /// Whether the view is an attachment that a subpass can write. Otherwise it is only an input.
    pub is_attached: bool,
    pub role_of_target: Option<Role>,
    /// The members from here on make no difference to a pipeline.
    pub clears: bool,
    pub stores: bool,
    /// The layouts of the view and of the target, which are the same before and after the pass.
    pub layouts: [Layout; 2],
}

impl RenderPass {
    /// A compatible render pass with fixed operations and layouts. Passes that differ only in those
    /// can then share their pipelines.
    pub fn for_pipelines(self) -> Self {
        Self { clears: false, stores: true, layouts: [Layout::GENERAL; 2], ..self }
    }

    pub fn is_depth_stencil(self) -> bool {
        self.aspects != Aspects::COLOR
    }

    fn resolves(self) -> bool {
        self.role_of_target == Some(Role::Resolve)
    }

    /// The Vulkan 1.0 command is used, unless the pass has a view mask or resolves depth or
    /// stencil.
    pub fn command(self) -> Command {
        if self.view_mask != 0 || self.resolves() && self.is_depth_stencil() {
            Command::vkCreateRenderPass2
        } else {
            Command::vkCreateRenderPass
        }
    }

    pub fn load_op(self, aspects: Aspects) -> Argument {
        let is_cleared = self.clears && self.aspects.any(aspects);
        let op = if is_cleared { vk::AttachmentLoadOp::CLEAR } else { vk::AttachmentLoadOp::LOAD };
        Argument::enumerant(op.as_raw())
    }

    pub fn store_op(self) -> Argument {
        let op = if self.stores {
            vk::AttachmentStoreOp::STORE
        } else {
            vk::AttachmentStoreOp::DONT_CARE
        };
        Argument::enumerant(op.as_raw())
    }

    /// A resolve mode that every device supports. A render pass object names the mode only for
    /// depth and stencil.
    pub fn resolve_mode(self) -> u32 {
        if self.is_depth_stencil() || self.format.info().integer {
            vk::ResolveModeFlags::SAMPLE_ZERO.as_raw()
        } else {
            vk::ResolveModeFlags::AVERAGE.as_raw()
        }
    }

    fn description(self, layout: Layout) -> Members {
        let mut description = members! {
            format: self.format,
            samples: self.samples,
            loadOp: self.load_op(Aspects::COLOR | Aspects::DEPTH),
            storeOp: self.store_op(),
            initialLayout: layout,
            finalLayout: layout,
        };
        if self.format.info().has_stencil() {
            description.push("stencilLoadOp", self.load_op(Aspects::STENCIL));
            description.push("stencilStoreOp", self.store_op());
        }
        description
    }

    fn attached_subpass(self) -> Members {
        let [view, target] =
            [0, 1].map(|index| members! { attachment: index as u32, layout: self.layouts[index] });
        let mut subpass = members! {};
        if self.view_mask != 0 {
            subpass.push("viewMask", self.view_mask);
        }
        if self.is_depth_stencil() {
            subpass.push("pDepthStencilAttachment", view);
            if self.resolves() {
                let mode = self.resolve_mode();
                let resolve = members! {
                    depthResolveMode: mode,
                    stencilResolveMode: mode,
                    pDepthStencilResolveAttachment: target,
                };
                subpass.push(
                    "pNext",
                    Argument::Chained(
                        &prototypes::SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE,
                        resolve,
                    ),
                );
            }
        } else {
            subpass.push("pColorAttachments", Argument::list([view]));
            if self.resolves() {
                subpass.push("pResolveAttachments", Argument::list([target]));
            }
        }
        subpass
    }

    pub fn input_layout(self) -> Layout {
        if self.layouts[0] == Layout::GENERAL {
            Layout::GENERAL
        } else {
            Layout::SHADER_READ_ONLY_OPTIMAL
        }
    }

    pub fn create_info(self) -> Members {
        let mut attachments = vec![self.description(self.layouts[0])];
        if let Some(role) = self.role_of_target {
            let format = if role == Role::Input { WORDS_FORMAT } else { self.format };
            let target = Self { format, samples: 1, clears: false, stores: true, ..self };
            attachments.push(target.description(self.layouts[1]));
        }
        let mut subpasses = Vec::new();
        if self.is_attached {
            subpasses.push(self.attached_subpass());
        }
        if self.role_of_target == Some(Role::Input) {
            let input = members! { attachment: 0u32, layout: self.input_layout() };
            let target = members! { attachment: 1u32, layout: self.layouts[1] };
            subpasses.push(members! {
                pInputAttachments: Argument::list([input]),
                pColorAttachments: Argument::list([target]),
            });
        }
        let has_two_subpasses = subpasses.len() == 2;
        let mut info = members! {
            pAttachments: Argument::list(attachments),
            pSubpasses: Argument::list(subpasses),
        };
        if has_two_subpasses {
            // The second dependency orders the transition back to the initial layout.
            info.push(
                "pDependencies",
                Argument::list([dependency(0, 1u32.into()), dependency(1, SUBPASS_EXTERNAL)]),
            );
        }
        info
    }
}

fn dependency(from: u32, to: Argument) -> Members {
    let stages = vk::PipelineStageFlags::ALL_GRAPHICS.as_raw();
    let write = vk::AccessFlags::MEMORY_WRITE;
    members! {
        srcSubpass: from,
        dstSubpass: to,
        srcStageMask: stages,
        dstStageMask: stages,
        srcAccessMask: write.as_raw(),
        dstAccessMask: (write | vk::AccessFlags::MEMORY_READ).as_raw(),
        dependencyFlags: vk::DependencyFlags::BY_REGION.as_raw(),
    }
}

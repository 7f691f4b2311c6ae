//! Hooks for the commands of a render pass, with the faults in loads, clears, draws and resolves.
//!
//! The suite records one command buffer at a time, so one static can describe the current pass.

use std::sync::Mutex;

use ash::vk;

use crate::entry::next;
use crate::faults::Fault;
use crate::settings::{SETTINGS, is_planted};
use crate::{array, cut_short, lock, views};

/// What is known of the pass that is being recorded.
struct Pass {
    /// The format of the colour attachment. It is known only in dynamic rendering.
    format: Option<vk::Format>,
    reads_input: bool,
    is_second_subpass: bool,
}

static PASS: Mutex<Pass> =
    Mutex::new(Pass { format: None, reads_input: false, is_second_subpass: false });

/// Shifts a clear colour as a GPU that rounds differently would.
/// See [`Settings::rounding`](crate::settings::Settings::rounding).
fn round(value: &mut vk::ClearValue) {
    use vk::Format as F;
    let formats = [F::R8_UNORM, F::R8G8_UNORM, F::R8G8B8A8_UNORM, F::B8G8R8A8_UNORM];
    if !lock(&PASS).format.is_some_and(|format| formats.contains(&format)) {
        return;
    }
    // SAFETY: the clear value of such a format has floats.
    for component in unsafe { &mut value.color.float32 } {
        if 0.0 < *component && *component < 1.0 {
            *component = (*component + SETTINGS.rounding / 255.0).clamp(0.0, 1.0);
        }
    }
}

pub unsafe extern "system" fn begin(commands: vk::CommandBuffer, info: *const vk::RenderingInfo) {
    // SAFETY: the struct is the application's.
    let mut info = unsafe { *info };
    // SAFETY: the array is the application's.
    let mut colors =
        unsafe { array(info.p_color_attachments, info.color_attachment_count) }.to_vec();
    // SAFETY: the attachment is the application's, or null.
    let mut depth = unsafe { info.p_depth_attachment.as_ref() }.copied();
    for color in &mut colors {
        lock(&PASS).format = Some(views::format_of(color.image_view));
        round(&mut color.clear_value);
        if is_planted(Fault::NoLoad) {
            color.load_op = vk::AttachmentLoadOp::CLEAR;
        }
    }
    info.p_color_attachments = colors.as_ptr();
    if let Some(depth) = &mut depth {
        // SAFETY: every member of the union is plain data.
        let clear = unsafe { depth.clear_value.depth_stencil };
        let clears_to_zero = depth.load_op == vk::AttachmentLoadOp::CLEAR && clear.depth == 0.0;
        if is_planted(Fault::NoResolveAfterZero) && clears_to_zero {
            depth.resolve_mode = vk::ResolveModeFlags::NONE;
        }
        info.p_depth_attachment = depth;
    }
    // SAFETY: the copies outlive the call.
    unsafe { (next::vkCmdBeginRendering)(commands, &info) }
}

pub unsafe extern "system" fn end(commands: vk::CommandBuffer) {
    lock(&PASS).format = None;
    // SAFETY: the argument is the application's.
    unsafe { (next::vkCmdEndRendering)(commands) }
}

pub unsafe extern "system" fn next_subpass(
    commands: vk::CommandBuffer,
    contents: vk::SubpassContents,
) {
    lock(&PASS).is_second_subpass = true;
    // SAFETY: the arguments are the application's.
    unsafe { (next::vkCmdNextSubpass)(commands, contents) }
}

/// The suite writes the descriptors of each pass just before it records the pass, so this call
/// marks the start of a new one.
pub unsafe extern "system" fn update_descriptors(
    device: vk::Device,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet,
) {
    let is_input = |write: &vk::WriteDescriptorSet| {
        write.descriptor_type == vk::DescriptorType::INPUT_ATTACHMENT
    };
    // SAFETY: the arguments are the application's.
    unsafe {
        let reads_input = array(writes, write_count).iter().any(is_input);
        *lock(&PASS) = Pass { format: None, reads_input, is_second_subpass: false };
        (next::vkUpdateDescriptorSets)(device, write_count, writes, copy_count, copies);
    }
}

pub unsafe extern "system" fn clear(
    commands: vk::CommandBuffer,
    attachment_count: u32,
    attachments: *const vk::ClearAttachment,
    rect_count: u32,
    rects: *const vk::ClearRect,
) {
    // SAFETY: the array is the application's.
    let mut attachments = unsafe { array(attachments, attachment_count) }.to_vec();
    // SAFETY: the array is the application's.
    let mut rects = unsafe { array(rects, rect_count) }.to_vec();
    for attachment in &mut attachments {
        round(&mut attachment.clear_value);
    }
    if is_planted(Fault::ShortClear) {
        for rect in &mut rects {
            cut_short(&mut rect.rect.extent.height);
        }
    }
    // SAFETY: each rectangle has at most become smaller.
    unsafe {
        (next::vkCmdClearAttachments)(
            commands,
            attachment_count,
            attachments.as_ptr(),
            rect_count,
            rects.as_ptr(),
        )
    }
}

pub unsafe extern "system" fn set_scissor(
    commands: vk::CommandBuffer,
    first: u32,
    count: u32,
    scissors: *const vk::Rect2D,
) {
    // SAFETY: the array is the application's.
    let mut scissors = unsafe { array(scissors, count) }.to_vec();
    let is_short = match SETTINGS.fault {
        Some(Fault::ShortDraw) => true,
        Some(Fault::ShortInput) => lock(&PASS).reads_input,
        Some(Fault::ShortSubpass) => lock(&PASS).is_second_subpass,
        _ => false,
    };
    if is_short {
        for scissor in &mut scissors {
            cut_short(&mut scissor.extent.height);
        }
    }
    // SAFETY: each rectangle has at most become smaller.
    unsafe { (next::vkCmdSetScissor)(commands, first, count, scissors.as_ptr()) }
}

pub unsafe extern "system" fn set_stencil_reference(
    commands: vk::CommandBuffer,
    faces: vk::StencilFaceFlags,
    reference: u32,
) {
    let reference = if is_planted(Fault::StencilBit) { reference ^ 1 } else { reference };
    // SAFETY: any reference is valid.
    unsafe { (next::vkCmdSetStencilReference)(commands, faces, reference) }
}

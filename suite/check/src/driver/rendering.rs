//! Runs render passes and compute shaders on a bound image. The oracle checks each view and
//! operation first, and one that is not valid is [`Unavailable`].

use std::fmt;

use super::queue::STAGING_BYTES;
use super::{BoundImage, Done, Reply, Unavailable};
use crate::call::{Call, Role, Target, WORDS_FORMAT};
use crate::operation::{Dispatch, Pass, ShaderAccess};
use crate::oracle::{ValidView, View};
use crate::registry::{Aspects, Layout, Usage};
use crate::texels::{JUNK, Path};

/// The bytes that a shader writes to the staging buffer for the view's size, and again for each
/// texel that it reads.
pub const READ_BYTES: usize = 16;

pub struct ShaderOutput {
    pub done: Done,
    /// The width, the height, the depth or the layers or cubes, and the levels or samples.
    pub size: [u32; 4],
    pub words: Vec<u8>,
}

impl<'a> BoundImage<'a> {
    /// Returns the view if the pass may use it as an attachment with this usage, in the image's
    /// current layout.
    fn attachment(&self, view: View, usage: Usage, pass: Pass) -> Option<ValidView> {
        let optimal = match usage {
            Usage::INPUT_ATTACHMENT => Layout::SHADER_READ_ONLY_OPTIMAL,
            _ => self.usable.attachment_layout(),
        };
        let is_ready =
            self.is_open_to(Path::Transfer) && [optimal, Layout::GENERAL].contains(&self.layout());
        let valid = self.usable.attachment(view, usage, pass)?;
        if is_ready { Some(valid) } else { None }
    }

    pub fn render(&self, view: View, pass: Pass) -> Reply<'a, Done> {
        let view =
            self.attachment(view, self.usable.attachment_usage(), pass).ok_or(Unavailable)?;
        let call =
            Call::Render { image: self.image.id, view, layout: self.layout(), pass, target: None };
        // SAFETY: the oracle allows the view and the pass.
        unsafe { self.perform(call, None) }
    }

    /// Runs a pass whose result goes to a view of another image.
    pub fn render_to(
        &self,
        view: View,
        pass: Pass,
        role: Role,
        (other, other_view): (&Self, View),
    ) -> Reply<'a, Done> {
        let usage = match role {
            Role::Resolve => self.usable.attachment_usage(),
            Role::Input if pass.writes() => {
                self.usable.attachment_usage() | Usage::INPUT_ATTACHMENT
            }
            Role::Input => Usage::INPUT_ATTACHMENT,
        };
        let view = self.attachment(view, usage, pass).ok_or(Unavailable)?;
        let other_view = other
            .attachment(other_view, other.usable.attachment_usage(), pass)
            .ok_or(Unavailable)?;
        let suits_role = match role {
            Role::Resolve => {
                self.usable.may_resolve_in_pass(view, pass)
                    && other_view.view().format == view.view().format
            }
            Role::Input => {
                let target = other_view.view();
                !pass.is_dynamic
                    && pass.layers.view_mask() == 0
                    && target.format == WORDS_FORMAT
                    && target.range.aspects == Aspects::COLOR
            }
        };
        if !suits_role || other.case().samples > 1 || self.usable.family != other.usable.family {
            return Err(Unavailable);
        }
        // The older image is the one under test. The call is recorded with its case, since only
        // that case leads to this pass again.
        let is_subject = other.image.id < self.image.id;
        let target = Target {
            image: other.image.id,
            view: other_view,
            layout: other.layout(),
            role,
            is_subject,
        };
        let call = Call::Render {
            image: self.image.id,
            view,
            layout: self.layout(),
            pass,
            target: Some(target),
        };
        let (subject, second) = if is_subject { (other, self) } else { (self, other) };
        // SAFETY: the oracle allows both views and the pass.
        unsafe { subject.perform(call, Some(second)) }
    }

    /// Runs a compute shader on a view. A shader that stores returns no words.
    pub fn dispatch(&self, view: View, dispatch: Dispatch) -> Reply<'a, ShaderOutput> {
        let view = self.usable.descriptor(view, dispatch).ok_or(Unavailable)?;
        let layout = self.layout();
        let is_sampled = dispatch.access.usage() == Usage::SAMPLED;
        let has_layout =
            layout == Layout::GENERAL || (layout == Layout::SHADER_READ_ONLY_OPTIMAL && is_sampled);
        let reads = if dispatch.access == ShaderAccess::Store {
            0
        } else {
            dispatch.invocations(self.case().samples)
        };
        let length = READ_BYTES * (1 + reads as usize);
        if !has_layout || length > STAGING_BYTES || !self.is_open_to(Path::Transfer) {
            return Err(Unavailable);
        }
        self.with_memory(Path::Transfer, |memory| memory[..length].fill(JUNK))?;
        // SAFETY: the oracle allows the view and the access, and the buffer has room for the output.
        let done = unsafe {
            self.perform(Call::Dispatch { image: self.image.id, view, layout, dispatch }, None)
        }?;
        self.with_memory(Path::Transfer, |memory| {
            let size = std::array::from_fn(|index| u32::from_ne_bytes(memory.as_chunks().0[index]));
            done.map(|done| ShaderOutput { done, size, words: memory[READ_BYTES..length].to_vec() })
        })
    }
}

impl fmt::Display for ShaderOutput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the size is {:?}", self.size)
    }
}

//! The image stage: a created image, with its memory requirements and some of its layouts.
//!
//! Most checks run only on an image that is [sound](ImageReplies::is_sound), so they may assume that
//! it exists and that its size holds its texels.

use std::cell::RefCell;

use super::Context;
use crate::call::{ArrayLength, AsEvidence, CallForm, Traced};
use crate::case::{Case, Subresource, SubresourceLayout};
use crate::driver::{Created, Device, Image, Memory, Omission};
use crate::oracle::Valid;
use crate::promises::mismatch::{Check, Stop, each, given, some};
use crate::registry::{Aspects, Flags, HandleTypes, MODIFIER_LINEAR, Tiling};
use crate::texels::Region;

pub type ImageContext<'a> = Context<'a, ImageReplies<'a>>;

/// The first few images of this process, each with one of its planes and the size which that plane
/// had. `mem-size-deterministic` creates them again later.
pub type EarlySizes = RefCell<Vec<(Valid, Aspects, u64)>>;

pub struct ImageReplies<'a> {
    pub valid: &'a Valid,
    pub created: Traced<'a, Created<'a>>,
    /// The fewest bytes that the image can take, or zero if it may be smaller than its texels.
    pub texels: u128,
    /// The requirements of the whole image, or of each plane if those are bound one by one.
    pub memory: Vec<Traced<'a, Memory>>,
    /// The layouts of [`Case::some_subresources`], if the image has any.
    pub layouts: Vec<Traced<'a, SubresourceLayout>>,
    /// The image exists, its texels fit in maxResourceSize, and its size holds them. On an image that
    /// is not sound, any further failure would only be the same bug again.
    pub is_sound: bool,
    pub past: &'a EarlySizes,
}

impl<'a> ImageReplies<'a> {
    /// Creates the image and asks about it. Returns `None` if vkCreateImage was barred.
    #[inline]
    pub fn gather(device: &'a Device, valid: &'a Valid, past: &'a EarlySizes) -> Option<Self> {
        let created = device.create(valid).ok()?;
        let tight = valid.texel_bytes();
        let texels = if valid.may_be_smaller_than_texels() { 0 } else { tight };
        // A small allocation is the fastest, and most images have only one binding.
        let mut memory = Vec::with_capacity(1);
        let mut layouts = Vec::new();
        let mut is_sound = false;
        if let Some(image) = &created.image {
            if !valid.has_size() {
                device.omit(Omission::ForeignObject);
            } else if !(HandleTypes::SHARED_HERE | HandleTypes::OF_HOST).has(valid.handle_types()) {
                device.omit(Omission::UnsharedHandleType);
            }
            for plane in image.bindings() {
                if let Ok(requirements) = image.memory(plane, image.memory_form()) {
                    memory.push(requirements);
                }
            }
            let bytes: u128 =
                memory.iter().map(|plane: &Traced<Memory>| u128::from(plane.size)).sum();
            let holds_texels = bytes >= texels
                || !valid.has_size()
                || (valid.is_drm() && bytes > 0 && valid.flags().has(Flags::DISJOINT));
            is_sound = holds_texels && tight <= valid.creation_limits().limits.resource_size.into();
            // If an image is rightly smaller than its texels, no layout can hold them.
            let is_packed = texels < tight && bytes < tight;
            if is_sound && !is_packed && valid.tiling != Tiling::OPTIMAL {
                let subresources = valid.some_subresources(image.aspects());
                layouts.reserve_exact(subresources.len());
                for at in subresources {
                    if let Ok(layout) = image.layout(at, CallForm::V1) {
                        layouts.push(layout);
                    }
                }
            }
        }
        Some(Self { valid, created, texels, memory, layouts, is_sound, past })
    }

    /// Whether the image's own size or layout says that using it would go outside its memory.
    pub fn has_texels_outside(&self) -> bool {
        let modifier = self.created.image.as_ref().and_then(Image::modifier);
        // Under any other modifier, only its vendor knows what the pitches mean.
        let is_linear = modifier.is_none_or(|modifier| modifier.0 == MODIFIER_LINEAR);
        if !self.is_sound {
            return true;
        }
        is_linear && self.layouts.iter().any(|layout| self.ends_outside(layout) == Some(true))
    }

    /// Whether a level ends outside the image's memory. Returns `None` if the layout does not say where
    /// the level's texels are.
    fn ends_outside(&self, layout: &Traced<SubresourceLayout>) -> Option<bool> {
        let case = self.valid;
        let at = layout.at();
        if at.layer > 0 || (case.is_drm() && at.level > 0) {
            return None;
        }
        let region = if case.is_drm() {
            // The layout is that of a memory plane, and its pitch between slices is not defined.
            let mut aspects = case.format.info().aspects().bits().enumerate();
            let (_, aspect) =
                aspects.find(|(index, _)| Aspects::memory_plane(*index) == at.aspect)?;
            let mut first_slice = Region::level(case, aspect, 0);
            first_slice.count[2] = 1;
            first_slice
        } else {
            Region::level(case, at.aspect, at.level)
        };
        let memory =
            self.memory.iter().find(|it| [Aspects::EMPTY, at.aspect].contains(&it.plane()))?;
        Some(region.within(case, layout, memory.size).is_none())
    }
}

/// What vkCreateImage returns, and the size and layout of each plane, one call a line.
pub fn creation_in_words(device: &Device, valid: &Valid, lists_layouts: bool) -> Vec<String> {
    let past = EarlySizes::default();
    let Some(replies) = ImageReplies::gather(device, valid, &past) else {
        return vec!["vkCreateImage: it is not called, since it is skipped, crashes or hangs on this case, or passes --max-sparse".to_owned()];
    };
    let mut calls: Vec<&dyn AsEvidence> = vec![&replies.created];
    if let Some(modifier) = replies.created.image.as_ref().and_then(Image::modifier) {
        calls.push(modifier);
    }
    for memory in &replies.memory {
        calls.push(memory);
    }

    let mut levels = Vec::new();
    let mut sparse = None;
    if lists_layouts && let Some(image) = &replies.created.image {
        for aspect in image.aspects().bits() {
            for level in 0..valid.mip_levels {
                levels.extend(image.layout(Subresource { aspect, level, layer: 0 }, CallForm::V1));
            }
        }
        if valid.flags().has(Flags::SPARSE_RESIDENCY) {
            sparse = image.sparse_memory(CallForm::V1, ArrayLength::Enough).ok();
        }
    } else {
        for layout in &replies.layouts {
            if layout.at().level == 0 && layout.at().layer == 0 {
                levels.push(*layout);
            }
        }
    }
    for layout in &levels {
        calls.push(layout);
    }
    if let Some(sparse) = &sparse {
        calls.push(sparse);
    }

    let mut lines = Vec::new();
    for call in calls {
        let (_, traced, reply) = call.as_evidence();
        lines.push(format!("{traced}: {reply}"));
    }
    lines
}

impl<'a> ImageContext<'a> {
    pub fn image(&self) -> Result<&Image<'a>, Stop> {
        some(self.created.image.as_ref())
    }

    /// The requirements of the whole image, or of its first plane.
    pub fn first_memory(&self) -> Result<&Traced<'a, Memory>, Stop> {
        some(self.memory.first())
    }

    /// A sibling that is valid, and small enough to be created.
    pub fn sibling(&self, change: impl FnOnce(&mut Case)) -> Result<Valid, Stop> {
        let sibling = some(self.valid.sibling(self.case.with(change), self.device))?;
        given(!sibling.is_oversize())?;
        Ok(sibling)
    }

    pub fn create<'t>(&self, sibling: &'t Valid) -> Result<Image<'t>, Stop>
    where
        'a: 't,
    {
        some(self.device.create(sibling)?.value.image)
    }

    /// Runs `compare` on each of this image's requirements and the sibling's for the same plane.
    /// Under DRM tiling, only if both images got the same modifier.
    pub fn compare(
        &self,
        sibling: &Valid,
        compare: impl Fn(&Traced<Memory>, &Traced<Memory>) -> Check,
    ) -> Check {
        let other = self.create(sibling)?;
        let modifier = |image: &Image| image.modifier().map(|reply| reply.value);
        given(modifier(&other) == modifier(self.image()?))?;
        each(&self.memory, |memory| {
            compare(memory, &other.memory(memory.plane(), other.memory_form())?)
        })
    }
}

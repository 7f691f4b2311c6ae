//! The stage of a created image.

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

/// Some early images of this process, and the size that a plane of each had.
pub type EarlySizes = RefCell<Vec<(Valid, Aspects, u64)>>;

pub struct ImageReplies<'a> {
    pub valid: &'a Valid,
    pub created: Traced<'a, Created<'a>>,
    /// The fewest bytes that the image can take, or zero if it may be smaller than its texels.
    pub texels: u128,
    /// One for each of the image's bindings.
    pub memory: Vec<Traced<'a, Memory>>,
    /// Those of [`Case::some_subresources`], where the image has a layout.
    pub layouts: Vec<Traced<'a, SubresourceLayout>>,
    /// It exists, its texels fit in maxResourceSize, and its size holds them. Of any other image,
    /// all else would only be the same bug again.
    pub is_sound: bool,
    pub past: &'a EarlySizes,
}

impl<'a> ImageReplies<'a> {
    /// `None` if the creation was barred.
    #[inline]
    pub fn gather(device: &'a Device, valid: &'a Valid, past: &'a EarlySizes) -> Option<Self> {
        let (created, tight) = (device.create(valid).ok()?, valid.texel_bytes());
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
            let bytes: u128 = memory.iter().map(|it: &Traced<Memory>| u128::from(it.size)).sum();
            let holds_texels = bytes >= texels
                || !valid.has_size()
                || valid.is_drm() && bytes > 0 && valid.flags().has(Flags::DISJOINT);
            is_sound = holds_texels && tight <= valid.creation_limits().limits.resource_size.into();
            // One that may be smaller than its texels, and is, has no layout to hold them.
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
        !self.is_sound
            || is_linear && self.layouts.iter().any(|it| self.ends_outside(it) == Some(true))
    }

    /// `None` if the layout says nothing about where a level's texels are.
    fn ends_outside(&self, layout: &Traced<SubresourceLayout>) -> Option<bool> {
        let (case, at) = (self.valid, layout.at());
        if at.layer > 0 || case.is_drm() && at.level > 0 {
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
    let Some(it) = ImageReplies::gather(device, valid, &past) else {
        return vec!["vkCreateImage: it is not called, since it is skipped, crashes or hangs on this case, or passes --max-sparse".to_owned()];
    };
    let mut calls: Vec<&dyn AsEvidence> = vec![&it.created];
    calls.extend(
        it.created.image.as_ref().and_then(Image::modifier).map(|it| it as &dyn AsEvidence),
    );
    calls.extend(it.memory.iter().map(|it| it as &dyn AsEvidence));
    let (mut levels, mut sparse) = (Vec::new(), None);
    if let Some(image) = it.created.image.as_ref().filter(|_| lists_layouts) {
        for aspect in image.aspects().bits() {
            for level in 0..valid.mip_levels {
                levels.extend(image.layout(Subresource { aspect, level, layer: 0 }, CallForm::V1));
            }
        }
        if valid.flags().has(Flags::SPARSE_RESIDENCY) {
            sparse = image.sparse_memory(CallForm::V1, ArrayLength::Enough).ok();
        }
    } else {
        levels.extend(it.layouts.iter().filter(|it| (it.at().level, it.at().layer) == (0, 0)));
    }
    calls.extend(levels.iter().map(|it| it as &dyn AsEvidence));
    calls.extend(sparse.iter().map(|it| it as &dyn AsEvidence));
    calls
        .iter()
        .map(|it| it.as_evidence())
        .map(|(_, call, reply)| format!("{call}: {reply}"))
        .collect()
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
        let modifier = |image: &Image| image.modifier().map(|it| it.value);
        given(modifier(&other) == modifier(self.image()?))?;
        each(&self.memory, |memory| {
            compare(memory, &other.memory(memory.plane(), other.memory_form())?)
        })
    }
}

//! Makes the image format query, and its sparse and NV variants. Each takes a question that the
//! oracle has found valid.

use std::ffi::c_void;
use std::ptr;

use ash::vk;
use bumpalo::Bump;

use super::prefill::JUNK_LIMITS;
use super::{
    Device, HostCopyPerformance, Listed, QueryReply, Reply, SparseFormat, Unavailable, array,
    lower, status,
};
use crate::call::{ArrayLength, Call, CallForm, OutputChain, OutputStruct, Query};
use crate::case::Struct;
use crate::oracle::{Answer, Askable, Question};
use crate::registry::{ExternalFeatures, HandleTypes, SType, Sharing};

/// Puts an output struct at the head of a chain.
fn push<T: vk::TaggedStructure>(arena: &Bump, head: &mut *mut c_void, output: T) -> *mut T {
    let output = ptr::from_mut(arena.alloc(output));
    // SAFETY: a tagged struct begins with sType and pNext.
    unsafe { (*output.cast::<vk::BaseOutStructure>()).p_next = head.cast() };
    *head = output.cast();
    output
}

/// Whether a struct of the create info goes to the image format query as it is.
pub fn is_forwarded(link: &&Struct) -> bool {
    link.s_type.schema().is_some_and(|schema| schema.extends_query)
}

fn lower_question<'a>(
    arena: &'a Bump,
    question: Question,
) -> vk::PhysicalDeviceImageFormatInfo2<'a> {
    let case = question.case();
    let mut next = lower::chain(arena, case.chain.iter().filter(is_forwarded), ptr::null_mut());
    if case.has(SType::EXTERNAL_MEMORY) {
        let handle_type =
            vk::ExternalMemoryHandleTypeFlags::from_raw(question.handle_type().0 as u32);
        let info = vk::PhysicalDeviceExternalImageFormatInfo {
            p_next: next,
            handle_type,
            ..Default::default()
        };
        next = ptr::from_mut(arena.alloc(info)).cast();
    }
    if let Some(modifier) = question.modifier() {
        let mut info = vk::PhysicalDeviceImageDrmFormatModifierInfoEXT {
            p_next: next,
            drm_format_modifier: modifier,
            ..Default::default()
        };
        if case.sharing == Sharing::CONCURRENT {
            info.sharing_mode = vk::SharingMode::CONCURRENT;
            info.queue_family_index_count = case.queue_family_count;
            info.p_queue_family_indices = lower::queue_families(arena, case);
        }
        next = ptr::from_mut(arena.alloc(info)).cast();
    }
    vk::PhysicalDeviceImageFormatInfo2 {
        p_next: next,
        usage: vk::ImageUsageFlags::from_raw(case.plain_usage.0 as u32),
        flags: vk::ImageCreateFlags::from_raw(case.plain_flags.0 as u32),
        ..lower::query_info(case)
    }
}

impl Device {
    /// The Vulkan 1.0 form takes no chain, so it is available only for a question that needs none.
    pub fn query<'a>(&self, question: Question<'a>, form: CallForm) -> Reply<'a, QueryReply> {
        let case = question.case();
        if form == CallForm::V2 {
            return self.query_into(question, OutputChain::Needed);
        }
        let needs_chain =
            case.chain.iter().any(|it| is_forwarded(&it)) && self.query_form() == CallForm::V2;
        if needs_chain || case.is_drm() || !question.handle_type().is_empty() {
            return Err(Unavailable);
        }
        self.call(self.query_call(question, form, OutputChain::Needed), case, |_| {
            let vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, flags, .. } =
                lower::query_info(case);
            let core = self.adapter.instance.raw.fp_v1_0();
            let mut limits = JUNK_LIMITS;
            let query = core.get_physical_device_image_format_properties;
            // SAFETY: the oracle has found the question askable, and its tiling is not DRM.
            let result =
                unsafe { query(self.adapter.raw, format, ty, tiling, usage, flags, &mut limits) };
            let answer =
                Answer { status: status(result), limits: limits.into(), ..Answer::default() };
            QueryReply { answer, ..QueryReply::default() }
        })
    }

    fn query_call(&self, question: Question, form: CallForm, outputs: OutputChain) -> Call {
        let handle_type = question.handle_type();
        let modifier = question.modifier().unwrap_or(0);
        Call::Query(Query { form, handle_type, modifier, outputs, junk: self.junk.get() })
    }

    /// Makes the query with every output struct that it may take. If the driver cuts the chain, the
    /// structs are unfilled. That is one finding, so the reply is withheld from the other checks.
    pub fn query_extras<'a>(&self, question: Question<'a>) -> Reply<'a, QueryReply> {
        let reply = self.query_into(question, OutputChain::All)?;
        if reply.keeps_headers { Ok(reply) } else { Err(Unavailable) }
    }

    pub fn query_into<'a>(
        &self,
        question: Question<'a>,
        outputs: OutputChain,
    ) -> Reply<'a, QueryReply> {
        let query2 =
            self.adapter.functions.vkGetPhysicalDeviceImageFormatProperties2.ok_or(Unavailable)?;
        let case = question.case();
        let handle_type = question.handle_type();
        self.call(self.query_call(question, CallForm::V2, outputs), case, |arena| {
            let info = lower_question(arena, question);
            let mut p_next = ptr::null_mut();
            let mut external: Option<*mut vk::ExternalImageFormatProperties> = None;
            let mut ycbcr: Option<*mut vk::SamplerYcbcrConversionImageFormatProperties> = None;
            let mut host_copy: Option<*mut vk::HostImageCopyDevicePerformanceQueryEXT> = None;
            let mut compression: Option<*mut vk::ImageCompressionPropertiesEXT> = None;
            for output in outputs.structs(case, handle_type, |feature| self.profile.has(feature)) {
                let head = &mut p_next;
                match output {
                    OutputStruct::External => external = Some(push(arena, head, self.blank())),
                    OutputStruct::Ycbcr => ycbcr = Some(push(arena, head, self.blank())),
                    OutputStruct::HostCopy => host_copy = Some(push(arena, head, self.blank())),
                    OutputStruct::Compression => {
                        compression = Some(push(arena, head, self.blank()))
                    }
                }
            }
            let mut root = vk::ImageFormatProperties2 { p_next, ..Default::default() }
                .image_format_properties(JUNK_LIMITS);
            // SAFETY: the oracle has found the question askable, each output is one that the device
            // knows, and all of them stay in the arena.
            unsafe {
                let result =
                    self.watching_headers(&mut root, |out| query2(self.adapter.raw, &info, out));
                let limits = root.image_format_properties.into();
                let answer = Answer { status: status(result), limits, ..Answer::default() };
                let mut reply = QueryReply { answer, ..QueryReply::default() };
                if reply.answer.is_supported() {
                    if let Some(external) = external {
                        let memory = (*external).external_memory_properties;
                        reply.answer.external_features =
                            ExternalFeatures(memory.external_memory_features.as_raw().into())
                                .defined();
                        reply.answer.compatible_handles =
                            HandleTypes(memory.compatible_handle_types.as_raw().into()).defined();
                    }
                    reply.descriptors =
                        ycbcr.map(|out| (*out).combined_image_sampler_descriptor_count);
                    reply.compression = compression.map(|out| (*out).into());
                    reply.host_copy = host_copy.map(|out| HostCopyPerformance {
                        optimal_access: (*out).optimal_device_access != 0,
                        identical_layout: (*out).identical_memory_layout != 0,
                    });
                }
                reply
            }
        })
    }

    /// Returns the handle types that are compatible with this one, or zero if the query fails.
    pub(super) fn query_nv(&self, case: Askable, handle_type: u64) -> Result<u64, Unavailable> {
        let case = case.case();
        if case.is_drm() {
            return Err(Unavailable);
        }
        let query = self.adapter.functions.vkGetPhysicalDeviceExternalImageFormatPropertiesNV;
        let query = query.ok_or(Unavailable)?;
        let reply =
            self.call(Call::QueryNv { handle_type: HandleTypes(handle_type) }, case, |_| {
                let vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, flags, .. } =
                    lower::query_info(case);
                let handle = vk::ExternalMemoryHandleTypeFlagsNV::from_raw(handle_type as u32);
                let gpu = self.adapter.raw;
                let mut out = Default::default();
                // SAFETY: the oracle has found the case askable.
                let result =
                    unsafe { query(gpu, format, ty, tiling, usage, flags, handle, &mut out) };
                result.result().map_or(0, |()| out.compatible_handle_types.as_raw().into())
            })?;
        Ok(reply.value)
    }

    /// The sparse format query for the case's format, type, samples, usage and tiling. It may be
    /// called only with a sample count that the ordinary query reports for them (01094).
    pub fn sparse_formats<'a>(
        &self,
        case: Askable<'a>,
        form: CallForm,
        length: ArrayLength,
    ) -> Reply<'a, Listed<SparseFormat>> {
        let question = case.questions().next().ok_or(Unavailable)?;
        let case = question.case();
        if !case.chain.is_empty() || !case.flags().is_empty() || !case.samples.is_power_of_two() {
            return Err(Unavailable);
        }
        let Answer { status, limits, .. } = self.query(question, CallForm::V1)?.answer;
        let has_form = form == CallForm::V1
            || self.adapter.functions.vkGetPhysicalDeviceSparseImageFormatProperties2.is_some();
        if status != crate::registry::Status::SUCCESS
            || limits.sample_counts & case.samples == 0
            || !has_form
        {
            return Err(Unavailable);
        }
        let vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, .. } =
            lower::query_info(case);
        let samples = vk::SampleCountFlags::from_raw(case.samples);
        let physical = self.adapter.raw;
        let blank = self.blank_sparse_format();
        self.call(Call::SparseFormats { form, length, junk: self.junk.get() }, case, |_| {
            match self.adapter.functions.vkGetPhysicalDeviceSparseImageFormatProperties2 {
                Some(query) if form == CallForm::V2 => {
                    let info = vk::PhysicalDeviceSparseImageFormatInfo2::default()
                        .format(format)
                        .ty(ty)
                        .samples(samples)
                        .usage(usage)
                        .tiling(tiling);
                    let blank = vk::SparseImageFormatProperties2::default().properties(blank);
                    // SAFETY: the arguments were checked above, and the array is as long as its count.
                    let call =
                        |count: &mut u32, array| unsafe { query(physical, &info, count, array) };
                    array::list(length, blank, |it| it.properties.into(), call)
                }
                _ => {
                    let core = self.adapter.instance.raw.fp_v1_0();
                    let query = core.get_physical_device_sparse_image_format_properties;
                    // SAFETY: as above.
                    array::list(length, blank, SparseFormat::from, |count, array| unsafe {
                        query(physical, format, ty, samples, usage, tiling, count, array);
                    })
                }
            }
        })
    }
}

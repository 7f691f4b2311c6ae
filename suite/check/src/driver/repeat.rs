//! Makes one kind of call in every way that the suite ever does, to see whether the driver
//! survives.
//! The ordinary way comes first, so a crash in a later way is known to need that way.

use super::{Device, Image, Unavailable};
use crate::call::{ArrayLength, Call, CallForm, Effect, ModifierList, OutputChain, Query, Variant};
use crate::case::Case;
use crate::oracle::{self, Askable, Facts, Valid};
use crate::registry::{Field, bits};

const LENGTHS: [ArrayLength; 2] = [ArrayLength::Enough, ArrayLength::Short];

impl Device {
    /// Returns whether the call could be made about this case at all.
    pub fn repeat(&self, call: Call, case: &Case) -> bool {
        let is_made = self.repeat_once(call, case);
        if is_made && call.objects().0 == Effect::Reads {
            self.with_junk(|| self.repeat_once(call, case));
        }
        is_made
    }

    /// Runs `calls` if the case may be put to a query, and returns whether they made any call.
    fn repeat_query(&self, case: &Case, calls: impl FnOnce(Askable) -> bool) -> bool {
        let askable = oracle::askable(case, self);
        askable.or_else(|| oracle::askable_with_any_enums(case, self)).is_some_and(calls)
    }

    /// Runs `calls` on a new image of the case, and returns whether they made any call.
    fn repeat_on_image(&self, case: &Case, calls: impl FnOnce(Image) -> bool) -> bool {
        let Some(valid) = Valid::new(case.clone(), self) else { return false };
        let Ok(created) = self.create(&valid) else { return false };
        created.value.image.is_some_and(calls)
    }

    fn repeat_creation(&self, call: Call, case: &Case) -> bool {
        let Some(valid) = Valid::new(case.clone(), self) else { return false };
        // If the driver refuses the image early, the rest of the call has not been exercised.
        let exists = self.create(&valid).is_ok_and(|created| created.image.is_some());
        let allocations =
            self.create_with_callbacks(&valid, 0).map_or(0, |audit| audit.allocations);
        for refuse in 1..=allocations {
            let _ = self.create_with_callbacks(&valid, refuse);
        }
        // Opening a device is slow, so it is done only for a call that needs another device.
        if let Call::CreateOn { setup } = call {
            return self.create_on(setup, &valid).is_ok();
        }
        exists
    }

    fn repeat_once(&self, call: Call, case: &Case) -> bool {
        match call {
            Call::Open => true,
            Call::Format { form: CallForm::V1, .. } => {
                self.format_features(case, CallForm::V1).is_ok()
            }
            Call::Format { .. } | Call::Modifiers { .. } => {
                let is_made = self.format_features(case, CallForm::V2).is_ok();
                for list in [ModifierList::Narrow, ModifierList::Wide] {
                    for length in LENGTHS {
                        let _ = self.modifiers(case, list, length);
                    }
                }
                is_made
            }
            Call::Query(Query { form, .. }) => self.repeat_query(case, |askable| {
                any_made(askable.questions().map(|question| {
                    // Only a question with a handle type can lack the output struct for it.
                    let needs_handle = call.has_variant(Variant::NoExternalOutput);
                    if needs_handle && question.handle_type().is_empty() {
                        return Err(Unavailable);
                    }
                    self.query(question, form)?;
                    if form == CallForm::V2 {
                        // The query above has used the first chain.
                        for &outputs in &OutputChain::EACH[1..] {
                            let _ = self.query_into(question, outputs);
                        }
                    }
                    Ok(())
                }))
            }),
            Call::QueryNv { .. } => self.repeat_query(case, |askable| {
                let types = bits(case.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0));
                any_made(types.map(|handle_type| self.query_nv(askable, handle_type)))
            }),
            Call::SparseFormats { form, .. } => self.repeat_query(case, |askable| {
                any_made(LENGTHS.map(|length| self.sparse_formats(askable, form, length)))
            }),
            Call::VideoFormats => {
                self.repeat_query(case, |askable| self.query_video_formats(askable).is_ok())
            }
            Call::VideoCapabilities => self.repeat_query(case, |_| {
                any_made(
                    case.profiles().map(|profile| self.video_support(profile).ok_or(Unavailable)),
                )
            }),
            Call::Create { .. } | Call::CreateOn { .. } | Call::Destroy { .. } => {
                self.repeat_creation(call, case)
            }
            Call::Memory { form, .. } => self.repeat_on_image(case, |image| {
                any_made(image.bindings().map(|plane| image.memory(plane, form)))
            }),
            Call::SparseMemory { form, .. } => self.repeat_on_image(case, |image| {
                any_made(LENGTHS.map(|length| image.sparse_memory(form, length)))
            }),
            Call::Layout { form, .. } => self.repeat_on_image(case, |image| {
                let subresources = case.some_subresources(image.aspects());
                let made_layout = any_made(subresources.iter().map(|at| image.layout(*at, form)));
                let compressions = image.aspects().bits().map(|aspect| image.compression(aspect));
                let made_compression = form == CallForm::V2 && any_made(compressions);
                made_layout || made_compression
            }),
            Call::Modifier { .. } => self.repeat_on_image(case, |image| image.modifier().is_some()),
            Call::MemcpySize { .. } => self.repeat_on_image(case, |image| {
                let subresources = case.some_subresources(image.aspects());
                any_made(subresources.iter().map(|at| image.memcpy_size(*at)))
            }),
            Call::Bind { .. } | Call::Free { .. } => self.repeat_on_image(case, |image| {
                let bound = image.bind(Default::default(), None, None);
                bound.is_ok_and(|bound| bound.call.command() == call.command())
            }),
            Call::Control { family } => self.calls_include_command(call.command(), || {
                let _ = self.queue(family);
            }),
            // These depend on earlier calls, so the harness runs the whole use stage for them.
            Call::FillGuards { .. }
            | Call::ReadGuards { .. }
            | Call::Unmap { .. }
            | Call::BeginBatch { .. }
            | Call::SubmitBatch { .. }
            | Call::View { .. }
            | Call::Transition { .. }
            | Call::Write { .. }
            | Call::Read { .. }
            | Call::ReadOpaque { .. }
            | Call::Copy { .. }
            | Call::Render { .. }
            | Call::Dispatch { .. }
            | Call::HandOver { .. }
            | Call::Clear { .. } => false,
        }
    }
}

/// Makes every call, and says whether any was available.
fn any_made<T>(calls: impl IntoIterator<Item = Result<T, Unavailable>>) -> bool {
    let mut is_any_made = false;
    for reply in calls {
        is_any_made |= reply.is_ok();
    }
    is_any_made
}

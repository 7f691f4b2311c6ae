//! Makes one kind of call in every way that the suite ever does, to see whether the driver survives.
//! The ordinary way comes first, so that a death in another is known to need it.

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

    fn repeat_once(&self, call: Call, case: &Case) -> bool {
        let asking = |calls: &dyn Fn(Askable) -> bool| {
            let askable = oracle::askable(case, self);
            askable.or_else(|| oracle::askable_with_any_enums(case, self)).is_some_and(calls)
        };
        let valid = || Valid::new(case.clone(), self);
        let on_image = |calls: &dyn Fn(Image) -> bool| {
            valid().is_some_and(|case| {
                self.create(&case).is_ok_and(|it| it.value.image.is_some_and(calls))
            })
        };
        match call {
            Call::Open => true,
            Call::Format { form: CallForm::V1, .. } => {
                self.format_features(case, CallForm::V1).is_ok()
            }
            Call::Format { .. } | Call::Modifiers { .. } => {
                let is_made = self.format_features(case, CallForm::V2).is_ok();
                for list in [ModifierList::Narrow, ModifierList::Wide] {
                    any_made(LENGTHS.map(|length| self.modifiers(case, list, length)));
                }
                is_made
            }
            Call::Query(Query { form, .. }) => asking(&|askable| {
                any_made(askable.questions().map(|question| {
                    // Without a handle type, no chain lacks the struct for one.
                    let needs_handle = call.has_variant(Variant::NoExternalOutput);
                    if needs_handle && question.handle_type().is_empty() {
                        return Err(Unavailable);
                    }
                    self.query(question, form)?;
                    let chains =
                        OutputChain::EACH.into_iter().skip(1).filter(|_| form == CallForm::V2);
                    chains.for_each(|it| _ = self.query_into(question, it));
                    Ok(())
                }))
            }),
            Call::QueryNv { .. } => asking(&|askable| {
                let types = bits(case.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0));
                any_made(types.map(|one| self.query_nv(askable, one)))
            }),
            Call::SparseFormats { form, .. } => {
                asking(&|it| any_made(LENGTHS.map(|length| self.sparse_formats(it, form, length))))
            }
            Call::VideoFormats => asking(&|it| self.query_video_formats(it).is_ok()),
            Call::VideoCapabilities => asking(&|_| {
                any_made(case.profiles().map(|it| self.video_support(it).ok_or(Unavailable)))
            }),
            Call::Create { .. } | Call::CreateOn { .. } | Call::Destroy { .. } => valid()
                .is_some_and(|case| {
                    // One that is refused early says nothing about the rest of the call.
                    let exists = self.create(&case).is_ok_and(|it| it.image.is_some());
                    let allocations = self.audit(&case, 0).map_or(0, |it| it.allocations);
                    any_made((1..=allocations).map(|refuse| self.audit(&case, refuse)));
                    // Opening a device takes too long for the repeats of any other crash.
                    if let Call::CreateOn { setup } = call {
                        return self.create_on(setup, &case).is_ok();
                    }
                    exists
                }),
            Call::Memory { form, .. } => {
                on_image(&|it| any_made(it.bindings().map(|plane| it.memory(plane, form))))
            }
            Call::SparseMemory { form, .. } => {
                on_image(&|it| any_made(LENGTHS.map(|length| it.sparse_memory(form, length))))
            }
            Call::Layout { form, .. } => on_image(&|it| {
                let subresources = case.some_subresources(it.aspects());
                let laid_out = any_made(subresources.iter().map(|at| it.layout(*at, form)));
                let compressed = it.aspects().bits().map(|aspect| it.compression(aspect));
                (form == CallForm::V2 && any_made(compressed)) | laid_out
            }),
            Call::Modifier { .. } => on_image(&|it| it.modifier().is_some()),
            Call::MemcpySize { .. } => on_image(&|it| {
                any_made(case.some_subresources(it.aspects()).iter().map(|at| it.memcpy_size(*at)))
            }),
            Call::Bind { .. } | Call::Free { .. } => on_image(&|it| {
                it.bind(Default::default(), None, None)
                    .is_ok_and(|it| it.call.command() == call.command())
            }),
            Call::Control { family } => self.makes(call.command(), || _ = self.queue(family)),
            // These depend on what came before, so the harness runs the whole use stage for them.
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
    calls.into_iter().filter(Result::is_ok).count() > 0
}

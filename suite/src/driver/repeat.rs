//! Makes one kind of call in every way that the suite ever does, to see whether the driver survives.
//! The ordinary way comes first, so that a death in another is known to need it.

use super::{Call, Device, Entry, Image, ModifierList, Room, Unavailable};
use crate::case::Case;
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Field, bits};

const ROOMS: [Room; 2] = [Room::Enough, Room::Short];

impl Device {
    /// Returns whether the call could be made about this case at all.
    pub(crate) fn repeat(&self, call: Call, case: &Case) -> bool {
        let fills_structs = !matches!(
            call,
            Call::Open | Call::Create | Call::Destroy | Call::Modifier | Call::Bind
        );
        let is_made = self.repeat_once(call, case);
        if is_made && fills_structs {
            self.with_junk(|| self.repeat_once(call, case));
        }
        is_made
    }

    fn repeat_once(&self, call: Call, case: &Case) -> bool {
        match call {
            Call::Open => true,
            Call::Format(entry) => {
                let is_made = self.format_features(case, entry).is_ok();
                if entry == Entry::V2 {
                    for list in [ModifierList::Narrow, ModifierList::Wide] {
                        any_made(ROOMS.map(|room| self.modifiers(case, list, room)));
                    }
                }
                is_made
            }
            _ if call.needs_image() => {
                Valid::new(case.clone(), self).is_some_and(|case| self.repeat_on_image(call, &case))
            }
            _ => self.repeat_query(call, case),
        }
    }

    fn repeat_query(&self, call: Call, case: &Case) -> bool {
        let askable = oracle::askable(case, self);
        let Some(askable) = askable.or_else(|| oracle::askable_with_any_enums(case, self)) else {
            return false;
        };
        match call {
            Call::Query(entry) => any_made(askable.questions().map(|question| {
                self.query(question, entry)?;
                if entry == Entry::V2 { self.query_extras(question).map(drop) } else { Ok(()) }
            })),
            Call::QueryNv => {
                let types = bits(case.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0));
                any_made(types.map(|one| self.query_nv(askable, one)))
            }
            Call::SparseFormat(entry) => {
                any_made(ROOMS.map(|room| self.sparse_formats(askable, entry, room)))
            }
            Call::VideoFormats => self.query_video_formats(askable).is_ok(),
            _ => any_made(
                case.profiles().map(|profile| self.video_support(profile).ok_or(Unavailable)),
            ),
        }
    }

    fn repeat_on_image(&self, call: Call, case: &Valid) -> bool {
        let Ok(created) = self.create(case) else { return false };
        if matches!(call, Call::Create | Call::Destroy) {
            // One that is refused early says nothing about the rest of the call.
            let exists = created.image.is_some();
            drop(created);
            let allocations = self.audit(case, 0).map_or(0, |it| it.allocations);
            any_made((1..=allocations).map(|refuse| self.audit(case, refuse)));
            return exists;
        }
        created.value.image.is_some_and(|image| repeat_on(call, case, image))
    }
}

fn repeat_on(call: Call, case: &Case, image: Image) -> bool {
    match call {
        Call::Memory(entry) => any_made(image.bindings().map(|plane| image.memory(plane, entry))),
        Call::SparseMemory(entry) => any_made(ROOMS.map(|room| image.sparse_memory(entry, room))),
        Call::Layout(entry) => {
            let laid_out =
                any_made(case.some_subresources(image.aspects()).map(|at| image.layout(at, entry)));
            let compressed = image.aspects().bits().map(|aspect| image.compression(aspect));
            (entry == Entry::V2 && any_made(compressed)) | laid_out
        }
        Call::Bind => image.while_bound(|_, _| ()).is_ok(),
        _ => image.modifier().is_some(),
    }
}

/// Makes every call, and says whether any was available.
fn any_made<T>(calls: impl IntoIterator<Item = Result<T, Unavailable>>) -> bool {
    calls.into_iter().filter(Result::is_ok).count() > 0
}

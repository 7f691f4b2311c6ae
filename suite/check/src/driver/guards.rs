//! The guard bands: what an image's allocations hold around it.

use std::rc::Rc;
use std::{fmt, ptr};

use super::allocation::Allocation;
use super::bind::BoundRange;
use super::{BoundImage, Reply, Unavailable};
use crate::call::Call;

pub const GUARD_BYTE: u8 = 0x5a;

/// The bytes of an image's allocations that are not the image's, and that have changed.
#[derive(Default)]
pub struct Guards {
    pub changed: usize,
    /// Whether all of them share a page of bufferImageGranularity with the image.
    pub are_in_its_pages: bool,
    /// The first, counted from the start of the image if that is negative, and else from its end.
    first: Option<i64>,
}

impl<'a> BoundImage<'a> {
    fn allocations(&self) -> impl Iterator<Item = &[BoundRange<'a>]> {
        self.ranges.chunk_by(|one, other| Rc::ptr_eq(&one.allocation, &other.allocation))
    }

    pub fn can_fill_guards(&self) -> bool {
        self.image.device.has_guard_bands && self.is_mappable()
    }

    /// Fills all of its allocations, so that nothing is left there of an earlier image either.
    pub fn fill_guards(&self) -> Reply<'a, ()> {
        self.can_fill_guards().then_some(()).ok_or(Unavailable)?;
        let filled = self.image.device.call(
            Call::FillGuards { image: self.image.id },
            self.case(),
            |_| {
                self.allocations()
                    .try_for_each(|it| it[0].allocation.mapped(|bytes| bytes.fill(GUARD_BYTE)))
            },
        )?;
        filled.transpose().ok_or(Unavailable)
    }

    /// Unmaps what [`BoundImage::fill_guards`] has mapped.
    pub fn unmap(&self) -> Reply<'a, ()> {
        let is_mapped = self.allocations().all(|it| !it[0].allocation.mapping.get().is_null());
        is_mapped.then_some(()).ok_or(Unavailable)?;
        self.image.device.call(Call::Unmap { image: self.image.id }, self.case(), |_| {
            for Allocation { device, raw, mapping, .. } in
                self.allocations().map(|it| &*it[0].allocation)
            {
                mapping.set(ptr::null_mut());
                // SAFETY: it is mapped, and the mapping is not lent.
                unsafe { device.raw.unmap_memory(raw.get()) };
            }
            self.is_unmapped.set(true);
        })
    }

    pub(super) fn read_guards_at_last(&self) {
        // The specification leaves room for doubt about the image's own pages.
        if let Ok(guards) = self.guards()
            && !guards.are_in_its_pages
        {
            self.image.device.note_changed_guards(&guards);
        }
    }

    /// After [`BoundImage::fill_guards`]. While a batch is open, they seem to be intact. A change to
    /// them stays, so they are read once as the image goes.
    pub fn guards(&self) -> Reply<'a, Guards> {
        self.can_fill_guards().then_some(()).ok_or(Unavailable)?;
        let device = self.image.device;
        let page = device.profile.limits.buffer_image_granularity.max(1);
        let read = device.call(Call::ReadGuards { image: self.image.id }, self.case(), |_| {
            let mut guards = Guards { are_in_its_pages: true, ..Guards::default() };
            self.has_unread_guards.set(device.has_open_batch());
            if device.has_open_batch() {
                return Some(guards);
            }
            for ranges in self.allocations() {
                ranges[0].allocation.mapped(|bytes| guards.inspect(bytes, ranges, page))?;
            }
            if guards.changed > 0 {
                device.note_discrepancy();
            }
            Some(guards)
        })?;
        read.transpose().ok_or(Unavailable)
    }
}

impl Guards {
    /// The ranges are in the order in which they lie in the bytes.
    fn inspect(&mut self, bytes: &[u8], ranges: &[BoundRange], page: u64) {
        let starts = [0].into_iter().chain(ranges.iter().map(|it| it.offset + it.size));
        let ends = ranges.iter().map(|it| it.offset).chain([bytes.len() as u64]);
        for (start, end) in starts.zip(ends) {
            let band = &bytes[start as usize..end as usize];
            if band.iter().fold(0, |all, byte| all | byte ^ GUARD_BYTE) == 0 {
                continue;
            }
            for (at, _) in (start..end).zip(band).filter(|(_, byte)| **byte != GUARD_BYTE) {
                let touches = |it: &BoundRange| {
                    (it.offset / page..=(it.offset + it.size - 1) / page).contains(&(at / page))
                };
                self.changed += 1;
                self.are_in_its_pages &= ranges.iter().any(touches);
                self.first.get_or_insert(at as i64 - if start == 0 { end } else { start } as i64);
            }
        }
    }
}

impl fmt::Display for Guards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes outside the image changed", self.changed)?;
        match self.first {
            Some(before @ ..0) => write!(f, ", from {} before its start", -before),
            Some(after) => write!(f, ", from {after} past its end"),
            None => Ok(()),
        }
    }
}

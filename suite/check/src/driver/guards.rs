//! Fills and checks the guard bands, which are the bytes around an image in its allocations. A
//! change to them shows that the driver has written outside the image.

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
    /// Whether each changed byte shares a page of bufferImageGranularity with the image.
    pub are_in_its_pages: bool,
    /// The position of the first changed byte. A negative one counts from the image's start, and
    /// any other from its end.
    first: Option<i64>,
}

impl<'a> BoundImage<'a> {
    /// The image's ranges, grouped by allocation.
    fn allocations(&self) -> impl Iterator<Item = &[BoundRange<'a>]> {
        self.ranges.chunk_by(|one, other| Rc::ptr_eq(&one.allocation, &other.allocation))
    }

    pub fn can_fill_guards(&self) -> bool {
        self.image.device.has_guard_bands && self.is_mappable()
    }

    /// Fills the image's allocations completely, which also erases what an earlier image left
    /// there.
    pub fn fill_guards(&self) -> Reply<'a, ()> {
        if !self.can_fill_guards() {
            return Err(Unavailable);
        }
        let call = Call::FillGuards { image: self.image.id };
        let filled = self.image.device.call(call, self.case(), |_| {
            for ranges in self.allocations() {
                ranges[0].allocation.mapped(|bytes| bytes.fill(GUARD_BYTE))?;
            }
            Some(())
        })?;
        filled.transpose().ok_or(Unavailable)
    }

    /// Unmaps what [`BoundImage::fill_guards`] has mapped.
    pub fn unmap(&self) -> Reply<'a, ()> {
        let is_mapped =
            self.allocations().all(|ranges| !ranges[0].allocation.mapping.get().is_null());
        if !is_mapped {
            return Err(Unavailable);
        }
        self.image.device.call(Call::Unmap { image: self.image.id }, self.case(), |_| {
            for ranges in self.allocations() {
                let Allocation { device, raw, mapping, .. } = &*ranges[0].allocation;
                mapping.set(ptr::null_mut());
                // SAFETY: the memory is mapped, and the mapping is not lent.
                unsafe { device.raw.unmap_memory(raw.get()) };
            }
            self.is_unmapped.set(true);
        })
    }

    /// Reads the guard bands that could not be read while a batch was open.
    pub(super) fn read_deferred_guards(&self) {
        // The specification does not clearly forbid writes inside the image's own pages.
        if let Ok(guards) = self.guards()
            && !guards.are_in_its_pages
        {
            self.image.device.note_changed_guards(&guards);
        }
    }

    /// Reads the guard bands that [`BoundImage::fill_guards`] has filled. While a batch is open,
    /// they are reported as intact. Damage to them lasts, so they are then read once, when the
    /// image is dropped.
    pub fn guards(&self) -> Reply<'a, Guards> {
        if !self.can_fill_guards() {
            return Err(Unavailable);
        }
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
    /// Counts the changed bytes of one allocation. The ranges have to be sorted by offset.
    fn inspect(&mut self, bytes: &[u8], ranges: &[BoundRange], page: u64) {
        let starts = [0].into_iter().chain(ranges.iter().map(|it| it.offset + it.size));
        let ends = ranges.iter().map(|it| it.offset).chain([bytes.len() as u64]);
        for (start, end) in starts.zip(ends) {
            let band = &bytes[start as usize..end as usize];
            // A fold has no early exit, so the compiler can vectorise this test.
            if band.iter().fold(0, |all, byte| all | byte ^ GUARD_BYTE) == 0 {
                continue;
            }
            let image_edge = if start == 0 { end } else { start };
            for (offset, &byte) in (start..end).zip(band) {
                if byte == GUARD_BYTE {
                    continue;
                }
                let shares_page = |range: &BoundRange| {
                    let pages = range.offset / page..=(range.offset + range.size - 1) / page;
                    pages.contains(&(offset / page))
                };
                self.changed += 1;
                self.are_in_its_pages &= ranges.iter().any(shares_page);
                self.first.get_or_insert(offset as i64 - image_edge as i64);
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

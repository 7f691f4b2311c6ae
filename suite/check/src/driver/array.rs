//! Vulkan's two-call protocol for arrays. The array gets spare elements, so a driver that writes a
//! little beyond the count is detected and does no harm.

use std::fmt;

use crate::call::ArrayLength;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed<T> {
    /// The count that came back for a null array.
    pub announced: u32,
    /// The length of the array that was then passed.
    pub room: u32,
    /// The count that came back with it.
    pub count: u32,
    pub items: Vec<T>,
    /// Whether an element past the array's end, or past the count, was written.
    pub overran: bool,
}

/// No list that the suite asks for is nearly this long. A larger count is garbage, so the array is
/// capped here.
const MAX_ROOM: u32 = 4096;

/// The elements that are allocated beyond the announced count, to catch an overrun.
const SPARE_ELEMENTS: usize = 2;

/// Makes `call` twice: with a null array to get the count, and then with an array. The array starts
/// filled with `blank`, which has to differ from any real element.
pub(super) fn list<Raw: Copy, T: PartialEq>(
    length: ArrayLength,
    blank: Raw,
    read: impl Fn(Raw) -> T,
    mut call: impl FnMut(&mut u32, *mut Raw),
) -> Listed<T> {
    let mut announced = 0;
    call(&mut announced, std::ptr::null_mut());
    let all = announced.min(MAX_ROOM);
    let room = match length {
        ArrayLength::Short if all > 0 => all - 1,
        _ => all.max(1),
    };
    let mut count = room;
    let mut raw = vec![blank; all as usize + SPARE_ELEMENTS];
    call(&mut count, raw.as_mut_ptr());
    let mut items: Vec<_> = raw.into_iter().map(&read).collect();
    let overran = items.drain(count.min(room) as usize..).any(|item| item != read(blank));
    Listed { announced, room, count, items, overran }
}

impl<T: fmt::Display> fmt::Display for Listed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let items: Vec<_> = self.items.iter().map(T::to_string).collect();
        let Self { announced, room, count, .. } = self;
        write!(f, "count {announced}")?;
        if count != announced {
            write!(f, " without an array, {count} with an array of {room}")?;
        }
        if count <= announced && *count > 0 {
            write!(f, " [{}]", items.join("; "))?;
        }
        if self.overran { write!(f, ", and more written") } else { Ok(()) }
    }
}

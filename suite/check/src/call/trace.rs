//! Calls that were made, and which of them a later one depends on.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Call, Effect};
use crate::case::Case;

/// A call's place among all those of its device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Serial(pub u64);

/// A call with its case. One about a format reads only that member.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TracedCall {
    pub call: Call,
    pub case: Case,
}

/// The command, and those of its arguments that the case does not show.
impl fmt::Display for TracedCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.call.arguments(&self.case);
        f.write_str(self.call.command().name())?;
        if arguments.is_empty() { Ok(()) } else { write!(f, "({})", arguments.join(", ")) }
    }
}

/// Is told of every call, from just before it until it returns.
pub trait CallHook {
    /// Returns whether the call may be made.
    fn enter(&self, call: &Call, case: &Case) -> bool;
    fn leave(&self) {}
    /// Whether the call may well end the process. Its command is then submitted alone, so that the
    /// death is charged to it.
    fn is_risky(&self, _call: &Call, _case: &Case) -> bool {
        false
    }
    /// The call in hand is about to give work to a queue, and then to wait for it.
    fn submit(&self) {}
    /// The call in hand has found the device lost.
    fn lose_device(&self) {}
    /// The calls from now on are for the promise of the use stage with this index, or for none.
    fn begin_check(&self, _promise: Option<usize>) {}
}

/// A reply, and the call that produced it.
#[derive(Clone, Copy)]
pub struct Traced<'a, T> {
    pub value: T,
    pub call: Call,
    /// Whether each output struct still has its sType and pNext.
    pub keeps_headers: bool,
    pub serial: Serial,
    pub about: &'a Case,
}

impl<'a, T> Traced<'a, T> {
    #[inline]
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Traced<'a, U> {
        let Self { value, call, keeps_headers, serial, about } = self;
        Traced { value: change(value), call, keeps_headers, serial, about }
    }
}

impl<'a, T> Traced<'a, Option<T>> {
    pub fn transpose(self) -> Option<Traced<'a, T>> {
        let Self { value, call, keeps_headers, serial, about } = self;
        value.map(|value| Traced { value, call, keeps_headers, serial, about })
    }
}

impl<T> Deref for Traced<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// Any [`Traced`]: its call, and its reply in words.
pub trait AsEvidence {
    fn as_evidence(&self) -> (Serial, TracedCall, String);
}

impl<T: fmt::Display> AsEvidence for Traced<'_, T> {
    fn as_evidence(&self) -> (Serial, TracedCall, String) {
        (
            self.serial,
            TracedCall { call: self.call, case: self.about.clone() },
            self.value.to_string()
                + if self.keeps_headers { "" } else { ", an sType or pNext overwritten" },
        )
    }
}

impl<W: AsEvidence> AsEvidence for &W {
    fn as_evidence(&self) -> (Serial, TracedCall, String) {
        W::as_evidence(self)
    }
}

/// The calls of `past` that were in one batch with the call that has this serial.
fn batch_around(serial: Serial, past: &[(Serial, TracedCall)]) -> &[(Serial, TracedCall)] {
    let is_begin = |(own, traced): &(Serial, TracedCall)| {
        *own <= serial && matches!(traced.call, Call::BeginBatch { .. })
    };
    let Some(begin) = past.iter().rposition(is_begin) else { return &[] };
    let rest = &past[begin..];
    match rest.iter().position(|(_, traced)| matches!(traced.call, Call::SubmitBatch { .. })) {
        Some(end) if rest[end].0 < serial => &[],
        Some(end) => &rest[..=end],
        // The process has died before the batch was done.
        None => rest,
    }
}

/// The `wanted` calls with each of `past` that acted on their objects or was in their batch, in the
/// order in which they were made. A creation need not be in `past`, since each call on an image has its serial and case.
pub fn slice(
    mut wanted: Vec<(Serial, TracedCall)>,
    past: &[(Serial, TracedCall)],
) -> Vec<(Serial, TracedCall)> {
    let objects = |traced: &TracedCall| traced.call.objects().1.into_iter().flatten();
    let mut next = 0;
    while let Some((own_serial, traced)) = wanted.get(next).cloned() {
        let acts = |it: &&(_, TracedCall)| {
            it.1.call.objects().0 != Effect::Reads
                && objects(&it.1).any(|one| objects(&traced).any(|own| own == one))
        };
        let image = traced.call.objects().1[0];
        let creation = image.map(|image| {
            (image, TracedCall { call: Call::Create { image, refuse: None }, ..traced.clone() })
        });
        let is_creation = traced.call.objects().0 == Effect::Creates;
        let batch = if is_creation { &[] } else { batch_around(own_serial, past) };
        for (serial, earlier) in past.iter().filter(acts).chain(batch).chain(&creation) {
            let is_it = |own: &TracedCall| {
                own.call.objects() == (Effect::Creates, earlier.call.objects().1)
            };
            let creates = earlier.call.objects().0 == Effect::Creates;
            if !wanted.iter().any(|(own, it)| if creates { is_it(it) } else { own == serial }) {
                wanted.push((*serial, earlier.clone()));
            }
        }
        next += 1;
    }
    wanted.sort_by_key(|(serial, _)| *serial);
    wanted
}

/// Lets every call through.
impl CallHook for () {
    fn enter(&self, _: &Call, _: &Case) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_follows_objects_and_leaves_out_the_others() {
        let step = |serial, call| (Serial(serial), TracedCall { call, case: Case::default() });
        let (image, memory, (binding, family, entry)) = (Serial(1), Serial(3), Default::default());
        let past = [
            step(3, Call::Bind { image, memory, binding, family }),
            step(4, Call::Bind { image: Serial(2), memory: Serial(4), binding, family }),
            step(5, Call::Destroy { image, refuse: None }),
        ];
        let (create, free) =
            (Call::Create { image, refuse: None }, step(6, Call::Free { memory, entry }));
        let expected = [step(1, create), past[0].clone(), past[2].clone(), free.clone()];
        assert_eq!(slice(vec![free], &past), expected);
    }

    #[test]
    fn a_slice_has_the_whole_batch_of_its_calls_and_no_other() {
        let step = |serial, call| (Serial(serial), TracedCall { call, case: Case::default() });
        let change = |image| Call::Unmap { image: Serial(image) };
        let (begin, submit) = (Call::BeginBatch { family: 0 }, Call::SubmitBatch { family: 0 });
        let calls = [begin, change(1), submit, begin, change(2), change(3), submit];
        let past: Vec<_> = (10..).zip(calls).map(|(serial, call)| step(serial, call)).collect();
        let sliced = slice(vec![step(20, change(2))], &past);
        let serials: Vec<_> = sliced.iter().map(|(serial, _)| serial.0).collect();
        assert_eq!(serials, [2, 3, 13, 14, 15, 16, 20]);
    }
}

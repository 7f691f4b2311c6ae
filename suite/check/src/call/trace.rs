//! Records the calls that were made, and finds the ones that a given call depends on. A reproducer
//! is such a [`slice()`] of the calls.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Call, Effect};
use crate::case::Case;

/// A call's position among all the calls on its device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Serial(pub u64);

/// A call with its case. A call about a format uses only the case's format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TracedCall {
    pub call: Call,
    pub case: Case,
}

/// Shows the command, and those of its arguments that the case does not show.
impl fmt::Display for TracedCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.call.arguments(&self.case);
        f.write_str(self.call.command().name())?;
        if arguments.is_empty() { Ok(()) } else { write!(f, "({})", arguments.join(", ")) }
    }
}

/// Observes every call, from just before it is made until it returns, and may bar it.
pub trait CallHook {
    /// Returns whether the call may be made.
    fn enter(&self, call: &Call, case: &Case) -> bool;
    fn leave(&self) {}
    /// Whether the call is likely to crash. Its command is then submitted alone, so that the crash
    /// is attributed to it.
    fn is_risky(&self, _call: &Call, _case: &Case) -> bool {
        false
    }
    /// The current call is about to submit work to a queue, and then to wait for it.
    fn submit(&self) {}
    /// The current call has found the device lost.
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

/// Turns a [`Traced`] of any type into its call and a description of its reply.
pub trait AsEvidence {
    fn as_evidence(&self) -> (Serial, TracedCall, String);
}

impl<T: fmt::Display> AsEvidence for Traced<'_, T> {
    fn as_evidence(&self) -> (Serial, TracedCall, String) {
        let mut reply = self.value.to_string();
        if !self.keeps_headers {
            reply += ", an sType or pNext overwritten";
        }
        (self.serial, TracedCall { call: self.call, case: self.about.clone() }, reply)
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

/// Whether `earlier` creates, changes or destroys one of the objects of `call`.
fn acts_on_objects_of(earlier: &Call, call: &Call) -> bool {
    let (effect, earlier_objects) = earlier.objects();
    let (_, objects) = call.objects();
    effect != Effect::Reads
        && earlier_objects.iter().any(|object| object.is_some() && objects.contains(object))
}

/// Whether `calls` already has this call. A creation is recognised by its image, not by its serial.
fn contains_call(calls: &[(Serial, TracedCall)], serial: Serial, call: &Call) -> bool {
    let (effect, objects) = call.objects();
    if effect == Effect::Creates {
        calls.iter().any(|(_, known)| known.call.objects() == (effect, objects))
    } else {
        calls.iter().any(|(known, _)| *known == serial)
    }
}

/// Returns the `wanted` calls with each call of `past` that acted on their objects or was in their
/// batch, in the order in which they were made. A creation need not be in `past`, since each call
/// on an image carries the image's serial and case.
pub fn slice(
    mut wanted: Vec<(Serial, TracedCall)>,
    past: &[(Serial, TracedCall)],
) -> Vec<(Serial, TracedCall)> {
    let mut next = 0;
    while let Some((own_serial, traced)) = wanted.get(next).cloned() {
        let (effect, [image, _]) = traced.call.objects();
        let acting =
            past.iter().filter(|(_, earlier)| acts_on_objects_of(&earlier.call, &traced.call));
        let batch = if effect == Effect::Creates { &[] } else { batch_around(own_serial, past) };
        let creation = image.map(|image| {
            (image, TracedCall { call: Call::Create { image, refuse: None }, ..traced.clone() })
        });
        for (serial, earlier) in acting.chain(batch).chain(&creation) {
            if !contains_call(&wanted, *serial, &earlier.call) {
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
        let image = Serial(1);
        let memory = Serial(3);
        let (binding, family, entry) = Default::default();
        let past = [
            step(3, Call::Bind { image, memory, binding, family }),
            step(4, Call::Bind { image: Serial(2), memory: Serial(4), binding, family }),
            step(5, Call::Destroy { image, refuse: None }),
        ];
        let create = Call::Create { image, refuse: None };
        let free = step(6, Call::Free { memory, entry });
        let expected = [step(1, create), past[0].clone(), past[2].clone(), free.clone()];
        assert_eq!(slice(vec![free], &past), expected);
    }

    #[test]
    fn a_slice_has_the_whole_batch_of_its_calls_and_no_other() {
        let step = |serial, call| (Serial(serial), TracedCall { call, case: Case::default() });
        let change = |image| Call::Unmap { image: Serial(image) };
        let begin = Call::BeginBatch { family: 0 };
        let submit = Call::SubmitBatch { family: 0 };
        let calls = [begin, change(1), submit, begin, change(2), change(3), submit];
        let past: Vec<_> = (10..).zip(calls).map(|(serial, call)| step(serial, call)).collect();
        let sliced = slice(vec![step(20, change(2))], &past);
        let serials: Vec<_> = sliced.iter().map(|(serial, _)| serial.0).collect();
        assert_eq!(serials, [2, 3, 13, 14, 15, 16, 20]);
    }
}

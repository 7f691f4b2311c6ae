//! Where an image is used: in which memory, and on which queue family.
//!
//! A GPU's driver has other code for video memory than for system memory, and for its copy engine
//! than for its graphics queue. So the use stage visits several sites. A device with one memory type
//! and one queue family has only one.

use crate::oracle::{Profile, Usable};
use crate::registry::{MemoryProperties, bits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    /// The memory type that is tried first. It is `None` if the image allows no ordinary memory type.
    pub memory_type: Option<u32>,
    pub family: Option<u32>,
}

/// The first type in the first of these masks that has any.
fn first_type(masks: impl IntoIterator<Item = u32>) -> Option<u32> {
    masks.into_iter().find(|mask| *mask != 0).map(u32::trailing_zeros)
}

/// The memory type that a [binding](crate::call::Binding) gets if it names none: the first mappable
/// type in the mask, or else its first type.
pub fn usual_type(types: u32, profile: &Profile) -> Option<u32> {
    first_type([types & profile.mappable_types(), types])
}

impl Site {
    /// Lists the sites of an image. The first is the one that an application would choose: device-local
    /// memory, and the graphics queue. Each of the others differs from it in one respect. Guard bands and
    /// mapped texels need the site whose memory can be mapped.
    pub fn all(usable: Usable, types: u32, profile: &Profile) -> Vec<Self> {
        let local = types & profile.types_with(MemoryProperties::DEVICE_LOCAL);
        let usual = usual_type(types, profile);
        let first = Self { memory_type: first_type([local]).or(usual), family: usable.family };
        let mut all = vec![first];
        if types & profile.mappable_types() != 0 && usual != first.memory_type {
            all.push(Self { memory_type: usual, ..first });
        }
        for family in 0..profile.queue_families.len() as u32 {
            if Some(family) != first.family && usable.on_family(family).is_some() {
                all.push(Self { family: Some(family), ..first });
            }
        }
        all
    }

    /// The types in the mask, in the order in which to try them when one has no memory left.
    pub fn types_in_order(self, types: u32, profile: &Profile) -> Vec<u32> {
        let mut all: Vec<_> = bits(types.into()).map(u64::ilog2).collect();
        let is_mappable = |index: u32| (profile.mappable_types() >> index) & 1 == 1;
        let wants_mappable = self.memory_type.is_some_and(is_mappable);
        // The site's own type comes first, and then the types that can be mapped just if it can.
        all.sort_by_key(|index| {
            (Some(*index) != self.memory_type, is_mappable(*index) != wants_mappable)
        });
        all
    }

    /// A sentence for a failure that occurs here and not at the other site. There is none unless the
    /// two differ in just one respect.
    pub fn difference(self, other: Self, profile: &Profile) -> Option<String> {
        if self.family == other.family {
            let name = |site: Self| {
                let index = site.memory_type?;
                Some(format!("memory type {index} ({})", profile.memory_types.get(index as usize)?))
            };
            Some(format!("It fails in {}, and not in {}.", name(self)?, name(other)?))
        } else if self.memory_type == other.memory_type {
            let name = |site: Self| {
                let index = site.family?;
                let flags = profile.queue_families.get(index as usize)?;
                Some(format!("queue family {index} ({flags})"))
            };
            Some(format!("It fails on {}, and not on {}.", name(self)?, name(other)?))
        } else {
            None
        }
    }
}

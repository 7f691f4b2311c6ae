//! The conditions of a signature. Each is one thing that a case has to have for a finding to occur.
//!
//! Conditions are compared with one another without a device. In doubt, a comparison says that one
//! neither implies nor excludes the other.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::class::{Class, Featureless};
use super::huge::padded_bytes;
use crate::case::{Case, Value};
use crate::generate::Axis;
use crate::registry::{Field, Flags, ImageType, Layout, SType, Sharing, Tiling, Type, Usage, bits};

/// Where there are several values, any of them meets the condition.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Condition {
    Format(Class),
    Type(Vec<ImageType>),
    Tiling(Vec<Tiling>),
    Usage(Usage),
    Flag(Flags),
    Link(SType),
    /// A member of a chained struct has one of these values, or as a mask one of these bits.
    Member(Field, Vec<u64>),
    /// The list of view formats has one of this class.
    View(Class),
    /// The list of view formats has a format that is not the image's own.
    OtherView,
    Modifier(Vec<u64>),
    Sharing(Sharing),
    Layout(Layout),
    Exactly(Axis, u32),
    AtLeast(Axis, u32),
    /// The texels take at least 2 to this power bytes.
    Bytes(u32),
    /// The texels take at least 2 to this power bytes once they are [padded](padded_bytes).
    Padded(u32),
    /// A pointer that the driver has to ignore points nowhere.
    Dangling,
    /// `pQueueFamilyIndices` points nowhere, where the driver has to ignore it.
    DanglingFamilies,
    Not(Box<Self>),
    /// The same kind of image fails at no more than so many quarters of other sizes. That has to be
    /// measured, so [`Condition::is_met`] leaves it to its caller.
    Share(u32),
    /// Marks a crash's trigger if some of the cases that meet it do not crash.
    Sporadic,
    /// The failure did not recur in a process of its own, so the case alone does not explain it.
    Flaky,
    /// The failure [lost the device](crate::promises::Failure::is_device_lost).
    DeviceLost,
}

impl Condition {
    /// One condition for each way in which the case differs from the simplest image, apart from
    /// its format and its size.
    pub fn on_kind(case: &Case) -> Vec<Self> {
        let simplest = Case::default();
        let mut all = Vec::new();
        if case.image_type != simplest.image_type {
            all.push(Self::Type(vec![case.image_type]));
        }
        if case.tiling != simplest.tiling {
            all.push(Self::Tiling(vec![case.tiling]));
        }
        if case.usage() != simplest.usage() {
            all.extend(case.usage().bits().map(Self::Usage));
        }
        all.extend(case.flags().bits().map(Self::Flag));
        let mut links: BTreeSet<_> = case.chain.iter().map(|link| link.s_type).collect();
        // DRM tiling has to come with this list or with an explicit modifier.
        links.remove(&SType::DRM_FORMAT_MODIFIER_LIST);
        all.extend(links.into_iter().map(Self::Link));
        if case.sharing != simplest.sharing {
            all.push(Self::Sharing(case.sharing));
        }
        if case.initial_layout != simplest.initial_layout {
            all.push(Self::Layout(case.initial_layout));
        }
        if case.queue_families_dangle() {
            all.push(Self::DanglingFamilies);
        } else if case.dangles() {
            all.push(Self::Dangling);
        }
        all
    }

    /// The condition on the case's view formats, if any of them differs from the image's format.
    pub fn on_views(case: &Case, featureless: &Featureless) -> Option<Self> {
        if !Self::OtherView.is_met(case, featureless) {
            return None;
        }
        let has_featureless_view = Self::View(Class::Featureless);
        if has_featureless_view.is_met(case, featureless) {
            Some(has_featureless_view)
        } else {
            Some(Self::OtherView)
        }
    }

    /// What a case has that may lead a driver down another path.
    pub fn traits(case: &Case) -> Vec<Self> {
        let mut traits = Self::on_kind(case);
        let has_format =
            |class: &Class| class.contains(case.format, case.tiling, &Featureless::default());
        traits.extend(Class::all().filter(has_format).map(Self::Format));
        for axis in Axis::ALL {
            if axis.get(case) > 1 {
                traits.push(Self::AtLeast(axis, 2));
            }
        }
        traits
    }

    /// The next wider form of the condition that the case meets too. `None` if there is none.
    pub fn widened_to(&self, case: &Case, featureless: &Featureless) -> Option<Self> {
        if self.is_met(case, featureless) {
            return Some(self.clone());
        }
        match *self {
            Self::Exactly(axis, value) if value > 1 && axis.get(case) > value => {
                Some(Self::AtLeast(axis, value))
            }
            Self::Exactly(axis, value) | Self::AtLeast(axis, value)
                if value > 1 && axis.get(case) > 1 =>
            {
                Some(Self::AtLeast(axis, 2))
            }
            Self::Format(ref class) => {
                let family = Class::family(case.format)?;
                if class.is_within(&family) { Some(Self::Format(family)) } else { None }
            }
            _ => None,
        }
    }

    /// Whether it speaks of the case, and not of how often or when the case fails.
    pub fn is_on_case(&self) -> bool {
        !matches!(self, Self::Share(_) | Self::Sporadic | Self::Flaky | Self::DeviceLost)
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// Whether no other condition [implies](Condition::implies) it.
    pub fn is_exact(&self) -> bool {
        match self {
            Self::Format(Class::These(formats)) => formats.len() == 1,
            _ => {
                matches!(self, Self::Exactly(..) | Self::Flag(_) | Self::Link(_) | Self::Member(..))
            }
        }
    }

    pub fn is_on_format(&self) -> bool {
        matches!(self, Self::Format(_)) || matches!(self, Self::Not(inner) if inner.is_on_format())
    }

    /// Whether evaluating it needs the device's [`Featureless`] formats.
    pub fn names_featureless(&self) -> bool {
        match self {
            Self::Format(class) | Self::View(class) => *class == Class::Featureless,
            Self::Not(inner) => inner.names_featureless(),
            _ => false,
        }
    }

    pub fn is_on_size(&self) -> bool {
        match self {
            Self::Not(inner) => inner.is_on_size(),
            _ => matches!(
                self,
                Self::Exactly(..) | Self::AtLeast(..) | Self::Bytes(_) | Self::Padded(_)
            ),
        }
    }

    pub fn is_met(&self, case: &Case, featureless: &Featureless) -> bool {
        match self {
            Self::Format(class) => class.contains(case.format, case.tiling, featureless),
            Self::Type(types) => types.contains(&case.image_type),
            Self::Tiling(tilings) => tilings.contains(&case.tiling),
            Self::Usage(usage) => case.usage().any(*usage),
            Self::Flag(flags) => case.flags().any(*flags),
            Self::Link(s_type) => case.has(*s_type),
            Self::Member(field, any) => values_of(case, *field).iter().any(|it| any.contains(it)),
            Self::View(class) => {
                case.view_formats().any(|view| class.contains(view, case.tiling, featureless))
            }
            Self::OtherView => case.view_formats().any(|view| view != case.format),
            Self::Modifier(any) => case.modifiers().any(|it| any.contains(&it)),
            Self::Sharing(sharing) => case.sharing == *sharing,
            Self::Layout(layout) => case.initial_layout == *layout,
            Self::Exactly(axis, value) => axis.get(case) == *value,
            Self::AtLeast(axis, value) => axis.get(case) >= *value,
            Self::Bytes(power) => case.texel_bytes() >> power > 0,
            Self::Padded(power) => padded_bytes(case) >> power > 0,
            Self::Dangling => case.dangles(),
            Self::DanglingFamilies => case.queue_families_dangle(),
            Self::Not(inner) => !inner.is_met(case, featureless),
            Self::Share(_) | Self::Sporadic | Self::Flaky | Self::DeviceLost => true,
        }
    }

    pub fn all_met(all: &[Self], case: &Case, featureless: &Featureless) -> bool {
        all.iter().all(|condition| condition.is_met(case, featureless))
    }

    /// Whether every case that meets all of `narrow` meets all of `wide`.
    pub fn all_implied(wide: &[Self], narrow: &[Self]) -> bool {
        wide.iter().all(|wanted| narrow.iter().any(|given| given.implies(wanted)))
    }

    /// Whether every case that meets this one meets the other.
    pub fn implies(&self, other: &Self) -> bool {
        fn within<T: PartialEq>(own: &[T], other: &[T]) -> bool {
            own.iter().all(|it| other.contains(it))
        }
        match (self, other) {
            (Self::Format(own), Self::Format(other)) => own.is_within(other),
            (Self::Type(own), Self::Type(other)) => within(own, other),
            (Self::Tiling(own), Self::Tiling(other)) => within(own, other),
            (Self::Usage(own), Self::Usage(other)) => other.has(*own),
            (Self::Exactly(axis, own) | Self::AtLeast(axis, own), Self::AtLeast(same, other)) => {
                axis == same && own >= other
            }
            (Self::Bytes(own), Self::Bytes(other) | Self::Padded(other))
            | (Self::Padded(own), Self::Padded(other)) => own >= other,
            (Self::DanglingFamilies, Self::Dangling) => true,
            (Self::Share(own), Self::Share(other)) => own <= other,
            (Self::Not(own), Self::Not(other)) => other.implies(own),
            _ => self == other,
        }
    }

    /// Whether it is sure that no case meets all of both lists.
    pub fn exclude_each_other(these: &[Self], those: &[Self]) -> bool {
        these.iter().any(|one| those.iter().any(|other| one.excludes(other) || other.excludes(one)))
    }

    fn excludes(&self, other: &Self) -> bool {
        fn apart<T: PartialEq>(own: &[T], other: &[T]) -> bool {
            !own.iter().any(|it| other.contains(it))
        }
        match (self, other) {
            (_, Self::Not(inner)) => self.implies(inner),
            (Self::Format(own), Self::Format(other)) => own.is_apart_from(other),
            (Self::Type(own), Self::Type(other)) => apart(own, other),
            (Self::Tiling(own), Self::Tiling(other)) => apart(own, other),
            (Self::Exactly(axis, own), Self::Exactly(same, other)) => axis == same && own != other,
            (Self::Exactly(axis, own), Self::AtLeast(same, other)) => axis == same && own < other,
            _ => false,
        }
    }

    /// The key by which a signature sorts its conditions, so that equal sets have the same text.
    pub fn rank(&self) -> impl Ord + use<> {
        fn group_and_value(condition: &Condition) -> (u8, u64) {
            match condition {
                Condition::Format(_) => (0, 0),
                Condition::Type(_) => (1, 0),
                Condition::Tiling(_) => (2, 0),
                Condition::Modifier(_) => (3, 0),
                Condition::Usage(usage) => (4, usage.0),
                Condition::Flag(flags) => (5, flags.0),
                Condition::Link(s_type) => (6, s_type.0.into()),
                Condition::Member(field, _) => (7, field.s_type.0.into()),
                Condition::View(_) | Condition::OtherView => (8, 0),
                Condition::Sharing(_) => (9, 0),
                Condition::Layout(_) => (10, 0),
                Condition::Dangling | Condition::DanglingFamilies => (11, 0),
                Condition::Exactly(axis, _) | Condition::AtLeast(axis, _) => (12, *axis as u64),
                Condition::Bytes(_) | Condition::Padded(_) => (13, 0),
                Condition::Share(_)
                | Condition::Sporadic
                | Condition::Flaky
                | Condition::DeviceLost => (14, 0),
                Condition::Not(inner) => group_and_value(inner),
            }
        }
        let (group, value) = group_and_value(self);
        let is_negated = matches!(self, Self::Not(_));
        (group, is_negated, value, self.to_string())
    }
}

/// The type of a member of a chained struct.
pub(super) fn type_of(field: Field) -> Option<Type> {
    Some(field.s_type.schema()?.members.get(field.index)?.kind)
}

/// The value of a scalar member, or the bits of a mask. Zero stands for an empty mask.
pub fn values_of(case: &Case, field: Field) -> Vec<u64> {
    let value = case.link(field.s_type).and_then(|link| link.members.get(field.index));
    match (value, type_of(field)) {
        (Some(Value::Int(mask @ 1..)), Some(Type::Mask(_))) => bits(*mask).collect(),
        (Some(Value::Int(value)), _) => vec![*value],
        _ => Vec::new(),
    }
}

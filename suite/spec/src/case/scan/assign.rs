//! Reads the value of a member, and merges it with what is already known of that member.
//!
//! In a program the last assignment wins. In prose all statements have to hold at once.

use super::objects::{Access, Object};
use super::source::Style;
use super::values::Given;
use super::vocabulary::{Member, is_type};
use super::{Scanned, Scanner};
use crate::case::{MAX_ARRAY, Value, text};
use crate::registry::{Field, Type, structs};

/// The members whose names other APIs have too, with other numbers for their values.
const COMMON_NAMES: [&str; 3] = ["format", "usage", "flags"];

/// How a value bears on its member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// The member has exactly this value.
    Is,
    /// The member gets these further bits, as with `|=`.
    Gains,
    /// The member has at least these bits, as in "flags includes".
    Includes,
    /// The value is one element of the member, as in `pViewFormats[1] =`.
    HasElement,
    /// The value is an array that sets its count too, as a builder's does.
    IsSlice,
}

impl Scanner<'_, '_> {
    /// Reads the value that begins at token `at`, and stores it in a member of the struct at index
    /// `object`. Returns the index of the token after the value, or `None` if the value was not
    /// understood.
    pub(super) fn assign(
        &mut self,
        object: usize,
        member: Member,
        at: usize,
        relation: Relation,
    ) -> Scanned<Option<usize>> {
        let source = self.source;
        let kind = self.objects.all[object].kind(member);
        let (mut given, end) = match kind {
            // `extent` is the only member that holds a struct by value.
            Type::Struct(_) => return self.assign_extent(object, at),
            Type::Pointer { to, .. } if relation == Relation::HasElement => {
                source.value(at, *to)?
            }
            // ash's debug output prints an empty mask as nothing at all, as in `flags: ,`.
            Type::Mask(_) if source.text(at) == "," && source.before(at, 1).text == ":" => {
                (Given::Whole(0u64.into()), at)
            }
            kind => source.value(at, kind)?,
        };
        // A sentence such as "usage includes X" gives a value only for a mask.
        if relation == Relation::Includes && !matches!(kind, Type::Mask(_)) {
            given = Given::Nothing;
        }
        if given != Given::Nothing && self.is_foreign_number(object, member, at, &given) {
            self.note(at, "nothing says that this number is one of Vulkan's, so it is not read");
            given = Given::Nothing;
        }
        if let Type::Pointer { count: Some(count_member), .. } = kind
            && relation == Relation::IsSlice
        {
            let length = match &given {
                Given::Whole(items) => Given::Whole((items.elements().len() as u64).into()),
                _ => Given::Nothing,
            };
            self.store(object, Member::Of(count_member), length, Relation::Is, at)?;
        }
        let is_known = given != Given::Nothing;
        self.store(object, member, given, relation, at)?;
        Ok(if is_known { Some(end) } else { None })
    }

    /// Whether the value at `at` is a bare number, which may be Direct3D's or an engine's own.
    fn is_foreign_number(&self, object: usize, member: Member, at: usize, given: &Given) -> bool {
        let source = self.source;
        let owner = &self.objects.all[object];
        let Member::Of(index) = member else { return false };
        let declared = &owner.schema.members[index];
        let first = if source.get(at).opens() { at + 1 } else { at };
        let is_bare = source.get(first).is_numeral()
            && !source.text(at + 2).starts_with("VK_")
            && !is_type(source.before(at, 2).text);
        let is_empty_mask = matches!(declared.kind, Type::Mask(_)) && given.bits() == 0;
        let is_common = COMMON_NAMES.contains(&declared.name)
            || source.before(at, 2).text.eq_ignore_ascii_case("type");
        is_bare && is_common && !is_empty_mask && !owner.is_vulkans()
    }

    fn assign_extent(&mut self, object: usize, at: usize) -> Scanned<Option<usize>> {
        let source = self.source;
        let is_code = self.objects.all[object].is_code;
        let sizes = source.skip_if(at, "(");
        let sides: Option<Vec<u32>> =
            source.text(sizes).splitn(3, 'x').map(|side| side.parse().ok()).collect();
        let read = match sides {
            Some(sides) if sides.len() > 1 && sides[0] > 0 => {
                Some((sides.into_iter().map(|side| Given::Whole(side.into())).collect(), sizes + 1))
            }
            _ => source.members(at, &structs::EXTENT3D)?,
        };
        let (axes, end) = match read {
            Some((axes, end)) if source.ends_value(at, end) => (axes, Some(end)),
            _ => (vec![Given::Nothing; 3], None),
        };
        for (axis, given) in axes.into_iter().enumerate() {
            // Only in a program is a member that is left out zero.
            if is_code || given != Given::Whole(0u64.into()) {
                self.store(object, Member::Axis(axis), given, Relation::Is, at)?;
            }
        }
        // The sides that prose names are read once more, each by its name.
        Ok(if is_code { end } else { None })
    }

    pub(super) fn store(
        &mut self,
        object: usize,
        member: Member,
        new: Given,
        relation: Relation,
        at: usize,
    ) -> Scanned<()> {
        let stored = if self.objects.all[object].is_code {
            let owner = self.change(object, at)?;
            if let Type::Pointer { .. } = owner.kind(member) {
                owner.elements = Vec::new();
                owner.is_sliced = relation == Relation::IsSlice;
            }
            overwritten(owner, member, new, relation)
        } else {
            self.combined(object, member, new, relation, at)?
        };
        let owner = &mut self.objects.all[object];
        *owner.slot(member) = Some(stored);
        owner.is_set = true;
        owner.is_spent = false;
        self.widen(object, member, at);
        Ok(())
    }

    /// Prose has no order of events, so all that it says of a member has to hold at once.
    fn combined(
        &mut self,
        object: usize,
        member: Member,
        new: Given,
        relation: Relation,
        at: usize,
    ) -> Scanned<Given> {
        let owner = &mut self.objects.all[object];
        let kind = owner.kind(member);
        let old = owner.slot(member).take().unwrap_or(Given::Nothing);
        Ok(match (relation, old, new) {
            (Relation::Gains, old, new) if matches!(kind, Type::Mask(_)) => {
                Given::some_bits(old.bits() | new.bits())
            }
            (Relation::Gains, ..) => Given::Nothing,
            (_, old, Given::Nothing) => old,
            (Relation::HasElement, old, Given::Whole(new))
                if matches!(kind, Type::Pointer { .. }) =>
            {
                let mut items = match old {
                    Given::Part(Value::List(items)) => items,
                    _ => Vec::new(),
                };
                if items.len() < MAX_ARRAY {
                    items.push(new);
                }
                Given::Part(Value::List(items))
            }
            (Relation::HasElement, old, _) | (Relation::Includes, old @ Given::Whole(_), _) => old,
            (Relation::Includes, old, new) => Given::some_bits(old.bits() | new.bits()),
            // What a message says later is a limit or a demand.
            (_, old @ Given::Whole(_), _) if self.source.style.get() == Style::Message => old,
            (_, Given::Whole(old), Given::Whole(new)) if old != new => {
                let name = match member {
                    Member::Of(index) => owner.schema.members[index].name,
                    Member::Axis(axis) => structs::EXTENT3D.members[axis].name,
                };
                let [old, new] = [old, new].map(|value| text::value(&value, kind));
                let problem = format!(
                    "{name} has two readings, {old} and {new}; paste one create info at a time"
                );
                owner.mistake.get_or_insert(self.source.mistake(at, problem));
                Given::Nothing
            }
            (_, _, new) => new,
        })
    }

    /// Moves a mask with a bit beyond the first 32 into the chained struct for 64 bits, which alone
    /// can hold it.
    fn widen(&mut self, object: usize, member: Member, at: usize) {
        let masks = [
            (Field::IMAGE_CREATE_INFO_FLAGS, &structs::CREATE_FLAGS2),
            (Field::IMAGE_CREATE_INFO_USAGE, &structs::USAGE_FLAGS2),
        ];
        let owner = &mut self.objects.all[object];
        let Member::Of(index) = member else { return };
        let Type::Mask(names) = owner.kind(member) else { return };
        if names.wide || owner.given(member).bits() <= u32::MAX.into() {
            return;
        }
        let wide = owner.slot(member).replace(Given::Nothing);
        if owner.is_image()
            && let Some((_, schema)) = masks.into_iter().find(|(field, _)| field.index == index)
        {
            let link = self.link(object, schema, at, false);
            *self.objects.all[link].slot(Member::Of(0)) = wide;
        }
    }
}

/// In a program the last assignment wins.
fn overwritten(object: &Object, member: Member, new: Given, relation: Relation) -> Given {
    match relation {
        _ if object.access == Access::Aliased => Given::Nothing,
        Relation::Is | Relation::IsSlice => new,
        Relation::Gains if matches!(object.kind(member), Type::Mask(_)) => {
            match (object.given(member), new) {
                (Given::Whole(old), Given::Whole(new)) => {
                    Given::Whole((old.int() | new.int()).into())
                }
                (old, new) => Given::some_bits(old.bits() | new.bits()),
            }
        }
        Relation::Gains | Relation::Includes | Relation::HasElement => Given::Nothing,
    }
}

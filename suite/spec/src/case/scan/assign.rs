//! What a member's value adds to what is known.

use super::objects::{Defaults, Origin, Target};
use super::values::Given;
use super::{Mode, Scanned, Scanner};
use crate::case::{MAX_ARRAY, Value, text};
use crate::registry::{Field, Type, structs};

#[derive(Clone, Copy)]
pub enum Member {
    Of(usize),
    Axis(usize),
}

/// How a value bears on its member.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Relation {
    #[default]
    Is,
    /// As `|=`.
    Gains,
    /// As "flags includes".
    Includes,
    /// As `pViewFormats[1] =`.
    HasElement,
    /// It is an array that sets its count too, as a builder's is.
    IsSlice,
}

impl Scanner<'_, '_> {
    /// Reads a member's value. Returns where to go on.
    pub(super) fn assign(
        &mut self,
        object: usize,
        member: Member,
        at: usize,
        relation: Relation,
    ) -> Scanned<usize> {
        let (source, schema) = (self.source, self.objects.all[object].schema);
        let Member::Of(index) = member else {
            let (given, end) = source.value(at, Type::U32)?;
            return self.store(object, member, given, relation, at).map(|()| end);
        };
        let (mut given, end) = match schema.members[index].kind {
            Type::Struct(_) => return self.assign_extent(object, at),
            Type::Pointer { to, .. } if relation == Relation::HasElement => {
                source.value(at, *to)?
            }
            // The debug output of ash has nothing at all for an empty mask.
            Type::Mask(_) if source.text(at) == "," && source.before(at, 1).text == ":" => {
                (Given::Whole(0u64.into()), at)
            }
            kind => source.value(at, kind)?,
        };
        if relation == Relation::Includes
            && (source.text(end) == "or" || !matches!(schema.members[index].kind, Type::Mask(_)))
        {
            given = Given::Nothing;
        }
        if let Type::Pointer { to, count } = schema.members[index].kind {
            let name =
                (at..at + 4).find(|it| !matches!(source.text(*it), "(" | "&" | "[")).unwrap_or(at);
            let is_object = matches!(to, Type::Struct(_))
                && self.objects.variables.contains_key(source.text(name));
            if is_object {
                self.objects.all[object].elements = vec![Target::Variable(source.text(name))];
            }
            if let Some(count) = count.filter(|_| relation == Relation::IsSlice) {
                let length = match &given {
                    Given::Whole(items) => {
                        Given::Whole((items.first(u64::MAX).len() as u64).into())
                    }
                    _ if is_object && source.text(name + 1) == "]" => Given::Whole(1u32.into()),
                    _ => Given::Nothing,
                };
                self.objects.all[object].members[count] = Some(length);
            }
        }
        let is_read = given != Given::Nothing;
        self.store(object, member, given, relation, at)?;
        Ok(if is_read { end } else { at })
    }

    fn assign_extent(&mut self, object: usize, at: usize) -> Scanned<usize> {
        let source = self.source;
        let sizes = at + usize::from(source.text(at) == "(");
        let sides: Option<Vec<u32>> =
            source.text(sizes).split('x').map(|it| it.parse().ok()).collect();
        let (axes, end) = match sides.filter(|it| (2..=3).contains(&it.len()) && it[0] > 0) {
            Some(sides) => {
                (sides.into_iter().map(|it| Given::Whole(it.into())).collect(), sizes + 1)
            }
            None => {
                source.members(at, &structs::EXTENT3D)?.unwrap_or((vec![Given::Nothing; 3], at))
            }
        };
        // Only in a program is a member that is left out zero.
        let is_code = self.objects.all[object].is_code;
        let axes = axes
            .into_iter()
            .enumerate()
            .filter(|(_, it)| is_code || *it != Given::Whole(0u64.into()));
        for (axis, given) in axes {
            self.store(object, Member::Axis(axis), given, Relation::Is, at)?;
        }
        Ok(if is_code { end } else { at })
    }

    fn store(
        &mut self,
        object: usize,
        member: Member,
        new: Given,
        relation: Relation,
        at: usize,
    ) -> Scanned<()> {
        let (it, is_message) = (&mut self.objects.all[object], self.mode == Mode::Message);
        let (slot, name, kind) = match member {
            Member::Axis(axis) => {
                (&mut it.extent[axis], structs::EXTENT3D.members[axis].name, Type::U32)
            }
            Member::Of(index) => (
                &mut it.members[index],
                it.schema.members[index].name,
                it.schema.members[index].kind,
            ),
        };
        let (is_code, was_passed) =
            (it.is_code, it.is_passed || self.passed.last().is_some_and(|it| it.0 == object));
        it.is_passed = false;
        let is_certain = !is_code || self.condition.is_none();
        let zero = (it.defaults != Defaults::Unknown).then(|| Given::Whole(Value::zero(kind)));
        let bits = |given: &Given| {
            if let Given::Whole(it) | Given::Part(it) = given { it.int() } else { 0 }
        };
        let part = |bits: u64| if bits == 0 { Given::Nothing } else { Given::Part(bits.into()) };
        let is_mask = matches!(kind, Type::Mask(_));
        *slot = Some(match (relation, slot.take(), new) {
            (Relation::Gains, old, new) => match (old.or(zero), new) {
                (Some(Given::Whole(old)), Given::Whole(new)) if is_certain => {
                    Given::Whole((old.int() | new.int()).into())
                }
                (old, new) if is_mask => {
                    part(old.as_ref().map_or(0, bits) | if is_certain { bits(&new) } else { 0 })
                }
                _ => Given::Nothing,
            },
            _ if !is_certain => Given::Nothing,
            (_, Some(old), Given::Nothing) if !is_code => old,
            (Relation::HasElement, old, Given::Whole(new))
                if matches!(kind, Type::Pointer { .. }) =>
            {
                let mut items = if let Some(Given::Part(Value::List(items))) = old {
                    items
                } else {
                    Vec::new()
                };
                items.extend((items.len() < MAX_ARRAY).then_some(new));
                Given::Part(Value::List(items))
            }
            (Relation::HasElement, old, _) => old.unwrap_or(Given::Nothing),
            (Relation::Includes, Some(old @ Given::Whole(_)), _) => old,
            (Relation::Includes, old, new) => part(old.as_ref().map_or(0, bits) | bits(&new)),
            // What a message says later is a limit or a demand.
            (_, Some(old @ Given::Whole(_)), _) if is_message => old,
            (_, Some(Given::Whole(old)), Given::Whole(new)) if old != new && !was_passed => {
                let [old, new] = [old, new].map(|it| text::value(&it, kind));
                let problem = format!(
                    "{name} has two readings, {old} and {new}; paste one create info at a time"
                );
                let mistake = self.source.mistake(at, problem);
                if it.origin >= Origin::Query {
                    return Err(mistake);
                }
                it.mistake.get_or_insert(mistake);
                Given::Nothing
            }
            (_, _, new) => new,
        });
        self.widen(object, member);
        Ok(())
    }

    /// A bit beyond the first 32 can only be in the struct for 64.
    fn widen(&mut self, object: usize, member: Member) {
        let masks = [
            (Field::IMAGE_CREATE_INFO_FLAGS, &structs::CREATE_FLAGS2),
            (Field::IMAGE_CREATE_INFO_USAGE, &structs::USAGE_FLAGS2),
        ];
        let (Member::Of(index), it) = (member, &mut self.objects.all[object]) else { return };
        let is_wide = |given: &mut Given| matches!(given, Given::Whole(it) | Given::Part(it) if it.int() > u32::MAX.into());
        let Some(wide) = it.members[index].take_if(|given| {
            is_wide(given)
                && matches!(it.schema.members[index].kind, Type::Mask(names) if !names.wide)
        }) else {
            return;
        };
        if let Some((_, schema)) =
            masks.into_iter().find(|(field, _)| it.is_image() && field.index == index)
        {
            let link = self.link(object, schema, false);
            self.objects.all[link].members[0] = Some(wide);
        }
    }
}

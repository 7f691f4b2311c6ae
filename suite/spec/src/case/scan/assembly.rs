//! Puts the objects of a text together into a case.
//!
//! Whatever the text leaves open gets a placeholder in the case, and is listed as unknown.

use std::collections::HashSet;

use super::Scanned;
use super::objects::{Object, Objects, Pointee};
use super::source::Source;
use super::values::Given;
use super::vocabulary::Member;
use crate::case::read::MAX_CHAIN;
use crate::case::{Case, MAX_ARRAY, Partial, Struct, Unknown, Value};
use crate::registry::{Field, Schema, Sharing, Type};

/// No further struct is added to a case that has this many structs, members and elements.
const MAX_SIZE: usize = 4 * MAX_ARRAY;

struct Assembly<'o> {
    objects: &'o Objects,
    unknown: Vec<Unknown>,
    /// How many structs, members and elements have been added. This is limited, because a chain may
    /// loop.
    size: usize,
}

impl Objects {
    /// The case that an image object stands for, at this token.
    pub fn case(&self, image: usize, source: &Source, at: usize) -> Scanned<Partial> {
        let object = &self.all[image];
        let mut assembly = Assembly { objects: self, unknown: Vec::new(), size: 0 };
        let mut case = Case::from_struct(assembly.structure(object));
        for axis in 0..3 {
            case.extent[axis] = match object.given(Member::Axis(axis)) {
                Given::Whole(size) => size.int() as u32,
                _ => {
                    assembly.unknown.push(Unknown::Extent(axis));
                    1
                }
            };
        }
        if !assembly.follow(object, &mut case.chain) {
            assembly.unknown.push(Unknown::Chain);
        }
        source.spend(at, assembly.size)?;
        let mut unknown = assembly.unknown;
        let indices = Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES;
        // The count is the member just before the array.
        let families =
            [indices.index - 1, indices.index].map(|index| Unknown::Member(indices.s_type, index));
        // The queue families are not worth listing as unknown if exclusive sharing ignores them, or
        // if the text says nothing about sharing at all.
        let is_mode_known = !unknown.contains(&Field::IMAGE_CREATE_INFO_SHARING_MODE.into());
        let lacks_families = case.queue_families == Value::Null
            && families.iter().all(|member| unknown.contains(member));
        if case.sharing == Sharing::EXCLUSIVE && (is_mode_known || lacks_families) {
            unknown.retain(|member| !families.contains(member));
        }
        let mut seen = HashSet::new();
        unknown.retain(|member| seen.insert(*member));
        Ok(Partial { case, unknown, cited: object.cited.clone() })
    }
}

impl Assembly<'_> {
    /// Appends an object's chain. Returns whether that is known to be all of it.
    fn follow(&mut self, object: &Object, chain: &mut Vec<Struct>) -> bool {
        let mut is_whole = object.has_whole_chain();
        for target in &object.next {
            self.size += 1;
            let Some(link) = self.objects.resolve(target) else { return false };
            let can_be_chained = link.schema.s_type.is_some() && !link.is_image();
            if !can_be_chained || chain.len() >= MAX_CHAIN || self.size >= MAX_SIZE {
                return false;
            }
            chain.push(self.structure(link));
            if link.is_code {
                is_whole &= self.follow(link, chain);
            }
        }
        is_whole
    }

    /// The elements of an array of structs, if each of them is whole.
    fn elements(&mut self, object: &Object, schema: &Schema) -> Given {
        self.size += object.elements.len();
        let unknown_before = self.unknown.len();
        let elements: Option<Vec<Value>> =
            object.elements.iter().map(|target| self.element(target, schema)).collect();
        // An unknown member of an element makes the whole array unknown, and is not listed by
        // itself.
        let is_whole = self.unknown.len() == unknown_before;
        self.unknown.truncate(unknown_before);
        match elements {
            Some(elements) if is_whole => Given::Part(Value::List(elements)),
            _ => Given::Nothing,
        }
    }

    /// One element of an array of structs, if it has the right type and all of its chain is known.
    fn element(&mut self, target: &Pointee, schema: &Schema) -> Option<Value> {
        let object = self.objects.resolve(target)?;
        if !std::ptr::eq(object.schema, schema) || self.size >= MAX_SIZE {
            return None;
        }
        let mut element = self.structure(object);
        if schema.s_type.is_some() && !self.follow(object, &mut element.chain) {
            return None;
        }
        Some(element.into())
    }

    /// The struct that an object stands for, without its chain. Its unknown members are noted.
    fn structure(&mut self, object: &Object) -> Struct {
        let schema = object.schema;
        let unknown_member = |index| Unknown::Member(schema.s_type.unwrap_or_default(), index);
        let mut assembled =
            if object.is_image() { Case::default().to_struct() } else { Struct::zeroed(schema) };
        for (index, member) in schema.members.iter().enumerate() {
            let mut given = match member.kind {
                Type::Struct(_) if object.is_image() => continue,
                Type::Pointer { to: Type::Struct(inner), .. } if !object.elements.is_empty() => {
                    self.elements(object, inner)
                }
                _ => object.given(Member::Of(index)),
            };
            if let Type::Pointer { count: Some(count), .. } = member.kind {
                given = match (given, object.given(Member::Of(count))) {
                    (Given::Part(items), Given::Whole(count))
                        if items.elements().len() as u64 == count.int() =>
                    {
                        Given::Whole(items)
                    }
                    (Given::Nothing, Given::Whole(Value::Int(0))) => Given::Whole(Value::Null),
                    // A program's count may leave out any of the elements.
                    (Given::Whole(Value::List(_)) | Given::Part(_), Given::Nothing)
                        if object.is_code && !object.is_sliced =>
                    {
                        Given::Nothing
                    }
                    // It may leave out those that are known, too.
                    (Given::Part(_), Given::Whole(_)) if object.is_code => Given::Nothing,
                    // A dump shows the elements that count.
                    (Given::Whole(Value::List(items)), Given::Nothing) => {
                        assembled.members[count] = (items.len() as u64).into();
                        self.unknown.retain(|member| *member != unknown_member(count));
                        Given::Whole(Value::List(items))
                    }
                    (given, _) => given,
                };
            }
            if !matches!(given, Given::Whole(_)) {
                self.unknown.push(unknown_member(index));
            }
            match given {
                Given::Whole(value) | Given::Part(value) => assembled.members[index] = value,
                Given::Nothing if matches!(member.kind, Type::Mask(_)) => {
                    assembled.members[index] = 0u64.into()
                }
                Given::Nothing => {}
            }
            self.size += 1 + assembled.members[index].elements().len();
        }
        assembled
    }
}

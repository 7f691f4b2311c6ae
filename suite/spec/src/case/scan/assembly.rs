//! Puts the objects of a text together into a case.

use super::Scanned;
use super::objects::{Object, Objects};
use super::source::Source;
use super::values::Given;
use super::vocabulary::Member;
use crate::case::read::MAX_CHAIN;
use crate::case::{Case, MAX_ARRAY, Partial, Struct, Unknown, Value};
use crate::registry::{Field, Schema, Sharing, Type};

struct Assembly<'o> {
    objects: &'o Objects,
    unknown: Vec<Unknown>,
    /// The structs and elements so far. A chain may loop.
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
        let families = Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES;
        let families =
            [families.index - 1, families.index].map(|at| Unknown::Member(families.s_type, at));
        // They are ignored, or else they go without saying beside an unknown sharing mode.
        if case.sharing == Sharing::EXCLUSIVE
            && (!unknown.contains(&Field::IMAGE_CREATE_INFO_SHARING_MODE.into())
                || case.queue_families == Value::Null
                    && families.iter().all(|it| unknown.contains(it)))
        {
            unknown.retain(|it| !families.contains(it));
        }
        let mut seen = std::collections::HashSet::new();
        unknown.retain(|it| seen.insert(*it));
        Ok(Partial { case, unknown, cited: object.cited.clone() })
    }
}

impl Assembly<'_> {
    /// Appends an object's chain. Returns whether that is known to be all of it.
    fn follow(&mut self, object: &Object, chain: &mut Vec<Struct>) -> bool {
        let mut is_whole = object.has_whole_chain();
        for target in &object.next {
            self.size += 1;
            let link = self
                .objects
                .resolve(target)
                .filter(|it| it.schema.s_type.is_some() && !it.is_image());
            let Some(link) = link.filter(|_| chain.len() < MAX_CHAIN && self.size < 4 * MAX_ARRAY)
            else {
                return false;
            };
            chain.push(self.structure(link));
            is_whole &= !link.is_code || self.follow(link, chain);
        }
        is_whole
    }

    /// The elements of an array of structs, if each of them is whole.
    fn elements(&mut self, object: &Object, schema: &Schema) -> Given {
        self.size += object.elements.len();
        let before = self.unknown.len();
        let elements = object.elements.iter().map(|target| {
            let element = self
                .objects
                .resolve(target)
                .filter(|it| std::ptr::eq(it.schema, schema) && self.size < 4 * MAX_ARRAY)?;
            let mut it = self.structure(element);
            (schema.s_type.is_none() || self.follow(element, &mut it.chain)).then_some(it.into())
        });
        let elements: Option<Vec<Value>> = elements.collect();
        let is_whole = self.unknown.drain(before..).count() == 0;
        elements.filter(|_| is_whole).map_or(Given::Nothing, |it| Given::Part(Value::List(it)))
    }

    fn structure(&mut self, object: &Object) -> Struct {
        let schema = object.schema;
        let mut it =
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
                        if items.first(u64::MAX).len() as u64 == count.int() =>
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
                        it.members[count] = (items.len() as u64).into();
                        self.unknown.retain(|it| {
                            *it != Unknown::Member(schema.s_type.unwrap_or_default(), count)
                        });
                        Given::Whole(Value::List(items))
                    }
                    (given, _) => given,
                };
            }
            if !matches!(given, Given::Whole(_)) {
                self.unknown.push(Unknown::Member(schema.s_type.unwrap_or_default(), index));
            }
            match given {
                Given::Whole(value) | Given::Part(value) => it.members[index] = value,
                Given::Nothing if matches!(member.kind, Type::Mask(_)) => {
                    it.members[index] = 0u64.into()
                }
                Given::Nothing => {}
            }
            self.size += 1 + it.members[index].first(u64::MAX).len();
        }
        it
    }
}

//! The structs that a text speaks of, as far as it has filled them in, and the cases that they make.

use std::collections::HashMap;

use super::Scanned;
use super::values::{Given, Source};
use crate::case::read::MAX_CHAIN;
use crate::case::{Case, MAX_ARRAY, Partial, Struct, Unknown, Value};
use crate::registry::{Field, Schema, Sharing, Type, structs};

/// What the language gives a member that is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Defaults {
    Unknown,
    Zero,
    /// Zero, but one sample, as in vulkan.hpp.
    Hpp,
    Vulkano,
}

/// What a pointer points to.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Object(usize),
    /// It may be declared later.
    Variable(&'a str),
}

/// How far a text is known to be about an image.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// A variable that is not declared, with members that other structs have too.
    Guess,
    /// Members that belong to no struct or variable.
    Loose,
    Query,
    Certain,
}

#[derive(Clone)]
pub struct Object<'a> {
    pub schema: &'static Schema,
    pub origin: Origin,
    /// It is a struct in a program, and not one in a dump or a message.
    pub is_code: bool,
    pub defaults: Defaults,
    /// By member, and then by axis of the extent. `None` for one that the text does not mention.
    pub members: Vec<Option<Given>>,
    pub extent: [Option<Given>; 3],
    /// The elements of its array of structs.
    pub elements: Vec<Target<'a>>,
    pub next: Vec<Target<'a>>,
    /// Whether `next` is all of its chain. `None` leaves that to the defaults.
    pub is_chain_whole: Option<bool>,
    /// A message has listed it among the chain.
    pub is_listed: bool,
    /// It has been passed to vkCreateImage, and not changed since.
    pub is_passed: bool,
    pub cited: Vec<String>,
    /// Among stray members, that matters only if the text has nothing better.
    pub mistake: Option<super::Mistake>,
}

impl Object<'_> {
    pub fn new(schema: &'static Schema, origin: Origin) -> Self {
        let (is_code, extent, elements, next, is_chain_whole, is_listed, is_passed, cited) =
            Default::default();
        let (defaults, members) = (Defaults::Unknown, vec![None; schema.members.len()]);
        Self {
            schema,
            origin,
            is_code,
            defaults,
            mistake: None,
            members,
            extent,
            elements,
            next,
            is_chain_whole,
            is_listed,
            is_passed,
            cited,
        }
    }

    pub fn is_image(&self) -> bool {
        std::ptr::eq(self.schema, &structs::IMAGE_CREATE_INFO)
    }

    pub fn has_values(&self) -> bool {
        let mut all = self.members.iter().chain(&self.extent).flatten();
        !self.next.is_empty() || all.any(|it| *it != Given::Nothing)
    }

    fn member(&self, index: usize) -> Given {
        let member = &self.schema.members[index];
        let vulkano = || {
            Case { plain_usage: Default::default(), ..Case::default() }
                .to_struct()
                .members
                .swap_remove(index)
        };
        self.members[index].clone().unwrap_or_else(|| match (self.defaults, member.name) {
            (Defaults::Unknown, _) => Given::Nothing,
            (Defaults::Hpp, "samples") => Given::Whole(1u32.into()),
            (Defaults::Vulkano, name) if name != "format" && self.is_image() => {
                Given::Whole(vulkano())
            }
            _ => Given::Whole(Value::zero(member.kind)),
        })
    }
}

#[derive(Default)]
pub struct Objects<'a> {
    pub all: Vec<Object<'a>>,
    /// `None` for a struct that has nothing to do with us.
    pub variables: HashMap<&'a str, Option<usize>>,
}

/// Puts one case together.
struct Assembly<'o, 'a> {
    objects: &'o Objects<'a>,
    unknown: Vec<Unknown>,
    /// The structs and elements so far. A chain may loop.
    size: usize,
}

impl<'a> Objects<'a> {
    pub fn add(&mut self, object: Object<'a>) -> usize {
        self.all.push(object);
        self.all.len() - 1
    }

    fn resolve(&self, target: Target) -> Option<&Object<'a>> {
        let at = match target {
            Target::Object(at) => at,
            Target::Variable(name) => (*self.variables.get(name)?)?,
        };
        Some(&self.all[at])
    }

    /// The case that an image object stands for, at this token.
    pub fn case(&self, image: usize, source: &Source, at: usize) -> Scanned<Partial> {
        let object = &self.all[image];
        let mut assembly = Assembly { objects: self, unknown: Vec::new(), size: 0 };
        let mut case = Case::from_struct(assembly.structure(object));
        for (axis, given) in object.extent.iter().enumerate() {
            case.extent[axis] = match given {
                Some(Given::Whole(size)) => size.int() as u32,
                None if object.defaults != Defaults::Unknown => 0,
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

impl Assembly<'_, '_> {
    /// Appends an object's chain. Returns whether that is known to be all of it.
    fn follow(&mut self, object: &Object, chain: &mut Vec<Struct>) -> bool {
        let mut is_whole = object.is_chain_whole.unwrap_or(object.defaults != Defaults::Unknown);
        for target in &object.next {
            self.size += 1;
            let link = self
                .objects
                .resolve(*target)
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
        let before = self.unknown.len();
        let elements = object.elements.iter().map(|target| {
            let element = self
                .objects
                .resolve(*target)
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
                _ => object.member(index),
            };
            if let Type::Pointer { count: Some(count), .. } = member.kind {
                given = match (given, object.member(count)) {
                    (Given::Part(items), Given::Whole(count))
                        if items.first(u64::MAX).len() as u64 == count.int() =>
                    {
                        Given::Whole(items)
                    }
                    (Given::Nothing, Given::Whole(Value::Int(0))) => Given::Whole(Value::Null),
                    // As in `count = ARRAY_SIZE(array)`.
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

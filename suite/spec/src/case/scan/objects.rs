//! The structs that a text speaks of, as far as it has filled them in.
//!
//! An *object* is one such struct. Objects are never removed, so they refer to each other by index.

use std::collections::HashMap;

use super::Mistake;
use super::values::Given;
use super::vocabulary::{Member, is_image};
use crate::case::{Case, Value};
use crate::registry::{Schema, Type};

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
#[derive(Clone, PartialEq, Eq)]
pub enum Pointee {
    Object(usize),
    /// The text has not yet said what it is.
    Variable(String),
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

/// What a program has done to a variable that limits, or widens, who may change it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Any function that gets it may change it.
    Open,
    /// A function changes it only through `&mut`, as in Rust.
    Borrowed,
    Constant,
    /// Its address is kept somewhere, so it may change at any time.
    Aliased,
}

#[derive(Clone)]
pub struct Object {
    pub schema: &'static Schema,
    /// The token at which the text first speaks of it.
    pub start: usize,
    pub origin: Origin,
    /// It is a struct in a program, and not one in a dump or a message.
    pub is_code: bool,
    /// The program names its type.
    pub is_typed: bool,
    /// The program makes it where the text shows, so it had no value before that.
    pub is_declared: bool,
    /// A layer's message describes it.
    pub is_message: bool,
    pub access: Access,
    pub defaults: Defaults,
    /// What a pair of braces would give its members.
    pub braces: Defaults,
    /// By member, and then by axis of the extent. `None` for one that the text does not mention.
    pub members: Vec<Option<Given>>,
    pub extent: [Option<Given>; 3],
    /// A member has been set, if only to something unknown.
    pub is_set: bool,
    /// A builder has given it an array, with as many elements as its count says.
    pub is_sliced: bool,
    /// The elements of its array of structs.
    pub elements: Vec<Pointee>,
    pub next: Vec<Pointee>,
    /// Whether `next` is all of its chain. `None` leaves that to the defaults.
    pub is_chain_whole: Option<bool>,
    /// A message has listed it among the chain.
    pub is_listed: bool,
    /// It has been passed to vkCreateImage or copied, and not set since. So it is no case of its own.
    pub is_spent: bool,
    pub cited: Vec<String>,
    /// A contradiction in what the text says of the struct. It is an error only if the struct is
    /// one of those that the text is about.
    pub mistake: Option<Mistake>,
}

impl Object {
    pub fn new(schema: &'static Schema, start: usize, origin: Origin) -> Self {
        Self {
            schema,
            start,
            origin,
            is_code: false,
            is_typed: false,
            is_declared: false,
            is_message: false,
            access: Access::Open,
            defaults: Defaults::Unknown,
            braces: Defaults::Unknown,
            members: vec![None; schema.members.len()],
            extent: Default::default(),
            is_set: false,
            is_sliced: false,
            elements: Vec::new(),
            next: Vec::new(),
            is_chain_whole: None,
            is_listed: false,
            is_spent: false,
            cited: Vec::new(),
            mistake: None,
        }
    }

    pub fn is_image(&self) -> bool {
        is_image(self.schema)
    }

    /// Whether the text says that this is a struct of Vulkan's, and not one that is like it.
    pub fn is_vulkans(&self) -> bool {
        if self.is_code { self.is_typed } else { self.origin >= Origin::Query }
    }

    pub fn has_values(&self) -> bool {
        let mut all = self.members.iter().chain(&self.extent).flatten();
        !self.next.is_empty() || all.any(|it| *it != Given::Nothing)
    }

    /// Whether the variable is only guessed to be a create info, and its name or its members
    /// suggest something else. A view has a format too, and much else has an extent.
    pub fn is_poor_guess(&self, name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        let is_named = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let has_only_extent = self.next.is_empty() && self.members.iter().all(Option::is_none);
        let is_other = is_named(&["view", "swapchain", "attachment"])
            || has_only_extent && !is_named(&["info", "ci"]);
        self.origin == Origin::Guess && is_other
    }

    pub fn has_whole_chain(&self) -> bool {
        self.is_chain_whole.unwrap_or(self.defaults != Defaults::Unknown)
    }

    /// How many steps a copy of the object costs.
    pub fn size(&self) -> usize {
        let mut size = 1 + self.next.len() + self.elements.len();
        for given in self.members.iter().flatten() {
            if let Given::Whole(value) | Given::Part(value) = given {
                size += value.elements().len();
            }
        }
        size
    }

    pub fn kind(&self, member: Member) -> Type {
        match member {
            Member::Of(index) => self.schema.members[index].kind,
            Member::Axis(_) => Type::U32,
        }
    }

    /// What the text itself has said of a member.
    pub fn slot(&mut self, member: Member) -> &mut Option<Given> {
        match member {
            Member::Of(index) => &mut self.members[index],
            Member::Axis(axis) => &mut self.extent[axis],
        }
    }

    /// What the text has said of a member, or else its default.
    pub fn given(&self, member: Member) -> Given {
        let (said, name) = match member {
            Member::Of(index) => (&self.members[index], self.schema.members[index].name),
            Member::Axis(axis) => (&self.extent[axis], "extent"),
        };
        match (said, self.defaults, member) {
            (Some(given), ..) => given.clone(),
            (None, Defaults::Unknown, _) => Given::Nothing,
            (None, Defaults::Hpp, _) if name == "samples" => Given::Whole(1u32.into()),
            (None, Defaults::Vulkano, Member::Of(index)) if name != "format" && self.is_image() => {
                let simplest = Case { plain_usage: Default::default(), ..Case::default() };
                Given::Whole(simplest.to_struct().members.swap_remove(index))
            }
            _ => Given::Whole(Value::zero(self.kind(member))),
        }
    }

    /// Keeps only what would also be known if the struct were as `other` is.
    pub fn join(&mut self, other: &Self) {
        let members = (0..self.members.len()).map(Member::Of).chain((0..3).map(Member::Axis));
        for member in members {
            let own = self.given(member);
            let others = other.given(member);
            if own != others || self.defaults != other.defaults {
                *self.slot(member) = Some(own.or(others, self.kind(member)));
            }
        }
        let is_whole = self.has_whole_chain() && other.has_whole_chain() && self.next == other.next;
        if self.next != other.next {
            self.next.clear();
        }
        self.is_chain_whole = Some(is_whole);
        if self.elements != other.elements {
            self.elements.clear();
        }
        self.is_sliced &= other.is_sliced;
    }

    /// A new struct of a program, of the same type.
    pub fn blank(&self, start: usize) -> Self {
        Self {
            is_code: true,
            is_declared: true,
            is_typed: self.is_typed,
            braces: self.braces,
            ..Self::new(self.schema, start, self.origin)
        }
    }

    /// Makes all of it unknown.
    pub fn forget(&mut self) {
        self.take_values(self.blank(self.start));
    }

    /// Becomes a copy of another struct of its type.
    pub fn take_values(&mut self, other: Self) {
        self.members = other.members;
        self.extent = other.extent;
        self.defaults = other.defaults;
        self.elements = other.elements;
        self.is_sliced = other.is_sliced;
        self.next = other.next;
        self.is_chain_whole = other.is_chain_whole;
    }
}

#[derive(Default)]
pub struct Objects {
    pub all: Vec<Object>,
    /// The object of each variable, by its path. `None` marks a variable that is known to be of
    /// another type.
    pub variables: HashMap<String, Option<usize>>,
}

impl Objects {
    pub fn add(&mut self, object: Object) -> usize {
        self.all.push(object);
        self.all.len() - 1
    }

    /// Returns a copy of an object whose values go into another, and marks it as no case of its
    /// own.
    pub fn spend_as_copy(&mut self, object: usize) -> Object {
        self.all[object].is_spent = true;
        self.all[object].clone()
    }

    pub fn images(&self) -> impl Iterator<Item = (usize, &Object)> {
        self.all.iter().enumerate().filter(|(_, it)| it.is_image())
    }

    pub fn named(&self, variable: &str) -> Option<usize> {
        *self.variables.get(variable)?
    }

    pub fn resolve(&self, target: &Pointee) -> Option<&Object> {
        let at = match target {
            Pointee::Object(at) => *at,
            Pointee::Variable(name) => self.named(name)?,
        };
        Some(&self.all[at])
    }
}

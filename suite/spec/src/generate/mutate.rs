//! Cases with several members changed at random, which may be valid or break any number of rules.
//!
//! Each array stays null or as long as its count, so the validation layer can safely read the case.

use fastrand::Rng;

use super::breaks::BREAKS;
use super::invalid_builder::{InvalidBuilder, unknown_bit, unknown_value};
use super::recipe::Slot;
use super::{Generator, Recipe, edge_sizes};
use crate::case::{Case, Struct, Value};
use crate::oracle::Facts;
use crate::registry::{Extensions, Field, Schema, Type, bits, structs};

impl Generator {
    /// The recipe's valid case, or now and then its candidate, after one to four changes.
    pub fn mutate(&self, recipe: &Recipe, facts: &dyn Facts) -> Case {
        let mut random = recipe.gene(Slot::Retreat).stream();
        let starts_valid = random.u8(..8) > 0;
        let mut case = if starts_valid && let Some(valid) = self.draw(recipe, facts) {
            valid.into_case()
        } else {
            self.candidate(recipe, facts)
        };
        for _ in 0..random.u8(1..=4) {
            if random.u8(..4) == 0 {
                let (_, edit) = BREAKS[random.usize(..BREAKS.len())];
                let builder =
                    InvalidBuilder { case, choices: &self.choices, facts, random: random.fork() };
                case = edit(builder).case;
            } else {
                let extensions = &facts.profile().extensions;
                case = Mutator { random: &mut random, extensions }.case(&case);
            }
        }
        case
    }
}

/// Makes one random change, guided only by the types that vk.xml gives the members.
struct Mutator<'a> {
    random: &'a mut Rng,
    extensions: &'a Extensions,
}

impl Mutator<'_> {
    /// Adds a struct to the chain, removes one, or changes one member.
    fn case(&mut self, case: &Case) -> Case {
        let mut info = case.to_struct();
        let at = self.random.usize(..info.chain.len().max(1));
        match (self.random.u8(..8), info.chain.get_mut(at)) {
            (0, _) => {
                // Most draws add a struct that the device knows, since the validation layer checks
                // nothing further after any other.
                let allows_unknown = self.random.u8(..8) == 0;
                let links = structs::LINKS
                    .iter()
                    .filter(|schema| allows_unknown || self.extensions.meet(schema.needs));
                if let Some(schema) = self.random.choice(links.collect::<Vec<_>>()) {
                    let mut link = Struct::zeroed(schema);
                    self.member(&mut link, schema);
                    info.chain.insert(at, link);
                }
            }
            (1, Some(_)) => {
                info.chain.remove(at);
            }
            (2 | 3, Some(link)) => {
                if let Some(schema) = link.s_type.schema() {
                    self.member(link, schema);
                }
            }
            _ => self.member(&mut info, &structs::IMAGE_CREATE_INFO),
        }
        Case::from_struct(info)
    }

    /// Changes one member. A count changes only together with its array.
    fn member(&mut self, target: &mut Struct, schema: &Schema) {
        let changeable: Vec<_> =
            (0..schema.members.len()).filter(|index| !schema.is_count(*index)).collect();
        let Some(index) = self.random.choice(changeable) else { return };
        let value = self.value(target.members[index].clone(), schema.members[index].kind);
        match schema.s_type {
            Some(s_type) => target.set(Field::new(s_type, index), value),
            None => target.members[index] = value,
        }
    }

    fn value(&mut self, old: Value, kind: Type) -> Value {
        let rarely = self.random.u8(..12) == 0;
        Value::Int(match kind {
            Type::Bool => self.random.bool().into(),
            Type::Enum(names) if rarely => unknown_value(names, self.extensions, self.random),
            Type::Enum(names) => {
                let known = names.values.iter().filter(|it| self.extensions.meet(it.needs));
                self.random.choice(known.collect::<Vec<_>>()).map_or(0, |it| it.value)
            }
            Type::Mask(names) if rarely => {
                old.int() | unknown_bit(names, self.extensions, self.random)
            }
            Type::Mask(names) => {
                let known: Vec<_> = bits(names.allowed_bits(self.extensions)).collect();
                old.int() ^ self.random.choice(known).unwrap_or(0)
            }
            Type::Struct(schema) => {
                let mut inner = old.as_struct().cloned().unwrap_or_else(|| Struct::zeroed(schema));
                self.member(&mut inner, schema);
                return inner.into();
            }
            Type::Pointer { .. } if rarely => return Value::Null,
            Type::Pointer { to, count } => return self.array(&old, *to, count.is_some()),
            Type::U32 | Type::U64 | Type::Size | Type::Handle | Type::Address => {
                let old = old.int() as u32;
                let edge = self.random.choice(edge_sizes().collect::<Vec<_>>()).unwrap_or(1);
                let values =
                    [0, 1, 2, edge, old.wrapping_add(1), old.wrapping_sub(1), old.wrapping_mul(2)];
                self.random.choice(values).unwrap_or(0).into()
            }
        })
    }

    /// Removes, adds or changes one element. An array without a count member never shrinks, and
    /// grows only from empty.
    fn array(&mut self, old: &Value, element: Type, is_counted: bool) -> Value {
        let mut items = old.first(u64::MAX).to_vec();
        let at = self.random.usize(..items.len().max(1));
        let chosen = items.get(at).cloned().unwrap_or(Value::zero(element));
        match self.random.u8(..3) {
            _ if items.is_empty() => items.push(self.value(chosen, element)),
            0 if is_counted => {
                items.remove(at);
            }
            1 if is_counted => items.push(self.value(chosen, element)),
            _ => items[at] = self.value(chosen, element),
        }
        Value::List(items)
    }
}

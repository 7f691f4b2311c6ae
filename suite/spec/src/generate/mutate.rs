//! Cases with several members changed at random, which may be valid or break any number of rules.

use fastrand::Rng;

use super::breaks::BREAKS;
use super::invalid_builder::{InvalidBuilder, unknown_bit, unknown_value};
use super::recipe::Slot;
use super::{Generator, Recipe, ladder};
use crate::case::{Case, Struct, Value};
use crate::oracle::Facts;
use crate::registry::{Extensions, Field, Schema, Type, bits, structs};

impl Generator {
    /// The recipe's candidate or its valid case, after one to four changes. An array is null or as long
    /// as its count, so a layer can read the case.
    pub fn mutate(&self, recipe: &Recipe, facts: &dyn Facts) -> Case {
        let mut random = recipe.gene(Slot::Retreat).stream();
        let valid = (random.u8(..8) > 0).then(|| self.draw(recipe, facts)).flatten();
        let mut case = valid.map_or_else(|| self.candidate(recipe, facts), |it| it.into_case());
        for _ in 0..random.u8(1..=4) {
            case = match random.u8(..4) {
                0 => {
                    let (_, edit) = BREAKS[random.usize(..BREAKS.len())];
                    edit(InvalidBuilder {
                        case,
                        choices: &self.choices,
                        facts,
                        random: random.fork(),
                    })
                    .case
                }
                _ => Mutator(&mut random, &facts.profile().extensions).case(&case),
            };
        }
        case
    }
}

struct Mutator<'a>(&'a mut Rng, &'a Extensions);

impl Mutator<'_> {
    fn case(&mut self, case: &Case) -> Case {
        let mut info = case.to_struct();
        let at = self.0.usize(..info.chain.len().max(1));
        match (self.0.u8(..8), info.chain.get_mut(at)) {
            (0, _) => {
                // Mostly one that the device knows, since any other ends the layer's checks.
                let any = self.0.u8(..8) == 0;
                let links = structs::LINKS.iter().filter(|it| any || self.1.meet(it.needs));
                if let Some(schema) = self.0.choice(links.collect::<Vec<_>>()) {
                    let mut link = Struct::zeroed(schema);
                    self.member(&mut link, schema);
                    info.chain.insert(at, link);
                }
            }
            (1, Some(_)) => _ = info.chain.remove(at),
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
    fn member(&mut self, it: &mut Struct, schema: &Schema) {
        let free: Vec<_> = (0..schema.members.len()).filter(|at| !schema.is_count(*at)).collect();
        let Some(index) = self.0.choice(free) else { return };
        let value = self.value(it.members[index].clone(), schema.members[index].kind);
        match schema.s_type {
            Some(s_type) => it.set(Field::new(s_type, index), value),
            None => it.members[index] = value,
        }
    }

    fn value(&mut self, old: Value, kind: Type) -> Value {
        let rarely = self.0.u8(..12) == 0;
        Value::Int(match kind {
            Type::Bool => self.0.bool().into(),
            Type::Enum(names) if rarely => unknown_value(names, self.1, self.0),
            Type::Enum(names) => {
                let known = names.values.iter().filter(|it| self.1.meet(it.needs));
                self.0.choice(known.collect::<Vec<_>>()).map_or(0, |it| it.value)
            }
            Type::Mask(names) if rarely => old.int() | unknown_bit(names, self.1, self.0),
            Type::Mask(names) => {
                let known: Vec<_> = bits(names.allowed_bits(self.1)).collect();
                old.int() ^ self.0.choice(known).unwrap_or(0)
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
                let rung = self.0.choice(ladder().collect::<Vec<_>>()).unwrap_or(1);
                let near = [old.wrapping_add(1), old.wrapping_sub(1), old.wrapping_mul(2)];
                self.0.choice([0, 1, 2, rung, near[0], near[1], near[2]]).unwrap_or(0).into()
            }
        })
    }

    fn array(&mut self, old: &Value, element: Type, is_counted: bool) -> Value {
        let mut items = old.first(u64::MAX).to_vec();
        let at = self.0.usize(..items.len().max(1));
        let chosen = items.get(at).cloned().unwrap_or(Value::zero(element));
        match self.0.u8(..3) {
            _ if items.is_empty() => items.push(self.value(chosen, element)),
            0 if is_counted => _ = items.remove(at),
            1 if is_counted => items.push(self.value(chosen, element)),
            _ => items[at] = self.value(chosen, element),
        }
        Value::List(items)
    }
}

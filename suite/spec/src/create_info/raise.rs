//! Reads an application's create info from memory: the inverse of [`lower`](super::lower).
//!
//! It follows no pointer that a driver has to ignore, and it ends even if the chain loops.

use anyhow::{Result, ensure};
use ash::vk;

use super::lower::{layout, place_members};
use crate::case::{Case, MAX_ARRAY, MAX_CHAIN, Struct, Value};
use crate::registry::{SType, Schema, Type, structs};

/// # Safety
/// As for [`Case::from_create_info`].
pub unsafe fn raise(info: &vk::ImageCreateInfo) -> Result<Case> {
    let mut reader = Reader { links_left: MAX_CHAIN };
    // SAFETY: that is the struct's schema, and its pointers are sound by the caller's promise.
    unsafe { reader.whole(std::ptr::from_ref(info).cast(), &structs::IMAGE_CREATE_INFO) }
        .map(Case::from_struct)
}

/// Each method's `at` points to a value of the given type, whose pointers are as [`raise`] demands.
struct Reader {
    /// How many more chained structs may be read. All chains share this limit, since the chain of a
    /// video profile may lead back to the struct that holds it.
    links_left: usize,
}

impl Reader {
    /// Reads a struct and its chain.
    unsafe fn whole(&mut self, at: *const u8, schema: &Schema) -> Result<Struct> {
        // SAFETY: by the caller's promise.
        let mut whole = unsafe { self.members(at, schema) }?;
        if schema.s_type.is_none() {
            return Ok(whole);
        }
        // SAFETY: a struct with an sType begins with this header.
        let mut next = unsafe { (*at.cast::<vk::BaseInStructure>()).p_next };
        while !next.is_null() {
            ensure!(self.links_left > 0, "the chain loops, or has more than {MAX_CHAIN} structs");
            self.links_left -= 1;
            // SAFETY: a pNext that is not null points to a struct of its sType.
            unsafe {
                let s_type = SType((*next).s_type.as_raw() as u32);
                whole.chain.push(match s_type.schema() {
                    Some(schema) => self.members(next.cast(), schema)?,
                    None => Struct::new(s_type),
                });
                next = (*next).p_next;
            }
        }
        Ok(whole)
    }

    /// Reads a struct without its chain. A count comes before its array, so it has been read by
    /// then.
    unsafe fn members(&mut self, at: *const u8, schema: &Schema) -> Result<Struct> {
        let mut read = Struct::zeroed(schema);
        let mut offsets = Vec::new();
        place_members(schema, |_, offset| offsets.push(offset));
        for (index, (member, offset)) in schema.members.iter().zip(offsets).enumerate() {
            let count = match member.kind {
                Type::Pointer { .. } if read.ignores(index) => 0,
                Type::Pointer { count: Some(count), .. } => read.members[count].int(),
                _ => 1,
            };
            ensure!(
                count <= MAX_ARRAY as u64,
                "{}::{} has {count} elements, and the limit is {MAX_ARRAY}",
                schema.name,
                member.name
            );
            // SAFETY: the member lies inside the struct.
            read.members[index] =
                unsafe { self.value(at.add(offset), member.kind, count as usize) }?;
        }
        Ok(read)
    }

    /// If the value is a pointer, `count` of its elements are read.
    unsafe fn value(&mut self, at: *const u8, kind: Type, count: usize) -> Result<Value> {
        // SAFETY: each arm reads exactly the layout of `kind`, and an array as far as its count.
        unsafe {
            Ok(match kind {
                Type::Struct(schema) => self.whole(at, schema)?.into(),
                Type::Pointer { to, .. } => {
                    let array = at.cast::<*const u8>().read();
                    if array.is_null() || count == 0 {
                        return Ok(Value::Null);
                    }
                    let stride = layout(*to).size();
                    let mut elements = Vec::new();
                    for index in 0..count {
                        elements.push(self.value(array.add(index * stride), *to, 1)?);
                    }
                    Value::List(elements)
                }
                _ if layout(kind).size() == 4 => at.cast::<u32>().read().into(),
                _ => at.cast::<u64>().read().into(),
            })
        }
    }
}

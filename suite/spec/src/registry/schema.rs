//! The members of a Vulkan struct. One description serves JSON, C source and memory layout.

use super::{Enumeration, Needs, SType};

#[derive(Debug)]
pub struct Schema {
    pub name: &'static str,
    pub short: &'static str,
    /// `None` for a plain struct, which has neither `sType` nor `pNext`.
    pub s_type: Option<SType>,
    pub needs: Needs,
    /// May be chained to VkImageCreateInfo.
    pub extends_image: bool,
    /// May be chained to VkPhysicalDeviceImageFormatInfo2.
    pub extends_query: bool,
    /// May be chained to VkVideoProfileInfoKHR.
    pub extends_profile: bool,
    /// May appear more than once in a chain.
    pub repeatable: bool,
    /// All the members but `sType` and `pNext`, in order.
    pub members: &'static [Member],
}

#[derive(Debug)]
pub struct Member {
    pub name: &'static str,
    pub kind: Type,
    /// May be zero or null.
    pub optional: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Type {
    U32,
    Bool,
    U64,
    Size,
    /// A Vulkan object.
    Handle,
    /// A pointer to something that only its owner understands.
    Address,
    Enum(&'static Enumeration),
    Mask(&'static Enumeration),
    Struct(&'static Schema),
    /// `count` is the index of the member that holds the length; without it there is one element.
    Pointer {
        to: &'static Type,
        count: Option<usize>,
    },
}

impl Schema {
    /// Whether the member at `index` is the length of an array.
    pub fn is_count(&self, index: usize) -> bool {
        let counted_by = |member: &Member| match member.kind {
            Type::Pointer { count, .. } => count == Some(index),
            _ => false,
        };
        self.members.iter().any(counted_by)
    }
}

/// One member of one struct.
///
/// The generated constants are named after the struct and the member. If a struct has only one
/// member apart from counts, the constant has just the struct's name, as `Field::FORMAT_LIST` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub s_type: SType,
    pub index: usize,
}

impl Field {
    pub const fn new(s_type: SType, index: usize) -> Self {
        Self { s_type, index }
    }
}

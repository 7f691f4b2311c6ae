//! Any Vulkan struct as a tree of values, shaped by its schema in the registry.
//!
//! The tree can hold what C can: a count that disagrees with its array, and a null or dangling
//! pointer. The accessors for arrays never reach past either the count or the elements.

use super::Case;
use crate::registry::{
    Codec, Compression, Field, Flags, Format, ImageType, Layout, SType, Schema, Sharing, Tiling,
    Type, Usage,
};

/// The value of one member.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Value {
    Int(u64),
    Null,
    /// A pointer that faults when followed, for members that the driver has to ignore.
    Dangling,
    /// A pointer to these elements. The count is a member of its own, and may disagree.
    List(Vec<Value>),
    Struct(Struct),
}

/// A struct, with one value for each member of its schema.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Struct {
    /// This is zero in a *plain* struct, which has neither `sType` nor `pNext` in C.
    pub s_type: SType,
    /// Empty if the registry has no schema for `s_type`.
    pub members: Vec<Value>,
    /// The struct's own pNext chain. Only an element of an array, such as a video profile, has one.
    pub chain: Vec<Struct>,
}

impl SType {
    /// Stands for a struct whose name is newer than the registry.
    pub const UNKNOWN: Self = Self(i32::MAX as u32);

    /// Whether vk.xml knows the value at all, as a struct for images or for anything else.
    pub fn is_registered(self) -> bool {
        Self::NAMES.get(self.into()).is_some()
    }

    /// Whether the struct takes the place of `flags` or `usage`, with 64 bits.
    pub fn is_wide_mask(self) -> bool {
        [Self::CREATE_FLAGS2, Self::USAGE_FLAGS2].contains(&self)
    }
}

impl Value {
    pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }

    pub fn zero(kind: Type) -> Self {
        match kind {
            Type::Pointer { .. } => Self::Null,
            Type::Struct(schema) => Self::Struct(Struct::zeroed(schema)),
            _ => Self::Int(0),
        }
    }

    /// The integer, or 0 for anything else.
    pub fn int(&self) -> u64 {
        if let Self::Int(value) = self { *value } else { 0 }
    }

    pub fn as_struct(&self) -> Option<&Struct> {
        if let Self::Struct(inner) = self { Some(inner) } else { None }
    }

    /// All the elements that a pointer points to, whatever its count says. Any other value has
    /// none.
    pub(super) fn elements(&self) -> &[Value] {
        self.first(u64::MAX)
    }

    /// Up to `count` of the elements pointed to.
    pub fn first(&self, count: u64) -> &[Value] {
        match self {
            Self::List(items) => &items[..(items.len() as u64).min(count) as usize],
            _ => &[],
        }
    }

    /// Whether this is a valid pointer to `count` elements. With a count of zero, any pointer is
    /// valid.
    pub fn reaches(&self, count: u64) -> bool {
        self.first(count).len() as u64 == count
    }
}

impl<T: Into<u64>> From<T> for Value {
    fn from(value: T) -> Self {
        Self::Int(value.into())
    }
}

impl From<Struct> for Value {
    fn from(inner: Struct) -> Self {
        Self::Struct(inner)
    }
}

impl Struct {
    /// A struct of this type with all members zero.
    pub fn new(s_type: SType) -> Self {
        match s_type.schema() {
            Some(schema) => Self::zeroed(schema),
            None => Self { s_type, members: Vec::new(), chain: Vec::new() },
        }
    }

    pub fn zeroed(schema: &Schema) -> Self {
        let members = schema.members.iter().map(|member| Value::zero(member.kind)).collect();
        Self { s_type: schema.s_type.unwrap_or_default(), members, chain: Vec::new() }
    }

    /// A plain struct of integers.
    pub fn of_integers<T: Into<u64>>(members: impl IntoIterator<Item = T>) -> Self {
        let members = members.into_iter().map(Value::from).collect();
        Self { s_type: SType::default(), members, chain: Vec::new() }
    }

    #[inline]
    pub fn int(&self, field: Field) -> u64 {
        self.members[field.index].int()
    }

    pub fn count(&self, field: Field) -> u64 {
        count_index(field).map_or(1, |index| self.members[index].int())
    }

    pub fn list(&self, field: Field) -> &[Value] {
        self.members[field.index].first(self.count(field))
    }

    /// Sets a member. A list sets its count too.
    pub fn set(&mut self, field: Field, value: impl Into<Value>) {
        let value = value.into();
        if let Value::List(items) = &value
            && let Some(count) = count_index(field)
        {
            self.members[count] = Value::Int(items.len() as u64);
        }
        self.members[field.index] = value;
    }

    /// Sets the count of an array and leaves the pointer alone.
    pub fn set_count(&mut self, field: Field, count: u32) {
        if let Some(index) = count_index(field) {
            self.members[index] = count.into();
        }
    }

    /// Whether the specification says that this pointer is not followed, whatever its count. The
    /// answer depends only on earlier members, so a struct that is still being read can be asked.
    pub fn ignores(&self, index: usize) -> bool {
        match Field::new(self.s_type, index) {
            Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES => {
                self.int(Field::IMAGE_CREATE_INFO_SHARING_MODE) != u64::from(Sharing::CONCURRENT)
            }
            Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS => {
                !Compression(self.int(Field::COMPRESSION_CONTROL_FLAGS))
                    .has(Compression::FIXED_RATE_EXPLICIT)
            }
            _ => false,
        }
    }

    /// The operation of a video profile.
    pub fn codec(&self) -> Codec {
        Codec(self.int(Field::VIDEO_PROFILE_VIDEO_CODEC_OPERATION))
    }

    /// Whether the struct refers to an object or memory of the application's, which a case can
    /// name but not bring along.
    pub fn names_an_object(&self, schema: &Schema) -> bool {
        fn names(value: &Value, kind: Type) -> bool {
            match (value, kind) {
                (Value::Int(value), Type::Handle | Type::Address) => *value != 0,
                (Value::Struct(inner), Type::Struct(schema)) => inner.names_an_object(schema),
                (Value::List(items), Type::Pointer { to, .. }) => {
                    items.iter().any(|item| names(item, *to))
                }
                _ => false,
            }
        }
        self.members.iter().zip(schema.members).any(|(value, member)| names(value, member.kind))
    }
}

/// The index of the member that holds the length of this array, if there is one.
fn count_index(field: Field) -> Option<usize> {
    match field.s_type.schema()?.members[field.index].kind {
        Type::Pointer { count, .. } => count,
        _ => None,
    }
}

/// These methods serve vkimage's own crates, and are no part of the library's interface.
#[doc(hidden)]
impl Case {
    /// The case as a generic VkImageCreateInfo.
    pub fn to_struct(&self) -> Struct {
        let members = vec![
            self.plain_flags.into(),
            self.image_type.into(),
            self.format.into(),
            Struct::of_integers(self.extent).into(),
            self.mip_levels.into(),
            self.array_layers.into(),
            self.samples.into(),
            self.tiling.into(),
            self.plain_usage.into(),
            self.sharing.into(),
            self.queue_family_count.into(),
            self.queue_families.clone(),
            self.initial_layout.into(),
        ];
        Struct { s_type: SType::IMAGE_CREATE_INFO, members, chain: self.chain.to_vec() }
    }

    /// The inverse of [`Case::to_struct`].
    pub fn from_struct(info: Struct) -> Self {
        let word = |field| info.int(field) as u32;
        let extent = info.members[Field::IMAGE_CREATE_INFO_EXTENT.index].as_struct();
        let queue_families = Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES;
        Self {
            plain_flags: Flags(info.int(Field::IMAGE_CREATE_INFO_FLAGS)),
            image_type: ImageType(word(Field::IMAGE_CREATE_INFO_IMAGE_TYPE)),
            format: Format(word(Field::IMAGE_CREATE_INFO_FORMAT)),
            extent: [0, 1, 2]
                .map(|axis| extent.map_or(0, |extent| extent.members[axis].int() as u32)),
            mip_levels: word(Field::IMAGE_CREATE_INFO_MIP_LEVELS),
            array_layers: word(Field::IMAGE_CREATE_INFO_ARRAY_LAYERS),
            samples: word(Field::IMAGE_CREATE_INFO_SAMPLES),
            tiling: Tiling(word(Field::IMAGE_CREATE_INFO_TILING)),
            plain_usage: Usage(info.int(Field::IMAGE_CREATE_INFO_USAGE)),
            sharing: Sharing(word(Field::IMAGE_CREATE_INFO_SHARING_MODE)),
            queue_family_count: info.count(queue_families) as u32,
            queue_families: info.members[queue_families.index].clone(),
            initial_layout: Layout(word(Field::IMAGE_CREATE_INFO_INITIAL_LAYOUT)),
            chain: info.chain.into(),
        }
    }
}

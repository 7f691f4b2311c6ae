//! The pNext chain of a case, which its copies share until one of them changes it.
//!
//! Each size of one kind of image is a copy of the same case, and so are most siblings. Copying or
//! comparing such a chain takes no allocation and no walk through its structs.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Struct;

/// A chain behaves like a `Vec<Struct>`. An empty chain needs no allocation at all.
#[derive(Clone, Default)]
pub struct Chain(Option<Arc<Vec<Struct>>>);

static NO_STRUCTS: Vec<Struct> = Vec::new();

impl Chain {
    /// Like [`Vec::retain`], but the chain stays shared if it keeps every struct.
    pub fn retain(&mut self, keeps: impl Fn(&Struct) -> bool) {
        if !self.iter().all(&keeps) {
            self.deref_mut().retain(keeps);
        }
    }
}

impl Deref for Chain {
    type Target = Vec<Struct>;

    #[inline]
    fn deref(&self) -> &Vec<Struct> {
        self.0.as_deref().unwrap_or(&NO_STRUCTS)
    }
}

impl DerefMut for Chain {
    fn deref_mut(&mut self) -> &mut Vec<Struct> {
        Arc::make_mut(self.0.get_or_insert_default())
    }
}

impl PartialEq for Chain {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.deref(), other.deref()) || **self == **other
    }
}

impl Eq for Chain {}

impl Hash for Chain {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.deref().hash(state);
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.deref().fmt(f)
    }
}

impl From<Vec<Struct>> for Chain {
    fn from(structs: Vec<Struct>) -> Self {
        if structs.is_empty() { Self(None) } else { Self(Some(Arc::new(structs))) }
    }
}

impl FromIterator<Struct> for Chain {
    fn from_iter<I: IntoIterator<Item = Struct>>(structs: I) -> Self {
        Vec::from_iter(structs).into()
    }
}

impl<'a> IntoIterator for &'a Chain {
    type Item = &'a Struct;
    type IntoIter = std::slice::Iter<'a, Struct>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl Serialize for Chain {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.deref().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Chain {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::deserialize(deserializer)?.into())
    }
}

#[cfg(test)]
mod tests {
    use crate::case::Case;
    use crate::registry::{Field, SType};

    #[test]
    fn changing_a_copy_leaves_the_original_alone() {
        let original = Case::default().with(|case| case.set(Field::EXTERNAL_MEMORY, 1u32));
        let changed = original.with(|case| case.set(Field::EXTERNAL_MEMORY, 2u32));
        let emptied = original.with(|case| case.unlink(SType::EXTERNAL_MEMORY));
        assert_eq!([&original, &changed].map(|case| case.handle_types().0), [1, 2]);
        assert_eq!(emptied, Case::default());
    }
}

//! Versions, extensions and features, and sets of them.
//!
//! A core version counts as an [`Extension`], so that one set says all that a device provides.

use super::generated::providers::{EXTENSIONS, Extension, FEATURES, Feature};
use super::schema::Schema;

/// What a device needs before a name can be used. Each inner list is an alternative, and the device
/// has to have every member of one of them.
pub type Needs = &'static [&'static [Extension]];

/// Usable on every device.
pub const CORE: Needs = &[&[]];

/// Whether an [`Extension`] is a core version, an instance extension or a device extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Version,
    Instance,
    Device,
}

pub struct ExtensionInfo {
    pub id: Extension,
    pub name: &'static str,
    pub level: Level,
    pub depends: Needs,
    pub or_core: Needs,
}

impl Extension {
    pub fn all() -> impl Iterator<Item = Self> {
        EXTENSIONS.iter().map(|info| info.id)
    }

    pub fn name(self) -> &'static str {
        EXTENSIONS[self as usize].name
    }

    pub fn level(self) -> Level {
        EXTENSIONS[self as usize].level
    }

    pub fn depends(self) -> Needs {
        EXTENSIONS[self as usize].depends
    }

    /// The needs that are met by this extension, or by the core version that it was promoted to.
    pub fn or_core(self) -> Needs {
        EXTENSIONS[self as usize].or_core
    }

    /// The core versions up to Vulkan 1.`minor`.
    pub fn versions(minor: u32) -> impl Iterator<Item = Self> {
        Self::all().filter(|id| id.level() == Level::Version).take(minor as usize)
    }
}

pub struct FeatureInfo {
    pub id: Feature,
    pub home: &'static Schema,
    pub index: usize,
}

impl Feature {
    pub fn all() -> impl Iterator<Item = Self> {
        FEATURES.iter().map(|info| info.id)
    }

    /// The struct that holds the feature, and the index of its member.
    pub fn home(self) -> (&'static Schema, usize) {
        (FEATURES[self as usize].home, FEATURES[self as usize].index)
    }

    pub fn name(self) -> &'static str {
        let (home, index) = self.home();
        home.members[index].name
    }
}

/// Declares a set with one flag for each row of a generated table.
macro_rules! set {
    ($(#[$doc:meta])* $set:ident of $item:ident in $table:ident) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq)]
        pub struct $set([bool; $table.len()]);

        impl $set {
            pub fn has(&self, item: $item) -> bool {
                self.0[item as usize]
            }

            pub fn set(&mut self, item: $item, present: bool) {
                self.0[item as usize] = present;
            }

            pub fn iter(&self) -> impl Iterator<Item = $item> {
                $item::all().filter(|item| self.has(*item))
            }
        }

        impl Default for $set {
            fn default() -> Self {
                Self([false; $table.len()])
            }
        }

        impl FromIterator<$item> for $set {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                let mut set = Self::default();
                for item in items {
                    set.set(item, true);
                }
                set
            }
        }

        impl std::fmt::Debug for $set {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_set().entries(self.iter()).finish()
            }
        }
    };
}

set!(
    /// Core versions and extensions.
    Extensions of Extension in EXTENSIONS
);
set!(
    /// Device features.
    Features of Feature in FEATURES
);

impl Extensions {
    #[inline]
    pub fn meet(&self, needs: Needs) -> bool {
        let needs_nothing = matches!(needs, [[]]);
        needs_nothing || self.providers_of(needs).is_some()
    }

    /// The members of this set that meet the needs. A core version is preferred.
    pub fn providers_of(&self, needs: Needs) -> Option<&'static [Extension]> {
        let has_all =
            |alternative: &[Extension]| alternative.iter().all(|&needed| self.has(needed));
        needs.iter().rev().copied().find(|alternative| has_all(alternative))
    }

    /// Whether the device has the extension, or the version that it was promoted to.
    pub fn provide(&self, extension: Extension) -> bool {
        self.meet(extension.or_core())
    }

    /// Drops every extension whose dependencies are not in the set.
    pub fn usable(mut self) -> Self {
        while let Some(orphan) =
            Extension::all().find(|&id| self.has(id) && !self.meet(id.depends()))
        {
            self.set(orphan, false);
        }
        self
    }
}

//! Versions, extensions and features, and sets of them.

use super::generated::providers::{EXTENSIONS, Extension, FEATURES, Feature};
use super::schema::Schema;

/// What makes a name usable: all the members of any one of the inner lists.
pub type Needs = &'static [&'static [Extension]];

/// Usable on every device.
pub const CORE: Needs = &[&[]];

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

    /// Itself, or the version that it was promoted to.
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
                items.into_iter().for_each(|item| set.set(item, true));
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
        matches!(needs, [[]]) || self.way_to(needs).is_some()
    }

    /// The members of this set that meet the needs. A core version is preferred.
    pub fn way_to(&self, needs: Needs) -> Option<&'static [Extension]> {
        needs.iter().rev().find(|all| all.iter().all(|&one| self.has(one))).copied()
    }

    /// Whether the device has the extension, or the version that it was promoted to.
    pub fn provide(&self, extension: Extension) -> bool {
        self.meet(extension.or_core())
    }

    /// Drops every extension whose dependencies are not in the set.
    pub fn usable(mut self) -> Self {
        while let Some(orphan) = Extension::all().find(|&x| self.has(x) && !self.meet(x.depends()))
        {
            self.set(orphan, false);
        }
        self
    }
}

//! What vk.xml says about images: formats, enums, flags, structs, and what enables each.
//!
//! The tables are in `generated`, which `ci/registry/update` writes. The modules beside it give
//! them their types and methods.

mod command;
mod enumeration;
mod extension;
mod format;
mod prototype;
mod schema;
mod values;

#[rustfmt::skip]
#[allow(dead_code, nonstandard_style, clippy::upper_case_acronyms, clippy::enum_variant_names)]
mod generated {
    use super::command::CommandInfo;
    use super::enumeration::{Enumerant as E, Enumeration};
    use super::extension::{CORE, ExtensionInfo, FeatureInfo, Level};
    use super::format::{FormatInfo, Plane};
    use super::prototype::{Aggregate, CType, Parameter, Prototype};
    use commands::Command;
    use super::schema::{Field, Member, Schema, Type};
    use super::values::*;
    use providers::Extension as X;

    pub mod commands;
    pub mod enums;
    pub mod formats;
    pub mod prototypes;
    pub mod providers;
    pub mod structs;
}

pub use enumeration::Enumeration;
pub use extension::{Extensions, Features, Level, Needs};
pub use format::{FormatInfo, standard_sparse_block};
pub use generated::commands::Command;
pub use generated::providers::{Extension, Feature, SPEC_VERSION};
pub use generated::{enums, prototypes, structs};
pub use prototype::{Aggregate, CType, Parameter, Prototype};
pub use schema::{Field, Member, Schema, Type};
pub use values::*;

//! Property-based fuzzing and conformance suite for Vulkan image creation.
mod case;
mod driver;
mod files;
mod generate;
mod oracle;
mod registry;
mod snapshot;

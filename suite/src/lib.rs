//! Property-based fuzzing and conformance suite for Vulkan image creation.
mod case;
mod files;
mod oracle;
mod registry;

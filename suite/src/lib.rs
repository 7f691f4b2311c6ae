//! Property-based fuzzing and conformance suite for Vulkan image creation.
mod registry;
mod case;
mod files;

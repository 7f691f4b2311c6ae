//! Captures the loader's messages, which alone say why it has skipped a driver or a layer.

use std::ffi::c_void;
use std::ptr;
use std::sync::{Mutex, PoisonError};

use ash::vk;
use vk::DebugUtilsMessageSeverityFlagsEXT as Severity;

use super::instance::text;

/// An error line quotes at most this many of the loader's messages.
const MAX_REASONS: usize = 4;

type Messages = Vec<(Severity, String)>;

/// The loader's messages from one vkCreateInstance.
pub(super) struct Transcript(Messages);

impl Transcript {
    /// Creates a separate instance to get the messages, so that the one under test has no
    /// messenger.
    pub fn take(entry: &ash::Entry) -> Self {
        let messages = Mutex::new(Messages::new());
        let mut messenger = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::ERROR | Severity::INFO)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL)
            .pfn_user_callback(Some(record))
            .user_data(ptr::from_ref(&messages).cast_mut().cast());
        // The loader itself implements this extension, so it is available without any driver.
        let extensions = [ash::ext::debug_utils::NAME.as_ptr()];
        let info = vk::InstanceCreateInfo::default()
            .enabled_extension_names(&extensions)
            .push_next(&mut messenger);
        // SAFETY: the create info and the messenger point only to locals that outlive the instance.
        unsafe {
            if let Ok(instance) = entry.create_instance(&info, None) {
                instance.destroy_instance(None);
            }
        }
        Self(messages.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// The loader's first errors, worded to end a sentence about a failure. Empty if there are
    /// none.
    pub fn reasons(&self) -> String {
        let mut errors = Vec::new();
        for (severity, message) in &self.0 {
            let message = message.trim();
            if *severity == Severity::ERROR && !errors.contains(&message) {
                errors.push(message);
            }
        }
        if errors.is_empty() {
            return String::new();
        }
        errors.truncate(MAX_REASONS);
        format!(". The loader says: {}", errors.join("; "))
    }

    /// The loader lists a layer as enabled once it has found its manifest. Only a message tells
    /// that its library did not load.
    pub fn skips_layer(&self, name: &str) -> bool {
        let start = format!("Requested layer \"{name}\" ");
        self.0.iter().any(|(_, message)| message.starts_with(&start))
    }

    /// Whether the loader says that it ignores this environment variable.
    pub fn ignores_variable(&self, name: &str) -> bool {
        let words = format!("{name} will be ignored");
        self.0.iter().any(|(_, message)| message.contains(&words))
    }
}

unsafe extern "system" fn record(
    severity: Severity,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    messages: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the loader passes valid data, and the address that the messenger was created with.
    let (messages, message) =
        unsafe { (&*messages.cast::<Mutex<Messages>>(), (*data).message_as_c_str()) };
    messages.lock().unwrap_or_else(PoisonError::into_inner).push((severity, text(message)));
    vk::FALSE
}

//! Runs an instance under the Khronos validation layer, and collects the errors that it reports. A
//! call that the layer objects to does not reach the driver.

use std::ffi::{CStr, c_void};
use std::ptr;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, bail, ensure};
use ash::vk;

use super::instance::text;
use crate::registry::SPEC_VERSION;

const NAME: &CStr = c"VK_LAYER_KHRONOS_validation";

/// One error from the layer.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct LayerMessage {
    /// The VUID.
    pub id: String,
    pub text: String,
}

/// The installed validation layer, and the errors that it has reported.
pub(super) struct Layer {
    /// The version of the specification that the layer follows.
    pub version: String,
    /// Boxed, since the messenger holds its address.
    layer_messages: Box<Mutex<Vec<LayerMessage>>>,
}

impl Layer {
    /// Fails unless the layer is installed and knows the rules that the oracle does.
    pub fn find(entry: &ash::Entry) -> Result<Self> {
        const ADVICE: &str = "install a current Vulkan SDK, or point VK_LAYER_PATH at the folder \
                              with the manifest of a current layer";
        // SAFETY: the call takes no handle.
        let layers = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
        let Some(layer) = layers.iter().find(|it| it.layer_name_as_c_str() == Ok(NAME)) else {
            bail!("the Khronos validation layer is not installed: {ADVICE}");
        };
        let parts = [vk::api_version_major, vk::api_version_minor, vk::api_version_patch];
        let parts = parts.map(|part| part(layer.spec_version));
        let version = parts.map(|part| part.to_string()).join(".");
        let is_new_enough =
            parts.into_iter().ge(SPEC_VERSION.split('.').flat_map(str::parse::<u32>));
        ensure!(
            is_new_enough,
            "the validation layer is version {version}, too old to compare with the rules of \
             Vulkan {SPEC_VERSION}: {ADVICE}"
        );
        Ok(Self { version, layer_messages: Box::default() })
    }

    /// Creates an instance with the layer and its messenger.
    ///
    /// # Safety
    /// `info` is valid and has no chain. The messenger is destroyed before `self` is dropped.
    pub unsafe fn create_instance(
        &self,
        entry: &ash::Entry,
        info: vk::InstanceCreateInfo,
        extensions: &[*const std::ffi::c_char],
    ) -> Result<(ash::Instance, vk::DebugUtilsMessengerEXT), vk::Result> {
        // By default the layer falls silent, and lets the call through, after ten repeats.
        let unlimited = 0u32;
        let settings = [vk::LayerSettingEXT {
            p_layer_name: NAME.as_ptr(),
            p_setting_name: c"duplicate_message_limit".as_ptr(),
            ty: vk::LayerSettingTypeEXT::UINT32,
            value_count: 1,
            p_values: ptr::from_ref(&unlimited).cast(),
            ..Default::default()
        }];
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        // Loaders older than VK_EXT_layer_settings refuse its name, and the layer does without it.
        let debug_utils = [ash::ext::debug_utils::NAME.as_ptr()];
        let extensions = [extensions, &debug_utils].concat();
        let layers = [NAME.as_ptr()];
        let info = info.enabled_layer_names(&layers).enabled_extension_names(&extensions);
        let messenger = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(record))
            .user_data(ptr::from_ref(&*self.layer_messages).cast_mut().cast());
        // SAFETY: by the caller's promise, and all else points to locals that outlive the calls.
        unsafe {
            let instance = entry.create_instance(&info.push_next(&mut settings), None)?;
            ash::ext::debug_utils::Instance::new(entry, &instance)
                .create_debug_utils_messenger(&messenger, None)
                .inspect_err(|_| instance.destroy_instance(None))
                .map(|messenger| (instance, messenger))
        }
    }

    /// The errors since this was last called.
    pub fn take(&self) -> Vec<LayerMessage> {
        std::mem::take(&mut self.layer_messages.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

unsafe extern "system" fn record(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    layer_messages: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer passes valid data, and the address that the messenger was created with.
    let (layer_messages, id, message) = unsafe {
        let layer_messages = &*layer_messages.cast::<Mutex<Vec<LayerMessage>>>();
        (layer_messages, (*data).message_id_name_as_c_str(), (*data).message_as_c_str())
    };
    let layer_message = LayerMessage { id: text(id), text: text(message) };
    layer_messages.lock().unwrap_or_else(PoisonError::into_inner).push(layer_message);
    // VK_TRUE tells the layer to skip the call.
    vk::TRUE
}

//! Loads the commands that a device may lack. A command is `None` unless an enabled version or
//! extension provides it.

use std::ffi::{CStr, CString};

use ash::vk;

use super::instance::Instance;
use crate::registry::{Command, Extensions, Level};

macro_rules! table {
    ($($command:ident: $pfn:ident,)*) => {
        #[derive(Clone, Copy)]
        #[allow(nonstandard_style)]
        pub struct Functions {
            $(pub $command: Option<vk::$pfn>,)*
            /// The address of each command that has a prototype, indexed by command.
            addresses: [vk::PFN_vkVoidFunction; Command::COUNT],
        }

        impl Functions {
            fn fill(find: impl Fn(Command) -> vk::PFN_vkVoidFunction) -> Self {
                let mut addresses = [None; Command::COUNT];
                for command in Command::all().filter(|command| command.prototype().is_some()) {
                    addresses[command as usize] = find(command);
                }
                Self {
                    addresses,
                    $($command: find(Command::$command).map(|found| {
                        // SAFETY: a command has the same signature under each of its names.
                        unsafe { std::mem::transmute::<unsafe extern "system" fn(), vk::$pfn>(found) }
                    }),)*
                }
            }
        }
    };
}

vkimage_spec::optional_commands!(table);

impl Functions {
    /// Loads the device's commands, or the instance's if `device` is `None`. A command is looked up
    /// only under a name whose provider is enabled, since the loader returns stubs for the others.
    pub(super) fn load(
        instance: &Instance,
        device: Option<vk::Device>,
        enabled: &Extensions,
    ) -> Self {
        // SAFETY: the instance and the device are alive, and the name ends in NUL.
        let find = |name: &CStr| unsafe {
            match device {
                Some(device) => instance.raw.get_device_proc_addr(device, name.as_ptr()),
                None => instance.entry.get_instance_proc_addr(instance.raw.handle(), name.as_ptr()),
            }
        };
        Self::fill(|command| {
            if (command.level() == Level::Device) != device.is_some() {
                None
            } else if command.is_in_vulkan_1_0() {
                find(&CString::new(command.name()).ok()?)
            } else {
                command.aliases(enabled).find_map(|(_, name)| find(name))
            }
        })
    }

    pub(super) fn address(&self, command: Command) -> vk::PFN_vkVoidFunction {
        self.addresses[command as usize]
    }
}

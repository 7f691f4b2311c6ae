//! The reasons for which a check that should have applied was not made. A run counts each of them,
//! so that a pass never stands for work that was left undone.

use serde::{Deserialize, Serialize};

use super::Device;
use crate::registry::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Omission {
    /// The queue of this family reports success and runs no command, as under a drm-shim.
    IdleQueue(u32),
    /// The queue of this family cannot be set up, or fails its first submission.
    FailedQueue(u32, Status),
    FailedCommand(Status),
    /// vkAllocateMemory fails for this memory type.
    FailedAllocation(u32, Status),
    FailedMapping(Status),
    /// vkCreateImage fails for an image that is small enough to be used.
    FailedCreation(Status),
    /// Exporting or importing memory fails.
    FailedSharing(Status),
    /// The device does not open with fewer features.
    FailedSetup,
    /// The run has stopped using images.
    LostDevice,
    /// The image's size or layout leaves some of its texels outside its memory.
    TexelsOutside,
    /// A stored case is too large to be used.
    LargeImage,
    NoGuardBands,
    SparseLimit,
    /// A layer is active, and its own allocations would look like leaks.
    Layer,
    SlowImage,
    UnfinishedUseSweep,
    /// The system does not tell what a process holds.
    UnmeasuredResources,
    /// The image has a handle type that is no file descriptor, such as one of Windows or Metal.
    UnsharedHandleType,
    /// Only an object of another API or of the system gives the image a size, as a hardware buffer does.
    ForeignObject,
}

impl Omission {
    /// Its name in a report.
    pub fn id(self) -> &'static str {
        match self {
            Self::IdleQueue(_) => "idle-queue",
            Self::FailedQueue(..) => "failed-queue",
            Self::FailedCommand(_) => "failed-command",
            Self::FailedAllocation(..) => "failed-allocation",
            Self::FailedMapping(_) => "failed-mapping",
            Self::FailedCreation(_) => "failed-creation",
            Self::FailedSharing(_) => "failed-sharing",
            Self::FailedSetup => "failed-setup",
            Self::LostDevice => "lost-device",
            Self::TexelsOutside => "texels-outside",
            Self::LargeImage => "large-image",
            Self::NoGuardBands => "no-guard-bands",
            Self::SparseLimit => "sparse-limit",
            Self::Layer => "layer",
            Self::SlowImage => "slow-image",
            Self::UnfinishedUseSweep => "unfinished-use-sweep",
            Self::UnmeasuredResources => "unmeasured-resources",
            Self::UnsharedHandleType => "unshared-handle-type",
            Self::ForeignObject => "foreign-object",
        }
    }

    /// Returns what was left out, and a clause that says why.
    pub fn in_words(self) -> (String, String) {
        match self {
            Self::IdleQueue(family) => (
                format!("the results of commands on queue family {family}"),
                "the queue executes nothing: vkCmdFillBuffer had no effect".to_owned(),
            ),
            Self::FailedQueue(family, status) => (
                format!("the commands on queue family {family}"),
                format!("setting up the queue or filling a buffer on it gave {status}"),
            ),
            Self::FailedCommand(status) => {
                ("a command on an image".to_owned(), format!("it gave {status}"))
            }
            Self::FailedAllocation(index, status) => {
                (format!("memory type {index}"), format!("vkAllocateMemory gave {status}"))
            }
            Self::FailedMapping(status) => {
                ("guard bands and mapped texels".to_owned(), format!("vkMapMemory gave {status}"))
            }
            Self::FailedCreation(status) => {
                ("the use stage".to_owned(), format!("vkCreateImage gave {status}"))
            }
            Self::FailedSharing(status) => {
                ("shared memory".to_owned(), format!("exporting or importing it gave {status}"))
            }
            Self::FailedSetup => words("create-any-setup", "a further device did not open"),
            Self::LostDevice => words("the use stage", "the device was lost too often"),
            Self::TexelsOutside => {
                words("the use stage", "the driver's size or layout puts texels outside the memory")
            }
            Self::LargeImage => words("the use stage", "the image has over 1280 KiB of texels"),
            Self::NoGuardBands => {
                words("guard bands", "the image's memory is dedicated or cannot be mapped")
            }
            Self::SparseLimit => {
                words("sparse images", "they would reserve more than --max-sparse allows")
            }
            Self::Layer => words("calls-no-leak", "a layer is active, and keeps books of its own"),
            Self::SlowImage => words("the costly checks of the use stage", "the device is slow"),
            Self::UnfinishedUseSweep => words("the use stage's sweep", "the device is slow"),
            Self::UnmeasuredResources => {
                words("calls-no-leak", "only Linux with glibc tells what a process holds")
            }
            Self::UnsharedHandleType => {
                words("shared memory", "vkimage shares memory only as a file descriptor")
            }
            Self::ForeignObject => words(
                "the memory size and the use stage",
                "they take a hardware buffer or a texture of another API, which vkimage does not create",
            ),
        }
    }

    /// Whether the cause is a device that failed at ordinary work.
    pub fn is_device_failure(self) -> bool {
        match self {
            Self::FailedQueue(..)
            | Self::FailedCommand(_)
            | Self::FailedAllocation(..)
            | Self::FailedMapping(_)
            | Self::FailedSetup
            | Self::LostDevice => true,
            // A driver may also refuse an explicit layout or a compression rate.
            Self::FailedCreation(status) => status.is_out_of_memory(),
            // A drm-shim can export nothing, and still counts as a device that works.
            Self::FailedSharing(_)
            | Self::IdleQueue(_)
            | Self::TexelsOutside
            | Self::LargeImage
            | Self::NoGuardBands
            | Self::SparseLimit
            | Self::Layer
            | Self::SlowImage
            | Self::UnfinishedUseSweep
            | Self::UnmeasuredResources
            | Self::UnsharedHandleType
            | Self::ForeignObject => false,
        }
    }
}

fn words(what: &str, why: &str) -> (String, String) {
    (what.to_owned(), why.to_owned())
}

impl Device {
    pub fn omit(&self, omission: Omission) {
        let mut omissions = self.omissions.borrow_mut();
        if !omissions.contains(&omission) {
            omissions.push(omission);
        }
    }

    /// Takes the distinct omissions that were noted since the last call of this function.
    pub fn take_omissions(&self) -> Vec<Omission> {
        self.omissions.take()
    }
}

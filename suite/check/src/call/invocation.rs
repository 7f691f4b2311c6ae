//! One Vulkan command with its arguments, as data. `driver/execute.rs` makes the call, and
//! `report/c/invocation.rs` prints it, each from the command's prototype in vk.xml.

use std::ffi::CStr;

use super::{Kept, Object};
use crate::registry::{Aggregate, CType, Command, Parameter, Prototype};

pub struct Invocation {
    pub command: Command,
    pub arguments: Members,
}

/// Arguments by the names that vk.xml gives to parameters or members. The device, the command
/// buffer, each sType and the length of each list are implied. Whatever else is missing is zero.
#[derive(Clone, Default)]
pub struct Members(pub Vec<(&'static str, Argument)>);

#[derive(Clone)]
pub enum Argument {
    /// An integer, an enumerant or a mask.
    Number(u64),
    /// A number that C has a macro for.
    Constant(&'static str, u64),
    Float(f32),
    Text(&'static CStr),
    /// A shader's words, and a few lines that say what it does.
    Code(Vec<u32>, Vec<String>),
    Handle(Handle),
    /// The place where the command puts an object that it creates. Later invocations name the
    /// object with [`Handle::Created`].
    Output(&'static str),
    /// A pointer at this byte offset into the memory that host image copies use.
    HostMemory(usize),
    /// An array, or a pointer to one. For a pointer to void, the elements are words.
    List(Vec<Argument>),
    /// A struct or a union, or a pointer to one.
    Struct(Members),
    /// The struct that a pNext points to.
    Chained(&'static Aggregate, Members),
}

#[derive(Clone, Copy)]
pub enum Handle {
    Image(Object),
    /// The buffer that transfer commands and shaders read from and write to.
    StagingBuffer,
    /// The [`Argument::Output`] of this name, from an earlier invocation of the same call.
    Created(&'static str),
    Kept(Kept),
}

/// `members! { srcImage: …, regionCount: … }`
macro_rules! members {
    ($($name:ident: $argument:expr),* $(,)?) => {
        $crate::call::Members(vec![$((stringify!($name), $argument.into())),*])
    };
}

pub(super) use members;

impl Invocation {
    pub fn new(command: Command, arguments: Members) -> Self {
        Self { command, arguments }
    }

    /// Whether the command destroys an object. Such invocations come last in their call, and are
    /// made only after its recorded commands have run.
    pub fn destroys(&self) -> bool {
        self.command.name().starts_with("vkDestroy")
    }

    pub fn prototype(&self) -> &'static Prototype {
        self.command
            .prototype()
            .expect("ci/registry/generate.py lists each command that is invoked")
    }
}

impl Members {
    pub fn push(&mut self, name: &'static str, argument: impl Into<Argument>) {
        self.0.push((name, argument.into()));
    }

    /// The argument that was given for a parameter.
    pub fn get(&self, parameter: &Parameter) -> Option<&Argument> {
        self.0.iter().find(|(name, _)| *name == parameter.name).map(|(_, argument)| argument)
    }

    /// If the parameter at `index` is the length of a list that was given, that length.
    pub fn length_at(&self, parameters: &[Parameter], index: usize) -> Option<usize> {
        for parameter in parameters {
            if matches!(parameter.c_type, CType::Pointer { count, .. } if count == Some(index))
                && let Some(Argument::List(elements)) = self.get(parameter)
            {
                return Some(elements.len());
            }
        }
        None
    }

    /// Whether each argument has the name of a parameter. A misspelt name would silently leave its
    /// parameter zero.
    pub fn fit(&self, parameters: &[Parameter]) -> bool {
        self.0.iter().all(|(name, _)| parameters.iter().any(|parameter| parameter.name == *name))
    }
}

impl<T: Into<u64>> From<T> for Argument {
    fn from(number: T) -> Self {
        Self::Number(number.into())
    }
}

impl From<Handle> for Argument {
    fn from(handle: Handle) -> Self {
        Self::Handle(handle)
    }
}

impl From<Kept> for Argument {
    fn from(kept: Kept) -> Self {
        Self::Handle(Handle::Kept(kept))
    }
}

impl From<Members> for Argument {
    fn from(members: Members) -> Self {
        Self::Struct(members)
    }
}

impl Argument {
    /// The raw value of one of ash's enums.
    pub fn enumerant(raw: i32) -> Self {
        raw.cast_unsigned().into()
    }

    pub fn list<T: Into<Argument>>(elements: impl IntoIterator<Item = T>) -> Self {
        Self::List(elements.into_iter().map(Into::into).collect())
    }
}

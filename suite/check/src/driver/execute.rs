//! The interpreter of [invocations](Invocation): it lays their arguments out as C would, and calls
//! the driver. It knows no command by name, and checks no valid usage.

use std::collections::HashMap;
use std::ptr;

use ash::vk::{self, Handle as _};
use bumpalo::Bump;

use super::Device;
use crate::call::{Argument, Handle, Invocation, Kept, Members, Object};
use crate::registry::{Aggregate, CType, Command, Parameter};

/// Once there are more kept objects than this, all are destroyed. A pipeline may hold a megabyte.
const MAX_KEPT: usize = 512;

/// The handle of each kept object that exists.
pub(super) type KeptObjects = HashMap<Kept, u64>;

/// What the handles and the host pointers of some invocations stand for.
#[derive(Clone, Copy, Default)]
pub(super) struct Operands<'a> {
    pub command_buffer: vk::CommandBuffer,
    pub staging_buffer: vk::Buffer,
    pub images: &'a [(Object, vk::Image)],
    pub host_memory: *mut u8,
}

/// An error that a command has returned.
pub(super) struct Refusal {
    /// `None` if the error came from submitting the commands.
    pub command: Option<Command>,
    pub error: vk::Result,
}

/// The return type of a Vulkan command, which is void or VkResult.
trait Returned {
    fn into_result(self) -> vk::Result;
}

impl Returned for () {
    fn into_result(self) -> vk::Result {
        vk::Result::SUCCESS
    }
}

impl Returned for i32 {
    fn into_result(self) -> vk::Result {
        vk::Result::from_raw(self)
    }
}

macro_rules! calls {
    ($($command:ident($($parameter:ty),*) -> $returned:ty;)*) => {
        /// Calls a command with each word cast to its parameter's type, which the ABI requires.
        ///
        /// # Safety
        /// The function is that of the command, and the words are valid arguments for it.
        unsafe fn call(command: Command, function: unsafe extern "system" fn(), words: &[u64]) -> vk::Result {
            let mut words = words.iter().copied();
            match command {
                // SAFETY: by the caller's promise, and the types are from vk.xml.
                $(Command::$command => unsafe {
                    type Typed = unsafe extern "system" fn($($parameter),*) -> $returned;
                    let function = std::mem::transmute::<unsafe extern "system" fn(), Typed>(function);
                    function($(words.next().unwrap_or(0) as $parameter),*).into_result()
                },)*
                _ => unreachable!("only a command with a prototype is invoked"),
            }
        }
    };
}

vkimage_spec::invoked_commands!(calls);

impl Device {
    pub fn has_command(&self, command: Command) -> bool {
        self.functions.address(command).is_some()
    }

    /// Whether the device has the command of each invocation.
    pub(super) fn can_execute(&self, invocations: &[Invocation]) -> bool {
        invocations.iter().all(|invocation| self.has_command(invocation.command))
    }

    /// Makes the calls in order, and runs `finish` before the first call that destroys something.
    /// After an error, it skips the remaining work and only destroys what it has created.
    ///
    /// # Safety
    /// The calls are valid with these operands, and no command is running.
    pub(super) unsafe fn execute(
        &self,
        invocations: &[Invocation],
        operands: Operands,
        arena: &Bump,
        finish: impl FnOnce() -> Result<(), vk::Result>,
    ) -> Result<(), Refusal> {
        let first_destruction = invocations.iter().position(Invocation::destroys);
        let (work, destructions) =
            invocations.split_at(first_destruction.unwrap_or(invocations.len()));
        let mut interpreter = Interpreter { device: self, operands, arena, created: Vec::new() };
        // SAFETY: by the caller's promise. What is destroyed has been created, and is not in use.
        unsafe {
            if self.kept.borrow().len() > MAX_KEPT {
                self.destroy_kept();
            }
            let mut result = work.iter().try_for_each(|invocation| interpreter.invoke(invocation));
            if result.is_ok() {
                result = finish().map_err(|error| Refusal { command: None, error });
            }
            for destruction in destructions {
                if interpreter.has_created_all_of(destruction) {
                    interpreter.invoke(destruction)?;
                }
            }
            result
        }
    }

    /// # Safety
    /// No command is running.
    pub(super) unsafe fn destroy_kept(&self) {
        let operands = Operands::default();
        let arena = &Bump::new();
        let mut interpreter = Interpreter { device: self, operands, arena, created: Vec::new() };
        for (kept, handle) in self.kept.take() {
            // SAFETY: by the caller's promise, and no other object needs it to stay.
            let _ = unsafe { interpreter.invoke(&kept.destruction(handle)) };
        }
    }
}

/// Makes the invocations of one call, whose arguments it lays out in the arena.
struct Interpreter<'a> {
    device: &'a Device,
    operands: Operands<'a>,
    arena: &'a Bump,
    /// Where the driver has put each object that it created.
    created: Vec<(&'static str, *mut u64)>,
}

/// Adds each kept object that an argument names.
fn find_kept(argument: &Argument, found: &mut Vec<Kept>) {
    match argument {
        Argument::Handle(Handle::Kept(kept)) => found.push(*kept),
        Argument::List(elements) => {
            for element in elements {
                find_kept(element, found);
            }
        }
        Argument::Struct(members) | Argument::Chained(_, members) => {
            for (_, member) in &members.0 {
                find_kept(member, found);
            }
        }
        _ => {}
    }
}

fn address<T>(pointer: *mut T) -> u64 {
    pointer.expose_provenance() as u64
}

impl Interpreter<'_> {
    /// # Safety
    /// The call is valid with the operands.
    unsafe fn invoke(&mut self, invocation: &Invocation) -> Result<(), Refusal> {
        let Invocation { command, ref arguments } = *invocation;
        let refusal = |error| Refusal { command: Some(command), error };
        let mut named = Vec::new();
        for (_, argument) in &arguments.0 {
            find_kept(argument, &mut named);
        }
        for kept in named {
            if !self.device.kept.borrow().contains_key(&kept) {
                // SAFETY: a valid call names only objects that may be created.
                unsafe { self.invoke(&kept.creation()) }?;
                let handle = self.find_created(kept.name()).unwrap_or(0);
                self.device.kept.borrow_mut().insert(kept, handle);
            }
        }

        let function =
            self.device.functions.address(command).ok_or(refusal(vk::Result::ERROR_UNKNOWN))?;
        let parameters = invocation.prototype().parameters;
        let created_before = self.created.len();
        debug_assert!(arguments.fit(parameters), "{command:?} has no such parameter");
        let words = self.arena.alloc_slice_fill_with(parameters.len(), |index| {
            self.word_at(arguments, parameters, index)
        });
        // SAFETY: by the caller's promise, and all that the words point to is in the arena.
        let result = unsafe { call(command, function, words) }.result();
        if result.is_err() {
            self.created.truncate(created_before);
        }
        result.map_err(refusal)
    }

    fn has_created_all_of(&self, invocation: &Invocation) -> bool {
        invocation.arguments.0.iter().all(|(_, argument)| match argument {
            Argument::Handle(Handle::Created(name)) => self.find_created(name).is_some(),
            _ => true,
        })
    }

    fn find_created(&self, name: &str) -> Option<u64> {
        let (_, handle) = self.created.iter().rfind(|(own, _)| *own == name)?;
        // SAFETY: the pointer is into the arena, and no call is running.
        Some(unsafe { handle.read() })
    }

    /// The value of the parameter or member at `index`, which has to fit in a register. One that
    /// was not given gets its implied value, or zero.
    fn word_at(&mut self, given: &Members, parameters: &[Parameter], index: usize) -> u64 {
        let parameter = &parameters[index];
        match (given.get(parameter), parameter.c_type) {
            (Some(argument), c_type) => self.word(argument, c_type),
            (None, CType::Device) => self.device.raw.handle().as_raw(),
            (None, CType::CommandBuffer) => self.operands.command_buffer.as_raw(),
            (None, CType::SType(s_type)) => s_type.into(),
            (None, _) => given.length_at(parameters, index).unwrap_or(0) as u64,
        }
    }

    fn word(&mut self, argument: &Argument, c_type: CType) -> u64 {
        match (argument, c_type) {
            (Argument::Number(number) | Argument::Constant(_, number), _) => *number,
            (Argument::Float(number), _) => number.to_bits().into(),
            (Argument::Handle(Handle::StagingBuffer), _) => self.operands.staging_buffer.as_raw(),
            (Argument::Handle(Handle::Created(name)), _) => self.find_created(name).unwrap_or(0),
            (Argument::Handle(Handle::Kept(kept)), _) => self.device.kept.borrow()[kept],
            (Argument::Text(text), _) => address(text.as_ptr().cast_mut()),
            (Argument::Code(words, _), _) => {
                address(self.arena.alloc_slice_copy(words).as_mut_ptr())
            }
            (Argument::List(words), CType::HostPointer) => self.pointer_to(words, CType::U32),
            (Argument::Handle(Handle::Image(wanted)), _) => {
                let image = self.operands.images.iter().find(|(object, _)| object == wanted);
                image.map_or(0, |(_, raw)| raw.as_raw())
            }
            (Argument::Output(name), _) => {
                let handle = ptr::from_mut(self.arena.alloc(0u64));
                self.created.push((name, handle));
                address(handle)
            }
            (Argument::HostMemory(offset), _) => {
                address(self.operands.host_memory.wrapping_add(*offset))
            }
            (Argument::Chained(aggregate, _), _) => {
                self.pointer_to(std::slice::from_ref(argument), CType::Aggregate(aggregate))
            }
            (Argument::List(elements), CType::Pointer { to, .. }) => self.pointer_to(elements, *to),
            (Argument::Struct(_), CType::Pointer { to, .. }) => {
                self.pointer_to(std::slice::from_ref(argument), *to)
            }
            (Argument::List(_) | Argument::Struct(_), _) => unreachable!("no word holds one"),
        }
    }

    /// Lays the elements out as a C array in the arena, and returns its address.
    fn pointer_to(&mut self, elements: &[Argument], c_type: CType) -> u64 {
        let stride = c_type.layout().size();
        // Words of eight bytes are aligned for any of Vulkan's types.
        let words = self.arena.alloc_slice_fill_copy((stride * elements.len()).div_ceil(8), 0u64);
        // SAFETY: the bytes are those of the words, which are not used again.
        let bytes = unsafe {
            std::slice::from_raw_parts_mut(words.as_mut_ptr().cast::<u8>(), size_of_val(words))
        };
        for (element, place) in elements.iter().zip(bytes.chunks_mut(stride)) {
            self.write(place, element, c_type);
        }
        address(bytes.as_mut_ptr())
    }

    /// Writes an argument at the start of zeroed bytes.
    fn write(&mut self, bytes: &mut [u8], argument: &Argument, c_type: CType) {
        match (argument, c_type) {
            (
                Argument::Struct(given) | Argument::Chained(_, given),
                CType::Aggregate(aggregate),
            ) => {
                self.write_members(bytes, given, aggregate);
            }
            (Argument::List(elements), CType::Array(element_type, length)) => {
                let places = bytes.chunks_mut(element_type.layout().size()).take(length);
                for (element, place) in elements.iter().zip(places) {
                    self.write(place, element, *element_type);
                }
            }
            _ => write_word(bytes, self.word(argument, c_type), c_type),
        }
    }

    fn write_members(&mut self, bytes: &mut [u8], given: &Members, aggregate: &Aggregate) {
        debug_assert!(given.fit(aggregate.members), "{} has no such member", aggregate.name);
        aggregate.place_members(|index, offset| {
            let member = &aggregate.members[index];
            let place = &mut bytes[offset..];
            match (given.get(member), member.c_type) {
                (Some(argument), c_type) => self.write(place, argument, c_type),
                (None, CType::U32 | CType::SType(_)) if !aggregate.is_union => {
                    write_word(place, self.word_at(given, aggregate.members, index), member.c_type);
                }
                (None, _) => {}
            }
        });
    }
}

fn write_word(bytes: &mut [u8], word: u64, c_type: CType) {
    if c_type.layout().size() == size_of::<u32>() {
        bytes[..4].copy_from_slice(&(word as u32).to_ne_bytes());
    } else {
        bytes[..8].copy_from_slice(&word.to_ne_bytes());
    }
}

//! The interpreter of [invocations](Invocation): it lays their arguments out as C would, and calls
//! the driver. It knows no command by name, and checks no valid usage.

use std::ptr;

use ash::vk::{self, Handle as _};
use bumpalo::Bump;

use super::Device;
use crate::call::{Argument, Handle, Invocation, Members, Object};
use crate::registry::{Aggregate, CType, Command, Parameter};

/// What the handles and the host pointers of some invocations stand for.
#[derive(Clone, Copy, Default)]
pub(super) struct Operands<'a> {
    pub command_buffer: vk::CommandBuffer,
    pub staging_buffer: vk::Buffer,
    pub images: &'a [(Object, vk::Image)],
    pub host_memory: *mut u8,
}

/// A command that has returned an error.
pub(super) struct Refusal {
    pub command: Command,
    pub error: vk::Result,
}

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
        /// Passes each word in the type of its parameter, as every ABI needs it.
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
    /// Whether it has all of these commands.
    pub(super) fn can_execute(&self, invocations: &[Invocation]) -> bool {
        invocations.iter().all(|invocation| self.functions.address(invocation.command).is_some())
    }

    /// Makes the calls in order. After an error, it only destroys what it has created.
    ///
    /// # Safety
    /// The calls are valid with these operands.
    pub(super) unsafe fn execute(
        &self,
        invocations: &[Invocation],
        operands: Operands,
        arena: &Bump,
    ) -> Result<(), Refusal> {
        let mut memory = Memory { device: self.raw.handle(), operands, arena, created: Vec::new() };
        let mut result = Ok(());
        for invocation in invocations {
            let Invocation { command, ref arguments } = *invocation;
            let Some(function) = self.functions.address(command) else { continue };
            if result.is_err() && !memory.destroys_its_own(invocation) {
                continue;
            }
            let (parameters, created_before) =
                (invocation.prototype().parameters, memory.created.len());
            debug_assert!(arguments.fit(parameters), "{command:?} has no such parameter");
            let words = arena.alloc_slice_fill_with(parameters.len(), |index| {
                memory.word_at(arguments, parameters, index)
            });
            // SAFETY: by the caller's promise, and all that the words point to is in the arena.
            if let Err(error) = unsafe { call(command, function, words) }.result() {
                memory.created.truncate(created_before);
                result = Err(Refusal { command, error });
            }
        }
        result
    }
}

/// The arguments of one call's invocations, in memory.
struct Memory<'a> {
    device: vk::Device,
    operands: Operands<'a>,
    arena: &'a Bump,
    /// Where the driver has put each object that it created.
    created: Vec<(&'static str, *mut u64)>,
}

fn address<T>(pointer: *mut T) -> u64 {
    pointer.expose_provenance() as u64
}

impl Memory<'_> {
    fn destroys_its_own(&self, invocation: &Invocation) -> bool {
        let is_created = |(_, argument): &(_, Argument)| matches!(argument, Argument::Handle(Handle::Created(name)) if self.find_created(name).is_some());
        invocation.command.name().starts_with("vkDestroy")
            && invocation.arguments.0.iter().any(is_created)
    }

    fn find_created(&self, name: &str) -> Option<u64> {
        let (_, handle) = self.created.iter().find(|(own, _)| *own == name)?;
        // SAFETY: it points into the arena, and no call is running.
        Some(unsafe { handle.read() })
    }

    /// The bits of a parameter or a member that fits in a register.
    fn word_at(&mut self, given: &Members, parameters: &[Parameter], index: usize) -> u64 {
        let parameter = &parameters[index];
        match (given.get(parameter), parameter.c_type) {
            (Some(argument), c_type) => self.word(argument, c_type),
            (None, CType::Device) => self.device.as_raw(),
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
            let (member, place) = (&aggregate.members[index], &mut bytes[offset..]);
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

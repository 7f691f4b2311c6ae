//! The building blocks that all the shaders share, on top of rspirv's builder. Each constant is
//! declared once, and each input and output is listed in the entry point.

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};

use rspirv::binary::Assemble;
use rspirv::dr::{Builder, Error, Operand};
use rspirv::spirv::{
    AddressingModel, BuiltIn, Capability, Decoration, ExecutionMode, ExecutionModel,
    FunctionControl, MemoryModel, SelectionControl, StorageClass, Word,
};

use super::{BUFFER_BINDING, CONSTANTS, WORKGROUP_SIZE};
use crate::texels::NumericType;
use crate::texels::palette::{FLAT_TILE_BITS, HASH_FACTORS, PALETTE_BITS};

/// The values of the Sampled operand of OpTypeImage.
pub const USED_WITH_SAMPLER: u32 = 1;
pub const USED_WITHOUT_SAMPLER: u32 = 2;

const WORD_BYTES: u32 = size_of::<u32>() as u32;

pub type Built<T> = Result<T, Error>;

/// A module whose `main` is being written. Each [`Word`] is the id of a type or of a value.
pub struct Module {
    builder: Builder,
    pub uint: Word,
    pub float: Word,
    main: Word,
    /// The variables that its entry point lists.
    interface: Vec<Word>,
    /// The id of each constant, by its type and its bits.
    constants: HashMap<(Word, u32), Word>,
    push_constants: Option<Word>,
}

impl Deref for Module {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl DerefMut for Module {
    fn deref_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}

impl Module {
    pub fn new() -> Built<Self> {
        let mut builder = Builder::new();
        builder.set_version(1, 0);
        builder.capability(Capability::Shader);
        builder.memory_model(AddressingModel::Logical, MemoryModel::GLSL450);
        let void = builder.type_void();
        let uint = builder.type_int(32, 0);
        let float = builder.type_float(32, None);
        let main_type = builder.type_function(void, []);
        let main = builder.begin_function(void, None, FunctionControl::NONE, main_type)?;
        builder.begin_block(None)?;
        Ok(Self {
            builder,
            uint,
            float,
            main,
            interface: Vec::new(),
            constants: HashMap::new(),
            push_constants: None,
        })
    }

    pub fn finish(mut self, model: ExecutionModel, modes: &[ExecutionMode]) -> Built<Vec<u32>> {
        self.builder.ret()?;
        self.builder.end_function()?;
        self.builder.entry_point(model, self.main, "main", &self.interface);
        for &mode in modes {
            let operands: &[u32] =
                if mode == ExecutionMode::LocalSize { &[WORKGROUP_SIZE, 1, 1] } else { &[] };
            self.builder.execution_mode(self.main, mode, operands);
        }
        Ok(self.builder.module().assemble())
    }

    pub fn scalar_type(&mut self, numeric: NumericType) -> Word {
        match numeric {
            NumericType::Float => self.float,
            NumericType::Uint => self.uint,
            NumericType::Sint => self.type_int(32, 1),
        }
    }

    /// SPIR-V has no vector of one component, so that case gives the scalar type.
    pub fn vector_type(&mut self, numeric: NumericType, components: usize) -> Word {
        let scalar = self.scalar_type(numeric);
        if components == 1 { scalar } else { self.type_vector(scalar, components as u32) }
    }

    pub fn vector(&mut self, numeric: NumericType, components: &[Word]) -> Built<Word> {
        let vector_type = self.vector_type(numeric, components.len());
        match components {
            [only] => Ok(*only),
            _ => self.composite_construct(vector_type, None, components.iter().copied()),
        }
    }

    /// Reinterprets a texel's four words as another numeric type.
    pub fn cast(&mut self, texel: Word, from: NumericType, to: NumericType) -> Built<Word> {
        let texel_type = self.vector_type(to, 4);
        if from == to { Ok(texel) } else { self.bitcast(texel_type, None, texel) }
    }

    fn constant(&mut self, scalar_type: Word, bits: u32) -> Word {
        *self
            .constants
            .entry((scalar_type, bits))
            .or_insert_with(|| self.builder.constant_bit32(scalar_type, bits))
    }

    pub fn integer(&mut self, value: u32) -> Word {
        self.constant(self.uint, value)
    }

    pub fn real(&mut self, value: f32) -> Word {
        self.constant(self.float, value.to_bits())
    }

    /// Declares a variable outside `main`, and returns to the block that was being written.
    pub fn global(&mut self, class: StorageClass, pointee: Word) -> Built<Word> {
        let pointer = self.type_pointer(None, class, pointee);
        let block = self.selected_block();
        self.select_block(None)?;
        let variable = self.variable(pointer, None, class, None);
        self.select_block(block)?;
        if matches!(class, StorageClass::Input | StorageClass::Output) {
            self.interface.push(variable);
        }
        Ok(variable)
    }

    pub fn built_in(&mut self, name: BuiltIn, class: StorageClass, pointee: Word) -> Built<Word> {
        let variable = self.global(class, pointee)?;
        self.decorate(variable, Decoration::BuiltIn, [Operand::BuiltIn(name)]);
        Ok(variable)
    }

    pub fn read_built_in(&mut self, name: BuiltIn, value_type: Word) -> Built<Word> {
        let variable = self.built_in(name, StorageClass::Input, value_type)?;
        self.load(value_type, None, variable, None, [])
    }

    pub fn descriptor(&mut self, binding: u32, class: StorageClass, pointee: Word) -> Built<Word> {
        let variable = self.global(class, pointee)?;
        self.decorate(variable, Decoration::DescriptorSet, [Operand::LiteralBit32(0)]);
        self.decorate(variable, Decoration::Binding, [Operand::LiteralBit32(binding)]);
        Ok(variable)
    }

    pub fn push_constant(&mut self, index: u32) -> Built<Word> {
        let uint = self.uint;
        let variable = match self.push_constants {
            Some(variable) => variable,
            None => {
                let block = self.type_struct([uint; CONSTANTS as usize]);
                self.decorate(block, Decoration::Block, []);
                for member in 0..CONSTANTS {
                    self.member_decorate(
                        block,
                        member,
                        Decoration::Offset,
                        [Operand::LiteralBit32(WORD_BYTES * member)],
                    );
                }
                self.global(StorageClass::PushConstant, block)?
            }
        };
        self.push_constants = Some(variable);
        let pointer = self.type_pointer(None, StorageClass::PushConstant, uint);
        let index = self.integer(index);
        let member = self.access_chain(pointer, None, variable, [index])?;
        self.load(uint, None, member, None, [])
    }

    /// Declares the staging buffer as `uvec4 words[]`. Unless it `is_written`, it is marked
    /// NonWritable, since a fragment shader would otherwise need a feature.
    pub fn buffer(&mut self, is_written: bool) -> Built<Word> {
        let element = self.vector_type(NumericType::Uint, 4);
        let array = self.type_runtime_array(element);
        self.decorate(array, Decoration::ArrayStride, [Operand::LiteralBit32(4 * WORD_BYTES)]);
        let block = self.type_struct([array]);
        self.decorate(block, Decoration::BufferBlock, []);
        self.member_decorate(block, 0, Decoration::Offset, [Operand::LiteralBit32(0)]);
        if !is_written {
            self.member_decorate(block, 0, Decoration::NonWritable, []);
        }
        self.descriptor(BUFFER_BINDING, StorageClass::Uniform, block)
    }

    /// A pointer to `words[index]`.
    pub fn element(&mut self, buffer: Word, index: Word) -> Built<Word> {
        let element = self.vector_type(NumericType::Uint, 4);
        let zero = self.integer(0);
        let pointer = self.type_pointer(None, StorageClass::Uniform, element);
        self.access_chain(pointer, None, buffer, [zero, index])
    }

    pub fn only_if(
        &mut self,
        condition: Word,
        body: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<()> {
        let inside = self.id();
        let after = self.id();
        self.selection_merge(after, SelectionControl::NONE)?;
        self.branch_conditional(condition, inside, after, [])?;
        self.begin_block(Some(inside))?;
        body(self)?;
        self.branch(after)?;
        self.begin_block(Some(after)).map(drop)
    }

    /// The palette's words for a position, as [`Values::entry_at`](crate::texels::palette::Values::entry_at)
    /// picks them.
    pub fn palette_entry(&mut self, [x, y, z]: [Word; 3], salt: Word) -> Built<Word> {
        let uint = self.uint;
        let one = self.integer(1);
        let tile_bits = self.integer(FLAT_TILE_BITS);
        let either = self.bitwise_xor(uint, None, x, y)?;
        let tile = self.shift_right_logical(uint, None, either, tile_bits)?;
        let is_flat = self.bitwise_and(uint, None, tile, one)?;
        let within_tile = self.integer((1 << FLAT_TILE_BITS) - 1);
        let dropped = self.i_mul(uint, None, is_flat, within_tile)?;
        let kept = self.not(uint, None, dropped)?;
        let position =
            [self.bitwise_and(uint, None, x, kept)?, self.bitwise_and(uint, None, y, kept)?, z];

        let mut hash = salt;
        for (coordinate, factor) in position.into_iter().zip(HASH_FACTORS) {
            let factor = self.integer(factor);
            let product = self.i_mul(uint, None, coordinate, factor)?;
            hash = self.i_add(uint, None, hash, product)?;
        }
        let buffer = self.buffer(false)?;
        let shift = self.integer(u32::BITS - PALETTE_BITS);
        let index = self.shift_right_logical(uint, None, hash, shift)?;
        let entry = self.element(buffer, index)?;
        let entry_type = self.vector_type(NumericType::Uint, 4);
        self.load(entry_type, None, entry, None, [])
    }
}

//! Reads a module's words into types, constants, variables and blocks in structured order.

use std::collections::{HashMap, HashSet};

use spirv::{Decoration, Op, StorageClass};

use super::Error;

#[derive(Clone, Copy)]
pub struct Instruction<'a> {
    pub op: Op,
    pub words: &'a [u32],
}

#[derive(Clone, Default)]
pub struct Type {
    /// The width of a scalar, or of a vector's components.
    pub bits: u32,
    pub is_float: bool,
    /// The byte offset and size of each scalar in memory.
    pub scalars: Vec<(u32, u32)>,
    pub bytes: u32,
    pub parts: Parts,
}

#[derive(Clone, Default)]
pub enum Parts {
    #[default]
    None,
    Pointee(u32),
    /// A vector or an array. One without a length runs to the end of its buffer.
    Repeated {
        element: u32,
        stride: u32,
        length: Option<u32>,
    },
    /// The type and offset of each member.
    Members(Vec<(u32, u32)>),
}

pub struct Variable {
    pub id: u32,
    pub class: StorageClass,
    pub initializer: Option<u32>,
}

#[derive(Default)]
pub struct Block<'a> {
    pub label: u32,
    pub instructions: Vec<Instruction<'a>>,
}

#[derive(Default)]
pub struct Function<'a> {
    pub parameters: Vec<u32>,
    /// A construct's blocks come before its continue target, and that before its merge block.
    pub blocks: Vec<Block<'a>>,
}

#[derive(Default)]
pub struct Module<'a> {
    pub types: Vec<Type>,
    /// The type of each value; 0 for other IDs.
    pub type_ids: Vec<u32>,
    pub constants: HashMap<u32, Vec<u64>>,
    pub variables: Vec<Variable>,
    pub functions: HashMap<u32, Function<'a>>,
    /// The position of each label in its function.
    pub block_index: Vec<usize>,
    decorations: HashMap<(u32, Option<u32>, u32), u32>,
    /// The results of atomics that some instruction may use.
    pub used_atomics: HashSet<u32>,
    pub entry: u32,
    pub local_size: [u32; 3],
}

impl<'a> Module<'a> {
    pub fn parse(spirv: &'a [u32]) -> Result<Self, Error> {
        let [spirv::MAGIC_NUMBER, _, _, bound, _, ref words @ ..] = *spirv else { return Err(Error::Malformed) };
        let (mut words, bound) = (words, bound as usize);
        let mut module = Module {
            types: vec![Type::default(); bound],
            type_ids: vec![0; bound],
            block_index: vec![0; bound],
            ..Module::default()
        };
        let (mut open, mut atomics) = (None::<(u32, Function)>, HashSet::new());
        while let Some(&first) = words.first() {
            let op = Op::from_u32(first & 0xffff).ok_or(Error::Malformed)?;
            let whole = words.split_off(..(first as usize >> 16).max(1)).ok_or(Error::Malformed)?;
            let instruction = Instruction { op, words: &whole[1..] };
            if !atomics.is_empty() {
                // Other literals are too small to be taken for the ID of an atomic.
                let operands = match op {
                    Op::ExtInst => &instruction.words[4..],
                    Op::Switch => &instruction.words[..1],
                    _ => instruction.words,
                };
                module.used_atomics.extend(operands.iter().filter(|word| atomics.contains(*word)));
            }
            if let [ty, id, ..] = *instruction.words
                && has_typed_result(op, open.is_some())
            {
                module.type_ids[id as usize] = ty;
                atomics.extend((Op::AtomicLoad as u32..=Op::AtomicXor as u32).contains(&(op as u32)).then_some(id));
            }
            match (op, &mut open) {
                (Op::Function, _) => open = Some((instruction.words[1], Function::default())),
                (Op::FunctionEnd, _) => {
                    let (id, function) = open.take().ok_or(Error::Malformed)?;
                    let blocks = module.order(function.blocks);
                    module.functions.insert(id, Function { blocks, ..function });
                }
                (Op::FunctionParameter, Some((_, function))) => function.parameters.push(instruction.words[1]),
                (Op::Label, Some((_, function))) => {
                    function.blocks.push(Block { label: instruction.words[0], instructions: Vec::new() });
                }
                (_, Some((_, function))) => {
                    function.blocks.last_mut().ok_or(Error::Malformed)?.instructions.push(instruction);
                    if op == Op::Variable {
                        module.declare(instruction)?;
                    }
                }
                (_, None) => module.declare(instruction)?,
            }
        }
        Ok(module)
    }

    pub fn type_of(&self, value: u32) -> &Type {
        &self.types[self.type_ids[value as usize] as usize]
    }

    /// The first operand of a decoration, or 0 if it has none.
    pub fn decoration(&self, id: u32, decoration: Decoration) -> Option<u32> {
        self.decorations.get(&(id, None, decoration as u32)).copied()
    }

    fn declare(&mut self, Instruction { op, words }: Instruction) -> Result<(), Error> {
        match (op, words) {
            (Op::EntryPoint, &[_, function, ..]) => self.entry = function,
            (Op::ExecutionMode, &[_, mode, x, y, z]) if mode == spirv::ExecutionMode::LocalSize as u32 => {
                self.local_size = [x, y, z];
            }
            (Op::Decorate, &[id, decoration, ref rest @ ..]) => {
                self.decorations.insert((id, None, decoration), rest.first().copied().unwrap_or(0));
            }
            (Op::MemberDecorate, &[id, member, decoration, ref rest @ ..]) => {
                self.decorations.insert((id, Some(member), decoration), rest.first().copied().unwrap_or(0));
            }
            (Op::ExecutionMode, &[_, mode]) if mode == spirv::ExecutionMode::OriginUpperLeft as u32 => {}
            (Op::Variable, &[_, id, class, ref rest @ ..]) => {
                let class = StorageClass::from_u32(class).ok_or(Error::Malformed)?;
                self.variables.push(Variable { id, class, initializer: rest.first().copied() });
            }
            (Op::Capability | Op::Extension | Op::ExtInstImport | Op::MemoryModel, _) => {}
            (Op::Source | Op::SourceExtension | Op::Name | Op::MemberName, _) => {}
            (_, &[ty, id, ref operands @ ..]) if has_typed_result(op, false) => {
                let scalars = self.constant(op, ty, operands)?;
                self.constants.insert(id, scalars);
            }
            (_, &[id, ref operands @ ..]) => self.types[id as usize] = self.define_type(op, id, operands)?,
            _ => return Err(Error::Unsupported(op)),
        }
        Ok(())
    }

    fn constant(&self, op: Op, ty: u32, operands: &[u32]) -> Result<Vec<u64>, Error> {
        let ty = &self.types[ty as usize];
        Ok(match op {
            Op::ConstantTrue => vec![1],
            Op::ConstantFalse | Op::ConstantNull => vec![0; ty.scalars.len()],
            Op::Constant | Op::SpecConstant => {
                vec![operands.iter().rfold(0, |bits, &word| bits << 32 | u64::from(word)) & super::alu::mask(ty.bits)]
            }
            Op::ConstantComposite => operands.iter().flat_map(|part| &self.constants[part]).copied().collect(),
            _ => return Err(Error::Unsupported(op)),
        })
    }

    fn define_type(&self, op: Op, id: u32, operands: &[u32]) -> Result<Type, Error> {
        let scalar = |bits: u32, is_float| {
            let bytes = bits.div_ceil(8);
            Type { bits, is_float, scalars: vec![(0, bytes)], bytes, parts: Parts::None }
        };
        let repeated = |element: u32, length: Option<u32>| {
            let inner = &self.types[element as usize];
            let (stride, count) =
                (self.decoration(id, Decoration::ArrayStride).unwrap_or(inner.bytes), length.unwrap_or(0));
            let scalars = (0..count).flat_map(|index| inner.scalars_at(index * stride)).collect();
            Type { scalars, bytes: count * stride, parts: Parts::Repeated { element, stride, length }, ..*inner }
        };
        Ok(match (op, operands) {
            (Op::TypeVoid | Op::TypeFunction, _) => Type::default(),
            (Op::TypeBool, _) => scalar(1, false),
            (Op::TypeInt | Op::TypeFloat, &[bits, ..]) => scalar(bits, op == Op::TypeFloat),
            (Op::TypePointer, &[_, pointee]) => Type { parts: Parts::Pointee(pointee), ..scalar(64, false) },
            (Op::TypeVector, &[element, count]) => repeated(element, Some(count)),
            (Op::TypeArray, &[element, length]) => repeated(element, Some(self.constants[&length][0] as u32)),
            (Op::TypeRuntimeArray, &[element]) => repeated(element, None),
            (Op::TypeStruct, members) => {
                let (mut ty, mut parts) = (Type::default(), Vec::new());
                for (index, &member) in (0..).zip(members) {
                    let inner = &self.types[member as usize];
                    let offset = self.decorations.get(&(id, Some(index), Decoration::Offset as u32));
                    let offset = offset.copied().unwrap_or(ty.bytes);
                    ty.scalars.extend(inner.scalars_at(offset));
                    ty.bytes = offset + inner.bytes;
                    parts.push((member, offset));
                }
                Type { parts: Parts::Members(parts), ..ty }
            }
            _ => return Err(Error::Unsupported(op)),
        })
    }

    /// The reachable blocks in reverse postorder, where a header's merge block is its first successor.
    fn order(&mut self, blocks: Vec<Block<'a>>) -> Vec<Block<'a>> {
        let entry = blocks.first().map(|block| block.label);
        let mut unseen: HashMap<u32, Block> = blocks.into_iter().map(|block| (block.label, block)).collect();
        let mut ordered = Vec::new();
        entry.into_iter().for_each(|label| visit(label, &mut unseen, &mut ordered));
        ordered.reverse();
        for (index, block) in ordered.iter().enumerate() {
            self.block_index[block.label as usize] = index;
        }
        ordered
    }
}

impl Type {
    fn scalars_at(&self, start: u32) -> impl Iterator<Item = (u32, u32)> {
        self.scalars.iter().map(move |&(offset, bytes)| (start + offset, bytes))
    }
}

fn visit<'a>(label: u32, unseen: &mut HashMap<u32, Block<'a>>, postorder: &mut Vec<Block<'a>>) {
    let Some(block) = unseen.remove(&label) else { return };
    for &Instruction { op, words } in &block.instructions {
        let (successors, step) = match op {
            Op::SelectionMerge | Op::Branch => (&words[..1], 1),
            Op::LoopMerge => (&words[..2], 1),
            Op::BranchConditional => (&words[1..3], 1),
            Op::Switch => (&words[1..], 2),
            _ => continue,
        };
        successors.iter().step_by(step).for_each(|&successor| visit(successor, unseen, postorder));
    }
    postorder.push(block);
}

fn has_typed_result(op: Op, in_function: bool) -> bool {
    use Op::*;
    if !in_function {
        return op == Variable || (ConstantTrue as u32..=SpecConstantOp as u32).contains(&(op as u32));
    }
    let steers = matches!(op, SelectionMerge | LoopMerge | Branch | BranchConditional | Switch | ReturnValue);
    !steers && !matches!(op, Store | AtomicStore | ControlBarrier | MemoryBarrier)
}

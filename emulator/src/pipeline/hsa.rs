//! Reads a kernel from an AMDHSA code object, and launches it as an HSA queue would.

use gcnc_isa::{Features, Target, WaveSize};
use object::read::elf::FileHeader;
use object::{LittleEndian, Object, ObjectKind, ObjectSegment, ObjectSymbol};
use rmpv::Value;

use super::load::{Elf, LoadError, metadata, number, numbered_shader};
use super::registers::{NUM_THREAD_X, Registers};
use super::{HardwareStage, Pipeline, Shader};
use crate::launch::{Error, Launch, Rings};
use crate::memory::Memory;

const LARGEST_IMAGE: u64 = 1 << 28;
/// What a kernel gets on top of its fixed scratch if its stack has no known bound.
const DYNAMIC_STACK_BYTES: u32 = 4096;
const COMPUTE_PGM_RSRC1: u32 = 0x2e12;

/// The fields of a kernel descriptor, by dword.
const GROUP_BYTES: usize = 0;
const PRIVATE_BYTES: usize = 1;
const ENTRY_OFFSET: usize = 4;
const RSRC1: usize = 12;
const RSRC2: usize = 13;
const PROPERTIES: usize = 14;
const WAVE32: u32 = 1 << 10;
const DYNAMIC_STACK: u32 = 1 << 11;

/// A kernel of an AMDHSA code object.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// Its code is the whole loaded image, so that constants lie where the code expects them.
    pipeline: Pipeline,
    descriptor: [u32; 16],
    argument_bytes: usize,
    /// The offset, size and kind of each argument that the runtime fills in.
    hidden: Vec<(usize, usize, String)>,
    workgroup_size: Option<[u32; 3]>,
}

fn fault(what: &str) -> LoadError {
    LoadError(what.into())
}

/// The file's segments at their addresses.
fn image(file: &Elf) -> Option<Vec<u32>> {
    let end = file
        .segments()
        .try_fold(0, |end: u64, segment| Some(end.max(segment.address().checked_add(segment.size())?)))?;
    let mut bytes = vec![0; Some(end).filter(|&end| end <= LARGEST_IMAGE)? as usize];
    for segment in file.segments() {
        let data = segment.data().ok()?;
        bytes.get_mut(segment.address() as usize..)?.get_mut(..data.len())?.copy_from_slice(data);
    }
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    Some(bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect())
}

impl Kernel {
    /// Reads the kernel of a name, or else the first, from a linked code object of version 4 or later.
    pub fn load(elf: &[u8], name: Option<&str>) -> Result<Kernel, LoadError> {
        let file = Elf::parse(elf).map_err(|_| fault("lacks a valid header"))?;
        let target = Target::by_elf_flags(file.elf_header().e_flags(LittleEndian).0)
            .ok_or_else(|| fault("is for an unknown GPU"))?;
        if file.kind() != ObjectKind::Dynamic || file.dynamic_relocations().is_some_and(|mut all| all.next().is_some())
        {
            return Err(fault("is not a shared object without relocations"));
        }
        let metadata = metadata(&file).ok_or_else(|| fault("lacks a metadata note"))?;
        let mut kernels = metadata["amdhsa.kernels"].as_array().into_iter().flatten();
        let kernel = kernels.find(|kernel| name.is_none() || kernel[".name"].as_str() == name);
        let kernel = kernel.ok_or_else(|| fault("lacks the kernel"))?;
        let code = image(&file).ok_or_else(|| fault("has a segment that does not fit"))?;

        let symbol = file.dynamic_symbols().find(|symbol| symbol.name().ok() == kernel[".symbol"].as_str());
        let address = symbol.map(|symbol| symbol.address() as usize).filter(|address| address.is_multiple_of(64));
        let found = address.and_then(|address| Some((address, *code.get(address / 4..)?.first_chunk::<16>()?)));
        let (address, descriptor) = found.ok_or_else(|| fault("lacks an aligned kernel descriptor"))?;
        let entry = address.wrapping_add_signed(descriptor[ENTRY_OFFSET] as i32 as isize);
        if !entry.is_multiple_of(256) {
            return Err(fault("does not align its kernel to 256 bytes"));
        }
        let mut pipeline = Pipeline::new(target, code);
        pipeline.registers = Registers((COMPUTE_PGM_RSRC1..).zip([descriptor[RSRC1], descriptor[RSRC2]]).collect());
        let shader = shader(&pipeline, &descriptor, kernel, entry / 4)?;
        pipeline.shaders.insert(HardwareStage::Compute, shader);

        let hidden = kernel[".args"].as_array().into_iter().flatten().filter_map(|argument| {
            let kind = argument[".value_kind"].as_str()?.strip_prefix("hidden_")?;
            Some((number(&argument[".offset"])? as usize, number(&argument[".size"])? as usize, kind.into()))
        });
        let [x, y, z] = [0, 1, 2].map(|axis| number(&kernel[".reqd_workgroup_size"][axis]));
        let argument_bytes = number(&kernel[".kernarg_segment_size"]).filter(|&bytes| bytes < 1 << 20);
        Ok(Kernel {
            pipeline,
            descriptor,
            argument_bytes: argument_bytes.ok_or_else(|| fault("lacks the size of its arguments"))? as usize,
            hidden: hidden.collect(),
            workgroup_size: x.zip(y).zip(z).map(|((x, y), z)| [x, y, z]),
        })
    }

    /// Its code and resources.
    pub fn pipeline(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    /// The size that its workgroups must have, if it says.
    pub fn workgroup_size(&self) -> Option<[u32; 3]> {
        self.workgroup_size
    }

    /// Runs `groups` workgroups of `size` threads. `seed` decides the order in which their waves take turns.
    pub fn dispatch(
        &mut self,
        arguments: &[u8],
        groups: [u32; 3],
        size: [u32; 3],
        seed: u64,
        memory: &mut Memory,
    ) -> Result<(), Error> {
        let stage = HardwareStage::Compute;
        stage.require(
            self.workgroup_size.is_none_or(|required| required == size),
            "the kernel requires another workgroup size",
        )?;
        stage.require(arguments.len() <= self.argument_bytes, "the kernel takes fewer arguments")?;
        (0..3).for_each(|axis| self.pipeline.registers.set(NUM_THREAD_X.nth(axis), size[axis].min(u16::MAX.into())));
        let arguments = memory.allocate(self.argument_segment(arguments, groups, size));
        let user_data = self.user_data(arguments, groups, size, memory);
        let declared = self.pipeline.shaders.get(&stage).map_or(0, |shader| shader.user_data.len());
        stage.require(user_data.len() <= declared, "the kernel asks for more values than it has user SGPRs")?;
        let launch = Launch {
            user_data: [(stage, user_data)].into(),
            rings: Rings::allocate(&self.pipeline, memory),
            seed,
            ..Launch::default()
        };
        crate::dispatch(&self.pipeline, &launch, groups, memory)
    }

    /// Each byte, and its undefined bits.
    fn argument_segment(&self, explicit: &[u8], groups: [u32; 3], size: [u32; 3]) -> Vec<(u8, u8)> {
        let mut bytes: Vec<_> = explicit.iter().map(|&byte| (byte, 0)).collect();
        // Code may load the arguments in pieces that reach past their end.
        bytes.resize(self.argument_bytes.next_multiple_of(64), (0, u8::MAX));
        for (offset, length, kind) in &self.hidden {
            let axis =
                ["_x", "_y", "_z"].iter().enumerate().find_map(|(axis, end)| Some((kind.strip_suffix(end)?, axis)));
            let value = match axis {
                Some(("block_count", axis)) => groups[axis],
                Some(("group_size", axis)) => size[axis],
                Some(("remainder" | "global_offset", _)) => 0,
                _ if kind == "grid_dims" => 3,
                _ => continue,
            };
            let place = bytes.iter_mut().skip(*offset).take(*length);
            place.zip(u64::from(value).to_le_bytes()).for_each(|(byte, value)| *byte = (value, 0));
        }
        bytes
    }

    /// The user SGPRs that the descriptor asks for.
    fn user_data(&self, arguments: u64, groups: [u32; 3], size: [u32; 3], memory: &mut Memory) -> Vec<Option<u32>> {
        const SWIZZLED: u32 = 1 << 31;
        const UNCHECKED_BY_LANE: u32 = 2 << 28 | 1 << 23;
        const THREE_DIMENSIONAL_DISPATCH: u32 = 3 << 16 | 2;
        let halves = |address: u64| [address as u32, (address >> 32) as u32];
        let (descriptor, [ring_low, ring_high]) = (&self.descriptor, halves(Memory::SCRATCH_RING));
        let index_stride = if descriptor[PROPERTIES] & WAVE32 == 0 { 3 } else { 2 } << 21;
        let packet = [
            &[THREE_DIMENSIONAL_DISPATCH, size[0] | size[1] << 16, size[2]][..],
            &[0, 1, 2].map(|axis| groups[axis].wrapping_mul(size[axis])),
            &[descriptor[PRIVATE_BYTES], descriptor[GROUP_BYTES], 0, 0],
            &halves(arguments),
            &[0; 4],
        ];
        let values: [&[u32]; 7] = [
            &[ring_low, ring_high | SWIZZLED, u32::MAX, UNCHECKED_BY_LANE | index_stride],
            &halves(memory.allocate_words(&packet.concat())),
            // The queue, of which nothing is modelled.
            &halves(memory.allocate([])),
            &halves(arguments),
            // The dispatch's number.
            &[0, 0],
            &[ring_low, ring_high],
            &[descriptor[PRIVATE_BYTES]],
        ];
        let wanted = values.into_iter().enumerate().filter(|(bit, _)| descriptor[PROPERTIES] >> bit & 1 == 1);
        wanted.flat_map(|(_, dwords)| dwords).map(|&dword| Some(dword)).collect()
    }
}

fn shader(pipeline: &Pipeline, descriptor: &[u32; 16], metadata: &Value, entry: usize) -> Result<Shader, LoadError> {
    let target = pipeline.target;
    let shader = numbered_shader(&pipeline.registers, HardwareStage::Compute, metadata, entry, target.generation)?;
    if (descriptor[PROPERTIES] & WAVE32 != 0) != (shader.wave == WaveSize::Wave32) {
        return Err(fault("gives its kernel two wave sizes"));
    }
    let sets_up_scratch = descriptor[PROPERTIES] & (1 | 1 << 5) != 0;
    if sets_up_scratch && target.supports(Features::ARCHITECTED_SCRATCH) {
        return Err(fault("asks for scratch SGPRs that its target does not have"));
    }
    let stack = if descriptor[PROPERTIES] & DYNAMIC_STACK == 0 { 0 } else { DYNAMIC_STACK_BYTES };
    let private_bytes = descriptor[PRIVATE_BYTES].checked_add(stack).filter(|&bytes| bytes < 1 << 18);
    let private_bytes = private_bytes.ok_or_else(|| fault("asks for more scratch than a wave can have"))?;
    Ok(Shader {
        scratch_bytes: shader.scratch_bytes.map(|_| private_bytes as usize),
        lds_bytes: descriptor[GROUP_BYTES] as usize,
        unaligned_access: true,
        ..shader
    })
}

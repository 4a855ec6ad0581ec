//! Interpolation, formatted buffers, rings, messages and exports.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::*;
use gcnc_isa::{Features, Flags, Scope};
use gcnc_mir::attr::{Attribute, Counter, Export, FormatAccess, Pack, Packing, Ring, Space};
use gcnc_mir::{Op, Type, Value};

use super::Selector;
use crate::codegen::ir::{Alias, Arg, Bank, Kind};
use crate::codegen::transfer::{Address, Transfer, make_coherent};
use crate::lower::SUBGROUP_SGPR;

impl Selector<'_> {
    pub(super) fn graphics(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        match inst.op {
            Op::Interp => return Some(self.interpolate(inst.imm.into(), inst.ty == Type::B16, args)),
            Op::InterpFlat => return Some(self.vertex_value(inst.imm.into(), args[0])),
            Op::FormatLoad | Op::VertexLoad | Op::FormatStore => return self.formatted(value),
            Op::PackChannels => return Some(self.pack_channels(Pack::from(inst.imm).packing, args)),
            Op::Demote => self.demote(args.first().copied())?,
            Op::Export => self.export(value),
            Op::RingStore => self.ring_store(Ring::from(inst.imm), args)?,
            Op::Counter => return Some(self.counter(inst.imm.into(), args)),
            Op::OrderedAdd => return Some(self.ordered_add(args)),
            Op::SendMessage => {
                self.set_m0(args[0]);
                self.emit(SSendmsg, &[], &[]).mods.imm = inst.imm as i32;
            }
            _ => return None,
        }
        Some(Arg::Off)
    }

    fn set_m0(&mut self, value: Value) {
        if self.m0.replace(value) != Some(value) {
            let source = if self.in_vgprs(&[value]) { self.scalar(value) } else { self.operand(value) };
            self.put_in(Arg::M0, value, source);
        }
    }

    /// As a block starts. A fragment shader has just one use for M0, so there it is set once, before all else.
    pub(super) fn forget_m0(&mut self) {
        let function = self.function;
        if !self.config.fragment || function.has(Op::SendMessage) {
            self.m0 = None;
        } else if self.block.as_u32() == 0 {
            let first = function.values().find(|&value| matches!(function[value].op, Op::Interp | Op::InterpFlat));
            self.m0 = first
                .and_then(|first| function.args(first).last().copied())
                .filter(|&mask| function[mask].op == Op::ScalarArg);
            if let Some(mask) = self.m0 {
                self.move_mask(Arg::M0, self.inputs[0].slice(function[mask].imm as usize, 1).into());
            }
        }
    }

    /// The three vertices' values of a channel, in the first three lanes of each quad that has an active one.
    fn load_parameter(&mut self, channel: u32) -> Arg {
        let parameter = self.fresh_whole_wave();
        let inst = self.emit(LdsParamLoad, &[parameter], &[]);
        (inst.mods.imm, inst.alias) = (channel as i32, Alias::Constant);
        parameter
    }

    fn interpolate(&mut self, Attribute { channel, high, .. }: Attribute, is_half: bool, args: &[Value]) -> Arg {
        self.set_m0(args[2]);
        let (i, j, result) = (self.vector(args[0]), self.vector(args[1]), self.fresh_vector(1));
        if self.target.has(LdsParamLoad) {
            let (parameter, partial) = (self.load_parameter(channel), self.fresh_vector(1));
            let steps = if is_half { [VInterpP10F16F32, VInterpP2F16F32] } else { [VInterpP10F32, VInterpP2F32Inreg] };
            self.emit(steps[0], &[partial], &[parameter, i, parameter]).mods.op_sel = 0b101 * u8::from(high);
            self.emit(steps[1], &[result], &[parameter, j, partial]).mods.op_sel = high.into();
        } else if is_half {
            let partial = self.fresh_vector(1);
            for (step, def, sources) in [(VInterpP1llF16, partial, &[i][..]), (VInterpP2F16, result, &[j, partial])] {
                let mods = &mut self.emit(step, &[def], sources).mods;
                mods.imm = channel as i32;
                mods.flags.set(Flags::HIGH_PARAMETER, high);
            }
        } else {
            self.emit(VInterpP1F32, &[result], &[i]).mods.imm = channel as i32;
            self.emit_onto(VInterpP2F32, result, &[j]).mods.imm = channel as i32;
        }
        result
    }

    fn vertex_value(&mut self, Attribute { channel, vertex, .. }: Attribute, primitives: Value) -> Arg {
        self.set_m0(primitives);
        if self.target.has(LdsParamLoad) {
            let parameter = self.load_parameter(channel);
            let result = self.permute(parameter, 0x55 * vertex as u8);
            self.last().mods.flags |= Flags::FETCH_INACTIVE;
            return result;
        }
        // The instruction numbers the vertices 1, 2, 0.
        let result = self.fresh_vector(1);
        self.emit(VInterpMovF32, &[result], &[Arg::Const(u64::from(vertex + 2) % 3)]).mods.imm = channel as i32;
        result
    }

    fn pack_channels(&mut self, packing: Packing, args: &[Value]) -> Arg {
        let opcode = [VCvtPknormU16F32, VCvtPknormI16F32, VCvtPkU16U32, VCvtPkI16I32][packing as usize];
        let sources = [args[0], args[1]].map(|arg| self.operand(arg));
        self.valu(opcode, &sources)
    }

    fn exported(&mut self, value: Value) -> [Arg; 4] {
        let (export, args) = (Export::from(self.function[value].imm), self.function.args(value));
        let is_on = |index: usize| match export.compressed {
            true => index < 2 && export.enable >> (2 * index) & 3 != 0,
            false => export.enable >> index & 1 != 0,
        };
        [0, 1, 2, 3].map(|index| if is_on(index) { self.vector(args[index]) } else { Arg::Off })
    }

    fn export(&mut self, value: Value) {
        let (function, export) = (self.function, Export::from(self.function[value].imm));
        if function[Value::new(value.index() - 1)].op != Op::Export {
            // A copy between two exports would wait for the first to release its registers.
            let run = (value.index()..).map(Value::new).take_while(|&next| function[next].op == Op::Export);
            run.skip(1).for_each(|next| _ = self.exported(next));
        }
        let sources = self.exported(value);
        let has_bits = self.target.supports(Features::COMPRESSED_EXPORTS);
        let mods = &mut self.emit(Exp, &[], &sources).mods;
        // Without the bit, a register of two halves is exported like any other.
        let enable = if has_bits {
            export.enable
        } else {
            (0..4).map(|index| u32::from(sources[index] != Arg::Off) << index).sum()
        };
        (mods.imm, mods.mask) = (export.target as i32, enable as u8);
        mods.flags.set(Flags::COMPRESSED, export.compressed && has_bits);
        mods.flags.set(Flags::VALID_MASK, export.valid_mask && has_bits);
        mods.flags.set(Flags::DONE, export.done);
    }

    fn counter(&mut self, Counter { register, ordered, release }: Counter, args: &[Value]) -> Arg {
        /// The bits that release the registers, and say that the wave is done with them.
        const RELEASE_AND_DONE: u32 = 3 << 8;
        if ordered {
            self.set_m0(args[1]);
        }
        let (amount, result) = (self.vector(args[0]), self.program.fresh(Bank::Vector, if ordered { 1 } else { 2 }));
        let inst = self.emit(if ordered { DsOrderedCount } else { DsAddGsRegRtn }, &[result.into()], &[amount]);
        (inst.mods.imm, inst.pinned) = ((4 * register + if release { RELEASE_AND_DONE } else { 0 }) as i32, true);
        if ordered {
            // A count that is refused is replayed from its operand, and a reset of the pipeline reads this SGPR.
            let subgroup = self.inputs[0].slice(SUBGROUP_SGPR as usize, 1).into();
            self.program.push(Kind::Define, &[], &[amount, subgroup]).pinned = true;
        }
        result.slice(0, 1).into()
    }

    fn ordered_add(&mut self, args: &[Value]) -> Arg {
        let (address, pair) = (self.address(Space::Global, &args[..1]), self.program.fresh(Bank::Vector, 2));
        self.copy(pair, self.bits(args[1]));
        let transfer =
            Transfer { opcode: GlobalAtomicOrderedAddB64, address, alias: Alias::Coherent, target: self.target };
        transfer.atomic(&mut self.program, pair, 2, true);
        pair.into()
    }

    fn ring_store(&mut self, ring: Ring, args: &[Value]) -> Option<()> {
        let (base, lane, data) = (self.scalar(args[0]), self.vector(args[1]), self.data(args[3]));
        let scalar = if self.function.constant(args[2]) == Some(0) { Arg::Const(0) } else { self.scalar(args[2]) };
        let address = Address { indexed: ring.indexed, scalar, ..Address::new(Space::Buffer, base, lane, ring.offset) };
        let opcodes = [BufferStoreDword, BufferStoreDwordx2, BufferStoreDwordx3, BufferStoreDwordx4];
        let (opcode, target) = (*opcodes.get(usize::from(data.regs()?.count()) - 1)?, self.target);
        let opcode = if self.function[args[3]].ty == Type::B8 { BufferStoreByte } else { opcode };
        let mods =
            &mut Transfer { opcode, address, alias: Alias::Coherent, target }.store(&mut self.program, data).mods;
        match target.supports(Features::CACHE_SCOPES) {
            true if ring.fixed_function => mods.scope = Scope::System,
            true => {}
            false => mods.flags |= Flags::GLC,
        }
        Some(())
    }

    fn formatted(&mut self, value: Value) -> Option<Arg> {
        let (inst, args, target) = (self.function[value], self.function.args(value), self.target);
        let (access, base, index) = (FormatAccess::from(inst.imm), self.scalar(args[0]), self.vector(args[1]));
        let address = Address { indexed: true, ..Address::new(Space::Buffer, base, index, access.offset) };
        let alias = match inst.op {
            Op::VertexLoad => Alias::Constant,
            _ if access.coherent => Alias::Coherent,
            _ => Alias::Object(0, false),
        };
        if inst.op == Op::FormatStore {
            let opcodes = [BufferStoreFormatX, BufferStoreFormatXy, BufferStoreFormatXyz, BufferStoreFormatXyzw];
            let opcodes = if access.raw {
                [BufferStoreDword, BufferStoreDwordx2, BufferStoreDwordx3, BufferStoreDwordx4]
            } else {
                opcodes
            };
            let opcode = *opcodes.get(self.function[args[2]].ty.dwords() - 1).filter(|_| access.format == 0)?;
            let data = self.data(args[2]);
            self.without_helpers(|selector| {
                _ = Transfer { opcode, address, alias, target }.store(&mut selector.program, data)
            });
            return Some(Arg::Off);
        }
        if access.sparse {
            let zeros = self.gather(Bank::Vector, &[Arg::Const(0); 5]).into();
            let inst = self.emit_onto(BufferLoadFormatXyzw, zeros, &[Arg::Off, index, base, Arg::Const(0)]);
            (inst.mods.flags, inst.alias) = (Flags::TFE | Flags::IDXEN, alias);
            if access.coherent {
                make_coherent(&mut inst.mods, BufferLoadFormatXyzw, target);
            }
            return Some(zeros);
        }
        let opcodes = match access.format {
            _ if access.raw => [BufferLoadDword, BufferLoadDwordx2, BufferLoadDwordx3, BufferLoadDwordx4],
            0 => [BufferLoadFormatX, BufferLoadFormatXy, BufferLoadFormatXyz, BufferLoadFormatXyzw],
            _ => [TbufferLoadFormatX, TbufferLoadFormatXy, TbufferLoadFormatXyz, TbufferLoadFormatXyzw],
        };
        let dwords = self.used_dwords(value).ilog2() as usize + 1;
        let (opcode, result) = (*opcodes.get(dwords - 1)?, self.fresh_vector(dwords));
        Transfer { opcode, address, alias, target }.load(&mut self.program, result).mods.format = access.format as u8;
        Some(result)
    }
}

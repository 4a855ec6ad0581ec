//! Helper lanes, interpolation, images, formatted buffers and exports.
//!
//! A fragment shader that takes derivatives runs whole quads from its start. Helper lanes, demoted ones too, follow
//! control flow like any other; they are switched off around each store, and for good before the exports.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::{Export, FormatAccess, Mimg};
use gcnc_mir::{Op, Value};
use smallvec::SmallVec;

use super::Selector;
use crate::codegen::ir::{Arg, Bank, Kind};
use crate::codegen::transfer;

impl Selector<'_> {
    pub(super) fn start_helper_lanes(&mut self) {
        if self.config.all_lanes {
            self.move_mask(Arg::Exec, Arg::Const(u64::MAX));
        }
        if !self.config.fragment {
            return;
        }
        let insts = || self.function.values().map(|value| self.function[value]);
        let quads =
            insts().any(|inst| inst.op == Op::QuadPermute || inst.op == Op::Mimg && Mimg::from(inst.imm).derivatives);
        self.demotes = insts().any(|inst| inst.op == Op::Demote);
        if quads || self.demotes {
            let live = self.lasting_mask();
            self.move_mask(live.into(), Arg::Exec);
            self.live = Some(live);
        }
        if quads {
            self.emit(self.for_wave(SWqmB32, SWqmB64), &[Arg::Exec], &[Arg::Exec]);
        }
    }

    /// Emits instructions whose effects only real lanes may have.
    pub(super) fn without_helpers(&mut self, emit: impl FnOnce(&mut Self)) {
        let Some(live) = self.live else { return emit(self) };
        let saved = self.lasting_mask().into();
        self.emit(self.for_wave(SAndSaveexecB32, SAndSaveexecB64), &[saved], &[live.into()]).pinned = true;
        emit(self);
        self.move_mask(Arg::Exec, saved);
    }

    pub(super) fn graphics(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        match inst.op {
            Op::Interp | Op::InterpFlat => return Some(self.interpolate(inst.imm as u32, args)),
            Op::Mimg | Op::MimgWrite => return self.image(value),
            Op::FormatLoad | Op::VertexLoad | Op::FormatStore => return self.formatted(value),
            Op::Demote => {
                let live = self.live?.into();
                self.emit(self.for_wave(SAndn2B32, SAndn2B64), &[live], &[live, Arg::Exec]);
            }
            Op::Export => self.export(Export::from(inst.imm), args),
            Op::SendMessage => {
                self.set_m0(args[0]);
                self.emit(SSendmsg, &[], &[]).mods.imm = inst.imm as i32;
            }
            _ => return None,
        }
        Some(Arg::Off)
    }

    fn set_m0(&mut self, value: Value) {
        if self.m0 != Some(value) {
            let source = if self.in_vgprs(&[value]) { self.scalar(value) } else { self.operand(value) };
            self.program.push(Kind::Copy, &[Arg::M0], &[source]);
            self.m0 = Some(value);
        }
    }

    fn interpolate(&mut self, channel: u32, args: &[Value]) -> Arg {
        self.set_m0(args[args.len() - 1]);
        let weights = (args.len() == 3).then(|| [self.vector(args[0]), self.vector(args[1])]);
        transfer::interpolate(&mut self.program, channel, weights).into()
    }

    fn export(&mut self, export: Export, args: &[Value]) {
        let sources = [0, 1, 2, 3].map(|index| {
            let on = if export.compressed {
                index < 2 && export.enable >> (2 * index) & 3 != 0
            } else {
                export.enable >> index & 1 != 0
            };
            if on { self.vector(args[index]) } else { Arg::Off }
        });
        if let Some(live) = self.live.filter(|_| self.demotes && !std::mem::replace(&mut self.exporting, true)) {
            self.emit(self.for_wave(SAndB32, SAndB64), &[Arg::Exec], &[Arg::Exec, live.into()]);
        }
        transfer::export(&mut self.program, export, sources);
    }

    fn image(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let mimg = Mimg::from(inst.imm);
        let opcode = *Opcode::ALL.get(mimg.opcode as usize)?;
        let descriptor = self.scalar(args[0]);
        let addresses: SmallVec<[Arg; 16]> = args[2..].iter().map(|&arg| self.vector(arg)).collect();
        if inst.op == Op::Mimg {
            let sampler = if self.function[args[1]].op == Op::Undef { Arg::Off } else { self.scalar(args[1]) };
            let result = self.program.fresh(Bank::Vector, inst.ty.dwords()).into();
            transfer::image(&mut self.program, opcode, mimg, [result, Arg::Off, descriptor, sampler], &addresses);
            return Some(result);
        }
        let (data, result) = match inst.ty.dwords() {
            0 => (self.vector(args[1]), Arg::Off),
            dwords => {
                let data = self.copy_to(Bank::Vector, self.function[args[1]].ty.dwords(), self.bits(args[1]));
                (data.into(), data.slice(0, dwords).into())
            }
        };
        let written = if mimg.glc && result != Arg::Off && self.uses[value.index()] > 0 { data } else { Arg::Off };
        let mimg = Mimg { glc: mimg.glc && (result == Arg::Off || written != Arg::Off), ..mimg };
        self.without_helpers(|selector| {
            transfer::image(&mut selector.program, opcode, mimg, [written, data, descriptor, Arg::Off], &addresses);
            selector.last().pinned = true;
        });
        Some(result)
    }

    fn formatted(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let access = FormatAccess::from(inst.imm);
        let address = [self.scalar(args[0]), self.vector(args[1])];
        if inst.op == Op::FormatStore {
            let opcodes = [BufferStoreFormatX, BufferStoreFormatXy, BufferStoreFormatXyz, BufferStoreFormatXyzw];
            let opcode = *opcodes.get(self.function[args[2]].ty.dwords() - 1).filter(|_| access.format == 0)?;
            let data = self.vector(args[2]);
            self.without_helpers(|selector| {
                transfer::indexed(&mut selector.program, opcode, access, address, Arg::Off, data)
            });
            return Some(Arg::Off);
        }
        let opcodes = match access.format {
            _ if access.raw => [BufferLoadDword, BufferLoadDwordx2, BufferLoadDwordx3, BufferLoadDwordx4],
            0 => [BufferLoadFormatX, BufferLoadFormatXy, BufferLoadFormatXyz, BufferLoadFormatXyzw],
            _ => [TbufferLoadFormatX, TbufferLoadFormatXy, TbufferLoadFormatXyz, TbufferLoadFormatXyzw],
        };
        let (result, dwords) = (self.program.fresh(Bank::Vector, inst.ty.dwords()), self.leading_dwords(value));
        transfer::indexed(
            &mut self.program,
            *opcodes.get(dwords - 1)?,
            access,
            address,
            result.slice(0, dwords).into(),
            Arg::Off,
        );
        Some(result.into())
    }
}

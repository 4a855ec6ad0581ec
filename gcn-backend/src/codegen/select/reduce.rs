//! Reductions and scans of dwords, by DPP within rows of 16 lanes and through SGPRs between them.
//!
//! They run with every lane on; those that were off hold the operation's identity.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Dpp, Extension};
use gcnc_mir::attr::{Combine, Reduce, Scan};
use gcnc_mir::{Type, Value};

use super::Selector;
use super::boolean::ALL_LANES;
use crate::codegen::ir::{Arg, Kind};

const ROW: u32 = 16;
/// Each of these doubles the run of lanes that agree.
const BUTTERFLY: [Dpp; 4] = [Dpp::QuadPermute(0xb1), Dpp::QuadPermute(0x4e), Dpp::RowHalfMirror, Dpp::RowMirror];

/// The instruction, and the value that changes nothing under it.
fn operation(combine: Combine) -> Option<(Opcode, u32)> {
    Some(match combine {
        Combine::Add => (VAddNcU32, 0),
        Combine::Mul => (VMulLoU32, 1),
        Combine::UMin => (VMinU32, u32::MAX),
        Combine::UMax => (VMaxU32, 0),
        Combine::SMin => (VMinI32, i32::MAX as u32),
        Combine::SMax => (VMaxI32, i32::MIN as u32),
        Combine::And => (VAndB32, u32::MAX),
        Combine::Or => (VOrB32, 0),
        Combine::Xor => (VXorB32, 0),
        Combine::FAdd => (VAddF32, 0),
        Combine::FMul => (VMulF32, 1f32.to_bits()),
        Combine::FMin => (VMinF32, f32::INFINITY.to_bits()),
        Combine::FMax => (VMaxF32, f32::NEG_INFINITY.to_bits()),
        _ => return None,
    })
}

#[derive(Clone, Copy)]
struct Work {
    opcode: Opcode,
    identity: Arg,
    /// Each lane's result so far.
    total: Arg,
}

impl Selector<'_> {
    pub(super) fn reduce(&mut self, value: Value) -> Option<Arg> {
        let (inst, lanes) = (self.function[value], self.config.options.wave.lanes());
        let reduce = Reduce::from(inst.imm);
        let (opcode, identity) = operation(reduce.combine).filter(|_| inst.ty == Type::B32)?;
        let cluster = if reduce.cluster == 0 { lanes } else { reduce.cluster.min(lanes) };
        if let Some(total) = self.reduce_uniform(reduce, cluster == lanes, self.function.args(value)[0]) {
            return Some(total);
        }
        let mut work = Work { opcode, identity: Arg::Const(identity.into()), total: self.fresh_whole_wave() };
        let (own, saved) = (self.operand(self.function.args(value)[0]), self.lasting_mask().into());
        self.emit(self.for_wave(SOrSaveexecB32, SOrSaveexecB64), &[saved], &[ALL_LANES]);
        self.program.push(Kind::Copy, &[work.total], &[work.identity]);
        self.move_mask(Arg::Exec, saved);
        self.emit_onto(VMovB32, work.total, &[own]);
        self.move_mask(Arg::Exec, ALL_LANES);

        match reduce.scan {
            Scan::Whole => {
                BUTTERFLY[..cluster.min(ROW).ilog2() as usize].iter().for_each(|&from| self.combine_with(work, from))
            }
            _ => self.scan(&mut work, reduce.scan, lanes),
        }
        // While all lanes are on, since a spilled total comes back only in those that are.
        let rows = (reduce.scan == Scan::Whole && cluster > ROW)
            .then(|| [[0, 1], [2, 3]].map(|half| half.map(|row| self.read_lane(work.total, row * ROW % lanes))));
        self.move_mask(Arg::Exec, saved);
        let Some(rows) = rows else { return Some(self.valu(VMovB32, &[work.total])) };
        let halves = rows.map(|rows| self.valu(opcode, &rows));
        Some(match cluster {
            _ if lanes == 32 => halves[0],
            64 => self.valu(opcode, &halves),
            _ => {
                let upper = self.salu(SBfmB64, &[Arg::Const(32); 2]);
                self.valu(VCndmaskB32, &[halves[0], halves[1], upper])
            }
        })
    }

    /// Of a value that all lanes share, a sum is a multiple, and the least or the like is the value itself.
    fn reduce_uniform(&mut self, reduce: Reduce, spans_wave: bool, value: Value) -> Option<Arg> {
        if !self.combines || self.in_vgprs(&[value]) {
            return None;
        }
        let own = self.operand(value);
        let count = match (reduce.combine, reduce.scan) {
            (Combine::Add, Scan::Whole) if spans_wave => {
                self.salu(self.for_wave(SBcnt1I32B32, SBcnt1I32B64), &[Arg::Exec])
            }
            (Combine::Add, Scan::Inclusive | Scan::Exclusive) => {
                let active = self.lasting_mask().into();
                self.move_mask(active, Arg::Exec);
                self.lanes_below(active, (reduce.scan == Scan::Inclusive).into())
            }
            (Combine::UMin | Combine::UMax | Combine::SMin | Combine::SMax | Combine::And | Combine::Or, scan) => {
                return (scan != Scan::Exclusive).then_some(own);
            }
            _ => return None,
        };
        Some(if own == Arg::Const(1) { count } else { self.either(SMulI32, VMulLoU32, &[own, count]) })
    }

    fn read_lane(&mut self, register: Arg, lane: u32) -> Arg {
        self.salu(VReadlaneB32, &[register, Arg::Const(lane.into())])
    }

    /// The totals of other lanes, and the identity in lanes that have no such lane.
    fn moved(&mut self, work: Work, from: Dpp) -> Arg {
        let moved = self.fresh_whole_wave();
        self.program.push(Kind::Copy, &[moved], &[work.identity]);
        self.emit_onto(VMovB32, moved, &[work.total]).mods.extension = Extension::dpp(from);
        moved
    }

    fn combine_with(&mut self, work: Work, from: Dpp) {
        match work.opcode.has_short_form(self.target) {
            true => self.emit(work.opcode, &[work.total], &[work.total; 2]).mods.extension = Extension::dpp(from),
            false => {
                let moved = self.moved(work, from);
                self.emit(work.opcode, &[work.total], &[moved, work.total]);
            }
        }
    }

    fn scan(&mut self, work: &mut Work, scan: Scan, lanes: u32) {
        let row_starts = || (ROW..lanes).step_by(ROW as usize);
        if scan == Scan::Exclusive {
            let shifted = self.moved(*work, Dpp::RowShiftRight(1));
            for start in row_starts() {
                let before = self.read_lane(work.total, start - 1);
                self.emit_onto(VWritelaneB32, shifted, &[before, Arg::Const(start.into())]);
            }
            work.total = shifted;
        }
        [1, 2, 4, 8].into_iter().for_each(|distance| self.combine_with(*work, Dpp::RowShiftRight(distance)));
        for start in row_starts() {
            let before = self.read_lane(work.total, start - 1);
            self.emit(
                self.for_wave(SBfmB32, SBfmB64),
                &[Arg::Exec],
                &[Arg::Const(ROW.into()), Arg::Const(start.into())],
            );
            self.emit(work.opcode, &[work.total], &[before, work.total]);
        }
    }
}

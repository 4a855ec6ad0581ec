//! Reductions and scans of dwords, first within rows of 16 lanes, then across rows and halves.
//!
//! They run with every lane on; those that were off hold the operation's identity.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Dpp, Extension, Features};
use gcnc_mir::attr::{Combine, Reduce, Scan};
use gcnc_mir::{Type, Value};
use smallvec::SmallVec;

use super::Selector;
use super::boolean::ALL_LANES;
use super::operands::is_literal;
use crate::codegen::ir::{Arg, Kind};

const ROW: u32 = 16;
const HALF: u32 = 32;
/// Each of these doubles the run of lanes that agree.
const BUTTERFLY: [Dpp; 4] = [Dpp::QuadPermute(0xb1), Dpp::QuadPermute(0x4e), Dpp::RowHalfMirror, Dpp::RowMirror];
const OWN_LANE: Dpp = Dpp::QuadPermute(0xe4);
/// Masks of rows.
const ODD_ROWS: u8 = 0b1010;
const UPPER_ROWS: u8 = 0b1100;

fn in_rows(rows: u8, control: Dpp) -> Extension {
    Extension::Dpp { control, rows, banks: 15 }
}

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
    /// For other lanes' totals. One serves all steps, since registers with every lane on cannot be spilled.
    spare: Arg,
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
        let [total, spare] = [(); 2].map(|()| self.fresh_whole_wave());
        let mut work = Work { opcode, identity: Arg::Const(identity.into()), total, spare };
        let saved = self.start_reduction(work, self.function.args(value)[0]);
        if reduce.scan == Scan::Whole {
            let butterfly = &BUTTERFLY[..cluster.min(ROW).ilog2() as usize];
            butterfly.iter().for_each(|&from| self.combine_with(work, Extension::dpp(from)));
        } else {
            self.scan_rows(&mut work, reduce.scan, lanes);
        }
        if cluster > ROW {
            self.carry_to_odd_rows(work);
        }
        if cluster > HALF {
            self.carry_to_upper_half(work);
        }
        // A cluster's total is now in its last lane. It is read while that lane is on, since a spilled value comes
        // back only in those that are.
        let ends =
            (cluster - 1..lanes).step_by(cluster as usize).filter(|_| reduce.scan == Scan::Whole && cluster > ROW);
        let totals: SmallVec<[Arg; 2]> = ends.map(|lane| self.read_lane(work.total, lane)).collect();
        self.move_mask(Arg::Exec, saved);
        Some(match totals[..] {
            [total] => total,
            [lower, upper] => {
                let is_upper = self.salu(SBfmB64, &[Arg::Const(HALF.into()); 2]);
                self.valu(VCndmaskB32, &[lower, upper, is_upper])
            }
            _ => self.valu(VMovB32, &[work.total]),
        })
    }

    /// Switches all lanes on and gives each its first total. Returns the lanes that were on.
    fn start_reduction(&mut self, work: Work, value: Value) -> Arg {
        let (own, saved) = (self.operand(value), self.lasting_mask().into());
        self.emit(self.for_wave(SOrSaveexecB32, SOrSaveexecB64), &[saved], &[ALL_LANES]);
        if own.is_vector() && !is_literal(work.identity, gcnc_isa::Kind::B32) {
            self.emit(VCndmaskB32, &[work.total], &[work.identity, own, saved]);
            return saved;
        }
        self.program.push(Kind::Copy, &[work.total], &[work.identity]);
        self.move_mask(Arg::Exec, saved);
        self.emit_onto(VMovB32, work.total, &[own]);
        self.move_mask(Arg::Exec, ALL_LANES);
        saved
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

    /// Fills the spare register with other lanes' totals, and with the identity in lanes that have no such lane.
    fn fetch_totals(&mut self, work: Work, from: Extension) {
        self.program.push(Kind::Copy, &[work.spare], &[work.identity]);
        self.emit_onto(VMovB32, work.spare, &[work.total]).mods.extension = from;
    }

    fn combine_with(&mut self, work: Work, from: Extension) {
        if work.opcode.has_short_form(self.target) {
            self.emit(work.opcode, &[work.total], &[work.total; 2]).mods.extension = from;
            return;
        }
        self.fetch_totals(work, from);
        self.emit(work.opcode, &[work.total], &[work.spare, work.total]);
    }

    fn scan_rows(&mut self, work: &mut Work, scan: Scan, lanes: u32) {
        if scan == Scan::Exclusive {
            self.fetch_from_below(*work, lanes);
            std::mem::swap(&mut work.total, &mut work.spare);
        }
        for distance in [1, 2, 4, 8] {
            self.combine_with(*work, Extension::dpp(Dpp::RowShiftRight(distance)));
        }
    }

    fn fetch_from_below(&mut self, work: Work, lanes: u32) {
        if self.target.supports(Features::DPP_BROADCAST) {
            return self.fetch_totals(work, Extension::dpp(Dpp::WaveShiftRight));
        }
        self.fetch_totals(work, Extension::dpp(Dpp::RowShiftRight(1)));
        for start in (ROW..lanes).step_by(ROW as usize) {
            let before = self.read_lane(work.total, start - 1);
            self.emit_onto(VWritelaneB32, work.spare, &[before, Arg::Const(start.into())]);
        }
    }

    /// Combines each odd row with the last lane of the row before it.
    fn carry_to_odd_rows(&mut self, work: Work) {
        if self.target.supports(Features::DPP_BROADCAST) {
            return self.combine_with(work, in_rows(ODD_ROWS, Dpp::RowBroadcast15));
        }
        let last_lanes = Arg::Const(u32::MAX.into());
        self.emit(VPermlanex16B32, &[work.spare], &[work.total, last_lanes, last_lanes]);
        if work.opcode.has_short_form(self.target) {
            self.emit(work.opcode, &[work.total], &[work.spare, work.total]).mods.extension =
                in_rows(ODD_ROWS, OWN_LANE);
            return;
        }
        self.emit(work.opcode, &[work.spare], &[work.spare, work.total]);
        self.emit_onto(VMovB32, work.total, &[work.spare]).mods.extension = in_rows(ODD_ROWS, OWN_LANE);
    }

    /// Combines the upper half of the wave with the last lane of the lower.
    fn carry_to_upper_half(&mut self, work: Work) {
        if self.target.supports(Features::DPP_BROADCAST) {
            return self.combine_with(work, in_rows(UPPER_ROWS, Dpp::RowBroadcast31));
        }
        let lower = self.read_lane(work.total, HALF - 1);
        self.emit(SBfmB64, &[Arg::Exec], &[Arg::Const(HALF.into()); 2]);
        self.emit(work.opcode, &[work.total], &[lower, work.total]);
    }
}

//! Gives a wave the address of its scratch memory, on targets whose hardware does not.

use gcnc_isa::Opcode::*;
use gcnc_isa::{Features, Inst, Operand};

use super::Config;
use crate::Abi;
use crate::finish::spare_sgprs;

/// The operand of `s_setreg` for all of FLAT_SCRATCH's low half; the high half has the next.
const FLAT_SCRATCH_LOW: i32 = 31 << 11 | 20;

/// Points FLAT_SCRATCH at the wave's part of the scratch buffer, whose descriptor starts with a 48-bit address.
pub fn set_up(config: &Config, code: &mut Vec<Inst>) {
    let target = config.options.target;
    if target.supports(Features::ARCHITECTED_SCRATCH) {
        return;
    }
    let (spare, sgpr) = (spare_sgprs(target), |number: u32| Operand::Scalar(number as u8, 1));
    let (pair, low, high) = (Operand::Scalar(spare, 2), Operand::Scalar(spare, 1), Operand::Scalar(spare + 1, 1));
    // Where FLAT_SCRATCH takes the numbers of SGPRs, it is written like them.
    let is_named = target.sgprs <= Operand::FLAT_SCRATCH.into();
    let sum = if is_named { [0, 1].map(|half| Operand::Scalar(Operand::FLAT_SCRATCH + half, 1)) } else { [low, high] };
    let [low, high] = if config.options.abi == Abi::Hsa {
        [0, 1].map(|half| sgpr(config.global_table_sgpr + half))
    } else {
        code.extend([
            Inst::new(SGetpcB64, &[pair], &[]),
            Inst::new(SMovB32, &[low], &[sgpr(config.global_table_sgpr)]),
            Inst::new(SLoadDwordx2, &[pair], &[pair]).with_imm(config.scratch_descriptor as i32),
            Inst::new(SAndB32, &[high], &[high, Operand::Const(0xffff)]),
        ]);
        [low, high]
    };
    code.extend([
        Inst::new(SAddU32, &[sum[0]], &[low, sgpr(config.scratch_offset_sgpr)]),
        Inst::new(SAddcU32, &[sum[1]], &[high, Operand::Const(0)]),
    ]);
    if !is_named {
        code.extend(
            (FLAT_SCRATCH_LOW..).zip(sum).map(|(half, bits)| Inst::new(SSetregB32, &[], &[bits]).with_imm(half)),
        );
    }
}

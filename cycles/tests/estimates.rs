//! The model on short programs whose cost is plain to see.

use gcnc_cycles::{Delay, MEMORY_LATENCY, estimate};
use gcnc_isa::Opcode::*;
use gcnc_isa::{Inst, Opcode, Operand, Target, WaitCounts, WaveSize, encode};

fn cycles(insts: &[Inst], target: &Target, wave: WaveSize) -> u64 {
    let mut words = Vec::new();
    insts.iter().for_each(|inst| encode(inst, target, &mut words).unwrap());
    estimate(&words, target, wave)
}

fn rdna2(insts: &[Inst]) -> u64 {
    cycles(insts, &Target::GFX1030, WaveSize::Wave32)
}

fn control(opcode: Opcode, imm: i32) -> Inst {
    Inst::new(opcode, &[], &[]).with_imm(imm)
}

fn not(result: u8, source: u8) -> Inst {
    Inst::new(VNotB32, &[Operand::Vector(result, 1)], &[Operand::Vector(source, 1)])
}

/// How often the `s_nop` at a position counts.
fn weight(insts: &[Inst], at: usize) -> f64 {
    let mut slower = insts.to_vec();
    slower[at] = control(SNop, 8);
    (rdna2(&slower) - rdna2(insts)) as f64 / 8.0
}

#[test]
fn issue_depends_on_the_generation_and_the_wave() {
    let code = [not(1, 0); 10];
    assert_eq!(rdna2(&code), 10);
    assert_eq!(cycles(&code, &Target::GFX1030, WaveSize::Wave64), 20);
    assert_eq!(cycles(&code, &Target::GFX900, WaveSize::Wave64), 40);
}

#[test]
fn a_dependent_instruction_waits_for_its_operand() {
    assert_eq!(rdna2(&[not(1, 0), not(2, 1)]), 6);
}

#[test]
fn work_between_a_load_and_its_wait_is_free() {
    let sources = [Operand::Off, Operand::Off, Operand::Scalar(0, 4), Operand::Const(0)];
    let load = Inst::new(BufferLoadDword, &[Operand::Vector(9, 1)], &sources);
    let wait = control(SWaitcnt, WaitCounts { vm: 0, ..WaitCounts::NONE }.pack());
    let alone = u64::from(MEMORY_LATENCY) + 2;
    assert_eq!(rdna2(&[load, not(1, 0), not(2, 0), wait]), alone);
    assert_eq!(rdna2(&[load, wait, not(1, 0), not(2, 0)]), alone + 2);
}

#[test]
fn a_stall_without_s_delay_alu_counts_twice() {
    let delay = control(SDelayAlu, Delay::vector(1).unwrap().immediate().into());
    assert_eq!(cycles(&[not(1, 0), delay, not(2, 1)], &Target::GFX1100, WaveSize::Wave32), 6);
    assert_eq!(cycles(&[not(1, 0), not(2, 1)], &Target::GFX1100, WaveSize::Wave32), 10);
}

#[test]
fn branches_share_the_weight_out() {
    let nop = control(SNop, 0);
    let code = [control(SCbranchScc0, 2), nop, control(SBranch, 2), control(SCbranchExecz, 1), nop, nop];
    assert_eq!([1, 4, 5].map(|at| weight(&code, at)), [0.5, 0.375, 1.0]);
}

#[test]
fn loops_multiply_it_wherever_their_exit_is() {
    let nop = control(SNop, 0);
    let code = [nop, control(SCbranchScc0, 4), nop, control(SCbranchScc0, -2), nop, control(SBranch, -6), nop];
    assert_eq!([0, 2, 4, 6].map(|at| weight(&code, at)), [8.0, 32.0, 8.0, 1.0]);
}

#[test]
fn a_counted_loop_runs_as_often_as_it_counts() {
    let (nop, counter) = (control(SNop, 0), Operand::Scalar(0, 1));
    let start = Inst::new(SMovB32, &[counter], &[Operand::Const(-1i32 as u32)]);
    let step = Inst::new(SAddU32, &[counter], &[counter, Operand::Const(1)]);
    let below = |bound| Inst::new(SCmpLtI32, &[], &[counter, Operand::Const(bound)]);
    let tests_first = |bound| [start, below(bound), control(SCbranchScc0, 4), nop, nop, step, control(SBranch, -6)];
    assert_eq!(weight(&tests_first(2), 3), 3.0);
    assert_eq!(weight(&tests_first(60), 3), 8.0);
    assert_eq!(weight(&[start, nop, nop, nop, step, below(4), control(SCbranchScc1, -6)], 2), 5.0);
}

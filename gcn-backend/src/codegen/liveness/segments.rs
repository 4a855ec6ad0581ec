//! Where registers are live within blocks.

use std::ops::Range;

use gcnc_isa::Opcode;

use super::NONE;
use crate::codegen::ir::{Bank, Program};

/// Where a register is live within one block, from a definition or from the block's start.
#[derive(Clone, Copy)]
pub struct Segment {
    pub start: u32,
    pub end: u32,
    pub block: u32,
    /// The register's segment before this one, or zero.
    pub previous: u32,
    pub is_defined: bool,
}

/// The segments of all registers. Most have only one, of which only the range is kept.
pub struct Segments {
    /// By register: its latest entry in `all`, whose end is not up to date, or zero.
    pub lasts: Vec<u32>,
    pub all: Vec<Segment>,
    /// The registers that have entries.
    pub scattered: Vec<u32>,
}

impl Segments {
    /// `latest` gets the range of each register's latest segment.
    #[inline(never)]
    pub fn find(program: &Program, latest: &mut [Range<u32>]) -> Segments {
        let mut all = Vec::with_capacity(64);
        all.push(Segment { start: 0, end: 0, block: NONE, previous: 0, is_defined: false });
        let mut own = Segments { lasts: vec![0; latest.len()], all, scattered: Vec::with_capacity(32) };
        for (block, insts) in (0..).zip(&program.blocks) {
            let top = 2 * insts.start as u32;
            let mut read = top;
            for inst in &program.insts[insts.clone()] {
                let (defs, sources) = program.registers(inst);
                for register in sources.iter().map(|source| source.index()) {
                    match &mut latest[register] {
                        range if range.end > top => range.end = read + 1,
                        range => own.add(program, register, range, top..read + 1, block, false),
                    }
                }
                // A wave64 vector instruction runs in two halves, so it must not write an SGPR that it reads.
                let is_valu = inst.opcode().is_some_and(Opcode::is_valu);
                for def in defs {
                    let written = read + u32::from(!is_valu | (def.bank() == Bank::Vector))..read + 2;
                    match &mut latest[def.index()] {
                        range if range.end == 0 => *range = written,
                        range => own.add(program, def.index(), range, written, block, true),
                    }
                }
                read += 2;
            }
        }
        own
    }

    #[inline(never)]
    fn add(
        &mut self,
        program: &Program,
        register: usize,
        latest: &mut Range<u32>,
        range: Range<u32>,
        block: u32,
        is_defined: bool,
    ) {
        let (Range { start, end }, mut previous) = (latest.clone(), self.lasts[register]);
        if previous == 0 {
            self.scattered.push(register as u32);
        }
        if previous != 0 {
            self.all[previous as usize].end = end;
        } else if end != 0 {
            let block = program.blocks.partition_point(|insts| insts.end <= start as usize / 2) as u32;
            previous = self.all.len() as u32;
            self.all.push(Segment { start, end, block, previous: 0, is_defined: true });
        }
        self.lasts[register] = self.all.len() as u32;
        self.all.push(Segment { start: range.start, end: range.end, block, previous, is_defined });
        *latest = range;
    }
}

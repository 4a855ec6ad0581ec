//! Places the scalar webs with `regalloc2`, for comparison.
//!
//! It has no tuples, so its three classes are fixed ranges of singles, pairs and descriptors, above the inputs. A web
//! must keep one place, so each is shown to it as a single interval of straight-line code, and an answer that moves or
//! spills one means that the shader does not fit.

use std::ops::Range;

use regalloc2::{
    Block, Function, Inst, InstRange, MachineEnv, Operand, PReg, PRegSet, RegClass, RegallocOptions, VReg,
};

use super::{Allocator, BankUse, Place, VCC};
use crate::codegen::ir::{Bank, Role};

const CLASSES: [RegClass; 3] = [RegClass::Int, RegClass::Float, RegClass::Vector];
/// The order in which the classes lie, widest first so that each is aligned.
const LAYOUT: [usize; 3] = [2, 1, 0];

struct Web {
    group: usize,
    /// From its first write to its last read.
    life: Range<u32>,
    registers: usize,
}

impl Web {
    fn class(&self) -> usize {
        self.registers.min(3) - 1
    }
}

/// One block, with an instruction for each start and each end of a web, and then a return.
struct Intervals {
    operands: Vec<Operand>,
    webs: usize,
}

/// Where a class's registers start, how wide each is, and how many there are.
#[derive(Clone, Copy, Default)]
struct Pool {
    first: usize,
    width: usize,
    count: usize,
}

impl Allocator<'_> {
    /// Places the SGPRs below `limit`, or gives `None` if `regalloc2` cannot.
    pub fn allocate_with_regalloc2(&mut self, limit: usize) -> Option<BankUse> {
        let (webs, inputs) = self.place_inputs_and_masks();
        let intervals = Intervals::new(&webs);
        let pools = share_out(&webs, intervals.peaks(), inputs.next_multiple_of(4)..limit)?;
        let registers = |class: usize| (0..pools[class].count).map(|index| PReg::new(index, CLASSES[class])).collect();
        let machine = MachineEnv {
            preferred_regs_by_class: [0, 1, 2].map(registers),
            non_preferred_regs_by_class: [PRegSet::empty(); 3],
            scratch_by_class: [None; 3],
            fixed_stack_slots: Vec::new(),
        };
        let output = regalloc2::run(&intervals, &machine, &RegallocOptions::default()).ok()?;
        output.edits.is_empty().then_some(())?;
        let mut used = BankUse { registers: inputs, ..BankUse::default() };
        for (operand, allocation) in intervals.operands.iter().zip(&output.allocs) {
            let web = &webs[operand.vreg().vreg()];
            let first = pools[web.class()].first + pools[web.class()].width * allocation.as_reg()?.hw_enc();
            self.places[web.group] = Place::Register(first as u32);
            used.registers = used.registers.max(first + web.registers);
        }
        (used.registers <= limit).then_some(used)
    }

    /// Gives VCC to each short-lived mask that finds it free. Returns the other webs, and the number of inputs.
    fn place_inputs_and_masks(&mut self) -> (Vec<Web>, usize) {
        let (mut webs, mut inputs, mut vcc_free_from) = (Vec::new(), 0, 0);
        for index in self.live_groups(|group| group.regs.bank() == Bank::Scalar) {
            let group = self.program.groups[index];
            let ranges = self.ranges.of_all(group.regs).cloned();
            let life = ranges.reduce(|all, next| all.start.min(next.start)..all.end.max(next.end)).unwrap_or_default();
            match group.role {
                Role::Input => (self.places[index], inputs) = (Place::Register(0), group.regs.count().into()),
                Role::Mask if life.start >= vcc_free_from => {
                    (self.places[index], vcc_free_from) = (Place::Register(VCC as u32), life.end);
                }
                _ => webs.push(Web { group: index, life, registers: group.regs.count().into() }),
            }
        }
        (webs, inputs)
    }
}

/// Gives each class what it has live at once, and deals the rest of the registers out in turn.
fn share_out(webs: &[Web], peaks: [usize; 3], registers: Range<usize>) -> Option<[Pool; 3]> {
    let widest = webs.iter().map(|web| web.registers.next_multiple_of(4)).max().unwrap_or(4);
    let mut pools = [0, 1, 2].map(|class| Pool { first: 0, width: [1, 2, widest][class], count: peaks[class] });
    let mut spare = registers.len().checked_sub(pools.iter().map(|pool| pool.width * pool.count).sum())?;
    for _ in 0..PReg::MAX {
        for pool in pools.iter_mut().filter(|pool| (1..PReg::MAX).contains(&pool.count)) {
            if let Some(rest) = spare.checked_sub(pool.width) {
                (spare, pool.count) = (rest, pool.count + 1);
            }
        }
    }
    let mut next = registers.start;
    for class in LAYOUT {
        pools[class].first = next;
        next += pools[class].width * pools[class].count;
    }
    pools.iter().all(|pool| pool.count <= PReg::MAX).then_some(pools)
}

impl Intervals {
    fn new(webs: &[Web]) -> Intervals {
        let mut events = Vec::with_capacity(2 * webs.len());
        for (index, web) in webs.iter().enumerate() {
            let register = VReg::new(index, CLASSES[web.class()]);
            events.extend([(web.life.start, true, register), (web.life.end, false, register)]);
        }
        events.sort_unstable_by_key(|&(position, starts, register)| (position, starts, register.vreg()));
        let operand =
            |(_, starts, register)| if starts { Operand::reg_def(register) } else { Operand::reg_use(register) };
        Intervals { operands: events.into_iter().map(operand).collect(), webs: webs.len() }
    }

    /// By class, the most webs that are live at once.
    fn peaks(&self) -> [usize; 3] {
        let (mut live, mut peaks) = ([0; 3], [0; 3]);
        for operand in &self.operands {
            let class = operand.class() as usize;
            live[class] = if operand.kind() == regalloc2::OperandKind::Def { live[class] + 1 } else { live[class] - 1 };
            peaks[class] = peaks[class].max(live[class]);
        }
        peaks
    }
}

impl Function for Intervals {
    fn num_insts(&self) -> usize {
        self.operands.len() + 1
    }

    fn num_blocks(&self) -> usize {
        1
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, _: Block) -> InstRange {
        InstRange::new(Inst::new(0), Inst::new(self.num_insts()))
    }

    fn block_succs(&self, _: Block) -> &[Block] {
        &[]
    }

    fn block_preds(&self, _: Block) -> &[Block] {
        &[]
    }

    fn block_params(&self, _: Block) -> &[VReg] {
        &[]
    }

    fn is_ret(&self, inst: Inst) -> bool {
        inst.index() == self.operands.len()
    }

    fn is_branch(&self, _: Inst) -> bool {
        false
    }

    fn branch_blockparams(&self, _: Block, _: Inst, _: usize) -> &[VReg] {
        &[]
    }

    fn inst_operands(&self, inst: Inst) -> &[Operand] {
        self.operands.get(inst.index()..=inst.index()).unwrap_or_default()
    }

    fn inst_clobbers(&self, _: Inst) -> PRegSet {
        PRegSet::empty()
    }

    fn num_vregs(&self) -> usize {
        self.webs
    }

    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }
}

//! Removes what selection made needless by folding it into its users, and changes of EXEC that nothing runs under.

use gcnc_isa::{Class, Opcode, Traits};

use super::ir::{Arg, Kind, MachineInst, Program};

/// One backward sweep. `falls_through` says that other code follows the last block. Gives each register's reads.
pub fn remove(program: &mut Program, falls_through: bool) -> Vec<u32> {
    let mut uses = vec![0u32; program.group_of.len()];
    // In a loop a read may come before the write, so those reads are counted ahead.
    for (block, _) in program.blocks.iter().zip(&program.depths).filter(|&(_, &depth)| depth > 0) {
        for inst in &program.insts[block.clone()] {
            program.registers(inst).1.iter().for_each(|register| uses[register.index()] += 1);
        }
    }
    // By block: whether EXEC matters at its start. A loop's header is not known in time, so there it does.
    let mut exec_wanted_at = vec![true; program.blocks.len()];
    // What stays is gathered at the end, from `kept` on.
    let (mut wanted, mut kept) = (Wanted { exec: falls_through, scc: false }, program.insts.len());
    for block in (0..program.blocks.len()).rev() {
        let (in_loop, end) = (program.depths[block] > 0, kept);
        wanted.scc = false;
        for index in program.blocks[block].clone().rev() {
            let inst = &program.insts[index];
            let (written, read) = program.registers(inst);
            let is_read = written.iter().any(|register| uses[register.index()] > 0);
            let is_plain = inst.is_plain_vector();
            let stays = is_read || !is_plain && wanted.is_served_by(program, inst);
            if stays != in_loop {
                let change = if stays { 1 } else { u32::MAX };
                read.iter().for_each(|register| uses[register.index()] = uses[register.index()].wrapping_add(change));
            }
            if !stays {
                continue;
            }
            wanted =
                if is_plain { Wanted { exec: true, ..wanted } } else { wanted.before(program, inst, &exec_wanted_at) };
            kept -= 1;
            if kept != index {
                program.insts.copy_within(index..index + 1, kept);
            }
        }
        program.blocks[block] = kept..end;
        exec_wanted_at[block] = wanted.exec;
    }
    program.insts.drain(..kept);
    program.blocks.iter_mut().for_each(|block| *block = block.start - kept..block.end - kept);
    uses
}

/// Whether later instructions depend on EXEC and on SCC.
#[derive(Clone, Copy)]
struct Wanted {
    exec: bool,
    scc: bool,
}

impl Wanted {
    /// Whether an instruction stays though none of its registers is read.
    #[inline(never)]
    fn is_served_by(self, program: &Program, inst: &MachineInst) -> bool {
        let writes_scc = inst.is(Traits::WRITES_SCC);
        let acts = if program.writes_exec(inst) {
            self.exec
        } else {
            inst.pinned && !(writes_scc && program.defs(inst).is_empty())
        };
        acts || writes_scc && self.scc
    }

    fn before(self, program: &Program, inst: &MachineInst, exec_wanted_at: &[bool]) -> Wanted {
        let exec = match inst.kind {
            Kind::Branch(Opcode::SBranch, target) => exec_wanted_at[target as usize],
            Kind::Branch(Opcode::SCbranchScc0 | Opcode::SCbranchScc1 | Opcode::SCbranchVccz, target) => {
                self.exec || exec_wanted_at[target as usize]
            }
            Kind::Real(Opcode::SEndpgm) => false,
            _ => self.exec && !program.writes_exec(inst) || reads_exec(program, inst),
        };
        Wanted { exec, scc: self.scc && !inst.is(Traits::WRITES_SCC) || inst.is(Traits::READS_SCC) }
    }
}

fn reads_exec(program: &Program, inst: &MachineInst) -> bool {
    let names_it = || program.sources(inst).contains(&Arg::Exec);
    match inst.kind {
        Kind::Copy => program.defs(inst)[0].is_vector() || program.sources(inst)[0].is_vector() || names_it(),
        // A geometry shader's messages are for the lanes that are on.
        Kind::Real(Opcode::SSendmsg) => inst.mods.imm as u64 != super::MSG_GS_ALLOC_REQ,
        Kind::Real(opcode) if matches!(opcode.class(), Class::Salu | Class::Smem | Class::Control) => {
            opcode.writes_exec() || names_it()
        }
        Kind::Real(_) | Kind::Branch(..) => true,
        Kind::Define => false,
    }
}

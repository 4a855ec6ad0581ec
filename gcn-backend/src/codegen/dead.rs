//! Removes what selection made needless by folding it into its users, and changes of EXEC that nothing runs under.

use gcnc_isa::{Class, Opcode};

use super::ir::{Arg, Kind, MachineInst, Program, each_register};

/// One backward sweep. `falls_through` says that other code follows the last block. Gives each register's reads.
pub fn remove(program: &mut Program, falls_through: bool) -> Vec<u32> {
    let mut uses = vec![0u32; program.group_of.len()];
    program.insts.iter().for_each(|inst| each_register(program.sources(inst), |register| uses[register] += 1));
    // By block: whether EXEC matters at its start. A loop's header is not known in time, so there it does.
    let mut exec_wanted_at = vec![true; program.blocks.len()];
    let mut exec_wanted = falls_through;
    for block in (0..program.blocks.len()).rev() {
        let mut scc_wanted = false;
        for index in program.blocks[block].clone().rev() {
            let inst = program.insts[index];
            let (opcode, writes_exec) = (inst.opcode(), program.writes_exec(&inst));
            let mut is_read = false;
            each_register(program.defs(&inst), |register| is_read |= uses[register] > 0);
            let writes_scc = opcode.is_some_and(Opcode::writes_scc);
            let acts =
                if writes_exec { exec_wanted } else { inst.pinned && !(writes_scc && program.defs(&inst).is_empty()) };
            if !(is_read || acts || writes_scc && scc_wanted) {
                each_register(program.sources(&inst), |register| uses[register] -= 1);
                program.insts[index].remove();
                continue;
            }
            scc_wanted = scc_wanted && !writes_scc || opcode.is_some_and(Opcode::reads_scc);
            exec_wanted = match inst.kind {
                Kind::Branch(Opcode::SBranch, target) => exec_wanted_at[target as usize],
                Kind::Branch(Opcode::SCbranchScc0 | Opcode::SCbranchScc1, target) => {
                    exec_wanted || exec_wanted_at[target as usize]
                }
                Kind::Real(Opcode::SEndpgm) => false,
                _ => exec_wanted && !writes_exec || reads_exec(program, &inst),
            };
        }
        exec_wanted_at[block] = exec_wanted;
    }
    compact(program);
    uses
}

fn reads_exec(program: &Program, inst: &MachineInst) -> bool {
    let names_it = || program.sources(inst).contains(&Arg::Exec);
    match inst.kind {
        Kind::Copy => program.defs(inst)[0].is_vector() || program.sources(inst)[0].is_vector() || names_it(),
        Kind::Real(opcode) if matches!(opcode.class(), Class::Salu | Class::Smem | Class::Control) => {
            opcode.writes_exec() || names_it()
        }
        Kind::Real(_) | Kind::Branch(..) => true,
        Kind::Define | Kind::Dead => false,
    }
}

fn compact(program: &mut Program) {
    let mut kept = 0;
    for block in &mut program.blocks {
        let start = kept;
        for index in block.clone() {
            program.insts[kept] = program.insts[index];
            kept += usize::from(program.insts[kept].kind != Kind::Dead);
        }
        *block = start..kept;
    }
    program.insts.truncate(kept);
}

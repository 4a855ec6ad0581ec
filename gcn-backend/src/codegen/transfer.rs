//! Puts the operands and fields of memory instructions where their formats want them.

use gcnc_isa::{Features, Flags, Format, Generation, Modifiers, Opcode, Scope, Target, Traits};
use gcnc_mir::attr::Space;

use super::ir::{Alias, Arg, Kind, MachineInst, Program, Regs};

/// An address, in the parts that instructions take.
#[derive(Clone, Copy)]
pub struct Address {
    /// Its space.
    pub space: Space,
    /// A descriptor or scalar base.
    pub base: Arg,
    /// Each lane's part.
    pub lane: Arg,
    /// Whether that is an element's index.
    pub indexed: bool,
    /// A buffer's scalar offset.
    pub scalar: Arg,
    /// A constant part.
    pub offset: u32,
}

impl Address {
    /// A lane's part in a space, and a base.
    pub fn new(space: Space, base: Arg, lane: Arg, offset: u32) -> Address {
        Address { space, base, lane, indexed: false, scalar: Arg::Const(0), offset }
    }

    /// The address so many bytes on.
    pub fn plus(self, bytes: u32) -> Address {
        Address { offset: self.offset + bytes, ..self }
    }
}

/// Sets the bits by which an access is seen by the whole device, or sees what it has done.
pub fn make_coherent(mods: &mut Modifiers, opcode: Opcode, target: &Target) {
    let loads = !opcode.is(Traits::STORES | Traits::ATOMIC);
    match target.generation {
        _ if target.supports(Features::CACHE_SCOPES) => mods.scope = Scope::Device,
        // Stores are written through to the shared cache, which is where atomics happen.
        _ if !loads => {}
        Generation::Gfx10_1 | Generation::Gfx10_3 => mods.flags |= Flags::GLC | Flags::DLC,
        _ => mods.flags |= Flags::GLC,
    }
}

/// A vector memory instruction.
#[derive(Clone, Copy)]
pub struct Transfer<'a> {
    /// The instruction.
    pub opcode: Opcode,
    /// Where it goes.
    pub address: Address,
    /// What it is ordered with. A coherent access must also reach other workgroups, or they it.
    pub alias: Alias,
    /// The target.
    pub target: &'a Target,
}

impl Transfer<'_> {
    /// Emits it with a result or `Off`, and its data operands.
    pub fn push(self, program: &mut Program, result: Arg, data: [Arg; 2]) -> &mut MachineInst {
        let (Address { space, base, lane, indexed, scalar, offset }, kind) = (self.address, Kind::Real(self.opcode));
        let inst = match space {
            Space::Workgroup => program.push(kind, &[result], &[lane, data[0], data[1]]),
            Space::Buffer => program.push(kind, &[result], &[data[0], lane, base, scalar]),
            _ => program.push(kind, &[result], &[data[0], lane, base]),
        };
        (inst.mods.imm, inst.alias) = (offset as i32, self.alias);
        if space == Space::Buffer && lane != Arg::Off {
            inst.mods.flags |= if indexed { Flags::IDXEN } else { Flags::OFFEN };
        }
        if self.alias == Alias::Coherent && matches!(space, Space::Buffer | Space::Global) {
            make_coherent(&mut inst.mods, self.opcode, self.target);
        }
        inst
    }

    /// Emits it as a load.
    pub fn load(self, program: &mut Program, result: Arg) -> &mut MachineInst {
        self.push(program, result, [Arg::Off; 2])
    }

    /// Emits it as a store.
    pub fn store(self, program: &mut Program, data: Arg) -> &mut MachineInst {
        self.push(program, Arg::Off, [data, Arg::Off])
    }

    /// Emits it as an atomic of `dwords`. The tuple holds the value and any comparand, and gets the old value.
    pub fn atomic(self, program: &mut Program, tuple: Regs, dwords: usize, returns: bool) {
        let value = tuple.slice(0, dwords).into();
        let comparand = if dwords < tuple.count().into() { tuple.slice(dwords, dwords).into() } else { Arg::Off };
        let (result, data) = match self.opcode {
            Opcode::DsCmpstRtnB32 | Opcode::DsCmpstRtnB64 => (value, [comparand, value]),
            opcode if opcode.format() == Format::Ds => {
                (if opcode.defs().is_empty() { Arg::Off } else { value }, [value, comparand])
            }
            _ if !returns => (Arg::Off, [tuple.into(), Arg::Off]),
            opcode => (if opcode.format() == Format::Global { value } else { tuple.into() }, [tuple.into(), Arg::Off]),
        };
        let inst = self.push(program, result, data);
        inst.mods.flags.set(Flags::GLC, returns && self.opcode.format() != Format::Ds);
        inst.pinned = true;
    }
}

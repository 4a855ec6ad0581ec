//! A machine instruction on physical registers.

use crate::Opcode;

/// A result or operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// Absent.
    Off,
    /// The first scalar register, special ones included, and how many.
    Scalar(u8, u8),
    /// The first VGPR, and how many.
    Vector(u8, u8),
    /// A constant's bits. For a 64-bit operand they are sign-extended.
    Const(u32),
}

impl Operand {
    /// The number of VCC's low half.
    pub const VCC: u8 = 106;
    /// The number of M0.
    pub const M0: u8 = 124;
    /// The number of the register that reads as zero.
    pub const NULL: u8 = 125;
    /// The number of EXEC's low half.
    pub const EXEC: u8 = 126;
}

/// The fields of an instruction that name no register. Each format reads only its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Modifiers {
    /// A memory offset, the 16 bits of `Sopk` and `Sopp`, an export's target, or four times an attribute plus a channel.
    pub imm: i32,
    /// A bit per operand: negate.
    pub neg: u8,
    /// A bit per operand: take the absolute value.
    pub abs: u8,
    /// Clamps the result.
    pub clamp: bool,
    /// A DPP `quad_perm` on the first operand of a `Vop1` instruction, for all rows and banks.
    pub quad_permute: Option<u8>,
    /// Misses the innermost cache; makes an atomic return.
    pub glc: bool,
    /// Misses the shader array's cache.
    pub dlc: bool,
    /// The lane's address holds an offset.
    pub offen: bool,
    /// The lane's address holds an index.
    pub idxen: bool,
    /// A typed buffer access's format, or an image's DIM.
    pub format: u8,
    /// An image access's or export's channels.
    pub mask: u8,
    /// The export is of packed halves.
    pub compressed: bool,
    /// The export is the last of its kind.
    pub done: bool,
    /// EXEC is the export's valid mask.
    pub valid_mask: bool,
}

/// An instruction. [`crate::Format`] says in which order memory instructions have their operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inst {
    /// The operation.
    pub opcode: Opcode,
    /// Its other fields.
    pub mods: Modifiers,
    /// What it writes, padded with `Off`.
    pub defs: [Operand; 2],
    /// What it reads, padded with `Off`.
    pub sources: [Operand; 16],
}

impl Inst {
    /// An instruction with no modifiers.
    pub fn new(opcode: Opcode, defs: &[Operand], sources: &[Operand]) -> Inst {
        let mut inst =
            Inst { opcode, mods: Modifiers::default(), defs: [Operand::Off; 2], sources: [Operand::Off; 16] };
        inst.defs[..defs.len()].copy_from_slice(defs);
        inst.sources[..sources.len()].copy_from_slice(sources);
        inst
    }

    /// The same with another [`Modifiers::imm`].
    pub fn with_imm(mut self, imm: i32) -> Inst {
        self.mods.imm = imm;
        self
    }
}

/// The operand of `s_waitcnt`: how many operations of each kind may stay outstanding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitCounts {
    /// Vector memory loads.
    pub vm: u8,
    /// Exports.
    pub exp: u8,
    /// Scalar loads, workgroup memory and messages.
    pub lgkm: u8,
}

impl WaitCounts {
    /// Waits for nothing.
    pub const NONE: WaitCounts = WaitCounts { vm: 63, exp: 7, lgkm: 63 };

    /// The instruction's immediate.
    pub fn pack(self) -> i32 {
        let [vm, exp, lgkm] = [self.vm, self.exp, self.lgkm].map(i32::from);
        vm & 15 | exp << 4 | lgkm << 8 | (vm >> 4) << 14
    }

    /// The counts in an instruction's immediate.
    pub fn unpack(imm: i32) -> WaitCounts {
        WaitCounts { vm: (imm & 15 | imm >> 10 & 48) as u8, exp: (imm >> 4 & 7) as u8, lgkm: (imm >> 8 & 63) as u8 }
    }
}

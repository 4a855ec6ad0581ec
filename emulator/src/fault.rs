//! Why a dispatch stopped.

/// What the code did wrong, or what it needs that is not modelled.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The words are no known instruction, or lie outside the code.
    #[error("no known instruction is here")]
    Undecodable,
    /// The emulator lacks a feature.
    #[error("the emulator does not model {0}")]
    Unsupported(&'static str),
    /// An undefined value decides what happens.
    #[error("an undefined value is used as {0}")]
    Poison(&'static str),
    /// A register is touched while a load may still write it.
    #[error("{0}{1} is used before a wait covers its load")]
    MissingWait(char, usize),
    /// A register lies beyond the wave's allocation.
    #[error("{0}{1} is beyond the declared registers")]
    Register(char, usize),
    /// An access lies outside its memory.
    #[error("address {1:#x} is outside {0}")]
    Address(&'static str, u64),
    /// An address is not a multiple of what the access needs.
    #[error("address {0:#x} is not a multiple of {1}")]
    Misaligned(u64, usize),
    /// An instruction depends on an earlier one in a way that the hardware does not interlock.
    #[error("hazard: {0}")]
    Hazard(&'static str),
    /// A rule of the launch or of the hardware is broken.
    #[error("{0}")]
    Protocol(&'static str),
    /// The workgroup does not end.
    #[error("the workgroup ran for too many instructions")]
    Timeout,
}

/// A [`Cause`] and where it arose.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at {offset:#x} ({instruction}) in workgroup {group:?}: {cause}")]
#[non_exhaustive]
pub struct Fault {
    /// What went wrong.
    pub cause: Cause,
    /// The instruction's offset in the code section, in bytes.
    pub offset: usize,
    /// The instruction's mnemonic.
    pub instruction: &'static str,
    /// The workgroup.
    pub group: [u32; 3],
}

pub(crate) type Result<T> = std::result::Result<T, Cause>;

//! The description of each GPU.

/// How many lanes a wave has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WaveSize {
    /// 32 lanes.
    Wave32 = 32,
    /// 64 lanes.
    Wave64 = 64,
}

impl WaveSize {
    /// The number of lanes.
    pub fn lanes(self) -> u32 {
        self as u32
    }
}

/// A GPU.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// Its name, such as `gfx1030`.
    pub name: &'static str,
    /// The `EF_AMDGPU_MACH` value of its ELF files.
    pub elf_machine: u32,
    /// The SGPRs that a wave can name, without VCC.
    pub sgprs: usize,
    /// The VGPRs that a wave can name.
    pub vgprs: usize,
    /// How many SGPRs and literals one vector instruction can read.
    pub constant_bus_limit: u8,
    /// The workgroup memory that one workgroup can have, in bytes.
    pub lds_bytes: u32,
}

impl Target {
    /// RDNA 2: Navi 21.
    pub const GFX1030: Target =
        Target { name: "gfx1030", elf_machine: 0x36, sgprs: 106, vgprs: 256, constant_bus_limit: 2, lds_bytes: 65536 };

    /// Every target.
    pub const ALL: &[Target] = &[Target::GFX1030];

    /// The target of that name.
    pub fn by_name(name: &str) -> Option<&'static Target> {
        Target::ALL.iter().find(|target| target.name == name)
    }
}

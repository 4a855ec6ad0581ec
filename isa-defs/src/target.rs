//! The description of each GPU.

use std::ops::RangeInclusive;

use bitflags::bitflags;

use crate::layout;
use crate::{Format, Opcode, Traits};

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

/// A family of GPUs that share opcodes and the layouts of instructions, descriptors and registers.
///
/// It selects such layouts. What a GPU can do is in [`Features`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Generation {
    /// GCN 5.
    Gfx9,
    /// RDNA.
    Gfx10_1,
    /// RDNA 2.
    Gfx10_3,
    /// RDNA 3 and 3.5.
    Gfx11,
    /// RDNA 4.
    Gfx12,
}

impl Generation {
    /// The architecture's public name.
    pub fn name(self) -> &'static str {
        ["GCN 5", "RDNA", "RDNA 2", "RDNA 3", "RDNA 4"][self as usize]
    }
}

bitflags! {
    /// What some GPUs have and others lack. For a single instruction, ask [`Target::has`].
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Features: u32 {
        /// Waves of 32 lanes.
        const WAVE32 = 1 << 0;
        /// The dot product instructions.
        const DOT = 1 << 1;
        /// The unfused `v_mad_mix` instructions.
        const MAD_MIX = 1 << 2;
        /// The fused `v_fma_mix` instructions.
        const FMA_MIX = 1 << 3;
        /// `v_fmac_f32` and `v_xnor_b32`.
        const FMAC = 1 << 4;
        /// Float arithmetic on the scalar unit.
        const SCALAR_FLOAT = 1 << 5;
        /// Operands that are a byte or word of a register.
        const SDWA = 1 << 6;
        /// DPP's row broadcasts and whole-wave shifts.
        const DPP_BROADCAST = 1 << 7;
        /// DPP8, and DPP's `row_share`, `row_xmask` and fetch from inactive lanes.
        const DPP8 = 1 << 8;
        /// DPP in the long encodings.
        const LONG_DPP = 1 << 9;
        /// A literal in the long encodings.
        const LONG_LITERAL = 1 << 10;
        /// The register that reads as zero.
        const NULL_REGISTER = 1 << 11;
        /// Every 16-bit operand can be either half of a VGPR, and the short encodings reach only the first 128.
        const TRUE16 = 1 << 12;
        /// 16-bit instructions that have a short encoding, and the `legacy` ones, clear their result's high half.
        const CLEARS_HIGH_HALF = 1 << 13;
        /// Two vector instructions in one, in waves of 32.
        const DUAL_ISSUE = 1 << 14;
        /// `v_cmpx` writes a mask besides EXEC.
        const CMPX_WRITES_MASK = 1 << 15;
        /// The last separately named image address may start a run of consecutive ones.
        const PARTIAL_NSA = 1 << 16;
        /// Image instructions state their dimensions. Without it they only say whether there are slices.
        const IMAGE_DIM = 1 << 17;
        /// Stores do not count as `vmcnt`, and finish in no order with loads.
        const STORE_COUNTER = 1 << 18;
        /// Loads, samples, workgroup memory and scalar memory each have a counter and an instruction that waits on it.
        const SPLIT_COUNTERS = 1 << 19;
        /// Accesses have a [`crate::Scope`] instead of the GLC, SLC and DLC bits.
        const CACHE_SCOPES = 1 << 20;
        /// The hardware sets the wave's scratch address.
        const ARCHITECTED_SCRATCH = 1 << 21;
        /// A scratch access may have no address register.
        const SCRATCH_NO_ADDRESS = 1 << 22;
        /// A scratch access may have both a scalar and a vector address.
        const SCRATCH_TWO_ADDRESSES = 1 << 23;
        /// The three coordinates of a thread in its workgroup share `v0`, ten bits each.
        const PACKED_THREAD_ID = 1 << 24;
        /// A workgroup's X is in `ttmp9`, its Y and Z are the halves of `ttmp7`, and `ttmp8[29:25]` numbers the wave.
        const IDS_IN_TRAP_REGISTERS = 1 << 25;
        /// `ds_permute` and `ds_bpermute` cross the halves of a wave of 64.
        const WAVE_WIDE_PERMUTE = 1 << 26;
        /// Vertex shaders can run as primitive shaders.
        const NGG = 1 << 27;
        /// Vertex shaders store their parameters to memory instead of exporting them.
        const ATTRIBUTE_RING = 1 << 28;
        /// Exports have the `compr` and `vm` bits.
        const COMPRESSED_EXPORTS = 1 << 29;
        /// The IEEE and DX10_CLAMP modes. With them, an output scale needs IEEE mode and denormal results to be off.
        const IEEE_MODE = 1 << 30;
        /// The second operand of DPP in a long encoding may be an SGPR or a constant.
        const DPP_SCALAR_OPERAND = 1 << 31;
    }
}

bitflags! {
    /// The dependencies that a GPU does not interlock.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Hazards: u32 {
        /// The table of required wait states in the Vega manual.
        const WAIT_STATES = 1 << 0;
        /// A scalar write of an SGPR that a vector memory or DS instruction is still reading.
        const VMEM_TO_SCALAR_WRITE = 1 << 1;
        /// A vector write of an SGPR that a scalar load is still reading.
        const SMEM_TO_VECTOR_WRITE = 1 << 2;
        /// A branch whose offset is 0x3f.
        const BRANCH_OFFSET_3F = 1 << 3;
        /// `v_permlane` as the next vector instruction after `v_cmpx`.
        const CMPX_PERMLANE = 1 << 4;
        /// A vector write of EXEC after a scalar read of it.
        const CMPX_EXEC_WAR = 1 << 5;
        /// A DS and a vector memory instruction with a branch between them.
        const LDS_BRANCH_VMEM = 1 << 6;
        /// An image instruction with scattered addresses in a clause.
        const NSA_IN_CLAUSE = 1 << 7;
        /// An image instruction with scattered addresses straight after `v_writelane`.
        const WRITELANE_TO_NSA = 1 << 8;
        /// `s_denorm_mode` within three instructions of a float atomic.
        const FLOAT_ATOMIC_TO_DENORM_MODE = 1 << 9;
        /// A flat access ignores its offset.
        const FLAT_OFFSET = 1 << 10;
        /// A parameter load into a VGPR that a vector, memory or DS instruction is still using.
        const PARAM_LOAD = 1 << 11;
        /// A vector read of a transcendental's result soon after it.
        const TRANSCENDENTAL_USE = 1 << 12;
        /// In waves of 64, a read of two VGPRs written on either side of a scalar write of EXEC.
        const PARTIAL_FORWARDING = 1 << 13;
        /// In waves of 64, a read of an SGPR that was written after serving as a lane mask.
        const MASK_WRITE = 1 << 14;
        /// A read of an SGPR that was written after a vector instruction read it.
        const SGPR_READ = 1 << 15;
        /// The last export of a run must be followed by a drop in priority.
        const EXPORT_PRIORITY = 1 << 16;
        /// In waves of 64, a vector instruction whose result mask starts in an SGPR that it reads as data.
        const HALF_WAVE_OVERWRITE = 1 << 17;
        /// Any use of a load's VGPRs before its wait, even in lanes that the load had off.
        const INACTIVE_LANES = 1 << 18;
        /// A scratch access with a scalar address and a negative offset.
        const NEGATIVE_SCRATCH_OFFSET = 1 << 19;
        /// A dual instruction whose first half writes an operand of the second.
        const PAIR_OVERWRITE = 1 << 20;
        /// An image instruction of 4 dwords or more straight after a scalar write of EXEC.
        const EXEC_WRITE_TO_NSA = 1 << 21;
        /// A sample that overwrites another's pending result, since either may be served as a load.
        const SAMPLE_AS_LOAD = 1 << 22;
        /// DPP on a shift, which moves the second operand instead. On reversed integer subtractions it always does.
        const REVERSED_SHIFT_DPP = 1 << 23;
        /// A gather of packed halves is dropped unless the wave has four VGPRs from its result on.
        const WIDE_GATHER = 1 << 24;
        /// A compute, fragment or mesh wave of 32 must start with at least 16 SGPRs set.
        const FEW_INITIAL_SGPRS = 1 << 25;
        /// A read of a compressed image goes wrong if its descriptor allows compressed writes.
        const COMPRESSED_IMAGE_READ = 1 << 26;
        /// A pixel's depth is slightly off at a coarse shading rate.
        const COARSE_DEPTH = 1 << 27;
    }
}

/// A GPU.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// Its name, such as `gfx1030`.
    pub name: &'static str,
    /// The chips and products that have it.
    pub products: &'static str,
    /// The `EF_AMDGPU_MACH` value of its ELF files.
    pub elf_machine: u32,
    /// Its family.
    pub generation: Generation,
    /// What it has.
    pub features: Features,
    /// What it does not interlock.
    pub hazards: Hazards,
    /// The SGPRs that a wave can name, without VCC.
    pub sgprs: usize,
    /// The VGPRs that a wave can name.
    pub vgprs: usize,
    /// The SGPRs that a SIMD shares out, 16 at a time; `None` if every wave has them all.
    pub sgpr_file: Option<u32>,
    /// The VGPRs that a SIMD shares out, counted for waves of 64.
    pub vgpr_file: u32,
    /// How many VGPRs a wave of 64 gets at a time.
    pub vgpr_granule: u32,
    /// The most waves that a SIMD holds.
    pub waves_per_simd: u32,
    /// The SIMDs of a compute unit.
    pub simds_per_cu: u32,
    /// How many SGPRs and literals one vector instruction can read.
    pub constant_bus_limit: u8,
    /// The workgroup memory that one workgroup can have, in bytes.
    pub lds_bytes: u32,
    /// How many bytes of it a workgroup gets at a time.
    pub lds_granule: u32,
    /// The most instructions that `s_clause` may cover.
    pub longest_clause: u8,
    address_fields: u8,
}

macro_rules! features {
    ($($name:ident)*) => { Features::empty()$(.union(Features::$name))* };
}

macro_rules! hazards {
    ($($name:ident)*) => { Hazards::empty()$(.union(Hazards::$name))* };
}

const RDNA: Features = features!(WAVE32 FMA_MIX FMAC DPP8 LONG_LITERAL NULL_REGISTER IMAGE_DIM STORE_COUNTER NGG);
const RDNA3: Features = RDNA.union(features!(
    DOT LONG_DPP TRUE16 DUAL_ISSUE PARTIAL_NSA ARCHITECTED_SCRATCH SCRATCH_NO_ADDRESS SCRATCH_TWO_ADDRESSES
    PACKED_THREAD_ID ATTRIBUTE_RING
));
const RDNA3_HAZARDS: Hazards = hazards!(CMPX_PERMLANE PARAM_LOAD HALF_WAVE_OVERWRITE INACTIVE_LANES);

impl Target {
    /// GCN 5: Vega 10.
    pub const GFX900: Target = Target {
        name: "gfx900",
        products: "Vega 10: Radeon RX Vega 56 and 64",
        elf_machine: 0x2c,
        generation: Generation::Gfx9,
        features: features!(
            MAD_MIX SDWA DPP_BROADCAST CLEARS_HIGH_HALF CMPX_WRITES_MASK WAVE_WIDE_PERMUTE COMPRESSED_EXPORTS IEEE_MODE
        ),
        hazards: hazards!(WAIT_STATES NEGATIVE_SCRATCH_OFFSET REVERSED_SHIFT_DPP WIDE_GATHER),
        sgprs: 102,
        vgprs: 256,
        sgpr_file: Some(800),
        vgpr_file: 256,
        vgpr_granule: 4,
        waves_per_simd: 10,
        simds_per_cu: 4,
        constant_bus_limit: 1,
        lds_bytes: 65536,
        lds_granule: 512,
        longest_clause: 0,
        address_fields: 1,
    };

    /// RDNA: Navi 10.
    pub const GFX1010: Target = Target {
        generation: Generation::Gfx10_1,
        features: RDNA.union(features!(SDWA COMPRESSED_EXPORTS IEEE_MODE)),
        hazards: hazards!(
            VMEM_TO_SCALAR_WRITE SMEM_TO_VECTOR_WRITE BRANCH_OFFSET_3F CMPX_PERMLANE CMPX_EXEC_WAR LDS_BRANCH_VMEM
            NSA_IN_CLAUSE FLOAT_ATOMIC_TO_DENORM_MODE FLAT_OFFSET HALF_WAVE_OVERWRITE
            WRITELANE_TO_NSA REVERSED_SHIFT_DPP
        ),
        sgprs: 106,
        sgpr_file: None,
        vgpr_file: 512,
        waves_per_simd: 20,
        simds_per_cu: 2,
        constant_bus_limit: 2,
        longest_clause: 63,
        // Longer forms can be encoded, but are unstable.
        address_fields: 5,
        ..Target::GFX900.sibling("gfx1010", 0x33, "Navi 10: Radeon RX 5600 and 5700")
    };

    /// RDNA 2: Navi 21.
    pub const GFX1030: Target = Target {
        generation: Generation::Gfx10_3,
        features: RDNA.union(features!(DOT SDWA COMPRESSED_EXPORTS SCRATCH_NO_ADDRESS IEEE_MODE)),
        hazards: hazards!(
            CMPX_PERMLANE HALF_WAVE_OVERWRITE FLOAT_ATOMIC_TO_DENORM_MODE EXEC_WRITE_TO_NSA REVERSED_SHIFT_DPP
            COARSE_DEPTH
        ),
        vgpr_granule: 8,
        waves_per_simd: 16,
        lds_granule: 1024,
        address_fields: 13,
        ..Target::GFX1010.sibling("gfx1030", 0x36, "Navi 21: Radeon RX 6800, 6900 and 6950")
    };

    /// RDNA 3: Navi 31.
    pub const GFX1100: Target = Target {
        generation: Generation::Gfx11,
        features: RDNA3.union(Features::IEEE_MODE),
        hazards: RDNA3_HAZARDS.union(hazards!(TRANSCENDENTAL_USE PARTIAL_FORWARDING MASK_WRITE FEW_INITIAL_SGPRS)),
        vgpr_file: 768,
        vgpr_granule: 12,
        longest_clause: 32,
        address_fields: 5,
        ..Target::GFX1030.sibling("gfx1100", 0x41, "Navi 31: Radeon RX 7900")
    };

    const GFX1032: Target = Target {
        hazards: Target::GFX1030.hazards.union(Hazards::COMPRESSED_IMAGE_READ),
        ..Target::GFX1030.sibling("gfx1032", 0x38, "Navi 23: Radeon RX 6600 and 6650")
    };

    const GFX1101: Target = Target {
        hazards: Target::GFX1100.hazards.difference(Hazards::FEW_INITIAL_SGPRS),
        ..Target::GFX1100.sibling("gfx1101", 0x46, "Navi 32: Radeon RX 7700 and 7800")
    };

    const GFX1151: Target = Target {
        features: RDNA3.union(features!(IEEE_MODE SCALAR_FLOAT DPP_SCALAR_OPERAND)),
        hazards: RDNA3_HAZARDS.union(hazards!(PARTIAL_FORWARDING MASK_WRITE EXPORT_PRIORITY SAMPLE_AS_LOAD)),
        ..Target::GFX1100.sibling("gfx1151", 0x4a, "Strix Halo: Radeon 8050S and 8060S")
    };

    /// RDNA 4: Navi 44.
    pub const GFX1200: Target = Target {
        generation: Generation::Gfx12,
        features: RDNA3.union(features!(
            SCALAR_FLOAT DPP_SCALAR_OPERAND SPLIT_COUNTERS CACHE_SCOPES IDS_IN_TRAP_REGISTERS WAVE_WIDE_PERMUTE
        )),
        hazards: RDNA3_HAZARDS.union(hazards!(SGPR_READ PAIR_OVERWRITE)),
        ..Target::GFX1100.sibling("gfx1200", 0x48, "Navi 44: Radeon RX 9060")
    };

    /// Every target.
    pub const ALL: &[Target] = &[
        Target::GFX900,
        Target::GFX900.sibling("gfx902", 0x2d, "Raven and Picasso: Ryzen 2000G and 3000G"),
        Target::GFX900
            .sibling("gfx906", 0x2f, "Vega 20: Radeon VII, Instinct MI50 and MI60")
            .toggled(features!(MAD_MIX FMA_MIX FMAC DOT)),
        Target::GFX900.sibling("gfx90c", 0x32, "Renoir and Cezanne: Ryzen 4000G and 5000G"),
        Target::GFX1010,
        // Its primitive shaders are faulty, and no driver uses them.
        Target::GFX1010.sibling("gfx1012", 0x35, "Navi 14: Radeon RX 5300 and 5500").toggled(features!(DOT NGG)),
        Target::GFX1030,
        Target::GFX1030.sibling("gfx1031", 0x37, "Navi 22: Radeon RX 6700 and 6750"),
        Target::GFX1032,
        Target::GFX1032.sibling("gfx1033", 0x39, "Van Gogh: Steam Deck"),
        Target::GFX1030.sibling("gfx1034", 0x3e, "Navi 24: Radeon RX 6400 and 6500"),
        Target::GFX1032.sibling("gfx1035", 0x3d, "Rembrandt: Radeon 660M and 680M").without(Hazards::COARSE_DEPTH),
        Target::GFX1030.sibling("gfx1036", 0x45, "Raphael: Ryzen 7000").without(Hazards::COARSE_DEPTH),
        Target::GFX1100,
        Target::GFX1101,
        Target::GFX1100.sibling("gfx1102", 0x47, "Navi 33: Radeon RX 7600").with_small_vgpr_file(),
        Target::GFX1101.sibling("gfx1103", 0x44, "Phoenix: Radeon 760M and 780M").with_small_vgpr_file(),
        Target::GFX1151.sibling("gfx1150", 0x43, "Strix Point: Radeon 880M and 890M").with_small_vgpr_file(),
        Target::GFX1151,
        Target::GFX1200,
        Target::GFX1200.sibling("gfx1201", 0x4e, "Navi 48: Radeon RX 9070"),
    ];

    const fn sibling(self, name: &'static str, elf_machine: u32, products: &'static str) -> Target {
        Target { name, elf_machine, products, ..self }
    }

    const fn toggled(self, features: Features) -> Target {
        Target { features: self.features.symmetric_difference(features), ..self }
    }

    const fn without(self, hazards: Hazards) -> Target {
        Target { hazards: self.hazards.difference(hazards), ..self }
    }

    const fn with_small_vgpr_file(self) -> Target {
        Target { vgpr_file: Target::GFX1030.vgpr_file, vgpr_granule: Target::GFX1030.vgpr_granule, ..self }
    }

    /// The target of that name.
    pub fn by_name(name: &str) -> Option<&'static Target> {
        Target::ALL.iter().find(|target| target.name == name)
    }

    /// The target that an ELF header's flags name.
    pub fn by_elf_flags(flags: u32) -> Option<&'static Target> {
        Target::ALL.iter().find(|target| target.elf_machine == flags & 0xff)
    }

    /// Whether it has the instruction.
    #[inline]
    pub fn has(&self, opcode: Opcode) -> bool {
        opcode.number(self).is_some()
    }

    /// Whether it has all of the features.
    #[inline]
    pub fn supports(&self, features: Features) -> bool {
        self.features.contains(features)
    }

    /// How many SGPRs and literals the vector instruction can read.
    pub fn constant_bus(&self, opcode: Opcode) -> u8 {
        let wide_shift = matches!(opcode, Opcode::VLshlrevB64 | Opcode::VLshrrevB64 | Opcode::VAshrrevI64);
        if wide_shift { 1 } else { self.constant_bus_limit }
    }

    /// How many addresses an image instruction can name separately. See also [`Features::PARTIAL_NSA`].
    pub fn address_fields(&self, opcode: Opcode) -> usize {
        let sampler_takes_one = self.generation == Generation::Gfx12 && layout::goes_to_sampler(opcode);
        usize::from(self.address_fields) - usize::from(sampler_takes_one)
    }

    /// The offsets that a memory instruction holds.
    pub fn offsets(&self, opcode: Opcode) -> RangeInclusive<i32> {
        let range = layout::of(opcode, self.generation).map_or(0..=0, |layout| layout.immediates());
        match opcode.format() {
            Format::Ds if opcode.is(Traits::TWO_OFFSETS) => 0..=255,
            Format::Flat if self.hazards.contains(Hazards::FLAT_OFFSET) => 0..=0,
            Format::Scratch if self.hazards.contains(Hazards::NEGATIVE_SCRATCH_OFFSET) => 0..=*range.end(),
            Format::Smem if opcode.sources().first() == Some(&crate::Kind::B128) => 0..=*range.end(),
            _ => range,
        }
    }

    /// The fewest SGPRs that a compute, fragment or mesh wave may start with.
    pub fn least_initial_sgprs(&self, wave: WaveSize) -> u32 {
        if wave == WaveSize::Wave32 && self.hazards.contains(Hazards::FEW_INITIAL_SGPRS) { 16 } else { 0 }
    }

    /// The most bytes of scratch memory for each lane, which the width of a wave's size in the ring's register sets.
    pub fn most_scratch_bytes(&self, wave: WaveSize) -> u32 {
        let (bits, unit) = match self.generation {
            Generation::Gfx12 => (18, 256),
            Generation::Gfx11 => (15, 256),
            _ => (13, 1024),
        };
        ((1 << bits) - 1) * unit / wave.lanes()
    }

    /// How many waves fit a SIMD if each declares these registers.
    pub fn occupancy(&self, wave: WaveSize, vgprs: u32, sgprs: u32) -> u32 {
        let scale = 64 / wave.lanes();
        let by_vgprs = self.vgpr_file * scale / vgprs.max(1).next_multiple_of(self.vgpr_granule * scale);
        let by_sgprs = self.sgpr_file.map_or(u32::MAX, |file| file / sgprs.max(1).next_multiple_of(16));
        self.waves_per_simd.min(by_vgprs).min(by_sgprs)
    }

    /// The most VGPRs that a wave can have if `waves` are to fit a SIMD.
    pub fn vgprs_at_occupancy(&self, wave: WaveSize, waves: u32) -> u32 {
        let scale = 64 / wave.lanes();
        let granule = self.vgpr_granule * scale;
        (self.vgpr_file * scale / waves.max(1) / granule * granule).min(self.vgprs as u32)
    }
}

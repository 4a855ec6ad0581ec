//! Instances of each row that between them use every field of its encodings.

use gcnc_isa::Opcode::*;
use gcnc_isa::{
    Class, Dpp, Extension, Features, Flags, Format, Generation, Inst, Kind, Modifiers, Opcode, Operand, OutputScale,
    Part, Scope, Sdwa, Target, Traits, Unused, WaitCounts, WaveSize, can_pair,
};

struct Sampler<'a> {
    opcode: Opcode,
    target: &'a Target,
    wave: WaveSize,
    insts: Vec<Inst>,
}

/// The plainest instance comes first.
pub fn of(opcode: Opcode, target: &Target, wave: WaveSize) -> Vec<Inst> {
    let mut sampler = Sampler { opcode, target, wave, insts: Vec::new() };
    match opcode.format() {
        Format::Sop1 | Format::Sop2 | Format::Sopc | Format::Sopk | Format::Sopp => sampler.scalar(),
        Format::Valu => sampler.vector(),
        Format::Vop3p => sampler.packed(),
        Format::Mimg => sampler.image(),
        Format::Mubuf | Format::Mtbuf | Format::Flat | Format::Global | Format::Scratch => sampler.access(),
        _ => sampler.other(),
    }
    sampler.insts
}

/// A decoded instruction, with what the encoding does not hold taken from the original.
pub fn as_written(decoded: Inst, original: &Inst, target: &Target) -> Inst {
    let lacks_dim = decoded.opcode.format() == Format::Mimg && !target.supports(Features::IMAGE_DIM);
    if lacks_dim { decoded.with_dim(original.mods.format, target) } else { decoded }
}

/// Every two instructions that can be issued as one.
pub fn pairs(target: &Target, wave: WaveSize) -> Vec<(Inst, Inst)> {
    if wave == WaveSize::Wave64 || !target.supports(Features::DUAL_ISSUE) {
        return Vec::new();
    }
    let short = Opcode::ALL.iter().filter(|opcode| opcode.has_short_form(target));
    let firsts: Vec<Inst> = short.map(|&opcode| of(opcode, target, wave)[0]).collect();
    let moved = |mut inst: Inst| {
        for operand in inst.defs.iter_mut().chain(&mut inst.sources) {
            if let Operand::Vector(first, _) = operand {
                *first += 101;
            }
        }
        inst
    };
    let all = firsts.iter().flat_map(|&x| firsts.iter().map(move |&y| (x, moved(y))));
    let pairs: Vec<_> = all.filter(|(x, y)| can_pair(x, y, target)).collect();
    assert!(pairs.len() >= 12 * 15);
    pairs
}

impl Sampler<'_> {
    /// Adds an instance with distinct registers.
    fn add(&mut self, set: impl FnOnce(&mut Modifiers)) -> &mut Inst {
        let (opcode, mut mods) = (self.opcode, Modifiers::default());
        set(&mut mods);
        let mut inst = Inst::with_shapes(opcode, mods, self.target, self.wave);
        for (index, operand) in (1..).zip(inst.defs.iter_mut().chain(&mut inst.sources)) {
            match operand {
                Operand::Scalar(Operand::VCC | Operand::EXEC, _) => {}
                Operand::Scalar(first, _) | Operand::Vector(first, _) => *first = 16 * index,
                _ => {}
            }
        }
        inst.addresses = inst.addresses.iter().map(|register| register + 100).collect();
        let shares_data = matches!(opcode.format(), Format::Mubuf | Format::Mimg) && opcode.is(Traits::ATOMIC);
        if let (Operand::Vector(first, _), true) = (&mut inst.defs[0], shares_data) {
            *first = 48;
        }
        let sgpr = |first| Operand::Scalar(first, 1);
        match opcode {
            _ if opcode.is(Traits::ACCUMULATES) => inst.sources[2] = inst.defs[0],
            _ if opcode.is(Traits::ADDS_LITERAL) => inst.sources[2] = Operand::Literal(0x1234),
            _ if opcode.is(Traits::MULTIPLIES_LITERAL) => inst.sources[1] = Operand::Literal(0x1234),
            SSetregImm32B32 => inst.sources[0] = Operand::Literal(3),
            SWaitcntVscnt | SWaitcntVmcnt | SWaitcntExpcnt | SWaitcntLgkmcnt => inst.sources[0] = sgpr(Operand::NULL),
            SBarrierSignal => inst.sources[0] = Operand::Const(u32::MAX),
            VReadlaneB32 => inst.sources[1] = sgpr(3),
            VWritelaneB32 => inst.sources[..2].copy_from_slice(&[sgpr(3), Operand::Const(9)]),
            VPermlane16B32 | VPermlanex16B32 => inst.sources[1..3].copy_from_slice(&[sgpr(3), sgpr(5)]),
            _ if opcode.mnemonic().starts_with("v_s_") => inst.sources[0] = sgpr(3),
            _ => {}
        }
        self.insts.push_mut(inst)
    }

    fn plain(&mut self) -> &mut Inst {
        self.add(|_| {})
    }

    fn supports(&self, features: Features) -> bool {
        self.target.supports(features)
    }

    fn scalar(&mut self) {
        let opcode = self.opcode;
        let imm = match opcode {
            SWaitcnt => WaitCounts { vm: 37, exp: 2, lgkm: 9 }.pack(),
            SDelayAlu => 0x4a6,
            SSendmsgRtnB32 | SSendmsgRtnB64 => 131,
            _ if opcode.is(Traits::BRANCHES) && opcode.is(Traits::IMMEDIATE) || opcode == SMovkI32 => -5,
            _ => 5 * i32::from(opcode.is(Traits::IMMEDIATE)),
        };
        self.add(|mods| mods.imm = imm);
        let sources: &[Operand] = match opcode {
            SWaitcnt => return self.plain().mods.imm = WaitCounts { vm: 0, ..WaitCounts::NONE }.pack(),
            SAddU32 => &[
                Operand::Const(12345),
                Operand::Const(-16i32 as u32),
                Operand::Const(0x3e22_f983),
                Operand::Literal(0),
                Operand::Scalar(Operand::M0, 1),
                Operand::Scalar(Operand::TTMP + 9, 1),
                Operand::Scalar(Operand::EXEC + 1, 1),
                Operand::Scalar(Operand::FLAT_SCRATCH, 1),
                Operand::Special(Operand::SCC),
            ],
            SMovB64 => &[Operand::Special(242), Operand::Const(0x7fff_0000), Operand::Special(Operand::SHARED_BASE)],
            _ => &[],
        };
        sources.iter().for_each(|&source| self.plain().sources[0] = source);
    }

    fn vector(&mut self) {
        let (opcode, target, wave) = (self.opcode, self.target, self.wave);
        self.plain();
        let moves_lanes = ["lane", "movrel", "swap", "v_s_", "nop"].iter().any(|part| opcode.mnemonic().contains(part));
        if matches!(opcode, VPermlane16B32 | VPermlanex16B32) {
            self.add(|mods| mods.op_sel = 2);
        }
        if moves_lanes || opcode.is(Traits::SHORT_ONLY) {
            return;
        }
        let (first, short) = (opcode.sources()[0], opcode.has_short_form(target));
        let reads_mask = opcode.sources().contains(&Kind::Mask);
        if short {
            self.add(|mods| mods.flags = Flags::LONG);
        }
        if first.is_float() {
            self.add(|mods| (mods.neg, mods.abs) = (1, u8::from(opcode.defs().len() == 1)));
        }
        if opcode.defs().last() == Some(&Kind::Mask) && !opcode.writes_exec() {
            self.plain().defs[opcode.defs().len() - 1] = Operand::Scalar(6, Kind::Mask.dwords(wave));
        }
        if !reads_mask {
            self.plain().sources[0] = Operand::Scalar(10, first.dwords(wave));
        }
        if !reads_mask && (short || self.supports(Features::LONG_LITERAL)) {
            self.plain().sources[0] =
                if first == Kind::F64 { Operand::Literal(0x4009_0000) } else { Operand::Const(0x1234) };
        }
        let one = [
            (Kind::F16, Operand::Const(0x3c00)),
            (Kind::F32, Operand::Const(0x3f80_0000)),
            (Kind::F64, Operand::Special(242)),
        ];
        self.plain().sources[0] = one.iter().find(|one| one.0 == first).map_or(Operand::Const(7), |one| one.1);
        if matches!(opcode, VAddF32 | VFmaF32 | VRcpF32 | VMulF64) {
            self.add(|mods| (mods.flags, mods.scale) = (Flags::CLAMP, OutputScale::Half));
        }
        self.halves();
        let is_narrow = |kind: &Kind| !matches!(kind, Kind::B64 | Kind::F64);
        if short && opcode.defs().iter().chain(opcode.sources()).all(is_narrow) {
            self.extensions();
        }
        if self.supports(Features::LONG_DPP) && matches!(opcode, VFmaF32 | VAdd3U32) {
            self.add(|mods| mods.extension = Extension::dpp(Dpp::RowXor(3)));
            self.add(|mods| mods.extension = Extension::dpp8([1, 0, 3, 2, 5, 4, 7, 7]));
        }
    }

    fn halves(&mut self) {
        let opcode = self.opcode;
        if !self.supports(Features::TRUE16) && !matches!(opcode, VFmaF16 | VMadU16 | VPackB32F16 | VMed3F16) {
            return;
        }
        let result = u8::from(opcode.defs()[0].is_half() && !opcode.is(Traits::ACCUMULATES)) << 3;
        let op_sel = u8::from(opcode.sources()[0].is_half()) | result;
        if op_sel != 0 {
            self.add(|mods| mods.op_sel = op_sel);
        }
        if op_sel & 1 == 1 {
            self.add(|mods| mods.op_sel = op_sel).sources[0] = Operand::Vector(200, 1);
        }
    }

    fn extensions(&mut self) {
        let (opcode, float) = (self.opcode, self.opcode.sources()[0].is_float());
        // LLVM has no DPP form of these.
        let lacks_dpp = opcode.is(Traits::COMPARES) && !self.supports(Features::LONG_DPP)
            || matches!(opcode, VFmacLegacyF32 | VMacLegacyF32);
        if !lacks_dpp {
            let extension = Extension::Dpp { control: Dpp::RowShiftRight(3), rows: 10, banks: 7 };
            self.add(|mods| (mods.extension, mods.flags, mods.abs) = (extension, Flags::ZERO_FILL, float.into()));
        }
        if !lacks_dpp && self.supports(Features::DPP8) {
            self.add(|mods| {
                (mods.extension, mods.flags) = (Extension::dpp8([7, 6, 5, 4, 0, 1, 2, 3]), Flags::FETCH_INACTIVE)
            });
        }
        if opcode == VAddF32 {
            use Dpp::*;
            let rows = [
                QuadPermute(0x1b),
                RowShiftLeft(15),
                RowRotateRight(1),
                RowMirror,
                RowHalfMirror,
                RowShare(0),
                RowXor(9),
            ];
            let waves =
                [WaveShiftLeft, WaveRotateLeft, WaveShiftRight, WaveRotateRight, RowBroadcast15, RowBroadcast31];
            for control in rows.into_iter().chain(waves).filter(|control| self.target.supports(control.needs())) {
                self.add(|mods| (mods.extension, mods.neg) = (Extension::dpp(control), 2));
            }
        }
        if !self.supports(Features::SDWA) || opcode.is(Traits::ACCUMULATES) {
            return;
        }
        let signed = [!float && opcode != VCndmaskB32, false];
        let second = if opcode.sources().len() > 1 { Part::Byte2 } else { Part::Dword };
        let mut sdwa = Sdwa { sources: [Part::Word1, second], signed, ..Sdwa::WHOLE };
        if !opcode.is(Traits::COMPARES) {
            (sdwa.result, sdwa.unused) = (Part::Byte1, Unused::Preserve);
        }
        self.add(|mods| (mods.extension, mods.neg) = (Extension::Sdwa(sdwa), float.into()));
        if matches!(opcode, VMulF32 | VCmpLtF16) {
            let mask = Operand::Scalar(6, Kind::Mask.dwords(self.wave));
            let inst = self.add(|mods| (mods.extension, mods.abs) = (Extension::Sdwa(sdwa), 2));
            inst.sources[..2].copy_from_slice(&[Operand::Const(5), Operand::Scalar(9, 1)]);
            match opcode {
                VMulF32 => (inst.mods.flags, inst.mods.scale) = (Flags::CLAMP, OutputScale::Four),
                _ => inst.defs[0] = mask,
            }
        }
    }

    fn packed(&mut self) {
        let (first, name) = (self.opcode.sources()[0], self.opcode.mnemonic());
        let plain = if first == Kind::F16 { 0 } else { 7 };
        self.add(|mods| mods.op_sel_hi = plain);
        self.add(|mods| (mods.op_sel_hi, mods.flags) = (plain, Flags::CLAMP)).sources[1] = Operand::Scalar(7, 1);
        if !name.contains("dot") {
            self.add(|mods| (mods.op_sel, mods.op_sel_hi) = (1, 6));
        }
        if first.is_float() {
            self.add(|mods| (mods.op_sel_hi, mods.neg, mods.abs) = (7, 1, 2)).sources[0] = Operand::Const(0x4000);
        }
    }

    /// Sets the cache policy that the target has.
    fn coherent(&self) -> impl Fn(&mut Modifiers) + use<> {
        let (opcode, generation) = (self.opcode, self.target.generation);
        move |mods| match generation {
            Generation::Gfx12 => {
                (mods.scope, mods.hint) = (Scope::Device, 2);
                mods.flags.set(Flags::GLC, opcode.is(Traits::ATOMIC));
            }
            _ => {
                mods.flags |= Flags::GLC;
                mods.flags.set(Flags::SLC, opcode.class() == Class::Vmem);
                mods.flags.set(Flags::DLC, generation != Generation::Gfx9 && !opcode.is(Traits::ATOMIC));
            }
        }
    }

    fn access(&mut self) {
        let (opcode, coherent) = (self.opcode, self.coherent());
        if opcode.defs().is_empty() && opcode.sources().is_empty() {
            let scope = if self.supports(Features::CACHE_SCOPES) { Scope::Se } else { Scope::Cu };
            self.add(|mods| mods.scope = scope);
            return;
        }
        let offsets = self.target.offsets(opcode);
        let format = if opcode.format() == Format::Mtbuf { 22 } else { 0 };
        // gfx10.3 and gfx11 have only the returning form of this one.
        let flags = if opcode.mnemonic().ends_with("csub") { Flags::GLC } else { Flags::empty() };
        let plain = |mods: &mut Modifiers| (mods.imm, mods.format, mods.flags) = (*offsets.start(), format, flags);
        self.add(plain);
        let full = |mods: &mut Modifiers| {
            (mods.imm, mods.format) = (*offsets.end(), format);
            coherent(mods);
        };
        self.add(full);
        let (off, lane, base) = (Operand::Off, Operand::Vector(7, 1), Operand::Scalar(6, 1));
        let addresses = match opcode.format() {
            Format::Global => vec![(true, [lane, Operand::Scalar(6, 2)])],
            Format::Scratch => vec![
                (true, [off, base]),
                (self.supports(Features::SCRATCH_NO_ADDRESS), [off, off]),
                (self.supports(Features::SCRATCH_TWO_ADDRESSES), [lane, base]),
            ],
            Format::Flat => vec![],
            _ => {
                let tfe = if opcode == BufferLoadFormatXy { Flags::TFE } else { Flags::empty() };
                for extra in [Flags::OFFEN, Flags::IDXEN | tfe, Flags::OFFEN | Flags::IDXEN] {
                    self.add(|mods| (mods.format, mods.flags) = (format, flags | extra)).sources[3] = base;
                }
                vec![]
            }
        };
        for (_, operands) in addresses.into_iter().filter(|address| address.0) {
            self.add(plain).sources[1..3].copy_from_slice(&operands);
        }
    }

    fn image(&mut self) {
        let (opcode, name, coherent) = (self.opcode, self.opcode.mnemonic(), self.coherent());
        let mask = match () {
            _ if name.contains("cmpswap") => 3,
            _ if opcode.is(Traits::ATOMIC) || name.contains("gather") || opcode == ImageMsaaLoad => 1,
            _ => 13,
        };
        let dims = if opcode == ImageMsaaLoad { [6, 7] } else { [1, 5] };
        let shaped = |dim: u8| move |mods: &mut Modifiers| (mods.mask, mods.format) = (mask, dim);
        self.add(shaped(dims[0]));
        self.add(|mods| {
            shaped(dims[1])(mods);
            coherent(mods);
        });
        if matches!(opcode, ImageLoad | ImageSampleCDClO | ImageSampleL | ImageGather4) {
            for flags in [Flags::A16, Flags::D16, Flags::TFE] {
                self.add(|mods| (mods.mask, mods.format, mods.flags) = (mask, 2, flags));
            }
        }
        if opcode == ImageSample {
            self.add(|mods| (mods.mask, mods.format, mods.flags) = (mask, 3, Flags::UNORM | Flags::LWE | Flags::TFE));
        }
        let (fields, partial) = (self.target.address_fields(opcode), self.supports(Features::PARTIAL_NSA));
        let inst = self.add(shaped(dims[1]));
        if fields > 1 && (partial || inst.addresses.len() <= fields) {
            let spread = |index: usize| (120 + 3 * index.min(fields - 1) + index) as u8;
            inst.addresses = (0..inst.addresses.len()).map(spread).collect();
        }
    }

    fn other(&mut self) {
        let (opcode, coherent) = (self.opcode, self.coherent());
        match opcode.format() {
            Format::Smem if opcode.sources().is_empty() => _ = self.plain(),
            Format::Smem => {
                let offsets = self.target.offsets(opcode);
                self.add(|mods| mods.imm = *offsets.start()).sources[1] = Operand::Off;
                self.add(coherent).mods.imm = *offsets.end();
                self.plain();
            }
            Format::Ds => _ = self.add(|mods| mods.imm = 0x8102),
            Format::Vintrp if opcode.mnemonic().ends_with("f16") => {
                self.add(|mods| (mods.imm, mods.flags) = (4 * 17 + 2, Flags::HIGH_PARAMETER | Flags::CLAMP));
                // LLVM can write the high half only for gfx9.
                let high = opcode == VInterpP2F16 && self.target.generation == Generation::Gfx9;
                self.add(|mods| mods.op_sel = u8::from(high) << 3);
            }
            Format::Vintrp => _ = self.add(|mods| mods.imm = 4 * 17 + 2),
            Format::Ldsdir => {
                let flags =
                    if self.target.generation == Generation::Gfx12 { Flags::NO_SOURCE_WAIT } else { Flags::empty() };
                self.add(|mods| (mods.imm, mods.mask, mods.flags) = (4 * 17 + 2, 13, flags));
            }
            Format::Vinterp => {
                let op_sel = opcode.sources()[0].is_half().into();
                self.add(|mods| (mods.imm, mods.neg, mods.flags, mods.op_sel) = (5, 6, Flags::CLAMP, op_sel));
            }
            _ => {
                self.add(|mods| (mods.imm, mods.mask, mods.flags) = (13, 11, Flags::DONE));
                let flags = match self.supports(Features::COMPRESSED_EXPORTS) {
                    true => Flags::COMPRESSED | Flags::VALID_MASK,
                    false => Flags::ROW,
                };
                self.add(|mods| (mods.imm, mods.mask, mods.flags) = (1, 15, flags));
            }
        }
    }
}

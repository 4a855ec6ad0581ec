//! Instructions as assembly, in LLVM's syntax.

use std::fmt::{self, Display, Formatter};

use crate::encode::short_form;
use crate::shape::has_slices;
use crate::{
    Decoded, Dpp, Extension, Features, Flags, Format, Generation, Inst, Kind, Opcode, Operand, Scope, Target, Traits,
    WaitCounts,
};

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (file, first, count) = match *self {
            Operand::Off => return f.write_str("off"),
            Operand::Const(bits) if (-16..=64).contains(&(bits as i32)) => return write!(f, "{}", bits as i32),
            Operand::Const(bits) => return write!(f, "{bits:#x}"),
            Operand::Literal(bits) => return write!(f, "lit({bits:#x})"),
            Operand::Special(code) => return f.write_str(special_name(code)),
            Operand::Scalar(Operand::M0, _) => return f.write_str("m0"),
            Operand::Scalar(Operand::NULL, _) => return f.write_str("null"),
            Operand::Scalar(first @ (106 | 107), count) => return f.write_str(&pair_name("vcc", first, count)),
            Operand::Scalar(first @ (126 | 127), count) => return f.write_str(&pair_name("exec", first, count)),
            Operand::Scalar(first @ Operand::TTMP.., count) => ("ttmp", first - Operand::TTMP, count),
            Operand::Scalar(first, count) => ("s", first, count),
            Operand::Vector(first, count) => ("v", first, count),
        };
        let last = usize::from(first) + usize::from(count.max(1)) - 1;
        if count == 1 { write!(f, "{file}{first}") } else { write!(f, "{file}[{first}:{last}]") }
    }
}

fn pair_name(name: &str, first: u8, count: u8) -> String {
    format!("{name}{}", if count > 1 { "" } else { ["_lo", "_hi"][usize::from(first % 2)] })
}

fn special_name(code: u8) -> &'static str {
    let floats = ["0.5", "-0.5", "1.0", "-1.0", "2.0", "-2.0", "4.0", "-4.0", "0.15915494309189532"];
    match usize::from(code) {
        code @ 235..=238 => {
            ["src_shared_base", "src_shared_limit", "src_private_base", "src_private_limit"][code - 235]
        }
        code @ 240..=248 => floats[code - 240],
        code @ 251..=253 => ["src_vccz", "src_execz", "src_scc"][code - 251],
        _ => "invalid",
    }
}

impl Inst {
    /// The instruction in a target's assembly.
    pub fn display<'a>(&'a self, target: &'a Target) -> impl Display + 'a {
        Printer { inst: self, target }
    }
}

impl Decoded {
    /// The instruction in a target's assembly.
    pub fn display<'a>(&'a self, target: &'a Target) -> impl Display + 'a {
        fmt::from_fn(move |f| {
            let Some(partner) = &self.partner else { return self.inst.display(target).fmt(f) };
            let halves = [&self.inst, partner].map(|inst| {
                let mut operands = Printer { inst, target }.operands();
                operands.truncate(if inst.opcode == Opcode::VCndmaskB32 { 3 } else { 4 });
                format!("{} {}", inst.opcode.spelling(target).replacen("v_", "v_dual_", 1), operands.join(", "))
            });
            f.write_str(&halves.join(" :: "))
        })
    }
}

struct Printer<'a> {
    inst: &'a Inst,
    target: &'a Target,
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.inst.opcode.spelling(self.target), self.suffix())?;
        let operands = self.operands();
        if !operands.is_empty() {
            write!(f, " {}", operands.join(", "))?;
        }
        let modifiers = match self.inst.opcode.format() {
            Format::Valu | Format::Vop3p | Format::Vinterp => self.vector_modifiers(),
            _ => self.memory_modifiers(),
        };
        modifiers.0.iter().try_for_each(|text| write!(f, " {text}"))
    }
}

#[derive(Default)]
struct Words(Vec<String>);

impl Words {
    fn add(&mut self, present: bool, text: impl Display) {
        self.0.extend(present.then(|| text.to_string()));
    }

    fn flags(&mut self, flags: Flags, names: &[(Flags, &str)]) {
        names.iter().for_each(|&(flag, name)| self.add(flags.contains(flag), name));
    }

    fn list(&mut self, present: bool, name: &str, values: impl IntoIterator<Item = u8>) {
        let values: Vec<String> = values.into_iter().map(|value| value.to_string()).collect();
        self.add(present, format_args!("{name}:[{}]", values.join(",")));
    }
}

impl Printer<'_> {
    fn is_long(&self) -> bool {
        self.inst.opcode.number(self.target).is_none_or(|number| short_form(self.inst, number, self.target).is_none())
    }

    fn suffix(&self) -> &'static str {
        let opcode = self.inst.opcode;
        match self.inst.mods.extension {
            Extension::None if opcode.has_short_form(self.target) && self.is_long() => "_e64",
            Extension::None => "",
            Extension::Sdwa(_) => "_sdwa",
            _ if self.is_long() || opcode.format() == Format::Vop3p => "_e64_dpp",
            _ => "_dpp",
        }
    }

    fn text(&self, operand: Operand) -> String {
        match operand {
            Operand::Scalar(first @ (102 | 103), count) if usize::from(first) >= self.target.sgprs => {
                pair_name("flat_scratch", first, count)
            }
            _ => operand.to_string(),
        }
    }

    fn all(&self, operands: &[Operand]) -> Vec<String> {
        operands.iter().map(|&operand| self.text(operand)).collect()
    }

    fn present(&self, operands: &[Operand]) -> Vec<String> {
        operands.iter().filter(|&&operand| operand != Operand::Off).map(|&operand| self.text(operand)).collect()
    }

    fn operands(&self) -> Vec<String> {
        let Inst { opcode, defs: [def, _], sources: [a, b, c, d], mods, .. } = *self.inst;
        let (imm, data) = (mods.imm, if a == Operand::Off { def } else { a });
        let attribute = || format!("attr{}.{}", imm / 4, ["x", "y", "z", "w"][imm as usize & 3]);
        match (opcode.format(), opcode) {
            (_, Opcode::SWaitcnt) => vec![wait_text(imm)],
            (_, Opcode::SDelayAlu) => vec![delay_text(imm)],
            (_, Opcode::SSetregB32 | Opcode::SSetregImm32B32) => vec![format!("{imm:#x}"), self.source(0)],
            (Format::Sopp, _) if !opcode.is(Traits::IMMEDIATE) => vec![],
            (Format::Sopp, _) if opcode.is(Traits::BRANCHES) || imm < 64 => vec![imm.to_string()],
            (Format::Sopp, _) => vec![format!("{imm:#x}")],
            (Format::Sopk, _) => vec![self.text(data), format!("{:#x}", imm as u16)],
            (Format::Smem, _) if a != Operand::Off && b == Operand::Off => {
                [self.all(&[def, a]), vec![imm.to_string()]].concat()
            }
            (Format::Smem | Format::Ds, _) => self.present(&[def, a, b, c]),
            (Format::Vintrp, Opcode::VInterpMovF32) => {
                let vertex = ["p10", "p20", "p0", "invalid"][a.constant(Kind::B32).unwrap_or(3) as usize & 3];
                vec![self.text(def), vertex.into(), attribute()]
            }
            (Format::Vintrp | Format::Ldsdir, _) => {
                [self.present(&[def, a]), vec![attribute()], self.present(&[b])].concat()
            }
            (Format::Mubuf | Format::Global, _) if data == Operand::Off => vec![],
            (Format::Mubuf | Format::Mtbuf, _) => {
                let is_null = d == Operand::Const(0) && self.target.generation == Generation::Gfx12;
                self.all(&[data, b, c, if is_null { Operand::Scalar(Operand::NULL, 1) } else { d }])
            }
            (Format::Flat, _) => self.present(&[def, b, a]),
            (Format::Global | Format::Scratch, _) => {
                [self.present(&[def]), self.all(&[b]), self.present(&[a]), self.all(&[c])].concat()
            }
            (Format::Mimg, _) => [vec![self.text(data), self.addresses()], self.present(&[b, c])].concat(),
            (Format::Exp, _) => {
                let mut texts = self.all(&if mods.has(Flags::COMPRESSED) { [a, a, b, b] } else { [a, b, c, d] });
                texts[0] = format!("{} {}", export_target(imm), texts[0]);
                texts
            }
            _ => self.alu_operands(),
        }
    }

    fn addresses(&self) -> String {
        let addresses = &self.inst.addresses;
        let always_listed = self.target.generation == Generation::Gfx12;
        let scattered = always_listed || !addresses.are_consecutive_from(0);
        let fields = if scattered { self.target.address_fields(self.inst.opcode) } else { 1 };
        let size = |index: usize| if index + 1 == fields { (addresses.len() - index) as u8 } else { 1 };
        let named =
            addresses.iter().take(fields).enumerate().map(|(index, &first)| Operand::Vector(first, size(index)));
        match &self.all(&named.collect::<Vec<_>>())[..] {
            [only] => only.clone(),
            list => format!("[{}]", list.join(", ")),
        }
    }

    fn alu_operands(&self) -> Vec<String> {
        let (inst, opcode) = (self.inst, self.inst.opcode);
        let hides_exec =
            opcode.is(Traits::COMPARES) && opcode.writes_exec() && !self.target.supports(Features::CMPX_WRITES_MASK);
        let defs = opcode.defs().iter().zip(inst.defs).skip(hides_exec.into());
        let shown = if opcode.is(Traits::ACCUMULATES) { 2 } else { opcode.sources().len().min(3) };
        let immediate = opcode.is(Traits::IMMEDIATE).then(|| inst.mods.imm.to_string());
        let defs = defs.map(|(&kind, def)| self.with_half(def, kind, 3));
        defs.chain((0..shown).map(|index| self.source(index))).chain(immediate).collect()
    }

    fn with_half(&self, operand: Operand, kind: Kind, bit: usize) -> String {
        let named = self.target.supports(Features::TRUE16) && self.inst.opcode.format() != Format::Vop3p;
        match operand {
            Operand::Vector(..) if named && kind.is_half() => {
                format!("{operand}.{}", ["l", "h"][usize::from(self.inst.mods.op_sel >> bit & 1)])
            }
            _ => self.text(operand),
        }
    }

    fn source(&self, index: usize) -> String {
        let (inst, mods, kind) = (self.inst, &self.inst.mods, self.inst.source_kind(index));
        let is_implied = inst.opcode.literal_operand() == Some(index) || inst.opcode == Opcode::SSetregImm32B32;
        let mut text = match inst.sources[index] {
            Operand::Literal(bits) if is_implied => format!("{bits:#x}"),
            Operand::Const(bits) if !is_implied && kind.is_float() => match crate::operand::inline_code(bits, kind) {
                Some(code @ 240..248) => special_name(code as u8).into(),
                _ => Operand::Const(bits).to_string(),
            },
            operand => self.with_half(operand, kind, index),
        };
        if self.lists_signs() {
            return text;
        }
        if matches!(mods.extension, Extension::Sdwa(sdwa) if sdwa.signed.get(index) == Some(&true)) {
            text = format!("sext({text})");
        }
        if mods.abs >> index & 1 == 1 {
            text = format!("|{text}|");
        }
        let is_number = text.starts_with(|first: char| first == '-' || first.is_ascii_digit());
        match mods.neg >> index & 1 {
            1 if is_number => format!("neg({text})"),
            1 => format!("-{text}"),
            _ => text,
        }
    }

    /// Whether signs are written as `neg_lo` and `neg_hi`.
    fn lists_signs(&self) -> bool {
        self.inst.opcode.format() == Format::Vop3p && self.inst.opcode.sources()[0] != Kind::F16
    }

    fn vector_modifiers(&self) -> Words {
        let (opcode, mods, mut words) = (self.inst.opcode, &self.inst.mods, Words::default());
        let sources = opcode.sources().len().min(3);
        let per_source = |bits: u8| (0..sources).map(move |index| bits >> index & 1);
        if opcode.format() == Format::Vop3p {
            let plain = if self.lists_signs() { 7 } else { 0 };
            words.list(mods.op_sel != 0, "op_sel", per_source(mods.op_sel));
            words.list(per_source(mods.op_sel_hi).ne(per_source(plain)), "op_sel_hi", per_source(mods.op_sel_hi));
            words.list(self.lists_signs() && mods.neg != 0, "neg_lo", per_source(mods.neg));
            words.list(self.lists_signs() && mods.abs != 0, "neg_hi", per_source(mods.abs));
        } else if matches!(opcode, Opcode::VPermlane16B32 | Opcode::VPermlanex16B32) {
            words.list(mods.op_sel != 0, "op_sel", per_source(mods.op_sel).take(2));
        } else if opcode.format() == Format::Valu && self.is_long() && opcode != Opcode::VCndmaskB16 {
            let result = (!opcode.is(Traits::COMPARES)).then_some(mods.op_sel >> 3);
            words.list(mods.op_sel != 0, "op_sel", per_source(mods.op_sel).chain(result));
        }
        words.add(mods.has(Flags::CLAMP), "clamp");
        words.add(mods.scale as usize != 0, ["", "mul:2", "mul:4", "div:2"][mods.scale as usize]);
        words.add(opcode.format() == Format::Vinterp, format_args!("wait_exp:{}", mods.imm));
        match mods.extension {
            Extension::None => {}
            Extension::Dpp { control, rows, banks } => {
                words.add(true, format_args!("{} row_mask:{rows:#x} bank_mask:{banks:#x}", dpp_text(control)));
            }
            Extension::Dpp8(lanes) => words.list(true, "dpp8", Extension::dpp8_lanes(lanes)),
            Extension::Sdwa(sdwa) => {
                let name = |part| ["BYTE_0", "BYTE_1", "BYTE_2", "BYTE_3", "WORD_0", "WORD_1", "DWORD"][part as usize];
                let unused = ["PAD", "SEXT", "PRESERVE"][sdwa.unused as usize];
                let result = format!("dst_sel:{} dst_unused:UNUSED_{unused}", name(sdwa.result));
                words.add(!opcode.is(Traits::COMPARES), result);
                for (index, part) in sdwa.sources.into_iter().enumerate() {
                    words.add(index < sources, format_args!("src{index}_sel:{}", name(part)));
                }
            }
        }
        words.flags(mods.flags, &[(Flags::ZERO_FILL, "bound_ctrl:1"), (Flags::FETCH_INACTIVE, "fi:1")]);
        words
    }

    fn memory_modifiers(&self) -> Words {
        let (opcode, mods, mut words) = (self.inst.opcode, &self.inst.mods, Words::default());
        let (format, target) = (opcode.format(), self.target);
        let shapes = ["1D", "2D", "3D", "CUBE", "1D_ARRAY", "2D_ARRAY", "2D_MSAA", "2D_MSAA_ARRAY"];
        let has_dim = target.supports(Features::IMAGE_DIM);
        words.add(format == Format::Mimg, format_args!("dmask:{:#x}", mods.mask));
        words.add(
            format == Format::Mimg && has_dim,
            format_args!("dim:SQ_RSRC_IMG_{}", shapes[usize::from(mods.format & 7)]),
        );
        words.add(format == Format::Mtbuf, format_args!("format:{}", mods.format));
        words.flags(mods.flags, &[(Flags::UNORM, "unorm"), (Flags::IDXEN, "idxen"), (Flags::OFFEN, "offen")]);
        match format {
            Format::Ldsdir if target.generation == Generation::Gfx12 => {
                let sources = u8::from(mods.has(Flags::NO_SOURCE_WAIT));
                words.add(true, format_args!("wait_va_vdst:{} wait_vm_vsrc:{sources}", mods.mask));
            }
            Format::Ldsdir => words.add(true, format_args!("wait_vdst:{}", mods.mask)),
            Format::Ds if opcode.is(Traits::TWO_OFFSETS) => {
                for (index, offset) in [mods.imm & 255, mods.imm >> 8].into_iter().enumerate() {
                    words.add(offset != 0, format_args!("offset{index}:{offset}"));
                }
            }
            Format::Smem => words.add(self.inst.sources[1] != Operand::Off, format_args!("offset:{}", mods.imm)),
            Format::Ds | Format::Mubuf | Format::Mtbuf | Format::Flat | Format::Global | Format::Scratch => {
                words.add(mods.imm != 0, format_args!("offset:{}", mods.imm));
            }
            _ => {}
        }
        self.cache_policy(&mut words);
        words.flags(mods.flags, &[(Flags::HIGH_PARAMETER, "high"), (Flags::CLAMP, "clamp")]);
        words.add(format == Format::Vintrp && mods.op_sel != 0, "op_sel:[0,0,0,1]");
        words.add(matches!(opcode, Opcode::DsOrderedCount | Opcode::DsAddGsRegRtn), "gds");
        words.flags(mods.flags, &[(Flags::GDS, "gds"), (Flags::R128, "r128"), (Flags::A16, "a16")]);
        words.flags(mods.flags, &[(Flags::TFE, "tfe"), (Flags::LWE, "lwe")]);
        words.add(format == Format::Mimg && !has_dim && has_slices(mods.format), "da");
        words.flags(mods.flags, &[(Flags::D16, "d16"), (Flags::DONE, "done"), (Flags::COMPRESSED, "compr")]);
        words.flags(mods.flags, &[(Flags::VALID_MASK, "vm"), (Flags::ROW, "row_en")]);
        words
    }

    fn cache_policy(&self, words: &mut Words) {
        let (opcode, mods) = (self.inst.opcode, &self.inst.mods);
        if !self.target.supports(Features::CACHE_SCOPES) {
            return words.flags(mods.flags, &[(Flags::GLC, "glc"), (Flags::SLC, "slc"), (Flags::DLC, "dlc")]);
        }
        let hint = usize::from(mods.hint & 7) | usize::from(mods.has(Flags::GLC));
        let third = |name| if mods.scope == Scope::System { "BYPASS" } else { name };
        let (kind, names) = if opcode.is(Traits::ATOMIC) {
            ("ATOMIC", ["", "RETURN", "NT", "NT_RETURN", "CASCADE_RT", "5", "CASCADE_NT", "7"])
        } else if opcode.is(Traits::STORES) {
            ("STORE", ["", "NT", "HT", third("WB"), "NT_RT", "RT_NT", "NT_HT", "NT_WB"])
        } else {
            ("LOAD", ["", "NT", "HT", third("LU"), "NT_RT", "RT_NT", "NT_HT", "7"])
        };
        words.add(hint != 0, format_args!("th:TH_{kind}_{}", names[hint]));
        words.add(
            mods.scope != Scope::Cu,
            format_args!("scope:SCOPE_{}", ["CU", "SE", "DEV", "SYS"][mods.scope as usize]),
        );
    }
}

fn dpp_text(control: Dpp) -> String {
    let (name, amount) = match control {
        Dpp::QuadPermute(lanes) => {
            let [a, b, c, d] = [0, 2, 4, 6].map(|shift| lanes >> shift & 3);
            return format!("quad_perm:[{a},{b},{c},{d}]");
        }
        Dpp::RowMirror => return "row_mirror".into(),
        Dpp::RowHalfMirror => return "row_half_mirror".into(),
        Dpp::RowShiftLeft(by) => ("row_shl", by),
        Dpp::RowShiftRight(by) => ("row_shr", by),
        Dpp::RowRotateRight(by) => ("row_ror", by),
        Dpp::RowShare(lane) => ("row_share", lane),
        Dpp::RowXor(bits) => ("row_xmask", bits),
        Dpp::WaveShiftLeft => ("wave_shl", 1),
        Dpp::WaveRotateLeft => ("wave_rol", 1),
        Dpp::WaveShiftRight => ("wave_shr", 1),
        Dpp::WaveRotateRight => ("wave_ror", 1),
        Dpp::RowBroadcast15 => ("row_bcast", 15),
        Dpp::RowBroadcast31 => ("row_bcast", 31),
    };
    format!("{name}:{amount}")
}

fn wait_text(imm: i32) -> String {
    let (counts, none) = (WaitCounts::unpack(imm), WaitCounts::NONE);
    let all = [("vmcnt", counts.vm, none.vm), ("expcnt", counts.exp, none.exp), ("lgkmcnt", counts.lgkm, none.lgkm)];
    let waits = all.into_iter().filter(|&(name, count, most)| count != most || counts == none && name == "vmcnt");
    waits.map(|(name, count, _)| format!("{name}({count})")).collect::<Vec<_>>().join(" ")
}

fn delay_text(imm: i32) -> String {
    let dependency = |code: i32| match code {
        0 => "NO_DEP".into(),
        1..=4 => format!("VALU_DEP_{code}"),
        5..=7 => format!("TRANS32_DEP_{}", code - 4),
        8 => "FMA_ACCUM_CYCLE_1".into(),
        _ => format!("SALU_CYCLE_{}", code - 8),
    };
    let first = format!("instid0({})", dependency(imm & 15));
    let skip = match imm >> 4 & 7 {
        0 if imm >> 7 == 0 => return first,
        0 => "SAME".into(),
        1 => "NEXT".into(),
        count => format!("SKIP_{}", count - 1),
    };
    format!("{first} | instskip({skip}) | instid1({})", dependency(imm >> 7 & 15))
}

fn export_target(target: i32) -> String {
    match target {
        8 => "mrtz".into(),
        9 => "null".into(),
        20 => "prim".into(),
        21 | 22 => format!("dual_src_blend{}", target - 21),
        12..=16 => format!("pos{}", target - 12),
        32.. => format!("param{}", target - 32),
        _ => format!("mrt{target}"),
    }
}

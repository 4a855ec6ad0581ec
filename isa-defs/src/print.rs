//! Instructions as assembly, in LLVM's syntax.

use std::fmt::{self, Display, Formatter};

use crate::{Format, Inst, Opcode, Operand, WaitCounts};

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (file, first, count) = match *self {
            Operand::Off => return f.write_str("off"),
            Operand::Const(bits) if (-16..=64).contains(&(bits as i32)) => return write!(f, "{}", bits as i32),
            Operand::Const(bits) => return write!(f, "{bits:#x}"),
            Operand::Scalar(Operand::M0, _) => return f.write_str("m0"),
            Operand::Scalar(Operand::NULL, _) => return f.write_str("null"),
            Operand::Scalar(first @ (106 | 107 | 126 | 127), count) => {
                let half = if count > 1 { "" } else { ["_lo", "_hi"][usize::from(first % 2)] };
                return write!(f, "{}{half}", if first < Operand::EXEC { "vcc" } else { "exec" });
            }
            Operand::Scalar(first, count) => ('s', u32::from(first), u32::from(count)),
            Operand::Vector(first, count) => ('v', first.into(), count.into()),
        };
        if count == 1 { write!(f, "{file}{first}") } else { write!(f, "{file}[{first}:{}]", first + count - 1) }
    }
}

impl Display for Inst {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.opcode.mnemonic())?;
        let mods = &self.mods;
        if mods.quad_permute.is_some() {
            f.write_str("_dpp")?;
        } else if self.format() != self.opcode.format() {
            f.write_str("_e64")?;
        }
        let operands = self.operand_texts();
        if !operands.is_empty() {
            write!(f, " {}", operands.join(", "))?;
        }
        let mut flag = |on: bool, text: fmt::Arguments| if on { write!(f, " {text}") } else { Ok(()) };
        let format = self.opcode.format();
        let shapes = ["1D", "2D", "3D", "CUBE", "1D_ARRAY", "2D_ARRAY", "2D_MSAA", "2D_MSAA_ARRAY"];
        let shape = shapes[usize::from(mods.format & 7)];
        flag(format == Format::Mimg, format_args!("dmask:{:#x} dim:SQ_RSRC_IMG_{shape}", mods.mask))?;
        flag(format == Format::Mtbuf, format_args!("format:{}", mods.format))?;
        flag(mods.idxen, format_args!("idxen"))?;
        flag(mods.offen, format_args!("offen"))?;
        let has_offset =
            matches!(format, Format::Ds | Format::Mubuf | Format::Mtbuf | Format::Global | Format::Scratch)
                || format == Format::Smem && self.sources[1] != Operand::Off;
        flag(has_offset && mods.imm != 0, format_args!("offset:{}", mods.imm))?;
        let flags = [mods.glc, mods.dlc, mods.clamp, mods.done, mods.compressed, mods.valid_mask];
        for (on, name) in flags.into_iter().zip(["glc", "dlc", "clamp", "done", "compr", "vm"]) {
            flag(on, format_args!("{name}"))?;
        }
        let [a, b, c, d] = [0, 2, 4, 6].map(|shift| mods.quad_permute.unwrap_or(0) >> shift & 3);
        flag(mods.quad_permute.is_some(), format_args!("quad_perm:[{a},{b},{c},{d}] bound_ctrl:1"))
    }
}

fn present(operands: &[Operand]) -> Vec<String> {
    operands.iter().filter(|&&operand| operand != Operand::Off).map(Operand::to_string).collect()
}

impl Inst {
    fn operand_texts(&self) -> Vec<String> {
        let ([def, _], [a, b, c, d, ..], imm) = (self.defs, self.sources, self.mods.imm);
        let data = if def == Operand::Off { a } else { def };
        let all = |operands: &[Operand]| operands.iter().map(Operand::to_string).collect::<Vec<_>>();
        match (self.opcode.format(), self.opcode) {
            (
                _,
                Opcode::SEndpgm | Opcode::SBarrier | Opcode::SCodeEnd | Opcode::BufferGl0Inv | Opcode::BufferGl1Inv,
            ) => vec![],
            (_, Opcode::SWaitcnt) => vec![wait_text(imm)],
            (_, Opcode::SSetregB32) => vec![format!("{imm:#x}"), a.to_string()],
            (Format::Sopp, _) => vec![imm.to_string()],
            (Format::Sopk, _) => vec![data.to_string(), format!("{imm:#x}")],
            (Format::Smem, _) if b == Operand::Off => vec![def.to_string(), a.to_string(), imm.to_string()],
            (Format::Vintrp, _) => {
                let source = if let Operand::Const(vertex) = a {
                    ["p10", "p20", "p0", "?"][vertex as usize & 3].into()
                } else {
                    a.to_string()
                };
                vec![def.to_string(), source, format!("attr{}.{}", imm / 4, ["x", "y", "z", "w"][imm as usize & 3])]
            }
            (Format::Mubuf | Format::Mtbuf, _) => all(&[data, b, c, d]),
            (Format::Global | Format::Scratch, _) => [present(&[def]), all(&[b]), present(&[a]), all(&[c])].concat(),
            (Format::Mimg, _) => {
                let addresses = match (d, self.image_addresses()) {
                    (Operand::Vector(first, _), list) if self.has_consecutive_addresses() => {
                        Operand::Vector(first, list.len() as u8).to_string()
                    }
                    (_, list) => format!("[{}]", all(list).join(", ")),
                };
                [vec![data.to_string(), addresses], present(&[b, c])].concat()
            }
            (Format::Exp, _) => {
                let mut texts = all(&if self.mods.compressed { [a, a, b, b] } else { [a, b, c, d] });
                texts[0] = format!("{} {}", export_target(imm), texts[0]);
                texts
            }
            _ => {
                let sources = present(&self.sources).into_iter().enumerate().map(|(index, text)| {
                    let text = if self.mods.abs >> index & 1 != 0 { format!("|{text}|") } else { text };
                    if self.mods.neg >> index & 1 != 0 { format!("neg({text})") } else { text }
                });
                present(&self.defs).into_iter().chain(sources).collect()
            }
        }
    }
}

fn wait_text(imm: i32) -> String {
    let (counts, none) = (WaitCounts::unpack(imm), WaitCounts::NONE);
    let all = [("vmcnt", counts.vm, none.vm), ("expcnt", counts.exp, none.exp), ("lgkmcnt", counts.lgkm, none.lgkm)];
    let waits = all.into_iter().filter(|&(_, count, most)| count != most || counts == none);
    waits.map(|(name, count, _)| format!("{name}({count})")).collect::<Vec<_>>().join(" ")
}

fn export_target(target: i32) -> String {
    match target {
        8 => "mrtz".into(),
        9 => "null".into(),
        20 => "prim".into(),
        12..=16 => format!("pos{}", target - 12),
        32.. => format!("param{}", target - 32),
        _ => format!("mrt{target}"),
    }
}

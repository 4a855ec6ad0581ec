//! Every row of the table against `llvm-mc-22`: our text must assemble to our bytes, and those must decode again.

use std::io::Write;
use std::process::{Command, Stdio};

use gcnc_isa::{Format, Inst, Kind, Modifiers, Opcode, Operand, WaveSize, decode, encode};

/// An instance of a row with distinct registers; `fancy` takes the long form and sets modifiers.
fn sample(opcode: Opcode, wave: WaveSize, fancy: bool) -> Inst {
    let (mut mods, name) = (Modifiers::default(), opcode.mnemonic());
    let bare = matches!(opcode, Opcode::SEndpgm | Opcode::SBarrier | Opcode::SCodeEnd) || name.ends_with("_inv");
    match opcode.format() {
        _ if bare => {}
        Format::Sopk | Format::Sopp | Format::Vintrp | Format::Ds | Format::Smem => mods.imm = 1 + 4 * i32::from(fancy),
        Format::Mubuf | Format::Mtbuf => {
            (mods.imm, mods.offen, mods.idxen, mods.glc) = (12, fancy, fancy, fancy);
            mods.format = if opcode.format() == Format::Mtbuf { 77 } else { 0 };
        }
        Format::Global | Format::Scratch => (mods.imm, mods.glc) = (-8, fancy),
        Format::Mimg => {
            (mods.mask, mods.glc, mods.format) =
                (if name.contains("cmpswap") { 3 } else { 1 }, fancy, if fancy { 5 } else { 1 });
        }
        Format::Exp => (mods.imm, mods.mask, mods.compressed, mods.done) = (1, 15, fancy, fancy),
        _ if fancy && opcode.sources().first() == Some(&Kind::F32) => mods.neg = 1,
        _ => {}
    }
    let mut inst = Inst::with_shapes(opcode, mods, wave);
    for (index, operand) in (1..).zip(inst.defs.iter_mut().chain(&mut inst.sources)) {
        match operand {
            Operand::Scalar(Operand::VCC, _) if !fancy => {}
            Operand::Scalar(first, _) => *first = 16 * index,
            Operand::Vector(first, _) => *first = if fancy || index < 6 { 8 * index } else { 42 + index },
            _ => {}
        }
    }
    let shares_data = matches!(opcode.format(), Format::Mubuf | Format::Mimg);
    match opcode {
        Opcode::VReadlaneB32 => inst.sources[1] = Operand::Scalar(3, 1),
        Opcode::VWritelaneB32 => inst.sources[..2].copy_from_slice(&[Operand::Scalar(3, 1), Operand::Const(9)]),
        Opcode::SWaitcntVscnt => inst.sources[0] = Operand::Scalar(Operand::NULL, 1),
        Opcode::VMovB32 if fancy => inst.mods.quad_permute = Some(0x1b),
        Opcode::VAddF32 | Opcode::SAddU32 => inst.sources[0] = Operand::Const(if fancy { 0x4000_0000 } else { 12345 }),
        _ if shares_data && inst.defs[0] != Operand::Off && inst.sources[0] != Operand::Off => {
            inst.defs[0] = inst.sources[0]
        }
        _ => {}
    }
    inst
}

#[test]
fn every_row_agrees_with_llvm() {
    for wave in [WaveSize::Wave32, WaveSize::Wave64] {
        let insts: Vec<Inst> =
            Opcode::ALL.iter().flat_map(|&op| [false, true].map(|fancy| sample(op, wave, fancy))).collect();
        let text: String = insts.iter().map(|inst| format!("{inst}\n")).collect();
        let mut llvm = Command::new("llvm-mc-22")
            .args([
                "-triple=amdgcn",
                "-mcpu=gfx1030",
                "-show-encoding",
                &format!("-mattr=+wavefrontsize{}", wave.lanes()),
            ])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("llvm-mc-22 is installed");
        llvm.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
        let output = String::from_utf8(llvm.wait_with_output().unwrap().stdout).unwrap();
        let theirs: Vec<&str> = output.lines().filter_map(|line| Some(line.split_once("encoding: ")?.1)).collect();
        assert_eq!(theirs.len(), insts.len());
        for (inst, theirs) in insts.iter().zip(theirs) {
            let mut words = Vec::new();
            encode(inst, &mut words).unwrap();
            let bytes: Vec<String> =
                words.iter().flat_map(|word| word.to_le_bytes()).map(|byte| format!("{byte:#04x}")).collect();
            assert_eq!(format!("[{}]", bytes.join(",")), theirs, "{inst}");
            assert_eq!(decode(&words, wave), Some((*inst, words.len())), "{inst}");
        }
    }
}

//! Runs the cases in `gcn-backend/tests/finish/`.
//!
//! A case starts with `== title` and `on`, followed by its targets and options. Each other line is a label, or an
//! instruction written `results = mnemonic operands` with the operands in [`Inst`]'s order. `N * ` repeats one. A line
//! that starts with `-` must disappear. One that starts with `+` must appear, and is in the target's assembly. Either
//! sign may be followed by the targets on which it holds, in brackets.

use gcnc_isa::{Dpp, Extension, Flags, Inst, Opcode, Operand, Scope, Target, WaitCounts, WaveSize, instructions};

use super::program::{control, destination};
use super::{Code, Listing, Settings, finish};

fn number(text: &str) -> i32 {
    let parsed = text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| i32::from_str_radix(digits, 16));
    parsed.unwrap_or_else(|_| panic!("`{text}` is no number"))
}

fn operand(text: &str, wave: WaveSize) -> Operand {
    let mask = (wave.lanes() / 32) as u8;
    let range = |text: &str| match text.trim_matches(['[', ']']).split_once(':') {
        Some((first, last)) => (number(first) as u8, (number(last) - number(first)) as u8 + 1),
        None => (number(text) as u8, 1),
    };
    match (text, text.split_at(1)) {
        ("off", _) => Operand::Off,
        ("vcc", _) => Operand::Scalar(Operand::VCC, mask),
        ("vcc_lo", _) => Operand::Scalar(Operand::VCC, 1),
        ("exec", _) => Operand::Scalar(Operand::EXEC, mask),
        ("m0", _) => Operand::Scalar(Operand::M0, 1),
        ("null", _) => Operand::Scalar(Operand::NULL, 1),
        ("vccz", _) => Operand::Special(Operand::VCCZ),
        (_, ("s", rest)) => Operand::Scalar(range(rest).0, range(rest).1),
        (_, ("v", rest)) => Operand::Vector(range(rest).0, range(rest).1),
        (_, ("#", rest)) => Operand::Literal(number(rest) as u32),
        _ => Operand::Const(number(text) as u32),
    }
}

fn instruction(text: &str, labels: &[&str], wave: WaveSize) -> Inst {
    let (defs, rest) = text.split_once(" = ").unwrap_or(("", text));
    let words = |text| str::split(text, [' ', ',']).filter(|word| !word.is_empty());
    let defs: Vec<_> = words(defs).map(|def| operand(def, wave)).collect();
    let mut rest = words(rest);
    let mnemonic = rest.next().expect("a mnemonic");
    let mut inst = Inst::new(Opcode::by_mnemonic(mnemonic).unwrap_or_else(|| panic!("no {mnemonic}")), &defs, &[]);
    let (mut sources, mut counts) = (0, WaitCounts::NONE);
    for word in rest {
        match (word, word.split_once(':')) {
            ("offen", _) => inst.mods.flags |= Flags::OFFEN,
            ("glc", _) => inst.mods.flags |= Flags::GLC,
            ("r128", _) => inst.mods.flags |= Flags::R128,
            ("system", _) => inst.mods.scope = Scope::System,
            ("dpp", _) => inst.mods.extension = Extension::dpp(Dpp::RowMirror),
            ("vmcnt(0)", _) => counts.vm = 0,
            ("lgkmcnt(0)", _) => counts.lgkm = 0,
            (_, Some(("imm", value))) => inst.mods.imm = number(value),
            (_, Some(("mask", value))) => inst.mods.mask = number(value) as u8,
            (_, Some(("dim", value))) => inst.mods.format = number(value) as u8,
            _ if let Some(label) = labels.iter().position(|&label| label == word) => inst.mods.imm = label as i32 + 1,
            _ => {
                inst.put_source(sources, operand(word, wave));
                sources += 1;
            }
        }
    }
    if inst.opcode == Opcode::SWaitcnt { inst.with_imm(counts.pack()) } else { inst }
}

/// A line of output, and for a branch the number of the line at which it lands.
type Line = (String, Option<usize>);

/// The input, and the lines that it must become.
fn parse(body: &[&str], settings: &Settings) -> (Listing, Vec<Line>) {
    let labels: Vec<_> = body.iter().filter_map(|line| line.strip_suffix(':')).collect();
    let mut listing = Listing { insts: Vec::new(), starts: vec![0], keeps_scalars_in: Vec::new() };
    // The lines of the labels, after that of the entry. The blocks after branches come last in this numbering.
    let (mut label_lines, mut label_blocks, mut expected) = (vec![0], vec![0], Vec::<Line>::new());
    for line in body {
        if line.ends_with(':') {
            label_lines.push(expected.len());
            label_blocks.push(listing.starts.len());
            listing.starts.push(listing.insts.len() as u32);
            continue;
        }
        let (sign, rest) = line.split_at(1);
        let (targets, text) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).unwrap_or(("", rest));
        let holds = targets.is_empty() || targets.split(' ').any(|name| name == settings.target.name);
        let (times, text) = text.trim().split_once(" * ").map_or((1, text.trim()), |(n, text)| (number(n), text));
        let is_branch = text.starts_with("s_branch") || text.starts_with("s_cbranch");
        let inst = (sign != "+" || is_branch).then(|| instruction(text, &labels, settings.wave));
        for _ in 0..times {
            listing.insts.extend(inst.filter(|_| sign != "+"));
            if sign == " " || holds == (sign == "+") {
                expected.push(inst.map_or((text.into(), None), |inst| line_of(&inst, settings.target)));
            }
        }
        if is_branch && sign != "+" {
            listing.starts.push(listing.insts.len() as u32);
        }
    }
    for inst in &mut listing.insts {
        inst.mods.imm = destination(inst).map_or(inst.mods.imm, |label| label_blocks[label] as i32);
    }
    expected.iter_mut().for_each(|line| line.1 = line.1.map(|label| label_lines[label]));
    (listing, expected)
}

fn line_of(inst: &Inst, target: &Target) -> Line {
    match destination(inst) {
        Some(to) => (inst.opcode.mnemonic().into(), Some(to)),
        None => (inst.display(target).to_string(), None),
    }
}

fn disassemble(code: &Code, settings: &Settings, shows_delays: bool) -> Vec<Line> {
    let all: Vec<_> = instructions(&code.words, settings.target, settings.wave)
        .map(|(word, decoded)| (word, decoded.expect("the code decodes")))
        .collect();
    assert_eq!(all.len(), code.instructions);
    let shown: Vec<_> = all.iter().filter(|line| shows_delays || line.1.inst.opcode != Opcode::SDelayAlu).collect();
    let line = |&&(word, decoded): &&(usize, gcnc_isa::Decoded)| match destination(&decoded.inst) {
        Some(offset) => {
            let lands = (word + 1).strict_add_signed((offset as i16).into());
            (decoded.inst.opcode.mnemonic().into(), Some(shown.partition_point(|line| line.0 < lands)))
        }
        None => (decoded.display(settings.target).to_string(), None),
    };
    shown.iter().map(line).collect()
}

fn settings(target: &str, options: &[&str]) -> Settings {
    Settings {
        target: Target::by_name(target).unwrap_or_else(|| panic!("no {target}")),
        wave: if options.contains(&"wave32") { WaveSize::Wave32 } else { WaveSize::Wave64 },
        clauses: options.contains(&"clauses"),
        falls_through: options.contains(&"falls-through"),
        in_flight: Operand::Off,
        follows_part: options.contains(&"follows-part"),
        scalar_loads_see_stores: options.contains(&"scalar-loads-see-stores"),
        tags: false,
    }
}

fn check(file: &str) {
    let mut failures = String::new();
    for case in file.split("== ").skip(1) {
        let lines: Vec<_> = case.lines().filter(|line| !line.is_empty()).collect();
        let options: Vec<_> = lines[1].strip_prefix("on ").expect("a line of targets").split(' ').collect();
        assert!(options[0].starts_with("gfx"));
        for target in options.iter().filter(|option| option.starts_with("gfx")) {
            let settings = settings(target, &options);
            let (listing, expected) = parse(&lines[2..], &settings);
            let code = finish(listing, &settings).unwrap_or_else(|error| panic!("{}, {target}: {error}", lines[0]));
            let actual = disassemble(&code, &settings, options.contains(&"delays"));
            if actual != expected {
                failures += &format!("\n== {}, on {target}\n", lines[0]);
                for row in 0..actual.len().max(expected.len()) {
                    let show = |line: Option<&Line>| match line {
                        Some((text, Some(to))) => format!("{text} to line {to}"),
                        _ => line.map(|line| line.0.clone()).unwrap_or_default(),
                    };
                    failures += &format!("{row:3} {:72} | {}\n", show(actual.get(row)), show(expected.get(row)));
                }
            }
        }
    }
    assert!(failures.is_empty(), "the output, beside what was expected:{failures}");
}

macro_rules! files {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check(include_str!(concat!("../../tests/finish/", stringify!($name), ".txt")));
        }
    )*};
}

files!(branches waits fences gfx9 gfx10 gfx11 gfx12 parts issue);

/// Follows the branch that starts at a word, with its condition true, and gives the word at which it lands.
fn follow(code: &Code, start: usize, settings: &Settings) -> usize {
    let mut address = 0;
    for (word, decoded) in instructions(&code.words[start..], settings.target, settings.wave) {
        let decoded = decoded.expect("the code decodes");
        let constant = || decoded.inst.sources[1].constant(gcnc_isa::Kind::B32).expect("a constant") as u32;
        match decoded.inst.opcode {
            Opcode::SGetpcB64 => address = 4 * (start + word + 1) as u64,
            Opcode::SAddU32 => address += u64::from(constant()),
            Opcode::SAddcU32 => address = address.wrapping_add(u64::from(constant()) << 32),
            Opcode::SSetpcB64 => {
                let first = gcnc_isa::decode(&code.words[start..], settings.target, settings.wave).expect("a branch");
                assert_eq!((first.inst.opcode, first.inst.mods.imm), (Opcode::SCbranchScc0, word as i32));
                return address as usize / 4;
            }
            _ => {}
        }
    }
    panic!("no long branch");
}

#[test]
fn only_the_branches_that_do_not_reach_are_long() {
    const FILLER: usize = 0x8000;
    let symbol = |value| Inst::new(Opcode::SMovB32, &[Operand::Scalar(0, 1)], &[Operand::Literal(value)]);
    for target in ["gfx900", "gfx1010", "gfx1030", "gfx1100", "gfx1200"] {
        let blocks = [
            vec![symbol(1), control(Opcode::SCbranchScc1, 4)],
            vec![control(Opcode::SCbranchScc1, 3)],
            vec![symbol(2)],
            vec![control(Opcode::SNop, 0); FILLER],
            vec![symbol(3), control(Opcode::SCbranchScc1, 2)],
            vec![symbol(4), control(Opcode::SEndpgm, 0)],
        ];
        let starts = (0..blocks.len()).map(|block| blocks[..block].iter().map(Vec::len).sum::<usize>() as u32);
        let settings = settings(target, &[]);
        let code = finish(
            Listing { insts: blocks.concat(), starts: starts.collect(), keeps_scalars_in: Vec::new() },
            &settings,
        )
        .unwrap();
        assert!(code.has_long_branches);
        let literal = |&(byte, _): &(u32, u32)| {
            assert_eq!(code.words[byte as usize / 4], 0);
            byte as usize / 4
        };
        let literals: Vec<_> = code.literals.iter().map(literal).collect();
        assert_eq!(follow(&code, literals[0] + 1, &settings), literals[2] - 1, "{target}");
        assert_eq!(follow(&code, literals[2] + 1, &settings), literals[1] - 1, "{target}");
        let short = gcnc_isa::decode(&code.words[literals[1] - 2..], settings.target, settings.wave).unwrap();
        assert_eq!(short.inst, control(Opcode::SCbranchScc1, 2), "{target}");
        assert_eq!(instructions(&code.words, settings.target, settings.wave).count(), code.instructions);
    }
}

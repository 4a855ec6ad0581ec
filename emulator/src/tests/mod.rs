//! The wave core on short programs that `llvm-mc-22` assembles.

mod arithmetic;
mod hazards;
mod memory;
mod table;
mod waits;

use std::io::Write;
use std::process::{Command, Stdio};

use gcnc_isa::{Features, Inst, Operand, Target, WaveSize};

use crate::access::Spaces;
use crate::fault::Result;
use crate::memory::{Bytes, Memory};
use crate::pipeline::Shader;
use crate::step::{Host, Program};
use crate::value::{Value, ones};
use crate::wave::{Status, Wave};

const BUFFER_BYTES: u32 = 1024;

fn assemble(source: &str, target: &Target, wave: WaveSize) -> Vec<u32> {
    let halves = if target.supports(Features::TRUE16) { ",+real-true16" } else { "" };
    let mut llvm = Command::new("llvm-mc-22")
        .args(["-triple=amdgcn", "-show-encoding", &format!("-mcpu={}", target.name)])
        .arg(format!("-mattr=+wavefrontsize{}{halves}", wave.lanes()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("llvm-mc-22 is installed");
    llvm.stdin.take().unwrap().write_all(source.replace(';', "\n").as_bytes()).unwrap();
    let output = llvm.wait_with_output().unwrap();
    assert!(output.status.success(), "{source}");
    let text = String::from_utf8(output.stdout).unwrap();
    let lists = text.lines().filter_map(|line| line.split_once("encoding: [")?.1.strip_suffix(']'));
    let bytes: Vec<u8> =
        lists.flat_map(|list| list.split(',')).map(|byte| u8::from_str_radix(&byte[2..], 16).unwrap()).collect();
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

/// Takes every export and interpolation, and does nothing with them.
struct Sink;

impl Host for Sink {
    fn export(&mut self, _: &mut Wave, _: &Inst) -> Result<()> {
        Ok(())
    }

    fn interpolate(&mut self, _: &mut Wave, _: &Inst) -> Result<()> {
        Ok(())
    }
}

/// A workgroup of two waves in WGP mode.
///
/// `s[0:3]` describes a buffer whose dwords hold their index, `s[4:5]` is its address, and `s6` numbers the wave.
/// `v0` is the lane and `v1` four times that. All other registers are zero.
struct Bench {
    target: &'static Target,
    wave: WaveSize,
    /// How many it has of each file.
    registers: usize,
    float_mode: u32,
}

impl Bench {
    fn new(target: &str) -> Bench {
        Bench { target: Target::by_name(target).unwrap(), wave: WaveSize::Wave64, registers: 128, float_mode: 0xf0 }
    }

    fn wave(&self, buffer: u64, number: u32) -> Wave {
        let (sgprs, float_mode, spans_cus) = (self.registers, self.float_mode, self.target.supports(Features::WAVE32));
        let shader = Shader { sgprs, float_mode, spans_cus, ..Shader::new(0, self.wave, self.registers) };
        let mut wave = Wave::new(self.target, &shader);
        wave.give_scratch(1 << 40, 64);
        let (low, high, raw_floats) = (buffer as u32, (buffer >> 32) as u32, 3 << 28 | 0x16 << 12 | 0xfac);
        let sgprs = [low, high, BUFFER_BYTES, raw_floats, low, high, number].into_iter().chain(std::iter::repeat(0));
        (0..Operand::NULL)
            .zip(sgprs)
            .for_each(|(sgpr, bits)| wave.write(Operand::Scalar(sgpr, 1), 0, Value::new(bits)));
        wave.write(Operand::Scalar(Operand::EXEC, 2), 0, Value::new(ones(self.wave.lanes())));
        for (number, register) in wave.vgprs.iter_mut().enumerate() {
            let factor = [1, 4].get(number).copied().unwrap_or(0);
            (0..64).for_each(|lane| register.set(lane, Value::new(lane as u64 * factor)));
        }
        wave
    }

    fn run_words(&self, code: &[u32]) -> Result<Wave> {
        let mut memory = Memory::default();
        let buffer = memory.allocate_words(&Vec::from_iter(0..BUFFER_BYTES / 4));
        let mut spaces = Spaces::new(&mut memory, Bytes::poisoned(1024), code);
        let mut program = Program::new(code, self.target, self.wave);
        let mut waves = [0, 1].map(|number| self.wave(buffer, number));
        while waves[0].status != Status::Ended {
            for wave in &mut waves {
                wave.status = if wave.status == Status::Ended { Status::Ended } else { Status::Running };
                program.run(wave, &mut spaces, &mut Sink, 10_000)?;
            }
        }
        let [first, _] = waves;
        Ok(first)
    }

    /// The first wave at its end. Semicolons part the instructions.
    fn run(&self, source: &str) -> Result<Wave> {
        self.run_words(&assemble(&format!("{source}; s_endpgm"), self.target, self.wave))
    }

    /// The part of the source between `<` and `>` must be just what keeps it from a fault whose message has `cause`.
    fn needs(&self, source: &str, cause: &str) {
        let (before, rest) = source.split_once('<').unwrap();
        let (choice, after) = rest.split_once('>').unwrap();
        // What follows a slash is tried in its place.
        let (fix, lesser) = choice.split_once('/').unwrap_or((choice, ""));
        let name = self.target.name;
        assert_eq!(self.run(&format!("{before}{fix}{after}")).err(), None, "{name}: {source}");
        let fault = self.run(&format!("{before}{lesser}{after}")).err().map(|cause| cause.to_string());
        assert!(fault.as_ref().is_some_and(|fault| fault.contains(cause)), "{name}: {source}: {fault:?}");
    }

    /// What `v2` holds in some lanes at the end.
    fn lanes<const N: usize>(&self, source: &str, lanes: [usize; N]) -> [u32; N] {
        let wave = self.run(source).unwrap_or_else(|cause| panic!("{source}: {cause}"));
        lanes.map(|lane| wave.vgprs[2].get(lane).defined("a result").expect(source) as u32)
    }
}

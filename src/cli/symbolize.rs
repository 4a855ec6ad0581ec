//! `symbolize`: from a program counter to the source.

use std::fmt::Write;
use std::path::PathBuf;

use clap::Args;
use gcnc_linker::Symbol;

use crate::{Failure, files};

#[derive(Args)]
pub struct Arguments {
    /// The file, or -
    elf: PathBuf,
    /// Each an address in the file, in decimal or as 0x1f0; or an entry point and an offset, as _amdgpu_ps_main+0x1f0
    #[arg(required = true, value_name = "OFFSET", value_parser = address)]
    addresses: Vec<(Option<String>, u64)>,
    /// Where the file's address 0 was in the GPU's memory, so that program counters can be given as they are
    #[arg(long, value_name = "ADDRESS", default_value = "0", value_parser = number)]
    base: u64,
}

fn number(text: &str) -> Result<u64, &'static str> {
    let number = text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16));
    number.map_err(|_| "write a decimal number, or a hexadecimal one after 0x")
}

fn address(text: &str) -> Result<(Option<String>, u64), &'static str> {
    let (symbol, offset) = text.split_once('+').map_or((None, text), |(symbol, offset)| (Some(symbol), offset));
    Ok((symbol.map(String::from), number(offset)?))
}

/// The entry point whose code has an address, and the offset there.
fn find<'a>(symbols: &'a [Symbol], name: Option<&str>, address: u64, base: u64) -> Option<(&'a Symbol, u64)> {
    symbols.iter().find_map(|symbol| {
        let offset = match name {
            Some(name) => Some(address).filter(|_| symbol.name == name)?,
            None => address.checked_sub(base)?.checked_sub(symbol.address)?,
        };
        (offset < 4 * symbol.code.len() as u64).then_some((symbol, offset))
    })
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (elf, place) = (files::read(&arguments.elf)?, arguments.elf.display());
    let symbols = gcnc_linker::read(&elf).map_err(|error| Failure::input(&place, error))?;
    if !gcnc_linker::has_lines(&elf) {
        return Err(Failure::input(&place, "it has no line table; compile it with -g"));
    }
    let mut text = String::new();
    for (name, address) in &arguments.addresses {
        let (symbol, offset) = find(&symbols, name.as_deref(), *address, arguments.base).ok_or_else(|| {
            let span = |symbol: &Symbol| {
                format!("{} has {:#x} bytes at {:#x}", symbol.name, 4 * symbol.code.len(), symbol.address)
            };
            let spans = symbols.iter().map(span).collect::<Vec<_>>().join(", ");
            Failure::input(&place, format_args!("{address:#x} is outside the code: {spans}"))
        })?;
        let code = gcnc_isa::instructions(&symbol.code, symbol.target, symbol.wave);
        let decoded = code.take_while(|&(word, _)| 4 * word as u64 <= offset).last().and_then(|(_, decoded)| decoded);
        let instruction = decoded.map_or("?".into(), |decoded| decoded.display(symbol.target).to_string());
        _ = writeln!(text, "{}+{offset:#x}: {instruction}", symbol.name);
        let frames = gcnc::symbolize(&elf, symbol.address + offset).map_err(|error| Failure::of(&place, &error))?;
        text += if frames.is_empty() { "  in code that the compiler added\n" } else { "" };
        for (depth, frame) in frames.iter().enumerate() {
            let relation = if depth == 0 { "in" } else { "inlined into" };
            _ = writeln!(text, "  {relation} {} at {}:{}", frame.function, frame.file, frame.line);
            frame.text.iter().for_each(|line| _ = writeln!(text, "      {}", line.trim()));
        }
    }
    files::print(text.replace(|next: char| next.is_control() && next != '\n', " ").as_bytes())
}

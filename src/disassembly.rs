//! A pipeline ELF file as assembly.

use std::fmt::Write;

use gcnc_linker::{DebugReader, Frame, ReadError};

use crate::Error;

/// The code of each entry point, in LLVM's syntax. A word that is no known instruction shows as `.long`,
/// and constants after the code as `.int`.
///
/// If the file has debug information, comments give the source line of each run of instructions.
pub fn disassemble(elf: &[u8]) -> Result<String, Error> {
    DebugReader::with(elf, |reader| list(elf, reader)).map_err(Error::invalid)
}

fn list(elf: &[u8], reader: &DebugReader) -> Result<String, ReadError> {
    let mut text = String::new();
    for symbol in gcnc_linker::read(elf)? {
        _ = writeln!(text, "{}:", symbol.name);
        let mut shown = Vec::new();
        for (at, decoded) in gcnc_isa::instructions(&symbol.code, symbol.target, symbol.wave) {
            let mut frames = reader.frames(symbol.address.wrapping_add(4 * at as u64))?;
            frames.iter_mut().for_each(|frame| frame.column = 0);
            if frames != shown {
                _ = writeln!(text, "; {}", describe(&frames).replace(char::is_control, " "));
                shown = frames;
            }
            let line = match decoded {
                Some(decoded) => decoded.display(symbol.target).to_string(),
                None => format!(".long {:#010x}", symbol.code[at]),
            };
            _ = writeln!(text, "\t{line:<64} ; {:04x}", 4 * at);
        }
        for row in symbol.data.chunks(4) {
            _ = writeln!(text, "\t.int {}", Vec::from_iter(row.iter().map(|word| format!("{word:#010x}"))).join(", "));
        }
    }
    Ok(text)
}

fn describe(frames: &[Frame]) -> String {
    let Some((own, calls)) = frames.split_first() else { return "no source line".into() };
    let calls: String = calls.iter().map(|call| format!(" < {}:{}", call.function, call.line)).collect();
    let text = own.text.as_ref().map_or(String::new(), |text| format!(":  {}", text.trim()));
    format!("{}:{}{calls}{text}", own.file, own.line)
}

//! A pipeline ELF file as assembly.

use crate::{Error, ErrorKind};

/// The code of each entry point, in LLVM's syntax. A word that is no known instruction shows as `.long`.
pub fn disassemble(elf: &[u8]) -> Result<String, Error> {
    let mut text = String::new();
    for symbol in gcnc_linker::read(elf).map_err(|error| Error::new(ErrorKind::Invalid, 0, error))? {
        text += &format!("{}:\n", symbol.name);
        let mut at = 0;
        while let Some(word) = symbol.code.get(at) {
            let decoded =
                gcnc_isa::decode(&symbol.code[at..], symbol.wave).map(|(inst, length)| (inst.to_string(), length));
            let (line, length) = decoded.unwrap_or_else(|| (format!(".long {word:#010x}"), 1));
            text += &format!("\t{line:<64} ; {:04x}\n", 4 * at);
            at += length;
        }
    }
    Ok(text)
}

//! A pipeline ELF file as assembly.

use crate::{Error, ErrorKind};

/// The code of each entry point, in LLVM's syntax. A word that is no known instruction shows as `.long`.
pub fn disassemble(elf: &[u8]) -> Result<String, Error> {
    let mut text = String::new();
    for symbol in gcnc_linker::read(elf).map_err(|error| Error::new(ErrorKind::Invalid, 0, error))? {
        text += &format!("{}:\n", symbol.name);
        for (at, decoded) in gcnc_isa::instructions(&symbol.code, symbol.target, symbol.wave) {
            let line = match decoded {
                Some(decoded) => decoded.display(symbol.target).to_string(),
                None => format!(".long {:#010x}", symbol.code[at]),
            };
            text += &format!("\t{line:<64} ; {:04x}\n", 4 * at);
        }
    }
    Ok(text)
}

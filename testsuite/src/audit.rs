//! Checks the waits, hazards and register counts of compiled pipelines along paths that no input need take.

use std::io;
use std::path::PathBuf;

use crate::sources::{self, Sources};
use crate::toolchain::guarded;
use crate::variant::Variant;

/// The paths that are followed through each shader.
const PATHS: usize = 3;

/// Which pipelines to check.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// Files with one pipeline's shaders on each line
    #[arg(required = true)]
    pub lists: Vec<PathBuf>,
}

/// Audits a pipeline's ELF file, and counts the instructions checked.
pub fn check(elf: &[u8]) -> Result<usize, String> {
    let pipeline = gcnc_emulator::Pipeline::load(elf).map_err(|error| error.to_string())?;
    gcnc_emulator::audit(&pipeline, PATHS, 0).map_err(|error| error.to_string())
}

/// Checks each pipeline on each generation in each wave size, and says whether all that compile pass.
pub fn run(settings: &Settings) -> io::Result<bool> {
    let (mut passed, mut refused, mut failed, mut instructions) = (0, 0, 0, 0);
    for list in &settings.lists {
        for (line, files) in sources::read_list(list)? {
            let sources = Sources::read(&files).map_err(io::Error::other)?;
            for variant in Variant::every_target() {
                match guarded(|| match sources.compile(&variant.options()) {
                    Ok(pipeline) => check(&pipeline.elf).map(Some),
                    Err(error) if error.kind == gcnc::ErrorKind::Unsupported => Ok(None),
                    Err(error) => Err(error.to_string()),
                }) {
                    Ok(Some(count)) => (passed, instructions) = (passed + 1, instructions + count),
                    Ok(None) => refused += 1,
                    Err(cause) => {
                        println!("{line} ({variant}): {cause}");
                        failed += 1;
                    }
                }
            }
        }
    }
    println!("compiles that pass: {passed}, over {instructions} instructions; refused: {refused}; failing: {failed}");
    Ok(failed == 0)
}

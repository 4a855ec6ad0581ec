//! Compiles a GLSL shader with and without a pass of our own, and compares the code. `docs/passes.md` walks through it.

mod attribute;
mod pass;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::path::Path;

use gcnc::mir::{Level, Pass};
use gcnc::{Options, Shader, State};
use gcnc_frontend::glsl;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DIGITS: &str = include_str!("../digits.comp");

fn with_our_pass() -> Result<Options> {
    let mut options = Options::default();
    let pass = Pass::new("power-of-two", Level::Shader, pass::run);
    options.tuning.passes.insert_before("attributor", pass)?;
    Ok(options)
}

fn to_spirv(source: &str, path: &Path) -> Result<Vec<u32>> {
    let stage = glsl::Stage::from_path(path).ok_or("the file needs a suffix such as .comp")?;
    Ok(glsl::compile(source, path, stage, &glsl::Options::default())?)
}

fn report(spirv: &[u32]) -> Result<String> {
    let compile = |options| gcnc::compile(&[Shader::new(spirv)], &State::default(), &options);
    let (plain, ours) = (compile(Options::default())?, compile(with_our_pass()?)?);
    let [before, after] = [&plain, &ours].map(|pipeline| pipeline.statistics[0].instructions);
    Ok(format!("{}\n{before} instructions without the pass, {after} with it", gcnc::disassemble(&ours.elf)?))
}

fn main() -> Result<()> {
    let spirv = match std::env::args_os().nth(1) {
        Some(path) => to_spirv(&std::fs::read_to_string(&path)?, path.as_ref())?,
        None => to_spirv(DIGITS, "digits.comp".as_ref())?,
    };
    println!("{}", report(&spirv)?);
    Ok(())
}

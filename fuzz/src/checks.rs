//! What each target does with its input.

use std::io::Cursor;
use std::path::Path;

use gcnc::cache::{Cache, Device, Entry};
use gcnc::fossilize::Archive;
use gcnc::internal::{Recipe, Stored, read_mir};
use gcnc::{Abi, Compiler, Culling, ErrorKind, Options, Part, Request, Shader, State, Target, WaveSize};
use gcnc_frontend::{asm, pipe, text};

use crate::Outcome;

type Checked<T = ()> = Result<T, Outcome>;

/// The device of the `cache` target's blobs.
pub const DEVICE: Device = Device { vendor_id: 0x1002, device_id: 0, uuid: [0; 16] };

impl From<gcnc::Error> for Outcome {
    fn from(error: gcnc::Error) -> Outcome {
        if error.kind == ErrorKind::Bug { Outcome::Bug(error.to_string()) } else { Outcome::Refused }
    }
}

fn refused<T>(_: T) -> Outcome {
    Outcome::Refused
}

fn decode(bytes: &[u8]) -> Checked<String> {
    text::decode(bytes).map_err(refused)
}

pub fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

/// Modules that lie back to back.
fn shaders(words: &[u32]) -> Vec<Shader<'_>> {
    words.chunk_by(|_, &next| next != spirv::MAGIC_NUMBER).map(Shader::new).collect()
}

/// `choice` picks the GPU, the options and the way.
fn compile(shaders: &[Shader], state: &State, choice: u32) -> Checked {
    let [target, wave, way, extra] = choice.to_le_bytes();
    let mut options = Options::new(&Target::ALL[usize::from(target) % Target::ALL.len()]);
    if wave % 2 == 1 && options.target.generation > Target::GFX900.generation {
        options.wave = WaveSize::Wave32;
    }
    match extra % 16 {
        1 => options.abi = Abi::Hsa,
        2 | 3 => options.debug_info = true,
        5 | 6 => options.culling = Culling::ALL,
        4 => (options.vgpr_limit, options.sgpr_limit) = (24, 24),
        _ => {}
    }
    let (compiler, request) = (Compiler::new(), Request::new(shaders, state, &options));
    if way % 4 == 1 { compiler.compile_linked(&request) } else { compiler.compile(&request) }?;
    Ok(())
}

/// The first module's generator word, which means nothing to a compile, is the choice.
pub fn spirv(input: &[u8]) -> Checked {
    let words = words(input);
    compile(&shaders(&words), &State::default(), words.get(2).copied().unwrap_or(0))
}

pub fn spvasm(input: &[u8]) -> Checked {
    let words = asm::assemble(&decode(input)?, 6).map_err(refused)?;
    compile(&[Shader::new(&words)], &State::default(), input.len() as u32 & 0xff)
}

/// The file, then a zero, and then the modules that its state is for.
pub fn pipe(input: &[u8]) -> Checked {
    let (file, modules) = input.split_at(input.iter().position(|&byte| byte == 0).unwrap_or(input.len()));
    let (file, words) = (decode(file)?, words(modules.get(1..).unwrap_or_default()));
    let (pipe, mut shaders) = (pipe::parse(&file).map_err(refused)?, shaders(&words));
    Recipe::read(&file).map_err(refused)?;
    for (shader, given) in shaders.iter_mut().zip(&pipe.shaders) {
        (shader.specialization, shader.overrides) = (&given.specialization, given.overrides);
    }
    let length = input.len() as u32;
    compile(&shaders, &pipe.state, length & 0xff | (length / 16) << 16 & 0xff_0000)
}

pub fn amber(input: &[u8]) -> Checked {
    // Without slashes, a script can name no file that exists.
    gcnc_runner::amber::Script::parse(&decode(input)?.replace(['/', '\\'], "_"), Path::new("no such folder"))
        .map(drop)
        .map_err(refused)
}

pub fn mir(input: &[u8]) -> Checked {
    let text = decode(input)?;
    let printed = gcnc::mir::parse(&text).map_err(refused)?.to_string();
    gcnc::mir::parse(&printed).map_err(|error| Outcome::Bug(error.to_string()))?;
    compile(&[read_mir(&text, String::new())?.shader()], &State::default(), input.len() as u32 & 0xff)
}

/// An ELF file, or the entries of one or two parts, each after its length. Entries have no checksum to stop damage.
pub fn part(input: &[u8]) -> Checked {
    let (mut rest, mut parts) = (input, Vec::new());
    if input.starts_with(b"\x7fELF") {
        gcnc::disassemble(input)?;
        (parts, rest) = (vec![Part::from_elf(input)?], &[]);
    }
    while let Some((&length, after)) = rest.split_first_chunk() {
        let entry;
        (entry, rest) = after.split_at_checked(u16::from_le_bytes(length).into()).ok_or(Outcome::Refused)?;
        let Some(Stored::Part(part)) = Stored::from_bytes(entry) else { return Err(Outcome::Refused) };
        parts.push(Part::from_elf(&part.to_elf())?);
    }
    gcnc::disassemble(&Compiler::new().link(&Vec::from_iter(&parts), &State::default(), &[])?.elf)?;
    Ok(())
}

/// A blob. Past its Vulkan header, that is a cache file.
pub fn cache(input: &[u8]) -> Checked {
    let cache = Cache::from_blob(input, &DEVICE).map_err(refused)?;
    let intact = |cache: &Cache| {
        let entries = cache.keys().into_iter().map(|key| (key, cache.get(key).ok()));
        Vec::from_iter(entries.filter(|entry| matches!(entry.1, Some(Entry::Intact(_)))))
    };
    let again = cache.to_blob(&DEVICE).ok().and_then(|blob| Cache::from_blob(&blob, &DEVICE).ok());
    if again.is_none_or(|again| intact(&again) != intact(&cache)) {
        return Err(Outcome::Bug("a blob does not keep its entries".into()));
    }
    if intact(&cache).len() == cache.keys().len() { Ok(()) } else { Err(Outcome::Refused) }
}

pub fn foz(input: &[u8]) -> Checked {
    let (mut archive, mut outcome) = (Archive::default(), Ok(()));
    archive.add(Cursor::new(input))?;
    for id in archive.pipelines() {
        let replayed = archive.pipeline(id).map_err(Outcome::from).and_then(|recorded| match recorded.shaders() {
            shaders if shaders.is_empty() => Ok(()),
            shaders => compile(&shaders, &recorded.state, 0),
        });
        if matches!(replayed, Err(Outcome::Bug(_))) {
            return replayed;
        }
        outcome = outcome.and(replayed);
    }
    outcome
}

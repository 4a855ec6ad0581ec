//! The ways to build a pipeline, and the ways to call the command.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use gcnc::{Compiler, Options, Pipeline, Request, Shader, Stage, State, Target, WaveSize};
use gcnc_frontend::glsl;
use gcnc_runner::driver::{self, BufferId, ColorAttachment, Compiled, Device, Dimension, Draw, Image};

/// A GPU of each generation, with each of its wave sizes.
pub fn machines() -> impl Iterator<Item = Options> {
    let names = ["gfx900", "gfx1010", "gfx1030", "gfx1100", "gfx1200"];
    let all = names.into_iter().flat_map(|name| [(name, WaveSize::Wave64), (name, WaveSize::Wave32)]);
    all.filter(|&machine| machine != ("gfx900", WaveSize::Wave32)).map(|(name, wave)| {
        let mut options = Options::default();
        (options.target, options.wave) = (Target::by_name(name).unwrap(), wave);
        options
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Whole,
    Blind,
    FragmentFirst,
    VertexFirst,
}

/// A compiler for the driver, which can add to the state that the driver gives.
pub struct Build<'a> {
    pub options: &'a Options,
    pub way: Way,
    pub adjust: &'a dyn Fn(&mut State),
}

impl<'a> Build<'a> {
    pub fn new(options: &'a Options, way: Way) -> Self {
        Build { options, way, adjust: &|_| {} }
    }

    pub fn name(&self) -> String {
        format!("{} {:?} {:?}", self.options.target.name, self.options.wave, self.way)
    }

    pub fn pipeline(&self, shaders: &[Shader], state: &State) -> Result<Pipeline, gcnc::Error> {
        let first_is_fragment = match self.way {
            Way::Whole => return gcnc::compile(shaders, state, self.options),
            Way::Blind => return Compiler::new().compile_linked(&Request::new(shaders, state, self.options)),
            way => way == Way::FragmentFirst,
        };
        let (known, mut parts, mut constants) = (state.bounded(), Vec::new(), Vec::new());
        for is_fragment in [first_is_fragment, !first_is_fragment] {
            let mut half = Vec::new();
            for mut shader in shaders.iter().copied() {
                let stage = shader.stage()?;
                if (stage == Stage::Fragment) == is_fragment {
                    constants
                        .extend(std::mem::take(&mut shader.specialization).iter().map(|&(id, bits)| (stage, id, bits)));
                    half.push(shader);
                }
            }
            parts.push(Compiler::new().compile_part(&Request::new(&half, &known, self.options), parts.first())?);
        }
        Compiler::new().link(&[&parts[0], &parts[1]], state, &constants)
    }
}

impl driver::Compiler for Build<'_> {
    fn compile(&self, given: &[driver::Shader], state: &State) -> Result<Compiled, String> {
        let mut state = state.clone();
        (self.adjust)(&mut state);
        let shaders = given.iter().map(|given| {
            let mut shader = Shader::new(&given.spirv);
            shader.specialization = &given.specialization;
            shader
        });
        let pipeline = self.pipeline(&shaders.collect::<Vec<_>>(), &state).map_err(|error| error.to_string())?;
        Ok(Compiled { elf: pipeline.elf, layout: pipeline.layout })
    }
}

/// GLSL without its version line, as SPIR-V.
pub fn spirv(stage: Stage, text: &str) -> Vec<u32> {
    glsl::compile(&format!("#version 460\n{text}"), Path::new("test"), stage.into(), &glsl::Options::default()).unwrap()
}

pub fn shader(stage: Stage, text: &str) -> driver::Shader {
    driver::Shader { stage, spirv: spirv(stage, text), entry: "main".into(), ..Default::default() }
}

pub fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A buffer's dwords, which must all be defined.
pub fn words(device: &Device, buffer: BufferId) -> Vec<u32> {
    let contents = device.buffer(buffer);
    assert!(!contents.is_poison(0..contents.bytes.len()), "a result is undefined");
    contents.bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

/// Runs a check for each machine, with the pipeline compiled whole and linked from blind parts.
pub fn on_each_build(
    machines: impl Iterator<Item = Options>,
    adjust: &dyn Fn(&mut State),
    mut check: impl FnMut(&Build),
) {
    for options in machines {
        [Way::Whole, Way::Blind].into_iter().for_each(|way| check(&Build { options: &options, way, adjust }));
    }
}

/// Gives a draw a framebuffer of some size, with one attachment of zeros in a format of four dwords.
pub fn attach(device: &mut Device, draw: &mut Draw, format: &str, size: [u32; 2], layers: u32) -> BufferId {
    let buffer = device.create_buffer(vec![0; (16 * size[0] * size[1] * layers * draw.multisample.samples) as usize]);
    let image = Image::new(buffer, format, Dimension::D2, [size[0], size[1], 1]);
    let image = Image { layers: Some(layers), samples: draw.multisample.samples, ..image };
    (draw.size, draw.colors) = (size, vec![ColorAttachment::new(0, image)]);
    buffer
}

/// A folder for one test's files, in which commands run.
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn new(name: &str) -> Folder {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("features").join(name);
        let _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir_all(&path).unwrap();
        Folder(path)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.0.join(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.join(name)).unwrap()
    }

    /// A shell command, which finds this build's `gcnc`.
    pub fn command(&self, line: &str) -> Command {
        let ours = Path::new(env!("CARGO_BIN_EXE_gcnc")).parent().unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(&self.0).env("PATH", format!("{}:{}", ours.display(), env!("PATH")));
        command
    }

    /// What a command prints on both streams. It must end with this status.
    pub fn expect(&self, status: i32, line: &str) -> String {
        let Output { status: found, stdout, stderr } = self.command(line).output().unwrap();
        let printed = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert_eq!(found.code(), Some(status), "{line}: {printed}");
        printed
    }

    pub fn run(&self, line: &str) -> String {
        self.expect(0, line)
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in: {text}");
}

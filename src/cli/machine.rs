//! The flags that choose the GPU and steer the compiler.

use clap::Args;
use gcnc::{Culling, Options, ScalarAllocator, Target, Technique, WaveSize};

#[derive(Args)]
pub struct Machine {
    /// The GPU; `gcnc targets` lists them [default: gfx1030]
    #[arg(long, value_parser = target)]
    target: Option<&'static Target>,
    #[command(flatten)]
    pub switches: Switches,
}

#[derive(Args)]
pub struct Switches {
    /// The lanes of a wave: 32 or 64 [default: 64]
    #[arg(long, value_parser = wave)]
    wave: Option<WaveSize>,
    /// Spills rather than use more VGPRs
    #[arg(long, value_name = "N")]
    vgpr_limit: Option<usize>,
    /// Spills rather than keep values in more SGPRs
    #[arg(long, value_name = "N")]
    sgpr_limit: Option<usize>,
    /// Spills rather than fit fewer waves on a SIMD
    #[arg(long, value_name = "N")]
    waves_per_eu: Option<u32>,
    /// What places the SGPRs: builtin or regalloc2 [default: builtin]
    #[arg(long, value_name = "NAME", value_parser = allocator)]
    allocator: Option<ScalarAllocator>,
    /// Has primitive shaders drop triangles by these tests, or by all
    #[arg(long, value_name = "TEST,...", value_delimiter = ',', num_args = 0.., require_equals = true)]
    #[arg(default_missing_values = Culling::NAMES, value_parser = Culling::NAMES)]
    cull: Vec<String>,
    /// Switches optimisations off
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = technique)]
    disable: Vec<Technique>,
    /// Runs only the first N of the optional passes over MIR, to find the one that breaks a shader
    #[arg(long, value_name = "N")]
    pass_limit: Option<usize>,
    /// Checks the IR after every pass, and each register allocation
    #[arg(long)]
    verify: bool,
    /// Unrolls loops up to so many instructions
    #[arg(long, value_name = "N")]
    unroll_threshold: Option<u32>,
    /// The same for one loop, counted in program order
    #[arg(long, value_name = "INDEX=N", value_parser = loop_threshold)]
    unroll_loop: Vec<(u32, u32)>,
}

impl Machine {
    pub fn wave(&self) -> Option<WaveSize> {
        self.switches.wave
    }

    pub fn options(&self) -> Options {
        self.over(Options::default())
    }

    /// Some options, changed by the flags that were given.
    pub fn over(&self, mut options: Options) -> Options {
        options.target = self.target.unwrap_or(options.target);
        self.switches.over(options)
    }
}

impl Switches {
    pub fn over(&self, mut options: Options) -> Options {
        options.wave = self.wave.unwrap_or(options.wave);
        options.vgpr_limit = self.vgpr_limit.filter(|&limit| limit > 0).unwrap_or(options.vgpr_limit);
        options.sgpr_limit = self.sgpr_limit.filter(|&limit| limit > 0).unwrap_or(options.sgpr_limit);
        options.waves_per_eu = self.waves_per_eu.or(options.waves_per_eu);
        options.allocator = self.allocator.unwrap_or(options.allocator);
        self.disable.iter().for_each(|&technique| options.tuning.set(technique, false));
        self.pass_limit.into_iter().for_each(|count| options.tuning.passes.limit(count));
        self.cull.iter().for_each(|test| _ = options.culling.enable(test));
        options.tuning.verify = self.verify;
        options.tuning.unroll_threshold = self.unroll_threshold.or(options.tuning.unroll_threshold);
        options.tuning.loop_thresholds.splice(..0, self.unroll_loop.iter().copied());
        options
    }
}

pub fn target(name: &str) -> Result<&'static Target, String> {
    let names = || Target::ALL.iter().map(|target| target.name).collect::<Vec<_>>().join(", ");
    Target::by_name(name).ok_or_else(|| format!("the targets are: {}", names()))
}

fn allocator(name: &str) -> Result<ScalarAllocator, &'static str> {
    match name {
        "builtin" => Ok(ScalarAllocator::Builtin),
        #[cfg(feature = "regalloc2")]
        "regalloc2" => Ok(ScalarAllocator::Regalloc2),
        _ => Err("the allocators are builtin and, if gcnc was built with that feature, regalloc2"),
    }
}

fn technique(name: &str) -> Result<Technique, String> {
    let list =
        || Technique::ALL.iter().map(|known| format!("\n  {}: {}", known.name(), known.about())).collect::<String>();
    Technique::by_name(name).ok_or_else(|| format!("the optimisations are:{}", list()))
}

fn loop_threshold(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('=').and_then(|(index, size)| Some((index.parse().ok()?, size.parse().ok()?)));
    numbers.ok_or("write INDEX=N")
}

pub fn wave(lanes: &str) -> Result<WaveSize, &'static str> {
    match lanes {
        "32" => Ok(WaveSize::Wave32),
        "64" => Ok(WaveSize::Wave64),
        _ => Err("a wave has 32 or 64 lanes"),
    }
}

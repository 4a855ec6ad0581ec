//! One way to compile a test: target, wave size, register limits and optimisation switches.

use std::fmt;

use gcnc::{Options, Target, Technique, WaveSize};

use gcnc_isa::Features;

use crate::random::Random;

/// Enough for a shader's inputs, unless the hardware wants those padded.
const LEAST_SGPRS: usize = 24;

/// Options that read and print as the flags of `gcnc run`. An absent one is left to a default or to chance.
#[derive(Clone, Debug, Default, PartialEq, clap::Parser)]
pub struct Variant {
    /// The GPU
    #[arg(long, value_parser = |name: &str| Target::by_name(name).ok_or("no such target"))]
    pub target: Option<&'static Target>,
    /// The wave size: 32 or 64
    #[arg(long)]
    pub wave: Option<u32>,
    /// The most VGPRs
    #[arg(long)]
    pub vgpr_limit: Option<usize>,
    /// The most SGPRs
    #[arg(long)]
    pub sgpr_limit: Option<usize>,
    /// The size up to which loops are unrolled
    #[arg(long)]
    pub unroll_threshold: Option<u32>,
    /// The order in which the emulator runs waves
    #[arg(long)]
    pub seed: Option<u64>,
    /// Optimisations to switch off
    #[arg(long, value_delimiter = ',', value_parser = |name: &str| Technique::by_name(name).ok_or("no such switch"))]
    pub disable: Vec<Technique>,
}

impl Variant {
    /// Reads flags such as `--wave 32 --disable sink`.
    pub fn from_flags(flags: &str) -> Result<Variant, String> {
        clap::Parser::try_parse_from(["gcnc"].into_iter().chain(flags.split_whitespace()))
            .map_err(|error| error.to_string())
    }

    /// Fills in what is absent by chance. Register limits are at least `least_vgprs` and 24 SGPRs.
    pub fn complete(&self, random: &mut Random, least_vgprs: usize) -> Variant {
        let generation = random.pick(&generations().collect::<Vec<_>>());
        let target = &generation[if random.chance(60) { 0 } else { random.below(generation.len() as u32) as usize }];
        let target = self.target.unwrap_or(target);
        let wave = random.pick(&[32, 64]);
        let vgpr_limit = Some(least_vgprs + random.pick(&[0, 0, 8, 16])).filter(|_| random.chance(35));
        let padding = target.least_initial_sgprs(WaveSize::Wave32) as usize / 2;
        let sgpr_limit = Some(LEAST_SGPRS + padding + random.pick(&[0, 0, 8, 24])).filter(|_| random.chance(30));
        let unroll_threshold = Some(random.pick(&[30, 400, 1000])).filter(|_| random.chance(20));
        // With few switches off, passes meet as they do for users; with many, each meets raw input.
        let percent_off = random.pick(&[0, 0, 0, 10, 30, 70]);
        let off = |technique: &Technique| random.chance(percent_off) | self.disable.contains(technique);
        Variant {
            target: Some(target),
            wave: Some(self.wave.unwrap_or(if has_wave(target, wave) { wave } else { 64 })),
            vgpr_limit: self.vgpr_limit.or(vgpr_limit),
            sgpr_limit: self.sgpr_limit.or(sgpr_limit),
            unroll_threshold: self.unroll_threshold.or(unroll_threshold),
            disable: Technique::ALL.iter().copied().filter(off).collect(),
            seed: self.seed.or(Some(random.below(100).into())),
        }
    }

    /// The default options in each wave size of each generation's first target.
    pub fn every_target() -> impl Iterator<Item = Variant> {
        generations().map(|targets| &targets[0]).flat_map(|target| {
            let waves = [32, 64].into_iter().filter(|&wave| has_wave(target, wave));
            waves.map(|wave| Variant { target: Some(target), wave: Some(wave), ..Variant::default() })
        })
    }

    /// Each variant that differs from this one by one more default.
    pub fn simpler(&self) -> Vec<Variant> {
        let mut simpler = vec![
            Variant { disable: Vec::new(), ..self.clone() },
            Variant { vgpr_limit: None, ..self.clone() },
            Variant { sgpr_limit: None, ..self.clone() },
            Variant { unroll_threshold: None, ..self.clone() },
            Variant { target: None, ..self.clone() },
            Variant { seed: None, ..self.clone() },
        ];
        for technique in &self.disable {
            simpler.push(Variant {
                disable: self.disable.iter().copied().filter(|other| other != technique).collect(),
                ..self.clone()
            });
        }
        simpler.retain(|other| other != self);
        simpler
    }

    /// The options, with the compiler's own checks on.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.target = self.target.unwrap_or(options.target);
        options.wave = if self.wave == Some(32) { WaveSize::Wave32 } else { WaveSize::Wave64 };
        options.vgpr_limit = self.vgpr_limit.unwrap_or(options.vgpr_limit);
        options.sgpr_limit = self.sgpr_limit.unwrap_or(options.sgpr_limit);
        (options.tuning.unroll_threshold, options.tuning.verify) = (self.unroll_threshold, true);
        self.disable.iter().for_each(|&technique| options.tuning.set(technique, false));
        options
    }
}

fn generations() -> impl Iterator<Item = &'static [Target]> {
    Target::ALL.chunk_by(|a, b| a.generation == b.generation)
}

fn has_wave(target: &Target, wave: u32) -> bool {
    wave == 64 || target.supports(Features::WAVE32)
}

impl fmt::Display for Variant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let disabled: Vec<_> = self.disable.iter().map(|technique| technique.name()).collect();
        let flags = [
            self.target.map(|target| format!("--target {}", target.name)),
            self.wave.map(|wave| format!("--wave {wave}")),
            self.vgpr_limit.map(|limit| format!("--vgpr-limit {limit}")),
            self.sgpr_limit.map(|limit| format!("--sgpr-limit {limit}")),
            self.unroll_threshold.map(|size| format!("--unroll-threshold {size}")),
            self.seed.map(|seed| format!("--seed {seed}")),
            (!disabled.is_empty()).then(|| format!("--disable {}", disabled.join(","))),
        ];
        formatter.write_str(&flags.into_iter().flatten().collect::<Vec<_>>().join(" "))
    }
}

//! What a dump says besides its pipeline. It is in comments, which other readers of `.pipe` files skip.

use std::fmt;

use crate::mir::{Pass, Passes};
use crate::{Abi, Culling, Options, ScalarAllocator, Target, Technique, WaveSize};

const MARK: &str = "; gcnc ";
const VERSION: &str = "1";

/// How a dumped pipeline was compiled.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// The options.
    pub options: Options,
    /// Whether it was linked from blind parts.
    pub linked: bool,
    /// The file of the other half that a part was fitted to.
    pub beside: Option<String>,
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (options, tuning) = (&self.options, &self.options.tuning);
        let mut line = |key: &str, value: &dyn fmt::Display| writeln!(f, "{MARK}{key} = {value}");
        line("dump", &VERSION)?;
        line("target", &options.target.name)?;
        line("wave", &options.wave.lanes())?;
        let numbers = [
            ("sgpr-limit", Some(options.sgpr_limit).filter(|&limit| limit != usize::MAX)),
            ("vgpr-limit", Some(options.vgpr_limit).filter(|&limit| limit != usize::MAX)),
            ("waves-per-eu", options.waves_per_eu.map(|waves| waves as usize)),
            ("unroll-threshold", tuning.unroll_threshold.map(|size| size as usize)),
        ];
        numbers.into_iter().try_for_each(|(key, number)| number.map_or(Ok(()), |number| line(key, &number)))?;
        let passes = (tuning.passes != Passes::default())
            .then(|| tuning.passes.iter().map(|pass| pass.name).collect::<Vec<_>>().join(","));
        let words = [
            ("debug-info", options.debug_info.then_some("true")),
            ("passes", passes.as_deref()),
            ("abi", (options.abi == Abi::Hsa).then_some("hsa")),
            ("allocator", (options.allocator != ScalarAllocator::Builtin).then_some("regalloc2")),
            ("linked", self.linked.then_some("true")),
            ("beside", self.beside.as_deref()),
        ];
        words.into_iter().try_for_each(|(key, word)| word.map_or(Ok(()), |word| line(key, &word)))?;
        let mut culling = options.culling;
        culling
            .tests()
            .into_iter()
            .zip(Culling::NAMES)
            .filter(|test| *test.0)
            .try_for_each(|(_, name)| line("cull", &name))?;
        let mut disabled = Technique::ALL.iter().filter(|&&technique| !tuning.has(technique));
        disabled.try_for_each(|technique| line("disable", &technique.name()))?;
        tuning.loop_thresholds.iter().try_for_each(|(index, size)| line("unroll-loop", &format_args!("{index}={size}")))
    }
}

impl Recipe {
    /// The recipe of a `.pipe` file, if it is a dump.
    pub fn read(text: &str) -> Result<Option<Recipe>, String> {
        let mut lines = text.lines().map_while(|line| line.strip_prefix(MARK)?.split_once(" = "));
        match lines.next() {
            Some(("dump", VERSION)) => {}
            Some(("dump", version)) => return Err(format!("the dump has version {version}, and gcnc reads {VERSION}")),
            _ => return Ok(None),
        }
        let mut recipe = Recipe::default();
        for (key, value) in lines {
            recipe.set(key, value.trim()).ok_or_else(|| format!("unsupported: {key} = {value} in a dump"))?;
        }
        Ok(Some(recipe))
    }

    fn set(&mut self, key: &str, value: &str) -> Option<()> {
        let options = &mut self.options;
        match (key, value) {
            ("target", _) => options.target = Target::by_name(value)?,
            ("wave", "32") => options.wave = WaveSize::Wave32,
            ("wave", "64") => options.wave = WaveSize::Wave64,
            ("abi", "hsa") => options.abi = Abi::Hsa,
            #[cfg(feature = "regalloc2")]
            ("allocator", "regalloc2") => options.allocator = ScalarAllocator::Regalloc2,
            ("sgpr-limit", _) => options.sgpr_limit = value.parse().ok()?,
            ("vgpr-limit", _) => options.vgpr_limit = value.parse().ok()?,
            ("waves-per-eu", _) => options.waves_per_eu = Some(value.parse().ok()?),
            ("unroll-threshold", _) => options.tuning.unroll_threshold = Some(value.parse().ok()?),
            ("unroll-loop", _) => {
                let (index, size) = value.split_once('=')?;
                options.tuning.loop_thresholds.push((index.parse().ok()?, size.parse().ok()?));
            }
            ("disable", _) => options.tuning.set(Technique::by_name(value)?, false),
            ("debug-info", "true") => options.debug_info = true,
            ("passes", _) => {
                options.tuning.passes = value.split_terminator(',').map(Pass::by_name).collect::<Option<_>>()?
            }
            ("cull", _) => options.culling.enable(value).then_some(())?,
            ("linked", "true") => self.linked = true,
            ("beside", _) => self.beside = Some(value.into()),
            _ => return None,
        }
        Some(())
    }
}

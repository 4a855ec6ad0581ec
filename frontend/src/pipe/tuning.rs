//! A shader's options, and what becomes of the fields that nothing has read.

use spirv::Scope;

use super::fields::integer;
use super::{Error, Fields, Pipe, Result};
use crate::Overrides;

/// Fields that mean nothing to a compiler's output, or whose every value our code serves.
const IGNORED: &[&str] = &[
    "cullMode",
    "depthBiasEnable",
    "depthClipEnable",
    "frontFace",
    "options.clientHash",
    "options.padBufferSizeToNextDword",
    "options.resourceLayoutScheme",
    "options.scalarBlockLayout",
    "options.shadowDescriptorTable",
    "pixelShaderSamples",
    "polygonMode",
];

/// Fields that choose between ways to get the same results, or ask for diagnostics. Each stands for all that start so.
const TUNING: &[&str] = &[
    "enableColorExportShader",
    "enableEarlyCompile",
    "includeDisassembly",
    "nggState.",
    "options.aggressiveInvariantLoads",
    "options.allowReZ",
    "options.allowVaryWaveSize",
    "options.cacheScopePolicyControl",
    "options.disableCodeSinking",
    "options.disableLicm",
    "options.disableLoopUnroll",
    "options.disableTruncCoordForGather",
    "options.dontUnrollHintThreshold",
    "options.enableImplicitInvariantExports",
    "options.enableLoadScalarizer",
    "options.enableRelocatableShaderElf",
    "options.expertSchedulingMode",
    "options.fastMathFlags",
    "options.favorLatencyHiding",
    "options.forceLoopUnrollCount",
    "options.forwardPropagateNoContract",
    "options.glState.disableTruncCoordForGather",
    "options.include",
    "options.ldsSpillLimitDwords",
    "options.maxThreadGroupsPerComputeUnit",
    "options.nsaThreshold",
    "options.optimizationLevel",
    "options.optimizePointSizeWrite",
    "options.optimizeTessFactor",
    "options.promoteAllocaRegRatio",
    "options.reconfigWorkgroupLayout",
    "options.scalarThreshold",
    "options.scalarizeWaterfallLoads",
    "options.scheduleStrategy",
    "options.temporalHintControl",
    "options.threadGroupSwizzleMode",
    "options.unroll",
    "options.useSiScheduler",
    "options.waveBreakSize",
    "options.wgpMode",
    "options.workaroundStorageImageFormats",
    "options.workgroupRoundRobin",
    // These matter only to ray queries, which are refused where they are used.
    "rtState.",
];

pub fn shader_options(fields: &mut Fields, pipe: &mut Pipe) -> Result<()> {
    for key in ["options.waveSize", "options.subgroupSize"] {
        if let Some(lanes) = fields
            .parsed(key, |text| text.parse().ok().filter(|lanes| [0, 32, 64].contains(lanes)))?
            .filter(|&lanes| lanes > 0)
            && *pipe.wave.get_or_insert(lanes) != lanes
        {
            return Err(fields.error(key, "differs between shaders, which is unsupported"));
        }
    }
    for (name, limit) in [("vgprLimit", &mut pipe.vgpr_limit), ("sgprLimit", &mut pipe.sgpr_limit)] {
        let given = [fields.number(name)?, fields.number(&format!("options.{name}"))?];
        *limit = given.into_iter().chain([*limit]).flatten().filter(|&registers| registers > 0).min();
    }
    pipe.state.robustness.buffers |= fields.flag("options.robustBufferAccess")?;
    // Flushing is the default for 32 bits.
    fields.parsed("options.fp32DenormalMode", |mode| ["Auto", "FlushToZero"].contains(&mode).then_some(()))?;
    Ok(())
}

pub fn overrides(fields: &mut Fields) -> Result<Overrides> {
    let exact = fields.flag("options.disableFMA")? | fields.flag("options.disableFastMathFlags")?;
    let [x, y, z] = ["X", "Y", "Z"].map(|axis| fields.number(&format!("options.overrideShaderThreadGroupSize{axis}")));
    let scope = fields.number("options.forceMemoryBarrierScope")?.filter(|&scope| scope > 0);
    let device_barriers =
        scope.map(|scope| [Scope::Device, Scope::QueueFamily].iter().any(|&wide| wide as u32 == scope));
    Ok(Overrides { exact, workgroup_size: [x?, y?, z?].map(Option::unwrap_or_default), device_barriers })
}

/// Lets fields pass that have their default, warns of those that only tune, and refuses the rest.
pub fn settle(fields: Fields, warnings: &mut Vec<String>) -> Result<()> {
    for (key, field) in fields.unread() {
        let is_in = |list: &[&str]| list.iter().any(|start| key.starts_with(start));
        let default =
            integer(field.value) == Some(0) || ["", "Auto", "Default", "None", "Always"].contains(&field.value);
        match default || is_in(IGNORED) {
            true => {}
            false if is_in(TUNING) => {
                warnings.push(format!("line {}: {key} only tunes LLPC, and is ignored", field.line))
            }
            false => return Err(Error { line: field.line, cause: format!("unsupported: {key} = {}", field.value) }),
        }
    }
    Ok(())
}

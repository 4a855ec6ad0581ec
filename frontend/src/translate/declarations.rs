//! What comes before the functions: the entry point and its execution modes.

use gcnc_pipeline::{DepthChange, Domain, Feedback, Primitive, Spacing, Stage};
use smallvec::SmallVec;
use spirv::{ExecutionMode, ExecutionModel, Op};

use super::{Error, Inst, Meaning, Result, Translator};

/// What execution modes have said about 16-, 32- and 64-bit floats.
#[derive(Default)]
struct FloatModes {
    towards_zero: [Option<bool>; 3],
    denormals: [Option<bool>; 3],
}

fn find_entry<'a>(mut insts: impl Iterator<Item = Inst<'a>>, name: Option<&str>) -> Result<(Inst<'a>, Stage)> {
    let named = |inst: &Inst| inst.op == Op::EntryPoint && name.is_none_or(|name| *inst.text(2) == *name.as_bytes());
    let entry = insts.find(named).ok_or(Error::Invalid { place: 0, cause: "there is no such entry point" })?;
    let stage = match ExecutionModel::from_u32(entry.word(0)) {
        Some(ExecutionModel::Vertex) => Stage::Vertex,
        Some(ExecutionModel::TessellationControl) => Stage::Control,
        Some(ExecutionModel::TessellationEvaluation) => Stage::Evaluation,
        Some(ExecutionModel::Geometry) => Stage::Geometry,
        Some(ExecutionModel::TaskEXT) => Stage::Task,
        Some(ExecutionModel::MeshEXT) => Stage::Mesh,
        Some(ExecutionModel::Fragment) => Stage::Fragment,
        Some(ExecutionModel::GLCompute) => Stage::Compute,
        Some(model) => {
            let is_mesh = matches!(model, ExecutionModel::TaskNV | ExecutionModel::MeshNV);
            let feature = format!(
                "{} (the {model:?} stage)",
                if is_mesh { "SPV_NV_mesh_shader" } else { "ray tracing or kernels" }
            );
            return Err(Error::Unsupported { place: entry.place, feature: feature.into() });
        }
        None => return Err(Error::Invalid { place: entry.place, cause: "the execution model is unknown" }),
    };
    Ok((entry, stage))
}

/// The stage of a module's entry point of some name, or of its first.
pub fn entry_stage(words: &[u32], name: Option<&str>) -> Result<Stage> {
    find_entry(super::module::stream(words).map_while(Result::ok), name).map(|(_, stage)| stage)
}

/// The name of a module's first entry point.
pub fn first_entry_name(words: &[u32]) -> Option<String> {
    let (entry, _) = find_entry(super::module::stream(words).map_while(Result::ok), None).ok()?;
    Some(String::from_utf8_lossy(&entry.text(2)).into_owned())
}

/// Whether any entry point of a module has transform feedback.
pub fn has_feedback(words: &[u32]) -> bool {
    let mut header = super::module::stream(words).map_while(Result::ok).take_while(|inst| !inst.op.is_type());
    header.any(|inst| inst.op == Op::ExecutionMode && inst.word(1) == ExecutionMode::Xfb as u32)
}

impl<'a> Translator<'a> {
    /// Returns the entry point's function.
    pub(super) fn declarations(&mut self) -> Result<u32> {
        let insts = &self.module.insts;
        let (header, rest) = insts.split_at(
            insts
                .iter()
                .take_while(|inst| matches!(inst.op, Op::EntryPoint | Op::ExecutionMode | Op::ExecutionModeId))
                .count(),
        );
        let (entry, stage) = find_entry(header.iter().copied(), self.request.entry)?;
        (self.b.place, self.interface.stage) = (entry.place, stage);
        let modes = || header.iter().copied().filter(|inst| inst.op != Op::EntryPoint && inst.word(0) == entry.word(1));
        let mut floats = FloatModes::default();
        self.interface.geometry.invocations = 1;
        self.b.set_strict_floats(self.module.has_float_flags || self.request.overrides.exact);
        modes().try_for_each(|inst| self.execution_mode(inst, &mut floats))?;
        self.settle_floats(floats)?;

        let mut listed: SmallVec<[u32; 32]> = entry.from(3 + entry.text(2).len() / 4).into();
        listed.sort_unstable();
        for &inst in rest.iter().take_while(|inst| inst.op != Op::Function) {
            self.b.place = inst.place;
            self.declaration(inst, &listed)?;
        }
        // A constant that is decorated as the workgroup size wins.
        if let Some(inst) = modes().find(|inst| {
            matches!(ExecutionMode::from_u32(inst.word(1)), Some(ExecutionMode::LocalSize | ExecutionMode::LocalSizeId))
        }) && self.interface.workgroup_size == [0; 3]
        {
            for (axis, &word) in inst.from(2).iter().enumerate().take(3) {
                self.interface.workgroup_size[axis] =
                    if inst.op == Op::ExecutionModeId { self.constant(word)? } else { word };
            }
        }
        for (size, forced) in self.interface.workgroup_size.iter_mut().zip(self.request.overrides.workgroup_size) {
            *size = if forced > 0 { forced } else { *size };
        }
        self.b.place = entry.place;
        self.check_modes()?;
        self.settle_feedback()?;
        if matches!(stage, Stage::Task | Stage::Mesh) {
            self.declare_counts()?;
        }
        Ok(entry.word(1))
    }

    pub(super) fn declaration(&mut self, inst: Inst<'a>, listed: &[u32]) -> Result<()> {
        let result = match inst.op {
            Op::Variable | Op::UntypedVariableKHR => self.variable(inst, listed.binary_search(&inst.word(1)).is_ok()),
            _ => self.declare_type(inst).and_then(|done| if done { Ok(()) } else { self.declare_constant(inst) }),
        };
        let Err(error @ (Error::Unsupported { .. } | Error::Limit { .. })) = result else { return result };
        self.refusals.push(error);
        // A type has no result type before its id. `Op::is_type` does not know those of every extension.
        let is_type = format!("{:?}", inst.op).starts_with("Type");
        self.define(inst.word(usize::from(!is_type)), Meaning::Refused(self.refusals.len() as u32 - 1))
    }

    fn check_modes(&mut self) -> Result<()> {
        let interface = &mut self.interface;
        let (holds, cause) = match interface.stage {
            Stage::Task | Stage::Mesh if interface.derivative_quads => {
                return Err(self.unsupported("derivatives in a task or mesh shader"));
            }
            Stage::Compute if interface.derivative_quads => (
                interface.workgroup_size[..2].iter().all(|size| size % 2 == 0)
                    && !interface.workgroup_size.contains(&0),
                "the workgroup is not made of quads",
            ),
            stage if stage.has_workgroups() => (!interface.workgroup_size.contains(&0), "the workgroup has no size"),
            stage => {
                interface.workgroup_size = [0; 3];
                (
                    stage != Stage::Geometry || interface.geometry.input_vertices > 0,
                    "a geometry shader has no input primitive",
                )
            }
        };
        self.require(holds, cause)
    }

    fn execution_mode(&mut self, inst: Inst, floats: &mut FloatModes) -> Result<()> {
        use ExecutionMode::*;
        self.b.place = inst.place;
        let mode =
            ExecutionMode::from_u32(inst.word(1)).ok_or_else(|| self.unsupported("an unknown execution mode"))?;
        let (interface, value) = (&mut self.interface, inst.word(2));
        let (fragment, tessellation, geometry) =
            (&mut interface.fragment, &mut interface.tessellation, &mut interface.geometry);
        let width = (value / 32).min(2) as usize;
        match mode {
            LocalSize | LocalSizeId | OriginUpperLeft | DepthReplacing | StencilRefReplacingEXT => {}
            // Lanes always meet again as early as they can, and quads are always whole.
            SubgroupUniformControlFlowKHR | DerivativeGroupLinearKHR => {}
            MaximallyReconvergesKHR => interface.keeps_helpers = interface.stage == Stage::Fragment,
            // These only allow tests to come early as well, or promise what the stencil reference does.
            EarlyAndLateFragmentTestsAMD
            | DepthUnchanged
            | StencilRefUnchangedFrontAMD
            | StencilRefUnchangedBackAMD => {}
            StencilRefGreaterFrontAMD | StencilRefLessFrontAMD | StencilRefGreaterBackAMD | StencilRefLessBackAMD => {}
            DerivativeGroupQuadsKHR => interface.derivative_quads = true,
            EarlyFragmentTests => fragment.early_tests = true,
            PostDepthCoverage => fragment.post_depth_coverage = true,
            DepthGreater => fragment.depth = DepthChange::Greater,
            DepthLess => fragment.depth = DepthChange::Less,
            SpacingEqual => tessellation.spacing = Some(Spacing::Equal),
            SpacingFractionalEven => tessellation.spacing = Some(Spacing::FractionalEven),
            SpacingFractionalOdd => tessellation.spacing = Some(Spacing::FractionalOdd),
            VertexOrderCw | VertexOrderCcw => tessellation.clockwise = Some(mode == VertexOrderCw),
            PointMode => tessellation.points = true,
            Triangles => (tessellation.domain, geometry.input_vertices) = (Some(Domain::Triangles), 3),
            Quads => tessellation.domain = Some(Domain::Quads),
            Isolines => tessellation.domain = Some(Domain::Isolines),
            OutputVertices => interface.output_vertices = value,
            Invocations => geometry.invocations = value.max(1),
            InputPoints => geometry.input_vertices = 1,
            InputLines => geometry.input_vertices = 2,
            InputLinesAdjacency => geometry.input_vertices = 4,
            InputTrianglesAdjacency => geometry.input_vertices = 6,
            OutputPoints => geometry.output = Primitive::Point,
            OutputPrimitivesEXT => interface.output_primitives = value,
            OutputLineStrip | OutputLinesEXT => geometry.output = Primitive::Line,
            OutputTriangleStrip | OutputTrianglesEXT => geometry.output = Primitive::Triangle,
            DenormPreserve | DenormFlushToZero => floats.denormals[width] = Some(mode == DenormPreserve),
            RoundingModeRTE | RoundingModeRTZ => floats.towards_zero[width] = Some(mode == RoundingModeRTZ),
            SignedZeroInfNanPreserve | FPFastMathDefault => self.b.set_strict_floats(true),
            Xfb => interface.feedback = Some(Feedback::default()),
            mode => return Err(self.unsupported(format!("execution mode {mode:?}"))),
        }
        Ok(())
    }

    fn settle_floats(&mut self, floats: FloatModes) -> Result<()> {
        if [floats.towards_zero, floats.denormals]
            .iter()
            .any(|&[half, _, double]| half.zip(double).is_some_and(|(a, b)| a != b))
        {
            return Err(self.unsupported("float controls that differ between 16 and 64 bits"));
        }
        self.flushes = floats.denormals.map(|preserved| preserved == Some(false));
        let mode = &mut self.interface.float_mode;
        let settings = [
            (floats.towards_zero, &mut mode.single.towards_zero, &mut mode.other.towards_zero),
            (floats.denormals, &mut mode.single.denormals, &mut mode.other.denormals),
        ];
        for ([half, single, double], for_single, for_other) in settings {
            (*for_single, *for_other) = (single.unwrap_or(*for_single), half.or(double).unwrap_or(*for_other));
            if half.or(single).or(double).is_some() {
                self.b.set_strict_floats(true);
            }
        }
        Ok(())
    }
}

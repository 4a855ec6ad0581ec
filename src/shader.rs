//! A shader, and what it asks of its pipeline.

use gcnc_pipeline::{Binding, Constant, Location};

use crate::error::guarded;
use crate::mir_input::MirInput;
use crate::{Error, Overrides, Stage, Tuning};

/// One shader of a pipeline.
#[derive(Clone, Copy, Debug, Hash)]
#[non_exhaustive]
pub struct Shader<'a> {
    /// The SPIR-V module.
    pub spirv: &'a [u32],
    /// The entry point's name; the module's first if absent.
    pub entry: Option<&'a str>,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: &'a [(u32, u64)],
    /// What to change in it.
    pub overrides: Overrides,
    /// What takes the place of all that.
    pub(crate) mir: Option<&'a MirInput>,
}

/// What a shader asks of its pipeline.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reflection {
    /// Its stage.
    pub stage: Stage,
    /// Every binding that its module declares.
    pub bindings: Vec<Binding>,
    /// The size of its push constants.
    pub push_constant_bytes: u32,
    /// Its specialization constants. Those that are given, or that shape a type, are `fixed`.
    pub constants: Vec<Constant>,
    /// Its input locations, in order.
    pub inputs: Vec<Location>,
    /// Its output locations, in order.
    pub outputs: Vec<Location>,
    /// Its workgroup's size; zeros for a stage that has none.
    pub workgroup_size: [u32; 3],
}

impl<'a> Shader<'a> {
    pub(crate) fn has_feedback(&self) -> bool {
        self.mir.map_or_else(|| gcnc_frontend::has_feedback(self.spirv), |mir| mir.interface.feedback.is_some())
    }

    /// A module's first entry point, with its constants at their defaults.
    pub fn new(spirv: &'a [u32]) -> Self {
        Shader { spirv, entry: None, specialization: &[], overrides: Overrides::default(), mir: None }
    }

    /// The stage of its entry point. This reads only the start of the module.
    pub fn stage(&self) -> Result<Stage, Error> {
        if let Some(mir) = self.mir {
            return Ok(mir.interface.stage);
        }
        gcnc_frontend::entry_stage(self.spirv, self.entry).map_err(|error| Error::of_frontend(error).at(0))
    }

    /// What it asks of its pipeline. This reads the whole shader, and refuses what a compile's first step would.
    pub fn reflect(&self) -> Result<Reflection, Error> {
        let (_, interface) = guarded(|| {
            gcnc_frontend::translate(self.spirv, self.request(true), &Tuning::default())
                .map_err(|error| Error::of_frontend(error).at(0))
        })?;
        Ok(Reflection {
            stage: interface.stage,
            bindings: interface.bindings,
            push_constant_bytes: interface.push_constant_bytes,
            constants: interface.constants,
            inputs: interface.inputs,
            outputs: interface.outputs,
            workgroup_size: interface.workgroup_size,
        })
    }

    pub(crate) fn request(&self, symbolic: bool) -> gcnc_frontend::Request<'a> {
        let mut request = gcnc_frontend::Request::default();
        (request.entry, request.specialization) = (self.entry, self.specialization);
        (request.overrides, request.symbolic) = (self.overrides, symbolic);
        request
    }
}

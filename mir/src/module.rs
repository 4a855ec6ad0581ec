//! A shader: its functions, and the variables that it keeps in memory.

use crate::Function;
use crate::attr::{Access, Space};

/// A variable in workgroup or private memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object {
    /// Its address space.
    pub space: Space,
    /// Its address.
    pub start: u32,
    /// Its size.
    pub bytes: u32,
}

/// One shader.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Module {
    /// Each function comes before its callers, so the entry point is the last.
    pub functions: Vec<Function>,
    /// Every variable in workgroup or private memory. Accesses number them from one.
    pub objects: Vec<Object>,
    /// A compute shader's workgroup size; zeros for a graphics stage.
    pub workgroup_size: [u32; 3],
    /// Whether accesses outside a buffer must be dropped or give zero. Compiling sets it from the pipeline's state.
    pub robust_buffers: bool,
    /// Whether a descriptor that the program does not use may be invalid. Compiling sets it too.
    pub partially_bound: bool,
}

impl Module {
    /// A module of one function.
    pub fn new(entry: Function) -> Module {
        Module { functions: vec![entry], ..Module::default() }
    }

    /// The entry point.
    pub fn entry(&self) -> &Function {
        self.functions.last().expect("a module has an entry point")
    }

    /// The variable that an access to workgroup or private memory stays within, if it is known.
    pub fn object(&self, access: Access) -> Option<Object> {
        let object = self.objects.get((access.object as usize).checked_sub(1)?)?;
        (object.space == access.space).then_some(*object)
    }

    /// How much of workgroup or private memory its variables take.
    pub fn bytes(&self, space: Space) -> u32 {
        let objects = self.objects.iter().filter(|object| object.space == space);
        objects.map(|object| object.start.saturating_add(object.bytes)).max().unwrap_or(0)
    }
}

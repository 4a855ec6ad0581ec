//! Decides how each dword passes from the last stage before the rasteriser to the fragment shader.
//!
//! A whole pipeline passes only what is read, packed. It replaces constants, and passes equal values once. A stage that
//! is compiled apart has a parameter for each location, and the linker matches them up.

use gcnc_linker::{Parameter, ParameterSource, Seam};
use gcnc_mir::attr::Varying;
use gcnc_mir::{Function, Value};
use gcnc_pipeline::{Dwords, Stage, compare_locations, location, parameter_number};
use smallvec::SmallVec;

use super::{Shader, bits};
use crate::Error;

const MOST_PARAMETERS: usize = 32;
/// The locations that a fragment shader can read from the stage before it.
const PASSED: u64 = ((1 << location::GENERIC) - 1)
    | 15 << location::CLIP_DISTANCE
    | 1 << location::VIEWPORT
    | 1 << location::PRIMITIVE_ID;

/// Where the fragment shader finds a dword.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Constant(u32),
    /// Four times its attribute, plus the channel.
    Channel(u8),
}

/// For each channel of an export, the location and component that it carries.
type Carried = [Option<(u8, u8)>; 4];

pub struct Varyings {
    routes: [[Route; 4]; location::COUNT as usize],
    /// The fragment shader's attributes.
    pub parameters: Vec<Parameter>,
    /// The parameter exports.
    pub exports: SmallVec<[Carried; 8]>,
    /// For a stage that is compiled apart, a bit for the location of each export.
    pub locations: u64,
    /// The locations that a mesh shader gives for each primitive, and how many exports, the last ones, carry those.
    pub per_primitive: u64,
    pub primitive_exports: usize,
    /// And what it shows the other half.
    pub seam: Seam,
    pub warning: Option<String>,
}

impl Varyings {
    fn empty() -> Varyings {
        let routes = [[Route::Constant(0); 4]; location::COUNT as usize];
        Varyings {
            routes,
            parameters: Vec::new(),
            exports: SmallVec::new(),
            locations: 0,
            per_primitive: 0,
            primitive_exports: 0,
            seam: Seam::default(),
            warning: None,
        }
    }

    pub fn new(producer: Option<&Shader>, fragment: Option<&Shader>, other: Option<&Seam>) -> Result<Varyings, Error> {
        let mut varyings = Varyings::empty();
        let mesh = producer.map(|shader| shader.interface).filter(|interface| interface.stage == Stage::Mesh);
        varyings.per_primitive = mesh.map_or(0, |interface| interface.per_primitive | location::PER_PRIMITIVE);
        match (producer, fragment) {
            (Some(producer), Some(fragment)) => varyings.pack(producer, fragment)?,
            (Some(producer), None) => varyings.export_by_location(producer, other),
            (None, Some(fragment)) => varyings.import_by_location(fragment, other),
            (None, None) => {}
        }
        if varyings.parameters.len().max(varyings.exports.len()) > MOST_PARAMETERS {
            return Err(Error::Limit("parameters between stages"));
        }
        Ok(varyings)
    }

    pub fn route(&self, varying: Varying) -> Route {
        self.routes[varying.location as usize][varying.component as usize]
    }

    /// Whether the producer must export a location.
    pub fn passes(&self, location: u32) -> bool {
        self.exports.as_flattened().iter().flatten().any(|carried| u32::from(carried.0) == location)
    }

    fn export_by_location(&mut self, producer: &Shader, other: Option<&Seam>) {
        let (function, amplifies) = (producer.module.entry(), amplifies(producer));
        let written = producer.usage.outputs.within(PASSED);
        self.seam = Seam { declared: producer.interface.outputs.clone(), used: written, ..Seam::default() };
        if !amplifies {
            self.seam.used.insert(location::PRIMITIVE_ID, 0);
            self.seam.constants.extend(producer.usage.stores.iter().filter_map(|&store| {
                let (Varying { location, component, .. }, bits) =
                    (function[store].imm.into(), function.constant(function.args(store)[0])?);
                written.contains(location, component).then_some((location as u8, component as u8, bits as u32))
            }));
        }
        let passed = other.map_or(written, |other| self.seam.used.intersection(other.passed));
        (self.seam.passed, self.locations) = (passed, passed.locations());
        self.primitive_exports = (self.locations & self.per_primitive).count_ones() as usize;
        let of_vertices = (self.locations & !self.per_primitive).count_ones() as usize;
        self.exports.resize(of_vertices.max(self.primitive_exports.min(1)) + self.primitive_exports, [None; 4]);
        for (location, component) in passed.iter() {
            let export = parameter_number(self.locations, self.per_primitive, location);
            self.exports[export as usize][component as usize] = Some((location as u8, component as u8));
        }
    }

    fn import_by_location(&mut self, fragment: &Shader, other: Option<&Seam>) {
        let usage = &fragment.usage;
        self.seam = Seam { declared: fragment.interface.inputs.clone(), used: usage.inputs(), ..Seam::default() };
        for (location, component) in usage.inputs().iter() {
            let mut constants = other.into_iter().flat_map(|other| &other.constants);
            match constants.find(|constant| (constant.0, constant.1) == (location as u8, component as u8)) {
                Some(&constant) => {
                    self.routes[location as usize][component as usize] = Route::Constant(constant.2);
                    self.seam.constants.push(constant);
                }
                None => self.seam.passed.insert(location, component),
            }
        }
        // Attributes of primitives must come last, and two built-ins are such only after a mesh shader.
        let (locations, declared) = (self.seam.passed.locations(), fragment.interface.per_primitive);
        let either = 1 << location::VIEWPORT | 1 << location::PRIMITIVE_ID;
        for location in [!(declared | either), either, declared].into_iter().flat_map(|class| bits(locations & class)) {
            let attribute = self.parameters.len() as u8;
            self.routes[location as usize].iter_mut().zip(0..).for_each(|(route, component)| {
                if self.seam.passed.contains(location, component) {
                    *route = Route::Channel(attribute.wrapping_mul(4) + component as u8);
                }
            });
            self.parameters.push(Parameter {
                source: match location {
                    location::POINT_COORD => ParameterSource::PointCoord,
                    _ => ParameterSource::Export(attribute),
                },
                location: Some(location as u8),
                flat: usage.flat.locations() >> location & 1 != 0,
                per_vertex: usage.per_vertex.locations() >> location & 1 != 0,
                per_primitive: declared >> location & 1 != 0,
            });
        }
    }

    fn pack(&mut self, producer: &Shader, fragment: &Shader) -> Result<(), Error> {
        let (function, usage) = (producer.module.entry(), &fragment.usage);
        // Drivers let this pass, and shipped shaders rely on it. The input reads as zero.
        self.warning = undeclared(producer, usage.inputs().locations(), fragment)?;
        if let Some(location) = bits(usage.smooth.union(usage.per_vertex).locations() & self.per_primitive).next() {
            return Err(Error::Mismatch(format!("location {location} is per primitive only in the mesh shader")));
        }
        let amplifies = amplifies(producer);
        let mut values = [[None; 4]; location::COUNT as usize];
        for &store in producer.usage.stores.iter().filter(|_| !amplifies) {
            let Varying { location, component, .. } = function[store].imm.into();
            values[location as usize][component as usize] = Some(function.args(store)[0]);
        }
        let mut written = producer.usage.outputs;
        if !amplifies {
            written.insert(location::PRIMITIVE_ID, 0);
        }
        let plain = Parameter {
            source: ParameterSource::PointCoord,
            location: None,
            flat: false,
            per_vertex: false,
            per_primitive: false,
        };
        let flat = Parameter { flat: true, ..plain };
        let pass = |this: &mut Self, read: Dwords, kind| this.pass(read.intersection(written), kind, function, &values);
        pass(self, usage.smooth, plain);
        pass(self, usage.flat.within(!self.per_primitive), flat);
        pass(self, usage.per_vertex, Parameter { per_vertex: true, ..flat });
        if usage.inputs().locations() >> location::POINT_COORD & 1 != 0 {
            self.routes[location::POINT_COORD as usize] =
                [0, 1, 2, 3].map(|index| Route::Channel((4 * self.parameters.len() + index) as u8));
            self.parameters.push(plain);
        }
        let of_primitives = usage.flat.within(self.per_primitive).intersection(written);
        if of_primitives.locations() != 0 {
            // The hardware counts one parameter of vertices even if there is none.
            let of_vertices = self.exports.len().max(1);
            self.exports.resize(of_vertices, [None; 4]);
            pass(self, of_primitives, Parameter { per_primitive: true, ..flat });
            self.primitive_exports = self.exports.len() - of_vertices;
        }
        Ok(())
    }

    /// Packs some dwords into new parameters of one kind. `values` has those that one value of `function` stands for.
    fn pass(&mut self, dwords: Dwords, kind: Parameter, function: &Function, values: &[[Option<Value>; 4]]) {
        let mut channels: SmallVec<[Option<Value>; 32]> = SmallVec::new();
        let (first_attribute, first_export) = (self.parameters.len(), self.exports.len());
        for (location, component) in dwords.iter() {
            let value = values[location as usize][component as usize];
            let route = &mut self.routes[location as usize][component as usize];
            if let Some(bits) = value.and_then(|value| function.constant(value)) {
                *route = Route::Constant(bits as u32);
                continue;
            }
            let channel =
                value.and_then(|_| channels.iter().position(|&known| known == value)).unwrap_or(channels.len());
            *route = Route::Channel((4 * first_attribute + channel) as u8);
            if channel < channels.len() {
                continue;
            }
            if channel.is_multiple_of(4) {
                self.parameters.push(Parameter { source: ParameterSource::Export(self.exports.len() as u8), ..kind });
                self.exports.push([None; 4]);
            }
            self.exports[first_export + channel / 4][channel % 4] = Some((location as u8, component as u8));
            channels.push(value);
        }
    }

    /// The dwords that the rasteriser or the fragment shader takes, of those that are written.
    pub fn taken(&self, written: Dwords) -> Dwords {
        let mut taken = written.within(super::exports::BUILT_IN);
        self.exports
            .as_flattened()
            .iter()
            .flatten()
            .for_each(|&(location, component)| taken.insert(location.into(), component.into()));
        taken.intersection(written)
    }
}

/// Whether a shader stores an output many times, so that no one value stands for it.
fn amplifies(shader: &Shader) -> bool {
    matches!(shader.interface.stage, Stage::Geometry | Stage::Mesh)
}

/// Checks that a stage declares the locations that the next one reads.
pub fn check_declared(producer: &Shader, read: u64, consumer: &Shader) -> Result<(), Error> {
    undeclared(producer, read, consumer)?.map_or(Ok(()), |message| Err(Error::Mismatch(message)))
}

fn undeclared(producer: &Shader, read: u64, consumer: &Shader) -> Result<Option<String>, Error> {
    let (from, to) = (producer.interface, consumer.interface);
    compare_locations(&from.outputs, &to.inputs, read, [from.stage, to.stage]).map_err(Error::Mismatch)
}

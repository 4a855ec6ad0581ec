//! Decides how each dword passes from the last stage before the rasteriser to the fragment shader.
//!
//! A whole pipeline passes only what is read, packed. It replaces constants, passes equal values once, and gives a
//! narrow value half a channel. A stage that is compiled apart has a parameter for each location, and the linker matches
//! them up.

use gcnc_linker::{Parameter, ParameterSource, Seam};
use gcnc_mir::attr::{Varying, Width};
use gcnc_mir::{Function, Value};
use gcnc_pipeline::{Dwords, Stage, compare_locations, location, parameter_number};
use smallvec::SmallVec;

use super::{Shader, bits};
use crate::Error;
use crate::across::amplifies;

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
    /// The same, of which it has the low or the high half.
    Half {
        channel: u8,
        high: bool,
        width: Width,
    },
}

/// An output's dword, and how much of it is passed.
#[derive(Clone, Copy)]
pub struct Piece {
    pub location: u8,
    pub component: u8,
    pub width: Width,
}

/// For each channel of an export, what it carries: one full piece, or two narrow ones.
type Carried = [[Option<Piece>; 2]; 4];

const NOTHING: Carried = [[None; 2]; 4];

fn pieces(dwords: Dwords, width: Width) -> impl Iterator<Item = Piece> {
    dwords.iter().map(move |(location, component)| Piece {
        location: location as u8,
        component: component as u8,
        width,
    })
}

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
        self.exported().any(|piece| u32::from(piece.location) == location)
    }

    fn exported(&self) -> impl Iterator<Item = &Piece> {
        self.exports.as_flattened().as_flattened().iter().flatten()
    }

    fn export_by_location(&mut self, producer: &Shader, other: Option<&Seam>) {
        let (function, amplifies) = (producer.module.entry(), amplifies(producer.interface.stage));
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
        // A blind part that has no room for the built-ins serves the fragment shaders that do not read them.
        let is_crowded = written.locations().count_ones() as usize > MOST_PARAMETERS;
        let blind = if is_crowded { written.within((1 << location::GENERIC) - 1) } else { written };
        let passed = other.map_or(blind, |other| self.seam.used.intersection(other.passed));
        (self.seam.passed, self.locations) = (passed, passed.locations());
        self.primitive_exports = (self.locations & self.per_primitive).count_ones() as usize;
        let of_vertices = (self.locations & !self.per_primitive).count_ones() as usize;
        self.exports.resize(of_vertices.max(self.primitive_exports.min(1)) + self.primitive_exports, NOTHING);
        for piece in pieces(passed, Width::Full) {
            let export = parameter_number(self.locations, self.per_primitive, piece.location.into());
            self.exports[export as usize][usize::from(piece.component)][0] = Some(piece);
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
        // A location's components may be interpolated in different ways, each of which takes an attribute.
        let kinds = [(usage.smooth, false, false), (usage.flat, true, false), (usage.per_vertex, false, true)]
            .map(|(read, flat, per_vertex)| (read.intersection(self.seam.passed), flat, per_vertex));
        for location in [!(declared | either), either, declared].into_iter().flat_map(|class| bits(locations & class)) {
            for (read, flat, per_vertex) in kinds {
                let (attribute, components) = (self.parameters.len() as u8, read.components(location));
                if components == 0 {
                    continue;
                }
                for component in bits(components.into()) {
                    self.routes[location as usize][component as usize] =
                        Route::Channel(attribute.wrapping_mul(4) + component as u8);
                }
                self.parameters.push(Parameter {
                    source: match location {
                        location::POINT_COORD => ParameterSource::PointCoord,
                        _ => ParameterSource::Export(attribute),
                    },
                    location: Some(location as u8),
                    flat,
                    per_vertex,
                    per_primitive: declared >> location & 1 != 0,
                    halves: false,
                });
            }
        }
    }

    fn pack(&mut self, producer: &Shader, fragment: &Shader) -> Result<(), Error> {
        let (function, usage) = (producer.module.entry(), &fragment.usage);
        // Drivers let this pass, and shipped shaders rely on it. The input reads as zero.
        self.warning = undeclared(producer, usage.inputs().locations(), fragment)?;
        if let Some(location) = bits(usage.smooth.union(usage.per_vertex).locations() & self.per_primitive).next() {
            return Err(Error::Mismatch(format!("location {location} is per primitive only in the mesh shader")));
        }
        let amplifies = amplifies(producer.interface.stage);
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
            halves: false,
        };
        let flat = Parameter { flat: true, ..plain };
        let [halves, shorts] = [Width::Half, Width::Short].map(|width| usage.of_width(width).intersection(written));
        let pass = |this: &mut Self, read: Dwords, kind| {
            this.pass(pieces(read.intersection(written), Width::Full), kind, function, &values)
        };
        // Taking halves apart costs instructions, so it must save a parameter.
        let pass_flat = |this: &mut Self, read: Dwords, kind| {
            let [all, halves, shorts] = [written, halves, shorts].map(|dwords| dwords.intersection(read));
            let full = all.without(halves).without(shorts);
            if (all.count() + full.count()).div_ceil(8) == all.count().div_ceil(4) {
                return pass(this, all, kind);
            }
            let all = pieces(full, Width::Full).chain(pieces(halves, Width::Half)).chain(pieces(shorts, Width::Short));
            this.pass(all, kind, function, &values)
        };
        // Halves are interpolated in parameters of their own, which saves instructions, but must not cost one more.
        let (smooth, paired) = (usage.smooth.intersection(written), usage.smooth.intersection(halves));
        let apart = smooth.without(paired).count().div_ceil(4) + paired.count().div_ceil(8);
        let paired = if apart <= smooth.count().div_ceil(4) { paired } else { Dwords::default() };
        pass(self, smooth.without(paired), plain);
        self.pass(pieces(paired, Width::Half), Parameter { halves: true, ..plain }, function, &values);
        pass_flat(self, usage.flat.within(!self.per_primitive), flat);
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
            self.exports.resize(of_vertices, NOTHING);
            pass_flat(self, of_primitives, Parameter { per_primitive: true, ..flat });
            self.primitive_exports = self.exports.len() - of_vertices;
        }
        Ok(())
    }

    /// Packs some pieces, the full ones first, into new parameters of one kind. `values` has the dwords that one value
    /// of `function` stands for.
    fn pass(
        &mut self,
        pieces: impl Iterator<Item = Piece>,
        kind: Parameter,
        function: &Function,
        values: &[[Option<Value>; 4]],
    ) {
        let mut halves: SmallVec<[(Option<Value>, Width); 64]> = SmallVec::new();
        let (first_attribute, first_export) = (self.parameters.len(), self.exports.len());
        for piece @ Piece { location, component, width } in pieces {
            let value = values[usize::from(location)][usize::from(component)];
            let route = &mut self.routes[usize::from(location)][usize::from(component)];
            if let Some(bits) = value.and_then(|value| function.constant(value)) {
                *route = Route::Constant(bits as u32);
                continue;
            }
            let at =
                value.and_then(|_| halves.iter().position(|&known| known == (value, width))).unwrap_or(halves.len());
            let (channel, is_full) = ((4 * first_attribute + at / 2) as u8, width == Width::Full);
            *route = if is_full { Route::Channel(channel) } else { Route::Half { channel, high: at % 2 == 1, width } };
            if at < halves.len() {
                continue;
            }
            if at.is_multiple_of(8) {
                self.parameters.push(Parameter { source: ParameterSource::Export(self.exports.len() as u8), ..kind });
                self.exports.push(NOTHING);
            }
            self.exports[first_export + at / 8].as_flattened_mut()[at % 8] = Some(piece);
            halves.resize(at + 1 + usize::from(is_full), (value, width));
        }
    }

    /// The dwords that the rasteriser or the fragment shader takes, of those that are written.
    pub fn taken(&self, written: Dwords) -> Dwords {
        let mut taken = written.within(super::exports::BUILT_IN);
        self.exported().for_each(|piece| taken.insert(piece.location.into(), piece.component.into()));
        taken.intersection(written)
    }
}

/// Checks that a stage declares the locations that the next one reads.
pub fn check_declared(producer: &Shader, read: u64, consumer: &Shader) -> Result<(), Error> {
    undeclared(producer, read, consumer)?.map_or(Ok(()), |message| Err(Error::Mismatch(message)))
}

fn undeclared(producer: &Shader, read: u64, consumer: &Shader) -> Result<Option<String>, Error> {
    let (from, to) = (producer.interface, consumer.interface);
    compare_locations(&from.outputs, &to.inputs, read, [from.stage, to.stage]).map_err(Error::Mismatch)
}

//! Decides how each dword passes from the last stage before the rasteriser to the fragment shader.
//!
//! A whole pipeline passes only what is read, packed. It replaces constants, and passes equal values once. A stage that
//! is compiled apart has a parameter for each location, and the linker matches them up.

use gcnc_linker::{Parameter, ParameterSource, Seam};
use gcnc_mir::Value;
use gcnc_mir::attr::Varying;
use gcnc_pipeline::{Stage, compare_locations, location};
use smallvec::SmallVec;

use super::{Shader, bits, rank};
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
            seam: Seam::default(),
            warning: None,
        }
    }

    pub fn new(producer: Option<&Shader>, fragment: Option<&Shader>, other: Option<&Seam>) -> Result<Varyings, Error> {
        let mut varyings = Varyings::empty();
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
        let (function, amplifies) = (producer.module.entry(), producer.interface.stage == Stage::Geometry);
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
        self.exports.extend(bits(self.locations).map(|location| {
            [0, 1, 2, 3]
                .map(|component| passed.contains(location, component).then_some((location as u8, component as u8)))
        }));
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
        let locations = self.seam.passed.locations();
        self.parameters.extend(bits(locations).map(|location| Parameter {
            source: match location {
                location::POINT_COORD => ParameterSource::PointCoord,
                _ => ParameterSource::Export(rank(locations, location) as u8),
            },
            location: Some(location as u8),
            flat: usage.flat.locations() >> location & 1 != 0,
            per_vertex: usage.per_vertex.locations() >> location & 1 != 0,
        }));
        for (location, component) in self.seam.passed.iter() {
            self.routes[location as usize][component as usize] =
                Route::Channel((4 * rank(locations, location) + component) as u8);
        }
    }

    fn pack(&mut self, producer: &Shader, fragment: &Shader) -> Result<(), Error> {
        let (function, usage) = (producer.module.entry(), &fragment.usage);
        // Drivers let this pass, and shipped shaders rely on it. The input reads as zero.
        self.warning = undeclared(producer, usage.inputs().locations(), fragment)?;
        // A geometry shader stores an output many times, so no one value stands for it.
        let amplifies = producer.interface.stage == Stage::Geometry;
        let mut values = [[None; 4]; location::COUNT as usize];
        for &store in producer.usage.stores.iter().filter(|_| !amplifies) {
            let Varying { location, component, .. } = function[store].imm.into();
            values[location as usize][component as usize] = Some(function.args(store)[0]);
        }
        let mut written = producer.usage.outputs;
        if !amplifies {
            written.insert(location::PRIMITIVE_ID, 0);
        }
        for (read, flat, per_vertex) in
            [(usage.smooth, false, false), (usage.flat, true, false), (usage.per_vertex, true, true)]
        {
            let mut channels: SmallVec<[Option<Value>; 32]> = SmallVec::new();
            let first = 4 * self.exports.len();
            for (location, component) in
                read.iter().filter(|&(location, component)| written.contains(location, component))
            {
                let value = values[location as usize][component as usize];
                let route = &mut self.routes[location as usize][component as usize];
                if let Some(bits) = value.and_then(|value| function.constant(value)) {
                    *route = Route::Constant(bits as u32);
                    continue;
                }
                let channel =
                    value.and_then(|_| channels.iter().position(|&known| known == value)).unwrap_or(channels.len());
                *route = Route::Channel((first + channel) as u8);
                if channel < channels.len() {
                    continue;
                }
                if channel % 4 == 0 {
                    let source = ParameterSource::Export(self.exports.len() as u8);
                    self.parameters.push(Parameter { source, location: None, flat, per_vertex });
                    self.exports.push([None; 4]);
                }
                self.exports[(first + channel) / 4][channel % 4] = Some((location as u8, component as u8));
                channels.push(value);
            }
        }
        if usage.inputs().locations() >> location::POINT_COORD & 1 != 0 {
            self.routes[location::POINT_COORD as usize] =
                [0, 1, 2, 3].map(|index| Route::Channel((4 * self.parameters.len() + index) as u8));
            self.parameters.push(Parameter {
                source: ParameterSource::PointCoord,
                location: None,
                flat: false,
                per_vertex: false,
            });
        }
        Ok(())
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

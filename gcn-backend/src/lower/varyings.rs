//! Decides how each dword passes from the last stage before the rasteriser to the fragment shader.
//!
//! A whole pipeline passes only what is read, packed. It replaces constants, and passes equal values once. A stage that
//! is compiled apart has a parameter for each location, and the linker matches them up.

use gcnc_linker::{Parameter, ParameterSource};
use gcnc_mir::Value;
use gcnc_mir::attr::Varying;
use gcnc_pipeline::{Numeric, Stage, location};
use smallvec::SmallVec;

use super::usage::Dwords;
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

pub struct Varyings {
    routes: [[Route; 4]; location::COUNT as usize],
    /// The fragment shader's attributes.
    pub parameters: Vec<Parameter>,
    /// For each channel of each parameter export, the location and component that it carries.
    pub exports: SmallVec<[[Option<(u8, u8)>; 4]; 8]>,
    /// For a stage that is compiled apart, a bit for the location of each export.
    pub locations: u64,
    pub warning: Option<String>,
}

impl Varyings {
    fn empty() -> Varyings {
        let routes = [[Route::Constant(0); 4]; location::COUNT as usize];
        Varyings { routes, parameters: Vec::new(), exports: SmallVec::new(), locations: 0, warning: None }
    }

    pub fn new(producer: Option<&Shader>, fragment: Option<&Shader>) -> Result<Varyings, Error> {
        let mut varyings = Varyings::empty();
        match (producer, fragment) {
            (Some(producer), Some(fragment)) => varyings.pack(producer, fragment)?,
            (Some(producer), None) => varyings.export_by_location(producer.usage.outputs),
            (None, Some(fragment)) => varyings.import_by_location(fragment),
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

    fn export_by_location(&mut self, written: Dwords) {
        self.locations = written.locations() & PASSED;
        self.exports.extend(bits(self.locations).map(|location| {
            [0, 1, 2, 3]
                .map(|component| written.contains(location, component).then_some((location as u8, component as u8)))
        }));
    }

    fn import_by_location(&mut self, fragment: &Shader) {
        let usage = &fragment.usage;
        let locations = usage.inputs().locations();
        self.parameters.extend(bits(locations).map(|location| Parameter {
            source: match location {
                location::POINT_COORD => ParameterSource::PointCoord,
                _ => ParameterSource::Export(rank(locations, location) as u8),
            },
            location: Some(location as u8),
            flat: usage.flat.locations() >> location & 1 != 0,
            per_vertex: usage.per_vertex.locations() >> location & 1 != 0,
        }));
        for (location, component) in usage.inputs().iter() {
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

/// Says which location, if any, the next stage reads but a stage does not declare. One of another type is an error.
fn undeclared(producer: &Shader, read: u64, consumer: &Shader) -> Result<Option<String>, Error> {
    let [from, to] = [producer, consumer].map(|shader| shader.interface.stage.name());
    let mut missing = None;
    for input in consumer.interface.inputs.iter().filter(|input| read >> input.location & 1 != 0) {
        let (location, outputs) = (input.location, &producer.interface.outputs);
        match outputs.binary_search_by_key(&location, |output| output.location).map(|index| outputs[index].numeric) {
            Ok(numeric) if (numeric == Numeric::Float) == (input.numeric == Numeric::Float) => {}
            Ok(_) => {
                return Err(Error::Mismatch(format!(
                    "the {from} and {to} shaders have different types at location {location}"
                )));
            }
            Err(_) => missing = missing.or(Some(location)),
        }
    }
    Ok(missing
        .map(|location| format!("the {to} shader reads location {location}, which the {from} shader does not have")))
}

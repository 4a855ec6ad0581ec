//! A stage's inputs and outputs. Between stages everything is dwords: halves are widened, and doubles split.

use gcnc_mir::attr::{Arrayed, Sampling, Varying, Width};
use gcnc_mir::{Op, Type, Value};
use gcnc_pipeline::{Location, Numeric, Stage, location};
use spirv::BuiltIn;

use super::decorations::{Decorations, flag};
use super::slots::Slot;
use super::types::Shape;
use super::{Result, Scalars, Translator};

/// One scalar of an input or output.
#[derive(Clone, Copy)]
pub struct Port {
    /// Where its first dword is, unless it is a built-in that we do not have: then SPIR-V's number.
    place: std::result::Result<Varying, u32>,
    pub ty: Type,
    numeric: Numeric,
}

/// An output that is kept in a variable until the vertex or fragment is complete.
pub struct Output {
    slot: u32,
    port: Port,
    stream: u32,
    pub invariant: bool,
}

/// What an access adds to its slot.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub vertex: Option<Value>,
    /// A distance in dwords, and the most that it can be.
    pub moved: Option<(Value, u32)>,
    /// Where to interpolate, with the operands for that.
    pub sampling: Option<(Sampling, [Option<Value>; 2])>,
}

/// The decorations in force while a variable's scalars get their places.
#[derive(Clone, Copy)]
struct Cursor {
    decorations: Decorations,
    output: bool,
    arrayed: bool,
}

impl Port {
    /// Where each of its dwords is.
    pub fn varyings(self) -> impl Iterator<Item = Varying> {
        self.place.into_iter().flat_map(move |first| (0..self.ty.dwords() as u32).map(move |index| after(first, index)))
    }

    /// Four times its location, plus its component.
    pub fn dword(self) -> Option<u32> {
        self.place.ok().map(|varying| 4 * varying.location + varying.component)
    }
}

impl Output {
    /// The immediates of its stores.
    pub fn varyings(&self) -> impl Iterator<Item = Varying> {
        self.port.varyings()
    }
}

fn after(varying: Varying, dwords: u32) -> Varying {
    let component = varying.component + dwords;
    Varying { location: varying.location + component / 4, component: component % 4, ..varying }
}

/// The first dword and the number of dwords of a built-in that passes between stages.
fn builtin_dwords(builtin: BuiltIn) -> Option<(u32, u32)> {
    let (location, component, count) = match builtin {
        BuiltIn::Position => (location::POSITION, 0, 4),
        BuiltIn::PointSize => (location::POINT_SIZE, 0, 1),
        BuiltIn::ClipDistance => (location::CLIP_DISTANCE, 0, 8),
        BuiltIn::CullDistance => (location::CULL_DISTANCE, 0, 8),
        BuiltIn::Layer => (location::LAYER, 0, 1),
        BuiltIn::ViewportIndex => (location::VIEWPORT, 0, 1),
        BuiltIn::PrimitiveId => (location::PRIMITIVE_ID, 0, 1),
        BuiltIn::PrimitiveShadingRateKHR => (location::SHADING_RATE, 0, 1),
        BuiltIn::PointCoord => (location::POINT_COORD, 0, 2),
        BuiltIn::BaryCoordKHR | BuiltIn::BaryCoordNoPerspKHR => (location::BARYCENTRIC, 0, 3),
        BuiltIn::TessLevelOuter => (location::OUTER_LEVELS, 0, 4),
        BuiltIn::TessLevelInner => (location::INNER_LEVELS, 0, 2),
        BuiltIn::PrimitivePointIndicesEXT => (location::INDICES, 0, 1),
        BuiltIn::PrimitiveLineIndicesEXT => (location::INDICES, 0, 2),
        BuiltIn::PrimitiveTriangleIndicesEXT => (location::INDICES, 0, 3),
        BuiltIn::CullPrimitiveEXT => (location::INDICES, 3, 1),
        BuiltIn::FragDepth => (location::DEPTH, 0, 1),
        BuiltIn::FragStencilRefEXT => (location::DEPTH, 1, 1),
        BuiltIn::SampleMask => (location::DEPTH, 2, 1),
        _ => return None,
    };
    Some((4 * location + component, count))
}

impl Translator<'_> {
    /// Gives an input or output its slots. Returns the first, and whether its outer array is of vertices.
    pub(super) fn stage_variable(&mut self, id: u32, mut ty: u32, output: bool) -> Result<(u32, bool)> {
        let (mut decorations, stage) = (*self.module.decorations(id), self.interface.stage);
        let mut inner = ty;
        while let Shape::Array(element, _) = self.type_info(inner)?.shape {
            inner = element;
        }
        if let Shape::Struct(first, 1..) = self.type_info(inner)?.shape {
            decorations.flags |= self.members[first as usize].decorations.flags & (flag::PATCH | flag::PER_VERTEX);
        }
        let builtin = decorations.builtin.and_then(BuiltIn::from_u32);
        let levels = matches!(builtin, Some(BuiltIn::TessLevelOuter | BuiltIn::TessLevelInner));
        if levels {
            decorations.flags |= flag::PATCH;
        }
        let per_vertex = matches!(
            builtin,
            None | Some(BuiltIn::Position | BuiltIn::PointSize | BuiltIn::ClipDistance | BuiltIn::CullDistance)
        );
        let arrayed = stage == Stage::Control || !output && matches!(stage, Stage::Evaluation | Stage::Geometry);
        let arrayed = arrayed && (output || per_vertex || levels) || output && stage == Stage::Mesh;
        let has_vertices = arrayed && !decorations.has(flag::PATCH) || !output && decorations.has(flag::PER_VERTEX);
        if has_vertices {
            let Shape::Array(element, _) = self.type_info(ty)?.shape else {
                return Err(self.invalid("a variable has no array of vertices"));
            };
            ty = element;
        }
        let first = self.slots.len() as u32;
        self.place_scalars(ty, &mut Cursor { decorations, output, arrayed })?;
        Ok((first, has_vertices))
    }

    /// Adds a slot for each scalar, and moves the cursor past them.
    fn place_scalars(&mut self, ty: u32, cursor: &mut Cursor) -> Result<()> {
        let info = self.splittable(ty)?;
        // What holds a double is captured at a multiple of eight.
        if let (8, Some(offset)) = (info.alignment, &mut cursor.decorations.number) {
            *offset = offset.saturating_add(7) & !7;
        }
        match (info.shape, cursor.decorations.builtin) {
            (Shape::Struct(first, count), _) => {
                for index in first..first + count {
                    let (member, outer) = (self.members[index as usize], cursor.decorations);
                    let own = member.decorations;
                    let decorations = Decorations {
                        flags: own.flags | outer.flags,
                        location: own.location.or(outer.location),
                        index: outer.index,
                        number: outer.number.or(own.number),
                        stream: own.stream.or(outer.stream),
                        xfb_buffer: outer.xfb_buffer.or(own.xfb_buffer),
                        xfb_stride: own.xfb_stride.max(outer.xfb_stride),
                        ..own
                    };
                    let mut inner = Cursor { decorations, ..*cursor };
                    self.place_scalars(member.ty, &mut inner)?;
                    cursor.decorations.location = inner.decorations.location;
                    cursor.decorations.number = outer.number.and(inner.decorations.number);
                }
                Ok(())
            }
            (Shape::Array(element, count) | Shape::Matrix(element, count), None) => {
                // Each block of an array goes to a buffer of its own.
                let buffers = u8::from(self.module.decorations(element).has(flag::BLOCK));
                (0..count.min(info.scalars)).try_for_each(|_| {
                    self.place_scalars(element, cursor)?;
                    cursor.decorations.xfb_buffer =
                        cursor.decorations.xfb_buffer.map(|buffer| buffer.saturating_add(buffers));
                    Ok(())
                })
            }
            (shape, Some(builtin)) => {
                let element = self.element(if let Shape::Array(element, _) = shape { element } else { ty })?;
                (0..info.scalars).try_for_each(|index| self.place_builtin(builtin, index, element, cursor))
            }
            _ => self.place_vector(info.scalars, self.element(ty)?, cursor),
        }
    }

    fn place_builtin(
        &mut self,
        number: u32,
        index: u32,
        (ty, numeric): (Type, Numeric),
        cursor: &mut Cursor,
    ) -> Result<()> {
        use BuiltIn::*;
        let builtin = BuiltIn::from_u32(number);
        let fragment = self.interface.stage == Stage::Fragment;
        self.interface.fragment.per_sample |= matches!(builtin, Some(SampleId | SamplePosition))
            || fragment && !cursor.output && cursor.decorations.has(flag::SAMPLE);
        let interpolated = fragment
            && matches!(
                builtin,
                Some(
                    ClipDistance
                        | CullDistance
                        | ViewportIndex
                        | PrimitiveId
                        | PointCoord
                        | BaryCoordKHR
                        | BaryCoordNoPerspKHR
                )
            );
        if !cursor.output && !cursor.arrayed && !interpolated {
            self.slots.push(Slot::Builtin(number, index, ty));
            return Ok(());
        }
        let dwords = builtin.and_then(builtin_dwords).filter(|&(first, count)| {
            let expected = if builtin == Some(CullPrimitiveEXT) { Type::BOOL } else { Type::B32 };
            index < count && ty == expected && (!cursor.output || fragment == (first / 4 == location::DEPTH))
        });
        self.add_port(dwords.map(|(first, _)| first + index).ok_or(number), (ty, numeric), cursor)
    }

    fn place_vector(
        &mut self,
        count: u32,
        element @ (ty, numeric): (Type, Numeric),
        cursor: &mut Cursor,
    ) -> Result<()> {
        let Decorations { location, component, index, .. } = cursor.decorations;
        let location = location.ok_or_else(|| self.invalid("an input or output has no location"))?;
        let (each, colour) = (ty.dwords() as u32, cursor.output && self.interface.stage == Stage::Fragment);
        let dwords = component.saturating_add(count * each);
        let (end, limit) = (location.saturating_add(dwords.div_ceil(4)), if colour { 8 } else { location::GENERIC });
        if end > limit {
            return Err(self.unsupported(format!("location {}: there are only {limit}", end - 1)));
        }
        self.require(ty != Type::BOOL && index <= u32::from(colour), "an input or output has a wrong type or index")?;
        (0..count)
            .try_for_each(|scalar| self.add_port(Ok(4 * location + component + scalar * each), element, cursor))?;
        if cursor.decorations.has(flag::PER_PRIMITIVE) {
            self.interface.per_primitive |= (1 << end) - (1 << location);
        }
        let declared = if cursor.output { &mut self.interface.outputs } else { &mut self.interface.inputs };
        for (location, before) in (location + index * location::SECOND_SOURCE..).zip((0..dwords).step_by(4)) {
            let dwords = (dwords - before).min(4);
            match declared.binary_search_by_key(&location, |known| known.location) {
                Ok(at) => {
                    let known = &mut declared[at];
                    known.dwords = known.dwords.max(dwords);
                    known.mixed |= (known.numeric == Numeric::Float) != (numeric == Numeric::Float);
                }
                Err(at) => declared.insert(at, Location::new(location, dwords, numeric)),
            }
        }
        cursor.decorations.location = Some(end);
        Ok(())
    }

    fn add_port(
        &mut self,
        dword: std::result::Result<u32, u32>,
        (ty, numeric): (Type, Numeric),
        cursor: &mut Cursor,
    ) -> Result<()> {
        let has = |flags| cursor.decorations.has(flags);
        self.interface.fragment.per_sample |= has(flag::SAMPLE) && !cursor.output;
        let varying = |dword: u32| Varying {
            location: dword / 4
                + cursor.decorations.index.min(1)
                    * if cursor.decorations.builtin.is_some() { 0 } else { location::SECOND_SOURCE },
            component: dword % 4,
            flat: has(flag::FLAT | flag::PER_PRIMITIVE) || numeric != Numeric::Float || ty == Type::B64,
            linear: has(flag::NO_PERSPECTIVE)
                || cursor.decorations.builtin == Some(BuiltIn::BaryCoordNoPerspKHR as u32),
            in_order: has(flag::PER_VERTEX),
            sampling: match () {
                () if has(flag::SAMPLE) => Sampling::Sample,
                () if has(flag::CENTROID) => Sampling::Centroid,
                () => Sampling::Center,
            },
            width: match numeric {
                _ if ty != Type::B16 || cursor.output => Width::Full,
                Numeric::Float => Width::Half,
                _ => Width::Short,
            },
            bound: 0,
        };
        let port = Port { place: dword.map(varying), ty, numeric };
        let emits = self.interface.stage == Stage::Geometry;
        let stream = cursor.decorations.stream.filter(|_| emits).map_or(0, u32::from);
        self.has_invariant_output |= cursor.output && has(flag::INVARIANT);
        if cursor.output && !cursor.arrayed {
            self.outputs.push(Output { slot: self.slots.len() as u32, port, stream, invariant: has(flag::INVARIANT) });
        }
        self.slots.push(match *cursor {
            Cursor { arrayed: true, output, .. } => Slot::Arrayed { port, output, patch: has(flag::PATCH) },
            Cursor { output: true, .. } => Slot::Variable(self.b.variable(ty), ty, false),
            _ => Slot::Input(port),
        });
        if cursor.output { self.declare_output(port, stream, &mut cursor.decorations) } else { Ok(()) }
    }

    /// Adds the outputs that hold a task or mesh shader's counts, which start as zeros.
    pub(super) fn declare_counts(&mut self) -> Result<()> {
        let mut cursor = Cursor { decorations: Decorations::default(), output: true, arrayed: false };
        let (first, zero) = (self.slots.len() as u32, self.b.u32(0));
        (0..3).try_for_each(|axis| {
            self.add_port(Ok(4 * location::COUNTS + axis), (Type::B32, Numeric::Unsigned), &mut cursor)
        })?;
        self.counts = first;
        self.write_slots(first, &[zero; 3], Place::default())
    }

    /// `OpEmitMeshTasksEXT` or `OpSetMeshOutputsEXT`, which only one stage has, with its counts.
    pub(super) fn set_counts(&mut self, stage: Stage, ids: &[u32]) -> Result<()> {
        self.require(self.interface.stage == stage, "this stage cannot set such counts")?;
        let counts = ids.iter().map(|&id| self.dword(id)).collect::<Result<Scalars>>()?;
        self.write_slots(self.counts, &counts, Place::default())
    }

    fn place_of(&self, port: Port) -> Result<Varying> {
        port.place.map_err(|number| self.unsupported_builtin(number))
    }

    fn unsupported_builtin(&self, number: u32) -> super::Error {
        let name = BuiltIn::from_u32(number).map_or(number.to_string(), |builtin| format!("{builtin:?}"));
        self.unsupported(format!("the built-in {name}, of this type and in this stage"))
    }

    pub(super) fn builtin(&mut self, number: u32, component: u32, ty: Type) -> Result<Value> {
        let builtin = BuiltIn::from_u32(number).ok_or_else(|| self.unsupported_builtin(number))?;
        let boolean = matches!(builtin, BuiltIn::FrontFacing | BuiltIn::HelperInvocation | BuiltIn::FullyCoveredEXT);
        self.require(ty == if boolean { Type::BOOL } else { Type::B32 }, "a built-in has the wrong type")?;
        Ok(match builtin {
            BuiltIn::SubgroupLocalInvocationId => self.b.emit(Op::LaneId, ty, &[], 0),
            BuiltIn::HelperInvocation => self.b.emit(Op::IsHelper, ty, &[], 0),
            _ => self.b.emit(Op::Builtin, ty, &[], u64::from(number) | u64::from(component) << 32),
        })
    }

    /// A scalar from its dwords.
    fn join(&mut self, port: Port, mut dword: impl FnMut(&mut Self, u32) -> Value) -> Value {
        let dwords: Scalars = (0..port.ty.dwords() as u32).map(|index| dword(self, index)).collect();
        let whole = self.b.concat(&dwords);
        if port.numeric == Numeric::Float {
            self.b.emit(Op::FConvert, port.ty, &[whole], 0)
        } else if port.ty == Type::BOOL {
            self.b.with(Op::Ne, whole, 0)
        } else {
            self.b.resize(whole, port.ty, false)
        }
    }

    fn split(&mut self, port: Port, value: Value) -> Scalars {
        let ty = Type::tuple(port.ty.dwords());
        let whole = match port.numeric {
            Numeric::Float => self.b.emit(Op::FConvert, ty, &[value], 0),
            numeric => self.b.resize(value, ty, numeric == Numeric::Signed),
        };
        (0..ty.dwords()).map(|index| self.b.extract(whole, index)).collect()
    }

    pub(super) fn read_input(&mut self, port: Port, place: Place) -> Result<Value> {
        let mut varying = self.place_of(port)?;
        let chosen = place.vertex.map(|vertex| (Sampling::AtVertex, [Some(vertex), None])).or(place.sampling);
        let (sampling, operands) = match chosen {
            Some((sampling, operands)) if sampling == Sampling::AtVertex || !varying.flat => (sampling, operands),
            _ => (varying.sampling, [None; 2]),
        };
        varying.sampling = sampling;
        let operands: Scalars = operands.into_iter().flatten().collect();
        Ok(self
            .join(port, |this, index| this.b.emit(Op::LoadInput, Type::B32, &operands, after(varying, index).into())))
    }

    /// The operands and the immediate of an arrayed access to one of a port's dwords.
    fn arrayed(&mut self, varying: Varying, patch: bool, place: Place) -> ([Value; 2], u64) {
        let (zero, component) = (self.b.u32(0), varying.component);
        let (moved, reach) = place.moved.unwrap_or((zero, 0));
        let locations = (component.saturating_add(reach) / 4 + 1).min(location::COUNT - varying.location);
        let operands = [place.vertex.unwrap_or(zero), self.b.with(Op::Add, moved, component.into())];
        (operands, Arrayed { location: varying.location, locations, patch, bound: 0 }.into())
    }

    pub(super) fn read_arrayed(&mut self, port: Port, output: bool, patch: bool, place: Place) -> Result<Value> {
        let (varying, op) = (self.place_of(port)?, if output { Op::LoadOutput } else { Op::LoadArrayed });
        Ok(self.join(port, |this, index| {
            let (operands, imm) = this.arrayed(after(varying, index), patch, place);
            this.b.emit(op, Type::B32, &operands, imm)
        }))
    }

    pub(super) fn write_arrayed(&mut self, port: Port, patch: bool, place: Place, value: Value) -> Result<()> {
        let varying = self.place_of(port)?;
        for (dword, index) in self.split(port, value).into_iter().zip(0..) {
            let ([vertex, offset], imm) = self.arrayed(after(varying, index), patch, place);
            self.b.emit(Op::StoreArrayed, Type::VOID, &[vertex, offset, dword], imm);
        }
        Ok(())
    }

    pub(super) fn store_outputs(&mut self, wanted: u32) -> Result<()> {
        // In a loop, a geometry shader may write an output after it emits.
        let emits = self.interface.stage == Stage::Geometry;
        for index in 0..self.outputs.len() {
            let Output { slot, port, stream, .. } = self.outputs[index];
            let Slot::Variable(variable, _, written) = self.slots[slot as usize] else { continue };
            if stream == wanted && (written || emits && port.place.is_ok()) {
                let (varying, value) = (self.place_of(port)?, self.b.read(variable));
                for (dword, index) in self.split(port, value).into_iter().zip(0..) {
                    self.b.emit(Op::StoreOutput, Type::VOID, &[dword], after(varying, index).into());
                }
            }
        }
        Ok(())
    }

    /// `InterpolateAt*`, of a pointer to an input and an operand.
    pub(super) fn interpolate(&mut self, sampling: Sampling, operands: &[u32], out: &mut Scalars) -> Result<()> {
        let id = |index: usize| operands.get(index).copied().unwrap_or(0);
        let (pointer, mut values) = (self.pointer(id(0))?, [None; 2]);
        self.require(
            self.interface.stage == Stage::Fragment && pointer.is_slots(),
            "only a fragment shader's inputs are interpolated",
        )?;
        if sampling == Sampling::AtOffset {
            let offset = self.components(id(1), b'f')?;
            self.require(offset.len() == 2, "an offset does not have two components")?;
            values = [0, 1].map(|axis| Some(self.b.emit(Op::FConvert, Type::B32, &[offset[axis]], 0)));
        } else if sampling != Sampling::Centroid {
            values[0] = Some(self.dword(id(1))?);
        }
        self.load_slots(&pointer, Place { sampling: Some((sampling, values)), ..Place::default() }, out)
    }
}

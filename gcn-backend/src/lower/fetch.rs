//! Vertex fetch, which a whole pipeline inlines and a linked one has as a prolog.

use gcnc_isa::Generation;
use gcnc_mir::attr::FormatAccess;
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::{Format, InputRate, Location, Numeric, Reading, VertexAttribute, VertexBinding, VertexInput};

use super::resources::{load, table};
use crate::Error;
use crate::expand::divide_by;

/// The largest offset that a buffer instruction holds.
const LARGEST_OFFSET: u32 = 4095;

/// Where a lane's vertex is: the buffers' table, and the hardware's IDs with the draw's offsets.
#[derive(Clone, Copy)]
pub struct Source {
    pub table: Value,
    pub vertex: [Value; 2],
    pub instance: [Value; 2],
}

/// How a shader declares a location.
pub fn declared(inputs: &[Location], location: u32) -> Location {
    let index = inputs.binary_search_by_key(&location, |input| input.location);
    index.map_or(Location::new(location, 4, Numeric::Float), |index| inputs[index])
}

/// The attribute that feeds a location, and the first of its dwords that is there.
fn attribute(input: &VertexInput, location: u32) -> Option<(&VertexAttribute, u32)> {
    let at = |location| input.attributes.iter().find(|attribute| attribute.location == location);
    let continued = || at(location.checked_sub(1)?).filter(|attribute| attribute.format.bytes() > 16);
    at(location).map(|attribute| (attribute, 0)).or_else(|| continued().map(|attribute| (attribute, 4)))
}

/// Whether fetching some locations takes the instance's ID.
pub fn is_instanced(input: &VertexInput, locations: u64) -> bool {
    let steps = |binding: &VertexBinding| matches!(binding.rate, InputRate::Instance { divisor: 1.. });
    let mut used = super::bits(locations).filter_map(|location| attribute(input, location));
    input.bindings.iter().any(steps)
        && used.any(|(attribute, _)| {
            input.bindings.iter().any(|binding| binding.binding == attribute.binding && steps(binding))
        })
}

/// The dwords of a location that `wanted` has a bit for.
pub fn fetch(
    b: &mut Builder,
    generation: Generation,
    input: &VertexInput,
    source: Source,
    Location { location, numeric, .. }: Location,
    wanted: u32,
) -> Result<[Option<Value>; 4], Error> {
    let one = if numeric == Numeric::Float { 1f32.to_bits() } else { 1 };
    let absent = |b: &mut Builder, component: usize| b.u32(if component == 3 { one } else { 0 });
    let wanted = |component: usize| wanted >> component & 1 != 0;
    let Some((attribute, first_dword)) = attribute(input, location) else {
        return Ok(std::array::from_fn(|component| wanted(component).then(|| absent(b, component))));
    };
    let mismatch = |problem: String| Error::Mismatch(format!("vertex input location {location}: {problem}"));
    let binding = input.bindings.iter().find(|binding| binding.binding == attribute.binding);
    let binding = binding.ok_or_else(|| mismatch(format!("there is no binding {}", attribute.binding)))?;

    // The hardware may check an offset against the stride, so whole elements go into the index.
    let elements = attribute.offset.checked_div(binding.stride).unwrap_or(0);
    let (format, offset) = (attribute.format, attribute.offset - elements * binding.stride);
    if offset > LARGEST_OFFSET + 1 - format.bytes() {
        return Err(mismatch(format!("the attribute ends past byte {LARGEST_OFFSET}")));
    }
    let (base, place) = (table(b, source.table), b.u32(binding.binding.wrapping_mul(16)));
    let index = index(b, source, binding.rate);
    let address = [load(b, base, Type::tuple(4), place), b.with(Op::Add, index, elements.into())];

    // 32- and 64-bit channels need no conversion, and count in dwords here.
    let raw = format.channel_bytes() >= Some(4);
    let fields: [Option<u32>; 4] = std::array::from_fn(|component| match format.channel_bytes() {
        _ if !wanted(component) => None,
        Some(8) => Some(first_dword + component as u32).filter(|&dword| dword < format.bytes() / 4),
        _ => format.field(component).map(|field| field as u32),
    });
    let span = fields.iter().flatten().min().zip(fields.iter().flatten().max());
    let (mut next, end) = span.map_or((0, 0), |(&first, &last)| (first, last + 1));
    let mut loaded = [None; 8];
    while next < end {
        let (first, count, access) = match format.channel_bytes() {
            _ if raw => (next, end - next, FormatAccess { raw, offset: offset + 4 * next, ..FormatAccess::default() }),
            bytes => {
                let (first, offset) = bytes.map_or((0, offset), |bytes| (next, offset + bytes * next));
                let count = bytes.map_or(format.widths().len() as u32, |bytes| {
                    let alignment = if generation == Generation::Gfx9 { 8 } else { alignment(input, binding, offset) };
                    typed_channels(end - next, format.widths().len() as u32 - next, alignment / bytes)
                });
                let code = buffer_format(generation, format, count)
                    .ok_or_else(|| mismatch(format!("{format} is no vertex format")))?;
                (first, count, FormatAccess { format: code, offset, ..FormatAccess::default() })
            }
        };
        let tuple = b.emit(Op::VertexLoad, Type::tuple(count as usize), &address, access.into());
        (0..count).for_each(|index| loaded[(first + index) as usize] = Some(b.extract(tuple, index as usize)));
        next = first + count;
    }
    let value = |component: usize| fields[component].and_then(|field| loaded[field as usize]);
    Ok(std::array::from_fn(|component| {
        wanted(component).then(|| value(component).unwrap_or_else(|| absent(b, component)))
    }))
}

fn index(b: &mut Builder, source: Source, rate: InputRate) -> Value {
    let [id, base] = if rate == InputRate::Vertex { source.vertex } else { source.instance };
    let step = match rate {
        InputRate::Vertex => id,
        InputRate::Instance { divisor: 0 } => return base,
        InputRate::Instance { divisor } => divide_by(b, id, divisor),
    };
    b.binary(Op::Add, step, base)
}

/// What the address at an offset is sure to be a multiple of. Vulkan aligns each attribute to its channel's size.
fn alignment(input: &VertexInput, binding: &VertexBinding, offset: u32) -> u32 {
    let neighbours = input.attributes.iter().filter(|attribute| attribute.binding == binding.binding);
    let each = neighbours.map(|attribute| {
        let size = attribute.format.channel_bytes().unwrap_or(attribute.format.bytes());
        1 << (size | attribute.offset.wrapping_sub(offset) | binding.stride).trailing_zeros()
    });
    each.max().unwrap_or(1)
}

/// The channels of the next typed load. There are no formats of three, and from gfx10 a load must be aligned whole.
fn typed_channels(needed: u32, present: u32, aligned: u32) -> u32 {
    [4, 2].into_iter().find(|&count| count / 2 < needed && count <= present && count <= aligned).unwrap_or(1)
}

/// The hardware's code for so many of a format's fields.
fn buffer_format(generation: Generation, format: Format, fields: u32) -> Option<u32> {
    let reading = match format.reading() {
        Reading::Sfloat if format.channel_bytes() == Some(2) => 6,
        Reading::Ufloat if format.widths() == [11, 11, 10] => 6,
        Reading::Sfloat | Reading::Ufloat | Reading::Srgb => return None,
        reading => reading as u32,
    };
    // Gfx9's data format, then the UNORM code of gfx10 and of gfx11. Gfx11 keeps only the float form of 10_11_11.
    let [data, gfx10, gfx11] = match (format.channel_bytes(), fields) {
        (Some(1), 1) => [1, 1, 1],
        (Some(2), 1) => [2, 7, 7],
        (Some(1), 2) => [3, 14, 14],
        (Some(2), 2) => [5, 23, 23],
        (Some(1), 4) => [10, 56, 42],
        (Some(2), 4) => [12, 65, 51],
        _ if format.widths() == [11, 11, 10] && reading == 6 => [6, 30, 24],
        _ if format.widths() == [10, 10, 10, 2] => [9, 50, 36],
        _ => return None,
    };
    Some(match generation {
        Generation::Gfx9 => data | (reading + u32::from(reading == 6)) << 4,
        _ if generation < Generation::Gfx11 => gfx10 + reading,
        _ => gfx11 + reading,
    })
}

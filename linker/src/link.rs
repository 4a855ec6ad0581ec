//! Joins parts into a pipeline: fills in their symbols, places their user data, and puts glue around their code.

use std::borrow::Cow;
use std::sync::Arc;

use gcnc_isa::WaveSize;
use gcnc_pipeline::{ColourState, DescriptorName, DescriptorType, Home, Layout, Stage, State, Symbol, UserData};
use gcnc_pipeline::{VertexInput, compare_locations, location, parameter_number};

use crate::{Glue, GlueCode, HardwareShader, Launch, Leaves, ParameterSource, Part, Seam, VertexSource};

/// Why parts make no pipeline.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// They do not fit each other or the state, and would not if they were compiled together.
    #[error("{0}")]
    Invalid(String),
    /// A part cannot serve the state or the other part. A whole compile can.
    #[error("a part cannot serve this pipeline: {0}")]
    Unserved(String),
}

/// What the parts are linked for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The state.
    pub state: &'a State,
    /// The value of a stage's specialization constant, if one is given.
    pub constant: &'a dyn Fn(Stage, u32) -> Option<u64>,
}

/// A linked pipeline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Linked {
    /// Its hardware stages.
    pub shaders: Vec<HardwareShader>,
    /// Where it finds its descriptors.
    pub layout: Layout,
    /// What is wrong with it, but has a harmless meaning.
    pub warnings: Vec<String>,
}

fn unserved<T>(why: impl Into<String>) -> Result<T, LinkError> {
    Err(LinkError::Unserved(why.into()))
}

/// Links a compute part, or one or both halves of a graphics pipeline. `glue` gives the code of a prolog or epilog.
pub fn link<E: From<LinkError>>(
    parts: &[&Part],
    request: Request,
    mut glue: impl FnMut(&Glue, WaveSize) -> Result<Arc<GlueCode>, E>,
) -> Result<Linked, E> {
    let parts = in_order(parts)?;
    let mut state = Cow::Borrowed(request.state);
    let layout = state
        .layout
        .clone()
        .unwrap_or_else(|| Layout::new(parts.iter().flat_map(|part| part.bindings.iter().copied())));
    if state.layout.is_none() && parts.iter().any(|part| !part.places_layout) {
        state.to_mut().layout = Some(layout.clone());
    }
    let mut linked = Linked { shaders: Vec::with_capacity(2), layout, warnings: Vec::new() };
    for part in &parts {
        check(part, Request { state: &state, ..request })?;
        for (index, shader) in part.shaders.iter().enumerate() {
            let mut shader = shader.clone();
            relocate(&mut shader, part, &linked.layout, request)?;
            patch(&mut shader.launch, request.state);
            if let Some(needed) = part.glue(index, request.state) {
                let code = glue(&needed, shader.wave)?;
                join(&mut shader, &needed, &code);
            }
            linked.shaders.push(shader);
        }
    }
    if let [first, second] = parts[..] {
        linked.warnings.extend(connect(&first.seam, &second.seam, &mut linked.shaders)?);
    }
    Ok(linked)
}

fn in_order<'a>(parts: &[&'a Part]) -> Result<smallvec::SmallVec<[&'a Part; 2]>, LinkError> {
    let mut parts = smallvec::SmallVec::<[&Part; 2]>::from_slice(parts);
    parts.sort_by_key(|part| part.stages().next());
    let problem = match parts[..] {
        [_] => return Ok(parts),
        [first, second] if first.target != second.target => {
            format!("the parts are for {} and {}", first.target.name, second.target.name)
        }
        [first, second]
            if matches!(first.stages().last(), Some(Stage::Control | Stage::Task))
                && second.stages().eq([Stage::Fragment]) =>
        {
            "a task shader needs a mesh shader, and a control shader an evaluation shader".into()
        }
        [first, second]
            if first.stages().all(|stage| stage < Stage::Fragment) && second.stages().eq([Stage::Fragment]) =>
        {
            return Ok(parts);
        }
        _ => "a pipeline is one compute part, or at most one part before the rasteriser and one fragment part".into(),
    };
    Err(LinkError::Invalid(problem))
}

fn check(part: &Part, request: Request) -> Result<(), LinkError> {
    if let Some(name) = part.assumptions.iter().find_map(|assumption| assumption.broken_by(request.state)) {
        return unserved(format!("it was compiled for another value of this state: {name}"));
    }
    if part.places_layout && request.state.layout.as_ref().is_some_and(|layout| layout.print_buffer().is_some()) {
        return unserved("it was compiled without a buffer to print to");
    }
    for &(stage, constant) in &part.constants {
        if let (Some(fixed), Some(given)) = (constant.fixed, (request.constant)(stage, constant.id))
            && fixed != constant.normalised(given)
        {
            return unserved(format!("it was compiled with specialization constant {} as {fixed}", constant.id));
        }
    }
    Ok(())
}

impl Part {
    /// The prolog or epilog that one of its shaders needs under some state.
    pub fn glue(&self, shader: usize, state: &State) -> Option<Glue> {
        if let (0, Some(fetch)) = (shader, &self.fetch) {
            let input = state.vertex_input.clone().unwrap_or_else(|| VertexInput::interleaved(&fetch.declared));
            return Some(Glue::Fetch(fetch.clone(), input));
        }
        let (Launch::Pixel(launch), Leaves { declared, dwords, sources }) =
            (&self.shaders.get(shader)?.launch, self.export.as_ref()?)
        else {
            return None;
        };
        let mut colour = state.colour.unwrap_or_else(|| ColourState::for_outputs(declared));
        // Targets that nothing writes make no difference, so more pipelines can share the epilog.
        for (target, location) in colour.targets.iter_mut().zip(0..).skip(1) {
            target.take_if(|_| dwords.components(location) == 0);
        }
        Some(Glue::Export {
            dwords: *dwords,
            sources: sources.clone(),
            colour,
            alpha_to_coverage: state.multisample.alpha_to_coverage,
            discards: launch.discards,
        })
    }
}

/// Fills in every symbol but the size of the epilog, which [`join`] does.
fn relocate(shader: &mut HardwareShader, part: &Part, layout: &Layout, request: Request) -> Result<(), LinkError> {
    // By set: the entry with its table's address.
    let (state, mut tables) = (request.state, [None; Layout::SETS as usize]);
    for relocation in std::mem::take(&mut shader.relocations) {
        let damaged = || LinkError::Invalid("a part has a relocation that makes no sense".into());
        let value = match Symbol::from_bits(relocation.symbol).ok_or_else(damaged)? {
            Symbol::Offset(name) => place(layout, name, &mut tables)?[0],
            Symbol::Stride(name) => place(layout, name, &mut tables)?[1],
            Symbol::Constant { stage, id, high } => {
                let (_, constant) =
                    part.constants.iter().find(|known| (known.0, known.1.id) == (stage, id)).ok_or_else(damaged)?;
                (constant.normalised((request.constant)(stage, id).unwrap_or(constant.default))
                    >> (32 * u32::from(high))) as u32
            }
            Symbol::PushConstants => 4 * push_constants(layout)?,
            Symbol::DeviceIndex => state.device_index,
            Symbol::Samples => state.multisample.samples,
            Symbol::SamplePattern => state.multisample.pattern,
            Symbol::PerPixel => u32::from(!state.multisample.sample_shading).wrapping_neg(),
            Symbol::Multiview => u32::from(state.multiview).wrapping_neg(),
            Symbol::EpilogBytes => {
                shader.relocations.push(relocation);
                0
            }
        };
        let word = shader.code.get_mut(relocation.word as usize).ok_or_else(damaged)?;
        *word = word.wrapping_add(value);
    }
    if part.places_layout { move_user_data(shader, layout, &tables) } else { Ok(()) }
}

/// A descriptor's offset and stride. Notes which entry has its table.
fn place(layout: &Layout, name: DescriptorName, tables: &mut [Option<u32>]) -> Result<[u32; 2], LinkError> {
    let DescriptorName { set, binding, part } = name;
    let missing = || LinkError::Invalid(format!("the layout has no {part:?} at set {set}, binding {binding}"));
    let has_fmask = part == DescriptorType::Image && layout.find(set.into(), binding, DescriptorType::Fmask).is_some();
    if has_fmask || !layout.samplers_of(set.into(), binding).is_empty() {
        return unserved(format!("set {set}, binding {binding} has an immutable sampler or an FMASK"));
    }
    let (slot, offset) = layout.find(set.into(), binding, part).ok_or_else(missing)?;
    let problem = match (slot.home, slot.binding.ty) {
        (Home::UserData, _) | (_, DescriptorType::CompactBuffer | DescriptorType::InlineBuffer) => {
            "is no plain descriptor in a table"
        }
        _ if offset >= Symbol::OFFSET_LIMIT => "is too far into its table",
        (Home::Table(entry), _)
            if *tables.get_mut(usize::from(set)).ok_or_else(missing)?.get_or_insert(entry) != entry =>
        {
            "is in a second table of its set"
        }
        _ => return Ok([offset, slot.stride]),
    };
    unserved(format!("set {set}, binding {binding} {problem}"))
}

fn push_constants(layout: &Layout) -> Result<u32, LinkError> {
    match (layout.push_constants(), layout.push_constant_table()) {
        (Some(entry), _) => Ok(entry),
        (_, Some(_)) => unserved("the push constants are in a table"),
        _ => Err(LinkError::Invalid("the layout has no push constants".into())),
    }
}

/// Renumbers entries from the usual layout to this one.
fn move_user_data(shader: &mut HardwareShader, layout: &Layout, tables: &[Option<u32>]) -> Result<(), LinkError> {
    let moved = |entry: u32| match entry.checked_sub(Layout::SETS) {
        Some(dword) => Ok(Some(push_constants(layout)?.saturating_add(dword))),
        None => Ok::<_, LinkError>(tables[entry as usize]),
    };
    for data in &mut shader.user_data {
        if let UserData::Entry(entry) = *data {
            // A table whose loads were all optimised away has no relocation, and any value serves for it.
            *data = UserData::Entry(moved(entry)?.unwrap_or(0));
        }
    }
    let (start, end) = (shader.spilled.start, shader.spilled.end);
    // The code has the places of spilled table addresses built in.
    if (start..end.min(Layout::SETS)).any(|set| tables[set as usize].is_some_and(|entry| entry != set)) {
        return unserved("it has too many descriptor sets for their tables to be moved");
    }
    if end > Layout::SETS {
        let [first, last] = [moved(start.max(Layout::SETS))?, moved(end - 1)?].map(Option::unwrap_or_default);
        shader.spilled = if start < Layout::SETS {
            start.min(first)..(last + 1).max(Layout::SETS)
        } else {
            first..last.saturating_add(1)
        };
    }
    let beyond = |data: &UserData| matches!(data, UserData::Entry(UserData::ENTRIES..));
    if shader.spilled.end > UserData::ENTRIES || shader.user_data.iter().any(beyond) {
        return Err(LinkError::Invalid(format!("the layout has more than {} dwords of user data", UserData::ENTRIES)));
    }
    Ok(())
}

fn patch(launch: &mut Launch, state: &State) {
    if let Some(exports) = launch.exports_mut() {
        exports.discarded = state.rasteriser_discard;
    }
    match launch {
        Launch::Pixel(launch) => launch.modes.per_sample |= state.multisample.sample_shading,
        Launch::Geometry(launch) if launch.source == VertexSource::Draw && launch.amplification.is_none() => {
            launch.primitive = state.topology.primitive()
        }
        _ => {}
    }
}

/// Has one piece of code fall through into the other.
fn join(shader: &mut HardwareShader, glue: &Glue, code: &GlueCode) {
    shader.instructions += code.instructions;
    (shader.sgprs, shader.vgprs) = (shader.sgprs.max(code.sgprs), shader.vgprs.max(code.vgprs));
    let Glue::Fetch(fetch, _) = glue else {
        shader.lines.iter_mut().for_each(|lines| lines.rows.push((shader.code.len() as u32, None)));
        shader.code.extend_from_slice(&code.code);
        for relocation in std::mem::take(&mut shader.relocations) {
            let distance = &mut shader.code[relocation.word as usize];
            *distance = distance.wrapping_add(4 * code.code.len() as u32);
        }
        if let Launch::Pixel(launch) = &mut shader.launch {
            launch.exports = code.exports;
        }
        return;
    };
    shader.code.splice(0..0, code.code.iter().copied());
    shader.lines.iter_mut().flat_map(|lines| &mut lines.rows).for_each(|row| row.0 += code.code.len() as u32);
    let last_input = match &mut shader.launch {
        Launch::Hull(launch) => &mut launch.last_vertex_input,
        Launch::Geometry(launch) => &mut launch.last_vertex_input,
        Launch::Vertex(launch) => &mut launch.last_input,
        _ => return,
    };
    if code.instanced {
        *last_input = fetch.instance_vgpr - fetch.vertex_vgpr;
    }
}

/// Points each of the fragment shader's attributes at the export of its location.
fn connect(outputs: &Seam, inputs: &Seam, shaders: &mut [HardwareShader]) -> Result<Option<String>, LinkError> {
    let stages = [
        shaders.iter().rev().skip(1).find_map(|shader| shader.stages.last()).copied().unwrap_or(Stage::Vertex),
        Stage::Fragment,
    ];
    let warning = compare_locations(&outputs.declared, &inputs.declared, inputs.used.locations(), stages)
        .map_err(LinkError::Invalid)?;
    let needed = inputs.passed.intersection(outputs.used);
    if let Some((location, _)) =
        needed.iter().find(|&(location, component)| !outputs.passed.contains(location, component))
    {
        let what = if location == location::PRIMITIVE_ID {
            "the primitive's ID".into()
        } else {
            format!("location {location}")
        };
        return unserved(format!("it does not export {what}"));
    }
    if let Some((location, ..)) = inputs.constants.iter().find(|constant| !outputs.constants.contains(constant)) {
        return unserved(format!("it was compiled for another constant at location {location}"));
    }
    let (exported, mut per_primitive) = (outputs.passed.locations(), 0);
    for shader in shaders {
        if let Some(exports) = shader.launch.exports_mut() {
            (exports.locations, per_primitive) = (0, std::mem::take(&mut exports.primitive.locations));
        }
        let Launch::Pixel(launch) = &mut shader.launch else { continue };
        let mut past_vertices = false;
        for parameter in &mut launch.parameters {
            // The hardware wants those of primitives last.
            parameter.per_primitive = parameter.location.is_some_and(|location| per_primitive >> location & 1 != 0);
            past_vertices |= parameter.per_primitive;
            if past_vertices && !(parameter.per_primitive && parameter.flat) {
                return unserved("the mesh and fragment shaders disagree on which locations are per primitive");
            }
            parameter.source = match parameter.location.take().map(u32::from) {
                Some(location) if exported >> location & 1 != 0 => {
                    ParameterSource::Export(parameter_number(exported, per_primitive, location) as u8)
                }
                _ if parameter.source == ParameterSource::PointCoord => ParameterSource::PointCoord,
                _ => ParameterSource::Zero,
            };
        }
    }
    Ok(warning)
}

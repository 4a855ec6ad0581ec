//! How each field of the state reaches a shader that is compiled before its pipeline is known.
//!
//! This one table decides what a part's key covers and what the linker checks, and the manual's table is printed from it.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::Xxh3Default;

use crate::{Stage, State, Topology};

/// When a field must be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// The linker writes it into the code.
    Relocatable,
    /// The linker writes it into the metadata, or into a prolog or epilog.
    Patchable,
    /// The shader itself decides it.
    Determinable,
    /// It shapes the code, and has few values.
    Bounded,
    /// It shapes the code, and has too many values to guess.
    Unbounded,
}

/// A field of the state.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Field {
    /// Its name.
    pub name: &'static str,
    /// Its class.
    pub class: Class,
    /// How it gets where it is needed.
    pub how: &'static str,
    /// Whether it can shape the code of these stages, given what is known.
    shapes: fn(&State, &[Stage]) -> bool,
    /// Copies it from the first state to the second.
    copy: fn(&State, &mut State),
    /// Hashes such a copy. Stored parts hold the digest, so it must not change as the state gains fields.
    hash: fn(&State, &mut Xxh3Default),
}

const fn linked(name: &'static str, class: Class, how: &'static str) -> Field {
    Field { name, class, how, shapes: |_, _| false, copy: |_, _| {}, hash: |_, _| {} }
}

fn before_rasteriser(stages: &[Stage]) -> bool {
    stages.iter().any(|&stage| stage < Stage::Fragment)
}

fn tessellates(stages: &[Stage]) -> bool {
    stages.contains(&Stage::Control) || stages.contains(&Stage::Evaluation)
}

/// The index of the field that only some vertex shaders depend on.
const ASSEMBLY: usize = 24;

/// Every field. Stored parts name them by index, so a new one goes last.
pub const FIELDS: &[Field] = &[
    linked("descriptor offsets and strides", Class::Relocatable, "A symbol for each descriptor that is used"),
    linked("push constants' place", Class::Relocatable, "The user-data registers, and a symbol for the spill table"),
    linked("set pointers", Class::Patchable, "The user-data registers"),
    linked("specialization constants", Class::Relocatable, "A symbol for each dword"),
    linked("constants that shape a type or a workgroup", Class::Unbounded, "Recorded with their values"),
    linked("device index", Class::Relocatable, "A symbol"),
    linked("sample count and pattern", Class::Relocatable, "A symbol each"),
    linked("sample shading", Class::Relocatable, "The metadata, and a symbol for the sample mask"),
    linked("multiview, for `ViewIndex`", Class::Relocatable, "A symbol"),
    linked("vertex input", Class::Patchable, "The fetch prolog"),
    linked("colour targets and alpha to coverage", Class::Patchable, "The export epilog"),
    linked("locations between the stages", Class::Patchable, "The fragment shader's attribute registers"),
    linked("topology", Class::Patchable, "The metadata"),
    linked("rasteriser discard", Class::Patchable, "The metadata"),
    linked("robustness", Class::Patchable, "The driver's descriptors; the code serves every setting"),
    linked("workgroup size, float controls and fragment tests", Class::Determinable, "Execution modes"),
    Field {
        name: "multiview",
        class: Class::Bounded,
        how: "The stages before the rasteriser export the view as the layer",
        shapes: |_, stages| before_rasteriser(stages),
        copy: |from, to| to.multiview = from.multiview,
        hash: |state, hasher| state.multiview.hash(hasher),
    },
    Field {
        name: "provoking vertex",
        class: Class::Bounded,
        how: "A geometry shader orders its strips by it",
        shapes: |_, stages| stages.contains(&Stage::Geometry),
        copy: |from, to| to.provoking_vertex_last = from.provoking_vertex_last,
        hash: |state, hasher| state.provoking_vertex_last.hash(hasher),
    },
    Field {
        name: "rasterised stream",
        class: Class::Bounded,
        how: "A geometry shader exports that one",
        shapes: |_, stages| stages.contains(&Stage::Geometry),
        copy: |from, to| to.raster_stream = from.raster_stream,
        hash: |state, hasher| state.raster_stream.hash(hasher),
    },
    Field {
        name: "counting of primitives",
        class: Class::Bounded,
        how: "The last stage before the rasteriser is built as for transform feedback",
        shapes: |_, stages| before_rasteriser(stages),
        copy: |from, to| to.count_primitives = from.count_primitives,
        hash: |state, hasher| state.count_primitives.hash(hasher),
    },
    Field {
        name: "patch control points and domain origin",
        class: Class::Bounded,
        how: "Tessellation shaders lay out their patches by them",
        shapes: |_, stages| tessellates(stages),
        copy: |from, to| {
            (to.topology, to.domain_origin_lower_left) =
                (Topology::Patches(from.control_points()), from.domain_origin_lower_left)
        },
        hash: |state, hasher| (state.topology, state.domain_origin_lower_left).hash(hasher),
    },
    Field {
        name: "layout, if it is given",
        class: Class::Unbounded,
        how: "Compiled in. Dynamic, compact and inline buffers need this",
        shapes: |state, _| state.layout.is_some(),
        copy: |from, to| to.layout.clone_from(&from.layout),
        hash: |state, hasher| state.layout.hash(hasher),
    },
    Field {
        name: "vertex input, if it is given",
        class: Class::Unbounded,
        how: "Compiled in",
        shapes: |state, stages| state.vertex_input.is_some() && stages.contains(&Stage::Vertex),
        copy: |from, to| to.vertex_input.clone_from(&from.vertex_input),
        hash: |state, hasher| state.vertex_input.hash(hasher),
    },
    Field {
        name: "colour targets and alpha to coverage, if they are given",
        class: Class::Unbounded,
        how: "Compiled in",
        shapes: |state, stages| state.colour.is_some() && stages.contains(&Stage::Fragment),
        copy: |from, to| {
            (to.colour, to.multisample.alpha_to_coverage) = (from.colour, from.multisample.alpha_to_coverage)
        },
        hash: |state, hasher| (state.colour, state.multisample.alpha_to_coverage).hash(hasher),
    },
    Field {
        name: "topology and provoking vertex, for `PrimitiveId` and transform feedback",
        class: Class::Bounded,
        how: "Only if a vertex shader has feedback, counts primitives, or follows a fragment shader that reads the ID",
        shapes: |_, _| false,
        copy: |from, to| (to.topology, to.provoking_vertex_last) = (from.topology, from.provoking_vertex_last),
        hash: |state, hasher| (state.topology, state.provoking_vertex_last).hash(hasher),
    },
];

/// The value of a field that a part was compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Assumption {
    field: u8,
    digest: u64,
}

impl Assumption {
    fn of(field: usize, state: &State) -> Assumption {
        let (mut hasher, mut alone) = (Xxh3Default::new(), State::default());
        (FIELDS[field].copy)(state, &mut alone);
        (FIELDS[field].hash)(&alone, &mut hasher);
        Assumption { field: field as u8, digest: hasher.finish() }
    }

    /// The field's name, if a state gives it another value.
    pub fn broken_by(self, state: &State) -> Option<&'static str> {
        let Some(field) = FIELDS.get(usize::from(self.field)) else { return Some("an unknown field") };
        (Assumption::of(self.field.into(), state) != self).then_some(field.name)
    }
}

impl State {
    /// All that a part of these stages takes from this state. `assembles` says that a lone vertex
    /// shader passes on primitive IDs or has transform feedback.
    #[doc(hidden)]
    pub fn assumptions(&self, stages: &[Stage], assembles: bool) -> Vec<Assumption> {
        let shaping = (0..FIELDS.len()).filter(|&field| (FIELDS[field].shapes)(self, stages));
        shaping.chain(assembles.then_some(ASSEMBLY)).map(|field| Assumption::of(field, self)).collect()
    }

    /// The default state with just the assumed fields of this one. A part that sees no more cannot depend on more.
    #[doc(hidden)]
    pub fn assumed(&self, assumptions: &[Assumption]) -> State {
        let mut state = State::default();
        assumptions
            .iter()
            .filter_map(|assumption| FIELDS.get(usize::from(assumption.field)))
            .for_each(|field| (field.copy)(self, &mut state));
        state
    }

    /// The control points of an input patch.
    pub fn control_points(&self) -> u32 {
        if let Topology::Patches(points) = self.topology { points } else { 3 }
    }
}

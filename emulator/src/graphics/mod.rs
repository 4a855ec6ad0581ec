//! Runs a draw through the shaders of a pipeline and the fixed-function units between them.

mod assembly;
mod blend;
mod clip;
mod depth;
mod emitter;
mod export;
mod feedback;
mod fragment;
mod geometry;
mod hull;
mod mesh;
mod parameters;
mod pixel;
mod plain;
mod raster;
mod setup;
pub mod state;
mod subgroup;
mod tessellator;
mod vertex;

use crate::launch::{Error, Launch};
use crate::memory::Memory;
use crate::pipeline::HardwareStage;
use crate::pipeline::Pipeline;
use crate::pipeline::registers::{GS_EN, GS_FAST_LAUNCH, HS_EN, HS_NUM_INPUT_CP};
use crate::surface::Level;
pub use feedback::{FeedbackBuffer, FeedbackCounts};
use geometry::Geometry;
use hull::Hull;
use setup::Rasteriser;
use state::{Blend, DepthStencil, LogicOp, Multisample, Rasterization, Topology, Viewport};
use subgroup::{Primitive, Source};

/// A colour attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColorTarget {
    /// Its memory.
    pub level: Level,
    /// How fragments are blended into it, if they are.
    pub blend: Option<Blend>,
    /// The components that are written: red is 1 and alpha is 8.
    pub write_mask: u8,
}

/// A draw, and the state that a driver programs for it without regard to the ELF.
#[derive(Clone, Debug, PartialEq)]
pub struct Draw<'a> {
    /// How vertices form primitives.
    pub topology: Topology,
    /// The index of each vertex. Shaders add the base vertex themselves.
    pub indices: &'a [u32],
    /// Whether an index of all ones starts a new strip or fan.
    pub restart: bool,
    /// The number of instances.
    pub instances: u32,
    /// For a pipeline with a mesh shader, which takes none of the above: its workgroups, or those of its task shader.
    pub groups: [u32; 3],
    /// Before gfx11, the room in the buffers of transform feedback.
    pub feedback: [FeedbackBuffer; 4],
    /// The framebuffer's width and height.
    pub size: [u32; 2],
    /// The viewports.
    pub viewports: Vec<Viewport>,
    /// How primitives become fragments.
    pub rasterization: Rasterization,
    /// How pixels are sampled. Whether samples are shaded one by one is the ELF's to say.
    pub multisample: Multisample,
    /// The colour attachments.
    pub colors: [Option<ColorTarget>; 8],
    /// The constant colour of blending.
    pub blend_constants: [f32; 4],
    /// The operation that takes the place of blending, if any.
    pub logic_op: Option<LogicOp>,
    /// The depth plane of the depth and stencil attachment.
    pub depth: Option<Level>,
    /// Its stencil plane.
    pub stencil: Option<Level>,
    /// The depth and stencil tests.
    pub depth_stencil: DepthStencil,
}

impl<'a> Draw<'a> {
    /// One instance of some primitives on a whole framebuffer, which has no attachments yet.
    pub fn new(topology: Topology, indices: &'a [u32], size: [u32; 2]) -> Draw<'a> {
        Draw {
            topology,
            indices,
            restart: false,
            instances: 1,
            groups: [0; 3],
            feedback: Default::default(),
            size,
            viewports: vec![Viewport::whole(size)],
            rasterization: Rasterization::default(),
            multisample: Multisample::default(),
            colors: [None; 8],
            blend_constants: [0.0; 4],
            logic_op: None,
            depth: None,
            stencil: None,
            depth_stencil: DepthStencil::default(),
        }
    }

    /// The primitives of every instance.
    fn primitives(&self, patch_size: usize, keeps_adjacency: bool) -> Vec<Primitive> {
        let mut assembled = Vec::new();
        for run in self.indices.split(|&index| self.restart && index == u32::MAX) {
            for places in assembly::assemble(self.topology, patch_size, run.len()) {
                let places = if keeps_adjacency { places } else { assembly::without_adjacency(places) };
                assembled.push(places.into_iter().map(|place| run[place]).collect::<Vec<_>>());
            }
        }
        let instance = |instance| {
            assembled.iter().zip(0..).map(move |(indices, id)| Primitive {
                sources: indices.iter().map(|&index| Source::Vertex { index, instance }).collect(),
                id,
            })
        };
        (0..self.instances).flat_map(instance).collect()
    }
}

/// How much work a draw made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The vertices that shaders exported.
    pub vertices: u64,
    /// The primitives that reached clipping and culling.
    pub primitives: u64,
    /// The quads that the pixel shader ran for.
    pub quads: u64,
    /// The counters of transform feedback, unless they are in memory, as on gfx12.
    pub feedback: FeedbackCounts,
}

/// Runs a draw to its end.
pub fn draw(pipeline: &Pipeline, launch: &Launch, draw: &Draw, memory: &mut Memory) -> Result<Counts, Error> {
    let registers = &pipeline.registers;
    let (tessellates, patch_size) = (registers.has(HS_EN), registers.get(HS_NUM_INPUT_CP) as usize);
    let has_patches = draw.topology == Topology::PatchList;
    HardwareStage::Hull.require(tessellates == has_patches, "it must be on for patches, and only for them")?;
    HardwareStage::Hull.require(!tessellates || patch_size > 0, "its patches have no control points")?;
    let primitives = draw.primitives(patch_size, tessellates || registers.has(GS_EN));

    let mut geometry = Geometry::new(pipeline, launch, draw.feedback)?;
    let mut rasteriser = Rasteriser::new(pipeline, launch, draw)?;
    if registers.has(GS_FAST_LAUNCH) {
        geometry.run_meshes(pipeline, launch, draw.groups, memory, &mut rasteriser)?;
    } else if tessellates {
        let mut hull = Hull::new(pipeline, launch)?;
        for patches in primitives.chunks(hull.patches_per_group()) {
            let primitives = hull.run(patches, memory)?;
            geometry.run(&primitives, memory, &mut rasteriser)?;
        }
    } else {
        geometry.run(&primitives, memory, &mut rasteriser)?;
    }
    Ok(Counts { feedback: geometry.feedback.counts, ..rasteriser.finish(memory)? })
}

//! Takes exported primitives through culling, clipping and rasterisation to the pixel stage.

use std::rc::Rc;

use super::clip::{Corner, clip};
use super::parameters::Parameters;
use super::pixel::{Face, Pixels};
use super::raster::{Shape, Spot};
use super::state::Viewport;
use super::vertex::{Assembled, Vertex};
use super::{Counts, Draw};
use crate::fault::Cause;
use crate::launch::{Error, Launch};
use crate::memory::Memory;
use crate::pipeline::registers::*;
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::{UNDEFINED, float};

pub(super) struct Rasteriser<'a> {
    draw: &'a Draw<'a>,
    registers: &'a Registers,
    pixels: Pixels<'a>,

    counts: Counts,
    /// Whether a primitive lies at an undefined place.
    is_spoiled: bool,
}

impl<'a> Rasteriser<'a> {
    pub fn new(pipeline: &'a Pipeline, launch: &'a Launch, draw: &'a Draw<'a>) -> Result<Self, Error> {
        let registers = &pipeline.registers;
        let scales = [VPORT_X_SCALE_ENA, VPORT_Y_SCALE_ENA, VPORT_Z_SCALE_ENA];
        let offsets = [VPORT_X_OFFSET_ENA, VPORT_Y_OFFSET_ENA, VPORT_Z_OFFSET_ENA];
        let transforms = scales.into_iter().chain(offsets).chain([VTX_W0_FMT]).all(|field| registers.has(field));
        if !transforms || registers.has(VTX_XY_FMT) || registers.has(VTX_Z_FMT) {
            return Err(Error::Stage(
                HardwareStage::Pixel,
                Cause::Unsupported("a PA_CL_VTE_CNTL that is not Vulkan's"),
            ));
        }
        let pixels = Pixels::new(pipeline, launch, draw)?;
        Ok(Rasteriser { draw, registers, pixels, counts: Counts::default(), is_spoiled: false })
    }

    /// The columns and the rows that lie in both the framebuffer and a viewport.
    fn scissor(&self, viewport: &Viewport) -> [[u32; 2]; 2] {
        [0, 1].map(|axis| {
            let (start, end) = (viewport.origin[axis], viewport.origin[axis] + viewport.size[axis]);
            [start.min(end), start.max(end)].map(|edge| ((edge - 0.5).ceil() as u32).min(self.draw.size[axis]))
        })
    }

    /// Draws points, lines or triangles, each given by indices into `vertices`.
    pub fn draw(
        &mut self,
        vertices: &[Vertex],
        primitives: impl Iterator<Item = Assembled>,
        memory: &mut Memory,
    ) -> Result<(), Error> {
        self.counts.vertices += vertices.len() as u64;
        for primitive in primitives {
            self.counts.primitives += 1;
            if !self.draw.rasterization.discard {
                self.primitive(
                    &primitive,
                    &primitive.indices.iter().map(|&index| &vertices[index as usize]).collect::<Vec<_>>(),
                    memory,
                )?;
            }
        }
        Ok(())
    }

    fn primitive(&mut self, primitive: &Assembled, vertices: &[&Vertex], memory: &mut Memory) -> Result<(), Error> {
        let lacks_size = vertices.len() == 1 && vertices[0].point_size.poison != 0;
        let [layer, index] = primitive.aim.unwrap_or(vertices[0].aim);
        let is_defined =
            !lacks_size && layer.poison | index.poison == 0 && vertices.iter().all(|vertex| vertex.is_defined);
        let Some(&viewport) = self.draw.viewports.get(index.bits as usize).filter(|_| is_defined) else {
            self.is_spoiled = true;
            return Ok(());
        };
        if (0..8).any(|plane| vertices.iter().all(|vertex| vertex.cull_distances[plane] < 0.0)) {
            return Ok(());
        }
        let (front, shapes) = self.shapes(vertices, &viewport);
        if shapes.is_empty() {
            return Ok(());
        }
        let parameters = Parameters::new(self.registers, vertices, &primitive.parameters);
        let face =
            Rc::new(Face { parameters, front, corners: vertices.len() as u32, layer: layer.bits as u32, viewport });
        for shape in shapes.into_iter().map(Rc::new) {
            for (corner, coverage) in shape.quads(self.scissor(&viewport), self.draw.multisample.locations()) {
                self.pixels.add(&face, &shape, corner, coverage, memory)?;
            }
        }
        Ok(())
    }

    /// Whether a primitive faces the front, and what it covers.
    fn shapes(&self, vertices: &[&Vertex], viewport: &Viewport) -> (bool, Vec<Shape>) {
        let state = &self.draw.rasterization;
        let corners = vertices.iter().zip([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]).map(|(vertex, weights)| Corner {
            position: vertex.position.map(f64::from),
            distances: vertex.clip_distances.map(f64::from),
            weights,
        });
        let ws = [0, 1, 2].map(|corner| vertices.get(corner).map_or(1.0, |vertex| vertex.position[3].into()));
        let corners = clip(corners.collect(), !state.depth_clamp);
        let spots: Vec<Spot> = corners.iter().map(|corner| Spot::new(corner, ws, viewport)).collect();
        let (front, mut shapes) = match spots[..] {
            [] => return (true, Vec::new()),
            [centre] => return (true, Vec::from_iter(Shape::point(centre, float(vertices[0].point_size)))),
            [from, to] => return (true, Vec::from_iter(Shape::line(from, to, state.line_width))),
            _ => Shape::polygon(&spots, state),
        };
        let Some(bias) = state.depth_bias else { return (front, shapes) };
        let deepest = spots.iter().map(|spot| spot.depth().abs()).fold(0.0, f64::max);
        for shape in &mut shapes {
            let offset = f64::from(bias.slope) * shape.depth_slope()
                + f64::from(bias.constant) * self.draw.depth_resolution(deepest);
            shape.offset_depth(match f64::from(bias.clamp) {
                limit if limit > 0.0 => offset.min(limit),
                limit if limit < 0.0 => offset.max(limit),
                _ => offset,
            });
        }
        (front, shapes)
    }

    /// Shades what is still waiting.
    pub fn finish(mut self, memory: &mut Memory) -> Result<Counts, Error> {
        self.pixels.flush(memory)?;
        if self.is_spoiled {
            self.spoil(memory).map_err(HardwareStage::Pixel.blame())?;
        }
        Ok(Counts { quads: self.pixels.quads, ..self.counts })
    }

    /// A primitive at an undefined place is valid, but may have written to any sample.
    fn spoil(&self, memory: &mut Memory) -> Result<(), Cause> {
        let colors = self.pixels.written_targets().map(|target| target.level);
        let planes =
            [self.draw.depth, self.draw.stencil].into_iter().flatten().filter(|_| self.draw.writes_depth_or_stencil());
        let pixels = self.draw.viewports.iter().flat_map(|viewport| {
            let [columns, rows] = self.scissor(viewport).map(|[first, end]| first..end);
            rows.flat_map(move |y| columns.clone().map(move |x| (x, y)))
        });
        for level in colors.chain(planes) {
            for (x, y) in pixels.clone() {
                let mut samples = (0..level.samples).filter_map(|sample| level.address([x, y, 0], sample));
                samples.try_for_each(|address| level.texels.store(memory, address, UNDEFINED))?;
            }
        }
        Ok(())
    }
}

//! The commands of a `[test]` section.

use super::{Parser, STAGES, state};
use crate::amber::Fault;
use crate::amber::data::{self, DataType, Packing};
use crate::amber::expect::{ColorProbe, Comparison, Expectation, Probe, Tolerance};
use crate::amber::script::{Binding, Buffer, Command, Geometry, View};
use crate::amber::tokens::{Tokens, parse_count};

/// The control points of `draw rect patch`.
const RECTANGLE_PATCH: u32 = 4;

impl Parser {
    pub(super) fn command(&mut self, word: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        let word = if word == "tessellation" { &format!("{word} {}", tokens.word()?) } else { word };
        if let Some(&(_, stage)) = STAGES.iter().find(|known| known.0 == word && tokens.accept("entrypoint")) {
            self.entries.push((stage, tokens.word()?.to_owned()));
            return Ok(());
        }
        let command = match word {
            "compute" => Command::Dispatch { pipeline: self.snapshot(), groups: tokens.several(Tokens::count)? },
            "draw" => self.draw(tokens)?,
            "clear" if tokens.peek().is_none() => Command::Clear { pipeline: self.snapshot(), value: self.clear },
            "ssbo" => {
                let buffer = self.bound_buffer(tokens.word()?)?;
                if !tokens.accept("subdata") {
                    return data::grow(&mut self.script.buffers[buffer].bytes, tokens.count()? as usize);
                }
                self.write(buffer, Packing::Std430, tokens)?
            }
            "uniform" if tokens.accept("ubo") => {
                let buffer = self.bound_buffer(tokens.word()?)?;
                self.write(buffer, Packing::Std140, tokens)?
            }
            "uniform" => {
                let buffer = self.pipeline.push_constants.map_or_else(|| self.new_buffer("push constants"), Ok)?;
                self.pipeline.push_constants = Some(buffer);
                self.write(buffer, Packing::Std430, tokens)?
            }
            "probe" if tokens.accept("ssbo") => self.probe_buffer(tokens)?,
            "probe" => self.probe_color(false, tokens)?,
            "relative" if tokens.accept("probe") => self.probe_color(true, tokens)?,
            _ => return self.setting(word, tokens),
        };
        self.script.commands.push((tokens.line(), command));
        Ok(())
    }

    /// A command that only changes what later ones do.
    fn setting(&mut self, word: &str, tokens: &mut Tokens) -> Result<(), Fault> {
        match word {
            "clear" if tokens.accept("color") => self.clear.color = tokens.several(Tokens::float)?.map(f32::to_bits),
            "clear" if tokens.accept("depth") => self.clear.depth = tokens.float()?,
            "clear" => self.clear.stencil = tokens.after("stencil", Tokens::byte)?,
            "tolerance" => self.tolerances = Tolerance::parse_list(tokens)?,
            "patch" if tokens.accept("parameter") => {
                self.pipeline.state.patch_control_points = tokens.after("vertices", Tokens::count)?
            }
            _ => state::set(word, tokens, &mut self.pipeline.state)?,
        }
        Ok(())
    }

    /// The index of a copy of the pipeline as it is now.
    fn snapshot(&mut self) -> usize {
        for (stage, entry) in self.entries.drain(..) {
            self.pipeline
                .stages
                .iter_mut()
                .filter(|attached| attached.stage == stage)
                .for_each(|attached| attached.entry.clone_from(&entry));
        }
        self.script.pipelines.push(self.pipeline.clone());
        self.script.pipelines.len() - 1
    }

    fn draw(&mut self, tokens: &mut Tokens) -> Result<Command, Fault> {
        let (pipeline, kind) = (self.snapshot(), tokens.word()?);
        let mut options = Vec::new();
        while matches!(tokens.peek(), Some("ortho" | "patch" | "indexed" | "instanced")) {
            options.push(tokens.word()?);
        }
        let geometry = match kind {
            "rect" => {
                let (in_pixels, as_patch) = (options.contains(&"ortho"), options.contains(&"patch"));
                self.script.pipelines[pipeline].state.patch_control_points = RECTANGLE_PATCH;
                Geometry::Rectangle { area: tokens.several(Tokens::float)?, in_pixels, as_patch }
            }
            "arrays" => {
                let (topology, [first, count]) =
                    (tokens.choice("topology", state::topology)?, tokens.several(Tokens::count)?);
                let instances = if tokens.peek().is_some() { tokens.count()? } else { 1 };
                Geometry::Arrays {
                    topology,
                    indexed: options.contains(&"indexed"),
                    first,
                    count,
                    first_instance: 0,
                    instances,
                }
            }
            _ => return Err(Fault::Unsupported(format!("the command draw {kind}"))),
        };
        Ok(Command::Draw { pipeline, geometry })
    }

    fn new_buffer(&mut self, name: &str) -> Result<usize, Fault> {
        Ok(self.script.add_buffer(Buffer::with_format(name, "R8_SINT")?))
    }

    /// The buffer at `set:binding` or `binding`, which its first mention creates.
    fn bound_buffer(&mut self, place: &str) -> Result<usize, Fault> {
        let (set, binding) = place.split_once(':').unwrap_or(("0", place));
        let (set, binding) = (parse_count(set)?, parse_count(binding)?);
        let name = format!("{set}:{binding}");
        if let Some(buffer) = self.script.buffers.iter().position(|buffer| buffer.name == name) {
            return Ok(buffer);
        }
        let buffer = self.new_buffer(&name)?;
        self.pipeline.bindings.push(Binding {
            set,
            binding,
            views: vec![View::Buffer { buffer, offset: 0, size: None }],
        });
        Ok(buffer)
    }

    fn write(&mut self, buffer: usize, packing: Packing, tokens: &mut Tokens) -> Result<Command, Fault> {
        let ty = DataType::parse(tokens.word()?, packing)?;
        let (offset, values) = (tokens.count()? as usize, tokens.numbers()?);
        let mut bytes = ty.pack(values.len(), |index| values[index])?;
        data::grow(&mut self.script.buffers[buffer].bytes, offset + bytes.len())?;
        // The padding after the last value may be another member's place.
        bytes.truncate(ty.end(values.len()));
        Ok(Command::Write { buffer, offset, bytes })
    }

    fn probe_buffer(&mut self, tokens: &mut Tokens) -> Result<Command, Fault> {
        let ty = DataType::parse(tokens.word()?, Packing::Std430)?;
        let buffer = self.bound_buffer(tokens.word()?)?;
        let (offset, operator) = (tokens.count()? as usize, tokens.word()?);
        let tolerances = if operator == "~=" { self.tolerances.clone() } else { Vec::new() };
        let probe =
            Probe { ty, offset, comparison: Comparison::parse(operator)?, tolerances, values: tokens.numbers()? };
        Ok(Command::Expect { buffer, expectation: Expectation::Values(probe) })
    }

    fn probe_color(&mut self, relative: bool, tokens: &mut Tokens) -> Result<Command, Fault> {
        let (whole, is_rectangle, frame) = (tokens.accept("all"), tokens.accept("rect"), self.pipeline.size);
        let components =
            3 + tokens.choice("probe of", |word| ["rgb", "rgba"].iter().position(|&known| known == word))?;
        let mut pair = || {
            let given: [f32; 2] = tokens.several(Tokens::float)?;
            Ok::<_, Fault>([0, 1].map(|axis| (given[axis] * if relative { frame[axis] as f32 } else { 1.0 }) as u32))
        };
        let origin = if whole { [0; 2] } else { pair()? };
        let size = if whole {
            frame
        } else if is_rectangle {
            pair()?
        } else {
            [1; 2]
        };
        let color = (0..components).map(|_| tokens.float().map(f64::from)).collect::<Result<_, _>>()?;
        let probe = ColorProbe { origin, size, color, tolerances: self.tolerances.clone() };
        Ok(Command::Expect { buffer: self.pipeline.colors[0].buffer, expectation: Expectation::Color(probe) })
    }
}

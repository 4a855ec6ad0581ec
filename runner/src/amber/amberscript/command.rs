//! The commands that run pipelines and check buffers.

use super::{Parser, find};
use crate::amber::Fault;
use crate::amber::expect::{ColorProbe, Comparison, Expectation, Likeness, Probe, Tolerance};
use crate::amber::script::{Command, Geometry};
use crate::amber::tokens::Tokens;
use crate::driver::Topology;

const MOST_COMMANDS: usize = 1 << 20;

impl Parser<'_, '_> {
    /// Reads a block's commands once for each time that they run.
    pub(super) fn repeat(&mut self) -> Result<(), Fault> {
        let count = self.tokens.count()? as usize;
        if count == 0 {
            return Err(Fault::Invalid("REPEAT needs a count above 0".into()));
        }
        let start = self.tokens.clone();
        for _ in 0..count {
            if count.max(self.script.commands.len()) > MOST_COMMANDS {
                return Err(Fault::Unsupported(format!("more than {MOST_COMMANDS} commands")));
            }
            *self.tokens = start.clone();
            while let Some(word) = self.tokens.take_in_block()? {
                self.command(word)?;
                self.tokens.end_line()?;
            }
        }
        Ok(())
    }

    fn named_pipeline(&mut self) -> Result<usize, Fault> {
        find(&self.pipelines, self.tokens.word()?)
    }

    pub(super) fn command(&mut self, word: &str) -> Result<(), Fault> {
        let command = match word {
            "RUN" => self.run()?,
            "CLEAR" => {
                let pipeline = self.named_pipeline()?;
                Command::Clear { pipeline, value: self.clears[pipeline] }
            }
            "CLEAR_COLOR" | "CLEAR_DEPTH" | "CLEAR_STENCIL" => return self.clear_value(word),
            "COPY" => {
                let from = self.named_buffer()?;
                let to = find(&self.buffers, self.tokens.after("TO", Tokens::word)?)?;
                let source = self.script.buffers[from].clone();
                let target = &mut self.script.buffers[to];
                (target.extent, target.levels, target.samples) = (source.extent, source.levels, source.samples);
                target.bytes.resize(source.bytes.len(), 0);
                Command::Copy { from, to }
            }
            "EXPECT" => {
                let buffer = self.named_buffer()?;
                Command::Expect { buffer, expectation: self.expectation(buffer)? }
            }
            _ => return Err(Fault::Unsupported(format!("the command {word}"))),
        };
        self.script.commands.push((self.tokens.line(), command));
        Ok(())
    }

    fn clear_value(&mut self, word: &str) -> Result<(), Fault> {
        let pipeline = self.named_pipeline()?;
        let (value, tokens) = (&mut self.clears[pipeline], &mut *self.tokens);
        match word {
            "CLEAR_COLOR" => {
                value.color = tokens.several(Tokens::byte)?.map(|byte| (f32::from(byte) / 255.0).to_bits())
            }
            "CLEAR_DEPTH" => value.depth = tokens.float()?,
            _ => value.stencil = tokens.byte()?,
        }
        Ok(())
    }

    fn run(&mut self) -> Result<Command, Fault> {
        // The emulator keeps no time.
        self.tokens.accept("TIMED_EXECUTION");
        let (pipeline, tokens) = (self.named_pipeline()?, &mut *self.tokens);
        let area = |tokens: &mut Tokens| {
            let [x, y] = tokens.after("POS", |tokens| tokens.several(Tokens::float))?;
            tokens.after("SIZE", |tokens| tokens.several(Tokens::float)).map(|[width, height]| [x, y, width, height])
        };
        let geometry = if tokens.accept("DRAW_RECT") {
            Geometry::Rectangle { area: area(tokens)?, in_pixels: true, as_patch: false }
        } else if tokens.accept("DRAW_GRID") {
            Geometry::Grid {
                area: area(tokens)?,
                cells: tokens.after("CELLS", |tokens| tokens.several(Tokens::count))?,
            }
        } else if tokens.accept("DRAW_ARRAY") {
            self.arrays(pipeline)?
        } else {
            return Ok(Command::Dispatch { pipeline, groups: tokens.several(Tokens::count)? });
        };
        Ok(Command::Draw { pipeline, geometry })
    }

    fn arrays(&mut self, pipeline: usize) -> Result<Geometry, Fault> {
        let (pipeline, tokens) = (&self.script.pipelines[pipeline], &mut *self.tokens);
        let topology = tokens.after("AS", |tokens| tokens.choice("topology", Topology::from_name))?;
        let (mut indexed, mut first, mut count, mut first_instance, mut instances) = (false, 0, None, 0, 1);
        while let Some(word) = tokens.take() {
            match word {
                "INDEXED" => indexed = true,
                "START_IDX" => first = tokens.count()?,
                "COUNT" => count = Some(tokens.count()?),
                "START_INSTANCE" => first_instance = tokens.count()?,
                "INSTANCE_COUNT" => instances = tokens.count()?,
                _ => return Err(Fault::Unsupported(format!("{word} in DRAW_ARRAY"))),
            }
        }
        let counted = if indexed { pipeline.indices } else { pipeline.inputs.first().map(|input| input.buffer) };
        let counted = counted.map(|buffer| &self.script.buffers[buffer]);
        let count = count
            .or_else(|| counted.and_then(|buffer| ((buffer.bytes.len() / buffer.ty.stride) as u32).checked_sub(first)));
        let count =
            count.ok_or_else(|| Fault::Invalid("the pipeline has no data to count from START_IDX on".into()))?;
        Ok(Geometry::Arrays { topology, indexed, first, count, first_instance, instances })
    }

    fn expectation(&mut self, buffer: usize) -> Result<Expectation, Fault> {
        let likeness: fn(f64) -> Likeness = match self.tokens.word()? {
            "IDX" => return self.probe(buffer),
            "EQ_BUFFER" => return Ok(Expectation::Buffer { other: self.named_buffer()?, likeness: Likeness::Same }),
            "RMSE_BUFFER" => Likeness::RootMeanSquare,
            "EQ_HISTOGRAM_EMD_BUFFER" => Likeness::Histogram,
            other => return Err(Fault::Unsupported(format!("the expectation {other}"))),
        };
        let other = self.named_buffer()?;
        Ok(Expectation::Buffer {
            other,
            likeness: likeness(self.tokens.after("TOLERANCE", Tokens::number)?.as_float()),
        })
    }

    fn probe(&mut self, buffer: usize) -> Result<Expectation, Fault> {
        let tokens = &mut *self.tokens;
        let first = tokens.count()?;
        let tolerances =
            |tokens: &mut Tokens| tokens.optional("TOLERANCE", Tolerance::parse_list).map(Option::unwrap_or_default);
        if !tokens.peek().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit())) {
            let (ty, tolerances) = (self.script.buffers[buffer].ty.clone(), tolerances(tokens)?);
            let (comparison, values) = (Comparison::parse(tokens.word()?)?, tokens.numbers()?);
            return Ok(Expectation::Values(Probe { ty, offset: first as usize, comparison, tolerances, values }));
        }
        let (origin, size) = ([first, tokens.count()?], tokens.after("SIZE", |tokens| tokens.several(Tokens::count))?);
        let components =
            3 + tokens.choice("expectation", |word| ["EQ_RGB", "EQ_RGBA"].iter().position(|&known| known == word))?;
        let color = (0..components).map(|_| Ok(f64::from(tokens.byte()?) / 255.0)).collect::<Result<_, Fault>>()?;
        Ok(Expectation::Color(ColorProbe { origin, size, color, tolerances: tolerances(tokens)? }))
    }
}

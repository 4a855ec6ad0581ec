//! `BUFFER` and `IMAGE` declarations.

use super::{Parser, declare};
use crate::amber::Fault;
use crate::amber::data::{DataType, Number};
use crate::amber::tokens::Tokens;
use crate::driver::Dimension;

#[derive(Clone, Copy)]
pub(super) struct Buffer<'a> {
    pub index: usize,
    pub ty: DataType,
    pub format: Option<&'a str>,
    pub dimension: Dimension,
    pub extent: [u32; 3],
}

impl Parser<'_, '_> {
    pub(super) fn buffer(&mut self, is_image: bool) -> Result<(), Fault> {
        let name = self.tokens.word()?;
        let (ty, format) = self.element_type()?;
        let (mut dimension, mut extent) = (if is_image { Dimension::D2 } else { Dimension::D1 }, [1; 3]);
        let mut bytes = None;
        while let Some(word) = self.tokens.take() {
            let count = extent.iter().fold(ty.components(), |count, &length| count.saturating_mul(length as usize));
            match word {
                "DIM_1D" => dimension = Dimension::D1,
                "DIM_2D" => dimension = Dimension::D2,
                "DIM_3D" => dimension = Dimension::D3,
                "SIZE" | "WIDTH" => extent[0] = self.tokens.count()?,
                "HEIGHT" => {
                    extent[1] = self.tokens.count()?;
                    dimension = if is_image { dimension } else { Dimension::D2 };
                }
                "DEPTH" => extent[2] = self.tokens.count()?,
                "SAMPLES" | "MIP_LEVELS" if self.tokens.accept("1") => {}
                _ => bytes = Some(self.contents(word, ty, count)?),
            }
        }
        let count = extent.iter().fold(ty.components(), |count, &length| count.saturating_mul(length as usize));
        let bytes = bytes.map_or_else(|| ty.pack(count, |_| Number::Int(0)), Ok)?;
        let index = self.script.buffers.len();
        self.script.buffers.push(bytes);
        declare(&mut self.buffers, name, Buffer { index, ty, format, dimension, extent })
    }

    fn contents(&mut self, word: &str, ty: DataType, count: usize) -> Result<Vec<u8>, Fault> {
        let mut values = Vec::new();
        match word {
            "FILL" => {
                let value = self.tokens.number()?;
                return ty.pack(count, |_| value);
            }
            "SERIES_FROM" => {
                let start = self.tokens.number()?;
                self.tokens.require("INC_BY")?;
                let step = self.tokens.number()?;
                return ty.pack(count, |index| start.step(step, index));
            }
            "FILE" if self.tokens.accept("BINARY") => return self.read_file(),
            "FILE" if self.tokens.accept("TEXT") => {
                let text = self.read_file()?;
                let text = String::from_utf8_lossy(&text);
                let mut words = Tokens::new(&text);
                while let Some(word) = words.take_across_lines() {
                    values.push(Number::parse(word)?);
                }
            }
            "DATA" => {
                while let Some(word) = self.tokens.take_in_block()? {
                    values.push(Number::parse(word)?);
                }
            }
            _ => return Err(Fault::Unsupported(format!("{word} in a buffer or image"))),
        }
        ty.pack(values.len(), |index| values[index])
    }
}

impl<'a> Parser<'a, '_> {
    fn element_type(&mut self) -> Result<(DataType, Option<&'a str>), Fault> {
        if !self.tokens.accept("FORMAT") {
            self.tokens.require("DATA_TYPE")?;
        }
        let name = self.tokens.word()?;
        if name.starts_with(|c: char| c.is_ascii_uppercase()) {
            return Ok((DataType::from_format(name)?, Some(name)));
        }
        let mut ty = DataType::parse(name.trim_end_matches("[]"))?;
        if !self.tokens.accept("STD430") && self.tokens.accept("STD140") {
            ty.padded = name.ends_with("[]") || ty.columns > 1;
        }
        Ok((ty, None))
    }
}

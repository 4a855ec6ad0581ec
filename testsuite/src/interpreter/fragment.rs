//! Fragment shaders over one triangle. The lanes are all the pixels, a quad at a time.

use spirv::{Op, StorageClass};

use super::alu::{self, Widths};
use super::{Error, Group};
use crate::workload::Triangle;

/// What has become of a lane.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    Live,
    /// It runs, but has no effect outside itself.
    Helper,
    Killed,
}

pub fn pixel(lane: u32) -> [u32; 2] {
    let (quad, across) = (lane / 4, Triangle::SIZE / 2);
    [quad % across * 2 + lane % 2, quad / across * 2 + lane / 2 % 2]
}

impl Group<'_> {
    pub(super) fn shade(&mut self, triangle: Triangle) -> Result<(), Error> {
        let covered = |lane: usize| triangle.covers(pixel(lane as u32));
        self.lives = (0..self.size).map(|lane| if covered(lane) { Life::Live } else { Life::Helper }).collect();
        let lanes = Vec::from_iter((0..self.size).filter(|lane| (0..4).any(|other| covered(lane ^ other))));
        self.call(self.module.entry, 0, &lanes)?;
        let output = self.module.variables.iter().find(|variable| variable.class == StorageClass::Output);
        for lane in self.with_effect(&lanes) {
            let ([x, y], pointer) = (pixel(lane as u32), output.ok_or(Error::Undefined("no colour is written"))?.id);
            for channel in 0..4 {
                let (region, start, _) = self.locate(pointer, lane, 0);
                let value = region.read(start + 4 * channel, 4, None)?;
                self.regions[triangle.colours].write(16 * (y * Triangle::SIZE + x) + 4 * channel, 4, value, None)?;
            }
        }
        Ok(())
    }

    pub(super) fn with_effect(&self, lanes: &[usize]) -> Vec<usize> {
        lanes.iter().copied().filter(|&lane| self.lives[lane] == Life::Live).collect()
    }

    pub(super) fn derivative(&mut self, op: Op, result: u32, value: u32, lanes: &[usize]) -> Result<(), Error> {
        let (bits, step) = (self.module.type_of(value).bits, if op == Op::DPdxFine { 1 } else { 2 });
        for &lane in lanes {
            if !(1..4).all(|other| lanes.contains(&(lane ^ other))) {
                return Err(Error::Undefined("a derivative lacks part of its quad"));
            }
            for component in 0..self.width(value) {
                let [far, near] = [lane | step, lane & !step].map(|lane| self.get(value, component, lane));
                let widths = Widths { result: bits, operand: bits, may_round: false };
                self.set(result, component, lane, alu::core(Op::FSub, widths, [far, near, 0, 0])?);
            }
        }
        Ok(())
    }
}

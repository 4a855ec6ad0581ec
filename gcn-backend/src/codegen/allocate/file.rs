//! Finds groups their places in one register file.

use super::occupied::Occupied;
use super::{BankUse, VCC};
use crate::codegen::ir::{Group, Regs, Role};
use crate::codegen::liveness::Liveness;

/// A file that is being filled.
pub struct File {
    pub occupied: Occupied,
    pub used: BankUse,
    /// A wish is granted only below this, or among the registers that are in use anyway.
    pub target: usize,
    pub limit: usize,
    /// Groups, each with the first register that it would like.
    pub wished: Vec<(usize, usize)>,
}

impl File {
    /// Takes the place that a group wishes for, if it may.
    pub fn take_wished(&mut self, group: Group, ranges: &Liveness, first: usize) -> bool {
        let limit = self.target.max(self.used.registers).min(self.limit);
        let allowed = first + usize::from(group.regs.count()) <= limit && first & (group.regs.alignment() - 1) == 0
            || first == VCC && group.role == Role::Mask;
        allowed && self.take_if_free(group.regs, ranges, first)
    }

    /// Takes the best free place for a group, and gives its first register.
    #[inline(always)]
    pub fn take_lowest(&mut self, group: Group, ranges: &Liveness) -> Option<usize> {
        if let (Role::Plain, 1, [range]) = (group.role, group.regs.count(), ranges.of(group.regs.first() as usize))
            && let Some(register) = self.occupied.take_first_free(range, self.limit)
        {
            return Some(register);
        }
        self.search(group, ranges)
    }

    #[inline(never)]
    fn search(&mut self, Group { regs, role }: Group, ranges: &Liveness) -> Option<usize> {
        match role {
            Role::Input => {
                regs.indices().zip(0..).for_each(|(own, register)| self.occupied.take(ranges.of(own), register));
                return Some(0);
            }
            Role::Mask if self.take_if_free(regs, ranges, VCC) => return Some(VCC),
            _ => {}
        }
        let (offset, lead) =
            regs.indices().enumerate().find_map(|(offset, own)| Some((offset, ranges.of(own).first()?)))?;
        let (mut next, step) = (offset, regs.alignment());
        loop {
            let first = self.occupied.first_candidate(lead, next, step) - offset;
            if first + usize::from(regs.count()) > self.limit {
                return None;
            }
            if self.take_if_free(regs, ranges, first) {
                return Some(first);
            }
            next = first + offset + step;
        }
    }

    fn take_if_free(&mut self, regs: Regs, ranges: &Liveness, first: usize) -> bool {
        let pairs = || regs.indices().zip(first..).map(|(own, register)| (ranges.of(own), register));
        for (ranges, register) in pairs() {
            if !self.occupied.is_free(ranges, register) {
                return false;
            }
        }
        pairs().for_each(|(ranges, register)| self.occupied.take(ranges, register));
        true
    }
}

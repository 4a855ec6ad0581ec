//! Switches, as chains of branches. A case is tested just before its code, so no mask of lanes waits long for it.

use gcnc_mir::{Label, Op as Mir, Type, Value};

use super::{Inst, Result, Translator};

/// A switch with cases that are not tested yet.
pub(super) struct Switch {
    /// How many loops are around it in its function.
    pub loops: usize,
    block: u32,
    default: u32,
    merge: Option<u32>,
    selector: Value,
    place: u32,
    /// Each case's target and, until it is tested, its value. They are sorted by target.
    cases: Vec<(u32, Option<u64>)>,
    /// Where the lanes are that no case has taken so far.
    rest: Label,
}

impl<'a> Translator<'a> {
    /// A switch's values and targets.
    pub(super) fn cases(&self, switch: Inst<'a>) -> impl Iterator<Item = (u64, u32)> + use<'a> {
        let narrow = !self.module.is_wide(switch.word(0));
        switch.from(2).chunks_exact(if narrow { 2 } else { 3 }).map(move |case| {
            (u64::from(case[0]) | if narrow { 0 } else { u64::from(case[1]) << 32 }, case[case.len() - 1])
        })
    }

    /// Ends a block with a switch. Without a merge block, by which all must be tested, it tests them at once.
    pub(super) fn open_switch(
        &mut self,
        block: u32,
        inst: Inst<'a>,
        merge: Option<u32>,
        loops: usize,
    ) -> Result<Option<Switch>> {
        let (selector, default, rest) = (self.scalar(inst.word(0), b'i')?, inst.word(1), self.b.label());
        let mut cases = Vec::from_iter(self.cases(inst).map(|(value, target)| (target, Some(value))));
        let words = cases.len() * (1 + self.b.ty(selector).dwords());
        self.require(words == inst.from(2).len(), "a switch's cases do not match its selector")?;
        cases.retain(|case| case.0 != default);
        cases.sort_unstable();
        self.b.jump(rest);
        let switch = Switch { loops, block, default, merge, selector, place: self.b.place, cases, rest };
        if merge.is_some() { Ok(Some(switch)) } else { self.close_switch(switch).map(|()| None) }
    }

    /// Makes the tests that lead to a block, which is about to be translated.
    pub(super) fn test_cases(&mut self, target: u32, switches: &mut Vec<Switch>) -> Result<()> {
        while let Some(switch) = switches.pop_if(|last| last.default == target || last.merge == Some(target)) {
            self.close_switch(switch)?;
        }
        switches.last_mut().map_or(Ok(()), |switch| self.test_target(switch, target))
    }

    fn close_switch(&mut self, mut switch: Switch) -> Result<()> {
        for index in 0..switch.cases.len() {
            if let (target, Some(_)) = switch.cases[index] {
                self.test_target(&mut switch, target)?;
            }
        }
        if self.resume(&switch)? {
            let default = self.edge(switch.block, switch.default)?;
            self.b.jump(default);
        }
        Ok(())
    }

    /// Opens a block for the lanes that no case has taken, if there can be any.
    fn resume(&mut self, switch: &Switch) -> Result<bool> {
        self.require(!self.b.is_reached_from_outside(switch.rest), "a loop is entered past its header")?;
        self.b.place = switch.place;
        Ok(self.b.start(switch.rest))
    }

    fn test_target(&mut self, switch: &mut Switch, target: u32) -> Result<()> {
        let first = switch.cases.partition_point(|case| case.0 < target);
        if !matches!(switch.cases.get(first), Some(&(next, Some(_))) if next == target) {
            return Ok(());
        }
        let is_open = self.resume(switch)?;
        let own = switch.cases[first..].iter_mut().take_while(|case| case.0 == target);
        let mut matches = self.b.constant(Type::BOOL, 0);
        for value in own.filter_map(|case| case.1.take()).filter(|_| is_open) {
            let equal = self.b.with(Mir::Eq, switch.selector, value);
            matches = self.b.binary(Mir::Or, matches, equal);
        }
        if is_open {
            let case = self.edge(switch.block, target)?;
            switch.rest = self.b.label();
            self.b.branch(matches, case, switch.rest);
        }
        Ok(())
    }
}

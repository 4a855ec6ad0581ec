//! Copies a function through a builder, which is how passes that want folding change one.

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use crate::{Block, Builder, Function, Label, Loop, Value};

/// The results of a function.
pub type Results = SmallVec<[Value; 4]>;

/// Copies `old` into the builder's open block, leaves the block that returned open, and gives the results.
///
/// `replace` sees each instruction but phis and terminators, with its operands already copied. It returns `None` to
/// keep the instruction, or the value that stands for it (any value, if it has no result). It may build control flow,
/// as long as it leaves a block open. Branches go straight past empty blocks.
pub fn rewrite<E>(
    old: &Function,
    builder: &mut Builder,
    mut replace: impl FnMut(&mut Builder, Value, &[Value]) -> Result<Option<Value>, E>,
) -> Result<Results, E> {
    let mut copier = Copier::new(old, builder);
    copier.threads = copier.builder.simplifies;
    copier.copy_all(|copier, value, args| replace(copier.builder, value, args))
}

/// The steps of a copy, for passes that change control flow.
pub(crate) struct Copier<'a> {
    pub old: &'a Function,
    pub builder: &'a mut Builder,
    /// By old value: what stands for it now.
    pub copies: Vec<Value>,
    /// Whether branches go straight past empty blocks.
    pub threads: bool,
    /// By old block: its label, and its phis' operands for each edge that was built, one edge after the other.
    targets: Vec<(Label, SmallVec<[Value; 12]>)>,
    /// The loops around the current block, and for those that are reachable their phis.
    loops: Vec<Option<(Loop, Results)>>,
}

impl<'a> Copier<'a> {
    pub fn new(old: &'a Function, builder: &'a mut Builder) -> Self {
        builder.function.strict_floats |= old.strict_floats;
        builder.reserve_blocks(old.block_count());
        let targets = old.blocks().map(|_| (builder.label(), SmallVec::new())).collect();
        Copier {
            old,
            builder,
            copies: vec![Value::new(0); old.value_count()],
            threads: false,
            targets,
            loops: Vec::new(),
        }
    }

    pub fn copy_of(&self, value: Value) -> Value {
        self.copies[value.index()]
    }

    pub fn copy_all<E>(
        &mut self,
        mut replace: impl FnMut(&mut Self, Value, &[Value]) -> Result<Option<Value>, E>,
    ) -> Result<Results, E> {
        for block in self.old.blocks() {
            if self.enter(block) {
                self.body(block, &mut replace)?;
            }
            self.leave(block);
        }
        Ok(self.results())
    }

    pub fn results(&self) -> Results {
        self.old.results().unwrap_or(&[]).iter().map(|&result| self.copy_of(result)).collect()
    }

    /// Starts a block, with any loop that it heads. Returns whether it is reachable.
    pub fn enter(&mut self, block: Block) -> bool {
        let reachable = self.start(block);
        if self.old.latch(block).is_some() {
            self.open_loop(block);
        }
        reachable
    }

    /// Starts a block from the edges that were built to it, after which new edges may be built for another copy.
    pub fn start(&mut self, block: Block) -> bool {
        let (label, ref mut incoming) = self.targets[block.index()];
        let edges = self.builder.edge_count(label);
        if block.index() == 0 || !self.builder.start(label) {
            return block.index() == 0;
        }
        let (mut args, stride) = (Results::new(), incoming.len() / edges.max(1));
        for (index, phi) in self.old.phis(block).enumerate() {
            args.clear();
            (0..edges).for_each(|edge| args.push(incoming[index + edge * stride]));
            self.builder.place = self.old[phi].place;
            self.copies[phi.index()] = self.builder.phi(self.old[phi].ty, &args);
        }
        incoming.clear();
        true
    }

    /// Makes the header that was just started the head of a loop.
    pub fn open_loop(&mut self, header: Block) {
        let open = self.builder.is_open().then(|| {
            self.builder.place = self.old[self.old[crate::preheader(header)].terminator()].place;
            let open = self.builder.begin_hinted_loop(self.old[header].unroll);
            let phis = self.old.phis(header).map(|phi| {
                self.copies[phi.index()] = self.builder.loop_phi(self.copies[phi.index()]);
                self.copies[phi.index()]
            });
            (open, phis.collect())
        });
        self.loops.push(open);
    }

    /// Copies a block's instructions but for its phis and terminator.
    #[inline]
    pub fn body<E>(
        &mut self,
        block: Block,
        replace: &mut impl FnMut(&mut Self, Value, &[Value]) -> Result<Option<Value>, E>,
    ) -> Result<(), E> {
        let (old, mut many) = (self.old, SmallVec::<[Value; 16]>::new());
        let (first, last) = (old[block].first().index() + old.phis(block).count(), old[block].terminator().index());
        for (index, inst) in (first..).zip(&old.insts[first..last]) {
            let (value, few) = (Value::new(index), inst.few_args().map(|args| args.map(|arg| self.copy_of(arg))));
            let args = match &few {
                Some(few) => &few[..inst.count.into()],
                None if inst.count == 0 => &[],
                None => {
                    many.clear();
                    many.extend(old.args(value).iter().map(|&arg| self.copy_of(arg)));
                    &many[..]
                }
            };
            self.builder.place = inst.place;
            self.copies[index] = match (replace(self, value, args)?, few) {
                (Some(replacement), _) => replacement,
                (None, Some([a, b, c])) => self.builder.emit_few(inst.head(), a, b, c, inst.imm),
                (None, None) => self.builder.emit_other(inst.op, inst.ty, args, inst.imm),
            };
        }
        self.builder.place = old.insts[last].place;
        Ok(())
    }

    /// Copies a block's terminator, if a block is open, and closes any loop that it ends.
    pub fn leave(&mut self, block: Block) {
        match self.old[block].succs[..] {
            [header] if header <= block => self.close_loop(header),
            _ if !self.builder.is_open() => {}
            [target] => self.jump(block, target),
            [then, otherwise] => {
                let condition = self.copy_of(self.old.args(self.old[block].terminator())[0]);
                let mut edges = [then, otherwise].map(|succ| self.past_empty(block, succ));
                if edges[0].1 == edges[1].1 && self.old.phis(edges[0].1).next().is_some() {
                    // The phis tell the two ways apart by their blocks, so one stays.
                    edges[usize::from(otherwise < then)] = (block, then.min(otherwise));
                    if edges[0].1 == edges[1].1 {
                        edges = [(block, then), (block, otherwise)];
                    }
                }
                let labels = edges.map(|(_, to)| self.targets[to.index()].0);
                if labels[0] == labels[1] {
                    return self.builder.jump(labels[0]);
                }
                let before = labels.map(|label| self.builder.edge_count(label));
                self.builder.branch(condition, labels[0], labels[1]);
                for (index, (from, to)) in edges.into_iter().enumerate() {
                    if self.builder.edge_count(labels[index]) > before[index] {
                        self.pass_operands(from, to);
                    }
                }
            }
            _ => {}
        }
    }

    /// An edge, or the one that follows it if it goes to a block that does nothing but jump on.
    fn past_empty(&self, from: Block, to: Block) -> (Block, Block) {
        let data = &self.old[to];
        match data.succs[..] {
            [next]
                if data.first() == data.terminator() && self.threads && next > to && self.old.latch(to).is_none() =>
            {
                (to, next)
            }
            _ => (from, to),
        }
    }

    /// Takes the edge from one old block to another, whatever the terminator says.
    pub fn jump(&mut self, from: Block, to: Block) {
        if self.builder.is_open() {
            self.pass_operands(from, to);
            self.builder.jump(self.targets[to.index()].0);
        }
    }

    fn pass_operands(&mut self, from: Block, to: Block) {
        let edge = self.old[to].preds.partition_point(|&pred| pred < from);
        let operands = self.old.phis(to).map(|phi| self.copies[self.old.args(phi)[edge].index()]);
        operands.for_each(|operand| self.targets[to.index()].1.push(operand));
    }

    fn close_loop(&mut self, header: Block) {
        let Some((open, phis)) = self.loops.pop().flatten() else { return };
        for (old, new) in self.old.phis(header).zip(phis) {
            let again = self.builder.is_open().then(|| self.copy_of(self.old.args(old)[1]));
            self.builder.close_loop_phi(new, again);
        }
        self.builder.end_loop(open);
    }
}

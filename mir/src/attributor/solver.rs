//! Solves attributes on demand, and records who asked whom.

use std::any::{Any, TypeId};

use super::{Program, Site};

/// How deep a question is followed at once. Beyond that it waits on the work list.
const EAGER_DEPTH: u32 = 16;
/// The steps that each instruction adds to the budget.
const STEPS_PER_VALUE: usize = 24;

/// A fact about an instruction, as a lattice.
pub trait Attribute: Copy + PartialEq + 'static {
    /// What is assumed until something speaks against it.
    const OPTIMISTIC: Self;
    /// What always holds.
    const PESSIMISTIC: Self;

    /// The fact, given what [`Solver::ask`] says of others for now.
    fn derive(solver: &mut Solver, site: Site) -> Self;

    /// The best fact that is no better than either. The result must stop changing as `changes` grows.
    fn meet(self, other: Self, _changes: u8) -> Self {
        if self == other || other == Self::OPTIMISTIC {
            return self;
        }
        if self == Self::OPTIMISTIC { other } else { Self::PESSIMISTIC }
    }
}

/// One attribute's facts.
struct Table<A> {
    /// By site: one more than the index of its fact.
    index: Vec<u32>,
    /// Each with its node.
    facts: Vec<(A, u32)>,
}

/// What the solver keeps of any fact.
struct Node {
    site: Site,
    update: fn(&mut Solver, u32),
    /// The head of its list of askers.
    askers: u32,
    changes: u8,
    settled: bool,
    queued: bool,
}

const NONE: u32 = u32::MAX;

/// The facts about one module.
pub struct Solver<'a> {
    /// The module, and indexes into it.
    pub program: &'a Program<'a>,
    tables: Vec<(TypeId, Box<dyn Any>)>,
    nodes: Vec<Node>,
    /// An asker, and the next link.
    links: Vec<(u32, u32)>,
    work: Vec<u32>,
    /// The nodes before this one belong to earlier questions, and are all settled.
    first_open: usize,
    /// The node being derived, if any, and whether it has used a fact that is not settled.
    asker: (u32, bool),
    depth: u32,
    budget: usize,
}

impl<'a> Solver<'a> {
    /// A solver whose budget grows with the module.
    pub fn new(program: &'a Program<'a>) -> Self {
        Solver::with_budget(program, 4096 + STEPS_PER_VALUE * program.site_count())
    }

    /// A solver that takes at most so many steps. Whatever is open by then gets its pessimistic value.
    pub fn with_budget(program: &'a Program<'a>, budget: usize) -> Self {
        let (tables, nodes, links, work) = Default::default();
        Solver { program, tables, nodes, links, work, first_open: 0, asker: (NONE, false), depth: 0, budget }
    }

    /// A fact, solved to the end. Rules use [`Solver::ask`] instead.
    pub fn get<A: Attribute>(&mut self, site: Site) -> A {
        self.settle(|solver| solver.ask(site))
    }

    /// The answer to a question, once all the facts that it asks for are solved to the end.
    pub fn settle<T>(&mut self, mut question: impl FnMut(&mut Self) -> T) -> T {
        loop {
            let answer = question(self);
            if self.is_spent() {
                // Open facts now read as pessimistic, which they may not have for all of that answer.
                return question(self);
            }
            let is_final = !std::mem::take(&mut self.asker.1);
            while let Some(node) = self.work.pop().filter(|_| !self.is_spent()) {
                self.nodes[node as usize].queued = false;
                (self.nodes[node as usize].update)(self, node);
            }
            if !self.is_spent() {
                self.nodes[self.first_open..].iter_mut().for_each(|node| node.settled = true);
                self.first_open = self.nodes.len();
                self.links.clear();
            }
            if is_final {
                return answer;
            }
        }
    }

    /// Whether the budget has ended.
    pub fn is_spent(&self) -> bool {
        self.budget == 0
    }

    /// A fact as it stands. If it changes, the rule that asked is run again.
    pub fn ask<A: Attribute>(&mut self, site: Site) -> A {
        let (key, fresh) = (self.program.index(site), self.nodes.len() as u32);
        let table = self.table::<A>();
        let is_new = table.index[key] == 0;
        if is_new {
            table.facts.push((A::OPTIMISTIC, fresh));
            table.index[key] = table.facts.len() as u32;
        }
        let (mut fact, node) = table.facts[table.index[key] as usize - 1];
        if is_new {
            self.nodes.push(Node {
                site,
                update: Self::update::<A>,
                askers: NONE,
                changes: 0,
                settled: false,
                queued: false,
            });
            if self.depth < EAGER_DEPTH { fact = self.derive::<A>(node) } else { self.enqueue(node) }
        }
        let asked = &mut self.nodes[node as usize];
        if asked.settled {
            return fact;
        }
        if self.asker.0 != NONE {
            self.links.push((self.asker.0, std::mem::replace(&mut asked.askers, self.links.len() as u32)));
        }
        self.asker.1 = true;
        if self.budget == 0 { A::PESSIMISTIC } else { fact }
    }

    /// Charges a rule's own searching to the budget. Returns false once that is spent, and the rule should give up.
    pub fn spend(&mut self, steps: usize) -> bool {
        self.budget = self.budget.saturating_sub(steps);
        self.budget > 0
    }

    fn table<A: Attribute>(&mut self) -> &mut Table<A> {
        let at = self.tables.iter().position(|table| table.0 == TypeId::of::<A>()).unwrap_or_else(|| {
            let table = Table::<A> { index: vec![0; self.program.site_count()], facts: Vec::with_capacity(32) };
            self.tables.push((TypeId::of::<A>(), Box::new(table)));
            self.tables.len() - 1
        });
        self.tables[at].1.downcast_mut().expect("the table was found by its type")
    }

    fn enqueue(&mut self, node: u32) {
        if !std::mem::replace(&mut self.nodes[node as usize].queued, true) {
            self.work.push(node);
        }
    }

    fn update<A: Attribute>(solver: &mut Solver, node: u32) {
        if !solver.nodes[node as usize].settled {
            solver.derive::<A>(node);
        }
    }

    fn derive<A: Attribute>(&mut self, node: u32) -> A {
        let Node { site, changes, .. } = self.nodes[node as usize];
        let outer = std::mem::replace(&mut self.asker, (node, false));
        self.depth += 1;
        let derived = if self.spend(1) { A::derive(self, site) } else { A::PESSIMISTIC };
        self.depth -= 1;
        let (_, is_open) = std::mem::replace(&mut self.asker, outer);
        let key = self.program.index(site);
        let table = self.table::<A>();
        let held = &mut table.facts[table.index[key] as usize - 1].0;
        let (old, new) = (*held, held.meet(derived, changes));
        *held = new;
        self.nodes[node as usize].settled = !is_open || new == A::PESSIMISTIC;
        if old != new {
            self.nodes[node as usize].changes = changes.saturating_add(1);
            let mut link = std::mem::replace(&mut self.nodes[node as usize].askers, NONE);
            while let Some(&(asker, next)) = self.links.get(link as usize) {
                self.enqueue(asker);
                link = next;
            }
        }
        new
    }
}

//! A module with the indexes that attributes need, each built when it is first wanted.

use std::cell::OnceCell;

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use crate::memory::{Location, Region};
use crate::{Block, Cfg, Function, Inst, Module, Op, Value};

/// An instruction of a module. Any instruction of a block stands for the block, and the first for its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    /// The function's index.
    pub function: u32,
    /// The instruction.
    pub value: Value,
}

impl Site {
    /// Another instruction of the same function.
    pub fn at(self, value: Value) -> Site {
        Site { value, ..self }
    }

    /// The site that stands for a function.
    pub fn of_function(function: u32) -> Site {
        Site { function, value: Value::new(0) }
    }
}

/// A module under analysis.
pub struct Program<'a> {
    /// The module.
    pub module: &'a Module,
    /// By function: the index of its first site. The total comes last.
    starts: Vec<usize>,
    cfgs: Vec<OnceCell<Cfg>>,
    /// Where each site's users start, and the users.
    users: OnceCell<(Vec<u32>, Vec<Value>)>,
    calls: OnceCell<Vec<(u32, Site)>>,
    accesses: OnceCell<Vec<(Site, Location)>>,
}

impl<'a> Program<'a> {
    /// Indexes a module.
    pub fn new(module: &'a Module) -> Self {
        let sizes = module.functions.iter().map(Function::value_count).chain([0]);
        let starts = sizes.scan(0, |next, size| Some(std::mem::replace(next, *next + size))).collect();
        let (users, calls, accesses) = Default::default();
        Program {
            module,
            starts,
            cfgs: module.functions.iter().map(|_| OnceCell::new()).collect(),
            users,
            calls,
            accesses,
        }
    }

    pub(super) fn site_count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub(super) fn index(&self, site: Site) -> usize {
        self.starts[site.function as usize] + site.value.index()
    }

    /// Every instruction, in order.
    pub fn sites(&self) -> impl Iterator<Item = Site> + use<'a> {
        let functions = (0..).zip(&self.module.functions);
        functions.flat_map(|(function, code)| code.values().map(move |value| Site { function, value }))
    }

    /// A site's function.
    pub fn function(&self, site: Site) -> &'a Function {
        &self.module.functions[site.function as usize]
    }

    /// Whether a site is in the entry point.
    pub fn is_in_entry(&self, site: Site) -> bool {
        site.function as usize + 1 == self.module.functions.len()
    }

    /// A site's instruction.
    pub fn inst(&self, site: Site) -> &'a Inst {
        &self.function(site)[site.value]
    }

    /// One of a site's operands.
    pub fn arg(&self, site: Site, index: usize) -> Site {
        site.at(self.function(site).args(site.value)[index])
    }

    /// The control flow of a site's function.
    pub fn cfg(&self, site: Site) -> &Cfg {
        self.cfgs[site.function as usize].get_or_init(|| Cfg::new(self.function(site)))
    }

    /// A site's block.
    pub fn block(&self, site: Site) -> Block {
        self.cfg(site).block_of(site.value)
    }

    /// The instructions that have a site as an operand.
    pub fn users(&self, site: Site) -> &[Value] {
        let (starts, users) = self.users.get_or_init(|| {
            let uses = || {
                self.sites().flat_map(|user| self.function(user).args(user.value).iter().map(move |&arg| (user, arg)))
            };
            let mut starts = vec![0; self.site_count() + 2];
            uses().for_each(|(user, arg)| starts[self.index(user.at(arg)) + 2] += 1);
            (1..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
            let mut users = vec![Value::new(0); starts[starts.len() - 1] as usize];
            for (user, arg) in uses() {
                let next: &mut u32 = &mut starts[self.index(user.at(arg)) + 1];
                users[*next as usize] = user.value;
                *next += 1;
            }
            (starts, users)
        });
        &users[starts[self.index(site)] as usize..starts[self.index(site) + 1] as usize]
    }

    /// The calls of a site's function.
    pub fn callers(&self, site: Site) -> impl Iterator<Item = Site> {
        let calls = self.calls.get_or_init(|| {
            let calls = self.sites().filter(|&call| self.inst(call).op == Op::Call);
            let mut calls: Vec<_> = calls.map(|call| (self.inst(call).imm as u32, call)).collect();
            calls.sort_unstable();
            calls
        });
        let first = calls.partition_point(|call| call.0 < site.function);
        calls[first..].iter().take_while(move |call| call.0 == site.function).map(|call| call.1)
    }

    /// What a parameter or a call's result can be, each with the call or return that must run for it to count.
    pub fn across_calls(&self, site: Site) -> SmallVec<[(Site, Site); 4]> {
        let inst = self.inst(site);
        if inst.op == Op::Param {
            return self.callers(site).map(|call| (self.arg(call, inst.imm as usize), call)).collect();
        }
        let callee = Site::of_function(self.inst(self.arg(site, 0)).imm as u32);
        let end = self.function(callee).values().next_back().map(|end| callee.at(end));
        end.map(|end| (self.arg(end, inst.imm as usize), end)).into_iter().collect()
    }

    /// Every access to workgroup or private memory, in order.
    pub fn accesses(&self) -> &[(Site, Location)] {
        self.accesses.get_or_init(|| {
            let located = self.sites().filter_map(|site| Some((site, Location::of(self.function(site), site.value)?)));
            located.filter(|(_, at)| matches!(at.region, Region::Workgroup | Region::Private)).collect()
        })
    }

    /// Those of them from one instruction to the end of its block.
    pub fn accesses_from(&self, site: Site) -> &[(Site, Location)] {
        let (all, end) = (self.accesses(), site.at(self.function(site)[self.block(site)].terminator()));
        &all[all.partition_point(|access| access.0 < site)..all.partition_point(|access| access.0 < end)]
    }
}

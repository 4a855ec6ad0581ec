//! Statements and control flow.

use super::tree::{BOOL, Case, Expr, Jump, Kind, Loop, Statement, Type, UINT, op, uint};
use super::{Generator, Named, Place};

/// Generates one kind of statement.
type Form = fn(&mut Generator);

const MOST_DEPTH: u32 = 4;
/// The most trips through nested loops, which keeps emulation quick.
const MOST_TRIPS: u32 = 40;

impl Generator {
    pub(super) fn statement(&mut self) {
        self.statements_left = self.statements_left.saturating_sub(1);
        self.work += self.place.trips;
        let (features, place) = (&self.features, self.place);
        let nests = u32::from(place.depth < MOST_DEPTH && self.statements_left != 0);
        let kinds: [(u32, Form); 13] = [
            (10, Self::assignment),
            (5, Self::definition),
            (features.branches * nests, Self::selection),
            (features.loops * nests * u32::from(2 * place.trips <= MOST_TRIPS), Self::repetition),
            (features.switches * nests, Self::switch),
            (features.jumps * u32::from(place.in_loop.or(place.in_switch).is_some()), Self::conditional_jump),
            (features.calls, Self::call),
            (features.memory, Self::access_memory),
            (features.atomics, Self::atomic),
            (features.arrays, Self::access_array),
            (features.barriers * u32::from(place.converged && !place.reading_others), Self::exchange),
            (features.pressure * nests * u32::from(place.depth < 2), Self::pressure),
            (10 * u32::from(self.is_fragment()), Self::fragment_statement),
        ];
        self.random.weighted(&kinds)(self);
    }

    /// Generates a block of its own scope at `place`.
    fn nested(&mut self, place: Place, fill: impl FnOnce(&mut Self)) -> Vec<Statement> {
        let outer_place = std::mem::replace(&mut self.place, Place { depth: place.depth + 1, ..place });
        let (outer, values, addresses) =
            (std::mem::take(&mut self.block), self.values.len(), self.memory.address_count());
        fill(self);
        self.values.truncate(values);
        self.memory.forget_addresses(addresses);
        self.place = outer_place;
        std::mem::replace(&mut self.block, outer)
    }

    fn statements(&mut self, most: u32) {
        self.statement();
        for _ in 1..self.random.between(1, most) {
            if self.statements_left != 0 {
                self.statement();
            }
        }
    }

    fn assignment(&mut self) {
        let variable = self.random.pick(&self.variables);
        let strict = self.features.need_convergence();
        if variable.uniform && strict && !self.place.converged {
            return self.definition();
        }
        if self.random.chance(10)
            && let Some(other) = self.variables.iter().find(|other| {
                other.home != variable.home && (other.shape, other.uniform) == (variable.shape, variable.uniform)
            })
        {
            // A swap, which makes a cycle of copies in a loop.
            let (other, first) = (other.clone(), self.bind(variable.get()));
            return self.block.extend([variable.set(other.get()), other.set(first)]);
        }
        let depth = self.random.below(3);
        let value = self.expr(variable.shape, variable.uniform, depth);
        let accumulates = variable.shape != BOOL && !variable.shape.is_float() && self.random.chance(50);
        let combination = self.random.pick(&["OpIAdd", "OpBitwiseXor", "OpISub"]);
        self.block.push(variable.set(if accumulates { variable.get().with(combination, value) } else { value }));
    }

    fn definition(&mut self) {
        let (shape, uniform, depth) = (self.shape(), self.tends_uniform(), self.random.between(1, 3));
        let value = self.expr(shape, uniform, depth);
        let value = self.publish(value, uniform);
        if self.random.chance(75) {
            self.absorb(value);
        }
    }

    fn condition(&mut self) -> (Expr, bool) {
        let (uniform, depth) = (self.tends_uniform(), self.random.below(3));
        let mut condition = self.expr(BOOL, uniform, depth);
        if self.random.chance(self.features.logic) {
            condition = match self.existing(|shape| shape == BOOL, uniform) {
                Some(earlier) => self.logic(earlier, condition),
                None => condition,
            };
            condition = self.publish(condition, uniform);
        }
        (condition, uniform)
    }

    fn selection(&mut self) {
        let (condition, uniform) = self.condition();
        let place = Place { converged: self.place.converged && uniform, ..self.place };
        let arms = [true, self.random.chance(50)].map(|present| {
            self.nested(place, |generator| {
                if present {
                    generator.statements(3);
                    if generator.features.jumps != 0 && generator.random.chance(if uniform { 8 } else { 25 }) {
                        generator.leave();
                    }
                }
            })
        });
        let control = self.random.pick(&["None", "None", "None", "Flatten", "DontFlatten"]);
        self.block.push(Statement::If { condition, control, arms });
    }

    /// Whether only some invocations, unless `together`, may leave a construct.
    fn may_leave(&self, construct_converged: bool, together: bool) -> bool {
        together || !construct_converged || !self.features.need_convergence()
    }

    fn jump(&mut self, together: bool) -> Option<Jump> {
        let Place { in_loop, in_switch, .. } = self.place;
        let jumps =
            [(Jump::Break, in_loop), (Jump::Break, in_loop), (Jump::Continue, in_loop), (Jump::LeaveSwitch, in_switch)];
        let allowed =
            jumps.iter().filter(|(_, target)| target.is_some_and(|converged| self.may_leave(converged, together)));
        self.random.recent(&allowed.map(|(jump, _)| *jump).collect::<Vec<_>>())
    }

    /// Ends the block with a jump or a return, if one is allowed.
    fn leave(&mut self) {
        let together = self.place.converged;
        match self.jump(together) {
            Some(jump) if self.random.chance(80) => self.block.push(Statement::Jump(jump, None)),
            _ if self.may_leave(self.place.function_converged, together) && !self.place.reading_others => {
                self.leave_function();
            }
            _ => {}
        }
    }

    pub(super) fn leave_function(&mut self) {
        let variable = self.random.pick(&self.variables).get();
        self.absorb(variable);
        let value = match self.result {
            Type::Value(shape) => Some(self.expr(shape, false, 1)),
            _ => {
                self.store_checksum();
                None
            }
        };
        self.block.push(Statement::Return(value));
    }

    fn conditional_jump(&mut self) {
        let (condition, uniform) = self.condition();
        let place = Place { converged: self.place.converged && uniform, ..self.place };
        if self.random.chance(35)
            && let Some(jump) = self.jump(place.converged)
        {
            return self.block.push(Statement::Jump(jump, Some(condition)));
        }
        let then = self.nested(place, |generator| {
            if generator.random.chance(50) {
                generator.assignment();
            }
            generator.leave();
        });
        self.block.push(Statement::If { condition, control: "None", arms: [then, Vec::new()] });
    }

    fn repetition(&mut self) {
        let trips = self.random.pick(&[1, 2, 3, 3, 4, 4, 5, 7, 8, 12, 17]).min(MOST_TRIPS / self.place.trips);
        let (constant, tests_last) = (self.random.chance(40), self.random.chance(30));
        let uniform = constant || self.tends_uniform();
        let count = if constant { uint(trips) } else { self.index(trips + 1, uniform) };
        let count = if constant { count } else { self.detour(count) };
        // A loop that tests last runs at least once, and must not step over its limit.
        let count = if tests_last && !constant { count.by("UMax", 1u32) } else { count };
        let (counter, name) = self.fresh(UINT.into());
        let (start, next, mut test) = self.progression(&name, count);
        let converged = self.place.converged && uniform && self.random.chance(70);
        if self.random.chance(15) {
            // The test is evaluated in the loop, where some lanes may have left.
            let outer = self.place;
            (self.place.converged, self.place.loose_lanes) = (false, true);
            test =
                test.with("OpLogicalAnd", self.expr(BOOL, uniform, 0).with("OpLogicalOr", self.expr(BOOL, uniform, 0)));
            self.place = outer;
        }
        let trips = self.place.trips * trips;
        let place = Place { converged, in_loop: Some(converged), in_switch: None, trips, ..self.place };
        let body = self.nested(place, |generator| {
            generator.values.push(Named { expr: name, uniform });
            generator.statements(4);
            if generator.random.chance(3) {
                generator.leave();
            }
        });
        let control = self.random.pick(&["None", "None", "Unroll", "DontUnroll"]);
        self.block.push(Statement::Loop(Box::new(Loop { counter, start, test, next, tests_last, control, body })));
    }

    /// The first value, the next value and the test of a counter that makes `count` trips.
    fn progression(&mut self, counter: &Expr, count: Expr) -> (Expr, Expr, Expr) {
        let step = self.random.pick(&[1u32, 1, 1, 2, 3]);
        let (signed, inclusive) = (self.random.chance(50), self.random.chance(30));
        let base = match signed {
            true => self.random.pick(&[0, 0, 1, -3, -40, i32::MAX - 60]) as u32,
            false => self.random.pick(&[0, 0, 1, 5, i32::MAX as u32 - 2, u32::MAX - 60]),
        };
        let end = match count.kind {
            Kind::Constant(ref count) => uint(base.wrapping_add(step * count[0] as u32)),
            _ => count.by("OpIMul", step).by("OpIAdd", base),
        };
        let (end, sign) = (self.bind(end), if signed { 'S' } else { 'U' });
        let exact = self.random.chance(20);
        let test = |relation: &str, limit| counter.clone().test(&format!("Op{sign}{relation}"), limit);
        let differs = |limit| counter.clone().test("OpINotEqual", limit);
        if self.random.chance(25) {
            let test = match () {
                () if exact => differs(uint(base)),
                () if inclusive => test("GreaterThanEqual", uint(base.wrapping_add(1))),
                () => test("GreaterThan", uint(base)),
            };
            return (end, counter.clone().by("OpISub", step), test);
        }
        let (start, test) = match () {
            () if exact => (base, differs(end)),
            () if inclusive => (base.wrapping_add(1), test("LessThanEqual", end)),
            () => (base, test("LessThan", end)),
        };
        (uint(start), counter.clone().by("OpIAdd", step), test)
    }

    fn switch(&mut self) {
        let (uniform, range) = (self.tends_uniform(), self.random.pick(&[3, 4, 4, 8]));
        let (selector, base) = (self.index(range, uniform), self.random.pick(&[0, 0, 100, u32::MAX - 1]));
        let mut literals: Vec<u32> = (0..range).map(|index| base.wrapping_add(index)).collect();
        let count = self.random.between(1, 4);
        let default = self.random.below(count + 1);
        let converged = self.place.converged && uniform && self.random.chance(70);
        let mut cases: Vec<Case> = Vec::new();
        for index in 0..count {
            let wanted = if index == default { 0 } else { self.random.pick(&[1, 1, 2]).min(literals.len()) };
            if index != default && wanted == 0 {
                break;
            }
            let own =
                (0..wanted).map(|_| literals.swap_remove(self.random.below(literals.len() as u32) as usize)).collect();
            // Lanes with different selectors need not run a case together.
            let mixed = wanted != 1 || cases.last().is_some_and(|case| case.falls_through);
            let loose_lanes = self.place.loose_lanes || mixed;
            let place = Place { converged, in_switch: Some(converged), loose_lanes, ..self.place };
            let body = self.nested(place, |generator| {
                generator.statements(2);
                if generator.features.jumps != 0 && generator.random.chance(15) {
                    generator.leave();
                }
            });
            cases.push(Case { literals: own, body, falls_through: self.random.chance(25) });
        }
        self.block.push(Statement::Switch(if base == 0 { selector } else { selector.by("OpIAdd", base) }, cases));
    }

    fn call(&mut self) {
        let place = self.place;
        // A callee may write any memory and use any subgroup operation.
        let barred = place.reading_others || place.loose_lanes && self.features.subgroups;
        let callable = self.signatures.iter().enumerate().filter(|(_, callee)| {
            !barred && (place.converged || !callee.converged) && callee.work * place.trips <= 4 * MOST_TRIPS
        });
        let Some((index, callee)) = self.random.recent(&callable.collect::<Vec<_>>()) else { return self.assignment() };
        self.work += callee.work * place.trips;
        let function = &self.program.functions[index];
        let types = function.parameters.iter().map(|parameter| parameter.ty.clone());
        let (parameters, ty): (Vec<_>, _) =
            (types.zip(callee.uniform_parameters.clone()).collect(), function.result.clone());
        let arguments = parameters.into_iter().map(|(ty, uniform)| match ty {
            Type::Value(shape) if self.random.chance(25) => self.constant(shape),
            Type::Value(shape) => self.expr(shape, uniform, 1),
            Type::Pointer(_, pointee) if let Type::Value(shape) = *pointee => self.lend(shape),
            _ => unreachable!("no parameter is of {ty:?}"),
        });
        let call = Expr { kind: Kind::Call(index, arguments.collect()), ty };
        if call.ty == Type::Void {
            return self.block.push(Statement::Do(call));
        }
        let value = self.publish(call, false);
        self.absorb(value);
    }

    /// Between two barriers, lets invocations read what others wrote.
    fn exchange(&mut self) {
        if self.random.chance(30) {
            return self.post_notice();
        }
        self.access_memory();
        self.barrier();
        let place = Place { reading_others: true, in_loop: None, in_switch: None, ..self.place };
        let body = self.nested(place, |generator| {
            let uniform = generator.tends_uniform();
            if let Some(address) = generator.foreign_address(uniform) {
                let value = generator.publish(address.load(), uniform);
                generator.absorb(value);
            }
            generator.statements(2);
        });
        self.block.extend(body);
        self.barrier();
    }

    /// Keeps many values alive across other statements.
    fn pressure(&mut self) {
        self.features.pressure = 0;
        let (count, uniformity) = (self.random.pick(&[10, 16, 24, 36]), self.random.pick(&[0, 50, 100]));
        let (mut chains, mut live) = ([false, true].map(|uniform| self.expr(UINT, uniform, 0)), Vec::new());
        for _ in 0..count {
            let uniform = self.random.chance(uniformity);
            let value = if self.random.chance(20) {
                let shape = self.shape();
                self.expr(shape, uniform, 0)
            } else {
                // Each depends on the last and they are used in reverse, so no order of evaluation shortens their lives.
                let chain = &mut chains[usize::from(uniform)];
                let turned = op(UINT, "OpBitReverse", [chain.clone()]).by("OpIAdd", self.random.bits());
                *chain = self.bind(turned);
                chain.clone()
            };
            live.push(self.publish(value, uniform));
        }
        self.statements(4);
        live.into_iter().rev().for_each(|value| self.absorb(value));
    }
}

//! Makes a program smaller while it keeps some property.

use super::tree::{Expr, Kind, Program, Statement, Type};

/// Counts down the possible edits of one kind, and makes the one at which it reaches zero.
struct Editor {
    skip: usize,
    expressions: bool,
}

impl Program {
    /// The smallest program found for which `keeps` holds, in at most `attempts` calls of it.
    ///
    /// An edit may bring undefined behaviour, which `keeps` must reject.
    pub fn shrink(mut self, attempts: usize, mut keeps: impl FnMut(&Program) -> bool) -> Program {
        let (mut left, mut changed) = (attempts, true);
        let mut attempt = |best: &mut Program, candidate: Program| {
            left = left.checked_sub(1)?;
            Some(keeps(&candidate).then(|| *best = candidate).is_some())
        };
        if self.groups > 1 {
            let candidate = Program { groups: 1, ..self.clone() };
            attempt(&mut self, candidate);
        }
        while std::mem::take(&mut changed) {
            for expressions in [false, true] {
                let mut position = 0;
                while let Some(candidate) = self.edited(Editor { skip: position, expressions }) {
                    match attempt(&mut self, candidate) {
                        Some(true) => changed = true,
                        Some(false) => position += 1,
                        None => return self,
                    }
                }
            }
        }
        self
    }

    fn edited(&self, mut editor: Editor) -> Option<Program> {
        let mut program = self.clone();
        let done = program.functions.iter_mut().rev().any(|function| editor.block(&mut function.body));
        done.then_some(program)
    }
}

impl Editor {
    fn due(&mut self) -> bool {
        self.skip.checked_sub(1).map(|rest| self.skip = rest).is_none()
    }

    fn block(&mut self, block: &mut Vec<Statement>) -> bool {
        // From the end, so that uses go before their definitions.
        for index in (0..block.len()).rev() {
            let (expressions, mut blocks) = block[index].parts();
            if self.expressions {
                if expressions.into_iter().any(|expr| self.expr(expr))
                    || blocks.iter_mut().any(|inner| self.block(inner))
                {
                    return true;
                }
                continue;
            }
            let removed = self.due().then(Vec::new);
            if let Some(rest) =
                removed.or_else(|| blocks.iter_mut().find(|_| self.due()).map(|inner| std::mem::take(*inner)))
            {
                block.splice(index..=index, rest);
                return true;
            }
            if blocks.iter_mut().any(|inner| self.block(inner)) {
                return true;
            }
            if let Statement::Switch(_, cases) = &mut block[index]
                && let Some(case) = (0..cases.len()).find(|_| self.due())
            {
                cases.remove(case);
                return true;
            }
        }
        false
    }

    fn expr(&mut self, expr: &mut Expr) -> bool {
        let ty = expr.ty.clone();
        if let Type::Value(shape) = ty {
            let constants =
                if shape.is_float() { [shape.real(1.0), shape.real(0.0)] } else { [shape.splat(1), shape.splat(0)] };
            let mut simpler = if matches!(expr.kind, Kind::Constant(_)) { Vec::new() } else { constants.to_vec() };
            for operand in expr.operands_mut() {
                simpler.push(operand.clone());
                simpler.extend(operand.operands_mut().iter().cloned());
            }
            if let Some(replacement) = simpler.into_iter().find(|other| other.ty == ty && self.due()) {
                *expr = replacement;
                return true;
            }
        }
        expr.operands_mut().iter_mut().any(|operand| self.expr(operand))
    }
}

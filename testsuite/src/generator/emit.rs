//! Writes a program as SPIR-V assembly. Only what the entry point reaches is written.

use std::collections::{BTreeSet, HashMap};

use super::declare::Declarations;
use super::tree::{Case, Class, Expr, Function, Jump, Kind, Loop, Program, Statement, Type};
use crate::workload::{Descriptor, Triangle, Workload};

/// A branch: its block, and the value of each register there.
type Edge = (String, Vec<String>);

#[derive(Clone, Default)]
struct Targets {
    loop_merge: String,
    loop_continue: String,
    switch_merge: String,
}

#[derive(Default)]
struct Emitter<'a> {
    objects: &'a [super::tree::Object],
    declarations: Declarations,
    used_objects: BTreeSet<usize>,
    called: BTreeSet<usize>,
    next_id: u32,
    lines: Vec<String>,
    locals: Vec<String>,
    scope: Vec<(u32, String)>,
    register_types: Vec<String>,
    registers: Vec<String>,
    /// The open block; none after a terminator.
    block: Option<String>,
    edges: HashMap<String, Vec<Edge>>,
    targets: Targets,
}

impl Program {
    /// The program as a dispatch.
    pub fn workload(&self) -> Workload {
        let mut emitter = Emitter { objects: &self.objects, ..Emitter::default() };
        let main = self.functions.len() - 1;
        emitter.called.insert(main);
        // Functions call only earlier ones.
        while let Some(index) = emitter.called.pop_last() {
            emitter
                .function(&if index == main { "%main".into() } else { format!("%fn{index}") }, &self.functions[index]);
        }
        let Declarations { capabilities, extensions, decorations, text, .. } = &emitter.declarations;
        let capabilities: String = capabilities.iter().map(|name| format!("OpCapability {name}\n")).collect();
        let extensions: String = extensions.iter().map(|name| format!("OpExtension \"{name}\"\n")).collect();
        let globals = emitter.used_objects.iter().filter(|&&index| self.objects[index].class != Class::Function);
        let interface: String = globals.map(|index| format!(" %var{index}")).collect();
        let [x, y, z] = self.local_size;
        let (model, mode) = match self.triangle {
            Some(_) => ("Fragment", "OriginUpperLeft".into()),
            None => ("GLCompute", format!("LocalSize {x} {y} {z}")),
        };
        let text = format!(
            "OpCapability Shader\n{capabilities}{extensions}%glsl = OpExtInstImport \"GLSL.std.450\"\nOpMemoryModel Logical GLSL450\n\
             OpEntryPoint {model} %main \"main\"{interface}\nOpExecutionMode %main {mode}\n\
             {decorations}{text}{}\n",
            emitter.lines.join("\n")
        );
        let spirv = gcnc_frontend::asm::assemble(&text, Workload::SPIRV_MINOR)
            .unwrap_or_else(|error| panic!("a generated program does not assemble: {error}\n{text}"));
        let mut descriptors: Vec<Descriptor> =
            emitter.used_objects.iter().filter_map(|&index| self.objects[index].descriptor).collect();
        let used: Vec<usize> = BTreeSet::from_iter(descriptors.iter().map(|bound| bound.buffer)).into_iter().collect();
        descriptors.iter_mut().for_each(|bound| bound.buffer = used.partition_point(|&other| other < bound.buffer));
        let mut buffers: Vec<_> = used.iter().map(|&index| self.buffers[index].clone()).collect();
        let triangle = self.triangle.map(|triangle| {
            buffers.extend([triangle.colours, triangle.vertices].map(|index| self.buffers[index].clone()));
            Triangle { colours: used.len(), vertices: used.len() + 1, ..triangle }
        });
        Workload {
            text,
            spirv,
            buffers,
            descriptors,
            push_constants: self.push_constants.clone(),
            groups: self.groups,
            triangle,
        }
    }
}

impl Emitter<'_> {
    fn id(&mut self, prefix: &str) -> String {
        self.next_id += 1;
        format!("%{prefix}{}", self.next_id)
    }

    fn function(&mut self, name: &str, function: &Function) {
        let result = self.declarations.ty(&function.result);
        let types: Vec<_> = function.parameters.iter().map(|parameter| self.declarations.ty(&parameter.ty)).collect();
        let signature = types.iter().fold(format!("{result}_from"), |name, ty| format!("{name}_{}", &ty[1..]));
        self.declarations.define(&signature, format!("OpTypeFunction {result} {}", types.join(" ")).trim_end());
        self.lines.push(format!("{name} = OpFunction {result} {} {signature}", function.control));
        self.scope.clear();
        for (parameter, ty) in function.parameters.iter().zip(types) {
            let (Kind::Value(value), id) = (&parameter.kind, self.id("arg")) else { unreachable!() };
            self.lines.push(format!("{id} = OpFunctionParameter {ty}"));
            self.scope.push((*value, id));
        }
        self.register_types = function.registers.iter().map(|initial| self.declarations.ty(&initial.ty)).collect();
        self.registers = function.registers.iter().map(|initial| self.expr(initial)).collect();
        let entry = self.id("entry");
        self.label(&entry);
        let variables_at = self.lines.len();
        self.statements(&function.body);
        if self.block.is_some() {
            let zero = Expr { ty: function.result.clone(), kind: Kind::Constant(Vec::new()) };
            self.statement(&Statement::Return((function.result != Type::Void).then_some(zero)));
        }
        self.lines.splice(variables_at..variables_at, self.locals.drain(..));
        self.lines.push("OpFunctionEnd".into());
    }

    fn label(&mut self, label: &str) {
        self.lines.push(format!("{label} = OpLabel"));
        self.block = Some(label.into());
    }

    fn terminate(&mut self, instruction: String, successors: &[&str]) {
        let Some(block) = self.block.take() else { return };
        self.lines.push(instruction);
        for successor in BTreeSet::from_iter(successors) {
            self.edges.entry(successor.to_string()).or_default().push((block.clone(), self.registers.clone()));
        }
    }

    fn branch(&mut self, target: &str) {
        self.terminate(format!("OpBranch {target}"), &[target]);
    }

    fn branch_if(&mut self, condition: &str, yes: &str, no: &str) {
        self.terminate(format!("OpBranchConditional {condition} {yes} {no}"), &[yes, no]);
    }

    /// Opens a block all of whose predecessors are written.
    fn join(&mut self, label: &str) {
        self.label(label);
        let Some(edges) = self.edges.remove(label) else { return self.terminate("OpUnreachable".into(), &[]) };
        self.registers = edges[0].1.clone();
        for index in 0..self.registers.len() {
            if edges.iter().any(|(_, values)| values[index] != self.registers[index]) {
                let inputs: String =
                    edges.iter().map(|(block, values)| format!(" {} {block}", values[index])).collect();
                self.registers[index] = self.id("");
                self.lines.push(format!("{} = OpPhi {}{inputs}", self.registers[index], self.register_types[index]));
            }
        }
    }

    fn statements(&mut self, statements: &[Statement]) {
        let scope = self.scope.len();
        for statement in statements {
            if self.block.is_some() {
                self.statement(statement);
            }
        }
        self.scope.truncate(scope);
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Let(value, expr) => {
                let id = self.expr(expr);
                self.scope.push((*value, id));
            }
            Statement::Set(register, expr) => self.registers[*register] = self.expr(expr),
            Statement::Do(expr) => _ = self.expr(expr),
            Statement::If { condition, control, arms } => self.selection(condition, control, arms),
            Statement::Loop(repeat) => self.repetition(repeat),
            Statement::Switch(selector, cases) => self.switch(selector, cases),
            Statement::Jump(jump, condition) => {
                let target = match jump {
                    Jump::Break => self.targets.loop_merge.clone(),
                    Jump::Continue => self.targets.loop_continue.clone(),
                    Jump::LeaveSwitch => self.targets.switch_merge.clone(),
                };
                // The shrinker may have removed the construct.
                if target.is_empty() {
                    return;
                }
                let Some(condition) = condition else { return self.branch(&target) };
                let (condition, rest) = (self.expr(condition), self.id("rest"));
                self.branch_if(&condition, &target, &rest);
                self.join(&rest);
            }
            Statement::Kill(instruction) => {
                self.declarations.require(instruction);
                self.terminate(instruction.to_string(), &[]);
            }
            Statement::Return(None) => self.terminate("OpReturn".into(), &[]),
            Statement::Return(Some(value)) => {
                let value = self.expr(value);
                self.terminate(format!("OpReturnValue {value}"), &[]);
            }
        }
    }

    fn selection(&mut self, condition: &Expr, control: &str, arms: &[Vec<Statement>; 2]) {
        let (condition, merge, then) = (self.expr(condition), self.id("endif"), self.id("then"));
        let otherwise = if arms[1].is_empty() { merge.clone() } else { self.id("else") };
        self.lines.push(format!("OpSelectionMerge {merge} {control}"));
        self.branch_if(&condition, &then, &otherwise);
        for (label, arm) in [then, otherwise].iter().zip(arms).filter(|(label, _)| **label != merge) {
            self.join(label);
            self.statements(arm);
            self.branch(&merge);
        }
        self.join(&merge);
    }

    fn repetition(&mut self, repeat: &Loop) {
        let [header, body, latch, merge, counter] = ["loop", "body", "latch", "endloop", "i"].map(|name| self.id(name));
        let start = self.expr(&repeat.start);
        self.branch(&header);
        self.label(&header);
        let phis_at = self.lines.len();
        let phis: Vec<String> = (0..self.registers.len()).map(|_| self.id("")).collect();
        self.registers = phis.clone();
        self.scope.push((repeat.counter, counter.clone()));
        let test = (!repeat.tests_last).then(|| self.expr(&repeat.test));
        self.lines.push(format!("OpLoopMerge {merge} {latch} {}", repeat.control));
        match test {
            Some(test) => self.branch_if(&test, &body, &merge),
            None => self.branch(&body),
        }
        let inner = Targets { loop_merge: merge.clone(), loop_continue: latch.clone(), switch_merge: String::new() };
        let outer = std::mem::replace(&mut self.targets, inner);
        self.join(&body);
        self.statements(&repeat.body);
        self.branch(&latch);
        self.targets = outer;
        let next = self.latch(repeat, [&header, &latch, &merge], &phis).unwrap_or_else(|| counter.clone());
        self.scope.pop();

        let [(before, first), (_, again)] = &self.edges.remove(&header).unwrap_or_default()[..] else { unreachable!() };
        let ty = self.declarations.ty(&repeat.start.ty);
        let mut lines = vec![format!("{counter} = OpPhi {ty} {start} {before} {next} {latch}")];
        for (index, (phi, ty)) in phis.iter().zip(&self.register_types).enumerate() {
            lines.push(format!("{phi} = OpPhi {ty} {} {before} {} {latch}", first[index], again[index]));
        }
        self.lines.splice(phis_at..phis_at, lines);
        self.join(&merge);
    }

    /// Writes the continue block, and gives the counter's next value unless the block is unreachable.
    fn latch(&mut self, repeat: &Loop, [header, latch, merge]: [&str; 3], phis: &[String]) -> Option<String> {
        if !self.edges.contains_key(latch) {
            self.label(latch);
            self.registers = phis.to_vec();
            self.branch(header);
            return None;
        }
        self.join(latch);
        let next = self.expr(&repeat.next);
        if repeat.tests_last {
            self.scope.push((repeat.counter, next.clone()));
            let test = self.expr(&repeat.test);
            self.scope.pop();
            self.branch_if(&test, header, merge);
        } else {
            self.branch(header);
        }
        Some(next)
    }

    fn switch(&mut self, selector: &Expr, cases: &[Case]) {
        let (selector, merge) = (self.expr(selector), self.id("endswitch"));
        let mut labels: Vec<String> = cases.iter().map(|_| self.id("case")).collect();
        labels.push(merge.clone());
        let default = &labels[cases.iter().position(|case| case.literals.is_empty()).unwrap_or(cases.len())];
        let mut instruction = format!("OpSwitch {selector} {default}");
        for (case, label) in cases.iter().zip(&labels) {
            instruction.extend(case.literals.iter().map(|literal| format!(" {literal} {label}")));
        }
        self.lines.push(format!("OpSelectionMerge {merge} None"));
        let successors: Vec<&str> = labels[..cases.len()].iter().chain([default]).map(String::as_str).collect();
        self.terminate(instruction, &successors);
        let outer = std::mem::replace(&mut self.targets.switch_merge, merge.clone());
        for (index, case) in cases.iter().enumerate() {
            self.join(&labels[index]);
            self.statements(&case.body);
            self.branch(if case.falls_through { &labels[index + 1] } else { &merge });
        }
        self.targets.switch_merge = outer;
        self.join(&merge);
    }

    fn expr(&mut self, expr: &Expr) -> String {
        match &expr.kind {
            Kind::Constant(scalars) => self.declarations.constant(&expr.ty, scalars),
            Kind::Specialized(default) => {
                let (name, ty) = (format!("%spec{default}"), self.declarations.ty(&expr.ty));
                if self.declarations.define(&name, &format!("OpSpecConstant {ty} {default}")) {
                    self.declarations.decorate(&name, &format!("SpecId {default}"));
                }
                name
            }
            Kind::Value(value) => match self.scope.iter().rfind(|(other, _)| other == value) {
                Some((_, id)) => id.clone(),
                None => self.declarations.constant(&expr.ty, &[]),
            },
            Kind::Register(register) => self.registers[*register].clone(),
            Kind::Object(index) => self.object(*index, &expr.ty),
            Kind::Call(function, arguments) => {
                self.called.insert(*function);
                self.instruction(&expr.ty, &format!("OpFunctionCall %fn{function}"), arguments)
            }
            Kind::Op(template, operands) => self.instruction(&expr.ty, template, operands),
        }
    }

    fn object(&mut self, index: usize, pointer: &Type) -> String {
        let (object, name) = (&self.objects[index], format!("%var{index}"));
        if !self.used_objects.insert(index) {
            return name;
        }
        let initial = object.initial.as_ref().map(|initial| format!(" {}", self.expr(initial))).unwrap_or_default();
        let definition = format!("OpVariable {} {:?}{initial}", self.declarations.ty(pointer), object.class);
        if object.class == Class::Function {
            self.locals.push(format!("{name} = {definition}"));
        } else {
            self.declarations.define(&name, &definition);
        }
        for decoration in &object.decorations {
            self.declarations.decorate(&name, decoration);
            self.declarations.require(decoration);
        }
        if let Some(Descriptor { set, binding, .. }) = object.descriptor {
            self.declarations.decorate(&name, &format!("DescriptorSet {set}"));
            self.declarations.decorate(&name, &format!("Binding {binding}"));
        }
        name
    }

    fn instruction(&mut self, ty: &Type, template: &str, operands: &[Expr]) -> String {
        let operands: Vec<String> = operands.iter().map(|operand| self.expr(operand)).collect();
        let mut operands = operands.into_iter();
        let mut words: Vec<String> = Vec::new();
        for word in template.trim_start_matches('!').split(' ') {
            words.push(match word.strip_prefix('#').and_then(|number| number.parse().ok()) {
                Some(number) => self.declarations.uint(number),
                None if word == "$" => operands.next().expect("the template has an operand for each place"),
                None => word.into(),
            });
        }
        words.extend(operands);
        self.declarations.require(template);
        if *ty == Type::Void && words[0] != "OpFunctionCall" {
            self.lines.push(words.join(" ").replace(" ; ", "\n"));
            return String::new();
        }
        let (id, ty) = (self.id(""), self.declarations.ty(ty));
        self.lines.push(match words[0].starts_with("Op") {
            true => format!("{id} = {} {ty} {}", words[0], words[1..].join(" ")),
            false => format!("{id} = OpExtInst {ty} %glsl {}", words.join(" ")),
        });
        if template.starts_with('!') {
            self.declarations.decorate(&id, "NoContraction");
        }
        id
    }
}

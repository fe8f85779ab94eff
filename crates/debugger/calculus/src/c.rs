//! [`Program`] to C, so that a test can hold the engine to the interpreter.
//!
//! A cell becomes a 64-bit word. Each operation is a statement of its own, which fixes the order of evaluation,
//! and carries the line that it has in the calculus. The two forms may part at a wild or stuck step, at a
//! `malloc` too large for the real machine, and at `+p` on a number, which C scales.

use crate::syntax::{Binary, Block, Expression, Form, Part, Program, Statement, Unary};

/// C text that defines `long NAME_main(long)`. Every other name that it defines starts with `NAME_` too, and its
/// debug information names the file `NAME.calc`.
pub fn to_c(program: &Program, name: &str) -> String {
    let mut writer = Writer { program, name, text: "#include <stdlib.h>\n".into(), temporaries: 0 };
    for global in &program.globals {
        writer.text += &format!("static volatile long {name}_{} = {};\n", global.name, literal(global.value));
    }
    for function in &program.functions {
        writer.text += &format!("__attribute__((noipa)) long {name}_{}(long);\n", function.name);
    }
    for function in &program.functions {
        writer.line(function.line, &format!("long {name}_{}(long argument) {{", function.name));
        // A stack block lives until its function returns, wherever it was made.
        function.body.walk(&mut |part| {
            if let Part::Statement(Statement::Salloc { local, size, .. }) = part {
                writer.text += &format!("volatile long block{local}[{}];\n", size.max(&1));
            }
        });
        if function.has_parameter {
            writer.line(function.line, "volatile long parameter = argument; long local0 = (long)&parameter;");
        }
        let result = writer.block(&function.body);
        writer.line(function.body.result.line, &format!("return {result}; }}"));
    }
    writer.text
}

fn literal(number: i64) -> String {
    format!("(long){:#x}ul", number as u64)
}

struct Writer<'a> {
    program: &'a Program,
    name: &'a str,
    text: String,
    temporaries: usize,
}

impl Writer<'_> {
    fn line(&mut self, line: u32, code: &str) {
        self.text += &format!("#line {} \"{}.{}\"\n{code}\n", line.max(1), self.name, crate::EXTENSION);
    }

    fn temporary(&mut self) -> String {
        self.temporaries += 1;
        format!("t{}", self.temporaries)
    }

    fn block(&mut self, block: &Block) -> String {
        for statement in &block.statements {
            match statement {
                Statement::Let(local, value) => {
                    let code = format!("long local{local} = {};", self.expression(value));
                    self.line(value.line, &code);
                }
                Statement::Salloc { local, line, .. } => {
                    self.line(*line, &format!("long local{local} = (long)block{local};"));
                }
                Statement::Do(effect) => _ = self.expression(effect),
            }
        }
        self.expression(&block.result)
    }

    /// Writes the statements that compute an expression, and gives the name of its value.
    fn expression(&mut self, expression: &Expression) -> String {
        let (line, name) = (expression.line, self.name);
        let value = match &expression.form {
            Form::Number(number) => literal(*number),
            Form::Local(local) => return format!("local{local}"),
            Form::Global(global) => format!("(long)&{name}_{}", self.program.globals[*global].name),
            Form::Function(function) => format!("(long){name}_{}", self.program.functions[*function].name),
            Form::Block(block) => return self.block(block),
            Form::If(parts) => return self.branch(line, parts),
            Form::Unary(operation, operand) => {
                let operand = self.expression(operand);
                // Through volatile pointers, so that an optimizer keeps every call.
                match operation {
                    Unary::Malloc => {
                        format!("(long)((void *(*volatile)(size_t)){{malloc}})({operand} * 8ul)")
                    }
                    Unary::Free => format!("(((void (*volatile)(void *)){{free}})((void *){operand}), 0)"),
                    Unary::Read => format!("*(volatile long *){operand}"),
                }
            }
            Form::Binary(operation, operands) => {
                let (left, right) = (self.expression(&operands[0]), self.expression(&operands[1]));
                match operation {
                    Binary::Call => format!("((long (*)(long)){left})({right})"),
                    Binary::Write => format!("(*(volatile long *){left} = {right}, {right})"),
                    Binary::Add => format!("{left} + (unsigned long){right}"),
                    Binary::Offset => format!("{left} + {right} * 8ul"),
                }
            }
        };
        let result = self.temporary();
        self.line(line, &format!("long {result} = {value};"));
        result
    }

    fn branch(&mut self, line: u32, [condition, zero, other]: &[Expression; 3]) -> String {
        let (condition, result) = (self.expression(condition), self.temporary());
        self.line(line, &format!("long {result}; if ({condition} == 0) {{"));
        for (arm, closing) in [(zero, "} else {"), (other, "}")] {
            let value = self.expression(arm);
            self.line(line, &format!("{result} = {value}; {closing}"));
        }
        result
    }
}

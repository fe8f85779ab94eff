//! [`Program`] to text, a statement to a line. Definitions that `main` cannot reach are left out.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use crate::syntax::{Binary, Block, Expression, Form, Function, Part, Program, Statement, Unary};

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (globals, functions) = self.reached();
        let alone = globals.is_empty() && functions.len() == 1;
        for global in globals.iter().map(|&global| &self.globals[global]) {
            writeln!(f, "var {} = {}", global.name, global.value)?;
        }
        for function in functions.iter().map(|&function| &self.functions[function]) {
            let parameter = if function.has_parameter { &function.locals[0] } else { "" };
            match function.name.as_str() {
                _ if alone => {}
                "main" => writeln!(f, "main")?,
                name => writeln!(f, "fun {name}({parameter}) =")?,
            }
            Printer { program: self, function, indent: usize::from(!alone) * 2 }.block(f, &function.body)?;
        }
        Ok(())
    }
}

impl Program {
    fn reached(&self) -> (BTreeSet<usize>, BTreeSet<usize>) {
        let (mut globals, mut functions) = (BTreeSet::new(), BTreeSet::new());
        let mut pending = vec![self.functions.len() - 1];
        while let Some(function) = pending.pop() {
            if functions.insert(function) {
                self.functions[function].body.walk(&mut |part| match part {
                    Part::Expression(Expression { form: Form::Function(other), .. }) => pending.push(*other),
                    Part::Expression(Expression { form: Form::Global(global), .. }) => {
                        _ = globals.insert(*global)
                    }
                    _ => {}
                });
            }
        }
        (globals, functions)
    }
}

/// How tightly a form holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Loose,
    Sum,
    Prefix,
    Atom,
}

#[derive(Clone, Copy)]
struct Printer<'a> {
    program: &'a Program,
    function: &'a Function,
    indent: usize,
}

impl Printer<'_> {
    fn block(self, f: &mut Formatter<'_>, block: &Block) -> fmt::Result {
        let (margin, names) = (" ".repeat(self.indent), &self.function.locals);
        let show = |expression| Shown(self, expression, Level::Loose);
        for statement in &block.statements {
            match statement {
                Statement::Let(local, value) => {
                    writeln!(f, "{margin}let {} = {} in", names[*local], show(value))?
                }
                Statement::Salloc { local, size, .. } => {
                    writeln!(f, "{margin}let {} = salloc {size} in", names[*local])?;
                }
                Statement::Do(expression) => writeln!(f, "{margin}{};", show(expression))?,
            }
        }
        writeln!(f, "{margin}{}", show(&block.result))
    }
}

/// An expression in a place that needs at least this level.
struct Shown<'a>(Printer<'a>, &'a Expression, Level);

impl Display for Shown<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Shown(printer, expression, needed) = *self;
        let level = match expression.form {
            Form::If(_) | Form::Binary(Binary::Write, _) => Level::Loose,
            Form::Binary(Binary::Add | Binary::Offset, _) => Level::Sum,
            Form::Unary(..) => Level::Prefix,
            _ => Level::Atom,
        };
        if level < needed {
            return write!(f, "({})", Shown(printer, expression, level));
        }
        let part = |position: usize, level| Shown(printer, &expression.operands()[position], level);
        match &expression.form {
            Form::Number(number) => write!(f, "{number}"),
            Form::Local(local) => f.write_str(&printer.function.locals[*local]),
            Form::Global(global) => f.write_str(&printer.program.globals[*global].name),
            Form::Function(function) => f.write_str(&printer.program.functions[*function].name),
            Form::Block(block) if block.statements.is_empty() => Shown(printer, &block.result, needed).fmt(f),
            Form::Block(block) => {
                writeln!(f, "(")?;
                Printer { indent: printer.indent + 2, ..printer }.block(f, block)?;
                write!(f, "{})", " ".repeat(printer.indent))
            }
            Form::If(_) => {
                write!(f, "if0 {} then {} else {}", part(0, Level::Sum), part(1, Level::Sum), part(2, level))
            }
            Form::Unary(Unary::Malloc, _) => write!(f, "malloc {}", part(0, level)),
            Form::Unary(Unary::Free, _) => write!(f, "free {}", part(0, level)),
            Form::Unary(Unary::Read, _) => write!(f, "*{}", part(0, level)),
            Form::Binary(Binary::Call, _) => write!(f, "{}({})", part(0, level), part(1, Level::Loose)),
            Form::Binary(Binary::Write, _) => write!(f, "{} := {}", part(0, Level::Sum), part(1, level)),
            Form::Binary(Binary::Add, _) => write!(f, "{} + {}", part(0, level), part(1, Level::Prefix)),
            Form::Binary(Binary::Offset, _) => write!(f, "{} +p {}", part(0, level), part(1, Level::Prefix)),
        }
    }
}

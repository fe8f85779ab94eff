//! Every short straight-line program.
//!
//! A statement makes a heap block of 0 to 2 cells or a stack block of 1, or it frees, reads or writes. It aims at
//! null, or anywhere from the cell before a block to the cell after it. It writes 0 or 1.

use crate::syntax::{Binary, Expression, Form, Function, Program, Statement, Unary};

/// Visits each program of exactly `statements` statements, unless a shorter one that it starts with goes wrong.
pub(super) fn each_program(statements: usize, visit: &mut dyn FnMut(&Program) -> bool) {
    let mut main = Function::new("main");
    (0..statements).for_each(|_| _ = main.fresh_local());
    extend(&mut Program::of_main(main), &mut Vec::new(), statements, visit);
}

/// `sizes` are those of the blocks that the program has made so far.
fn extend(program: &mut Program, sizes: &mut Vec<i64>, left: usize, visit: &mut dyn FnMut(&Program) -> bool) {
    for (statement, made) in choices(sizes) {
        program.main().body.statements.push(statement);
        sizes.extend(made);
        if left == 1 {
            visit(program);
        } else if is_legal(program) {
            extend(program, sizes, left - 1, visit);
        }
        sizes.truncate(sizes.len() - usize::from(made.is_some()));
        program.main().body.statements.pop();
    }
}

fn is_legal(program: &Program) -> bool {
    let mut machine = crate::Machine::new(program);
    loop {
        match machine.next_redex() {
            crate::Redex::Exit(_) => return true,
            redex if machine.verdict(redex) == crate::Verdict::Legal => machine.reduce(redex),
            _ => return false,
        }
    }
}

/// Each possible next statement, with the size of the block that it makes.
fn choices(sizes: &[i64]) -> Vec<(Statement, Option<i64>)> {
    let local = sizes.len();
    let malloc = |size| Statement::Let(local, Expression::unary(Unary::Malloc, Expression::number(size)));
    let mut choices = vec![(malloc(1), Some(1)), (malloc(2), Some(2)), (malloc(0), Some(0))];
    choices.push((Statement::Salloc { local, size: 1, line: 0 }, Some(1)));
    let around = |(block, &size): (usize, &i64)| {
        (0..=size).chain([-1]).map(move |by| Expression::from(Form::Local(block)).offset(by))
    };
    for target in sizes.iter().enumerate().flat_map(around).chain([Expression::number(0)]) {
        let write = |value| Expression::binary(Binary::Write, target.clone(), Expression::number(value));
        let [free, read] = [Unary::Free, Unary::Read].map(|it| Expression::unary(it, target.clone()));
        choices.extend([free, read, write(0), write(1)].map(|effect| (Statement::Do(effect), None)));
    }
    choices
}

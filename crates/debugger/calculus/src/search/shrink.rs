//! Makes a program smaller, one edit at a time, while it keeps some property.

use crate::syntax::{Binary, Block, Expression, Form, Program, Statement, Unary};

/// The result is parsed from its own text, so it has line numbers and no name out of scope.
pub(super) fn shrink(program: &Program, keeps: &mut dyn FnMut(&Program) -> bool) -> Program {
    let mut best: Program = program.to_string().parse().expect("a generated program parses");
    loop {
        let size = best.size();
        let mut parsed = edits(&best).filter_map(|edited| edited.to_string().parse::<Program>().ok());
        let Some(smaller) = parsed.find(|edited| edited.size() < size && keeps(edited)) else { break };
        drop(parsed);
        best = smaller;
    }
    renamed(best)
}

/// Names the locals in order again, now that most are gone.
fn renamed(mut program: Program) -> Program {
    for function in &mut program.functions {
        let count = std::mem::take(&mut function.locals).len();
        function.locals.extend(function.has_parameter.then(|| "x".into()));
        while function.locals.len() < count {
            function.fresh_local();
        }
    }
    program
}

fn edits(program: &Program) -> impl Iterator<Item = Program> {
    let of_function = move |function: usize| {
        block_edits(&program.functions[function].body).map(move |body| {
            let mut edited = program.clone();
            edited.functions[function].body = body;
            edited
        })
    };
    // A size and an offset may only be able to fall together.
    let scalings: [fn(i64) -> i64; 3] = [|it| it / 2, |it| it - it / 8, |it| it - it.signum()];
    let scaled = scalings.into_iter().map(|scale| {
        let mut edited = program.clone();
        edited.functions.iter_mut().for_each(|function| scale_block(&mut function.body, scale));
        edited
    });
    (0..program.functions.len()).rev().flat_map(of_function).chain(scaled)
}

type Edits<'a, T> = Box<dyn Iterator<Item = T> + 'a>;

fn block_edits(block: &Block) -> Edits<'_, Block> {
    let replaced = move |position: usize, by: Vec<Statement>| {
        let mut edited = block.clone();
        edited.statements.splice(position..=position, by);
        edited
    };
    let positions = 0..block.statements.len();
    let cut = positions.clone().filter_map(|position| match &block.statements[position] {
        Statement::Do(last) | Statement::Let(_, last) => {
            Some(Block { statements: block.statements[..position].to_vec(), result: last.clone() })
        }
        Statement::Salloc { .. } => None,
    });
    let dropped = positions.clone().rev().map(move |position| replaced(position, Vec::new()));
    let inlined = positions.clone().filter_map(move |position| {
        let Statement::Let(local, value) = &block.statements[position] else { return None };
        let mut edited = replaced(position, Vec::new());
        each_expression(&mut edited, &mut |part| {
            if matches!(part.form, Form::Local(other) if other == *local) {
                *part = value.clone();
            }
        });
        Some(edited)
    });
    let changed = positions.flat_map(move |position| {
        statement_edits(&block.statements[position]).map(move |by| replaced(position, by))
    });
    let spliced = match &block.result.form {
        Form::Block(inner) => {
            let statements = [&block.statements[..], &inner.statements].concat();
            Some(Block { statements, result: inner.result.clone() })
        }
        _ => None,
    };
    let results = expression_edits(&block.result).map(|result| Block { result, ..block.clone() });
    Box::new(cut.chain(dropped).chain(spliced).chain(changed).chain(results).chain(inlined))
}

fn statement_edits(statement: &Statement) -> Edits<'_, Vec<Statement>> {
    match *statement {
        Statement::Salloc { local, size, line } => Box::new(
            smaller(size as i64).map(move |size| vec![Statement::Salloc { local, size: size as u64, line }]),
        ),
        Statement::Let(local, ref value) => {
            let edited = expression_edits(value).map(move |value| vec![Statement::Let(local, value)]);
            Box::new([vec![Statement::Do(value.clone())]].into_iter().chain(edited))
        }
        Statement::Do(ref effect) => {
            let spliced = match &effect.form {
                Form::Block(inner) => {
                    Some([&inner.statements[..], &[Statement::Do(inner.result.clone())]].concat())
                }
                _ => None,
            };
            Box::new(spliced.into_iter().chain(expression_edits(effect).map(|it| vec![Statement::Do(it)])))
        }
    }
}

fn expression_edits(expression: &Expression) -> Edits<'_, Expression> {
    let zero = [Expression::number(0)].into_iter();
    match &expression.form {
        Form::Number(number) => Box::new(smaller(*number).map(Expression::number)),
        Form::Block(block) => {
            Box::new(zero.chain(block_edits(block).map(|it| Form::Block(Box::new(it)).into())))
        }
        _ => {
            let operands = expression.operands();
            let inside = operands.iter().enumerate().flat_map(move |(position, operand)| {
                expression_edits(operand).map(move |operand| {
                    let mut edited = expression.clone();
                    edited.operands_mut()[position] = operand;
                    edited
                })
            });
            let read = matches!(expression.form, Form::Binary(Binary::Write, _))
                .then(|| Expression::unary(Unary::Read, operands[0].clone()));
            Box::new(zero.chain(operands.iter().cloned()).chain(read).chain(inside))
        }
    }
}

/// Numbers nearer zero, from the boldest step to the smallest.
fn smaller(number: i64) -> impl Iterator<Item = i64> {
    let steps = std::iter::successors(Some(number), |step| Some(step / 2)).take_while(|step| *step != 0);
    steps.map(move |step| number - step).chain(number.checked_neg().filter(|_| number < 0))
}

fn scale_block(block: &mut Block, scale: fn(i64) -> i64) {
    each_expression(block, &mut |part| match &mut part.form {
        Form::Number(number) if number.unsigned_abs() > 1 => *number = scale(*number),
        _ => {}
    });
}

/// Visits the parts of an expression before the expression.
fn each_expression(block: &mut Block, visit: &mut dyn FnMut(&mut Expression)) {
    fn inside(expression: &mut Expression, visit: &mut dyn FnMut(&mut Expression)) {
        match &mut expression.form {
            Form::Block(block) => each_expression(block, visit),
            _ => expression.operands_mut().iter_mut().for_each(|operand| inside(operand, visit)),
        }
        visit(expression);
    }
    for statement in &mut block.statements {
        if let Statement::Let(_, expression) | Statement::Do(expression) = statement {
            inside(expression, visit);
        }
    }
    inside(&mut block.result, visit);
}

//! A lazy evaluator of kernel terms, which decides propositions about ground values.
//! A quantifier ranges over the finite domain that the test supplies.

use std::cell::{LazyCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use memproof_kernel::{Declaration, Env, Name, Node, Term};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, Zero};

#[derive(Clone)]
pub enum Value {
    Int(BigInt),
    Truth(bool),
    /// A constructor with its fields, or a type.
    Data(Name, Vec<Thunk>),
    Function(Rc<dyn Fn(Thunk) -> Value>),
}

type Delayed = LazyCell<Value, Box<dyn FnOnce() -> Value>>;

#[derive(Clone)]
pub struct Thunk(Rc<Delayed>);

impl Thunk {
    fn new(compute: impl FnOnce() -> Value + 'static) -> Self {
        Self(Rc::new(LazyCell::new(Box::new(compute))))
    }

    pub fn force(&self) -> &Value {
        &self.0
    }
}

impl From<Value> for Thunk {
    fn from(value: Value) -> Self {
        Self::new(move || value)
    }
}

impl Value {
    /// A curried function of `arity` arguments.
    pub fn function(arity: usize, body: impl Fn(&[Thunk]) -> Value + 'static) -> Self {
        fn collect(arity: usize, held: Vec<Thunk>, body: Rc<impl Fn(&[Thunk]) -> Value + 'static>) -> Value {
            if held.len() == arity {
                return body(&held);
            }
            Value::Function(Rc::new(move |next| collect(arity, [&held[..], &[next]].concat(), body.clone())))
        }
        collect(arity, Vec::new(), Rc::new(body))
    }

    pub fn apply(&self, arguments: impl IntoIterator<Item = impl Into<Thunk>>) -> Value {
        arguments.into_iter().fold(self.clone(), |function, argument| match function {
            Value::Function(function) => function(argument.into()),
            _ => panic!("only a function can be applied"),
        })
    }

    pub fn int(&self) -> &BigInt {
        if let Value::Int(value) = self { value } else { panic!("an integer was expected") }
    }

    pub fn truth(&self) -> bool {
        if let Value::Truth(value) = self { *value } else { panic!("a proposition was expected") }
    }

    pub fn equals(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Data(name, fields), Value::Data(other, others)) => {
                name == other && fields.iter().zip(others).all(|(x, y)| x.force().equals(y.force()))
            }
            (Value::Truth(truth), _) => *truth == other.truth(),
            _ => self.int() == other.int(),
        }
    }
}

/// The values of the bound variables, innermost first.
#[derive(Clone, Default)]
struct Scope(Option<Rc<(Thunk, Scope)>>);

impl Scope {
    fn with(&self, value: Thunk) -> Self {
        Self(Some(Rc::new((value, self.clone()))))
    }

    fn get(&self, index: u32) -> &Thunk {
        let (value, outer) = &**self.0.as_ref().expect("the term is closed");
        if index == 0 { value } else { outer.get(index - 1) }
    }
}

pub struct Evaluator {
    pub env: Env,
    /// What a variable of each type ranges over.
    pub domains: RefCell<HashMap<Term, Vec<Value>>>,
    constants: RefCell<HashMap<Name, Value>>,
}

impl Evaluator {
    /// Values refer to their evaluator, so it lasts as long as the test.
    pub fn new(env: Env) -> &'static Self {
        Box::leak(Box::new(Self { env, domains: RefCell::default(), constants: RefCell::default() }))
    }

    /// The value of a term whose only loose index, if any, stands for `outer`.
    pub fn open(&'static self, term: Term, outer: Value) -> Value {
        self.evaluate(term, &Scope::default().with(outer.into()))
    }

    pub fn named(&'static self, name: &str) -> Value {
        self.evaluate(self.env.constant(name), &Scope::default())
    }

    fn evaluate(&'static self, term: Term, scope: &Scope) -> Value {
        match self.env.node(term) {
            Node::Bound(index) => scope.get(index).force().clone(),
            Node::Int(_) => Value::Int(self.env.as_int(term).unwrap()),
            Node::Const(name) => {
                let known = self.constants.borrow().get(&name).cloned();
                known.unwrap_or_else(|| {
                    let value = self.constant(name);
                    self.constants.borrow_mut().insert(name, value.clone());
                    value
                })
            }
            Node::App(function, argument) => {
                let held = scope.clone();
                self.evaluate(function, scope).apply([Thunk::new(move || self.evaluate(argument, &held))])
            }
            Node::Lam(_, body) => {
                let scope = scope.clone();
                Value::Function(Rc::new(move |argument| self.evaluate(body, &scope.with(argument))))
            }
            Node::Pi(domain, body) => {
                let holds = |value: &Value| self.evaluate(body, &scope.with(value.clone().into())).truth();
                Value::Truth(match self.domains.borrow().get(&domain) {
                    Some(values) => values.iter().all(holds),
                    None => !self.evaluate(domain, scope).truth() || holds(&Value::Truth(true)),
                })
            }
            other => panic!("{other:?} has no value"),
        }
    }

    fn constant(&'static self, name: Name) -> Value {
        let integers = |op: fn(&BigInt, &BigInt) -> BigInt| {
            Value::function(2, move |x| Value::Int(op(x[0].force().int(), x[1].force().int())))
        };
        let claim =
            |arity, holds: fn(&[Thunk]) -> bool| Value::function(arity, move |x| Value::Truth(holds(x)));
        // The axioms say what these mean only for a positive divisor and a shift that is not negative.
        fn positive(divisor: &BigInt) -> &BigInt {
            assert!(!divisor.is_negative() && !divisor.is_zero(), "the model divides by {divisor}");
            divisor
        }
        match &*self.env.text(name) {
            "Int.add" => integers(|x, y| x + y),
            "Int.sub" => integers(|x, y| x - y),
            "Int.mul" => integers(|x, y| x * y),
            "Int.div" => integers(|x, y| x.div_floor(positive(y))),
            "Int.mod" => integers(|x, y| x.mod_floor(positive(y))),
            "Int.and" => integers(|x, y| x & y),
            "Int.shl" => integers(|x, y| x << u8::try_from(y).unwrap()),
            "Int.le" => claim(2, |x| x[0].force().int() <= x[1].force().int()),
            "True" => Value::Truth(true),
            "False" => Value::Truth(false),
            "And" => claim(2, |x| x[0].force().truth() && x[1].force().truth()),
            "Or" => claim(2, |x| x[0].force().truth() || x[1].force().truth()),
            "Eq" => claim(3, |x| x[1].force().equals(x[2].force())),
            "ite" => Value::function(4, |x| x[if x[1].force().truth() { 2 } else { 3 }].force().clone()),
            text => match self.env.origin(name).unwrap_or_else(|| panic!("{text} has no value")) {
                Declaration::Definition { value, .. } => self.evaluate(value, &Scope::default()),
                Declaration::Inductive { name: family, parameters: 0, constructors, .. } => {
                    match constructors.iter().find(|constructor| constructor.0 == name) {
                        Some(&(_, ty)) => {
                            Value::function(self.fields(ty).len(), move |x| Value::Data(name, x.to_vec()))
                        }
                        None => self.recursor(name, family, constructors),
                    }
                }
                _ => panic!("{text} has no value"),
            },
        }
    }

    fn fields(&self, mut ty: Term) -> Vec<Term> {
        let mut fields = Vec::new();
        while let Node::Pi(field, rest) = self.env.node(ty) {
            fields.push(field);
            ty = rest;
        }
        fields
    }

    fn recursor(&'static self, name: Name, family: Name, constructors: Vec<(Name, Term)>) -> Value {
        assert!(self.env.text(name).ends_with(".rec"));
        Value::function(constructors.len() + 2, move |arguments| {
            let (major, cases) = arguments.split_last().unwrap();
            let Value::Data(constructor, fields) = major.force() else { panic!("data was expected") };
            let position = constructors.iter().position(|known| known.0 == *constructor).unwrap();
            let mut result = cases[1 + position].force().clone();
            for (field, ty) in fields.iter().zip(self.fields(constructors[position].1)) {
                result = result.apply([field.clone()]);
                if self.env.node(ty) == Node::Const(family) {
                    let arguments = [cases, std::slice::from_ref(field)].concat();
                    result = result.apply([Thunk::new(move || self.constant(name).apply(arguments))]);
                }
            }
            result
        })
    }
}

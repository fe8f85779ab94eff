//! Expressions print as they were written.

use memproof_elab::{Module, Scope, Settings, install};
use memproof_kernel::{Env, with_big_stack};
use memproof_syntax::ast::Item;
use memproof_syntax::{Parser, parse};
use std::rc::Rc;

const EXPRESSIONS: &[&str] = &[
    "forall a, b. a - (b - 1) < (a + b) * 2 / -b",
    "forall a. a != WORDS - 1 ==> (a == 0 ==> false) || !(a <= -3)",
    "forall p: Prop, q: Prop. (p <==> q) && (p || q)",
    "exists xs: List (List Int), f: Int -> Prop. f(1) && xs == [[1, 2], []]",
    "fun x, xs: List Int => (x :: xs)[x := 1][0] :: xs ++ xs",
    "fun p => exists next. p != 0 ** p |-> next ** (next |-> _ || emp)",
    "fun p: Assertion, m: Heap => (p ** p)(m)",
    "fun c: Cell => match c | Absent => 0 | ReadOnly(a) => a & 1 << a | Writable(b) => (if b < 0 then 1 else 2)",
    "fun here: Place => here.row + len([here]) + machine.abs(abs)",
];

#[test]
fn expressions_survive_elaboration() {
    with_big_stack(|| {
        let env = Env::new();
        install(&env);
        let settings = Settings { word_bytes: 8, entailment: None };
        let mut user = Module::new(&env, settings, "user", false);
        let list =
            "data List A = Nil | Cons(A, List A)  def len(xs: List A) = 0  def nth(xs: List Int, i) = 0
            def append(xs: List A, ys: List A) = xs  def update(xs: List A, i, v: A) = xs";
        let add =
            |module: &mut Module, text| parse(text).unwrap().iter().for_each(|it: &Item| module.add(it));
        for (name, text) in [("machine", include_str!("../../../../theory/machine.cap")), ("list", list)] {
            let mut module = Module::new(&env, settings, name, true);
            add(&mut module, text);
            let (interface, errors) = module.finish();
            assert_eq!(errors, []);
            user.import(&Rc::new(interface), false);
        }
        add(&mut user, "data Place = Place(row: Int)  def abs = 0");
        for &text in EXPRESSIONS {
            let mut infer = user.infer(&Scope::default());
            let (term, _) = infer.expr(&Parser::new(text).unwrap().expr().unwrap()).unwrap();
            assert_eq!(user.show(infer.finish(term)), text);
        }
    });
}

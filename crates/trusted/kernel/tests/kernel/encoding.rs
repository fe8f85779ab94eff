//! Bytes that are not what `encode` writes.

use memproof_kernel::{Declaration, Env, Fault, Node, Reader, Terms, Writer, decode, encode};

use crate::{accept, prove, rejected, term};

fn numbers(values: &[u64]) -> Vec<u8> {
    let mut out = Writer::default();
    values.iter().for_each(|&value| out.number(value));
    out.0
}

#[test]
fn a_number_has_one_spelling_and_does_not_wrap() {
    for value in [0, 127, 128, u64::from(u32::MAX), u64::MAX] {
        assert_eq!(Reader(&numbers(&[value])).number(), Ok(value));
    }
    let mut beyond = numbers(&[u64::MAX]);
    beyond[9] = 2;
    for bytes in [&[0x80, 0][..], &beyond, &[0x80; 11]] {
        rejected(Fault::Format, "too large, or padded", Reader(bytes).number::<u64>());
    }
}

#[test]
fn an_index_or_a_tag_does_not_wrap() {
    let (prop, bound, app, inductive, again) = (4, 7, 12, 3, 17);
    for (values, reason) in [
        (&[bound, 1 << 32][..], "too large"),
        (&[prop, inductive, 0, 1 << 32], "too large"),
        (&[prop, again + 1], "no term"),
        (&[prop, again + (1 << 32)], "no term"),
        (&[prop + 256], "no term"),
        (&[prop, u64::MAX], "no term"),
        (&[9, u64::MAX], "ends too soon"),
        (&[prop, app], "lacks a part"),
        (&[prop, 0], "follows the last"),
        (&[0, 0], "follows the last"),
    ] {
        rejected(Fault::Format, reason, decode(&Terms::default(), &numbers(values)));
    }
    let env = Env::new();
    for index in [1, 1 << 16, u32::MAX - 1, u32::MAX] {
        let proof = env.make(Node::Lam(term(&env, "False"), env.make(Node::Bound(index))));
        rejected(Fault::Scope, "no binder", prove(&env, term(&env, "Not False"), proof));
    }
}

#[test]
fn every_truncation_is_rejected() {
    let env = accept("");
    let bytes = encode(&env, &env.declarations());
    for length in 0..bytes.len() {
        rejected(Fault::Format, "ends too soon", decode(&Terms::default(), &bytes[..length]));
    }
}

#[test]
fn later_work_does_not_change_a_declarations_bytes() {
    let env = accept("def double : Int -> Int := fun (number : Int) => Int.add number number");
    let before = encode(&env, &env.declarations());
    let renamed = term(&env, "fun (other : Int) => Int.add other other");
    assert!(
        matches!(env.declarations().last(), Some(Declaration::Definition { value, .. }) if *value == renamed)
    );
    assert_eq!(encode(&env, &env.declarations()), before);
    assert_eq!(env.declared_hint(renamed), Some(env.name("number")));
}

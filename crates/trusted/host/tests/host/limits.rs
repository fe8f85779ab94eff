//! A small package is never slow.

use memproof_host::{MAX_INSTRUCTIONS, check};
use memproof_kernel::parse_declarations;
use memproof_machine::{Instruction, Reg};

use crate::{program, refused};

#[test]
fn a_computation_that_would_never_end_is_refused() {
    let depth = (0..80).fold("machine.NoSteps".to_owned(), |fewer, _| format!("(machine.OneMore {fewer})"));
    let bomb = format!(
        "theorem bomb : Eq Int 0 (machine.Steps.rec (fun (n : machine.Steps) => Int -> Int) (Int.add 1)
           (fun (n : machine.Steps) (f : Int -> Int) (x : Int) => f (f x)) {depth} 0) := Eq.refl Int 0"
    );
    let package =
        program(|env, package| package.declarations.extend(parse_declarations(env, &bomb).unwrap()));
    refused("in `bomb`: checking takes more steps than the limit allows", check(&package, None));
}

#[test]
fn the_longest_block_is_read_and_a_longer_one_is_not() {
    let free = Instruction::Free { start: Reg::A0, length: Reg::A1 };
    let of_length =
        |length: usize| program(|_, package| package.program.blocks[0].body = vec![free; length - 1]);
    refused("block `f` differs", check(&of_length(MAX_INSTRUCTIONS), None));
    refused("more instructions than the limit", check(&of_length(MAX_INSTRUCTIONS + 1), None));
}

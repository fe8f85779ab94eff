//! `library/malloc.cap` on the interpreter. Its proof says nothing of ending, or of which block is chosen.

use memproof_fuzz::Random;
use memproof_machine::{Machine, Memory};

use super::in_checkout;
use crate::packages::prove;

/// The address and size of each free block.
fn free_blocks(machine: &Machine, head: u64, word: u64) -> Vec<(u64, u64)> {
    let next = |&link: &u64| Some(machine.memory.word(link).unwrap()).filter(|&block| block != 0);
    let blocks = std::iter::successors(next(&head), next);
    blocks.map(|block| (block, machine.memory.word(block - word).unwrap())).collect()
}

#[test]
fn it_takes_the_first_fit_joins_what_is_freed_and_runs_out_with_zero() {
    for bits in [32, 64] {
        let checked = memproof_host::check(&prove(&in_checkout("library/malloc.cap"), bits), None).unwrap();
        let (word, mut machine) = (checked.program().word, Machine::new(checked.program()));
        let width = u64::from(word.bytes());
        (machine.memory, machine.max_steps) = (Memory::within(word, 4096..200_000), 10_000_000);
        let head = machine.memory.add_words(&[0]).unwrap();
        let call = |machine: &mut Machine, name, argument| {
            machine.call(checked.export(name).unwrap().label, &[argument, head], 0).unwrap().status()
        };
        let (mut random, mut held, mut failures) = (Random::seeded(bits.into()), Vec::new(), 0);
        for _ in 0..3000 {
            if random.below(5) < 2 && !held.is_empty() {
                let (block, size, mark) = held.swap_remove(random.below(held.len()));
                assert!(machine.memory.bytes(block, size).unwrap().iter().all(|&byte| byte == mark));
                call(&mut machine, "free", block);
                continue;
            }
            let (size, mark) = (random.below(1500) as u64, random.below(256) as u8);
            let fit = free_blocks(&machine, head, width).into_iter().find(|free| free.1 >= size + width);
            let block = call(&mut machine, "malloc", size);
            assert!(fit.is_none_or(|fit| fit.0 == block) && block % 16 == 0);
            if block == 0 {
                failures += 1;
            } else {
                machine.memory.bytes_mut(block, size).unwrap().fill(mark);
                held.push((block, size, mark));
            }
        }
        assert!(failures > 0);
        for size in [word.max(), word.max() - 8, word.max() - 24, word.max() / 2 + 1, word.max() / 2] {
            assert_eq!(call(&mut machine, "malloc", size), 0);
        }
        held.into_iter().for_each(|(block, ..)| _ = call(&mut machine, "free", block));
        let free = free_blocks(&machine, head, width);
        assert!(free.len() > 5 && free.iter().all(|block| block.1 == 16384), "{free:?}");
        assert_eq!(machine.memory.owned() as u64, width + 16384 * free.len() as u64);
    }
}

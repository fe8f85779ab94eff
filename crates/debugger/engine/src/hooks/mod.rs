//! What happens on entry to a hooked function, and on the return from it.

mod calls;
mod custom;
mod heap;
mod strings;

use memproof_protocol::{Builtin, Operator};

pub use self::calls::{Calls, WATCHED_FRAME};
use crate::engine::engine;
use crate::meta::Word;
use crate::valgrind::Registers;
use crate::valgrind::constants::RAX;

pub extern "C" fn enter(state: u64, address: u64) {
    engine().enter(Registers::At(state), address);
}

pub extern "C" fn announce(state: u64, operator: &Operator) {
    engine().announce(Registers::At(state), *operator);
}

pub extern "C" fn resolve(state: u64, address: u64) {
    Registers::At(state).set_word(RAX, Word::plain(address + 1));
}

/// Does the whole work of a replaced function.
pub extern "C" fn replace(state: u64, builtin: &Builtin) {
    let (engine, registers) = (engine(), Registers::At(state));
    let result = match *builtin {
        Builtin::Heap(function) => engine.heap_function(registers, function),
        Builtin::Bytes(function) => strings::run::<u8>(engine, registers, function),
        Builtin::Wide(function) => strings::run::<i32>(engine, registers, function),
        Builtin::Fortified(function) => strings::run_fortified(engine, registers, function),
    };
    registers.set_word(RAX, result);
}

//! Notices a program that may resume after a memory fault, as a write barrier or a lazy mapping does.
//!
//! Translated code keeps most registers to itself between its branches, so a faulting instruction would run again
//! with stale ones. Keeping them all up to date is slower, and is left to programs that both handle faults and
//! protect memory of their own.

use crate::kernel::{MMAP, MPROTECT, SIGACTION};
use crate::shadow::peek;
use crate::valgrind;

const BUS_AND_SEGV: [u64; 2] = [7, 11];
const WRITE_OR_EXECUTE: u64 = 6;
const ANONYMOUS: u64 = 0x20;
const STACK: u64 = 0x2_0000;

#[derive(Default)]
pub struct Faults {
    is_handled: bool,
    protects: bool,
    /// Its guard page is not one to resume from.
    latest_stack: u64,
}

impl Faults {
    /// After a system call that succeeded.
    pub fn note(&mut self, number: u32, arguments: &[u64; 6], result: u64) {
        let was_expected = self.is_handled && self.protects;
        match (number, *arguments) {
            (SIGACTION, [signal, action, ..]) if BUS_AND_SEGV.contains(&(signal & 0xff)) && action != 0 => {
                const IGNORE: u64 = 1;
                self.is_handled |= peek::<u64>(action) > IGNORE;
            }
            (MMAP, [_, _, _, flags, ..]) if flags & STACK != 0 => self.latest_stack = result,
            (MMAP, [_, _, access, flags, ..]) => {
                self.protects |= access & WRITE_OR_EXECUTE == 0 && flags & ANONYMOUS != 0;
            }
            (MPROTECT, [start, _, access, ..])
                if access & WRITE_OR_EXECUTE == 0 && start != self.latest_stack =>
            {
                // The loader protects parts of every library.
                self.protects |= valgrind::segment_at(start).is_some_and(|it| !it.is_file);
            }
            _ => {}
        }
        if self.is_handled && self.protects && !was_expected {
            valgrind::keep_registers_precise();
        }
    }
}

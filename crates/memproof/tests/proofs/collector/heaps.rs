//! Runs the collector on random cyclic heaps, beside a plain search for what is reachable.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use memproof_fuzz::Random;
use memproof_host::Checked;
use memproof_machine::{Machine, Reg};

use crate::packages::prove;

const ROOT_REGISTERS: [Reg; 8] = [Reg::S0, Reg::S1, Reg::S2, Reg::S3, Reg::S4, Reg::S5, Reg::S6, Reg::S7];

struct Heap<'a> {
    package: &'a Checked,
    machine: Machine<'a>,
    word: u64,
    start: u64,
    room: u64,
    /// The allocated objects, with what their fields should hold.
    expected: BTreeMap<u64, [u64; 2]>,
    random: Random<'static>,
}

impl<'a> Heap<'a> {
    fn new(package: &'a Checked, room: u64, seed: u64) -> Self {
        let mut machine = Machine::new(package.program());
        machine.max_steps = 10_000_000;
        let word = u64::from(package.program().word.bytes());
        // Exactly the footprint, full of bytes that look like colours.
        let junk: Vec<_> = (0..2 * word + (3 * word + 1) * room).map(|i| (i % 3) as u8).collect();
        let start = machine.memory.add_bytes(&junk).unwrap();
        let mut heap = Self {
            package,
            machine,
            word,
            start,
            room,
            expected: BTreeMap::new(),
            random: Random::seeded(seed),
        };
        heap.call("init", room);
        heap
    }

    fn below(&mut self, limit: u64) -> u64 {
        self.random.below(limit as usize) as u64
    }

    fn call(&mut self, name: &str, argument: u64) -> u64 {
        let label = self.package.export(name).unwrap().label;
        self.machine.call(label, &[self.start, argument], 0).unwrap().status()
    }

    /// An object, free or not, or a near miss: inside one, or just outside the heap.
    fn random_word(&mut self, pointers_in_ten: u64) -> u64 {
        let object = self.start + 2 * self.word * self.below(self.room + 2);
        if self.below(10) < pointers_in_ten {
            return object;
        }
        [0, object + 1, object + self.word, self.package.program().word.max()][self.below(4) as usize]
    }

    fn store(&mut self, object: u64, fields: [u64; 2]) {
        self.machine.memory.set_word(object, fields[0]).unwrap();
        self.machine.memory.set_word(object + self.word, fields[1]).unwrap();
        self.expected.insert(object, fields);
    }

    /// Gives the list of ranges, and all the roots.
    fn random_roots(&mut self) -> (u64, Vec<u64>) {
        let (mut list, mut roots) = (0, Vec::new());
        for register in ROOT_REGISTERS {
            let value = self.random_word(1);
            self.machine.set(register, value);
            roots.push(value);
        }
        for _ in 0..self.below(4) {
            let words: Vec<_> = (0..self.below(4)).map(|_| self.random_word(3)).collect();
            let start = self.machine.memory.add_words(&words).unwrap();
            list = self.machine.memory.add_words(&[start, words.len() as u64, list]).unwrap();
            roots.extend(words);
        }
        (list, roots)
    }

    /// Says how many objects should die.
    fn expect_collection(&mut self, mut pending: Vec<u64>) -> usize {
        let (before, mut reached) = (self.expected.len(), BTreeSet::new());
        while let Some(value) = pending.pop() {
            if self.expected.contains_key(&value) && reached.insert(value) {
                pending.extend(self.expected[&value]);
            }
        }
        self.expected.retain(|object, _| reached.contains(object));
        before - reached.len()
    }

    fn is_full(&self) -> bool {
        self.expected.len() as u64 == self.room
    }

    /// Checks the result of an allocation, and that no other object has changed.
    fn accept(&mut self, object: u64) {
        assert_eq!(object == 0, self.is_full());
        if object != 0 {
            let offset = object - self.start;
            assert!(
                offset.is_multiple_of(2 * self.word) && (1..=self.room).contains(&(offset / self.word / 2))
            );
            assert!(self.expected.insert(object, [0, 0]).is_none(), "a reachable object was given out");
        }
        for (&object, fields) in &self.expected {
            assert_eq!(
                [0, self.word].map(|offset| self.machine.memory.word(object + offset).unwrap()),
                *fields
            );
        }
    }

    /// What can still be allocated is all that did not survive.
    fn exhaust(&mut self) {
        loop {
            let object = self.call("take_free", 0);
            self.accept(object);
            if object == 0 {
                return;
            }
        }
    }
}

fn random_heaps(package: &Checked) {
    let (mut died, mut survived, mut refused) = (0, 0, 0);
    for seed in 0..200 {
        let mut heap = Heap::new(package, seed % 41, seed);
        for _ in 0..60 {
            for object in Vec::from_iter(heap.expected.keys().copied()) {
                let fields = [0; 2].map(|_| heap.random_word(3 + seed % 7));
                heap.store(object, fields);
            }
            let (ranges, roots) = heap.random_roots();
            let by_request = heap.below(12) == 0;
            if by_request || heap.is_full() {
                died += heap.expect_collection(roots.clone());
                survived += heap.expected.len();
            }
            if by_request {
                heap.call("gc", ranges);
                heap.exhaust();
            } else {
                let object = heap.call("alloc", ranges);
                heap.accept(object);
                refused += usize::from(object == 0 && heap.room > 0);
            }
            assert_eq!(ROOT_REGISTERS.map(|register| heap.machine.get(register)), roots[..8]);
        }
    }
    assert!(died > 5000 && survived > 5000 && refused > 50, "too easy: {died}, {survived}, {refused}");
}

/// Each object's first field leads to the next, so every one leaves a word on the mark stack.
fn deepest_marking(package: &Checked) {
    let mut heap = Heap::new(package, 300, 0);
    heap.exhaust();
    let objects = Vec::from_iter(heap.expected.keys().copied());
    for (&object, &next) in objects.iter().zip(objects.iter().cycle().skip(1)) {
        heap.store(object, [next, object]);
    }
    heap.machine.set(Reg::S7, objects[0]);
    let refused = heap.call("alloc", 0);
    heap.accept(refused);
    heap.machine.set(Reg::S7, 0);
    assert_eq!(heap.expect_collection(Vec::new()), 300);
    heap.call("gc", 0);
    heap.exhaust();
}

#[test]
fn exactly_the_reachable_objects_survive() {
    let source = Path::new(super::CRATE).join("../../library/gc.cap");
    for bits in [32, 64] {
        let package = memproof_host::check(&prove(&source, bits), None).unwrap();
        random_heaps(&package);
        deepest_marking(&package);
    }
}

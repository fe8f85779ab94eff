//! The programs among the prover's tests are also run, since a proof does not notice one that never returns.

use std::path::Path;

use memproof_host::{Checked, check};
use memproof_machine::{Machine, Reg};

use crate::packages::prove;

/// A package in the interpreter.
struct Run<'a> {
    package: &'a Checked,
    machine: Machine<'a>,
    word: u64,
}

impl Run<'_> {
    fn call(&mut self, name: &str, arguments: &[u64]) -> u64 {
        let export = self.package.export(name).unwrap();
        self.machine.call(export.label, arguments, export.stack.unwrap_or(4096)).unwrap();
        self.machine.get(Reg::V0)
    }

    fn words(&mut self, values: &[u64]) -> u64 {
        self.machine.memory.add_words(values).unwrap()
    }

    fn bytes(&mut self, text: &[u8]) -> u64 {
        self.machine.memory.add_bytes(text).unwrap()
    }

    fn constant(&mut self, text: &[u8]) -> u64 {
        let start = self.bytes(text);
        self.machine.memory.protect(start, text.len() as u64).unwrap();
        start
    }

    fn read(&self, start: u64, count: u64) -> Vec<u64> {
        (0..count).map(|index| self.machine.memory.word(start + index * self.word).unwrap()).collect()
    }

    fn text(&self, start: u64) -> Vec<u8> {
        let words = self.read(start, 8 / self.word).into_iter();
        words.flat_map(|word| word.to_le_bytes().into_iter().take(self.word as usize)).collect()
    }

    fn list(&mut self, values: &[u64]) -> u64 {
        values.iter().rev().fold(0, |next, &value| self.words(&[value, next]))
    }

    /// The values of a list whose link is the last of `size` words.
    fn values(&self, first: u64, size: u64) -> Vec<u64> {
        let node = |address| (address != 0).then(|| self.read(address, size));
        std::iter::successors(node(first), |words| node(*words.last().unwrap()))
            .map(|words| words[0])
            .collect()
    }
}

fn for_both_words(name: &str, test: impl Fn(&mut Run)) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(format!("../prover/driver/tests/pass/programs_{name}.cap"));
    for bits in [32, 64] {
        let package = &check(&prove(&path, bits), None).unwrap();
        test(&mut Run { package, machine: Machine::new(package.program()), word: u64::from(bits / 8) });
    }
}

#[test]
fn lists_are_joined_filtered_and_merged() {
    for_both_words("lists", |run| {
        let lists = [run.list(&[1, 4, 4]), run.list(&[9])];
        let joined = run.call("append", &lists);
        assert_eq!(run.call("length", &[joined]), 4);
        let other = run.list(&[3, 4]);
        let lists = [joined, run.call("cons", &[2, other])];
        let merged = run.call("merge_lists", &lists);
        assert_eq!(run.values(merged, 2), [1, 2, 3, 4, 4, 4, 9]);
        let rest = run.call("delete", &[merged, 4]);
        assert_eq!(run.values(rest, 2), [1, 2, 3, 9]);
        run.call("dispose", &[rest]);

        let first = [1, 2, 3].into_iter().fold(0, |first, value| {
            let node = run.words(&[0; 3]);
            run.call("push_front", &[first, node, value]);
            node
        });
        let reversed = run.call("dreverse", &[first]);
        assert_eq!(run.values(reversed, 3), [1, 2, 3]);
    });
}

#[test]
fn queues_are_first_in_first_out() {
    for_both_words("queues", |run| {
        let (queue, ring) = (run.words(&[0; 2]), run.words(&[0; 18]));
        for value in 0..40 {
            let node = run.words(&[0; 2]);
            run.call("enq", &[queue, node, value]);
            run.call("enqueue", &[ring, value]);
            assert!(value < 15 || run.call("dequeue", &[ring]) == value - 15);
        }
        let first = run.read(queue, 1)[0];
        run.call("incr_all", &[first]);
        assert_eq!(run.values(first, 2), Vec::from_iter(1..=40));
        assert_eq!([0, 40].map(|value| run.call("member", &[first, value])), [0, 1]);
    });
}

#[test]
fn arrays_are_rearranged_and_summed() {
    for_both_words("arrays", |run| {
        let (array, copy) = (run.words(&[3, 1, 4, 1, 5]), run.words(&[0; 5]));
        run.call("reverse_array", &[array, 5]);
        run.call("swap_at", &[array, 0, 3]);
        run.call("inc_at", &[array, 4]);
        run.call("halves", &[array, 5]);
        run.call("copy_words", &[copy, array, 5]);
        assert_eq!(run.read(copy, 5), [1, 1, 4, 5, 4]);
        assert_eq!(["maximum", "total", "bucket"].map(|name| run.call(name, &[copy, 5, 12])), [5, 15, 4]);
        assert_eq!(run.call("sum_front", &[copy, 5]), 15);
        run.call("fill", &[array, 4, 7]);
        assert_eq!(run.read(array, 5), [7, 7, 7, 7, 4]);
        assert_eq!([run.call("local", &[]), run.call("cell", &[copy, 2, 1, 1])], [3, 5]);

        let (text, counts) = (run.constant(b"abca"), run.words(&[0; 256]));
        run.call("histogram", &[text, 4, counts]);
        assert_eq!(run.read(counts, 256)[96..101], [0, 2, 1, 1, 0]);
    });
}

#[test]
fn strings_are_measured_copied_and_compared() {
    for_both_words("strings", |run| {
        let (constant, source, buffer) =
            (run.constant(b"proof\0"), run.bytes(b"caf\xe9\0"), run.bytes(&[0; 8]));
        assert_eq!(run.call("strlen", &[constant]), 5);
        run.call("memset", &[buffer, b'.'.into(), 8]);
        run.call("strcpy", &[buffer, source]);
        assert_eq!(run.text(buffer), b"caf\xe9\0...");
        assert_eq!(run.call("memcmp", &[buffer, source, 5]), 0);
        run.call("tail_copy", &[buffer, constant, 2]);
        assert_eq!(run.text(buffer), b"f\0f\xe9\0...");
        assert_ne!(run.call("memcmp", &[buffer, source, 5]), 0);

        let word = run.words(&[0x0403_0201]);
        run.call("swap_bytes", &[word]);
        assert_eq!([run.call("low_byte", &[word]), run.call("any_byte", &[word, 3])], [2, 4]);
        run.call("zero_bytes", &[word]);
        run.call("set_low_byte", &[word]);
        assert_eq!(run.read(word, 1), [7]);
    });
}

#[test]
fn a_tree_has_the_keys_that_were_added() {
    for_both_words("trees", |run| {
        let (root, keys) = (run.words(&[0]), [5, 2, 8, 1, 9, 3]);
        for key in keys {
            let node = run.words(&[0; 3]);
            run.call("add", &[root, key, node]);
        }
        let tree = run.read(root, 1)[0];
        assert_eq!(run.call("size", &[tree]), 6);
        assert!((0..12).all(|key| (run.call("lookup", &[tree, key]) == 1) == keys.contains(&key)));
    });
}

#[test]
fn loops_over_integers_give_the_known_values() {
    for_both_words("numbers", |run| {
        for (name, arguments, result) in [
            ("euclid", [1071, 462], 21),
            ("factorial", [10, 0], 3_628_800),
            ("fibonacci", [20, 0], 6765),
            ("isqrt", [9999, 0], 99),
            ("multiply", [12, 34], 408),
            ("power", [3, 7], 2187),
            ("triangle", [100, 0], 5050),
            ("divmod", [100, 7], 14),
            ("differ", [9, 9], 0),
            ("bitwise", [12, 10], 6),
        ] {
            assert_eq!(run.call(name, &arguments), result, "{name}");
        }
    });
}

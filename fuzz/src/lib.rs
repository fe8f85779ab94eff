//! Fuzz targets. `./dev fuzz` runs them under libFuzzer, and `tests/seeded.rs` runs a few fixed rounds of each.

mod mutate;
mod packages;
mod proofs;
mod random;
mod sources;

use std::fs;
use std::path::Path;

pub use packages::{ALTERED_CODE, PACKAGE, reseal};
pub use proofs::{FALSE_PROOF, KERNEL, Theorems};
pub use random::Random;
pub use sources::{CALCULUS_PARSER, CAP_PARSER, PROVER, RULE_PARSER};

pub struct Target {
    pub name: &'static str,
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// A change that knows the kind of input.
    pub mutate: fn(&mut Random, &[u8]) -> Vec<u8>,
    /// Panics on a fault of memproof's. Otherwise says whether the input was accepted.
    pub run: fn(&[u8]) -> bool,
}

impl Target {
    /// Adds the seeds to the corpus that `cargo fuzz` keeps.
    pub fn plant(&self) {
        let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(self.name);
        fs::create_dir_all(&corpus).unwrap();
        for (index, seed) in (self.seeds)().iter().enumerate() {
            fs::write(corpus.join(format!("seed-{index}")), seed).unwrap();
        }
    }
}

/// Hands a target to libFuzzer, whose own mutations take turns with the target's.
#[macro_export]
macro_rules! guided {
    ($target:ident) => {
        use $crate::$target as TARGET;

        libfuzzer_sys::fuzz_target!(init: TARGET.plant(), |input: &[u8]| {
            (TARGET.run)(input);
        });

        libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
            if seed.is_multiple_of(2) || size == 0 {
                return libfuzzer_sys::fuzzer_mutate(data, size, max_size);
            }
            let mutant = (TARGET.mutate)(&mut $crate::Random::seeded(seed.into()), &data[..size]);
            let size = mutant.len().min(max_size);
            data[..size].copy_from_slice(&mutant[..size]);
            size
        });
    };
}

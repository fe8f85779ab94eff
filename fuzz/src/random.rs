//! Choices, from a seed or from a fuzzer's input.

/// It follows a script while that lasts, and then SplitMix64.
pub struct Random<'a> {
    script: &'a [u8],
    state: u64,
}

impl<'a> Random<'a> {
    pub fn seeded(state: u64) -> Self {
        Self { script: &[], state }
    }

    /// Each two bytes make one choice, so that a fuzzer can change one and keep the others.
    pub fn scripted(script: &'a [u8]) -> Self {
        Self { script, state: 0 }
    }

    /// Seeds for a target whose input is a script.
    pub(crate) fn scripts() -> Vec<Vec<u8>> {
        let mut random = Self::seeded(0);
        (0..50).map(|_| (0..100).map(|_| random.below(256) as u8).collect()).collect()
    }

    pub fn below(&mut self, bound: usize) -> usize {
        if let Some((choice, rest)) = self.script.split_first_chunk() {
            self.script = rest;
            return usize::from(u16::from_le_bytes(*choice)) % bound;
        }
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) as usize % bound
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

//! Coq's names for the kernel's constants.

use memproof_kernel::{Env, Name};
use rustc_hash::FxHashMap;

/// The prelude's constants that Coq has already.
const IN_COQ: &[(&str, &str)] = &[
    ("True", "True"),
    ("True.intro", "I"),
    ("True.ind", "@True_ind"),
    ("False", "False"),
    ("False.ind", "@False_ind"),
    ("And", "and"),
    ("And.intro", "@conj"),
    ("And.ind", "@and_ind"),
    ("Or", "or"),
    ("Or.left", "@or_introl"),
    ("Or.right", "@or_intror"),
    ("Or.ind", "@or_ind"),
    ("Exists", "@ex"),
    ("Exists.intro", "@ex_intro"),
    ("Exists.ind", "@ex_ind"),
    ("Eq", "@eq"),
    ("Eq.refl", "@eq_refl"),
    ("Eq.ind", "@eq_ind"),
    ("Int", "Z"),
    ("Int.add", "Z.add"),
    ("Int.sub", "Z.sub"),
    ("Int.mul", "Z.mul"),
    ("Int.div", "Z.div"),
    ("Int.mod", "Z.modulo"),
    ("Int.and", "Z.land"),
    ("Int.shl", "Z.shiftl"),
    ("Int.le", "Z.le"),
];

pub fn in_coq(name: &str) -> Option<&'static str> {
    IN_COQ.iter().find(|&&(ours, _)| ours == name).map(|&(_, theirs)| theirs)
}

/// Each new name holds a prime, so it is no keyword, and hides nothing that the file uses.
#[derive(Default)]
pub struct Names {
    given: FxHashMap<Name, String>,
    /// How many names have been spelled each way.
    spellings: FxHashMap<String, usize>,
}

impl Names {
    pub fn of(&mut self, env: &Env, name: Name) -> &str {
        self.given.entry(name).or_insert_with(|| {
            let text = env.text(name);
            if let Some(theirs) = in_coq(&text) {
                return theirs.to_owned();
            }
            let mut spelling =
                if text.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "c" }.to_owned();
            for c in text.chars() {
                // Two primes in a row are kept for telling equal spellings apart.
                let is_dot = c == '.' && !spelling.ends_with('\'');
                spelling.push(if c.is_ascii_alphanumeric() {
                    c
                } else if is_dot {
                    '\''
                } else {
                    '_'
                });
            }
            if !spelling.contains('\'') {
                spelling.push('\'');
            }
            let earlier = self.spellings.entry(spelling.clone()).or_default();
            *earlier += 1;
            if *earlier == 1 { spelling } else { format!("{spelling}_''{earlier}") }
        })
    }
}

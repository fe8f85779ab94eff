//! The files in `rules/`, built into the program.

pub(crate) struct Bundled {
    pub path: &'static str,
    pub text: &'static str,
}

macro_rules! bundle {
    ($($path:literal),* $(,)?) => {
        &[$(Bundled {
            path: concat!("rules/", $path, ".rules"),
            text: include_str!(concat!("../../../../rules/", $path, ".rules")),
        }),*]
    };
}

/// The prelude comes first. Where two rules fire on one event, the earlier is reported first.
pub(crate) const BUNDLED: &[Bundled] = bundle![
    "prelude",
    "default/invalid-free",
    "default/double-free",
    "default/use-after-free",
    "default/null-dereference",
    "default/heap-buffer-overflow",
    "default/uninitialized-use",
    "default/mismatched-free",
    "default/definite-leak",
    "optional/uninitialized-read",
    "optional/possible-leak",
];

//! The engine's tables do not grow with running time.

use crate::support::{EVALUATORS, Scratch, text};

/// Keeps a steady heap while pointers wander through it, then prints its own peak memory in kilobytes.
const CHURN: &str = r#"int main(int count, char **words) {
    static char *slots[1000];
    unsigned long state = 1;
    for (long round = atol(words[1]); round > 0; round--) {
        state = state * 6364136223846793005 + 1;
        char **a = &slots[(state >> 33) % 1000], **b = &slots[(state >> 50) % 1000], *moved = *a;
        *a = *b;
        *b = moved;
        free(*a);
        *a = malloc(1 + (state >> 58));
        **a = 1;
    }
    char line[200];
    for (FILE *status = fopen("/proc/self/status", "r"); fgets(line, sizeof line, status);)
        if (!strncmp(line, "VmHWM:", 6)) printf("%ld", atol(line + 6));
}"#;

#[test]
fn a_run_ten_times_longer_takes_no_more_memory() {
    let scratch = Scratch::new();
    let program = scratch.program("churn", CHURN);
    for (evaluator, rounds) in EVALUATORS.into_iter().zip([300_000, 40_000]) {
        let [short, long] = [rounds, 10 * rounds].map(|rounds| {
            let options = [&["--quarantine", "500000"], evaluator].concat();
            let run = scratch.finish(scratch.command(&options, &program).arg(rounds.to_string()));
            assert!(run.rules().is_empty(), "{}", run.said);
            text(&run.output.stdout).parse::<u64>().unwrap()
        });
        assert!(long * 10 <= short * 12, "{short} kB, then {long} kB");
    }
}

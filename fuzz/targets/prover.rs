#![no_main]
memproof_fuzz::guided!(PROVER);

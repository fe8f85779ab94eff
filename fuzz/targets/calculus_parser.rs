#![no_main]
memproof_fuzz::guided!(CALCULUS_PARSER);

#![no_main]
memproof_fuzz::guided!(ALTERED_CODE);

#![no_main]
memproof_fuzz::guided!(FALSE_PROOF);

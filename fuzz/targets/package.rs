#![no_main]
memproof_fuzz::guided!(PACKAGE);

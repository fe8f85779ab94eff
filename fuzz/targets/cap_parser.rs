#![no_main]
memproof_fuzz::guided!(CAP_PARSER);

#![no_main]
memproof_fuzz::guided!(RULE_PARSER);

//! A host that takes a packet filter from a stranger, and runs it on its own packets.
//!
//! ```sh
//! memproof policy examples/filter-policy.cap -o filter.policy    # the host, once
//! memproof prove examples/filter.cap -o filter.pcc               # the author
//! cargo run -p memproof-host --example embed filter.pcc filter.policy
//! ```
//!
//! A real host would build its policy in, with `include_bytes!`. This one interprets the code; the example of
//! `memproof-native` calls it as machine code.

use std::error::Error;
use std::{env, fs};

use memproof_host::machine::Machine;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, package, policy] = &env::args_os().collect::<Vec<_>>()[..] else {
        return Err("usage: embed PKG.pcc POLICY".into());
    };
    let checked = memproof_host::check(&fs::read(package)?, Some(&fs::read(policy)?))?;
    let filter = checked.export("filter").ok_or("the policy is not one for a packet filter")?;
    let stack = filter.stack.ok_or("the policy does not fix the size of the stack")?;

    for port in [80, 443] {
        let (frame, mut machine) = (tcp_frame(port), Machine::new(checked.program()));
        // The proof does not say that the filter ends.
        machine.max_steps = 10_000;
        // The host's half of the contract: `a0` points to `a1` bytes that may be read.
        let (address, length) = (machine.memory.add_bytes(&frame).ok_or("no memory")?, frame.len() as u64);
        let verdict = machine.call(filter.label, &[address, length], stack)?.status();
        println!("port {port}: {}", if verdict == 1 { "accepted" } else { "dropped" });
    }
    Ok(())
}

/// An Ethernet frame with as much of IPv4 and TCP as a filter looks at.
fn tcp_frame(port: u16) -> [u8; 54] {
    let mut frame = [0; 54];
    frame[12..15].copy_from_slice(&[0x08, 0x00, 0x45]);
    frame[23] = 6;
    frame[36..38].copy_from_slice(&port.to_be_bytes());
    frame
}

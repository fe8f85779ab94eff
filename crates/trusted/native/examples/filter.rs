//! A host that takes a packet filter from a stranger, and calls it as machine code on its own memory.
//!
//! ```sh
//! memproof policy examples/filter-policy.cap -o filter.policy    # the host, once
//! memproof prove examples/filter.cap -o filter.pcc               # the author
//! cargo run -p memproof-native --example filter filter.pcc filter.policy
//! ```
#![allow(unsafe_code)]

use std::error::Error;
use std::{env, fs};

use memproof_native::Library;

/// A filter that has passed the policy of `examples/filter-policy.cap`.
pub struct Filter(Library);

impl Filter {
    /// A real host would build its policy in, with `include_bytes!`.
    pub fn load(package: &[u8], policy: &[u8]) -> Result<Self, Box<dyn Error>> {
        let library = Library::load(&memproof_host::check(package, Some(policy))?)?;
        library.procedure("filter").ok_or("the policy is not one for a packet filter")?;
        Ok(Self(library))
    }

    pub fn accepts(&self, frame: &[u8]) -> bool {
        let filter = self.0.procedure("filter").expect("`load` found it");
        // SAFETY: the policy's precondition is that `a0` points to `a1` bytes that may be read.
        unsafe { filter.call([frame.as_ptr() as u64, frame.len() as u64, 0, 0]) }.v0 == 1
    }
}

/// An Ethernet frame with as much of IPv4 and TCP as a filter looks at.
pub fn tcp_frame(port: u16) -> [u8; 54] {
    let mut frame = [0; 54];
    frame[12..15].copy_from_slice(&[0x08, 0x00, 0x45]);
    frame[23] = 6;
    frame[36..38].copy_from_slice(&port.to_be_bytes());
    frame
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, package, policy] = &env::args_os().collect::<Vec<_>>()[..] else {
        return Err("usage: filter PKG.pcc POLICY".into());
    };
    let filter = Filter::load(&fs::read(package)?, &fs::read(policy)?)?;
    for port in [80, 443] {
        println!("port {port}: {}", if filter.accepts(&tcp_frame(port)) { "accepted" } else { "dropped" });
    }
    Ok(())
}

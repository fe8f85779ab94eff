//! This process's connection to the launcher.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::{Cell, OnceCell};

use memproof_protocol::{Notice, Wire};

use crate::runtime::Locked;
use crate::sys::{self, File};
use crate::valgrind;

static ADDRESS: Locked<OnceCell<Vec<u8>>> = Locked(OnceCell::new());
static SOCKET: Locked<Cell<Option<File>>> = Locked(Cell::new(None));

pub fn set_address(address: &[u8]) {
    ADDRESS.0.get_or_init(|| address.into());
}

/// Also replaces the connection that a forked process inherits.
pub fn connect() {
    SOCKET.0.set(None);
    SOCKET.0.set(ADDRESS.0.get().and_then(|address| File::connect(address)).map(valgrind::hide_from_program));
}

/// Sends Valgrind's own messages to the launcher, so that the program's standard error stays its own.
pub fn divert_log() {
    let socket = ADDRESS.0.get().and_then(|address| File::connect(address));
    if let Some(socket) = socket.filter(|socket| socket.send(&Notice::Log.frame()).is_some()) {
        valgrind::log_to(socket);
    }
}

/// A process that outlives the launcher goes on without it.
fn with_socket<T>(exchange: impl FnOnce(&File) -> Option<T>) -> Option<T> {
    let socket = SOCKET.0.take()?;
    let result = exchange(&socket)?;
    SOCKET.0.set(Some(socket));
    Some(result)
}

pub fn tell(notice: &Notice) {
    with_socket(|socket| socket.send(&notice.frame()));
}

pub fn ask<Reply: Wire>(notice: &Notice) -> Option<Reply> {
    with_socket(|socket| {
        socket.send(&notice.frame())?;
        let mut length = [0; 4];
        socket.receive(&mut length)?;
        let mut reply = vec![0; u32::from_le_bytes(length) as usize];
        socket.receive(&mut reply)?;
        Reply::take(&mut &reply[..])
    })
}

pub fn give_up(reason: impl Into<String>) -> ! {
    tell(&Notice::GaveUp(reason.into()));
    sys::exit(2)
}

//! The socket that watched processes connect to.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};

use memproof_protocol::{Notice, Wire};
use rustix::net::{RecvFlags, recv, sockopt};

pub struct Listener {
    pub socket: UnixListener,
    pub name: String,
}

impl Listener {
    /// The name is abstract, so there is no file to clean up, however this process ends.
    pub fn open() -> io::Result<Listener> {
        let name = format!("memproof-{:016x}", RandomState::new().hash_one(std::process::id()));
        let socket = UnixListener::bind_addr(&SocketAddr::from_abstract_name(&name)?)?;
        socket.set_nonblocking(true)?;
        Ok(Listener { socket, name })
    }

    /// Anyone can reach an abstract socket, so only this user's processes and our descendants are heard.
    pub fn accept(&self) -> impl Iterator<Item = Connection> {
        let is_ours = |stream: &UnixStream| {
            sockopt::socket_peercred(stream).is_ok_and(|peer| {
                peer.uid == rustix::process::geteuid()
                    || is_descendant(peer.pid.as_raw_nonzero().get() as u32)
            })
        };
        let streams = self.socket.incoming().map_while(Result::ok).filter(is_ours);
        streams.map(|stream| Connection { stream, received: Vec::new(), is_log: false, is_closed: false })
    }
}

fn is_descendant(pid: u32) -> bool {
    let parent = |pid: &u32| {
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
        status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()
    };
    std::iter::successors(Some(pid), parent).any(|ancestor| ancestor == std::process::id())
}

pub struct Connection {
    pub stream: UnixStream,
    /// What has arrived and is not yet a whole message. For a log, its text.
    pub received: Vec<u8>,
    pub is_log: bool,
    pub is_closed: bool,
}

impl Connection {
    /// Takes in what has arrived, without waiting.
    pub fn fill(&mut self) {
        const LONGEST_LOG: usize = 1 << 16;
        let mut buffer = [0; 1 << 14];
        while !self.is_closed {
            match recv(&self.stream, &mut buffer, RecvFlags::DONTWAIT).map_err(io::Error::from) {
                Ok((count @ 1.., _)) => self.received.extend_from_slice(&buffer[..count]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return;
                }
                _ => self.is_closed = true,
            }
            if self.is_log && self.received.len() > 2 * LONGEST_LOG {
                self.received.drain(..LONGEST_LOG);
            }
        }
    }

    pub fn next_notice(&mut self) -> Option<Notice> {
        let length = u32::take(&mut &self.received[..]).filter(|_| !self.is_log)? as usize;
        let notice = Notice::take(&mut self.received.get(4..4 + length)?);
        self.received.drain(..4 + length);
        self.is_closed |= notice.is_none();
        self.is_log = notice == Some(Notice::Log);
        notice
    }

    pub fn reply(&mut self, message: &impl Wire) {
        self.is_closed |= self.stream.write_all(&message.frame()).is_err();
    }
}

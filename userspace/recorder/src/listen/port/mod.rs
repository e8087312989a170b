//! Where bytes come in: sockets and serial ports, read in batches and without waiting.

mod receive;
mod serial;
mod tcp;
mod udp;

use std::collections::VecDeque;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use super::address::Place;
use receive::Receiver;

/// What came with some bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Label {
    /// When they arrived, by the host's clock.
    pub host_ns: u64,
    pub from: SocketAddr,
    /// A frame's VLAN tag, which the kernel has taken out of it.
    pub vlan_tag: Option<[u8; 4]>,
    /// Whether a frame was cut short, or a serial port saw a parity error.
    pub faulty: bool,
}

impl Label {
    const fn at(host_ns: u64) -> Self {
        let from = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);
        Self { host_ns, from, vlan_tag: None, faulty: false }
    }
}

enum Device {
    Datagrams(OwnedFd, Receiver),
    Tcp(tcp::Tcp),
    Serial(serial::Serial),
}

pub(super) struct Port {
    device: Device,
    /// What has been read and set aside, which comes before the batch.
    backlog: VecDeque<(Label, Vec<u8>)>,
    /// The host's time up to which all that arrived has been read.
    pub complete_ns: u64,
    pub datagrams: u64,
    pub bytes: u64,
    /// Why it can no longer be read, until that has been reported.
    pub failure: Option<io::Error>,
}

impl Port {
    pub fn open(place: &Place) -> io::Result<Self> {
        let datagrams = |socket: OwnedFd| Device::Datagrams(socket, Receiver::new());
        let device = match place {
            Place::Udp { address, interface } => {
                datagrams(udp::bind(*address, interface.as_deref())?)
            }
            Place::Interface(name) => datagrams(udp::capture(name)?),
            Place::Tcp { address, connect } => Device::Tcp(tcp::Tcp::open(*address, *connect)?),
            Place::Serial(path, line) => Device::Serial(serial::Serial::open(path, *line)?),
        };
        let backlog = VecDeque::new();
        Ok(Self { device, backlog, complete_ns: 0, datagrams: 0, bytes: 0, failure: None })
    }

    /// What becomes readable when there is more.
    pub fn handles(&self) -> Vec<BorrowedFd<'_>> {
        match &self.device {
            Device::Datagrams(socket, _) => vec![socket.as_fd()],
            Device::Tcp(tcp) => tcp.handles(),
            Device::Serial(serial) => serial.handle().into_iter().collect(),
        }
    }

    /// The datagrams or bytes that the kernel has dropped.
    pub fn overflowed(&self) -> u64 {
        match &self.device {
            Device::Datagrams(socket, _) => udp::drops(socket),
            Device::Tcp(_) => 0,
            Device::Serial(serial) => serial.overruns,
        }
    }

    /// Reads a batch, unless the last is not used up. All up to `dealt_ns` has been dealt with.
    /// Returns whether there may be more at once.
    pub fn refill(&mut self, now_ns: u64, dealt_ns: u64) -> bool {
        let keep = &mut |label: Label, bytes: &[u8]| {
            self.bytes += bytes.len() as u64;
            self.backlog.push_back((label, bytes.to_vec()));
        };
        let more = match &mut self.device {
            Device::Datagrams(_, receiver) if receiver.peek().is_some() => return true,
            Device::Datagrams(socket, receiver) => {
                self.failure = receiver.receive(socket.as_fd()).err();
                let (is_full, last_ns) = receiver.extent();
                self.complete_ns = if is_full { last_ns } else { last_ns.max(now_ns) };
                return is_full;
            }
            // A stream has no stamps. What piled up in it is spread over the time that was missed.
            Device::Tcp(tcp) => tcp.read(dealt_ns, keep),
            Device::Serial(serial) => {
                self.failure = serial.read(now_ns, keep).err();
                false
            }
        };
        self.complete_ns = if more { now_ns.min(dealt_ns + 1_000_000) } else { now_ns };
        more
    }

    /// Copies the batch, so that the next can be read before this is dealt with.
    /// Returns when the first that is set aside arrived.
    pub fn set_aside(&mut self) -> Option<u64> {
        let mut backlog = std::mem::take(&mut self.backlog);
        self.take_until(u64::MAX, |label, bytes| backlog.push_back((*label, bytes.to_vec())));
        self.backlog = backlog;
        self.backlog.front().map(|first| first.0.host_ns)
    }

    /// Shows `take` what arrived up to `host_ns`. No bytes mean that a connection has ended.
    #[inline]
    pub fn take_until(&mut self, host_ns: u64, mut take: impl FnMut(&Label, &[u8])) {
        while let Some((label, bytes)) = self.backlog.pop_front_if(|it| it.0.host_ns <= host_ns) {
            take(&label, &bytes);
        }
        let Device::Datagrams(_, receiver) = &mut self.device else { return };
        while let Some((label, bytes)) = receiver.peek().filter(|it| it.0.host_ns <= host_ns) {
            self.datagrams += 1;
            self.bytes += bytes.len() as u64;
            take(label, bytes);
            receiver.advance();
        }
    }
}

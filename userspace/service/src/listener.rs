//! Accepts connections, and gives a bounded number of them a thread each.

use std::io::{self, Read, Write};
use std::net::{IpAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::net::sockopt;

/// A client that takes nothing for this long is cut off.
pub(crate) const WRITE_TIMEOUT: Duration = Duration::from_secs(30);
/// An aircraft's cable is pulled without a goodbye. Probes free that connection's place.
const PROBE_INTERVAL: Duration = Duration::from_secs(10);
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    std::thread::Builder::new().name(name.to_owned()).spawn(work)
}

/// A bound on how many of something there are at once.
#[derive(Clone)]
pub(crate) struct Seats(Arc<AtomicUsize>);

/// Dropping it frees it.
pub(crate) struct Seat(Arc<AtomicUsize>);

impl Seats {
    pub fn new(count: usize) -> Self {
        Self(Arc::new(AtomicUsize::new(count)))
    }

    pub fn take(&self) -> Option<Seat> {
        let one_less = |free: usize| free.checked_sub(1);
        let taken = self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_less);
        taken.ok().map(|_| Seat(self.0.clone()))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

pub(crate) trait Server: Send + Sync + 'static {
    const NAME: &str;
    const MAX_CLIENTS: usize;
    /// What one client too many is told.
    const BUSY: &str;

    fn admits(&self, _peer: IpAddr) -> bool {
        true
    }

    /// An error only ends this connection.
    fn converse(&self, stream: &TcpStream) -> io::Result<()>;
}

/// Serves for the rest of the process's life.
pub(crate) fn run<S: Server>(listener: TcpListener, server: S) -> io::Result<()> {
    let (server, seats) = (Arc::new(server), Seats::new(S::MAX_CLIENTS));
    let accept = move || loop {
        let Ok((mut stream, peer)) = listener.accept() else {
            std::thread::sleep(ACCEPT_RETRY);
            continue;
        };
        if !server.admits(peer.ip().to_canonical()) || tune(&stream).is_err() {
            continue;
        }
        let Some(seat) = seats.take() else {
            let _ = stream.write_all(S::BUSY.as_bytes());
            continue;
        };
        let server = server.clone();
        let _ = spawn(S::NAME, move || {
            let _seat = seat;
            server.converse(&stream)
        });
    };
    spawn::<()>(S::NAME, accept).map(drop)
}

fn tune(stream: &TcpStream) -> io::Result<()> {
    sockopt::set_socket_keepalive(stream, true)?;
    sockopt::set_tcp_keepidle(stream, PROBE_INTERVAL)?;
    sockopt::set_tcp_keepintvl(stream, PROBE_INTERVAL)?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(WRITE_TIMEOUT))
}

/// Reads until a deadline, which a client cannot put off by sending slowly.
pub(crate) struct Until<'a> {
    pub stream: &'a TcpStream,
    pub deadline: Instant,
}

impl Read for Until<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.stream.set_read_timeout(Some(left))?;
        self.stream.read(buffer)
    }
}

/// Whether a line opens an HTTP request. Any web page can make a browser send one to any port,
/// with commands in its body.
pub(crate) fn is_http(line: &[u8]) -> bool {
    ["GET /", "HEAD /", "POST /", "PUT /", "OPTIONS /"]
        .iter()
        .any(|s| line.starts_with(s.as_bytes()))
}

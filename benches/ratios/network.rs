//! UDP intake against a bare `recvmmsg` loop, and a recording beside a TCP client that never reads.

#![allow(unsafe_code)]

use std::fs::File;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::{Duration, Instant};

use rec11_driver::Card;
use rec11_formats::ch11::{Checksum, DataType, Envelope, HEADER_LEN, Header, Rtc, StampFormat};
use rec11_model::{Chassis, Load, Pace, Source};
use rec11_recorder::listen::Listeners;
use rec11_recorder::publish::{Publisher, QUEUE_BYTES};
use rec11_recorder::storage::FileStorage;
use rec11_recorder::{Options, Recorder, Setup, Summary};
use rustix::net::sockopt;

use crate::scratch::delete;
use crate::{Measured, median};

const DATAGRAM_LEN: usize = 1472;
/// The datagrams of one packet.
const GROUP: usize = 44;
const PACKETS: u32 = 12_000;
const ROUNDS: usize = 5;

/// How datagrams are sent. One at a time, the sender is slower than either receiver. With
/// segmentation offload it is faster, and each receiver shows its own limit.
#[derive(Clone, Copy, PartialEq)]
pub enum Sending {
    Singly,
    Offloaded,
}

/// The bytes that wait in the socket at this address.
fn queued(address: SocketAddr) -> usize {
    let table = std::fs::read_to_string("/proc/net/udp").unwrap();
    let name = format!(" 0100007F:{:04X} 00000000:", address.port());
    let queues = table.lines().find(|line| line.contains(&name)).unwrap().split_whitespace().nth(4);
    usize::from_str_radix(&queues.unwrap()[9..], 16).unwrap()
}

/// Sends packets in format 3 as fast as the receiver takes them without loss. Returns bytes a second.
fn flood(to: SocketAddr, sending: Sending) -> f64 {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(to).unwrap();
    if sending == Sending::Offloaded {
        let (fd, len) = (socket.as_raw_fd(), DATAGRAM_LEN as i32);
        // SAFETY: the kernel reads the four bytes of `len`.
        let result = unsafe {
            libc::setsockopt(fd, libc::SOL_UDP, libc::UDP_SEGMENT, (&raw const len).cast(), 4)
        };
        assert_eq!(result, 0);
    }
    let mut body: Vec<u8> =
        (0..GROUP * (DATAGRAM_LEN - 8) - HEADER_LEN - 4).map(|at| at as u8).collect();
    body[..4].copy_from_slice(&(1u32 << 20).to_le_bytes());
    let packet = Envelope::new(2, DataType::PCM, Checksum::Bits32, StampFormat::Rtc).wrap(&body, 0);
    let with_header = |part: &[u8]| [&[3, 0, 0, 0, 0, 0, 0, 0], part].concat();
    let mut group: Vec<u8> = packet.chunks(DATAGRAM_LEN - 8).flat_map(with_header).collect();
    group[2] = 8;

    let (header, mut began) = (Header::parse(&packet).unwrap(), Instant::now());
    let pause = || std::thread::sleep(Duration::from_micros(200));
    for number in 0..=PACKETS {
        let now = Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::Monotonic));
        let (rtc, sequence) = (Rtc::from_ertc(now.unwrap().as_nanos() as u64), number as u8);
        group[8..8 + HEADER_LEN].copy_from_slice(&Header { rtc, sequence, ..header }.emit());
        for (datagram, sequence) in group.chunks_mut(DATAGRAM_LEN).zip(number * GROUP as u32..) {
            datagram[4..8].copy_from_slice(&sequence.to_le_bytes());
        }
        let send_len = if sending == Sending::Offloaded { group.len() } else { DATAGRAM_LEN };
        group.chunks(send_len).for_each(|bytes| _ = socket.send(bytes).unwrap());
        if number == 0 {
            // The recorder declares the new channel meanwhile.
            std::thread::sleep(Duration::from_millis(300));
            began = Instant::now();
        }
        while number % 32 == 0 && queued(to) > 8 << 20 {
            pause();
        }
    }
    while queued(to) > 0 {
        pause();
    }
    f64::from(PACKETS) * group.len() as f64 / began.elapsed().as_secs_f64()
}

fn bare(sending: Sending) -> f64 {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    sockopt::set_socket_recv_buffer_size_force(&socket, 64 << 20)
        .expect("the benchmark runs as root");
    socket.set_read_timeout(Some(Duration::from_secs(5))).unwrap();
    let address = socket.local_addr().unwrap();
    let receive = || {
        let mut buffers = vec![[0u8; 2048]; 64];
        let vector =
            |it: &mut [u8; 2048]| libc::iovec { iov_base: it.as_mut_ptr().cast(), iov_len: 2048 };
        let mut vectors: Vec<_> = buffers.iter_mut().map(vector).collect();
        // SAFETY: it holds only integers and pointers, which may be zero.
        let mut messages: [libc::mmsghdr; 64] = unsafe { std::mem::zeroed() };
        for (message, vector) in messages.iter_mut().zip(&mut vectors) {
            (message.msg_hdr.msg_iov, message.msg_hdr.msg_iovlen) = (vector, 1);
        }
        let (fd, mut unread) = (socket.as_raw_fd(), (PACKETS as i32 + 1) * GROUP as i32);
        while unread > 0 {
            let (flags, no_timeout) = (libc::MSG_WAITFORONE as _, std::ptr::null_mut());
            // SAFETY: each message points at a buffer of its own, which outlives the call.
            let count = unsafe { libc::recvmmsg(fd, messages.as_mut_ptr(), 64, flags, no_timeout) };
            assert!(count > 0, "datagrams were lost");
            unread -= count;
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(receive);
        flood(address, sending)
    })
}

fn check_and_delete(path: &Path, summary: &Summary) {
    let report = rec11_reader::check::check(&File::open(path).unwrap(), |_| ()).unwrap();
    delete(path);
    assert!(
        summary.is_clean() && report.valid && report.bytes == summary.bytes,
        "{summary:?} {report:?}"
    );
}

fn listen(sending: Sending, path: &Path) -> f64 {
    let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let listeners = Listeners::open(&[format!("ch10://{address}").parse().unwrap()]).unwrap();
    let recorder =
        Recorder::prepare_listening(Setup::default(), vec![], listeners, Options::default());
    let session = recorder.unwrap().start(Box::new(FileStorage::create(path).unwrap())).unwrap();
    let rate = flood(address, sending);
    session.stop();
    let summary = session.finish();
    check_and_delete(path, &summary);
    assert!(summary.channels.iter().any(|channel| channel.packets == u64::from(PACKETS) + 1));
    rate
}

pub fn intake(sending: Sending, folder: &Path) -> Measured {
    let round = |_| (listen(sending, &folder.join("intake.ch10")), bare(sending));
    let (ours, baseline): (Vec<f64>, Vec<f64>) = (0..ROUNDS).map(round).unzip();
    let ours = median(ours);
    let note = format!(
        "{:.2} million datagrams a second, to a file, none lost",
        ours / DATAGRAM_LEN as f64 / 1e6
    );
    Measured { ours, baseline: median(baseline), note }
}

/// Cards at 4 Gbit/s, which drop what finds no room. The baseline is the same without a publisher.
pub fn stuck_client(folder: &Path) -> Measured {
    let (path, client) = (folder.join("stuck.ch10"), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = format!("tcp://{}?connect", client.local_addr().unwrap()).parse().unwrap();
    let [(ours, missed), (baseline, _)] = [true, false].map(|publishes| {
        let load = Load::bulk(Pace::BitRate(4_000_000_000));
        let (setup, mut options) = (Setup::from_toml(&load.setup()).unwrap(), Options::default());
        options.duration = Some(Duration::from_secs(3));
        let (chassis, mut slots) =
            Chassis::new(1, setup.channels(), Source::Load(load), 1 << 30).unwrap();
        let cards = vec![Card::open(Box::new(slots.remove(0))).unwrap()];
        let recorder = Recorder::prepare(setup, cards, options).unwrap();
        let publication = publishes.then(|| {
            let subscription = recorder.subscribe(None, QUEUE_BYTES).unwrap();
            Publisher::open(&address)
                .unwrap()
                .follow(subscription, recorder.setup_record())
                .unwrap()
        });
        let summary =
            recorder.start(Box::new(FileStorage::create(&path).unwrap())).unwrap().finish();
        chassis.finish().unwrap();
        check_and_delete(&path, &summary);
        (summary.bytes as f64 / 3.0, publication.map_or(0, |it| it.finish().missed_packets))
    });
    Measured {
        ours,
        baseline,
        note: format!("nothing dropped; the client missed {missed} packets"),
    }
}

//! Multicast, an interface, a serial port, and a socket that overflows.

use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::process::{Command, Stdio};

use rec11_testkit::run::{Run, Running, eventually, python};
use rustix::process::Signal;

use crate::listener::{Listener, send, sender, udp_payload};
use crate::support::{Folder, reserve};

/// Runs the calling test again in a network namespace of its own, with two interfaces joined by a
/// cable. Returns whether this is that run.
fn is_in_namespace() -> bool {
    if std::env::var_os("REC11_IN_NAMESPACE").is_some() {
        return true;
    }
    let script = "ip link add near type veth peer name far && ip link set far up && \
        ip link set near up && ip address add 10.0.0.1/24 dev near && \
        ip address add fd00::1/64 dev near nodad && exec \"$@\"";
    let mut again = Command::new("unshare");
    again.args(["--map-root-user", "--net", "sh", "-c", script, "sh"]);
    again
        .arg(std::env::current_exe().unwrap())
        .arg("--exact")
        .arg(std::thread::current().name().unwrap());
    let path = std::env::var("PATH").unwrap() + ":/usr/sbin:/sbin";
    let printed = again.env("PATH", path).env("REC11_IN_NAMESPACE", "1").exits(0);
    assert!(printed.stdout.contains("1 passed"), "{printed:?}");
    false
}

#[test]
fn multicast_reaches_each_listener_over_ipv4_and_ipv6() {
    if !is_in_namespace() {
        return;
    }
    let (folder, groups) = (Folder::new(), ["239.1.2.3:5000", "[ff15::106]:5000"]);
    let listen = |(n, group)| {
        Listener::start(
            &folder,
            &format!("{n}"),
            &["--listen", &format!("ch10://{group}?interface=near")],
        )
    };
    let listeners: Vec<Listener> =
        groups.iter().chain(&groups[..1]).enumerate().map(listen).collect();
    // IPv6 has no route until the kernel has seen that the link is up.
    let has_route = || std::fs::read_to_string("/proc/net/ipv6_route").unwrap();
    eventually(|| {
        has_route().lines().any(|it| it.starts_with("ff00") && it.ends_with("near")).then_some(())
    });
    let mut record = folder.record("sent.c10", "300ms");
    for group in groups {
        record.args(["--publish", &format!("udp://{group}?interface=near&ttl=2&channels=3")]);
    }
    let summary = record.exits(0).json();
    let sent = summary["channels"].as_array().unwrap().iter().find(|it| it["id"] == 3).unwrap();
    for listener in listeners {
        assert_eq!(listener.finish(0).channel(3)["bytes"], sent["bytes"]);
    }
}

#[test]
fn an_interface_is_recorded_with_vlan_tags_and_check_sequences() {
    if !is_in_namespace() {
        return;
    }
    let folder = Folder::new();
    let listener = Listener::start(&folder, "a.c10", &["--listen", "eth://far?name=Cabin"]);
    let socket = UdpSocket::bind("10.0.0.1:0").unwrap();
    socket.set_broadcast(true).unwrap();
    let payloads = [vec![1], vec![2; 1472]];
    payloads.iter().for_each(|payload| _ = socket.send_to(payload, "10.0.0.255:5000").unwrap());
    let tagged = "020000000009020000000008810020078888".to_owned() + &"ab".repeat(60);
    let script = "import socket, sys, zlib; frame = bytes.fromhex(sys.argv[1]); \
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW).sendto(frame, ('near', 0)); \
        print(zlib.crc32(frame).to_bytes(4, 'little').hex(), end='')";
    let check_sequence = python().args(["-c", script, &tagged]).exits(0).stdout;

    let recorded = listener.finish(0);
    let frames = recorded.messages(2);
    let broadcasts = frames.iter().filter(|frame| frame[12..14] == [8, 0] && frame[23] == 17);
    assert!(broadcasts.map(|frame| udp_payload(frame)).eq(&payloads));
    assert!(
        frames.iter().any(|frame| crate::support::hex(frame) == tagged.clone() + &check_sequence)
    );
    assert!(recorded.channel(2)["name"] == "Cabin" && recorded.channel(2)["data_type"] == 0x68);
}

#[test]
fn a_serial_port_is_recorded_byte_for_byte_until_it_goes() {
    let script = "import os, sys; a, b = os.openpty(); print(os.ttyname(b), flush=True); \
        os.write(a, sys.stdin.buffer.read(256)); sys.stdin.read()";
    let mut port = Running::start(python().args(["-c", script]).stdin(Stdio::piped()));
    let child = port.0.as_mut().unwrap();
    let name = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (folder, bytes) = (Folder::new(), (0..=255).collect::<Vec<u8>>());
    let listener =
        Listener::start(&folder, "a.c10", &["--listen", &format!("serial://{name}?baud=9600")]);
    child.stdin.as_mut().unwrap().write_all(&bytes).unwrap();
    eventually(|| {
        std::fs::read(folder.path("a.c10"))
            .ok()
            .filter(|it| it.windows(2).any(|it| it == [254, 255]))
    });
    port.exits(0);
    let recorded = listener.finish(1);
    assert!(recorded.messages(2).concat() == bytes && recorded.channel(2)["data_type"] == 0x50);
    assert!(recorded.summary["faults"][0].as_str().unwrap().contains("cannot be read"));
}

#[test]
fn what_the_kernel_drops_while_the_recorder_stands_is_counted() {
    let (folder, address, socket) = (Folder::new(), reserve(), sender());
    let listener = Listener::start(&folder, "a.c10", &["--listen", &format!("iena://{address}")]);
    send(&socket, address, &[vec![7; 40_000]]);
    listener.signal(Signal::STOP);
    (0..2500).for_each(|_| _ = socket.send_to(&[0; 65_000], address).unwrap());
    listener.signal(Signal::CONT);
    let recorded = listener.finish(1);
    let [datagrams, overflowed] = ["datagrams", "overflowed"].map(|name| recorded.count(name));
    assert!(
        overflowed > 0
            && datagrams + overflowed == 2501
            && recorded.summary["dropped"] == overflowed
    );
    // The first is too long for one frame.
    assert!(recorded.messages(2)[..3].iter().map(|frame| frame.len()).eq([16_038, 16_038, 8046]));
}

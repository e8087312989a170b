//! Dot commands over serial ports, at 38400 baud, 8N1 (10.7.7).

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions};
use tracing::{info, warn};

use crate::control::Control;
use crate::dot::{Conversation, Reply};
use crate::listener::spawn;
use crate::machine::Origin;

const BAUD: u32 = 38_400;
/// How often a quiet port looks for status to pass on.
const POLL: Duration = Duration::from_millis(50);
/// Longer than a full output buffer takes to drain.
const WRITE_PATIENCE: Duration = Duration::from_secs(5);
const REOPEN: Duration = Duration::from_secs(1);
const MAX_RELAYED: usize = 8;

/// Ports that are open, and not yet served.
pub(crate) struct Ports(Vec<(PathBuf, File)>);

/// Passes status to the ports. A port that is behind misses it.
#[derive(Clone)]
pub(crate) struct Relay(Vec<SyncSender<Vec<u8>>>);

impl Relay {
    pub fn tell_all(&self, line: String) {
        self.tell(&Reply::line(line));
    }

    fn tell(&self, reply: &Reply) {
        self.0.iter().for_each(|port| _ = port.try_send(reply.with_prompt()));
    }
}

fn open(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let port = rustix::fs::open(path, flags, Mode::empty())?;
    let settings = termios::tcgetattr(&port);
    let mut settings = settings.map_err(|_| io::Error::other("it is not a serial port"))?;
    settings.make_raw();
    settings.set_speed(BAUD)?;
    settings.control_modes -= ControlModes::CSTOPB | ControlModes::CRTSCTS;
    settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    settings.input_modes -= InputModes::IXOFF;
    termios::tcsetattr(&port, OptionalActions::Now, &settings)?;
    // What was typed before the recorder ran is no command to it.
    termios::tcflush(&port, termios::QueueSelector::IFlush)?;
    Ok(port.into())
}

impl Ports {
    pub fn open(paths: &[PathBuf]) -> Result<Self, String> {
        let open = |path: &PathBuf| {
            let port =
                open(path).map_err(|error| format!("--serial {}: {error}", path.display()))?;
            Ok((path.clone(), port))
        };
        paths.iter().map(open).collect::<Result<_, _>>().map(Self)
    }

    pub fn run(self, control: &Control) -> io::Result<Relay> {
        let (senders, inboxes): (Vec<_>, Vec<_>) =
            self.0.iter().map(|_| sync_channel(MAX_RELAYED)).unzip();
        for (index, ((path, file), inbox)) in self.0.into_iter().zip(inboxes).enumerate() {
            let mut others = Relay(senders.clone());
            others.0.remove(index);
            info!("dot commands on {}", path.display());
            let port = Port { path, control: control.clone(), inbox, others };
            spawn("serial", move || port.run(file))?;
        }
        Ok(Relay(senders))
    }
}

struct Port {
    path: PathBuf,
    control: Control,
    inbox: Receiver<Vec<u8>>,
    others: Relay,
}

impl Port {
    /// An adapter that is unplugged is opened again when it is back.
    fn run(self, mut file: File) {
        loop {
            let Err(error) = self.converse(file);
            warn!("{} has failed, and will be opened again: {error}", self.path.display());
            file = loop {
                std::thread::sleep(REOPEN);
                if let Ok(file) = open(&self.path) {
                    break file;
                }
            };
            self.inbox.try_iter().for_each(drop);
        }
    }

    fn converse(&self, mut file: File) -> io::Result<std::convert::Infallible> {
        let mut conversation = Conversation::new(self.control.clone(), Origin::Wire);
        let mut input = [0; 1024];
        send(&file, &Reply::boot().with_prompt())?;
        loop {
            self.inbox.try_iter().try_for_each(|status| send(&file, &status))?;
            is_ready(&file, PollFlags::IN, POLL)?;
            let len = match file.read(&mut input) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => continue,
                read => read?,
            };
            conversation.hear();
            for reply in input[..len].iter().filter_map(|&byte| conversation.push(byte)) {
                // 10.7.1: status that one port asks for is returned on all.
                if reply.is_status {
                    self.others.tell(&reply);
                }
                send(&file, &reply.with_prompt())?;
            }
        }
    }
}

fn is_ready(file: &File, flags: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).unwrap_or_default();
    let ready = rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(file, flags)], Some(&timeout)));
    Ok(ready? > 0)
}

/// What a port will not take is given up, so that it goes on hearing commands.
fn send(mut file: &File, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() && is_ready(file, PollFlags::OUT, WRITE_PATIENCE)? {
        match file.write(bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            written => bytes = &bytes[written?..],
        }
    }
    Ok(())
}

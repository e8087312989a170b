//! A serial port, in raw mode.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, ControlModes, InputModes, OptionalActions};

use super::Label;
use super::receive::serial_errors;
use crate::listen::address::Line;

pub(super) struct Serial {
    /// `None` once it has failed.
    port: Option<OwnedFd>,
    byte_ns: u64,
    /// The driver's last counts.
    errors: Option<(u32, u32)>,
    pub overruns: u64,
}

impl Serial {
    pub fn open(path: &Path, line: Line) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let port = rustix::fs::open(path, flags, Mode::empty())?;
        let mut settings =
            termios::tcgetattr(&port).map_err(|_| io::Error::other("it is not a serial port"))?;
        settings.make_raw();
        settings.set_speed(line.baud)?;
        settings.input_modes -= InputModes::IXOFF | InputModes::INPCK | InputModes::IGNPAR;
        let sizes = [ControlModes::CS5, ControlModes::CS6, ControlModes::CS7, ControlModes::CS8];
        let modes = &mut settings.control_modes;
        *modes -= ControlModes::CSIZE | ControlModes::CRTSCTS;
        *modes |=
            ControlModes::CLOCAL | ControlModes::CREAD | sizes[usize::from(line.data_bits - 5)];
        modes.set(ControlModes::PARENB, line.parity.is_some());
        modes.set(ControlModes::PARODD, line.parity == Some(true));
        modes.set(ControlModes::CSTOPB, line.two_stop_bits);
        termios::tcsetattr(&port, OptionalActions::Now, &settings)?;
        let bits =
            2 + line.data_bits + u8::from(line.parity.is_some()) + u8::from(line.two_stop_bits);
        let byte_ns = u64::from(bits) * 1_000_000_000 / u64::from(line.baud);
        Ok(Self { errors: serial_errors(port.as_fd()), port: Some(port), byte_ns, overruns: 0 })
    }

    pub fn handle(&self) -> Option<BorrowedFd<'_>> {
        self.port.as_ref().map(AsFd::as_fd)
    }

    /// The bytes are taken to have come without a pause, and to have just ended.
    pub fn read(&mut self, now_ns: u64, keep: &mut impl FnMut(Label, &[u8])) -> io::Result<()> {
        let Some(port) = self.port.take() else { return Ok(()) };
        let mut buffer = [0; 4096];
        match rustix::io::read(&port, &mut buffer) {
            Err(Errno::AGAIN | Errno::INTR) => {}
            Err(error) => return Err(error.into()),
            Ok(0) => return Err(io::Error::other("the port has gone")),
            Ok(len) => {
                let mut label = Label::at(now_ns.saturating_sub(len as u64 * self.byte_ns));
                let before = std::mem::replace(&mut self.errors, serial_errors(port.as_fd()));
                if let Some((before, now)) = before.zip(self.errors) {
                    self.overruns += u64::from(now.0.wrapping_sub(before.0));
                    label.faulty = now.1 != before.1;
                }
                keep(label, &buffer[..len]);
            }
        }
        self.port = Some(port);
        Ok(())
    }
}

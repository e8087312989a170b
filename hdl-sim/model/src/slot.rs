//! The transport to a software card.

use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam::channel::{Sender, bounded};
use crossbeam::sync::Parker;
use rec11_driver::interface::card;
use rec11_driver::{Dma, Error, Memory, Registers as _, Transport};

use crate::chassis::{Message, Request};
use crate::registers::Registers;

/// Far from any host address, so that confusing the two cannot work by luck.
const FIRST_BUS_ADDRESS: u64 = 1 << 56;

/// The host's connection to one card of a [`Chassis`](crate::Chassis).
pub struct Slot {
    pub(crate) name: String,
    pub(crate) card: usize,
    pub(crate) registers: Arc<Registers>,
    pub(crate) requests: Sender<Message>,
    pub(crate) interrupt: Parker,
    pub(crate) mapped_len: u64,
}

impl Slot {
    /// Returns once the card has acted, or at once if the chassis has gone.
    fn request(&self, request: Request) {
        let (done, acted) = bounded(1);
        if self.requests.send(Message { card: self.card, request, done }).is_ok() {
            let _ = acted.recv();
        }
    }
}

impl Transport for Slot {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&mut self, offset: u32) -> u32 {
        if offset == card::ERTC_LO {
            self.request(Request::LatchCounter);
        }
        self.registers.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) {
        match offset {
            card::COMMAND => self.request(Request::Command(value)),
            _ => self.registers.write(offset, value),
        }
    }

    fn shared_registers(&self) -> Option<Weak<dyn rec11_driver::Registers>> {
        Some(Arc::<Registers>::downgrade(&self.registers))
    }

    fn allocate(&mut self, len: usize) -> Result<Dma, Error> {
        let refused =
            |error| Error::new(&self.name, format!("no {len} bytes for its rings: {error}"));
        let memory = Arc::new(Memory::new(len).map_err(refused)?);
        let bus_address = FIRST_BUS_ADDRESS + self.mapped_len;
        self.mapped_len += memory.size() as u64;
        let dma = Dma { memory, bus_address };
        self.request(Request::Map(dma.clone()));
        Ok(dma)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) {
        self.interrupt.park_timeout(timeout);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.request(Request::Detach);
    }
}

//! Who may touch which bytes of the stream. Offsets count from the start of the file.

use crossbeam::utils::CachePadded;

use crate::sync::{AtomicU64, Ordering};

const NOT_BUILDING: u64 = u64::MAX;

/// Producers reserve in order and commit in any order; the consumer sees the committed prefix.
pub(super) struct Cursors {
    capacity: u64,
    reserved: CachePadded<AtomicU64>,
    released: CachePadded<AtomicU64>,
    /// For each producer, an offset at or before the packet that it is building.
    building: Box<[CachePadded<AtomicU64>]>,
}

impl Cursors {
    pub fn new(capacity: u64, producers: usize) -> Self {
        let cursor = |value: u64| CachePadded::new(AtomicU64::new(value));
        let building = (0..producers).map(|_| cursor(NOT_BUILDING)).collect();
        Self { capacity, reserved: cursor(0), released: cursor(0), building }
    }

    /// Returns the offset of `len` bytes that are this producer's until it commits, if they leave
    /// `headroom` free.
    #[inline]
    pub fn reserve(&self, producer: usize, len: u64, headroom: u64) -> Option<u64> {
        let mut start = self.reserved.load(Ordering::Relaxed);
        // Acquire: the consumer has finished with the bytes that are about to be overwritten.
        while start + len + headroom <= self.released.load(Ordering::Acquire) + self.capacity {
            // Release: a consumer that sees this and never the commit before it, still sees that packet.
            self.building[producer].store(start, Ordering::Release);
            // Release: a consumer that sees the reservation also sees the store above.
            match self.reserved.compare_exchange(
                start,
                start + len,
                Ordering::AcqRel,
                Ordering::Relaxed,
            ) {
                Ok(_) => return Some(start),
                Err(current) => start = current,
            }
        }
        self.commit(producer);
        None
    }

    #[inline]
    pub fn commit(&self, producer: usize) {
        self.building[producer].store(NOT_BUILDING, Ordering::Release);
    }

    /// An offset before which every packet is complete. It can be lower than an earlier answer.
    pub fn committed(&self) -> u64 {
        let reserved = self.reserved.load(Ordering::Acquire);
        self.building.iter().fold(reserved, |end, start| end.min(start.load(Ordering::Acquire)))
    }

    pub fn release(&self, offset: u64) {
        self.released.store(offset, Ordering::Release);
    }

    /// How many bytes are reserved and not yet released.
    pub fn used(&self) -> u64 {
        let released = self.released.load(Ordering::Relaxed);
        self.reserved.load(Ordering::Relaxed).saturating_sub(released)
    }
}

#[cfg(all(test, rec11_loom))]
mod loom_tests {
    use loom::cell::UnsafeCell;
    use loom::sync::Arc;
    use loom::thread;

    use super::Cursors;

    /// `loom` fails the test if two accesses to a cell are not ordered.
    struct Shared {
        cursors: Cursors,
        cells: [UnsafeCell<u64>; 2],
    }

    impl Shared {
        fn new(producers: usize) -> Arc<Self> {
            Arc::new(Self {
                cursors: Cursors::new(2, producers),
                cells: [0, 0].map(UnsafeCell::new),
            })
        }

        fn produce(&self, producer: usize) {
            if let Some(offset) = self.cursors.reserve(producer, 1, 0) {
                // SAFETY: that the reservation makes this exclusive is what the test checks.
                self.cells[offset as usize % 2].with_mut(|cell| unsafe { *cell = offset + 100 });
                self.cursors.commit(producer);
            }
        }

        fn consume(&self, from: u64) -> u64 {
            let end = self.cursors.committed().max(from);
            for offset in from..end {
                // SAFETY: that committed bytes are finished is what the test checks.
                assert_eq!(
                    self.cells[offset as usize % 2].with(|cell| unsafe { *cell }),
                    offset + 100
                );
            }
            self.cursors.release(end);
            end
        }
    }

    #[test]
    fn the_consumer_sees_only_finished_packets_of_racing_producers() {
        loom::model(|| {
            let shared = Shared::new(2);
            let producers = [0, 1].map(|producer| {
                let shared = shared.clone();
                thread::spawn(move || shared.produce(producer))
            });
            let read = shared.consume(0);
            producers.into_iter().for_each(|producer| producer.join().unwrap());
            assert_eq!(shared.consume(read), 2);
        });
    }

    #[test]
    fn a_producer_reuses_only_what_the_consumer_has_finished_with() {
        loom::model(|| {
            let shared = Shared::new(1);
            let producer = shared.clone();
            let producer = thread::spawn(move || (0..3).for_each(|_| producer.produce(0)));
            let read = shared.consume(0);
            producer.join().unwrap();
            assert!(shared.consume(read) >= 2);
        });
    }
}

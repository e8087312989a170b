//! The live streams. They outlast a change of setup.

use rec11_recorder::publish::{Address, Counts, Publication, Publisher, QUEUE_BYTES};
use rec11_recorder::{Recorder, Subscription};

use super::Machine;
use crate::refusal::{Code, Result};

/// Each takes a queue, a thread or two, and a tap that a mirror might need.
const MAX_STREAMS: usize = 8;

pub(super) struct Stream {
    address: Address,
    publication: Option<Publication>,
}

impl Stream {
    pub fn new(address: Address) -> Self {
        Self { address, publication: None }
    }

    fn follow(&mut self, subscription: Subscription, setup_record: &str) -> Result {
        self.publication.take().map(Publication::stop);
        self.publication =
            Some(Publisher::open(&self.address)?.follow(subscription, setup_record)?);
        Ok(())
    }

    /// Sends the last packets of a session that has ended.
    pub fn finish(&mut self) {
        self.publication.take().map(Publication::finish);
    }

    pub fn counts(&self) -> Option<Counts> {
        self.publication.as_ref().map(Publication::counts)
    }
}

impl Machine {
    /// A stream that cannot be opened keeps only the first start from going on.
    pub(super) fn follow_all(&mut self, recorder: &Recorder) -> Result {
        let follow = |stream: &mut Stream| {
            let subscription = recorder.subscribe(stream.address.channels(), QUEUE_BYTES)?;
            stream.follow(subscription, recorder.setup_record())
        };
        let refusals: Vec<_> = self.streams.iter_mut().filter_map(|it| follow(it).err()).collect();
        for refusal in refusals {
            Code::Failed.require(self.has_started, &refusal)?;
            self.latched.operation = true;
            self.note_fault(refusal);
        }
        Ok(())
    }

    pub fn streams(&self) -> Vec<Address> {
        self.streams.iter().map(|stream| stream.address.clone()).collect()
    }

    /// The IDs of the channels that a stream of all would carry.
    pub fn channel_ids(&self) -> Vec<u16> {
        let watches = self.acquisition.iter().flat_map(|running| &running.monitor.watches);
        watches.filter(|watch| watch.health.is_some()).map(|watch| watch.id).collect()
    }

    pub fn publish(&mut self, address: Address) -> Result {
        Code::Mode.require(!self.streams().contains(&address), "that stream is published")?;
        let has_room = self.streams.len() < MAX_STREAMS;
        Code::Failed
            .require(has_room, format_args!("there can be {MAX_STREAMS} streams at most"))?;
        let (session, mut stream) = (self.session()?, Stream::new(address));
        let subscription = session.subscribe(stream.address.channels(), QUEUE_BYTES)?;
        stream.follow(subscription, session.setup_record())?;
        self.note(format!("publishing {}", stream.address));
        self.streams.push(stream);
        Ok(())
    }

    pub fn unpublish(&mut self, address: &Address) {
        let stopped = self.streams.extract_if(.., |stream| stream.address == *address);
        stopped.filter_map(|stream| stream.publication).for_each(|it| drop(it.stop()));
        self.note(format!("no longer publishing {address}"));
    }
}

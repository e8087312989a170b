//! Gives the listeners their channels, before the session starts.

use std::collections::HashSet;

use rec11_formats::ch11::DataType;
use rec11_formats::iena::Kind;
use rec11_formats::tmats::{self, Channel, Input, Pcm, PcmMode, SetupError, Tmats};

use super::Listeners;
use super::address::{Address, Content};
use super::gather::Gatherer;
use super::intake::{Intake, Listener};
use super::mapped::Mapped;
use super::plain::{ETHERNET_CSDW, Transport, UART_CSDW};
use super::registry::{Registry, keyword_of};
use super::streams::Streams;
use crate::network::url::number;
use crate::{ChannelSummary, Options, Setup};

/// What a channel's `STREAM` attribute names: a protocol, the kind of IENA parameters, and an ID.
fn stream_of(
    tmats: &Tmats,
    code: &str,
) -> Result<Option<(Content, Option<Kind>, u32)>, SetupError> {
    let Some(text) = tmats.get(code) else { return Ok(None) };
    let (protocol, id) = text.split_once(':').unwrap_or_default();
    let stream = match (protocol.trim().to_lowercase().as_str(), number(id)) {
        ("inetx" | "inet-x", Some(id @ ..=0xFFFF_FFFF)) => (Content::InetX, None, id as u32),
        ("iena", Some(id @ ..=0xFFFF)) => (Content::Iena, None, id as u32),
        ("iena-d", Some(id @ ..=0xFFFF)) => (Content::Iena, Some(Kind::D), id as u32),
        ("iena-n", Some(id @ ..=0xFFFF)) => (Content::Iena, Some(Kind::N), id as u32),
        _ => {
            return Err(tmats
                .error(code, "a stream must be like inetx:0xDC, iena:26, iena-d:26 or iena-n:26"));
        }
    };
    Ok(Some(stream))
}

fn summary(id: u16, name: &str, data_type: DataType) -> ChannelSummary {
    ChannelSummary {
        id,
        name: name.to_owned(),
        data_type: data_type.0,
        ..ChannelSummary::default()
    }
}

impl Listeners {
    /// Takes from `setup` the channels that no card is to acquire, and reserves IDs for the others
    /// that are known by now.
    pub(crate) fn plan(
        mut self,
        setup: &mut Setup,
        has_cards: bool,
        options: &Options,
    ) -> Result<Option<Intake>, SetupError> {
        let streams = self.map_streams(setup, options)?;
        if self.is_empty() {
            return Ok(None);
        }
        let (mut registry, entries) = (Registry::default(), setup.tmats().declarations());
        registry.taken = self.named_ids(setup)?;
        registry.max_len = (options.stream_bytes / 4).min(Tmats::MAX_LEN / 2);
        if !has_cards && self.has(Content::Chapter10) {
            let is_mapped = |id: u16| {
                setup.tmats().get(&setup.tmats().own_code(&format!("STREAM-{id}"))).is_some()
            };
            for entry in entries.iter().filter(|entry| entry.kind != tmats::Kind::Time) {
                let keyword = keyword_of(setup.tmats(), entry).to_owned();
                registry
                    .offered
                    .extend(entry.id.filter(|id| !is_mapped(*id)).map(|id| (id, keyword)));
            }
            setup.withhold(|_| true);
        } else if !has_cards {
            setup.retain(|_| Some("there is no card, and it names no stream".to_owned()));
        }
        self.chapter10.register(u64::MAX, &mut registry);
        let end_ns = if has_cards { u64::MAX } else { self.end_ns(options.duration) };
        let mut listeners = Vec::new();
        for (address, port) in self.ports {
            let channel = own_channel(&address, &mut registry, options)?;
            let transport = (address.content == Content::Transport).then(Transport::new);
            listeners.push(Listener {
                address,
                port,
                channel,
                transport,
                malformed: 0,
                cut_bytes: 0,
                overflowed: 0,
            });
        }
        setup.reserve(&registry.taken);
        let first_ns = self.heard_ns.unwrap_or(self.opened_ns);
        Ok(Some(Intake::new(listeners, self.chapter10, streams, registry, (first_ns, end_ns))))
    }

    /// Finds the errors that [`plan`](Self::plan) would.
    pub(crate) fn vet(&self, setup: &mut Setup, options: &Options) -> Result<(), SetupError> {
        self.map_streams(setup, options).and(self.named_ids(setup)).map(drop)
    }

    /// The IDs that the setup and the addresses name.
    fn named_ids(&self, setup: &Setup) -> Result<HashSet<u16>, SetupError> {
        let mut ids: HashSet<u16> =
            setup.tmats().declarations().iter().filter_map(|it| it.id).collect();
        for (address, _) in &self.ports {
            if let Some(id) = address.channel.filter(|id| !ids.insert(*id)) {
                return Err(SetupError::new(None, format!("{address}: channel ID {id} is taken")));
            }
        }
        Ok(ids)
    }

    fn has(&self, content: Content) -> bool {
        self.ports.iter().any(|(address, _)| address.content == content)
    }

    /// The iNET-X streams, and the IENA ones.
    fn map_streams(
        &self,
        setup: &mut Setup,
        options: &Options,
    ) -> Result<[Streams; 2], SetupError> {
        let mut streams = [Streams::new(false), Streams::new(true)];
        let (mut mapped, mut unheard) = (Vec::new(), Vec::new());
        for channel in setup.channels() {
            let (tmats, &Channel { id, ref name, ref input, .. }) = (setup.tmats(), channel);
            let code = tmats.own_code(&format!("STREAM-{id}"));
            let Some((content, kind, stream_id)) = stream_of(tmats, &code)? else { continue };
            if !self.has(content) {
                unheard.push(id);
                continue;
            }
            let mut summary = summary(id, name, input.data_type());
            summary.counts_words =
                matches!(input, Input::Pcm(Pcm { mode: PcmMode::Throughput, .. }));
            let native = Mapped::new(channel, |csdw| Gatherer::new(summary, csdw, options));
            let native =
                native.ok_or(tmats.error(&code, "a stream can be DQE only in throughput mode"))?;
            if !streams[usize::from(content == Content::Iena)].map(stream_id, kind, native) {
                return Err(tmats.error(&code, "another channel has this stream already"));
            }
            mapped.push(id);
        }
        for id in unheard {
            setup.warn(format!("channel {id} names a stream, but no listener is for its protocol"));
        }
        setup.withhold(|channel| mapped.contains(&channel.id));
        Ok(streams)
    }
}

fn own_channel(
    address: &Address,
    registry: &mut Registry,
    options: &Options,
) -> Result<Option<Gatherer>, SetupError> {
    let (data_type, csdw) = match address.content {
        Content::Chapter10 => return Ok(None),
        Content::Transport => (Transport::VIDEO.format.data_type(), Transport::VIDEO.csdw()),
        Content::Serial => (DataType::UART, UART_CSDW),
        Content::InetX | Content::Iena | Content::Ethernet => (DataType::ETHERNET, ETHERNET_CSDW),
    };
    let id = address.channel.or_else(|| (2..=u16::MAX).find(|&id| registry.taken.insert(id)));
    let id = id.ok_or(SetupError::new(None, format!("{address}: no channel ID is left")))?;
    let name = address.name.clone().unwrap_or_else(|| address.to_string());
    let channel = Gatherer::new(summary(id, &name, data_type), csdw, options);
    registry.own.push((id, name, (data_type, csdw.fixed)));
    Ok(Some(channel))
}

//! What a listener receives, and where.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;

use crate::network::url::{TCP_PORT, Url};

/// A `--listen` URL, as `docs/network.md` describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    text: String,
    pub(super) content: Content,
    pub(super) place: Place,
    /// The channel that takes what arrives, unless that is Chapter 10.
    pub(super) channel: Option<u16>,
    pub(super) name: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Chapter10,
    InetX,
    Iena,
    Transport,
    Ethernet,
    Serial,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Place {
    Udp { address: SocketAddr, interface: Option<String> },
    Tcp { address: SocketAddr, connect: bool },
    Interface(String),
    Serial(PathBuf, Line),
}

/// A serial port's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Line {
    pub baud: u32,
    pub data_bits: u8,
    /// Whether it is odd, if there is parity.
    pub parity: Option<bool>,
    pub two_stop_bits: bool,
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let schemes = ["ch10", "udp", "tcp", "inetx", "iena", "ts", "eth", "serial"];
        let mut url = Url::parse(text, &schemes)?;
        let content = match url.scheme.as_str() {
            "inetx" => Content::InetX,
            "iena" => Content::Iena,
            "ts" => Content::Transport,
            "eth" => Content::Ethernet,
            "serial" => Content::Serial,
            _ => Content::Chapter10,
        };
        let place = match content {
            Content::Ethernet | Content::Serial if url.place.is_empty() => {
                return Err("it needs a name, as in eth://eno1 or serial:///dev/ttyS0".into());
            }
            Content::Ethernet => Place::Interface(url.place.to_owned()),
            Content::Serial => Place::Serial(url.place.into(), line(&mut url)?),
            _ if url.scheme == "tcp" => {
                Place::Tcp { address: url.address(Some(TCP_PORT))?, connect: url.flag("connect")? }
            }
            _ => {
                let interface = url.text("interface").map(str::to_owned);
                Place::Udp { address: url.address(None)?, interface }
            }
        };
        let (mut channel, mut name) = (None, None);
        if content != Content::Chapter10 {
            channel = url.number("channel", 1..=0xFFFF)?.map(|id| id as u16);
            name = url.text("name").filter(|name| !name.is_empty()).map(str::to_owned);
        }
        url.finish()?;
        Ok(Self { text: text.trim().to_owned(), content, place, channel, name })
    }
}

fn line(url: &mut Url<'_>) -> Result<Line, String> {
    Ok(Line {
        baud: url.number("baud", 50..=50_000_000)?.unwrap_or(115_200) as u32,
        data_bits: url.number("bits", 5..=8)?.unwrap_or(8) as u8,
        parity: url
            .choice("parity", &[("none", None), ("even", Some(false)), ("odd", Some(true))])?,
        two_stop_bits: url.number("stop", 1..=2)? == Some(2),
    })
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

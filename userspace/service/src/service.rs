//! Starts the machine and the servers, and keeps the machine going.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::control::Control;
use crate::ftp::Ftp;
use crate::http::Http;
use crate::listener::{self, Seats};
use crate::machine::Machine;
use crate::serial::Ports;
use crate::store::{self, Store};
use crate::systemd::Notifier;
use crate::telnet::Telnet;
use crate::{Config, Listen, OpenRig, Place};

const TELNET_PORT: u16 = 10610;
const HTTP_PORT: u16 = 10680;
/// Also how often the discretes are read.
const TICK: Duration = Duration::from_millis(5);
/// A short recording is recovered before the first command is taken, and a long one meanwhile.
const RECOVERY_PATIENCE: Duration = Duration::from_secs(3);
/// Over HTTP and FTP together.
const MAX_DOWNLOADS: usize = 8;

/// How the service came to its end.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether no recording lost any data.
    pub is_clean: bool,
    /// What `/api/status` would last have said.
    pub status: serde_json::Value,
}

/// Runs the recorder until `interrupted` is set, or until the cards have done their work.
/// Its servers' threads last as long as the process. An error says why it could not start.
pub fn serve(config: Config, open: OpenRig, interrupted: &AtomicBool) -> Result<Outcome, String> {
    config.check()?;
    let telnet = bind("--control", config.control, TELNET_PORT)?;
    let http = bind("--http", config.http, HTTP_PORT)?;
    let ftp = bind("--ftp", config.ftp.map_or(Listen::Off, Listen::At), 0)?;
    let ports = Ports::open(&config.serial)?;
    let machine = Machine::start(&config, open_store(&config)?, open).map_err(|why| why.reason)?;
    let control = Control::new(machine);
    let deadline = Instant::now() + RECOVERY_PATIENCE;
    while control.machine().is_recovering() && Instant::now() < deadline {
        control.tick();
        std::thread::sleep(TICK);
    }

    let (downloads, token) = (Seats::new(MAX_DOWNLOADS), config.token);
    let started = ports.run(&control).and_then(|relay| {
        if let Some((listener, address)) = telnet {
            let (control, allowed) = (control.clone(), config.allowed);
            listener::run(listener, Telnet { control, allowed })?;
            info!("dot commands at telnet://{address}");
        }
        if let Some((listener, address)) = ftp {
            let (control, token, downloads) = (control.clone(), token.clone(), downloads.clone());
            listener::run(listener, Ftp { control, token, downloads })?;
            info!("downloads at ftp://{address}");
        }
        if let Some((listener, address)) = http {
            listener::run(listener, Http { control: control.clone(), token, downloads })?;
            info!("the status page at http://{address}");
        }
        Ok(relay)
    });
    let mut notifier = Notifier::from_environment();
    if let Ok(relay) = &started {
        info!("ready");
        notifier.send("READY=1");
        while !interrupted.load(Ordering::Relaxed) && !control.machine().is_off {
            if control.tick() {
                // 10.7.6.
                relay.tell_all(control.machine().status().line());
            }
            notifier.keep_alive(|| control.machine().status().summary());
            std::thread::sleep(TICK);
        }
    }
    notifier.send("STOPPING=1");
    let mut machine = control.machine();
    let status = serde_json::to_value(machine.status()).unwrap_or_default();
    machine.switch_off();
    started.map_err(|error| format!("a server cannot be started: {error}"))?;
    Ok(Outcome { is_clean: !machine.has_lost, status })
}

impl Config {
    /// Refuses what would open the recorder to a network unguarded.
    fn check(&self) -> Result<(), String> {
        let is_open = |address: &SocketAddr| !address.ip().to_canonical().is_loopback();
        let at =
            |listen: Listen| if let Listen::At(address) = listen { Some(address) } else { None };
        if let Some(address) = at(self.control).filter(|it| is_open(it) && self.allowed.is_empty())
        {
            return Err(format!(
                "Telnet has no login; on {address}, say who may use it with --allow"
            ));
        }
        match at(self.http).into_iter().chain(self.ftp).find(is_open) {
            Some(address) if self.token.is_none() => {
                Err(format!("{address} is open to the network, so it needs --token-file"))
            }
            _ if self.places.is_empty() => Err("the recorder needs a target".to_owned()),
            _ => Ok(()),
        }
    }
}

fn bind(
    option: &str,
    listen: Listen,
    port: u16,
) -> Result<Option<(TcpListener, SocketAddr)>, String> {
    let address = match listen {
        Listen::Off => return Ok(None),
        Listen::Usual => (Ipv4Addr::LOCALHOST, port).into(),
        Listen::At(address) => address,
    };
    match TcpListener::bind(address).and_then(|it| it.local_addr().map(|bound| (it, bound))) {
        Ok(bound) => Ok(Some(bound)),
        Err(error) if listen == Listen::Usual => {
            warn!("{address} cannot be used ({error}); name another port with {option}");
            Ok(None)
        }
        Err(error) => Err(format!("{option} {address}: {error}")),
    }
}

fn open_store(config: &Config) -> Result<Store, String> {
    let target = match &config.places[0] {
        Place::Folder(path) | Place::Volume(path) | Place::File(path) => path,
        Place::Null => Path::new("/"),
    };
    let folder = config.state.clone().or_else(|| store::usual_folder(target));
    let folder = folder.ok_or("there is no home folder; name one with --state")?;
    Store::open(folder).map_err(|error| format!("no thread can be started: {error}"))
}

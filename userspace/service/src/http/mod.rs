//! The status page, the JSON API, the metrics and downloads.

mod files;
mod guard;
mod message;
mod metrics;

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use rec11_formats::text;
use serde::Deserialize;

use crate::Token;
use crate::control::Control;
use crate::dot::Conversation;
use crate::listener::{Seats, Server, Until};
use crate::machine::Origin;
use message::{Request, Response};

/// Closing with a refused body unread would reset the connection, and lose the response.
const LINGER: Duration = Duration::from_millis(500);
const LINGER_LEN: u64 = 4 << 20;
/// A thousand short commands can ask for a thousand long replies.
const MAX_REPLIES_LEN: usize = 32 << 20;

const ASSETS: [(&str, &str, &str); 3] = [
    ("/", "text/html; charset=utf-8", include_str!("../../page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("../../page/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../../page/page.js")),
];

pub(crate) struct Http {
    pub control: Control,
    pub token: Option<Token>,
    pub downloads: Seats,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Parameters {
    name: Option<String>,
    text: Option<String>,
}

impl Server for Http {
    const NAME: &str = "http";
    const MAX_CLIENTS: usize = 64;
    const BUSY: &str = "HTTP/1.1 503 Refused\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

    fn converse(&self, mut stream: &TcpStream) -> io::Result<()> {
        let mut wants_body = true;
        let answered = Request::read(stream).and_then(|mut request| {
            wants_body = request.method != "HEAD";
            guard::check(&request, self.token.as_ref())?;
            request.read_body(stream)?;
            match (request.method.as_str(), request.path.strip_prefix("/files/")) {
                ("GET" | "HEAD", Some(path)) => {
                    self.download(&request, path, stream).map(|()| None)
                }
                ("GET" | "HEAD", None) => self.get(&request.path).map(Some),
                ("POST", _) => self.post(&request).map(Some),
                _ => Err(Response::error(405, "use GET or POST").with("Allow", "GET, HEAD, POST")),
            }
        });
        if let Some(response) = answered.unwrap_or_else(Some) {
            response.send_head(stream, response.body.len() as u64)?;
            stream.write_all(if wants_body { &response.body } else { &[] })?;
        }
        stream.shutdown(Shutdown::Write)?;
        let mut rest = Until { stream, deadline: Instant::now() + LINGER }.take(LINGER_LEN);
        io::copy(&mut rest, &mut io::sink()).map(drop)
    }
}

impl Http {
    fn get(&self, path: &str) -> Result<Response, Response> {
        let machine = || self.control.machine();
        Ok(match path {
            "/api/status" => Response::json(&{ machine().status() }),
            "/api/history" => Response::json(&{ machine().history() }),
            "/api/events" => Response::json(&{ machine().events() }),
            "/api/files" => Response::json(&self.control.files()?),
            "/metrics" => {
                let status = machine().status();
                Response::new(
                    200,
                    "text/plain; version=0.0.4; charset=utf-8",
                    metrics::text(&status),
                )
            }
            _ => {
                let asset = ASSETS.iter().find(|(name, ..)| *name == path);
                let (_, content_type, text) =
                    asset.ok_or(Response::error(404, "there is nothing to GET there"))?;
                Response::new(200, content_type, *text)
            }
        })
    }

    fn post(&self, request: &Request) -> Result<Response, Response> {
        let parameters = || match text::decode(&request.body).trim() {
            "" => Ok(Parameters::default()),
            body => serde_json::from_str(body).map_err(|error| {
                Response::error(400, format!("the body is not the JSON that is wanted: {error}"))
            }),
        };
        match request.path.as_str() {
            "/api/record" => self.control.record(parameters()?.name.as_deref())?,
            "/api/stop" => self.control.stop_recording()?,
            "/api/event" => self.control.mark_event(&parameters()?.text.unwrap_or_default())?,
            "/api/command" => return Ok(self.run_commands(&request.body)),
            _ => return Err(Response::error(404, "there is nothing to POST to there")),
        }
        self.get("/api/status")
    }

    fn run_commands(&self, body: &[u8]) -> Response {
        // Only UTF-16 and UTF-32 are converted, as an uploaded setup is to keep its bytes.
        let narrowed = body.iter().take(4).any(|&byte| byte == 0).then(|| text::decode(body));
        let commands = narrowed.as_ref().map_or(body, String::as_bytes);
        let mut conversation = Conversation::new(self.control.clone(), Origin::Network);
        let mut replies = Vec::new();
        for reply in commands.iter().chain(b"\n").filter_map(|&byte| conversation.push(byte)) {
            replies.extend(reply.with_prompt());
            if replies.len() > MAX_REPLIES_LEN {
                return Response::error(413, "the replies are too long; the rest was not obeyed");
            }
        }
        if conversation.is_uploading() {
            return Response::error(
                400,
                "a line END is missing; nothing from .TMATS WRITE on was obeyed",
            );
        }
        Response::new(200, "text/plain; charset=utf-8", replies)
    }
}

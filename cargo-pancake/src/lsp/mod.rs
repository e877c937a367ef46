//! `lsp`: the language server. `docs/editor.md` says what it does.

mod declarations;
mod discover;
mod hover;
mod module;
mod outline;
mod protocol;
mod prover;
mod publish;
mod resolve;
mod server;
mod text;

use lsp_server::{Connection, Message};
use pancake_build::Error;
use serde_json::json;
use std::sync::mpsc;

#[derive(clap::Args)]
pub struct Args {
    /// Accepted because some editors pass it; there is no other transport
    #[arg(long)]
    stdio: bool,
}

/// What the server reacts to.
enum Event {
    Client(Message),
    Prover(prover::Update),
    Disconnected,
}

pub fn run(_: Args) -> Result<(), Error> {
    let (connection, threads) = Connection::stdio();
    let broken = |error: lsp_server::ProtocolError| {
        Error::usage(format!("`lsp` expects an editor on stdin: {error}"))
    };
    let (id, client) = connection.initialize_start().map_err(broken)?;
    let introduction = json!({
        "serverInfo": { "name": "pancake", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "textDocumentSync": { "openClose": true, "change": 1, "save": true },
            "definitionProvider": true,
            "hoverProvider": true,
            "documentSymbolProvider": true,
        },
    });
    connection
        .initialize_finish(id, introduction)
        .map_err(broken)?;

    let Connection { sender, receiver } = connection;
    let (events, inbox) = mpsc::channel();
    let prover = prover::Prover::start(events.clone());
    std::thread::spawn(move || {
        let messages = receiver.into_iter().map(Event::Client);
        messages
            .chain([Event::Disconnected])
            .try_for_each(|event| events.send(event))
            .ok()
    });
    // If the editor has gone, `Disconnected` follows.
    let send = Box::new(move |message| drop(sender.send(message)));
    let was_shut_down = server::Server::new(&client, send, prover).serve(&inbox);
    threads.join()?;
    match was_shut_down {
        true => Ok(()),
        false => Err(Error::plain(
            pancake_build::ErrorKind::Rejected,
            "protocol",
            "the editor left without a `shutdown` request",
        )),
    }
}

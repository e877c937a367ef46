//! Plays an editor's part towards `cargo pancake lsp`.

use crate::support::{CLI, Project};
use lsp_server::{Message, Notification, Request, Response, ResponseError};
use pancake_support::process::KillOnDrop;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::BufReader;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub struct Editor<'p> {
    project: &'p Project,
    server: KillOnDrop,
    input: ChildStdin,
    output: Receiver<Message>,
    texts: BTreeMap<String, String>,
    diagnostics: BTreeMap<String, Value>,
    /// The summaries of finished proofs that no test has asked for yet.
    proofs: Vec<String>,
    pub shown: Vec<String>,
    serial: i32,
}

impl<'p> Editor<'p> {
    pub fn new(project: &'p Project) -> Self {
        Self::with_server(project, project.command(CLI, "pancake lsp --stdio"))
    }

    pub fn with_server(project: &'p Project, mut command: Command) -> Self {
        let mut server = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdout = BufReader::new(server.stdout.take().unwrap());
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut stdout).unwrap())
                .try_for_each(|message| sender.send(message).ok())
        });
        let mut editor = Self {
            project,
            input: server.stdin.take().unwrap(),
            server: KillOnDrop(server),
            output,
            texts: BTreeMap::new(),
            diagnostics: BTreeMap::new(),
            proofs: Vec::new(),
            shown: Vec::new(),
            serial: 0,
        };
        let capabilities = json!({ "capabilities": { "window": { "workDoneProgress": true } } });
        editor.request("initialize", capabilities).unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        let folder = self.project.path("").canonicalize().unwrap();
        let path = folder.join(name).display().to_string();
        format!(
            "file://{}",
            path.replace(' ', "%20").replace('🥞', "%f0%9f%a5%9e")
        )
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params))
            .write(&mut self.input)
            .unwrap();
    }

    fn receive(&mut self) -> Option<Response> {
        match self.output.recv_timeout(Duration::from_secs(3000)).unwrap() {
            Message::Response(response) => return Some(response),
            Message::Request(request) => {
                Message::from(Response::new_ok(request.id, ()))
                    .write(&mut self.input)
                    .unwrap();
            }
            Message::Notification(Notification { method, params }) => {
                let text = |value: &Value| value.as_str().unwrap().to_owned();
                if method == "textDocument/publishDiagnostics" {
                    self.diagnostics
                        .insert(text(&params["uri"]), params["diagnostics"].clone());
                } else if method == "window/showMessage" {
                    self.shown.push(text(&params["message"]));
                } else if method == "window/logMessage" {
                    assert!(
                        !text(&params["message"]).starts_with("Not verified"),
                        "{:?}",
                        self.diagnostics
                    );
                } else if params["value"]["kind"] == "end" {
                    self.proofs.push(text(&params["value"]["message"]));
                }
            }
        }
        None
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, ResponseError> {
        self.serial += 1;
        let request = Request::new(self.serial.into(), method.into(), params);
        Message::from(request).write(&mut self.input).unwrap();
        std::iter::repeat_with(|| self.receive())
            .flatten()
            .next()
            .unwrap()
            .response_result
    }

    fn document(&mut self, name: &str) -> Value {
        self.serial += 1;
        json!({ "textDocument": { "uri": self.uri(name), "version": self.serial } })
    }

    pub fn open(&mut self, name: &str) {
        let (mut params, text) = (self.document(name), self.project.text(name));
        params["textDocument"]["text"] = text.clone().into();
        self.texts.insert(name.into(), text);
        self.notify("textDocument/didOpen", params);
    }

    pub fn edit(&mut self, name: &str, old: &str, new: &str) {
        let mut params = self.document(name);
        let text = self.texts.get_mut(name).unwrap();
        assert!(text.contains(old));
        *text = text.replacen(old, new, 1);
        params["contentChanges"] = json!([{ "text": text }]);
        self.notify("textDocument/didChange", params);
    }

    pub fn close(&mut self, name: &str) {
        let params = self.document(name);
        self.notify("textDocument/didClose", params);
    }

    /// Waits for the proof that saving starts, and gives its summary.
    pub fn save_and_verify(&mut self, name: &str) -> String {
        self.project.write(name, &self.texts[name]);
        let params = self.document(name);
        self.notify("textDocument/didSave", params);
        while self.proofs.is_empty() {
            self.receive();
        }
        self.proofs.remove(0)
    }

    pub fn symbols(&mut self, name: &str) -> Value {
        let params = self.document(name);
        self.request("textDocument/documentSymbol", params).unwrap()
    }

    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        // The server has caught up by the time that it answers.
        self.symbols(name);
        let published = self.diagnostics.get(&self.uri(name));
        published.map_or(Vec::new(), |list| list.as_array().unwrap().clone())
    }

    /// `line:character code` of each diagnostic, counted from 0.
    pub fn problems(&mut self, name: &str) -> Vec<String> {
        let brief = |found: Value| format!("{} {}", start(&found), found["code"].as_str().unwrap());
        self.diagnostics(name).into_iter().map(brief).collect()
    }

    /// `marked` is some text of the file, with `^` where the cursor is.
    fn ask(&mut self, method: &str, name: &str, marked: &str) -> Value {
        let mut params = self.document(name);
        let text = &self.texts[name];
        let offset = text.find(&marked.replace('^', "")).unwrap() + marked.find('^').unwrap();
        let (line, before) = text[..offset].split('\n').enumerate().last().unwrap();
        params["position"] = json!({ "line": line, "character": before.encode_utf16().count() });
        self.request(method, params).unwrap()
    }

    /// `file line:character`, or nothing.
    pub fn definition(&mut self, name: &str, marked: &str) -> String {
        let found = self.ask("textDocument/definition", name, marked);
        let file = found["uri"]
            .as_str()
            .map(|uri| uri.replace(&self.uri(""), ""));
        file.map_or(String::new(), |file| format!("{file} {}", start(&found)))
    }

    pub fn hover(&mut self, name: &str, marked: &str) -> String {
        let found = self.ask("textDocument/hover", name, marked);
        found["contents"]["value"]
            .as_str()
            .unwrap_or_default()
            .to_owned()
    }

    pub fn exit(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.0.wait().unwrap().code()
    }
}

pub fn start(located: &Value) -> String {
    let start = &located["range"]["start"];
    format!("{}:{}", start["line"], start["character"])
}

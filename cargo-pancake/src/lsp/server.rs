//! Keeps the open documents and their modules, and answers the editor.

use super::module::{self, Module};
use super::protocol::{DocumentParams, path_of};
use super::prover::{Prover, Update};
use super::publish::{self, Document, Documents, View};
use super::resolve::{self, Cursor};
use super::text::{self, Edit};
use super::{Event, discover, hover};
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use pancake_build::recipe::Recipe;
use pancake_lang::source::SourceFile;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

const ERROR_MESSAGE: u8 = 1;
const INFO_MESSAGE: u8 = 3;
const NOT_VERIFIED: &str = "Not verified: the module has errors";

pub struct Server {
    send: Box<dyn Fn(Message)>,
    prover: Prover,
    verify_on_save: bool,
    shows_progress: bool,
    documents: Documents,
    /// The module of each open document.
    homes: BTreeMap<PathBuf, Recipe>,
    modules: BTreeMap<Recipe, Module>,
    /// Files that changed since the modules were analysed.
    changed: BTreeSet<PathBuf>,
    published: BTreeMap<PathBuf, Vec<Value>>,
    proofs_started: i32,
    is_shut_down: bool,
}

impl Server {
    pub fn new(client: &Value, send: Box<dyn Fn(Message)>, prover: Prover) -> Self {
        Self {
            send,
            prover,
            verify_on_save: client["initializationOptions"]["verifyOnSave"] != false,
            shows_progress: client["capabilities"]["window"]["workDoneProgress"] == true,
            documents: Documents::new(),
            homes: BTreeMap::new(),
            modules: BTreeMap::new(),
            changed: BTreeSet::new(),
            published: BTreeMap::new(),
            proofs_started: 0,
            is_shut_down: false,
        }
    }

    /// Runs until the editor leaves. Gives whether it asked for a shutdown first.
    pub fn serve(mut self, events: &Receiver<Event>) -> bool {
        while let Ok(first) = events.recv() {
            // Keystrokes that arrive during an analysis are all taken before the next.
            for event in std::iter::once(first).chain(events.try_iter()) {
                match event {
                    Event::Client(Message::Request(request)) => self.answer(request),
                    Event::Client(Message::Notification(notice)) => self.take(notice),
                    Event::Client(Message::Response(_)) => {}
                    Event::Prover(update) => self.follow_proof(update),
                    Event::Disconnected => return self.is_shut_down,
                }
            }
            self.catch_up();
        }
        self.is_shut_down
    }

    fn notify(&self, method: &str, params: Value) {
        (self.send)(Notification::new(method.to_owned(), params).into());
    }

    fn show_error(&self, message: &str) {
        self.notify(
            "window/showMessage",
            json!({ "type": ERROR_MESSAGE, "message": message }),
        );
    }

    fn log(&self, message: &str) {
        self.notify(
            "window/logMessage",
            json!({ "type": INFO_MESSAGE, "message": message }),
        );
    }

    fn take(&mut self, notice: Notification) {
        if notice.method == "workspace/didChangeWatchedFiles" {
            let changes = notice.params["changes"].as_array().into_iter().flatten();
            self.changed.extend(
                changes
                    .filter_map(|change| change["uri"].as_str())
                    .map(path_of),
            );
            let open: Vec<PathBuf> = self.documents.keys().cloned().collect();
            return open.iter().for_each(|path| self.find_home(path));
        }
        let Ok(mut params) = serde_json::from_value::<DocumentParams>(notice.params) else {
            return;
        };
        let (item, path) = (&params.text_document, path_of(&params.text_document.uri));
        let new_text = params.content_changes.pop().map(|change| change.text);
        if let Some(new_text) = new_text.as_ref().or(item.text.as_ref()) {
            let document = Document {
                uri: item.uri.clone(),
                version: item.version,
                file: SourceFile::new(&path, pancake_lang::text::normalise(new_text)),
            };
            self.documents.insert(path.clone(), document);
        }
        self.changed.insert(path.clone());
        match notice.method.as_str() {
            "textDocument/didOpen" => self.find_home(&path),
            "textDocument/didSave" if self.documents.contains_key(&path) => {
                self.find_home(&path);
                self.catch_up();
                self.verify_users_of(&path);
            }
            "textDocument/didClose" => {
                self.catch_up();
                self.homes.remove(&path);
                self.changed.insert(path.clone());
                // Withdrawn under the editor's own spelling of the URI, which is then forgotten.
                if self.published.remove(&path).is_some() {
                    self.publish(&path, &[]);
                }
                self.documents.remove(&path);
            }
            _ => {}
        }
    }

    fn find_home(&mut self, path: &Path) {
        let found = discover::recipe_for(path).unwrap_or_else(|error| {
            self.show_error(&error);
            None
        });
        let alone = || Recipe {
            files: vec![path.to_owned()],
            ..Recipe::default()
        };
        if found.is_none() && !self.homes.contains_key(path) {
            self.log(&format!(
                "{} is in no known module: build its crate once, or list it in a pancake.json",
                path.display()
            ));
        }
        match found.or_else(|| (!discover::is_model(path)).then(alone)) {
            Some(recipe) => self.homes.insert(path.to_owned(), recipe),
            None => self.homes.remove(path),
        };
    }

    /// Analyses what has changed, and tells the editor of any diagnostics that differ.
    fn catch_up(&mut self) {
        let changed = std::mem::take(&mut self.changed);
        let texts = self.documents.iter();
        let overlay = texts
            .map(|(path, open)| (path.clone(), open.file.text.clone()))
            .collect();
        self.modules
            .retain(|recipe, _| self.homes.values().any(|home| home == recipe));
        for (recipe, module) in &mut self.modules {
            if changed
                .iter()
                .any(|path| module.depends_on(path) || self.homes.get(path) == Some(recipe))
            {
                module.refresh(recipe, &overlay);
            }
        }
        let mut by_file = BTreeMap::new();
        let mut done = BTreeSet::new();
        for (path, recipe) in self.homes.iter().filter(|(_, recipe)| done.insert(*recipe)) {
            let module = self.modules.entry(recipe.clone());
            let module = module.or_insert_with(|| Module::new(recipe, &overlay));
            let documents = &self.documents;
            View { documents, module }.diagnostics(path, &mut by_file);
        }
        let paths = self.published.keys().chain(by_file.keys());
        let edited = changed
            .iter()
            .filter(|path| self.documents.contains_key(*path));
        for path in paths.chain(edited).collect::<BTreeSet<_>>() {
            if changed.contains(path) || self.published.get(path) != by_file.get(path) {
                self.publish(path, by_file.get(path).map_or(&[], Vec::as_slice));
            }
        }
        self.published = by_file;
    }

    fn publish(&self, path: &Path, diagnostics: &[Value]) {
        let uri = publish::uri(&self.documents, path);
        let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
        if let Some(version) = self.documents.get(path).and_then(|open| open.version) {
            params["version"] = version.into();
        }
        self.notify("textDocument/publishDiagnostics", params);
    }

    fn verify_users_of(&mut self, path: &Path) {
        let users = self
            .modules
            .iter()
            .filter(|(_, module)| module.depends_on(path));
        let mut unspecified = Vec::new();
        for (recipe, module) in users.filter(|_| self.verify_on_save) {
            if module.has_errors() {
                self.log(NOT_VERIFIED);
            } else if !module::is_verified(&recipe.job(), &module.latest.loaded) {
                unspecified.push(recipe.clone());
            } else if !self.prover.verify(recipe) {
                self.show_error("the verifier has stopped: restart the language server");
            }
        }
        for recipe in unspecified {
            self.modules
                .entry(recipe)
                .and_modify(|module| module.proof = None);
        }
    }

    fn follow_proof(&mut self, update: Update) {
        let progress = match update {
            Update::Started => {
                self.proofs_started += 1;
                if self.shows_progress {
                    let (id, method) = (self.proofs_started, "window/workDoneProgress/create");
                    (self.send)(
                        Request::new(id.into(), method.into(), json!({ "token": id })).into(),
                    );
                }
                json!({ "kind": "begin", "title": "Verifying", "percentage": 0 })
            }
            Update::Progress { name, done, total } => {
                let (message, percentage) =
                    (format!("{done}/{total} {name}"), 100 * done / total.max(1));
                json!({ "kind": "report", "message": message, "percentage": percentage })
            }
            Update::Finished(recipe, proof) => {
                let summary = proof.as_ref().map_or(NOT_VERIFIED.to_owned(), |proof| {
                    let (verdict, work) = (proof.report.verdict, proof.report.statistics);
                    format!(
                        "{verdict:?}: {} run, {} from the cache",
                        work.attempted, work.cached
                    )
                });
                if let Some(module) = self.modules.get_mut(&recipe) {
                    module.proof = proof.map(|proof| *proof);
                }
                self.catch_up();
                self.log(&summary);
                json!({ "kind": "end", "message": summary })
            }
        };
        if self.shows_progress {
            self.notify(
                "$/progress",
                json!({ "token": self.proofs_started, "value": progress }),
            );
        }
    }

    fn answer(&mut self, Request { id, method, params }: Request) {
        self.catch_up();
        let outcome = match method.as_str() {
            _ if self.is_shut_down => {
                Err((ErrorCode::InvalidRequest, "the server is shut down".into()))
            }
            "shutdown" => {
                self.is_shut_down = true;
                Ok(None)
            }
            "textDocument/hover" | "textDocument/definition" | "textDocument/documentSymbol" => {
                let params = serde_json::from_value(params);
                let params = params.map_err(|error| (ErrorCode::InvalidParams, error.to_string()));
                params.map(|params| self.look_up(&method, &params))
            }
            _ => Err((
                ErrorCode::MethodNotFound,
                format!("`{method}` is not supported"),
            )),
        };
        (self.send)(Message::Response(match outcome {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        }));
    }

    fn look_up(&self, method: &str, params: &DocumentParams) -> Option<Value> {
        let path = path_of(&params.text_document.uri);
        let (documents, module) = (&self.documents, self.modules.get(self.homes.get(&path)?)?);
        let view = View { documents, module };
        let analysis = module.last_sound.as_ref().unwrap_or(&module.latest);
        let (snapshot, present) = (&analysis.snapshot, &documents.get(&path)?.file);
        let file = snapshot.id(&path)?;
        if method == "textDocument/documentSymbol" {
            return super::outline::symbols(view, analysis, file);
        }
        let name = text::name_at(&present.text, text::offset(present, params.position?))?;
        let edit = Edit::between(&snapshot.sources.file(file).text, &present.text);
        let cursor = Cursor {
            before: &present.text[..name.start],
            name: &present.text[name.clone()],
            after: &present.text[name.end..],
            file,
            offset: edit.undo(name.start) as u32,
        };
        let meaning = resolve::resolve(analysis, &cursor)?;
        if method == "textDocument/definition" {
            return view.location(snapshot, meaning.definition()?);
        }
        Some(json!({
            "contents": { "kind": "markdown", "value": hover::describe(view, analysis, &meaning) },
            "range": text::range(present, name),
        }))
    }
}

// Talks to the real server through the protocol library that VS Code's client is built on.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import * as lsp from "vscode-languageserver-protocol/node";

const built = fileURLToPath(new URL("../../../target/debug/cargo-pancake", import.meta.url));
const SOURCE = `export fun next(n) {
    /@ requires n < 9 @/
    /@ ensures retval > n @/
    return n + 1;
}`;

test("a session from opening a file to a failed proof", { timeout: 1_800_000 }, async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "pancake editor "));
  const env = { ...process.env, PANCAKE_CACHE_DIR: join(folder, "proofs") };
  const server = spawn(process.env.PANCAKE_SERVER ?? built, ["lsp"], { env });
  t.after(() => {
    server.kill();
    rmSync(folder, { recursive: true });
  });
  await once(server, "spawn");
  const connection = lsp.createProtocolConnection(server.stdout, server.stdin);
  let diagnostics = [];
  let proofEnded;
  connection.onNotification(lsp.PublishDiagnosticsNotification.type, (published) => {
    diagnostics = published.diagnostics;
  });
  connection.onRequest(lsp.WorkDoneProgressCreateRequest.type, ({ token }) => {
    connection.onProgress(lsp.WorkDoneProgress.type, token, ({ kind, message }) => {
      if (kind === "end") proofEnded(message);
    });
  });
  connection.listen();
  await connection.sendRequest(lsp.InitializeRequest.type, {
    processId: process.pid,
    rootUri: null,
    capabilities: { window: { workDoneProgress: true } },
  });
  await connection.sendNotification(lsp.InitializedNotification.type, {});

  const path = join(folder, "next.🥞");
  const textDocument = { uri: pathToFileURL(path).href, version: 1 };
  const at = (line, character) => ({ textDocument, position: { line, character } });
  const save = async (text) => {
    textDocument.version += 1;
    const change = { textDocument, contentChanges: [{ text }] };
    await connection.sendNotification(lsp.DidChangeTextDocumentNotification.type, change);
    writeFileSync(path, text);
    const summary = new Promise((resolve) => {
      proofEnded = resolve;
    });
    await connection.sendNotification(lsp.DidSaveTextDocumentNotification.type, { textDocument });
    return summary;
  };

  await connection.sendNotification(lsp.DidOpenTextDocumentNotification.type, {
    textDocument: { ...textDocument, languageId: "pancake", text: SOURCE.replace("+", "/") },
  });
  await connection.sendRequest(lsp.HoverRequest.type, at(0, 0));
  assert.ok(diagnostics.every(lsp.Diagnostic.is));
  assert.deepEqual(
    diagnostics.map(({ code }) => code),
    ["unsupported"],
  );

  assert.match(await save(SOURCE), /^Proved/);
  assert.deepEqual(diagnostics, []);
  const hover = await connection.sendRequest(lsp.HoverRequest.type, at(0, 12));
  assert.ok(lsp.Hover.is(hover));
  assert.match(hover.contents.value, /ensures retval > n[\s\S]*Proved/);
  const definition = await connection.sendRequest(lsp.DefinitionRequest.type, at(3, 11));
  assert.deepEqual(definition, { uri: textDocument.uri, range: lsp.Range.create(0, 16, 0, 17) });

  assert.match(await save(SOURCE.replace("n + 1", "n")), /^Rejected/);
  assert.match(diagnostics[0].message, /postcondition|ensures/);

  await connection.sendRequest(lsp.ShutdownRequest.type);
  const exited = once(server, "exit");
  await connection.sendNotification(lsp.ExitNotification.type);
  assert.deepEqual(await exited, [0, null]);
  connection.dispose();
});

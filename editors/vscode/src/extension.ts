import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

/** Sources, and the files that say which module they belong to. */
const WATCHED = "**/{*.pnk,*.🥞,*.vpr,pancake.json,inputs.json}";

async function restart(watcher: vscode.FileSystemWatcher): Promise<void> {
  await deactivate();
  const settings = vscode.workspace.getConfiguration("pancake");
  const command = settings.get<string>("serverPath", "cargo-pancake");
  client = new LanguageClient(
    "pancake",
    "Pancake",
    { command, args: ["lsp"] },
    {
      documentSelector: [
        { language: "pancake", scheme: "file" },
        { language: "pancake", scheme: "untitled" },
        { pattern: "**/*.vpr", scheme: "file" },
      ],
      initializationOptions: { verifyOnSave: settings.get<boolean>("verifyOnSave", true) },
      synchronize: { fileEvents: watcher },
    },
  );
  try {
    await client.start();
  } catch {
    void vscode.window.showErrorMessage(
      `Cannot start "${command} lsp". Install cargo-pancake, or set pancake.serverPath.`,
    );
  }
}

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const watcher = vscode.workspace.createFileSystemWatcher(WATCHED);
  context.subscriptions.push(
    watcher,
    vscode.commands.registerCommand("pancake.restart", () => restart(watcher)),
    vscode.workspace.onDidChangeConfiguration(async (change: vscode.ConfigurationChangeEvent) => {
      if (change.affectsConfiguration("pancake")) {
        await restart(watcher);
      }
    }),
  );
  await restart(watcher);
}

export async function deactivate(): Promise<void> {
  const stopping = client;
  client = undefined;
  if (stopping?.isRunning()) {
    await stopping.dispose();
  }
}

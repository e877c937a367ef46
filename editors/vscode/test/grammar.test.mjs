// Runs the grammar on the engine that VS Code uses.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import test from "node:test";

const require = createRequire(import.meta.url);
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

await oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
const grammar = await new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => require("../syntaxes/pancake.json"),
}).loadGrammar("source.pancake");

/** The innermost scope of the last token that reads `text`. */
function scopeOf(source, text) {
  let state = textmate.INITIAL;
  let scope;
  for (const line of source.split("\n")) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    for (const token of tokens) {
      if (line.slice(token.startIndex, token.endIndex).trim() === text) {
        scope = token.scopes.at(-1).replace(/\.pancake$/, "");
      }
    }
  }
  return scope;
}

for (const [source, text, scope] of [
  ["export fun 2 pair(x) {", "pair", "entity.name.function"],
  ["!ld32 x, 0x3_0;", "!ld32", "keyword.other.shared"],
  ["!ld32 x, 0x3_0;", "0x3_0", "constant.numeric"],
  ["st @base, 1;", "@base", "constant.language"],
  ["@baseline(0, 0, 0, 0);", "@baseline", "support.function.foreign"],
  ["#include <ring.pnk>", "<ring.pnk>", "string.quoted"],
  ["#>> 3", "#>>", "keyword.operator"],
  ["/@\n requires a @/", "requires", "keyword.other.specification"],
  ["/@ assert a @/ requires", "requires", "source"],
  ["// /@\nreturn x;", "return", "keyword.control"],
]) {
  test(`${text} in ${JSON.stringify(source)} is ${scope}`, () => {
    assert.equal(scopeOf(source, text), scope);
  });
}

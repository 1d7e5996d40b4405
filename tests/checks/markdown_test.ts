import assert from "node:assert/strict";
import { annotation, fenced, literal } from "../../src/cli/render/markdown.ts";

Deno.test("text from a file cannot break out of a cell, a fence or an annotation", () => {
  assert.equal(
    literal("a|b\n<img> *_x_* snake_case @all"),
    String.raw`a\|b \<img\> \*\_x\_\* snake_case \@all`,
  );
  assert.equal(fenced("```\nx", "text"), "````text\n```\nx\n````");
  assert.equal(
    annotation("error", { file: "a,b::c.sql", message: "100% -->\n::stop-commands::x" }),
    "<!-- ::error file=a%2Cb%3A%3Ac.sql,line=1::100%25 -- >%0A::stop-commands::x -->",
  );
});

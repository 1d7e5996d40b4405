import assert from "node:assert/strict";
import { failure, Sandbox } from "../support/project.ts";

const UNREACHABLE = '[subsystem.postgres]\nconnection = { from_env = "UNSET" }';

Deno.test("new needs no database, and says who created the migration and when", async () => {
  using box = new Sandbox();
  box.write("qop.toml", UNREACHABLE);
  const { id, path } = await (await box.open()).create({ lock: true });
  assert.ok(Math.abs(Number(id) - Date.now()) < 600_000);
  assert.deepEqual([path, box.names(`id=${id}`)], [box.path(`id=${id}`), [
    "down.sql",
    "meta.toml",
    "up.sql",
  ]]);
  assert.match(
    box.read(`id=${id}/meta.toml`),
    /comment = "Created by .+ at \d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC"\nlocked = true/,
  );
});

Deno.test("new refuses a name in use and says where", async () => {
  using box = new Sandbox();
  box.write("qop.toml", UNREACHABLE);
  const project = await box.open();
  const { path } = await project.create({ name: "add_users" });
  assert.ok((await failure(project.create({ name: "Add users" }), "exists")).message.endsWith(path));
  assert.equal(box.names().length, 2);
});

Deno.test("ids never collide, even between processes", async () => {
  using box = new Sandbox(undefined, { 99999999999999: "" });
  box.write("qop.toml", UNREACHABLE);
  const paths = await Promise.all(Array.from({ length: 6 }, async () => (await box.ok("new")).stdout.trim()));
  assert.deepEqual(box.names(), [...paths, "id=99999999999999", "qop.toml"].sort());
  assert.equal(new Set(paths).size, 6);
});

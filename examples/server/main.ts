/**
 * A server that migrates its database before it listens. Any number of copies may start at once: one
 * applies what is pending while the others wait.
 *
 *     deno run -A examples/server/main.ts visits.db 8000
 */
import { DatabaseSync } from "node:sqlite";
import { open } from "@qop/cli/lib";

const [file = "visits.db", port = "8000"] = Deno.args;

// Embedded, so that they are part of the program. `dir` would name a folder instead.
const migrations = [
  {
    id: "1",
    name: "create_visits",
    up: "CREATE TABLE visits (id INTEGER PRIMARY KEY)",
    down: "DROP TABLE visits",
  },
  {
    id: "2",
    name: "add_path",
    up: "ALTER TABLE visits ADD COLUMN path TEXT",
    down: "ALTER TABLE visits DROP COLUMN path",
  },
];

{
  await using project = await open({ config: false, url: `sqlite:${file}`, migrations });
  const report = await project.up({ signal: AbortSignal.timeout(60_000) });
  console.log(`Applied ${report.migrations.length} of ${migrations.length} migrations`);
}

const record = new DatabaseSync(file).prepare("INSERT INTO visits (path) VALUES (?) RETURNING id");

Deno.serve({
  hostname: "127.0.0.1",
  port: Number(port),
  onListen: ({ port }) => console.log(`Listening on http://127.0.0.1:${port}/`),
}, (request) => Response.json({ visit: record.get(new URL(request.url).pathname)?.id }));

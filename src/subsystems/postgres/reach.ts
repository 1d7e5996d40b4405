/** Statements whose effect does not stay in their own database, or in their own transaction. */
import type { Statement } from "../../sql/statement.ts";
import { phrasesOf } from "../phrases.ts";
import { dialect } from "./dialect.ts";

const REMOTE = /\bDBLINK\w* \(|\bCRON \. \w+ \(/;
const FILES = /^COPY .*\b(PROGRAM|TO) \?|\bLO_EXPORT \(/;
const SERVER =
  /\bPG_(TERMINATE_BACKEND|CANCEL_BACKEND|RELOAD_CONF|PROMOTE|SWITCH_WAL|STAT_RESET_SHARED|\w+_REPLICATION_SLOT|REPLICATION_ORIGIN_\w+) \(/;

const REACHES: readonly (readonly [RegExp, string])[] = [
  [
    /^(CREATE|ALTER|DROP) (ROLE|GROUP|USER(?! MAPPING))\b|^(GRANT|REVOKE) (?!.* ON )|^(REASSIGN|DROP) OWNED\b/,
    "changes a role",
  ],
  [
    /^(CREATE|ALTER|DROP) DATABASE\b|^(GRANT|REVOKE|COMMENT|SECURITY LABEL)\b.* ON DATABASE /,
    "names a database",
  ],
  [/^ALTER SYSTEM\b|^(CREATE|ALTER|DROP) (TABLESPACE|SUBSCRIPTION)\b/, "changes the server"],
  [
    /^(GRANT|REVOKE|COMMENT|SECURITY LABEL)\b.* ON (ROLE|TABLESPACE|PARAMETER) (?!TO |FROM )/,
    "changes the server",
  ],
  [
    /^(UPDATE|INSERT INTO|DELETE FROM) (PG_CATALOG \. )?PG_(DATABASE|AUTHID|AUTH_MEMBERS|DB_ROLE_SETTING|TABLESPACE)\b/,
    "changes the server",
  ],
  [SERVER, "acts on the server"],
  [/^CREATE FOREIGN TABLE\b|^IMPORT FOREIGN\b/, "opens a way to another database"],
  [REMOTE, "opens a way to another database"],
  [FILES, "writes a file or runs a program on the server"],
];

/** How a statement, or the code that it defines, would reach outside its database. */
export function reach({ text }: Statement): string | undefined {
  const phrases = phrasesOf(text, {
    dialect,
    holdsCode: /^(DO|CREATE\s+(OR\s+REPLACE\s+)?(FUNCTION|PROCEDURE))\b/i.test(text),
  });
  for (const phrase of phrases) {
    const found = REACHES.find(([pattern]) => pattern.test(phrase));
    if (found) return found[1];
  }
}

/** Whether running it does something that a rollback leaves standing. */
export function escapesRollback({ text }: Statement): boolean {
  if (/^CREATE\b/i.test(text)) return false;
  return phrasesOf(text, { dialect, holdsCode: /^DO\b/i.test(text) })
    .some((phrase) => [/\bSETVAL \(/, REMOTE, FILES, SERVER].some((pattern) => pattern.test(phrase)));
}

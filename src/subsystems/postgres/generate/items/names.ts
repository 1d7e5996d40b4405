/** Names and other small pieces of SQL, written as a person would. */
import { Buffer } from "node:buffer";
import { quoted } from "../../../../sql/tokens.ts";
import { LONGEST_NAME } from "../../syntax/lexical_rules.ts";

/** The words that some version from 12 to 18 does not take as a name in every place. */
const KEYWORDS = new Set(
  `all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both case
  cast char character check coalesce collate collation column concurrently constraint create cross current_catalog
  current_date current_role current_schema current_time current_timestamp current_user dec decimal default
  deferrable desc distinct do else end except exists extract false fetch float for foreign freeze from full grant
  greatest group grouping having ilike in initially inner inout int integer intersect interval into is isnull join
  json json_array json_arrayagg json_exists json_object json_objectagg json_query json_scalar json_serialize
  json_table json_value lateral leading least left like limit localtime localtimestamp merge_action national
  natural nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay
  placing position precision primary real references returning right row select session_user setof similar smallint
  some substring symmetric system_user table tablesample then time timestamp to trailing treat trim true union
  unique user using values varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement
  xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable`.split(/\s+/),
);

/** A name, in quotes only if it needs them. */
export function quote(name: string): string {
  return /^[a-z_][a-z\d_]*$/.test(name) && !KEYWORDS.has(name) ? name : quoted(name, '"');
}

/** The catalog words every definition for a search path of `public`, and so does a script. */
export function qualified(schema: string | null, name: string): string {
  return schema === null || schema === "public" ? quote(name) : `${quote(schema)}.${quote(name)}`;
}

/** A string constant. */
export function literal(text: string): string {
  return quoted(text, "'");
}

/** The name that the server makes up, such as `users_email_key`. It shortens the longer part until all fits. */
export function madeUpName(first: string, second: string, suffix: string): string {
  const [a, b] = [Buffer.from(first), Buffer.from(second)];
  const room = LONGEST_NAME - suffix.length - (second ? 2 : 1);
  let [keptOfA, keptOfB] = [a.length, b.length];
  while (keptOfA + keptOfB > room) keptOfA > keptOfB ? keptOfA-- : keptOfB--;
  const start = (bytes: Buffer, length: number) =>
    new TextDecoder().decode(bytes.subarray(0, length), { stream: true });
  return [start(a, keptOfA), start(b, keptOfB), suffix].filter(Boolean).join("_");
}

/** A name such as `users_old` that is not among those taken. */
export function spareName(name: string, suffix: string, taken: ReadonlySet<string>): string {
  for (let number = 0;; number++) {
    const spare = madeUpName(name, "", `${suffix}${number || ""}`);
    if (!taken.has(spare)) return spare;
  }
}

/** A type by the name that people use for it. */
export function shortType(type: string): string {
  return type.replace(/^character varying(?=$|[([])/, "varchar").replace(/^character(?=\()/, "char")
    .replace(/^(timestamp|time)(\(\d\))? with time zone/, "$1tz$2")
    .replace(/^((?:timestamp|time)(?:\(\d\))?) without time zone/, "$1");
}

/** The pieces that are there, with spaces between them. */
export function phrase(...pieces: readonly (string | boolean | null | undefined)[]): string {
  return pieces.filter((each) => typeof each === "string" && each !== "").join(" ");
}

/** A list in brackets, one item to a line. */
export function block(items: readonly string[]): string {
  return items.length === 0 ? "()" : `(\n  ${items.join(",\n  ")}\n)`;
}

import { choose, collation, flag, IDENTITY, type Section, sorted } from "./section.ts";

/** Routines, types, and the operators, casts and collations that go with them. */
export function routinesAndTypes(): Section[] {
  const fields = (row: string, ...names: string[]) =>
    `concat_ws(', ', ${names.map((name) => `${row}.${name}`).join(", ")})`;
  return [{
    from: "pg_proc o JOIN pg_language l ON l.oid = o.prolang",
    // A range type brings its constructors with it.
    where:
      `o.pronamespace IN (SELECT oid FROM space) AND (l.lanname <> 'internal' OR o.prosrc !~ 'range_constructor')`,
    kind: choose("o.prokind", { f: "function", w: "function", p: "procedure", a: "aggregate" }),
    name: "o.oid::regprocedure",
    owner: "o.proowner",
    acl: "o.proacl",
    usual: "acldefault('f', o.proowner)",
    properties: {
      arguments: "pg_get_function_arguments(o.oid)",
      result: "pg_get_function_result(o.oid)",
      language: "l.lanname",
      volatility: choose("o.provolatile", { i: "IMMUTABLE", s: "STABLE" }),
      STRICT: flag("o.proisstrict"),
      "SECURITY DEFINER": flag("o.prosecdef"),
      LEAKPROOF: flag("o.proleakproof"),
      parallel: choose("o.proparallel", { s: "SAFE", r: "RESTRICTED" }),
      cost: "NULLIF(o.procost, CASE WHEN l.lanname IN ('c', 'internal') THEN 1 ELSE 100 END)",
      rows: "NULLIF(NULLIF(o.prorows, 0), 1000)",
      support: "NULLIF(o.prosupport::oid, 0)::regproc",
      settings: sorted("o.proconfig"),
      // In another language than SQL, spacing may have a meaning, so the body stays a string.
      body: `CASE WHEN o.prokind = 'a' THEN (SELECT ${
        fields(
          "a",
          "aggkind",
          "aggtransfn",
          "aggtranstype::regtype",
          "aggfinalfn",
          "aggcombinefn",
          "aggmtransfn",
          "aggsortop::regoperator",
          "agginitval",
        )
      } FROM pg_aggregate a WHERE aggfnoid = o.oid)
        WHEN o.prosrc = '' THEN substring(pg_get_functiondef(o.oid) FROM '\\n((?:BEGIN ATOMIC|RETURN ).*)')
        WHEN l.lanname IN ('sql', 'plpgsql') THEN o.prosrc ELSE quote_literal(concat_ws(' ', o.probin, o.prosrc)) END`,
    },
  }, {
    from: "pg_type o",
    where:
      `o.typnamespace IN (SELECT oid FROM space) AND o.typtype <> 'm' AND NOT (o.typelem <> 0 AND o.typarray = 0)
      AND (o.typrelid = 0 OR o.typrelid IN (SELECT oid FROM relation WHERE relkind = 'c'))`,
    kind: "CASE o.typtype WHEN 'd' THEN 'domain' ELSE 'type' END",
    name: "o.oid::regtype",
    owner: "o.typowner",
    acl: "o.typacl",
    usual: "acldefault('T', o.typowner)",
    properties: {
      type: "CASE o.typtype WHEN 'd' THEN format_type(o.typbasetype, o.typtypmod) END",
      collation: `CASE WHEN o.typcollation <> 100 THEN ${collation("o.typcollation")} END`,
      "NOT NULL": flag("o.typnotnull"),
      default: "pg_get_expr(o.typdefaultbin, 0, true)",
      values:
        "(SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = o.oid)",
      range: `(SELECT ${
        fields("g", "rngsubtype::regtype", "rngcanonical", "rngsubdiff")
      } FROM pg_range g WHERE rngtypid = o.oid)`,
      functions: `CASE o.typtype WHEN 'b' THEN ${
        fields("o", "typinput", "typoutput", "typreceive", "typsend", "typlen")
      } END`,
    },
  }, {
    from: "pg_operator o",
    kind: "'operator'",
    name: "o.oid::regoperator",
    owner: "o.oprowner",
    properties: {
      definition: fields(
        "o",
        "oprcode",
        "oprcom::regoperator",
        "oprnegate::regoperator",
        "oprrest",
        "oprjoin",
        "oprcanhash",
        "oprcanmerge",
      ),
    },
  }, {
    from: "pg_cast o",
    where:
      "NOT EXISTS (SELECT FROM pg_depend WHERE classid = o.tableoid AND objid = o.oid AND deptype = 'i')",
    kind: "'cast'",
    name: "format('(%s AS %s)', o.castsource::regtype, o.casttarget::regtype)",
    properties: {
      function: "CASE o.castmethod WHEN 'f' THEN o.castfunc::regprocedure::text WHEN 'i' THEN 'INOUT' END",
      context: choose("o.castcontext", { a: "ASSIGNMENT", i: "IMPLICIT" }),
    },
  }, {
    from: "pg_collation o",
    where: "o.collnamespace IN (SELECT oid FROM space)",
    kind: "'collation'",
    name: IDENTITY,
    owner: "o.collowner",
    properties: {
      definition:
        "jsonb_strip_nulls(to_jsonb(o) - '{oid,collname,collnamespace,collowner,collversion}'::text[])::text",
    },
  }];
}

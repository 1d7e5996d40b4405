import type { Driver } from "../subsystem.ts";
import { PostgresConnection } from "./connection.ts";
import { describe } from "./conninfo.ts";
import { dialect } from "./dialect.ts";
import { Link } from "./link.ts";

/** PostgreSQL, loaded. */
export const driver: Driver = {
  dialect,
  describe,
  connect: async (options) => new PostgresConnection(await Link.open(options)),
};

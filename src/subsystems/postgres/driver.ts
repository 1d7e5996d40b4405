import type { Driver } from "../subsystem.ts";
import { PostgresConnection } from "./connection.ts";
import { describe } from "./conninfo.ts";
import { dialect } from "./dialect.ts";

/** PostgreSQL, loaded. */
export const driver: Driver = {
  dialect,
  describe,
  connect: PostgresConnection.open,
};

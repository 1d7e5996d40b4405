import type { Driver } from "../subsystem.ts";
import { describe } from "./address.ts";
import { dialect } from "./dialect.ts";

/** MySQL and MariaDB, loaded. mysql2 itself is loaded by the first connection. */
export const driver: Driver = {
  dialect,
  describe,
  async connect(options) {
    const [{ MysqlConnection }, { Keeper }] = await Promise.all([
      import("./connection.ts"),
      import("./keeper.ts"),
    ]);
    return new MysqlConnection(await Keeper.open(options));
  },
};

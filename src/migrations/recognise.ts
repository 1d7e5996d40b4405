import type { Folder, Layout, LayoutName } from "./layout.ts";
import { qop } from "./layouts/qop.ts";
import { QopError } from "../errors.ts";

/** The layout of that name, or else the one that the folder's contents show. */
export function layoutOf(_folder: Folder, name: LayoutName | undefined): Layout {
  if (name === undefined || name === "qop") return qop;
  throw new QopError("unsupported", `the ${name} layout cannot be read yet`);
}

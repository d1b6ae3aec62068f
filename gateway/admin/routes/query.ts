import type { Request } from "express";
import { AdminError } from "../admin-error.js";

/** A query's params. Any other is refused: a misspelt `?version=` would widen a change to every version. */
export function readQuery<Name extends string>(request: Request, ...names: Name[]): Partial<Record<Name, string>> {
  for (const [name, value] of Object.entries(request.query)) {
    if (!names.includes(name as Name)) {
      throw new AdminError("bad_request", `?${name} is no parameter: this route takes ${names.join(", ") || "none"}`);
    }
    if (typeof value !== "string") throw new AdminError("bad_request", `?${name} is given more than once`);
  }
  return request.query as Partial<Record<Name, string>>;
}

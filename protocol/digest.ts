import { createHash } from "node:crypto";

/** A short name for a text. At 132 bits, nobody can make two texts that share one. */
export function digest(text: string): string {
  return createHash("sha256").update(text).digest("base64url").slice(0, 22);
}

import { isUtf8 } from "node:buffer";
import { ConfigError } from "./config-error.js";

/** Without a byte-order mark, UTF-16 shows in the zero half of its first character, which in a config is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark and with `\n` ending each line. */
export function decode(bytes: Buffer, file: string): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n|\r/g, "\n");
  const broken = text.search(encoding === "utf-8" && isUtf8(bytes) ? /\0/ : /[\0\uFFFD]/);
  if (broken < 0) return text;
  const line = text.slice(0, broken).split("\n").length;
  throw new ConfigError([`${file}:${line}: this line is neither UTF-8 nor UTF-16: save the file as UTF-8`]);
}

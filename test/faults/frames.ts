import type { Response } from "phxgate";

/** A call on `api:lobby`, with its arguments as they are written. */
export function callFrame(id: number, requestType: string, args = "{}"): string {
  return `["1","${id}","api:lobby","api",{"request_id":${id},"request_type":"${requestType}","args":${args}}]`;
}

/** The distinct codes of the Responses among these frames, sorted. A success is `ok`. */
export function outcomesOf(frames: readonly unknown[]): string[] {
  const pushes = (frames as [unknown, unknown, string, string, Response][]).filter((frame) => frame[3] === "api");
  return [...new Set(pushes.map((frame) => frame[4].code ?? "ok"))].sort();
}

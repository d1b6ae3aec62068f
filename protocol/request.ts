import { failures, type Failure } from "./errors.js";
import { isObject, type JsonObject } from "./json.js";

/** The client's own label for a call. It may repeat. */
export type RequestId = string | number;

/** A call, as a client pushes it. */
export interface Request {
  /** May be left out when just one service has this `request_type`. */
  service?: string | null;
  request_type: string;
  request_id: RequestId;
  args?: Record<string, unknown> | null;
  /** Left out, or `0.0.0`: the highest enabled version. */
  version?: string | null;
  /** An unverified label, used when the caller's identity names no device. */
  device_id?: string | null;
}

/** A Request whose envelope was found sound, with every field present. */
export interface ParsedRequest extends Request {
  service: string | null;
  args: JsonObject;
  version: string | null;
  device_id: string | null;
}

/** Labels come back in every Response and go into logs and keys, so they must stay small. */
export const MAX_LABEL_LENGTH = 1024;

const isLabel = (value: unknown): value is string => typeof value === "string" && value.length <= MAX_LABEL_LENGTH;
const isAbsent = (value: unknown) => value === undefined || value === null || value === "";

export function isRequestId(value: unknown): value is RequestId {
  return isLabel(value) || (typeof value === "number" && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
}

/** The id to answer under, even when the rest of the payload is wrong. */
export function requestIdOf(payload: unknown): RequestId {
  return isObject(payload) && isRequestId(payload.request_id) ? payload.request_id : "unknown";
}

const notALabel = (field: string) =>
  failures.invalidRequest(`${field} must be a string of at most ${MAX_LABEL_LENGTH} characters`);

/** Checks the envelope. Fields that it does not know, `user_id` and `user_roles` among them, are left behind. */
export function parseRequest(payload: unknown): ParsedRequest | Failure {
  if (!isObject(payload)) return failures.invalidRequest("The payload must be an object");
  const { request_id, request_type } = payload;
  if (isAbsent(request_id) || isAbsent(request_type)) {
    const missing = ["request_type", "request_id"].filter((field) => isAbsent(payload[field]));
    return failures.invalidRequest(`Missing required fields: ${missing.join(", ")}`);
  }
  const service = isAbsent(payload.service) ? null : payload.service;
  const version = isAbsent(payload.version) || payload.version === "0.0.0" ? null : payload.version;
  const device_id = isAbsent(payload.device_id) ? null : payload.device_id;
  const args = payload.args ?? {};

  if (!isRequestId(request_id)) {
    return failures.invalidRequest(
      `request_id must be a string of at most ${MAX_LABEL_LENGTH} characters, or a number within ±(2^53-1)`,
    );
  }
  if (!isLabel(request_type)) return notALabel("request_type");
  if (service !== null && !isLabel(service)) return notALabel("service");
  if (version !== null && !isLabel(version)) return notALabel("version");
  if (device_id !== null && !isLabel(device_id)) return notALabel("device_id");
  if (!isObject(args)) return failures.invalidRequest("args must be an object");
  return { service, request_type, request_id, args, version, device_id };
}

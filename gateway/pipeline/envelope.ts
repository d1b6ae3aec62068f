import { failures, type Failure } from "../../protocol/errors.js";
import { exceedsBytes, exceedsDepth, type JsonText } from "../../protocol/json.js";
import { parseRequest, requestIdOf, type ParsedRequest } from "../../protocol/request.js";
import type { Limits } from "../config/options.js";

/** What is wrong with the size or nesting of a payload that came in the text `source`. */
export function payloadFault(payload: unknown, source: JsonText, limits: Limits): Failure | undefined {
  const { maxPayloadBytes, maxDepth } = limits;
  if (payload instanceof Uint8Array) {
    return payload.length > maxPayloadBytes ? failures.requestTooLarge(maxPayloadBytes) : undefined;
  }
  if (exceedsDepth(payload, maxDepth)) {
    return failures.invalidRequest(`The payload nests deeper than limits.maxDepth (${maxDepth})`);
  }
  // The frame around the payload does not count, but is only worth taking off when the whole is too large.
  const tooLarge = exceedsBytes(source, maxPayloadBytes) && exceedsBytes(JSON.stringify(payload), maxPayloadBytes);
  return tooLarge ? failures.requestTooLarge(maxPayloadBytes) : undefined;
}

export function readEnvelope(payload: unknown, source: JsonText, limits: Limits): ParsedRequest | Failure {
  if (payload instanceof Uint8Array) return failures.invalidRequest("The payload must be an object");
  return payloadFault(payload, source, limits) ?? parseRequest(payload);
}

/** Stands in for a request that could not be read, so that it is answered and counted like any other. */
export function unreadRequest(payload: unknown): ParsedRequest {
  return {
    service: null,
    request_type: "",
    request_id: requestIdOf(payload),
    args: {},
    version: null,
    device_id: null,
  };
}

export function wasRead(request: ParsedRequest): boolean {
  return request.request_type !== "";
}

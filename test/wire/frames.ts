export const LOBBY = "api:lobby";
export const HEARTBEAT = [null, "h", "phoenix", "heartbeat", {}];

export const ok = (response: unknown = {}) => ({ status: "ok", response });
export const refused = (reason: string) => ({ status: "error", response: { reason } });

export const HEARTBEAT_REPLY = [null, "h", "phoenix", "phx_reply", ok()];

export const request = (request_type: string, args?: object) => ({ request_type, request_id: "r", args });

/** A call on the channel that `openRaw` joins. */
export const callFrame = (requestType: string, args?: object) => ["1", "2", LOBBY, "api", request(requestType, args)];

export function success(result: unknown) {
  return { request_id: "r", success: true, result, error: null, async: false, has_more: false, can_retry: false };
}

/** A client's binary push. */
export function binaryPush(joinRef: string, ref: string, topic: string, event: string, data = "data"): Buffer {
  const fields = [joinRef, ref, topic, event];
  return Buffer.concat([Uint8Array.of(0, ...fields.map(({ length }) => length)), Buffer.from(fields.join("") + data)]);
}

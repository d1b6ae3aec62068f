import { toJson, type JsonText } from "../../protocol/json.js";
import type { LinkPayload } from "../../protocol/link/messages.js";

/** A payload on its way to clients: JSON, or bytes in base64. */
export interface Parcel {
  readonly event: string;
  readonly binary: boolean;
  readonly data: JsonText;
}

export function toParcel(event: string, { payload = {}, binary }: LinkPayload): Parcel {
  return { event, binary: binary !== undefined, data: binary ?? toJson(payload) };
}

/** A line of JSON, then the data: a gateway that passes a payload on need not parse it. */
export function encodeBusMessage(header: object, { event, binary, data }: Parcel): string {
  return `${JSON.stringify({ ...header, event, binary })}\n${data}`;
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- only gateways write to the bus
export function decodeBusMessage<Header>(message: string): Header & Parcel {
  const end = message.indexOf("\n");
  return { ...(JSON.parse(message.slice(0, end)) as Header & Parcel), data: message.slice(end + 1) };
}

export { CallError } from "./call-error.js";
export type { PhoenixChannel } from "./channel.js";
export { createClient } from "./create-client.js";
export type { Jsonified } from "./jsonified.js";
export type { CallOptions, Client, ClientOptions } from "./types.js";

export { ServiceError } from "../protocol/errors.js";
export type { Identity, IdentityInput } from "../protocol/identity.js";
export type { TlsOptions } from "../protocol/link/access.js";
export type { Request } from "../protocol/request.js";
export type { Response } from "../protocol/response.js";
export { ConfigError } from "./config/config-error.js";
export type { ConnectInfo, GatewayOptions, HookContext } from "./config/options.js";
export { createGateway, type Gateway, type GatewayAddresses } from "./gateway.js";
export type { GatewayEvents } from "./telemetry/events.js";

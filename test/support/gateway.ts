import { createGateway, type ConnectInfo, type Gateway, type GatewayOptions, type IdentityInput } from "phxgate";
import { createService, type Functions, type Service, type ServiceOptions } from "phxgate/service";
import { pino } from "pino";
import { onTestFinished } from "vitest";

export type LogLine = Record<string, unknown>;

export interface TestGateway {
  readonly gateway: Gateway;
  readonly url: string;
  readonly controlUrl: string;
  /** All that it has logged, at `info` and above. */
  readonly logs: LogLine[];
  /** Asks the control port, and parses the answer. */
  readonly admin: <Body = Record<string, unknown>>(path: string, init?: RequestInit) => Promise<Body>;
}

/** Believes the params `user_id`, `roles` (with commas between) and `device_id`. */
export function trustParams({ params }: ConnectInfo): IdentityInput | null {
  const { user_id, roles, device_id } = params;
  return user_id === undefined ? null : { userId: user_id, roles: roles?.split(","), deviceId: device_id };
}

/** A gateway on free ports, closed when the test ends. Unless `auth` is given, it uses `trustParams`. */
export async function startGateway(options: GatewayOptions = {}): Promise<TestGateway> {
  const logs: LogLine[] = [];
  const gateway = createGateway({
    logger: pino({}, { write: (line) => logs.push(JSON.parse(line) as LogLine) }),
    auth: { authenticate: trustParams },
    shutdownTimeoutMs: 2000,
    ...options,
    listen: { port: 0, ...options.listen },
    control: { port: 0, ...options.control },
  });
  onTestFinished(() => gateway.close());
  const { url, controlUrl } = await gateway.start();
  const headers = { authorization: `Bearer ${options.control?.adminToken ?? ""}`, "content-type": "application/json" };
  const admin = async <Body>(path: string, init?: RequestInit) =>
    (await (await fetch(controlUrl + path, { headers, ...init })).json()) as Body;
  return { gateway, url, controlUrl, logs, admin };
}

/** A quiet node, of the service `shop` unless named otherwise. It is closed when the test ends. */
export function makeService<const F extends Functions>(options: Partial<ServiceOptions<F>>): Service<F> {
  const service = createService({ name: "shop", logger: pino({ level: "silent" }), ...options });
  onTestFinished(() => service.close({ timeoutMs: 0 }));
  return service;
}

/** Such a node, linked to a gateway by push. */
export async function startService<const F extends Functions>(
  { controlUrl }: { controlUrl: string },
  options: Partial<ServiceOptions<F>>,
): Promise<Service<F>> {
  const service = makeService(options);
  await service.connect({ gateways: [controlUrl] });
  return service;
}

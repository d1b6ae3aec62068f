import type { Server } from "node:http";
import type { Core } from "../core.js";
import { plainApp } from "../transports/client-endpoint.js";
import { closePort, openPort, urlOf } from "../transports/port.js";
import { ControlAccess, guard } from "./access.js";
import { AdminError, answerError } from "./admin-error.js";
import { acceptLinks } from "./link-endpoint.js";
import { adminRoutes } from "./routes/admin.js";

/** What the control port needs to know of the gateway around it. */
export interface Lifecycle {
  /** Why the gateway should be sent no clients now, if it should not. */
  notReady(): string | undefined;
  /** Where clients connect. Empty while that is not known. */
  clientUrl(): string;
}

/** The control port: links from nodes, and all that operators see. */
export class ControlPlane {
  readonly #core: Core;
  readonly #lifecycle: Lifecycle;
  #server: Server | undefined;

  constructor(core: Core, lifecycle: Lifecycle) {
    this.#core = core;
    this.#lifecycle = lifecycle;
  }

  /** Empty until it listens. */
  get url(): string {
    return this.#server ? urlOf(this.#server) : "";
  }

  async listen(): Promise<void> {
    const { config, telemetry } = this.#core;
    const access = new ControlAccess(config.control);
    const app = plainApp(
      (routes) => {
        routes.use(guard((request) => access.anyone(request)));
        routes.get("/healthz", (_, response) => response.json({ status: "ok" }));
        routes.get("/readyz", (_, response) => {
          const reason = this.#lifecycle.notReady();
          response.status(reason ? 503 : 200).json(reason ? { status: "not_ready", reason } : { status: "ok" });
        });
        routes.use(guard((request) => access.admin(request)));
        routes.use("/admin", adminRoutes(this.#core));
        routes.use(({ method, path }) => {
          throw new AdminError("not_found", `There is no route ${method} ${path}`);
        });
        routes.use(answerError);
      },
      (err) => telemetry.throttled.write("error", { err }, "A request to the control port failed"),
    );
    this.#server = await openPort("control", config.control, app, (server) => acceptLinks(server, this.#core, access));
  }

  close(): void {
    if (this.#server) closePort(this.#server);
  }
}

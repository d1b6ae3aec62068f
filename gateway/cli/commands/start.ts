import { constants } from "node:os";
import { withDefaults } from "../../config/defaults.js";
import type { GatewayOptions } from "../../config/options.js";
import { createGateway, type Gateway } from "../../gateway.js";

/** Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 100;

export interface StartFlags {
  config?: string;
  port?: number;
  controlPort?: number;
}

async function readOptions({ config, port, controlPort }: StartFlags): Promise<GatewayOptions> {
  const options = config === undefined ? {} : await (await import("../../config/file.js")).loadConfigFile(config);
  return {
    ...options,
    listen: { ...options.listen, port: port ?? options.listen?.port },
    control: { ...options.control, port: controlPort ?? options.control?.port },
  };
}

/** It exits rather than wait for the event loop to empty: a config module may hold connections of its own. */
function closeOnSignals(gateway: Gateway, timeoutMs: number): void {
  let firstAt: number | undefined;
  const onSignal = (signal: NodeJS.Signals) => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      setTimeout(() => process.exit(0), timeoutMs);
      void gateway.close().then(() => process.exit(0));
    } else if (performance.now() - firstAt > ECHO_MS) {
      process.exit(128 + constants.signals[signal]);
    }
  };
  process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
}

export async function start(flags: StartFlags): Promise<void> {
  const options = await readOptions(flags);
  const gateway = createGateway(options);
  closeOnSignals(gateway, withDefaults(options).shutdownTimeoutMs);
  await gateway.start();
}

import type { Functions, Service, ServiceOptions } from "phxgate/service";
import { createService } from "phxgate/service";
import { pino, type Logger } from "pino";
import { onTestFinished } from "vitest";

/** A quiet node of the service `shop`, which is closed when the test ends. */
export function shop<const F extends Functions>(options: Partial<ServiceOptions<F>> = {}): Service<F> {
  const service = createService({ name: "shop", logger: pino({ level: "silent" }), ...options });
  onTestFinished(() => service.close({ timeoutMs: 0 }));
  return service;
}

export function recordingLogger(): { logger: Logger; lines: Record<string, unknown>[] } {
  const lines: Record<string, unknown>[] = [];
  return { logger: pino({}, { write: (line) => lines.push(JSON.parse(line) as Record<string, unknown>) }), lines };
}

/** Holds handlers until the test lets them go. */
export function gate(): { opened: Promise<void>; open: () => void } {
  let open: () => void = () => undefined;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}

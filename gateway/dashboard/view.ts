import type { HealthReport } from "../admin/portable/wire.js";

/** One page of the dashboard. */
export interface View {
  readonly element: HTMLElement;
  /** Called at each poll, with the health that has just been read. It rejects when the gateway does not answer. */
  refresh(health: HealthReport): Promise<void>;
}

/** `poll` asks for a refresh now, as after a change. */
export type ViewMaker = (params: URLSearchParams, poll: () => void) => View;

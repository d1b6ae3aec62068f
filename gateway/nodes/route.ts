import type { ChooseNodeMode, Retry } from "../../protocol/fun-config.js";
import type { StickyTable } from "../store/store.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import type { Pool } from "./pool.js";
import type { ServiceLoad } from "./service-load.js";

/** Where the jobs of one function or channel go, and by which rules. */
export interface Route {
  readonly pool: Pool;
  readonly load: ServiceLoad;
  readonly mode: ChooseNodeMode;
  readonly timeoutMs: number;
  readonly retry: Retry | null;
  /** Set when the mode is `sticky`. */
  readonly sticky: StickyTable | null;
  readonly telemetry: Telemetry;
  readonly detailError: boolean;
}

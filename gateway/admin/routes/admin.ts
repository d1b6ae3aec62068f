import { Router } from "express";
import type { Core } from "../../core.js";
import { statsReport } from "../reports/stats.js";
import { statusReport } from "../reports/status.js";
import { functionRoutes } from "./functions.js";
import { rateLimitRoutes } from "./rate-limits.js";

/** All that is under `/admin`. */
export function adminRoutes(core: Core): Router {
  return Router()
    .get("/cache_status", (_, response) => response.json(statusReport(core)))
    .get("/stats", (_, response) => response.json(statsReport(core)))
    .use("/functions", functionRoutes(core))
    .use("/rate_limits", rateLimitRoutes(core));
}

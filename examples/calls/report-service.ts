import { setTimeout as sleep } from "node:timers/promises";
import { createService, fn } from "phxgate/service";
import { stopOnSignal } from "../common/stop-on-signal.js";

const SALES = { north: [1200, 860, 2310], south: [940, 1580] };

const service = createService({
  name: "report_service",
  functions: {
    build_report: fn({
      description: "Sums a region's sales, slowly",
      responseType: "async",
      args: { type: "object", properties: { region: { enum: ["north", "south"] } }, required: ["region"] },
      async handler({ region }, { signal }) {
        await sleep(1000, undefined, { signal });
        const sales = SALES[region];
        return { region, orders: sales.length, total: sales.reduce((sum, amount) => sum + amount) };
      },
    }),
    export_progress: fn({
      description: "Counts an export up to 100%",
      responseType: "stream",
      async *handler(_args, { signal }) {
        for (let percent = 10; percent <= 100; percent += 10) yield await sleep(300, { percent }, { signal });
      },
    }),
  },
});

stopOnSignal(() => service.close());
// Push: this node dials the gateway, and keeps dialling while it is away.
await service.connect({ gateways: [`ws://127.0.0.1:${process.env.CONTROL_PORT ?? 4001}`] });

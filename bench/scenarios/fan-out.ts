import { deployed } from "../deployment.js";
import { loadWithBroadcasts, loadWithStreams } from "../load/realtime.js";
import { figure, type Report } from "../report.js";

const LISTENERS = 5000;

export async function streams(report: Report): Promise<void> {
  const counts = [1, 50];
  const of = await report.each(counts, (count) =>
    deployed("phxgate", {}, (on) => loadWithStreams(on, count, report.seconds)),
  );
  const rows = counts.map((count) => {
    const { perSecond, gatewayUs, serviceUs } = of(count);
    return [figure(count), figure(perSecond), figure(gatewayUs, "µs"), figure(serviceUs, "µs")];
  });
  report.table("Streams", ["streams", "chunks/s", "gateway CPU a chunk", "node CPU a chunk"], rows);
}

export async function broadcast(report: Report): Promise<void> {
  const of = await report.each([LISTENERS], (count) =>
    deployed("phxgate", {}, (on) => loadWithBroadcasts(on, count, report.seconds)),
  );
  const { perSecond, gatewayUs } = of(LISTENERS);
  const row = [
    figure(LISTENERS),
    figure((LISTENERS / perSecond) * 1000, "ms"),
    figure(perSecond),
    figure(gatewayUs, "µs"),
  ];
  report.table("Broadcast", ["sockets", "until all have it", "deliveries/s", "gateway CPU a delivery"], [row]);
}

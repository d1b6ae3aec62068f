import { SpanStatusCode, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { fn, ServiceError } from "phxgate/service";
import { afterAll, beforeEach, describe, expect, it } from "vitest";
import { makeService } from "../support/gateway.js";
import { scriptedLink } from "./scripted-gateway.js";

const [TRACE_ID, PARENT_ID] = ["1".repeat(32), "2".repeat(16)];
const traceparent = `00-${TRACE_ID}-${PARENT_ID}-01`;
const activeSpanId = () => trace.getActiveSpan()?.spanContext().spanId;

describe("with OpenTelemetry installed", () => {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  beforeEach(() => exporter.reset());
  afterAll(() => provider.shutdown());

  it("a stream runs in one span under the gateway's, also after it has waited for credit", async () => {
    const f = fn({
      responseType: "stream",
      async *handler() {
        yield activeSpanId();
        yield activeSpanId();
      },
    });
    const link = await scriptedLink(makeService({ functions: { f } }));
    const id = link.call("f", { credit: 1, traceparent });
    await expect.poll(() => link.bodies("chunk")).toHaveLength(1);
    link.send("credit", id, 1000);
    await link.answer(id);

    const spans = exporter.getFinishedSpans();
    expect(spans).toMatchObject([{ name: "shop/f", parentSpanContext: { traceId: TRACE_ID, spanId: PARENT_ID } }]);
    expect(link.bodies("chunk")).toEqual(Array(2).fill(spans[0]?.spanContext().spanId));
  });

  it("a failure marks its span with the code", async () => {
    const f = fn({ handler: () => Promise.reject(new ServiceError("sold_out")) });
    const link = await scriptedLink(makeService({ functions: { f } }));
    await link.answer(link.call("f", { traceparent }));
    expect(exporter.getFinishedSpans()).toMatchObject([
      { status: { code: SpanStatusCode.ERROR, message: "sold_out" } },
    ]);
  });
});

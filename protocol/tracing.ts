import { ROOT_CONTEXT, trace, type Context, type Span, type Tracer } from "@opentelemetry/api";

/** The app's tracer. Undefined while it has installed no OpenTelemetry SDK, so that callers skip all of the work. */
export function installedTracer(): Tracer | undefined {
  const provider: { getTracer(name: string): Tracer; getDelegateTracer?(name: string): Tracer | undefined } =
    trace.getTracerProvider();
  return provider.getDelegateTracer ? provider.getDelegateTracer("phxgate") : provider.getTracer("phxgate");
}

/** A span as a W3C `traceparent`. */
export function toTraceparent(span: Span): string {
  const { traceId, spanId, traceFlags } = span.spanContext();
  return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, "0")}`;
}

export function fromTraceparent(traceparent: string | undefined): Context {
  const [, traceId, spanId, flags] = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/.exec(traceparent ?? "") ?? [];
  if (!traceId || !spanId || !flags) return ROOT_CONTEXT;
  return trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true });
}

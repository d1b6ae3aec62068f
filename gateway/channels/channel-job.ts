import { failures, type Failure } from "../../protocol/errors.js";
import type { Frame } from "../../protocol/frames.js";
import { members, type JsonText } from "../../protocol/json.js";
import { toLinkPayload } from "../../protocol/link/messages.js";
import { isRequestId } from "../../protocol/request.js";
import { isFailure, type Outcome } from "../../protocol/response.js";
import type { Job } from "../nodes/node.js";
import { Run } from "../nodes/run.js";
import { payloadFault } from "../pipeline/envelope.js";
import type { Principal } from "../pipeline/principal.js";
import type { ChannelEntry } from "../registry/entries.js";
import type { CallInfo } from "../telemetry/events.js";
import { auditDenial } from "../telemetry/telemetry.js";
import type { Channel } from "./channel.js";
import { footprint } from "./footprint.js";

/** A join or an event of a service's channel, from its arrival to its node's answer. It is never repeated. */
export class ChannelJob implements Job {
  readonly type: "join" | "event";
  readonly principal: Principal;
  readonly #channel: Channel;
  readonly #entry: ChannelEntry;
  readonly #frame: Frame;
  readonly #onEnd: (outcome: Outcome) => void;
  /** What it holds of its socket's allowance, while it counts as under way. */
  #bytes: number | undefined;
  #run: Run | undefined;
  #ended = false;

  constructor(channel: Channel, entry: ChannelEntry, frame: Frame, onEnd: (outcome: Outcome) => void) {
    this.type = frame.event === "phx_join" ? "join" : "event";
    this.principal = channel.socket.principal;
    this.#channel = channel;
    this.#entry = entry;
    this.#frame = frame;
    this.#onEnd = onEnd;
  }

  /** Makes room for the job, or says why there is none. A job that has room must be run or stopped. */
  reserve(source: JsonText): Failure | undefined {
    const { allowance, hub } = this.#channel.socket;
    const { limits } = hub.config;
    const { load } = this.#entry;
    const bytes = footprint(this.#frame.payload, source);
    const fault = payloadFault(this.#frame.payload, source, limits);
    if (fault) return fault;
    if (hub.traffic.closing) return failures.unavailable;
    if (load.calls >= limits.maxCallsPerService || !allowance.take(bytes)) return failures.overloaded;
    this.#bytes = bytes;
    load.calls++;
    hub.traffic.underWay.begin();
    return undefined;
  }

  run(): void {
    if (this.#ended) return;
    const { pool, load, config } = this.#entry;
    const { telemetry, config: gateway } = this.#channel.socket.hub;
    const rules = { mode: "random", timeoutMs: config.timeoutMs, retry: null, sticky: null } as const;
    this.#run = new Run(this, { pool, load, ...rules, telemetry, detailError: gateway.detailError });
    this.#run.start();
  }

  stop(failure: Failure): void {
    if (this.#run) this.#run.stop(failure);
    else this.finished(failure);
  }

  describe(): CallInfo {
    const { event, ref } = this.#frame;
    const { userId } = this.principal.identity;
    // It goes into logs and events, and a ref may be as long as its frame.
    const requestId = isRequestId(ref) ? ref : "";
    return { service: this.#entry.service, requestType: event, version: null, requestId, userId };
  }

  fields(): JsonText {
    const { event, payload } = this.#frame;
    const own = this.type === "join" ? { params: payload } : { event, ...toLinkPayload(payload) };
    return `${this.principal.fields},${members({ topic: this.#channel.topic, channel: this.#channel.id, ...own })}`;
  }

  finished(outcome: Outcome): void {
    if (this.#ended) return;
    this.#ended = true;
    const { allowance, hub } = this.#channel.socket;
    if (isFailure(outcome) && outcome.code === "permission_denied") {
      auditDenial(hub.telemetry, this.describe(), this.#channel.topic, this.principal.ip);
    }
    if (this.#bytes !== undefined) {
      allowance.giveBack(this.#bytes);
      this.#entry.load.calls--;
    }
    this.#onEnd(outcome);
    if (this.#bytes !== undefined) hub.traffic.underWay.end();
  }
}

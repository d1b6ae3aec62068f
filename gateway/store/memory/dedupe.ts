import { failures } from "../../../protocol/errors.js";
import { detach, heapBytes } from "../../../protocol/json.js";
import { isFailure, type Outcome } from "../../../protocol/response.js";
import { timerDelay } from "../../../protocol/timing.js";
import type { Claim, DedupeTable, Grant } from "../store.js";

/** A record's map entry, object, promise and timer. */
const RECORD_OVERHEAD_BYTES = 512;

interface DedupeRecord {
  readonly fingerprint: string;
  outcome: Promise<Outcome>;
  bytes: number;
  timer?: NodeJS.Timeout;
}

/** Takes no new call once its records fill `maxBytes`, and never forgets a record before its time. */
export class MemoryDedupe implements DedupeTable {
  readonly #records = new Map<string, DedupeRecord>();
  readonly #maxBytes: number;
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  claim(key: string, fingerprint: string, ttlMs: number): Promise<Claim> {
    const record = this.#records.get(key);
    if (!record) return Promise.resolve(this.#grant(detach(key), fingerprint, ttlMs) ?? { kind: "full" });
    return Promise.resolve(
      record.fingerprint === fingerprint ? { kind: "repeat", outcome: record.outcome } : { kind: "conflict" },
    );
  }

  close(): void {
    for (const key of this.#records.keys()) this.#forget(key);
  }

  #grant(key: string, fingerprint: string, ttlMs: number): Grant | undefined {
    const bytes = RECORD_OVERHEAD_BYTES + Buffer.byteLength(key) + fingerprint.length;
    if (this.#bytes + bytes > this.#maxBytes) return undefined;

    let tell: ((outcome: Outcome) => void) | undefined;
    const record: DedupeRecord = { fingerprint, bytes, outcome: new Promise((resolve) => (tell = resolve)) };
    this.#records.set(key, record);
    this.#bytes += bytes;

    const end = (outcome: Outcome, then: () => void) => {
      if (tell && this.#records.get(key) === record) then();
      tell?.(outcome);
      tell = undefined;
      return Promise.resolve();
    };
    return {
      kind: "granted",
      settle: (outcome) => end(outcome, () => this.#keep(key, record, outcome, ttlMs)),
      release: (failure) => end(failure, () => this.#forget(key)),
    };
  }

  #keep(key: string, record: DedupeRecord, outcome: Outcome, ttlMs: number): void {
    const bytes = heapBytes(isFailure(outcome) ? JSON.stringify(outcome) : outcome);
    // A result's size is unknown when its call is let in, so calls under way can overfill the table. Far past the
    // limit, a large result is dropped; its record stays, so the call still runs only once.
    if (this.#bytes > 2 * this.#maxBytes && bytes > RECORD_OVERHEAD_BYTES) {
      record.outcome = Promise.resolve(failures.outcomeUnknown);
    } else {
      record.outcome = Promise.resolve(isFailure(outcome) ? outcome : detach(outcome));
      record.bytes += bytes;
      this.#bytes += bytes;
    }
    this.#expire(key, record, ttlMs);
  }

  #expire(key: string, record: DedupeRecord, inMs: number): void {
    const delay = timerDelay(inMs);
    const due = () => (inMs > delay ? this.#expire(key, record, inMs - delay) : this.#forget(key));
    record.timer = setTimeout(due, delay).unref();
  }

  #forget(key: string): void {
    const record = this.#records.get(key);
    clearTimeout(record?.timer);
    this.#bytes -= record?.bytes ?? 0;
    this.#records.delete(key);
  }
}

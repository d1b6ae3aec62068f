import type { Failure } from "../../../protocol/errors.js";
import { isFailure, type Outcome } from "../../../protocol/response.js";
import { escapeName } from "./keys.js";
import { IS_LIVE } from "./membership.js";
import { Script } from "./script.js";
import type { Session } from "./session.js";

/** An outcome outlasts a short `ttlMs` or a release, so that the repeats which already wait for it find it. */
const MIN_OUTCOME_TTL_MS = 10_000;
/** A thousand years: Redis takes no infinite expiry. */
const MAX_TTL_MS = 3e13;

/** How often a running call's record is written again. */
export const RENEW_AFTER_MS = 5000;
/** A record that its gateway no longer renews is that of a call whose outcome a failover has lost. */
const ABANDONED_AFTER_MS = 3 * RENEW_AFTER_MS;

const CLAIM = new Script<["granted" | "conflict" | "full"] | ["repeat", run: string, owner: string]>(`
  local fingerprint, run, owner, ttl = unpack(ARGV)
  local held = redis.call("hmget", KEYS[1], "fingerprint", "run", "owner")
  if held[1] == fingerprint then return { "repeat", held[2], held[3] } end
  if held[1] then return { "conflict" } end
  local written = redis.pcall("hset", KEYS[1], "fingerprint", fingerprint, "run", run, "owner", owner, "renewed", now)
  if type(written) == "table" then return string.find(written.err, "OOM") and { "full" } or written end
  redis.call("pexpire", KEYS[1], ttl)
  return { "granted" }`);

const KEEP = new Script(`
  local record, outcome = unpack(KEYS)
  local fingerprint, run, owner, ttl, outcome_ttl, outcome_text = unpack(ARGV)
  -- A Redis that is out of memory lets a script write once it has deleted.
  redis.call("del", outcome)
  if outcome_text then redis.call("set", outcome, outcome_text, "px", outcome_ttl) end
  if (redis.call("hget", record, "run") or run) ~= run then return end
  redis.call("hset", record, "fingerprint", fingerprint, "run", run, "owner", owner, "renewed", now)
  redis.call("pexpire", record, ttl)`);

const CHECK = new Script<"ended" | "running" | "ownerless" | "gone">(`${IS_LIVE}
  local record, outcome, leases = unpack(KEYS)
  if redis.call("exists", outcome) == 1 then return "ended" end
  if redis.call("hget", record, "run") ~= ARGV[1] then return "gone" end
  if now > redis.call("hget", record, "renewed") + ${ABANDONED_AFTER_MS} then return "gone" end
  return is_live(leases, ARGV[2]) and "running" or "ownerless"`);

/** One attempt to run the call of a dedupe key. Its id is unique across the cluster. */
export interface Run {
  readonly key: string;
  readonly fingerprint: string;
  readonly id: string;
  readonly owner: string;
}

const expiry = (ms: number) => Math.min(Math.ceil(ms), MAX_TTL_MS);

/** How dedupe records and outcomes are written to Redis and read from it. */
export class DedupeRecords {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  claim(run: Run, ttlMs: number) {
    return this.#session.calls.run(CLAIM, this.#keys(run), [run.fingerprint, run.id, run.owner, expiry(ttlMs)]);
  }

  /** Keeps the run's record for `ttlMs` from now, unless another run has the key. With 0, it frees the key. */
  async keep(run: Run, ttlMs: number, outcome?: Outcome): Promise<void> {
    const args = [run.fingerprint, run.id, run.owner, expiry(ttlMs), expiry(Math.max(ttlMs, MIN_OUTCOME_TTL_MS))];
    if (outcome !== undefined) args.push(isFailure(outcome) ? `!${JSON.stringify(outcome)}` : outcome);
    await this.#session.background.run(KEEP, this.#keys(run), args);
  }

  check(run: Run) {
    return this.#session.calls.run(CHECK, [...this.#keys(run), this.#session.keys.leases], [run.id, run.owner]);
  }

  async outcome(run: Run): Promise<Outcome | undefined> {
    const text = await this.#session.background.ask((client) => client.get(this.#keys(run)[1]));
    return text?.startsWith("!") ? (JSON.parse(text.slice(1)) as Failure) : (text ?? undefined);
  }

  #keys({ key, id }: Run): [record: string, outcome: string] {
    const { keys } = this.#session;
    return [keys.dedupe + escapeName(key), keys.outcome + id];
  }
}

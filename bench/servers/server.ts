/** What a measured process is started with. */
export interface Setup {
  readonly role: "gateway" | "service";
  /** For clients, for the link, and one to spare. */
  readonly ports: readonly [number, number, number];
  /** Tells a service's processes apart. */
  readonly index: number;
  /** The rest is for phxgate alone. */
  readonly functions: number;
  readonly nodes: number;
  readonly redisUrl?: string | undefined;
}

export const JWT_SECRET = "a secret that guards nothing but a benchmark";

export interface Usage {
  readonly cpuUs: number;
  readonly rssBytes: number;
  /** The JavaScript heap, and the buffers that it holds. */
  readonly heapBytes: number;
}

/** Runs this process's role, says when it is ready, and from then on answers with its usage when asked. */
export async function serve(roles: Record<Setup["role"], (setup: Setup) => Promise<unknown>>): Promise<void> {
  const setup = JSON.parse(process.argv[2] ?? "") as Setup;
  process.on("disconnect", () => process.exit());
  process.on("message", (question) => {
    if (question === "collect") globalThis.gc?.();
    const { user, system } = process.cpuUsage();
    const { rss, heapUsed, external } = process.memoryUsage();
    process.send?.({ cpuUs: user + system, rssBytes: rss, heapBytes: heapUsed + external } satisfies Usage);
  });
  await roles[setup.role](setup);
  process.send?.("ready");
}

import { setTimeout as sleep } from "node:timers/promises";
import { createService, fn, ServiceError, type Context } from "phxgate/service";
import { z } from "zod";
import { stopOnSignal } from "../common/stop-on-signal.js";

interface Account {
  cents: number;
  readonly payments: { number: number; to: string; cents: number; at: Date }[];
}

const accounts = new Map<Context["userId"], Account>();

function accountOf(userId: Context["userId"]): Account {
  const account = accounts.get(userId) ?? { cents: 10_000, payments: [] };
  accounts.set(userId, account);
  return account;
}

const wallet = createService({
  name: "wallet",
  defaults: { checkPermission: "any_authenticated" },
  functions: {
    statement: fn({
      description: "The caller's balance and payments",
      retry: 2,
      handler: (_args, { userId }) => accountOf(userId),
    }),
    pay: fn({
      description: "Pays from the caller's account, once for each request id",
      args: z.object({ to: z.string().trim().min(1).max(40), cents: z.int().positive() }),
      dedupe: { ttlMs: 600_000 },
      timeoutMs: 30_000,
      async handler({ to, cents }, { userId, log }) {
        const account = accountOf(userId);
        log.info("Asking the bank");
        await sleep(3000); // A slow bank leaves you time to drop the connection.
        if (cents > account.cents) throw new ServiceError("insufficient_funds", "Your balance is too low");
        const payment = { number: account.payments.length + 1, to, cents, at: new Date() };
        account.cents -= cents;
        account.payments.push(payment);
        return payment;
      },
    }),
  },
});

/** All that the page takes from this module. */
export type Wallet = typeof wallet;

stopOnSignal(() => wallet.close());
await wallet.connect({ gateways: [`ws://127.0.0.1:${process.env.CONTROL_PORT ?? 4001}`] });

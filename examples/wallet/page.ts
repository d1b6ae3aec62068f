import { Socket } from "phoenix";
import { CallError, createClient, type Client } from "phxgate/client";
import { byId, element, onSubmit, showConnection, timeOfDay } from "../common/dom.js";
import type { Wallet } from "./service.js";

const dollars = (cents: number) => (cents / 100).toLocaleString("en-US", { style: "currency", currency: "USD" });

onSubmit("sign-in", async () => {
  byId("sign-in").hidden = true;
  const user = byId("user", HTMLInputElement).value;
  const response = await fetch(`/sign-in/${encodeURIComponent(user)}`, { method: "POST" });
  const { token } = (await response.json()) as { token: string };

  const socket = new Socket("/socket", { params: { token } });
  showConnection(socket);
  socket.connect();
  const channel = socket.channel("api:lobby");
  channel.join();
  // Resending is safe for both functions: `statement` only reads, and `pay` has `dedupe`.
  const wallet = createClient<Wallet>(channel, "wallet", { resend: true });

  onSubmit("pay", () => pay(wallet));
  byId("drop").onclick = () => socket.disconnect(() => void setTimeout(() => socket.connect(), 1000));
  byId("owner").textContent = `Balance of ${user}`;
  await showStatement(wallet);
  byId("wallet").hidden = false;
});

async function pay(wallet: Client<Wallet>): Promise<void> {
  const button = byId("send", HTMLButtonElement);
  const outcome = element("li", "muted", "Paying…");
  byId("outcomes").prepend(outcome);
  button.disabled = true;
  try {
    const payment = await wallet.call("pay", {
      to: byId("to", HTMLInputElement).value,
      cents: Math.round(byId("amount", HTMLInputElement).valueAsNumber * 100),
    });
    outcome.replaceWith(element("li", "good", `Payment ${payment.number}: ${dollars(payment.cents)} to ${payment.to}`));
  } catch (error) {
    if (!(error instanceof CallError)) throw error;
    outcome.replaceWith(element("li", "bad", error.message));
  } finally {
    button.disabled = false;
  }
  await showStatement(wallet);
}

async function showStatement(wallet: Client<Wallet>): Promise<void> {
  const { cents, payments } = await wallet.call("statement");
  byId("balance").textContent = dollars(cents);
  // The service's `at` is a Date. Here its type is string, which is what JSON delivers.
  const rows = payments.map(({ to, cents, at }) =>
    element("li", "row", element("span", "muted", timeOfDay(at)), element("span", "grow", to), dollars(-cents)),
  );
  byId("payments").replaceChildren(...rows.reverse());
}

import { createClient, type PhoenixChannel } from "phxgate/client";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { openSocket } from "../support/phoenix.js";
import { STOCK_CLIENTS, type Shop } from "./shop.js";

const callOn = (channel: PhoenixChannel) => createClient<Shop>(channel, "shop", { waitMs: 0 }).call("which");

describe.each(STOCK_CLIENTS)("with phoenix $version over $transport, a call that finds no join", (client) => {
  test("says that join() is missing, and then why the join was refused", async () => {
    const { url } = await startGateway();
    const channel = openSocket(url, { ...client, rejoinAfterMs: () => 60_000 }).channel("lobby");
    await expect(callOn(channel)).rejects.toThrow("join() was never called");
    await new Promise((resolve) => channel.join().receive("error", resolve));
    await expect(callOn(channel)).rejects.toThrow('its join was refused with {"reason":"unmatched topic"}');
  });

  test("says that the socket is not open, when its token is refused", async () => {
    const { url } = await startGateway({ auth: { jwt: { secret: "a secret of more than thirty-two bytes" } } });
    const channel = openSocket(url, { ...client, params: { token: "wrong" } }).channel("api:lobby");
    channel.join();
    await expect(callOn(channel)).rejects.toThrow("its socket is not open");
  });
});

test("createClient refuses a socket in place of a channel", async () => {
  const socket = openSocket((await startGateway()).url);
  expect(() => createClient(socket as never, "shop")).toThrow("createClient needs a channel");
});

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { LINK_PROTOCOL } from "phxgate/protocol";
import { expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { startGateway } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { ROOT } from "../support/processes.js";

type Message = [type: string, id: number, body: object];

const page = readFileSync(`${ROOT}docs/link-protocol.md`, "utf8");
const written = (side: string, type: string) => new RegExp(`^${side} (\\["${type}".*)$`, "m").exec(page)?.[1] ?? "";
const outline = ([type, id, body]: Message) => [type, id, Object.keys(body).sort()];

it("a node that sends only the lines in the link protocol's example serves a call", async () => {
  const gateway = await startGateway();
  const node = new WebSocket(`${gateway.controlUrl}/link`, LINK_PROTOCOL);
  onTestFinished(() => node.terminate());
  const heard: Message[] = [];
  node.on("message", (frame: Buffer) => {
    const messages = frame
      .toString()
      .split("\n")
      .map((line) => JSON.parse(line) as Message);
    heard.push(...messages.filter(([type]) => type !== "ping"));
  });
  await once(node, "message");
  node.send(written("N", "register"));
  await expect.poll(() => heard.at(-1)?.[0]).toBe("registered");

  const response = (await connect(gateway)).call("double", { n: 21 });
  await expect.poll(() => heard.at(-1)?.[0]).toBe("call");
  node.send(written("N", "result"));
  expect((await response).result).toBe(42);
  const example = ["hello", "cluster", "registered", "call"].map((type) => JSON.parse(written("G", type)) as Message);
  expect(heard.map(outline)).toEqual(example.map(outline));
});

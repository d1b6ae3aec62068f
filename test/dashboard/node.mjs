// A node in a process of its own, so that a test can kill it.
import { createService, fn } from "phxgate/service";

const functions = { greet: fn({ argTypes: { name: "string" }, handler: ({ name }) => `Hello, ${name}` }) };
await createService({ name: "shop", nodeId: "shop-1", functions }).connect({ gateways: [process.argv[2]] });

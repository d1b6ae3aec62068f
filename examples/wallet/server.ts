import { once } from "node:events";
import { fileURLToPath } from "node:url";
import express from "express";
import { SignJWT } from "jose";
import { createGateway } from "phxgate";
import { stopOnSignal } from "../common/stop-on-signal.js";

const { JWT_SECRET: secret, PORT = 4000, CONTROL_PORT = 4001 } = process.env;
if (!secret) throw new Error("Set JWT_SECRET");

const app = express().use(express.static(fileURLToPath(new URL("dist", import.meta.url))));

// This stands in for your own sign-in, and so asks for no password.
app.post("/sign-in/:user", async (request, response) => {
  const token = await new SignJWT()
    .setProtectedHeader({ alg: "HS256" })
    .setSubject(request.params.user)
    .setExpirationTime("1d")
    .sign(new TextEncoder().encode(secret));
  response.json({ token });
});

const server = app.listen(Number(PORT), "127.0.0.1");
await once(server, "listening");

const gateway = createGateway({
  control: { port: Number(CONTROL_PORT) },
  auth: { required: true, jwt: { secret } },
});
gateway.attach(server);
stopOnSignal(async () => {
  await gateway.close();
  server.close().closeAllConnections();
});
await gateway.start();

import { once } from "node:events";
import { createServer } from "node:net";

/** Takes each port from its environment variable, else its default. Throws one line for the first that will not do. */
export async function choosePorts(defaults: Readonly<Record<string, number>>): Promise<Record<string, string>> {
  const ports: Record<string, string> = {};
  for (const [variable, fallback] of Object.entries(defaults)) {
    const port = Number(process.env[variable] || fallback);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new Error(`${variable} must be a port, from 1 to 65535.`);
    }
    const fault = Object.values(ports).includes(String(port)) ? "is set twice" : await faultOf(port);
    if (fault) throw new Error(`Port ${port} ${fault}. Set ${variable} to use another.`);
    ports[variable] = String(port);
  }
  return ports;
}

async function faultOf(port: number): Promise<string | undefined> {
  const probe = createServer();
  try {
    await once(probe.listen(port, "127.0.0.1"), "listening");
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    return code === "EADDRINUSE" ? "is in use" : `cannot be opened (${code})`;
  }
  await once(probe.close(), "close");
  return undefined;
}

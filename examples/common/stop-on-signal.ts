/** Lets running calls finish on Ctrl-C or SIGTERM. The SDK and `createGateway` leave signals to the app. */
export function stopOnSignal(stop: () => Promise<void>): void {
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => void stop());
}

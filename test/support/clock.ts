import { onTestFinished, vi } from "vitest";

/** Stops `performance.now()` until the test ends, and returns what moves it on. Timers run as before. */
export function stopClock(): (ms: number) => void {
  let now = Math.ceil(performance.now());
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  return (ms) => void (now += ms);
}

import { ConfigError, faultText, type Fault } from "./config-error.js";
import { crossFaults } from "./cross-checks.js";
import { withDefaults } from "./defaults.js";
import type { Config, GatewayOptions } from "./options.js";
import { shapeFaults } from "./shape-faults.js";
import { isPlainObject } from "./spec.js";

/** Everything that is wrong with would-be options, so that one run shows it all. */
export function optionFaults(options: unknown): Fault[] {
  const faults = [...shapeFaults(options)];
  if (!isPlainObject(options)) return faults;
  const isSound = (section: string) => faults.every(({ path }) => path[0] !== section);
  const config = withDefaults(Object.fromEntries(Object.entries(options).filter(([section]) => isSound(section))));
  return [...faults, ...crossFaults(config)];
}

/** Fills in the defaults. Throws a `ConfigError` that names every unknown or wrong option. */
export function resolveOptions(options: GatewayOptions): Config {
  const faults = optionFaults(options);
  if (faults.length > 0) throw new ConfigError(faults.map(faultText));
  return withDefaults(options);
}

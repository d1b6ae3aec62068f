import type { FunConfig } from "../../protocol/fun-config.js";
import type { FunctionSelector } from "../config/options.js";
import type { Settings, Switch } from "../store/store.js";

function selects(selector: FunctionSelector, service: string, requestType: string, version: string | null): boolean {
  const { version: wanted = version } = selector;
  return selector.service === service && selector.requestType === requestType && wanted === version;
}

/** Which functions are off. An operator's word outranks the gateway's `disabled` list and a FunConfig's own. */
export class Switches {
  readonly #configured: readonly FunctionSelector[];
  readonly #settings: Settings;

  constructor(configured: readonly FunctionSelector[], settings: Settings) {
    this.#configured = configured;
    this.#settings = settings;
  }

  isDisabled(service: string, config: FunConfig, switches = this.#settings.current?.switches ?? []): boolean {
    const applies = (selector: FunctionSelector) => selects(selector, service, config.requestType, config.version);
    return switches.findLast(applies)?.disabled ?? (config.disabled || this.#configured.some(applies));
  }

  /**
   * Resolves when the change is stored. `known` are the FunConfigs that it selects now. Enabling leaves an override
   * only where one is needed: otherwise it would silently undo a later `disabled: true`.
   */
  set(change: Switch, known: readonly FunConfig[]): Promise<void> {
    return this.#settings.update((current) => {
      const others = current.switches.filter(
        ({ service, requestType, version = null }) => !selects(change, service, requestType, version),
      );
      const needed = change.disabled || known.some((config) => this.isDisabled(change.service, config, others));
      return { ...current, switches: needed ? [...others, change] : others };
    });
  }
}

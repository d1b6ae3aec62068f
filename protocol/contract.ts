import type { ResponseType } from "./fun-config.js";

/** The types that flow from a handler to its callers. They exist at compile time only. */
export interface Signature {
  input: unknown;
  /** What the handler returns, or for a stream what it yields. */
  output: unknown;
  responseType: ResponseType;
  version: string | undefined;
}

export interface FunctionContract<S extends Signature = Signature> {
  readonly "~signature"?: S;
}

/** Each name has one function, or a list of its versions. */
export type FunctionContracts = Readonly<Record<string, FunctionContract | readonly FunctionContract[]>>;

/** What `createClient` reads from `typeof service`. */
export interface ServiceContract<Functions extends FunctionContracts = FunctionContracts> {
  readonly "~functions"?: Functions;
}

/** The signatures under one name, as a union over its versions. */
export type SignatureOf<Entry> = Entry extends readonly (infer Version)[]
  ? SignatureOf<Version>
  : Entry extends FunctionContract<infer S>
    ? S
    : never;

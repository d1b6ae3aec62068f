import { messageOf } from "../../protocol/errors.js";
import { toIdentity, type IdentityInput } from "../../protocol/identity.js";
import { isObject, own, type JsonObject } from "../../protocol/json.js";
import { isName } from "../../protocol/shape.js";
import { invalidToken, type Verdict } from "./verdict.js";

/** Follows a dotted path. A name may hold dots itself, as `https://app.example/roles` does, and the longest wins. */
export function claimAt(claims: unknown, path: string): unknown {
  if (!isObject(claims)) return undefined;
  if (Object.hasOwn(claims, path)) return claims[path];
  for (let dot = path.lastIndexOf("."); dot > 0; dot = path.lastIndexOf(".", dot - 1)) {
    const found = claimAt(own(claims, path.slice(0, dot)), path.slice(dot + 1));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Admits the user that a verified token names. Issuers write a lone role without its list. */
export function admit(userId: unknown, roles: unknown, claims: JsonObject): Verdict {
  if (userId === undefined || userId === null) return invalidToken("the token names no user");
  const deviceId = own(claims, "device_id");
  const input = {
    userId,
    roles: isName(roles) ? [roles] : (roles ?? []),
    deviceId: isName(deviceId) ? deviceId : null,
  };
  try {
    return { identity: toIdentity({ ...(input as IdentityInput), claims }) };
  } catch (error) {
    return invalidToken(`the token's ${messageOf(error)}`);
  }
}

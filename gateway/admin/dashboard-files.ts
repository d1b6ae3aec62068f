import { fileURLToPath } from "node:url";
import express, { type RequestHandler } from "express";

/** With Trusted Types on and no policy allowed, the page has no way to turn text into markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

export const protectiveHeaders: RequestHandler = (_, response, next) => {
  response.set({
    "content-security-policy": CONTENT_SECURITY_POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
  });
  next();
};

/** Serves `dist/dashboard`, which the build fills from `gateway/dashboard`. */
export function dashboardFiles(): RequestHandler {
  return express.static(fileURLToPath(new URL("../../dashboard", import.meta.url)), { redirect: false });
}

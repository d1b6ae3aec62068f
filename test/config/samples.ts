export const YAML = `# A gateway for café
listen: { host: 127.0.0.1, port: \${PORT} }
control:
  port: \${CONTROL_PORT:-5001}
  adminToken: \${ADMIN_TOKEN}
auth:
  required: \${REQUIRED}
  jwt:
    secret: "clé-\${SECRET}"
services:
  - name: user_service
    nodes: ["ws://127.0.0.1:4100"]
limits:
  maxPayloadBytes: 2_000_000
`;

export const JSON_TEXT = `{
\t"listen": { "host": "127.0.0.1", "port": \${PORT} },
\t"control": { "port": "\${CONTROL_PORT:-5001}", "adminToken": "\${ADMIN_TOKEN}" },
\t"auth": { "required": "\${REQUIRED}", "jwt": { "secret": "clé-\${SECRET}" } },
\t"services": [{ "name": "user_service", "nodes": ["ws:\\/\\/127.0.0.1:4100"] }],
\t"limits": { "maxPayloadBytes": 2e6 }
}
`;

export const ENV = { PORT: "5000", ADMIN_TOKEN: "007", REQUIRED: "true", SECRET: "s3cret" };

/** What both samples mean. */
export const MEANING = {
  listen: { host: "127.0.0.1", port: 5000 },
  control: { port: 5001, adminToken: "007" },
  auth: { required: true, jwt: { secret: "clé-s3cret" } },
  services: [{ name: "user_service", nodes: ["ws://127.0.0.1:4100"] }],
  limits: { maxPayloadBytes: 2_000_000 },
};

const BOM = "\uFEFF";
const crlf = (text: string) => text.replaceAll("\n", "\r\n");

/** The ways in which editors and Windows save a text. */
export const FORMS = {
  "UTF-8": (text) => text,
  "UTF-8 with a byte-order mark": (text) => BOM + text,
  CRLF: crlf,
  CR: (text) => text.replaceAll("\n", "\r"),
  "no last line break": (text) => text.trimEnd(),
  "UTF-16 LE with CRLF": (text) => Buffer.from(BOM + crlf(text), "utf16le"),
  "UTF-16 BE": (text) => Buffer.from(BOM + text, "utf16le").swap16(),
  "UTF-16 LE without a mark": (text) => Buffer.from(text, "utf16le"),
  "UTF-16 BE without a mark": (text) => Buffer.from(text, "utf16le").swap16(),
} satisfies Record<string, (text: string) => string | Buffer>;

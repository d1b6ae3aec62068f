import { RE2JS } from "re2js";

const SPACE = "\\t\\n\\v\\f\\r\\p{Zs}\\x{2028}\\x{2029}\\x{feff}";

/** Where RE2 reads the same sign more narrowly or more widely than JavaScript, what JavaScript means by it. */
const OUTSIDE_CLASS: Partial<Record<string, string>> = {
  ".": "[^\\n\\r\\x{2028}\\x{2029}]",
  "\\s": `[${SPACE}]`,
  "\\S": `[^${SPACE}]`,
};

function withJavaScriptMeaning(pattern: string): string {
  return pattern.replace(/\\.|\[(?:\\.|[^\\\]])*\]|\./gs, (token) => {
    if (!token.startsWith("[")) return OUTSIDE_CLASS[token] ?? token;
    return token.replace(/\\./gs, (escape) => (escape === "\\s" ? SPACE : escape));
  });
}

/**
 * Compiles a pattern for an engine that runs in time linear in its input, so that no input can stall a process.
 * Undefined for what such an engine cannot do: look-around and back-references.
 */
export function linearPattern(pattern: string): { test(text: string): boolean } | undefined {
  try {
    return RE2JS.compile(withJavaScriptMeaning(RE2JS.translateRegExp(pattern)));
  } catch {
    return undefined;
  }
}

import { ConfigError } from "../../config/config-error.js";
import { loadConfigFile } from "../../config/file.js";
import { jsonLines, print } from "../terminal.js";

export interface CheckFlags {
  config?: string | undefined;
  json?: boolean;
}

export async function check({ config: file, json }: CheckFlags): Promise<void> {
  if (file === undefined) throw new Error("Name the file to check, as in: phxgate check gateway.yaml");
  try {
    await loadConfigFile(file);
    print(json ? jsonLines({ file, valid: true, faults: [] }) : [`${file} is valid`]);
  } catch (error) {
    if (!json || !(error instanceof ConfigError)) throw error;
    print(jsonLines({ file, valid: false, faults: error.faults }));
    process.exitCode = 1;
  }
}

import { existsSync, mkdtempSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";

/** Fills a directory as Kubernetes does a mounted Secret: each file is a link through `..data`, which is swapped whole. */
export function mount(directory: string, files: Record<string, string | Buffer>): void {
  const version = mkdtempSync(join(directory, "..version-"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(version, name), content);
  symlinkSync(basename(version), join(directory, "..data_tmp"));
  renameSync(join(directory, "..data_tmp"), join(directory, "..data"));
  for (const name of Object.keys(files))
    if (!existsSync(join(directory, name))) symlinkSync(`..data/${name}`, join(directory, name));
}

import { readFileSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { crc32 } from "node:zlib";

const FORMAT = 1;

/**
 * How far this sidecar has come. It is kept outside the replica: after a damaged replica is thrown away,
 * this is what stops an old feed from taking the sidecar backwards.
 */
export class Progress {
  /** The newest revision that this sidecar has answered from. */
  revision = 0;
  /** The key that signed it. */
  publicKey = "";
  /** When the replica was last known to be current, in milliseconds since 1970. */
  confirmedAt = 0;
  /** The newest signed head, or pushed change, that the replica has reached. */
  head: Uint8Array = new Uint8Array();
  readonly #path: string;
  #saved = "";

  /** A file that rests on none of the trusted keys counts as missing. */
  constructor(directory: string, trustedKeys: string[]) {
    this.#path = join(directory, "progress.json");
    try {
      const { checksum, ...saved } = JSON.parse(readFileSync(this.#path, "utf8"));
      if (
        checksum !== crc32(JSON.stringify(saved)) ||
        saved.format !== FORMAT ||
        !trustedKeys.includes(saved.publicKey)
      )
        return;
      this.revision = saved.revision;
      this.publicKey = saved.publicKey;
      if (saved.confirmedAt <= Date.now()) this.confirmedAt = saved.confirmedAt;
      this.head = Buffer.from(saved.head, "base64");
    } catch {
      // Without the file the replica counts as never confirmed, which is the safe side.
    }
  }

  reset(): void {
    this.revision = 0;
    this.confirmedAt = 0;
    this.head = new Uint8Array();
  }

  async save(): Promise<void> {
    const { publicKey, revision, confirmedAt } = this;
    const fields = {
      format: FORMAT,
      publicKey,
      revision,
      confirmedAt,
      head: Buffer.from(this.head).toString("base64"),
    };
    const text = JSON.stringify({ ...fields, checksum: crc32(JSON.stringify(fields)) });
    if (revision === 0 || text === this.#saved) return;
    await writeFile(`${this.#path}.next`, text);
    await rename(`${this.#path}.next`, this.#path);
    this.#saved = text;
  }
}

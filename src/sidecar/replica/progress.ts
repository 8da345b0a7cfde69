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
  /** When the replica was last known to be current, in milliseconds since 1970. */
  confirmedAt = 0;
  /** The newest signed head, or pushed change, that the replica has reached. */
  head: Uint8Array = new Uint8Array();
  readonly #path: string;
  #saved = "";

  constructor(
    directory: string,
    private readonly publicKey: string,
  ) {
    this.#path = join(directory, "progress.json");
    try {
      const { checksum, ...saved } = JSON.parse(readFileSync(this.#path, "utf8"));
      if (
        checksum !== crc32(JSON.stringify(saved)) ||
        saved.format !== FORMAT ||
        saved.publicKey !== publicKey
      )
        return;
      this.revision = saved.revision;
      if (saved.confirmedAt <= Date.now()) this.confirmedAt = saved.confirmedAt;
      this.head = Buffer.from(saved.head, "base64");
    } catch {
      // Without the file the replica counts as never confirmed, which is the safe side.
    }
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

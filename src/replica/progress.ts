import { readFileSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";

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
      const saved = JSON.parse(readFileSync(this.#path, "utf8"));
      if (saved.publicKey !== publicKey) return;
      if (Number.isSafeInteger(saved.revision)) this.revision = saved.revision;
      if (Number.isSafeInteger(saved.confirmedAt) && saved.confirmedAt <= Date.now())
        this.confirmedAt = saved.confirmedAt;
      this.head = Buffer.from(saved.head, "base64");
    } catch {
      // Without the file the replica counts as never confirmed, which is the safe side.
    }
  }

  async save(): Promise<void> {
    const { publicKey, revision, confirmedAt } = this;
    const text = JSON.stringify({
      publicKey,
      revision,
      confirmedAt,
      head: Buffer.from(this.head).toString("base64"),
    });
    if (revision === 0 || text === this.#saved) return;
    await writeFile(`${this.#path}.next`, text);
    await rename(`${this.#path}.next`, this.#path);
    this.#saved = text;
  }
}

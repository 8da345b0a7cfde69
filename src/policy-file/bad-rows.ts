import { invalid, Refusal } from "../base/refusal.js";
import { quote } from "./fields.js";

const MAX_REPORTED = 20;

interface Fault {
  line: number;
  label: string;
  message: string;
  conflict: boolean;
}

/** Gathers a file's bad rows, so that one refusal names them all. */
export class BadRows {
  readonly #faults: Fault[] = [];
  #rowCount = 0;

  constructor(private readonly name: string) {}

  /** `read` throws a Refusal for a bad row, and returns a message if the row disagrees with an earlier one. */
  check(line: number, label: string, read: () => string | undefined): void {
    this.#rowCount++;
    try {
      const message = read();
      if (message) this.#faults.push({ line, label, message, conflict: true });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#faults.push({ line, label, message: error.message, conflict: false });
    }
  }

  /** Refuses the file, or with `skipInvalid` returns a note for each row that is skipped. */
  settle(skipInvalid: boolean = false): string[] {
    const faults = this.#faults;
    if (faults.length === 0) return [];
    // To skip one of two rows that disagree would let their order decide.
    const conflicts = faults.filter(({ conflict }) => conflict);
    if (skipInvalid && conflicts.length > 0)
      throw this.#refusal(conflicts, "; --skip-invalid does not choose between rows that disagree");
    const canSkip = faults.length < this.#rowCount && conflicts.length === 0;
    if (!canSkip || !skipInvalid)
      throw this.#refusal(faults, canSkip ? "; --skip-invalid reads the others" : "");
    return [
      ...faults.map(
        ({ line, label, message }) => `${this.name}: line ${line}: skipped ${quote(label)}: ${message}`,
      ),
      `${this.name}: skipped ${this.#share(faults)}`,
    ];
  }

  #refusal(faults: Fault[], remedy: string): Refusal {
    const lines = faults
      .slice(0, MAX_REPORTED)
      .map(({ line, message }) => `${this.name}: line ${line}: ${message}`);
    const cut = faults.length > lines.length ? ` (the first ${lines.length} are above)` : "";
    if (faults.length > 1) lines.push(`${this.name}: ${this.#share(faults)} cannot be read${cut}${remedy}`);
    return invalid(lines.join("\n"));
  }

  #share({ length }: Fault[]): string {
    return `${length.toLocaleString("en")} of ${this.#rowCount.toLocaleString("en")} row${this.#rowCount === 1 ? "" : "s"}`;
  }
}

const VARINT = 0;
const LENGTH_DELIMITED = 2;
/** A tag, and the varint of any safe integer. */
const MAX_HEADER_BYTES = 9;

/** Writes protobuf fields numbered below 16 into Node's buffer pool. */
export class ProtoWriter {
  #bytes = Buffer.allocUnsafe(256);
  #end = 0;

  number(field: number, value: number): void {
    if (value !== 0) this.#header(field, VARINT, value);
  }

  text(field: number, value: string): void {
    if (value !== "") this.presentText(field, value);
  }

  /** Writes an empty text too, as a member of a oneof must. */
  presentText(field: number, value: string): void {
    const start = this.#header(field, LENGTH_DELIMITED, 0);
    this.#reserve(3 * value.length);
    this.#end += this.#bytes.write(value, start);
    this.#setLength(start);
  }

  nested<T>(field: number, write: (writer: ProtoWriter, value: T) => void, value: T): void {
    const start = this.#header(field, LENGTH_DELIMITED, 0);
    write(this, value);
    this.#setLength(start);
  }

  get length(): number {
    return this.#end;
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#end);
  }

  /** Returns where the field's content starts. */
  #header(field: number, wireType: number, varint: number): number {
    this.#reserve(MAX_HEADER_BYTES);
    this.#bytes[this.#end] = (field << 3) | wireType;
    this.#end = this.#putVarint(this.#end + 1, varint);
    return this.#end;
  }

  /** One byte was left for the length, so longer content moves along. */
  #setLength(start: number): void {
    const length = this.#end - start;
    let extra = 0;
    for (let rest = length; rest > 127; rest >>>= 7) extra++;
    if (extra > 0) {
      this.#reserve(extra);
      this.#bytes.copyWithin(start + extra, start, this.#end);
      this.#end += extra;
    }
    this.#putVarint(start - 1, length);
  }

  /** Divides, because a revision is past the 32 bits that shifts work on. */
  #putVarint(start: number, value: number): number {
    let at = start;
    let rest = value;
    for (; rest > 127; rest = Math.floor(rest / 128)) this.#bytes[at++] = (rest % 128) | 128;
    this.#bytes[at] = rest;
    return at + 1;
  }

  #reserve(count: number): void {
    if (this.#end + count <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.#end + count));
    this.#bytes.copy(larger, 0, 0, this.#end);
    this.#bytes = larger;
  }
}

import { isUtf8 } from "node:buffer";

const HIGH_BYTES = Uint8Array.from({ length: 128 }, (_, index) => 128 + index);
/** Each character of Windows-1252's upper half stands at its byte's value less 128. */
const HIGH_CHARACTERS = new TextDecoder("windows-1252").decode(HIGH_BYTES, { stream: true });

/** Whether text has lost characters, or is UTF-8 that was once opened as Windows-1252 and saved again. */
export function isGarbled(text: string): boolean {
  if (Buffer.byteLength(text) === text.length) return false;
  if (text.includes("\ufffd")) return true;
  // Anything that Windows-1252 lacks becomes 0xff, which UTF-8 never has.
  const byteOf = (character: string): number => {
    const index = HIGH_CHARACTERS.indexOf(character);
    return character < "\x80" ? character.charCodeAt(0) : index < 0 ? 0xff : 128 + index;
  };
  return isUtf8(Uint8Array.from([...text], byteOf));
}

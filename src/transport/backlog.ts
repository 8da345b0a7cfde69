import { Refusal } from "../base/refusal.js";

export const MAX_BACKLOG = 4096;
/** A message takes one place for each of these that it has begun. */
export const PLACE_BYTES = 4096;

export const OVERLOADED = new Refusal(
  "OVERLOADED",
  "this server has too much work waiting; try again shortly",
);

/** Counts the requests that were accepted and are not yet answered. */
export class Backlog {
  places = 0;
  #largePlaces = 0;

  /** Returns whether there was room. Large requests share half of it, so that they never shut out small ones. */
  enter(bytes: number): boolean {
    const places = placesOf(bytes);
    if (this.places + places > MAX_BACKLOG) return false;
    if (places > 1) {
      if (this.#largePlaces + places > MAX_BACKLOG / 2) return false;
      this.#largePlaces += places;
    }
    this.places += places;
    return true;
  }

  leave(bytes: number): void {
    const places = placesOf(bytes);
    this.places -= places;
    if (places > 1) this.#largePlaces -= places;
  }
}

function placesOf(bytes: number): number {
  return Math.ceil(bytes / PLACE_BYTES) || 1;
}

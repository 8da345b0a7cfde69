import type { Question } from "./question.js";

const MIN_ADDED_BEFORE_COPY = 256;

/**
 * Questions by id, in the order in which they were added. Add none while iterating.
 *
 * In V8, each table that a map outgrows points to the next. Once one of them is in the old generation, the young one's
 * collector keeps every question that passes through the map, and pauses the auth server to move them. A copy of the
 * map, now and then, ends that chain.
 */
export class Questions {
  #byId = new Map<number, Question>();
  #added = 0;

  get size(): number {
    return this.#byId.size;
  }

  get(id: number): Question | undefined {
    return this.#byId.get(id);
  }

  add(question: Question): void {
    if (++this.#added > MIN_ADDED_BEFORE_COPY + 2 * this.size) {
      this.#byId = new Map(this.#byId);
      this.#added = 0;
    }
    this.#byId.set(question.id, question);
  }

  delete({ id }: Question): void {
    this.#byId.delete(id);
  }

  [Symbol.iterator](): Iterator<Question> {
    return this.#byId.values();
  }
}

import type { DBTransactionAdapter, Where } from "better-auth";

const PAGE_SIZE = 500;

/** Every matching row, where one `findMany` would stop at Better Auth's limit. */
export async function* pagesOf<T>(
  adapter: DBTransactionAdapter,
  model: string,
  where: Where[],
): AsyncGenerator<T> {
  const sortBy = { field: "id", direction: "asc" } as const;
  for (let offset = 0; ; offset += PAGE_SIZE) {
    const rows = await adapter.findMany<T>({ model, where, sortBy, offset, limit: PAGE_SIZE });
    yield* rows;
    if (rows.length < PAGE_SIZE) return;
  }
}

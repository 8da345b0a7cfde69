/** A page of a search may be empty before the list ends, which must not read as "nothing matches". */
export async function firstResults<T extends { nextPageToken: string }>(
  pageToken: string,
  read: (pageToken: string) => Promise<T>,
  itemsOf: (page: T) => unknown[],
): Promise<T> {
  let page = await read(pageToken);
  while (itemsOf(page).length === 0 && page.nextPageToken) page = await read(page.nextPageToken);
  return page;
}

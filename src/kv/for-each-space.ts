/** Enough to share a sync to disk, and few enough to leave connections for requests. */
const SPACES_AT_ONCE = 5;

/** Runs a write for each space that these rows belong to, a few at a time. */
export async function forEachSpace<Row extends { spaceID: string }>(
  rows: Row[],
  write: (spaceID: string, rows: Row[]) => Promise<unknown>,
): Promise<void> {
  const ids = [...new Set(rows.map(({ spaceID }) => spaceID))];
  const rowsOf = (id: string): Row[] => rows.filter(({ spaceID }) => spaceID === id);
  while (ids.length > 0)
    await Promise.all(ids.splice(0, SPACES_AT_ONCE).map((id) => write(id, rowsOf(id))));
}

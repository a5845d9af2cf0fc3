/** Records every statement that the server runs from now on, but for notifications and timed work. */
export function recordQueries({ services: { db } }, { withSweep = false } = {}) {
  const seen: { sql: string; parameters: unknown[]; lists?: unknown[][] }[] = [];
  const isSweep = (sql) =>
    /where "(expires_at|deleted_at|replaced_at)" <=? \S+ (order|limit)|as outdated/.test(sql);
  const isWanted = (sql) => !sql.includes('pg_notify') && (withSweep || !isSweep(sql));
  const spyOn = (target, method) => {
    const run = target[method]?.bind(target);
    return (sql, given) => {
      const call =
        method === 'bulk' ? { parameters: given[0], lists: given } : { parameters: given };
      if (isWanted(sql)) seen.push({ sql, ...call });
      return run(sql, given);
    };
  };
  const spiesOn = (target) =>
    Object.fromEntries(['rows', 'run', 'bulk'].map((method) => [method, spyOn(target, method)]));
  const watched = (reader) => ({
    dialect: reader.dialect,
    announce: (id) => reader.announce(id),
    revisionFloor: () => reader.revisionFloor(),
    ...spiesOn(reader),
  });
  const [snapshot, write] = [db.snapshot, db.write].map((method) => method.bind(db));
  Object.assign(db, spiesOn(db));
  db.snapshot = (work, accountID) => snapshot((reader) => work(watched(reader)), accountID);
  db.write = (body, accountID) => write((tx) => body(watched(tx)), accountID);
  // As an ordinary transaction, because the statements of SQLite's writer thread cannot be seen here.
  db.writeInGroup = (handler, request) =>
    db.write(async (tx) => (await handler.apply(tx, [request]))[0], request.accountID);
  return seen;
}

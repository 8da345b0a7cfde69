import { randomUUID } from "node:crypto";

/** An Auth.js adapter over plain lists. Like a database, it hands out copies and chooses users' ids. */
export function memoryAdapter() {
  const rows = { users: [], accounts: [], sessions: [], tokens: [], authenticators: [] };
  const matching = (wanted) => (row) => Object.entries(wanted).every(([key, value]) => row[key] === value);
  const find = (table, wanted) => structuredClone(rows[table].find(matching(wanted)) ?? null);
  const add = (table) => (row) => {
    rows[table].push(structuredClone(row));
    return row;
  };
  const update = (table, wanted, values) => ({
    ...Object.assign(rows[table].find(matching(wanted)), values),
  });
  const take = (table, wanted) => {
    const found = find(table, wanted);
    rows[table] = rows[table].filter((row) => !matching(wanted)(row));
    return found;
  };
  const getUser = (id) => find("users", { id });
  const adapter = {
    createUser: (user) => add("users")({ emailVerified: null, ...user, id: randomUUID() }),
    getUser,
    getUserByEmail: (email) => find("users", { email }),
    getUserByAccount: (key) => getUser(find("accounts", key)?.userId),
    updateUser: (user) => update("users", { id: user.id }, user),
    linkAccount: add("accounts"),
    getAccount: (providerAccountId, provider) => find("accounts", { providerAccountId, provider }),
    createSession: add("sessions"),
    getSessionAndUser(sessionToken) {
      const session = find("sessions", { sessionToken });
      return session && { session, user: getUser(session.userId) };
    },
    updateSession: (session) => update("sessions", { sessionToken: session.sessionToken }, session),
    deleteSession: (sessionToken) => take("sessions", { sessionToken }),
    createVerificationToken: add("tokens"),
    useVerificationToken: (key) => take("tokens", key),
    createAuthenticator: add("authenticators"),
    getAuthenticator: (credentialID) => find("authenticators", { credentialID }),
    listAuthenticatorsByUserId: (userId) => rows.authenticators.filter(matching({ userId })),
    updateAuthenticatorCounter: (credentialID, counter) =>
      update("authenticators", { credentialID }, { counter }),
  };
  return { adapter, rows };
}

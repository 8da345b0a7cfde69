import type pg from "pg";

export const NOT_BOUND =
  "the URL has channel_binding=require, and the server did not authenticate by SCRAM with channel binding";

/**
 * The driver only prefers channel binding. This ends a connection before it sends its password any other way, and
 * returns a function that says whether the server has proved the binding. Call it before `connect`.
 */
export function insistOnBinding({ connection }: pg.Client): () => boolean {
  let bound = false;
  const refuse = (): void => void connection.stream.destroy(new Error(NOT_BOUND));
  connection
    .on("authenticationCleartextPassword", refuse)
    .on("authenticationMD5Password", refuse)
    .on("authenticationSASL", ({ mechanisms }) => mechanisms.includes("SCRAM-SHA-256-PLUS") || refuse())
    // The driver fails the connection if this message's proof is wrong.
    .on("authenticationSASLFinal", () => {
      bound = true;
    });
  return () => bound;
}

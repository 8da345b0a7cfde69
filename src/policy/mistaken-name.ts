const COMMENT = /\s(#|\/\/|\/\*)/;
const LIST = /[,;|]|^\[.*\]$/;

/** Why a name from a file is probably a slip. A connector made from one matches no login, and locks its domain out. */
export function mistakeInName(kind: "connector" | "organization", name: string): string | undefined {
  const subject = `the ${kind} ${JSON.stringify(name)}`;
  // "Store #12" is a name.
  if (COMMENT.test(kind === "organization" ? name.replace(/#\d+$/, "") : name))
    return `${subject} ends in a comment; move the comment to a notes column or a line of its own`;
  if (kind === "connector" && LIST.test(name)) return `${subject} is a list; a policy names one connector`;
  return undefined;
}

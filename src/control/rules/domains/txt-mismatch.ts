export const VALUE_PREFIX = "domaingate-verification=";
const MAX_SHOWN_VALUES = 3;
const MAX_SHOWN_LENGTH = 120;

/** Says how the TXT values that were found differ from the expected one. */
export function describeMismatch(values: string[], expected: string): string {
  const token = expected.slice(VALUE_PREFIX.length);
  const near = values.find((value) => value.includes(token));
  if (near !== undefined) {
    const fault = near.includes(expected)
      ? `has ${extraIn(near.replace(expected, ""))} around the value`
      : `lacks ${VALUE_PREFIX} directly before the token`;
    return `found ${quote(near)}, which ${fault}`;
  }
  // Unrelated values stay unsaid: through a CNAME, a claimant could read names that only our resolvers see.
  const ours = values.filter((value) => /domaingate-verification/i.test(value));
  if (ours.length === 0)
    return `nothing there starts with ${VALUE_PREFIX}, so it may come from a wildcard or a CNAME`;
  const more = ours.length > MAX_SHOWN_VALUES ? ` and ${ours.length - MAX_SHOWN_VALUES} more` : "";
  return `found ${ours.slice(0, MAX_SHOWN_VALUES).map(quote).join(", ")}${more}, without this claim's token`;
}

function extraIn(rest: string): string {
  if (rest.trim() === "") return "white space";
  return /^[\s"'\\]+$/.test(rest) ? "quotes" : "other characters";
}

function quote(value: string): string {
  const shown = JSON.stringify(value.slice(0, MAX_SHOWN_LENGTH)).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return value.length > MAX_SHOWN_LENGTH ? `${shown}…` : shown;
}

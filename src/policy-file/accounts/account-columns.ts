import { invalid } from "../../base/refusal.js";
import { columnNamed, listOf, unknownColumns } from "../columns.js";
import { fold, quote } from "../fields.js";

const ID = /^(sub|(user|account|local|object)id|u?uid)$/;
const VERIFIED_LIST = /^verifiede?mail(s|addresses)$/;
const ADDRESSES = /^((primary|user)?e?mail(s|address(es)?)?|proxyaddresses)$/;
const EMAIL_FLAG =
  /^((is|has)?(primary)?e?mail(address)?(is)?(verified|confirmed)(at|on)?|(is|has)?verifiede?mail)$/;
const BARE_FLAG = /^(is)?(verified|confirmed)(at|on)?$/;
const ABOUT_VERIFICATION = /verif|confirm|validat|proved|proven|mail.*(valid|status|state)|validemail/;
const ABOUT_PHONES = /phone|mobile|sms/;
const KNOWN = "id, display_name, verified_emails, email, email_verified";

/** The columns that an account is read from, by the file's own names for them. */
export interface AccountColumns {
  id: string;
  /** The display name, or else the first and last names. */
  name: string[];
  addresses: string[];
  /** Says whether the row's addresses are verified. */
  verified?: string;
  /** Whether any column tells verified addresses from others. */
  tellsVerified: boolean;
  ignored: string[];
}

export interface ColumnOptions {
  idColumn?: string;
  ignoreUnknownColumns?: boolean;
}

/** Providers add to a name, as in "Email Address [Required]" and "profile.email". */
export function bareName(name: string): string {
  return fold(name.replace(/ [[(].*[\])]$/, "")).replace(/^['#]?((user|profile|name)\.)?|'$/g, "");
}

export function namesAddresses(name: string): boolean {
  return ADDRESSES.test(bareName(name)) || VERIFIED_LIST.test(bareName(name));
}

export function namesId(name: string): boolean {
  return bareName(name) === "id" || ID.test(bareName(name));
}

export function chooseColumns(
  kind: "column" | "field",
  names: string[],
  options: ColumnOptions,
): AccountColumns {
  // A field that holds objects in one row is not read as empty in the next.
  const parents = new Set(names.map((name) => /^(.*?)(\[\])?\./.exec(name)?.[1]));
  /** The names that match the first pattern that any name matches. */
  const all = (...patterns: RegExp[]): string[] =>
    patterns
      .map((pattern) => names.filter((name) => !parents.has(name) && pattern.test(bareName(name))))
      .find((found) => found.length > 0) ?? [];
  const one = (meaning: string, found: string[], remedy: string = "keep one"): string | undefined => {
    if (found.length > 1) throw invalid(`the ${kind}s ${listOf(found)} each give ${meaning}; ${remedy}`);
    return found[0];
  };

  const { idColumn } = options;
  const ids = idColumn ? names.filter((name) => bareName(name) === bareName(idColumn)) : all(/^id$/, ID);
  const id = one("the id", ids, "keep one, or choose with --id-column");
  if (!id)
    throw invalid(
      `no ${kind} is called ${quote(idColumn ?? "id")}, only ${listOf(names)}; name the one that holds the accounts' ids with --id-column`,
    );
  const addresses = all(VERIFIED_LIST, ADDRESSES);
  if (addresses.length === 0)
    throw invalid(
      `no ${kind} lists addresses as text, so each account would lose its own; add "verified_emails"`,
    );
  const verified = one("whether the address is verified", all(EMAIL_FLAG, BARE_FLAG));
  if (verified && all(VERIFIED_LIST).length > 0 && all(ADDRESSES).length > 0)
    throw invalid(`both ${listOf([...addresses, verified])} say which addresses are verified; keep one`);
  const name = [
    one("the name", all(/^displayname$/, /^fullname$/, /^name$/)),
    one("the first name", all(/^firstname$/, /^givenname$/)),
    one("the last name", all(/^lastname$/, /^familyname$/, /^surname$/)),
  ].map((column) => column ?? "");

  const read = [id, ...addresses, verified, ...name];
  const ignored = names.filter((other) => !read.includes(other) && columnNamed(other) !== "notes");
  // Passing over such a column would make an address count that nobody has proved.
  const doubtful = ignored.filter(
    (other) => ABOUT_VERIFICATION.test(fold(other)) && !ABOUT_PHONES.test(fold(other)),
  );
  if (doubtful.length > 0 && all(VERIFIED_LIST, EMAIL_FLAG).length === 0)
    throw invalid(
      `${listOf(doubtful)} may say whether an address is verified, and cannot be ignored; call that ${kind} "email_verified" and give it true or false, or remove it`,
    );
  if (ignored.length > 0 && !options.ignoreUnknownColumns)
    throw invalid(unknownColumns(kind, ignored, KNOWN));
  return {
    id,
    name,
    addresses,
    verified,
    tellsVerified: !!verified || all(VERIFIED_LIST).length > 0,
    ignored,
  };
}

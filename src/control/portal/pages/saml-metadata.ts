import { invalid } from "../../../base/refusal.js";

// XML allows no "<" inside a tag, so no match runs past the next one and the time is linear in the text.
const ENTITY = /<(?:[\w.-]+:)?EntityDescriptor\s[^<]*/g;
const ATTRIBUTE = /\s([\w.:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g;
const PROVIDER = /<(?:[\w.-]+:)?IDPSSODescriptor[\s>/]/;
const COMMENT = /<!--.*?(?:-->|$)/gs;
const NAMED: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** Reads the entity ID from an identity provider's SAML metadata. Nothing else in it is used, or needs to be trusted. */
export function entityIdIn(metadata: string): string {
  if (/<!DOCTYPE/i.test(metadata))
    throw invalid(
      "this has a DOCTYPE, which SAML metadata does not; paste the XML file, or the entity ID alone",
    );
  const xml = metadata.replace(COMMENT, "");
  const [entity = "", ...others] = xml.match(ENTITY) ?? [];
  if (others.length > 0)
    throw invalid("this metadata describes several providers; paste that of yours, or its entity ID alone");
  const [, , double, single] = [...entity.matchAll(ATTRIBUTE)].find(([, name]) => name === "entityID") ?? [];
  const id = double ?? single;
  if (!id) throw invalid("this has no entity ID; paste the whole metadata file, or the entity ID alone");
  if (!PROVIDER.test(xml))
    throw invalid(
      "this metadata describes no identity provider; paste your provider's, not the application's",
    );
  return id.replace(/&(#x[\da-f]{1,5}|#\d{1,6}|\w+);/gi, decode).trim();
}

function decode(reference: string, name: string): string {
  if (name[0] === "#") return String.fromCodePoint(Number(name.replace("#", "0")));
  return Object.hasOwn(NAMED, name) ? (NAMED[name] as string) : reference;
}

import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";

type Part = "policy" | "impact" | "people.csv" | "history" | "verify" | "release" | "unblock" | "transfer";

/** Names go in the query: they are opaque, and in a path a browser would resolve one such as "..". */
export function link(path: string, query: Record<string, string>): string {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== "")).toString();
  return search ? `${path}?${search}` : path;
}

export function domainLink(
  { domain, organization }: Pick<Domain, "domain" | "organization">,
  part: "" | `/${Part}` = "",
): string {
  return link(`/domains/${encodeURIComponent(domain)}${part}`, { organization });
}

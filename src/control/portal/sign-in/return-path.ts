import { findRoute } from "../routes.js";

const MAX_LENGTH = 1024;
const HERE = "http://portal.invalid";

/** The page to open after signing in, as a path and query. Empty for the first page, and for anything but a page of ours. */
export function returnPath(target: string | null | undefined): string {
  if (!target?.startsWith("/") || !URL.canParse(target, HERE)) return "";
  const { origin, pathname, search } = new URL(target, HERE);
  const isPage = origin === HERE && pathname !== "/rollout" && findRoute("GET", pathname).route;
  const path = pathname + search;
  return isPage && path !== "/" && path.length <= MAX_LENGTH ? path : "";
}

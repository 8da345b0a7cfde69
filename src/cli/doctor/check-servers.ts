import { timestampMs } from "@bufbuild/protobuf/wkt";
import { KeyScope } from "../../gen/domaingate/v1/management_pb.js";
import { count } from "../output.js";
import {
  about,
  type Check,
  type Fleet,
  type Installation,
  named,
  orElse,
  runningControlPlanes,
  runningSidecars,
  span,
} from "./check.js";

const EXPIRY_NOTICE_MS = 7 * 86_400_000;
/** A sidecar's time comes from its last report, which can be 13 seconds old. */
const CLOCK_TOLERANCE_MS = 15_000;

export function checkVersions(installation: Installation, fleet: Fleet | undefined): Check {
  const servers = [...runningControlPlanes(installation), ...runningSidecars(fleet)];
  const versions = [...new Set(servers.map(({ version }) => version))];
  if (versions.length === 1) return about("versions").ok(`every server runs ${versions[0]}`);
  const groups = versions.map(
    (each) => `${each || "before 0.3.0"} on ${named(servers.filter(({ version }) => version === each))}`,
  );
  return about("versions").warning(groups.join("; "), "They work together. Finish the upgrade when you can.");
}

/** The median of all clocks is taken for right. This machine's has a vote, but is no part of the installation. */
export function checkClocks(installation: Installation, fleet: Fleet | undefined): Check[] {
  const { database, databaseTime, receivedAt } = installation;
  const databaseMs = databaseTime ? timestampMs(databaseTime) - receivedAt : 0;
  const clocks = [
    ...(database === "sqlite" ? [] : [{ id: "the database", aheadMs: databaseMs }]),
    ...runningControlPlanes(installation).map(({ id, clockAheadMs }) => ({
      id,
      aheadMs: databaseMs + Number(clockAheadMs),
    })),
    ...runningSidecars(fleet).flatMap(({ id, reportTime }) =>
      fleet && reportTime ? { id, aheadMs: timestampMs(reportTime) - fleet.receivedAt } : [],
    ),
  ];
  const votes = [0, ...clocks.map(({ aheadMs }) => aheadMs)].sort((a, b) => a - b);
  const [low = 0, high = 0] = [votes[(votes.length - 1) >> 1], votes[votes.length >> 1]];
  const rightMs = Math.abs(low) < Math.abs(high) ? low : high;
  const troubles = clocks
    .filter(({ aheadMs }) => Math.abs(aheadMs - rightMs) > CLOCK_TOLERANCE_MS)
    .map(({ id, aheadMs }) =>
      about("clocks", id).fault(
        `its clock is ${span(aheadMs - rightMs)} ${aheadMs > rightMs ? "fast" : "slow"}`,
        "Correct it, and keep it right with NTP.",
      ),
    );
  return orElse(troubles, about("clocks").ok("the servers agree within 15 seconds"));
}

export function checkKeys({ staffKeys, receivedAt }: Installation, fleet: Fleet | undefined): Check[] {
  const { ok, warning, fault } = about("keys");
  const { publicKey = "", nextPublicKey = "" } = fleet ?? {};
  const lacking = (key: string): string =>
    named(
      runningSidecars(fleet).filter(({ publicKeys }) => publicKeys.length > 0 && !publicKeys.includes(key)),
    );
  const troubles: Check[] = [];
  if (lacking(publicKey))
    troubles.push(
      fault(`the signing key is not trusted by ${lacking(publicKey)}`, `Add ${publicKey} to --public-key.`),
    );
  if (nextPublicKey && lacking(nextPublicKey))
    troubles.push(
      warning(
        `the prepared signing key is not trusted by ${lacking(nextPublicKey)}`,
        `Add ${nextPublicKey} to --public-key before you activate it.`,
      ),
    );
  if (!staffKeys.some(({ scope }) => scope === KeyScope.UNSPECIFIED))
    troubles.push(warning("no staff key can lift a block", "Run `domaingate recover-staff-key`."));
  for (const { id, label, expireTime } of staffKeys) {
    const leftMs = expireTime ? timestampMs(expireTime) - receivedAt : Number.POSITIVE_INFINITY;
    if (leftMs < EXPIRY_NOTICE_MS)
      troubles.push(
        about("keys", id).warning(
          `this staff key${label && ` (${label})`} expires in ${span(leftMs)}`,
          "If it is still needed, replace it with `domaingate key create --staff`.",
        ),
      );
  }
  return orElse(troubles, ok("no sidecar lacks the signing key, and no staff key expires within 7 days"));
}

export function checkCertificates(installation: Installation, fleet: Fleet | undefined): Check[] {
  const files = [...runningControlPlanes(installation), ...runningSidecars(fleet)].flatMap(({ id, files }) =>
    files.map((file) => ({ id, ...file })),
  );
  const troubles = files.flatMap(({ id, flag, expireTime, problem }) => {
    const { warning, fault } = about("certificates", id);
    const leftMs = expireTime ? timestampMs(expireTime) - installation.receivedAt : Number.POSITIVE_INFINITY;
    const renew = "Replace the file. The server takes it up without a restart.";
    if (leftMs < 0) return fault(`${flag} expired ${span(leftMs)} ago`, renew);
    if (problem)
      return about("files", id).fault(
        `${flag} has changed, and cannot be used: ${problem.replace(`${flag}: `, "")}`,
        "Correct the file. The server keeps what it read before, but could not start again.",
      );
    return leftMs < EXPIRY_NOTICE_MS ? warning(`${flag} expires in ${span(leftMs)}`, renew) : [];
  });
  const inUse = files.filter(({ expireTime }) => expireTime).length;
  const fine =
    inUse > 0 ? `${count(inUse, "file")} in use, and none expires within 7 days` : "none is in use";
  return orElse(troubles, about("certificates").ok(fine));
}

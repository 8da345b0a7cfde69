import type { InsightReport, Sample, Sighting, Tally } from "../../../feed/insight-report.js";
import {
  decodeReport,
  MAX_SAMPLED_ADDRESS,
  MAX_SAMPLES,
  MAX_SIGHTINGS,
  MAX_TALLIES,
} from "../../../feed/insight-report.js";
import { unseal } from "../../../feed/sealing.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import { parseAddress } from "../../../policy/address.js";
import type { Outcome } from "../../../policy/impact.js";
import { OUTCOMES } from "../../../policy/impact.js";
import { MAX_ISSUER_LENGTH } from "../../../policy/issuer.js";
import { checkText, MAX_NAME_LENGTH } from "../../../policy/name.js";

const MAX_LOGINS = 1e9;
const UUID = /^[\da-f-]{36}$/;

export type ReadReport = Omit<InsightReport, "sealed"> & { samples: Sample[]; sightings: Sighting[] };

/** Nothing for an entry that is malformed in any way, since anyone who can write to Redis may have made it. */
export async function readReport(bytes: Uint8Array, privateKey: string): Promise<ReadReport | undefined> {
  try {
    const { instance, number, timeMs, lost, tallies, sightings, sealed } = (await decodeReport(
      bytes,
    )) as InsightReport;
    if (!isText(instance) || !isWhole(number) || !isWhole(timeMs) || !isList(tallies, MAX_TALLIES, isTally))
      return undefined;
    // It may have been sealed to a key that is gone, and its tallies still count.
    const opened = sealed && privateKey ? await unseal(sealed, privateKey).catch(() => []) : [];
    const samples = Array.isArray(opened) ? opened.slice(0, MAX_SAMPLES).filter(isSample) : [];
    // Their texts are whatever an auth server sent, so a bad one must not cost the report its counts.
    const seen = Array.isArray(sightings) ? sightings.slice(0, MAX_SIGHTINGS).filter(isSighting) : [];
    return { instance, number, timeMs, lost: lost === true, tallies, samples, sightings: seen };
  } catch {
    return undefined;
  }
}

function isTally([domain, revision, connector, counts]: Tally): boolean {
  const isCount = ([method, outcome, logins]: Tally[3][number]): boolean =>
    isKind(method, outcome) && isWhole(logins) && logins <= MAX_LOGINS;
  return (
    isText(domain) &&
    isWhole(revision) &&
    isText(connector) &&
    isList(counts, LoginMethod.OTHER * OUTCOMES.length, isCount)
  );
}

function isSighting(sighting: Sighting): boolean {
  try {
    const [connector, issuer, timeMs] = sighting;
    checkText("issuer", issuer, MAX_ISSUER_LENGTH);
    return isText(connector) && typeof issuer === "string" && isWhole(timeMs);
  } catch {
    return false;
  }
}

function isSample(sample: Sample): boolean {
  try {
    const { domain, address, accountHash, connector, decisionId, revision, timeMs, method, outcome } = sample;
    const { local, domain: host } = parseAddress(address);
    return (
      [domain, accountHash, connector].every(isText) &&
      isWhole(revision) &&
      isWhole(timeMs) &&
      isKind(method, outcome) &&
      (decisionId === "" || (typeof decisionId === "string" && UUID.test(decisionId))) &&
      checkText("address", address, MAX_SAMPLED_ADDRESS) === `${local}@${host}`.toLowerCase() &&
      `.${host}`.endsWith(`.${domain}`)
    );
  } catch {
    return false;
  }
}

function isKind(method: number, outcome: Outcome): boolean {
  return isWhole(method) && method > 0 && method <= LoginMethod.OTHER && OUTCOMES.includes(outcome);
}

function isList<T>(list: T[], most: number, isItem: (item: T) => boolean): boolean {
  return Array.isArray(list) && list.length <= most && list.every(isItem);
}

function isWhole(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function isText(value: unknown): boolean {
  return typeof value === "string" && value.length <= MAX_NAME_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(value);
}

import type { RecordState } from "../../store/tables/state.js";

/** Why nothing may be published, or empty. */
export function haltReasonOf({ foreignRevision }: RecordState): string {
  if (foreignRevision === 0) return "";
  return (
    `the feed is ahead of the record: it reached revision ${foreignRevision}, which this record never had. ` +
    "Nothing is published and no policy can change until an operator restores the record"
  );
}

import { type Timestamp, timestampFromMs } from "@bufbuild/protobuf/wkt";

export function timestampOrNothing(ms: number | null): Timestamp | undefined {
  return ms === null ? undefined : timestampFromMs(ms);
}

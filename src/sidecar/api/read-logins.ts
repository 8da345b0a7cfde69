import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { invalid, Refusal } from "../../base/refusal.js";
import { skipField } from "../../transport/read-binary.js";

const MAX_LOGINS = 1000;
/** Leaves room for fields of a later version, and bounds the time that a message of nothing else can take. */
const MAX_FIELDS = 32 * MAX_LOGINS;
const NO_BYTES = new Uint8Array();

/** An EvaluateStreamRequest.Login whose request is still encoded: one that is refused is never decoded. */
export interface StreamedLogin {
  id: number;
  request: Uint8Array;
  timeoutMs: number;
  traceparent: string;
}

/** Reads an EvaluateStreamRequest. */
export function readLogins(message: Uint8Array): StreamedLogin[] {
  const reader = new BinaryReader(message);
  const logins: StreamedLogin[] = [];
  let fields = 0;
  const nextField = (): [number, WireType] => {
    if (++fields > MAX_FIELDS) throw new RangeError("too many fields");
    return reader.tag();
  };
  try {
    while (reader.pos < reader.len) {
      const [number, type] = nextField();
      if (number !== 1 || type !== WireType.LengthDelimited) skipField(reader, type);
      else if (logins.push(readLogin(reader, nextField)) > MAX_LOGINS)
        throw invalid(`a message of the stream has at most ${MAX_LOGINS} logins`);
    }
  } catch (error) {
    throw error instanceof Refusal ? error : invalid("the request is not a valid EvaluateStreamRequest");
  }
  return logins;
}

function readLogin(reader: BinaryReader, nextField: () => [number, WireType]): StreamedLogin {
  const login: StreamedLogin = { id: 0, request: NO_BYTES, timeoutMs: 0, traceparent: "" };
  const end = reader.uint32() + reader.pos;
  while (reader.pos < end) {
    const [number, type] = nextField();
    if (number === 1 && type === WireType.Varint) login.id = reader.uint32();
    else if (number === 3 && type === WireType.Varint) login.timeoutMs = reader.uint32();
    else if (number === 4 && type === WireType.LengthDelimited) login.traceparent = reader.string();
    else if (number !== 2 || type !== WireType.LengthDelimited) skipField(reader, type);
    else if (login.request === NO_BYTES) login.request = reader.bytes();
    // Taking the last part of a request that comes in several would lose the addresses in the others.
    else throw invalid("a login of the stream has more than one request");
  }
  if (reader.pos !== end) throw new RangeError("a field runs past its login");
  return login;
}

const NULL_ADDRESSES = /"verified(?:E|_e)mails"\s*:\s*null/;
const decoder = new TextDecoder("utf-8", { fatal: true });

export const NULL_ADDRESSES_CAUSE = "verifiedEmails is null; send [] for an account with no address";

/** Connect's JSON options, set so that no mistake of the caller's reads as "no addresses", which is allowed. */
export const STRICT_JSON = {
  ignoreUnknownFields: false,
  // Protobuf reads null as an empty list, but it is what a failed look-up leaves behind in most languages.
  textDecoder: {
    decode(bytes?: Uint8Array): string {
      const text = decoder.decode(bytes);
      if (NULL_ADDRESSES.test(text)) throw new Error(NULL_ADDRESSES_CAUSE);
      return text;
    },
  },
};
